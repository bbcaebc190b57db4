"""The report's own charts: a feed's score, and a fleet's incidents, over the whole back-test."""

import numpy as np

from tracec.consumer.display import charts, lanes
from tracec.consumer.display.charts import Mark
from tracec.consumer.display.text import printable
from tracec.core.times.calendar import DAY
from tracec.tools.evaluation.backtest import Backtest, Evaluation
from tracec.tools.evaluation.runs import Detection
from tracec.tools.evaluation.schedule import Span, years
from tracec.tools.report.cases import Case

GRADES = {"critical": "critical alert", "warning": "warning", "withheld": "incident with no alert"}
SHOWN_LANES, MOST_LANES = 25, 1000
# There can be far more windows than pixels, so each of this many columns shows its highest score.
_COLUMNS = 600


def key(test: Backtest) -> str:
    grades = GRADES if test.whole.dial else {"alert": "alert"}
    events = {"event": "known event"} if test.schedule.events else {}
    return charts.key(score="score", **grades, **events)


def scores(test: Backtest, cases: list[Case]) -> list[tuple[str, str]]:
    """A caption and a chart for each calendar year, or one for all if that is short."""
    run, end = test.replay.run, int(test.whole.end.timestamp())
    first = min([int(run.start[0]), *(int(case.start.timestamp()) for case in cases)])
    spans = years(first, end, test.whole.settings.timezone)
    if end - first < 300 * DAY:
        spans = [Span(" to ".join(span.name for span in spans), first, end)]
    top = float(min(run.score.max(), 1.5 * np.quantile(run.score, 0.999)))
    return [(span.name, _timeline(run, span, top, cases, test.schedule.events)) for span in spans]


def _timeline(run: Detection, span: Span, top: float, cases: list[Case], events: list[Span]) -> str:
    """The score over one span of time, with cases as links and events as bands."""
    inside = (run.start >= span.start) & (run.start < span.end)
    step = (span.end - span.start) / _COLUMNS
    highest = np.full(_COLUMNS, -np.inf)
    columns = ((run.start[inside] - span.start) / step).astype(int)
    np.maximum.at(highest, columns, run.score[inside].clip(max=top).round(2))
    marks = [Mark("event", event.start, event.end, printable(event.name)) for event in events]
    # The gravest are drawn last, and so on top.
    for case in reversed(cases):
        start, end = case.start.timestamp(), case.end.timestamp()
        marks.append(Mark(case.grade, start, end, printable(case.summary), f"#{case.anchor}"))
    chart = charts.Chart(
        times=(span.start + step * (np.arange(_COLUMNS) + 0.5)).round().tolist(),
        series=[charts.series("score", "score", highest)],
        height=160,
        marks=[each for each in marks if each.start < span.end and (each.end or 0) >= span.start],
        view=(span.start, span.end),
    )
    alerts = sum(mark.look not in ("event", "withheld") for mark in chart.marks)
    return charts.html(chart, f"The score in {span.name}, when {alerts:,} cases alerted.")


def fleet(feeds: list[Evaluation], anchors: dict[str, str]) -> str:
    start, end = min(each.start for each in feeds), max(each.end for each in feeds)
    cells, found = lanes.Cells.over(start.timestamp(), end.timestamp()), []
    for whole in feeds:
        anchor = anchors.get(whole.feed)
        found.append(lane := lanes.Lane(whole.feed, f"#{anchor}" if anchor else "", cells))
        rows = cells.during(whole.start.timestamp(), whole.end.timestamp())
        lane.heard[rows], lane.absent[rows.stop :] = True, True
        for life in whole.incidents:
            began = life.start.timestamp()
            lane.add_incident(began, began + life.seconds, life.gravity, life.kind)
    return lanes.fleet(found, SHOWN_LANES, MOST_LANES)
