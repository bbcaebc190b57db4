"""A feed's status as Prometheus series."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from typing import NamedTuple, get_args

from msgspec.structs import replace
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from tracec.schemas.limits import MAX_STREAMS
from tracec.schemas.messages import Severity
from tracec.schemas.status import ALPHAS, RECENT_SCORES, Status

# The label under which counters are summed for feeds past the cap, and for rows with no feed.
OTHER = "(other)"

STATES = ("warming", "watching", "silent", "incident")

Values = float | dict[str, float] | dict[str, int] | None
# By the name of a series and the value of its further label.
Totals = dict[tuple[str, str], float]


class FeedMetric(NamedTuple):
    """A counter if its name ends in _total. With a label, `read` gives a value for each."""

    name: str
    help: str
    read: Callable[[Status], Values]
    label: str = ""
    # Shown for every feed in trouble, however many those are.
    urgent: bool = False


def _is_silent(status: Status) -> bool:
    return any(each.kind == "silence" for each in status.incidents)


def _by_stream(field: str) -> Callable[[Status], Values]:
    def read(status: Status) -> Values:
        values = {name: getattr(reading, field) for name, reading in status.readings.items()}
        return {name: value for name, value in values.items() if value is not None}

    return read


SERIES = (
    FeedMetric(
        "rank_observed_total",
        "Windows with p at or below alpha.",
        lambda s: dict(zip(map(str, ALPHAS), s.tally.at_or_below, strict=True)),
        "alpha",
    ),
    FeedMetric(
        "rank_expected_total",
        "What exchangeable data would give for that: alpha times the windows.",
        lambda s: {str(alpha): alpha * s.tally.windows for alpha in ALPHAS},
        "alpha",
    ),
    FeedMetric(
        "records_observed_total",
        "Windows that outscored all that they were ranked against.",
        lambda s: s.tally.records,
    ),
    FeedMetric(
        "records_expected_total",
        "What exchangeable data would give for that: the sum of 1 / (prior + 1).",
        lambda s: s.tally.expected_records,
    ),
    FeedMetric("rows_received_total", "Records read.", lambda s: s.tally.received),
    FeedMetric(
        "rows_total",
        "Records read and dealt with, by outcome.",
        lambda s: s.tally.outcomes(),
        "outcome",
    ),
    FeedMetric("rows_waiting", "Records read that wait for an earlier row.", lambda s: s.waiting),
    FeedMetric(
        "rejects_total", "Rejected records, by reason.", lambda s: s.tally.rejected, "reason"
    ),
    FeedMetric("periods_skipped_total", "Periods given up as gaps.", lambda s: s.tally.skipped),
    FeedMetric("windows_total", "Windows scored.", lambda s: s.tally.windows),
    FeedMetric(
        "windows_led_total",
        "Windows with p at or below 0.05, by the stream that led them.",
        lambda s: s.tally.leads,
        "stream",
    ),
    FeedMetric("alerts_total", "Alerts sent.", lambda s: s.tally.alerts, urgent=True),
    FeedMetric(
        "alerts_suppressed_total",
        "Windows that passed the gate and sent no alert, by reason.",
        lambda s: {"same_episode": s.tally.same_episode, "over_budget": s.tally.over_budget},
        "reason",
    ),
    FeedMetric("budget_used", "Alerts sent on the day of the newest row.", lambda s: s.budget_used),
    FeedMetric("budget_limit", "The most alerts in a day.", lambda s: s.budget_limit),
    FeedMetric(
        "window_score", "The newest window's score.", lambda s: next(reversed(s.tally.scores), None)
    ),
    FeedMetric(
        "window_peak_score",
        f"The highest score of the last {RECENT_SCORES} windows, which one batch may have held.",
        lambda s: max(s.tally.scores, default=None),
    ),
    FeedMetric("window_p", "The newest window's p.", lambda s: s.tally.p),
    FeedMetric("warmup_ratio", "Progress towards the first window, 0 to 1.", lambda s: s.warmup),
    FeedMetric(
        "newest_row_age_seconds",
        "Time since the start of the newest accepted row's period.",
        lambda s: None if s.newest_row is None else time.time() - s.newest_row,
        urgent=True,
    ),
    FeedMetric("incidents_total", "Incidents opened.", lambda s: s.tally.incidents, urgent=True),
    FeedMetric(
        "incidents_expected_total",
        "One for each 14 days watched, or each alerts.once_in days if that is less.",
        lambda s: s.tally.expected_incidents,
    ),
    FeedMetric(
        "incidents_open",
        "Incidents that are open.",
        lambda s: {n: sum(i.severity == n for i in s.incidents) for n in get_args(Severity)},
        "severity",
        urgent=True,
    ),
    FeedMetric("alert_bar", "The score at which an incident opens.", lambda s: s.bar),
    FeedMetric("feed_silent", "1 while a silence is open.", _is_silent, urgent=True),
    FeedMetric("stream_observed", "The newest scored value.", _by_stream("observed"), "stream"),
    FeedMetric("stream_expected", "What was expected of it.", _by_stream("expected"), "stream"),
    FeedMetric("stream_low", "The lower edge of its ordinary band.", _by_stream("low"), "stream"),
    FeedMetric("stream_high", "The upper edge of that band.", _by_stream("high"), "stream"),
    FeedMetric(
        "stream_missing",
        "1 if the newest scored row has no value for the stream.",
        lambda s: {name: int(each.observed is None) for name, each in s.readings.items()},
        "stream",
    ),
)


_SUMMED = [each for each in SERIES if each.name.endswith("_total") or each.name == "rows_waiting"]


def state_of(status: Status) -> str:
    if status.incidents:
        return "silent" if _is_silent(status) else "incident"
    return "watching" if status.warmup >= 1 else "warming"


def by_gravity(status: Status) -> tuple[bool, float]:
    """A sort key. An incident that has alerted counts for more than any that has not."""
    return max(((each.alerted, each.gravity) for each in status.incidents), default=(False, 0.0))


def add_up(statuses: Iterable[Status], totals: Totals, streams: set[str]) -> None:
    """Add to `totals` what these feeds bring to OTHER. `streams` are those that it names."""
    for status in statuses:
        for series in _SUMMED:
            for label, value in _labelled(series, status):
                if series.label == "stream" and len(streams) < MAX_STREAMS:
                    streams.add(label)
                key = series.name, label if series.label != "stream" or label in streams else OTHER
                totals[key] = totals.get(key, 0) + value


def feed_families(
    full: Mapping[str, Status], brief: Mapping[str, Status], others: Totals
) -> Iterator[Metric]:
    """All series for the feeds in `full`, and the urgent ones for those in `brief`."""
    for series in SERIES:
        kind = CounterMetricFamily if series.name.endswith("_total") else GaugeMetricFamily
        labels = ["feed", series.label] if series.label else ["feed"]
        family = kind(f"tracec_{series.name}", series.help, labels=labels)
        for feed, status in (*full.items(), *(brief.items() if series.urgent else ())):
            for label, value in _labelled(series, status):
                family.add_metric((feed, label)[: len(labels)], value)
        for (name, label), total in others.items():
            if name == series.name:
                # A sum in another order can be a hair lower, which Prometheus takes for a reset.
                family.add_metric((OTHER, label)[: len(labels)], round(total, 6))
        yield family
    labels = ["feed", "id", "kind", "severity", "stream", "summary", "alerted"]
    info = GaugeMetricFamily("tracec_incident_info", "An open incident's start.", labels=labels)
    for feed, status in (*full.items(), *brief.items()):
        for each in status.incidents:
            facts = each.id, each.kind, each.severity, "".join(each.streams[:1]), each.summary
            info.add_metric((feed, *facts, str(each.alerted).lower()), each.start.timestamp())
    yield info


def trimmed(status: Status, streams: int) -> Status:
    """Only what series show: the readings of the first streams, and of any in an incident."""
    shown = {name for each in status.incidents if each.kind != "silence" for name in each.streams}
    shown.update(islice(status.readings, streams))
    readings = {name: each for name, each in status.readings.items() if name in shown}
    return replace(status, readings=readings, usual={})


def _labelled(series: FeedMetric, status: Status) -> Iterable[tuple[str, float]]:
    values = series.read(status)
    if isinstance(values, dict):
        return values.items()
    return () if values is None else (("", values),)
