"""The report's own charts: a feed's score, and a fleet's incidents, over the whole back-test."""

from datetime import tzinfo

import numpy as np

from tracec.consumer.display import charts, svg
from tracec.consumer.display.svg import Axis
from tracec.consumer.display.ticks import value_ticks
from tracec.tools.evaluation.backtest import Evaluation
from tracec.tools.evaluation.plan import Span
from tracec.tools.evaluation.runs import Run
from tracec.tools.report.cases import Case, grade_of

GRADES = {"critical": "critical alert", "warning": "warning", "withheld": "incident with no alert"}
_ROW, _LONGEST_NAME = 16, 24
# There can be far more windows than pixels, so each of this many columns shows its highest score.
_COLUMNS = 1000


def timeline(
    run: Run, span: Span, top: float, cases: list[Case], events: list[Span], zone: tzinfo
) -> str:
    """The score over one span of time, with cases as links and events as bands."""
    x, y = Axis(span.start, span.end), Axis(float(run.score.min()), top, 140, 34)
    parts = list(charts.time_grid(x, 34, 140, zone, 12))
    shown = [event for event in events if event.end > span.start and event.start < span.end]
    for number, event in enumerate(shown):
        left, right = x(max(event.start, span.start)), x(min(event.end, span.end))
        parts.append(svg.box(left, right, 16 + 12 * (number % 2), 140, "event"))
        anchor = "named end" if left > 70 else "named"
        parts.append(svg.label(left, 12 + 12 * (number % 2), event.name, anchor))
    inside = (run.start >= span.start) & (run.start < span.end)
    highest, column = np.full(_COLUMNS, -np.inf), Axis(span.start, span.end, 0, _COLUMNS)
    np.maximum.at(highest, column(run.start[inside]).astype(int), run.score[inside].clip(max=top))
    bars = (
        f"M{100 * at / _COLUMNS:.1f},140V{y(highest[at]):.0f}"
        for at in np.flatnonzero(highest > -np.inf)
    )
    parts.append(svg.paths(172, scores="".join(bars)))
    # The gravest are drawn last, and so on top.
    for case in reversed(cases):
        marks = [
            svg.dot(x(time), y(max(min(alert.score, top), y.low)), case.grade)
            for alert in case.alerts
            if span.start <= (time := alert.start.timestamp()) < span.end
        ]
        start, end = case.start.timestamp(), case.end.timestamp()
        if case.grade != "alert" and start < span.end and end >= span.start:
            marks.append(_mark(x, start, end, 161, f"mark {case.grade}"))
        if marks:
            parts.append(svg.titled(case.summary, "".join(marks), case.anchor))
    scale = [(y(value), words) for value, words in value_ticks(y.low, max(top, y.low + 1e-6))]
    return svg.chart(172, f"Score in {span.name}", parts, scale)


def _mark(x: Axis, start: float, end: float, top: float, kind: str) -> str:
    return svg.box(x(max(start, x.low)), x(min(end, x.high)), top, top + 10, kind)


def fleet(feeds: list[Evaluation], anchors: dict[str, str], zone: tzinfo) -> str:
    """A row for each feed, with its incidents on one axis of time."""
    start, end = min(each.start for each in feeds), max(each.end for each in feeds)
    x, bottom = Axis(start.timestamp(), end.timestamp()), _ROW * len(feeds) + 4
    parts, names = list(charts.time_grid(x, 0, bottom, zone, 12)), []
    for row, whole in enumerate(feeds):
        top, name, anchor = 5 + _ROW * row, whole.feed, anchors.get(whole.feed)
        short = name if len(name) <= _LONGEST_NAME else f"…{name[1 - _LONGEST_NAME :]}"
        names.append((top + 5.0, short))
        rows = _mark(x, whole.start.timestamp(), whole.end.timestamp(), top, "rows")
        parts.append(svg.titled(name, rows, anchor))
        for life in sorted(whole.incidents, key=lambda life: life.alerted):
            began = life.start.timestamp()
            mark = _mark(x, began, began + life.seconds, top, f"mark {grade_of(life)}")
            parts.append(svg.titled(life.summary, mark, anchor))
    return svg.chart(bottom + 20, "Incidents of each feed", parts, names)
