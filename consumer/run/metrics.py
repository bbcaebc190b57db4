"""What the consumer shows Prometheus. Only committed work gets here."""

from collections import Counter as Count
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client import metrics as client_metrics
from prometheus_client.core import GaugeMetricFamily, Metric

from tracec.consumer.run.feed_metrics import STATES, by_gravity, feed_families, state_of
from tracec.consumer.run.partition import PartitionStep
from tracec.consumer.run.statuses import Statuses, StatusView
from tracec.core.jit import compiler
from tracec.schemas.service import MetricsSettings
from tracec.schemas.status import Status

# Of the feeds in trouble past the cap, the gravest so many have every series, the rest a few.
TROUBLED_IN_FULL = 100


class RunMetrics:
    def __init__(self, max_feeds: int, max_streams: int = MetricsSettings().max_streams) -> None:
        self.ready = self.rejecting_all = False
        self.split: set[str] = set()
        self.statuses = Statuses(max_feeds, max_streams)
        client_metrics.disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = registry = CollectorRegistry()
        self._commits = Histogram(
            "tracec_commit_duration_seconds",
            "Time from the start of a transaction to its commit.",
            buckets=(0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10),
            registry=registry,
        )
        self.restores = Histogram(
            "tracec_restore_duration_seconds",
            "Time to restore one partition.",
            buckets=(0.1, 0.5, 1, 2.5, 5, 10, 30, 60, 120),
            registry=registry,
        )
        self._written = Counter(
            "tracec_state_written_bytes", "Bytes committed to the state topic.", registry=registry
        )
        self._failures = Counter(
            "tracec_recoveries",
            "Times that the consumer dropped its memory after a Kafka error, to restore it.",
            registry=registry,
        )
        ProcessCollector(registry=registry)
        registry.register(self)

    def committed(self, steps: list[PartitionStep], seconds: float) -> None:
        self._commits.observe(seconds)
        for step in steps:
            self._written.inc(sum(len(key) + len(value or b"") for key, value in step.changes))
            self.statuses.committed(step)

    def failed(self) -> None:
        self.ready = False
        self._failures.inc()

    def status(self, feed: str) -> Status | None:
        shown = self.statuses.view().partitions.values()
        return next((each.feeds[feed] for each in shown if feed in each.feeds), None)

    def collect(self) -> Iterator[Metric]:
        view = self.statuses.view(also=self.split)
        troubled = sorted(view.troubled.items(), key=lambda pair: by_gravity(pair[1]), reverse=True)
        full = view.named | dict(troubled[:TROUBLED_IN_FULL])
        yield from feed_families(full, dict(troubled[TROUBLED_IN_FULL:]), view.others)
        yield from _partition_families(view)
        states = Count(map(state_of, view.everyone))
        description = "Feeds that are warming, watching, silent or in another incident."
        yield _gauge("tracec_feeds_by_state", description, "state", {s: states[s] for s in STATES})
        split = dict.fromkeys(self.split & (view.named.keys() | view.troubled.keys()), 1)
        yield _gauge("tracec_feed_split", "1 if its key lands on two partitions.", "feed", split)
        aside = [name for each in view.partitions.values() for name in each.aside]
        named = dict.fromkeys(aside[:TROUBLED_IN_FULL], 1)
        yield _gauge("tracec_feed_set_aside", "1 if an error has set it aside.", "feed", named)
        description = "1 if the scorer could not be compiled, and runs as Python, else 0."
        yield GaugeMetricFamily("tracec_scorer_interpreted", description, bool(compiler.failures))
        description = "1 while every record that is read is rejected, else 0."
        yield GaugeMetricFamily("tracec_rejecting_all", description, self.rejecting_all)
        description = "1 while in the group with every partition restored, else 0."
        yield GaugeMetricFamily("tracec_ready", description, self.ready)


def _partition_families(view: StatusView) -> Iterator[Metric]:
    shown = {str(number): each for number, each in view.partitions.items()}
    feeds = {number: len(each.feeds) for number, each in shown.items()}
    yield _gauge("tracec_feeds", "Feeds held.", "partition", feeds)
    sizes = {number: each.state_bytes for number, each in shown.items()}
    yield _gauge("tracec_state_bytes", "Size of the stored state.", "partition", sizes)
    lags = {number: each.lag for number, each in shown.items() if each.lag is not None}
    yield _gauge("tracec_lag_records", "Input records not yet read.", "partition", lags)


def _gauge(name: str, description: str, label: str, values: dict[str, int]) -> Metric:
    family = GaugeMetricFamily(name, description, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
