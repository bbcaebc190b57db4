"""One feed's part of the report."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tracec.consumer.display import calibration, charts, words
from tracec.consumer.display.text import escaped
from tracec.core.alerts.sentences import duration, listed
from tracec.core.config.policy import unit_of
from tracec.core.times.calendar import DAY
from tracec.schemas.policy import Policy
from tracec.tools.evaluation.backtest import Backtest, Evaluation
from tracec.tools.evaluation.findings import alerts_table, dead_table, trade_table
from tracec.tools.evaluation.incidents import median_length
from tracec.tools.evaluation.schedule import Span, years
from tracec.tools.evaluation.tables import further_tables
from tracec.tools.evaluation.text import TextTable, local
from tracec.tools.report import markup, timelines
from tracec.tools.report.cases import Case, cases_of
from tracec.tools.report.recorder import RowRecorder

# Every involved stream is charted, up to the most; others fill up a row of charts.
ROW_OF_CHARTS, MOST_CHARTS = 3, 6
OPEN_CASES = 3
WINDOWS_BEFORE, WINDOWS_AFTER = 12, 7
CURVES = charts.key(observed="measured", usual="expected", during="the incident")


class Observed(NamedTuple):
    test: Backtest
    recorder: RowRecorder
    policy: Policy


def section(
    feed: Observed, most_charted: int, prefix: str = "", budgets: str = ""
) -> Iterator[str]:
    """`prefix` keeps its anchors apart from those of other feeds. `budgets` is a table's markup."""
    whole = feed.test.whole
    cases = cases_of(feed.test, prefix)
    yield from _overview(feed.test)
    if whole.dead_streams:
        yield f'<div class="flag">{markup.table(dead_table(whole))}</div>'
    yield from _timelines(feed.test, cases)
    yield markup.table(trade_table([whole])) + budgets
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
        f"knowing only the past each time. It watched {escaped(names)} in windows "
        f"of {duration(shape.window * shape.period)}. Times are in {escaped(shape.timezone)}.</p>"
    )
    figures = {"alerts": f"{whole.alerts_sent:,}", "alerts a year": f"{whole.alerts_a_year:,.1f}"}
    if faults := whole.detector.faults:
        every = faults.kinds[-1]
        figures[f"of {every.faults:,} planted faults alerted"] = f"{every.alerted:.0%}"
    if whole.dial:
        figures["incidents with no alert"] = f"{sum(not e.alerted for e in whole.incidents):,}"
        figures["an incident's median length"] = median_length(whole.incidents)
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
        "Taller is more unusual; the very highest are cut off at the top. Marks at the foot are "
        "incidents: choose one to see it. Drag over any chart to zoom, and double-click to go back."
    )
    grades = timelines.GRADES if test.whole.dial else {"alert": "alert"}
    events = {"event": "known event"} if test.schedule.events else {}
    yield charts.key(score="score", **grades, **events)
    first = min([int(run.start[0]), *(int(case.start.timestamp()) for case in cases)])
    end = int(test.whole.end.timestamp())
    spans = years(first, end, zone)
    if end - first < 300 * DAY:
        spans = [Span(" to ".join(span.name for span in spans), first, end)]
    top = float(min(run.score.max(), 1.5 * np.quantile(run.score, 0.999)))
    for span in spans:
        chart = timelines.timeline(run, span, top, cases, test.schedule.events)
        yield markup.figure(span.name, chart)


def _cases(feed: Observed, cases: list[Case], most_charted: int) -> Iterator[str]:
    alerts = [case for case in cases if case.grade != "withheld"]
    yield "<h2>What would have alerted?</h2>"
    yield markup.note("The gravest come first.") + CURVES if alerts else "<p>Nothing.</p>"
    for place, case in enumerate(cases):
        if place == len(alerts):
            yield from _reasons(cases[place:])
        is_open = place < min(OPEN_CASES, len(alerts))
        yield details(feed, case, is_open=is_open, charted=place < most_charted)


def _reasons(withheld: list[Case]) -> Iterator[str]:
    yield "<h2>What was unusual, and would not have alerted?</h2>"
    counts = Counter(case.withheld for case in withheld).most_common()
    rows = [[word or "–", f"{count:,}", words.why_withheld(word)] for word, count in counts]
    note = "These incidents are recorded, and wake nobody."
    yield markup.table(TextTable("Reasons", note, ["reason", "incidents", "meaning"], rows))
    yield CURVES


def details(feed: Observed, case: Case, *, is_open: bool, charted: bool, name: str = "") -> str:
    """A case's sentence, which opens to its charts. Among several feeds, give its feed's name."""
    panels = "".join(_panels(feed, case)) if charted else "Too many to chart."
    tag = case.grade if case.grade != "withheld" else case.withheld or "no alert"
    outcome = f"{case.outcome.capitalize()}. {case.gravity}".strip()
    outcome = f" <i>{escaped(outcome)}</i>" * bool(case.outcome)
    later = (alert.summary for alert in case.alerts if alert.summary != case.summary)
    return (
        f'<details class="case"{" open" * is_open}><summary>'
        f'<span class="tag {case.grade}">{escaped(tag)}</span> '
        + f"<b>{escaped(name)}</b> "
        * bool(name)
        + f"{escaped(case.summary)}{outcome}</summary>"
        f'<div class="panels" id="{case.anchor}" data-axis>{panels}</div>'
        f"{''.join(markup.note(f'Alert: {each}') for each in later)}</details>"
    )


def _panels(feed: Observed, case: Case) -> Iterator[str]:
    shape, record = feed.test.whole.settings, case.precedent
    first, last = int(case.start.timestamp()), int(case.end.timestamp())
    window, marks = shape.window * shape.period, charts.shaded([(case.start, case.end)])
    start = (first - max(WINDOWS_BEFORE * window, last - first)) // window * window
    end = last + max(WINDOWS_AFTER * window, (last - first) // 2)
    seen = case.alerts[0].streams if case.alerts else {}
    others = sorted(seen.keys() - case.streams, key=lambda n: (-abs(seen[n].z or 0), n))
    count = min(max(len(case.streams) + bool(record), ROW_OF_CHARTS), MOST_CHARTS) - bool(record)
    for name in [*case.streams, *others][:count]:
        curve, is_rate = feed.recorder.curve(feed.test.grid, name, start, end)
        caption = words.caption(name, shape.streams, feed.policy)
        caption += f": rise in each {duration(shape.period)}" * is_rate
        unit = unit_of(name, feed.policy)
        yield markup.figure(caption, charts.stream(name, [curve], marks, 130, unit=unit))
    if record:
        chart = charts.precedent(record, unit_of(record.stream, feed.policy), 130)
        yield markup.figure(words.measure(record), chart + markup.note(words.comparison(record)))


def _rank_counts(whole: Evaluation) -> Iterator[str]:
    yield "<h2>Is it calibrated?</h2>"
    yield markup.note(calibration.NOTE)
    yield '<div class="panels">'
    for segment in whole.detector.segments:
        yield markup.figure(segment.name, calibration.html(segment.counts))
    yield "</div>"
