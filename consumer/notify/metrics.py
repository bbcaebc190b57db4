"""What `notify` shows Prometheus, for each receiver."""

import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

OUTCOMES = ("news", "history", "repeat", "not_alerted", "other_route", "unreadable")


class Spending(NamedTuple):
    """How one route stands against its budget."""

    budget_pages_per_week: float
    pages_last_week: int
    line: float


@dataclass
class Counts:
    """One receiver's figures. SERIES says what each means."""

    ready: bool = False
    lag: int = 0
    read: Counter[str] = field(default_factory=Counter)
    open: int = 0
    delivered: int = 0
    failures: int = 0
    dropped: int = 0
    digests: int = 0
    held: int = 0
    routes: dict[str, Spending] = field(default_factory=dict)
    failing: int = 0
    failing_since: float | None = None
    waiting: int = 0
    waiting_since: float | None = None

    def failed(self) -> None:
        self.ready = False

    @property
    def failing_seconds(self) -> float:
        return _age(self.failing_since)

    @property
    def waiting_seconds(self) -> float:
        return _age(self.waiting_since)


def _age(since: float | None) -> float:
    return 0 if since is None else time.time() - since


# By the end of its name: a metric's attribute of Counts, and its help.
SERIES = {
    "ready": ("ready", "1 while in the group with its pages restored, else 0."),
    "lag_records": ("lag", "Incident messages not yet read."),
    "open_pages": ("open", "Pages whose incident is open."),
    "delivered_total": ("delivered", "Changes to pages that the receiver took."),
    "failures_total": ("failures", "Requests that failed."),
    "dropped_total": ("dropped", "Messages given up, since the receiver refused them."),
    "digests_total": ("digests", "Digests that the receiver took."),
    "held_alerts": ("held", "Alerts that did not page, and wait for a digest."),
    "failing_pages": ("failing", "Pages whose last request failed."),
    "failing_seconds": ("failing_seconds", "How long the oldest of those has been failing."),
    "waiting_pages": ("waiting", "Pages with news that is due, and not yet delivered."),
    "waiting_seconds": ("waiting_seconds", "How long the oldest of those has been waiting."),
}
ROUTE_SERIES = {
    "budget_pages_per_week": "The route's budget.",
    "pages_last_week": "Groups that paged in the last seven days.",
    "line": "The rank that a group must pass to page.",
}


class NotifyMetrics:
    def __init__(self, receivers: list[str]) -> None:
        self.counts = {name: Counts() for name in receivers}
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.registry.register(self)

    def collect(self) -> Iterator[Metric]:
        for name, (attribute, description) in SERIES.items():
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            family = kind(f"tracec_notify_{name}", description, labels=["receiver"])
            for receiver, counts in self.counts.items():
                family.add_metric([receiver], getattr(counts, attribute))
            yield family
        for name, description in ROUTE_SERIES.items():
            labels = ["receiver", "route"]
            gauge = GaugeMetricFamily(f"tracec_notify_{name}", description, labels=labels)
            for receiver, counts in self.counts.items():
                for route, spending in counts.routes.items():
                    gauge.add_metric([receiver, route], getattr(spending, name))
            yield gauge
        read = CounterMetricFamily(
            "tracec_notify_messages_total",
            "Incident messages read, by what they were taken for.",
            labels=["receiver", "outcome"],
        )
        for receiver, counts in self.counts.items():
            for outcome in OUTCOMES:
                read.add_metric([receiver, outcome], counts.read[outcome])
        yield read
