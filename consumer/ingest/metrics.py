"""What `ingest` shows Prometheus. Only committed work gets here."""

import copy
import time
from collections.abc import Mapping, Sequence
from typing import Self, get_args

from kafka import TopicPartition
from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector
from prometheus_client import metrics as client_metrics

from tracec.core.reading.bounds import Bound, Roster
from tracec.core.reading.pipeline import ReadOutcome
from tracec.schemas.rows import Reason


class IngestMetrics:
    def __init__(self) -> None:
        self.ready = False
        self._held = 0, 0
        self._reached: float | None = None
        self._sources: list[IngestMetrics] = []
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
        self._failures = counter("recoveries", "Fresh starts after Kafka or a source failed.")
        self._lag = gauge("lag_records", "Source records not yet passed on.", "source", "partition")
        feeds = gauge("feeds", "Hosts and devices that count towards ingest.max_feeds.")
        feeds.set_function(lambda: max(each._held[0] for each in self._sources))
        streams = gauge("streams", "Their streams.")
        streams.set_function(lambda: max(each._held[1] for each in self._sources))
        behind = gauge("prometheus_lag_seconds", "Age of the last step read from Prometheus.")
        behind.set_function(self._behind)
        ready = gauge("ready", "1 while reading or standing by, else 0.")
        ready.set_function(lambda: all(each.ready for each in self._sources))
        # From zero, or a rate would miss the first of each.
        for reason in get_args(Reason):
            self._rejected.labels(reason)
        for bound in get_args(Bound):
            self._dropped.labels(bound)
        ProcessCollector(registry=registry)

    def of_a_source(self) -> Self:
        """The same series, with a readiness and a roster of its own."""
        self._sources.append(twin := copy.copy(self))
        return twin

    def count_records(self, records: Mapping[str, int]) -> None:
        for source, count in records.items():
            self._records.labels(source).inc(count)

    def count_outcomes(self, outcomes: Sequence[ReadOutcome]) -> None:
        self._rows.inc(sum(len(outcome.rows) for outcome in outcomes))
        self._skipped.inc(sum(not (outcome.rows or outcome.reject) for outcome in outcomes))
        for outcome in outcomes:
            if outcome.reject:
                self._rejected.labels(outcome.reject.reason).inc()
                for excess in outcome.excesses:
                    self._dropped.labels(excess.bound).inc(excess.values)

    def hold(self, roster: Roster | None) -> None:
        devices = roster.devices.values() if roster else ()
        self._held = len(devices), sum(len(device.feed_of) for device in devices)
        if roster is None:
            self._reached = None
            self._lag.clear()

    def reached(self, step: float) -> None:
        self._reached = step

    def _behind(self) -> float:
        steps = filter(None, (each._reached for each in self._sources))
        return max((time.time() - step for step in steps), default=0)

    def set_lag(self, partition: TopicPartition, lag: int) -> None:
        self._lag.labels(*partition).set(lag)

    def failed(self) -> None:
        self.ready = False
        self._failures.inc()
