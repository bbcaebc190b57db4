"""A feed's status as Prometheus series."""

import time
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from tracec.schemas.status import ALPHAS, RECENT_SCORES, Status

# The label under which counters are summed for feeds past the cap, and for rows with no feed.
OTHER = "(other)"

Values = float | Mapping[str, float] | None


class Series(NamedTuple):
    """A counter if its name ends in _total. With a label, `read` gives a value for each."""

    name: str
    help: str
    read: Callable[[Status], Values]
    label: str = ""


SERIES = (
    Series(
        "rank_observed_total",
        "Windows with p at or below alpha.",
        lambda s: dict(zip(map(str, ALPHAS), s.tally.at_or_below, strict=True)),
        "alpha",
    ),
    Series(
        "rank_expected_total",
        "What exchangeable data would give for that: alpha times the windows.",
        lambda s: {str(alpha): alpha * s.tally.windows for alpha in ALPHAS},
        "alpha",
    ),
    Series(
        "records_observed_total",
        "Windows that outscored all that they were ranked against.",
        lambda s: s.tally.records,
    ),
    Series(
        "records_expected_total",
        "What exchangeable data would give for that: the sum of 1 / (prior + 1).",
        lambda s: s.tally.expected_records,
    ),
    Series("rows_received_total", "Records read.", lambda s: s.tally.received),
    Series(
        "rows_total",
        "Records read and dealt with, by outcome.",
        lambda s: s.tally.outcomes(),
        "outcome",
    ),
    Series("rows_waiting", "Records read that wait for an earlier row.", lambda s: s.waiting),
    Series("rejects_total", "Rejected records, by reason.", lambda s: s.tally.rejected, "reason"),
    Series("periods_skipped_total", "Periods given up as gaps.", lambda s: s.tally.skipped),
    Series("windows_total", "Windows scored.", lambda s: s.tally.windows),
    Series(
        "windows_led_total",
        "Windows with p at or below 0.05, by the stream that led them.",
        lambda s: s.tally.leads,
        "stream",
    ),
    Series("alerts_total", "Alerts sent.", lambda s: s.tally.alerts),
    Series(
        "alerts_suppressed_total",
        "Windows that passed the gate and sent no alert, by reason.",
        lambda s: {"same_episode": s.tally.same_episode, "over_budget": s.tally.over_budget},
        "reason",
    ),
    Series("budget_used", "Alerts sent on the day of the newest row.", lambda s: s.budget_used),
    Series("budget_limit", "The most alerts in a day.", lambda s: s.budget_limit),
    Series(
        "window_score", "The newest window's score.", lambda s: next(reversed(s.tally.scores), None)
    ),
    Series(
        "window_peak_score",
        f"The highest score of the last {RECENT_SCORES} windows, which one batch may have held.",
        lambda s: max(s.tally.scores, default=None),
    ),
    Series("window_p", "The newest window's p.", lambda s: s.tally.p),
    Series("warmup_ratio", "Progress towards the first window, 0 to 1.", lambda s: s.warmup),
    Series(
        "newest_row_age_seconds",
        "Time since the start of the newest accepted row's period.",
        lambda s: None if s.newest_row is None else time.time() - s.newest_row,
    ),
)


def feed_families(named: Mapping[str, Status], others: list[Status]) -> Iterator[Metric]:
    for series in SERIES:
        counter = series.name.endswith("_total")
        kind = CounterMetricFamily if counter else GaugeMetricFamily
        labels = ["feed", series.label] if series.label else ["feed"]
        family = kind(f"tracec_{series.name}", series.help, labels=labels)
        summed = counter or series.name == "rows_waiting"
        totals: dict[tuple[str, ...], float] = {}
        for feed, status in (*named.items(), *((OTHER, status) for status in others if summed)):
            values = series.read(status)
            for label, value in values.items() if isinstance(values, Mapping) else [("", values)]:
                if value is not None:
                    key = (feed, label)[: len(labels)]
                    totals[key] = totals.get(key, 0) + value
        for key, total in totals.items():
            family.add_metric(key, total)
        yield family
