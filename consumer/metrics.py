"""What the consumer shows Prometheus. Only committed work gets here."""

import threading
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client import metrics as client_metrics
from prometheus_client.core import GaugeMetricFamily, Metric

from tracec.consumer.feed_metrics import OTHER, feed_families
from tracec.consumer.partition import Partition, Step
from tracec.schemas.status import Status, Tally


@dataclass
class _Shown:
    """A partition as of its last commit."""

    feeds: dict[str, Status] = field(default_factory=dict)
    orphans: dict[str, int] = field(default_factory=dict)
    state_bytes: int = 0
    lag: int | None = None


class Metrics:
    def __init__(self, max_feeds: int) -> None:
        self.ready = False
        self._max_feeds = max_feeds
        self._partitions: dict[int, _Shown] = {}
        # The feeds that have series of their own, with their partition. First come, first served.
        self._named: dict[str, int] = {}
        self._lock = threading.Lock()
        client_metrics.disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = registry = CollectorRegistry()
        self._commits = Histogram(
            "tracec_commit_duration_seconds",
            "Time from the start of a transaction to its commit.",
            buckets=(0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10),
            registry=registry,
        )
        self._restores = Histogram(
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

    def restored(self, seconds: float) -> None:
        self._restores.observe(seconds)

    def hold(self, partition: Partition) -> None:
        """Show a partition as it is, in place of all that was shown for it."""
        self.keep_only(self._partitions.keys() - {partition.number})
        self._show(partition, partition.feeds)

    def committed(self, held: Mapping[int, Partition], steps: list[Step], seconds: float) -> None:
        self._commits.observe(seconds)
        for step in steps:
            self._written.inc(sum(len(key) + len(value or b"") for key, value in step.changes))
            self._show(held[step.partition], step.feeds)

    def failed(self) -> None:
        self.ready = False
        self._failures.inc()

    def set_lag(self, number: int, lag: int | None) -> None:
        self._partitions[number].lag = lag

    def keep_only(self, numbers: Collection[int]) -> None:
        """Drop the series of partitions that are no longer ours."""
        with self._lock:
            self._partitions = {n: shown for n, shown in self._partitions.items() if n in numbers}
            self._named = {name: n for name, n in self._named.items() if n in numbers}

    def status(self, feed: str) -> Status | None:
        with self._lock:
            return next((p.feeds[feed] for p in self._partitions.values() if feed in p.feeds), None)

    def _show(self, partition: Partition, names: Collection[str]) -> None:
        statuses = {name: partition.feeds[name].feed.status() for name in names}
        size = partition.state_bytes()
        with self._lock:
            shown = self._partitions.setdefault(partition.number, _Shown())
            shown.feeds |= statuses
            shown.orphans, shown.state_bytes = dict(partition.orphans), size
            for name in names:
                if len(self._named) < self._max_feeds and name != OTHER:
                    self._named.setdefault(name, partition.number)

    def collect(self) -> Iterator[Metric]:
        named, others = {}, []
        with self._lock:
            partitions = dict(self._partitions)
            for number, shown in partitions.items():
                for name, status in shown.feeds.items():
                    if self._named.get(name) == number:
                        named[name] = status
                    else:
                        others.append(status)
                if shown.orphans:
                    others.append(_as_status(shown.orphans))
        yield from feed_families(named, others)
        by_partition = {
            "tracec_feeds": ("Feeds held.", lambda shown: len(shown.feeds)),
            "tracec_state_bytes": ("Size of the stored state.", lambda shown: shown.state_bytes),
            "tracec_lag_records": ("Input records not yet read.", lambda shown: shown.lag),
        }
        for name, (description, read) in by_partition.items():
            family = GaugeMetricFamily(name, description, labels=["partition"])
            for number, shown in partitions.items():
                if (value := read(shown)) is not None:  # type: ignore[no-untyped-call]
                    family.add_metric([str(number)], value)
            yield family
        description = "1 while in the group with every partition restored, else 0."
        yield GaugeMetricFamily("tracec_ready", description, self.ready)


def _as_status(orphans: dict[str, int]) -> Status:
    return Status(
        tally=Tally(received=sum(orphans.values()), rejected=orphans),
        waiting=0,
        warmup=0,
        newest_row=None,
        budget_day=None,
        budget_used=0,
        budget_limit=0,
    )
