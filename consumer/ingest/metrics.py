"""What `ingest` shows Prometheus. Only committed work gets here."""

from collections import Counter as Tally
from collections.abc import Mapping, Sequence
from typing import get_args

from kafka import TopicPartition
from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector
from prometheus_client import metrics as client_metrics

from tracec.core.series.bounds import Bound, Roster
from tracec.core.series.pipeline import Outcome
from tracec.core.series.reader import Read
from tracec.schemas.rows import Reason


class Metrics:
    def __init__(self) -> None:
        self.ready = False
        client_metrics.disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = registry = CollectorRegistry()

        def counter(name: str, description: str, *labels: str) -> Counter:
            return Counter(f"tracec_ingest_{name}", description, labels, registry=registry)

        def gauge(name: str, description: str, *labels: str) -> Gauge:
            return Gauge(f"tracec_ingest_{name}", description, labels, registry=registry)

        self._records = counter("records", "Source records read.", "source")
        self._rows = counter("rows", "Records written to the input topic.")
        self._skipped = counter("skipped", "Sound records with nothing to pass on.")
        self._rejected = counter("rejected", "Records rejected, whole or in part.", "reason")
        self._dropped = counter("dropped_values", "Values that a bound kept out.", "bound")
        self._failures = counter("recoveries", "Fresh starts after Kafka or the registry failed.")
        self._lag = gauge("lag_records", "Source records not yet passed on.", "source", "partition")
        self._feeds = gauge("feeds", "Hosts and devices that count towards ingest.max_feeds.")
        self._streams = gauge("streams", "Their streams.")
        gauge("ready", "1 while reading or standing by, else 0.").set_function(lambda: self.ready)
        # From zero, or a rate would miss the first of each.
        for reason in get_args(Reason):
            self._rejected.labels(reason)
        for bound in get_args(Bound):
            self._dropped.labels(bound)
        ProcessCollector(registry=registry)

    def committed(self, reads: Sequence[Read], outcomes: Sequence[Outcome]) -> None:
        for source, count in Tally(read.record.topic for read in reads).items():
            self._records.labels(source).inc(count)
        self._rows.inc(sum(len(outcome.rows) for outcome in outcomes))
        self._skipped.inc(sum(not (outcome.rows or outcome.reject) for outcome in outcomes))
        for outcome in outcomes:
            if outcome.reject:
                self._rejected.labels(outcome.reject.reason).inc()
                for excess in outcome.excesses:
                    self._dropped.labels(excess.bound).inc(excess.values)

    def hold(self, roster: Roster | None) -> None:
        devices = roster.devices.values() if roster else ()
        self._feeds.set(len(devices))
        self._streams.set(sum(len(device.feed_of) for device in devices))
        if roster is None:
            self._lag.clear()

    def set_lags(self, lags: Mapping[TopicPartition, int]) -> None:
        for partition, lag in lags.items():
            self._lag.labels(*partition).set(lag)

    def failed(self) -> None:
        self.ready = False
        self._failures.inc()
