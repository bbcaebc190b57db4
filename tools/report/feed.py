"""One feed's part of the report."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tracec.core.alerts.sentences import listed
from tracec.core.rows.calendar import DAY, zone_of
from tracec.core.shape import unit_of
from tracec.tools.evaluation.backtest import Backtest, Evaluation
from tracec.tools.evaluation.findings import alerts_table, dead_table
from tracec.tools.evaluation.incidents import median_length
from tracec.tools.evaluation.plan import Span, years
from tracec.tools.evaluation.tables import further_tables
from tracec.tools.evaluation.text import duration, local
from tracec.tools.report import charts, markup
from tracec.tools.report.cases import Case, cases_of
from tracec.tools.report.markup import text
from tracec.tools.report.trace import Trace

# Every involved stream is charted, up to the most; others fill up a row of charts.
ROW_OF_STREAMS, MOST_STREAMS = 3, 6
OPEN_CASES = 3
WINDOWS_BEFORE, WINDOWS_AFTER = 12, 7


class Observed(NamedTuple):
    test: Backtest
    trace: Trace
    units: dict[str, str]


def section(feed: Observed, most_charted: int, prefix: str = "") -> Iterator[str]:
    """`prefix` keeps its anchors apart from those of other feeds."""
    whole = feed.test.whole
    cases = cases_of(whole.incidents, feed.test.replay.alerts, prefix)
    yield from _overview(feed.test)
    if whole.dead_streams:
        yield f'<div class="flag">{markup.table(dead_table(whole))}</div>'
    yield from _timelines(feed.test, cases)
    yield from _cases(feed, cases, most_charted)
    yield from _rank_counts(whole)
    yield "<h2>The figures</h2>"
    yield from map(markup.table, [alerts_table(whole), *further_tables(whole)])


def _overview(test: Backtest) -> Iterator[str]:
    whole, shape, tally = test.whole, test.whole.settings, test.replay.status.tally
    first, last = (local(t, shape.timezone) for t in (test.replay.windows[0].start, whole.end))
    names = ", ".join(shape.streams) if len(shape.streams) <= 12 else listed([*shape.streams])
    yield (
        f"<p>What the <b>{shape.profile}</b> detector would have said from {first} to {last}, "
        f"knowing only the past each time. It watched {text(names)} in windows "
        f"of {duration(shape.window * shape.period)}. Times are in {text(shape.timezone)}.</p>"
    )
    figures = {"alerts": f"{whole.alerts_sent:,}", "a year": f"{whole.alerts_a_year:,.1f}"}
    if faults := whole.detector.faults:
        every = faults.kinds[-1]
        figures[f"of {every.faults:,} planted faults alerted"] = f"{every.alerted:.0%}"
    if dial := whole.dial:
        figures[f"incidents; chance gives {dial.low:,} to {dial.high:,}"] = f"{dial.incidents:,}"
        figures["median length"] = duration(median_length(whole.incidents))
    figures["windows scored"] = f"{tally.windows:,}"
    troubles = {
        "windows held back by the budget": tally.over_budget,
        "rows rejected": whole.rows["rejected"],
        "periods with no row": tally.skipped,
    }
    yield markup.cards(figures | {name: f"{n:,}" for name, n in troubles.items() if n})


def _timelines(test: Backtest, cases: list[Case]) -> Iterator[str]:
    run, zone = test.replay.run, test.whole.settings.timezone
    yield "<h2>How unusual was each window?</h2>"
    yield markup.note(
        "Taller is more unusual; the very highest are cut off at the top. Dots are alerts, and the "
        "marks underneath are incidents: choose one to see it."
        + " Yellow bands are known events."
        * bool(test.plan.events)
    )
    first = min([int(run.start[0]), *(case.start for case in cases)])
    end = int(test.whole.end.timestamp())
    spans = years(first, end, zone)
    if end - first < 300 * DAY:
        spans = [Span(" to ".join(span.name for span in spans), first, end)]
    top = float(min(run.score.max(), 1.5 * np.quantile(run.score, 0.999)))
    for span in spans:
        chart = charts.timeline(run, span, top, cases, test.plan.events, zone_of(zone))
        yield markup.figure(span.name, chart)


def _cases(feed: Observed, cases: list[Case], most_charted: int) -> Iterator[str]:
    yield f"<h2>{'Incidents' if feed.test.whole.dial else 'Alerts'}</h2>"
    if not cases:
        yield "<p>There were none.</p>"
        return
    yield markup.note(
        "The gravest come first. The solid line is what was measured, and the dashed line is what "
        "was expected. The red band is how long it lasted."
    )
    for place, case in enumerate(cases):
        panels = "".join(_streams(feed, case)) if place < most_charted else "Too many to chart."
        outcome = f" <i>{text(case.outcome.capitalize())}.</i>" * bool(case.outcome)
        later = (alert.summary for alert in case.alerts if alert.summary != case.summary)
        yield (
            f'<details class="case"{" open" * (place < OPEN_CASES)}><summary>'
            f'<span class="tag {case.grade}">{case.grade}</span> {text(case.summary)}{outcome}'
            f'</summary><div class="panels" id="{case.anchor}">{panels}</div>'
            f"{''.join(markup.note(f'Alert: {each}') for each in later)}</details>"
        )


def _streams(feed: Observed, case: Case) -> Iterator[str]:
    shape, length = feed.test.whole.settings, case.end - case.start
    window = shape.window * shape.period
    start = (case.start - max(WINDOWS_BEFORE * window, length)) // window * window
    end = case.end + max(WINDOWS_AFTER * window, length // 2)
    seen = case.alerts[0].streams if case.alerts else {}
    others = sorted(seen.keys() - case.streams, key=lambda n: (-abs(seen[n].z or 0), n))
    count = min(max(len(case.streams), ROW_OF_STREAMS), MOST_STREAMS)
    for name in [*case.streams, *others][:count]:
        curve = feed.trace.curve(feed.test.grid, name, start, end)
        unit = unit_of(name, feed.units)
        caption = name + f" ({unit})" * bool(unit)
        caption += f": rise in each {duration(shape.period)}" * curve.is_rate
        yield markup.figure(caption, charts.around(case, name, curve, zone_of(shape.timezone)))


def _rank_counts(whole: Evaluation) -> Iterator[str]:
    yield "<h2>Are rare windows as rare as they should be?</h2>"
    yield markup.note(
        "p is a window's rank among earlier ones: 0.01 means the top hundredth. "
        "Bars count the windows at or under each p. The black mark is what a feed that never "
        "changed its ways would give; a bar far from it means that the feed did change."
    )
    yield '<div class="panels">'
    for segment in whole.detector.segments:
        yield markup.figure(segment.name, charts.rank_counts(segment))
    yield "</div>"
