"""The report's charts, as SVG. All text goes through `text`."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from tracec.core.alerts.summary import quantities
from tracec.core.rows.calendar import DAY
from tracec.core.scoring.arrays import Floats
from tracec.tools.evaluation.backtest import Evaluation
from tracec.tools.evaluation.plan import Span
from tracec.tools.evaluation.runs import Run
from tracec.tools.evaluation.segments import Segment
from tracec.tools.report.cases import Case
from tracec.tools.report.markup import text
from tracec.tools.report.trace import Curve

_LANE, _LONGEST_NAME = 16, 24


class Axis(NamedTuple):
    """Maps values from low to high onto pixels from start to end."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, value: Floats | float) -> Floats:
        share = (np.asarray(value) - self.low) / (self.high - self.low or 1)
        return np.asarray(self.start + share * (self.end - self.start))


def _svg(width: int, height: int, label: str, parts: Sequence[str]) -> str:
    return (
        f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{text(label)}">'
        f"{''.join(parts)}</svg>"
    )


def _label(x: Floats | float, y: Floats | float, words: object, kind: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" class="{kind}">{text(words)}</text>'


def _box(x: Floats | float, y: float, width: Floats | float, height: float, kind: str) -> str:
    return (
        f'<rect x="{x:.1f}" y="{y:.0f}" width="{max(float(width), 1.5):.1f}" '
        f'height="{height:.0f}" class="{kind}"/>'
    )


def _line(xs: Floats, ys: Floats, kind: str) -> str:
    """A line that breaks where a value is missing."""
    steps, drawing = [], False
    for x, y in zip(xs.tolist(), ys.tolist(), strict=True):
        if y == y:
            # A step of no length, so that a value between two gaps is still a dot.
            steps.append(f" {x:.0f},{y:.0f}" if drawing else f"M{x:.0f},{y:.0f}h0L{x:.0f},{y:.0f}")
        drawing = y == y
    return f'<path d="{"".join(steps)}" class="{kind}"/>'


def _ticks(low: float, high: float, zone: tzinfo, most: int) -> Iterator[tuple[float, str]]:
    """Round local times between two instants, with their labels."""
    first = datetime.fromtimestamp(low, zone).replace(hour=0, minute=0, second=0)
    steps = (10, 60, 300, 900, 3600, 3 * 3600, 6 * 3600, 12 * 3600, DAY, 2 * DAY, 7 * DAY, 14 * DAY)
    step = next((step for step in steps if (high - low) / step <= most), None)
    months = 1 if step else math.ceil((high - low) / (31 * DAY * most))
    moment = first if step else first.replace(day=1)
    while moment.timestamp() < high:
        if moment.timestamp() >= low:
            clock = f"{moment:%H:%M:%S}".removesuffix(":00")
            day = f"{moment.day} {moment:%b}" if step else f"{moment:%b{' %Y' * (months > 1)}}"
            yield moment.timestamp(), day if clock == "00:00" else clock
        later = moment + timedelta(seconds=step or 31 * DAY * months)
        moment = later if step else later.replace(day=1)


def _time_grid(x: Axis, top: int, bottom: int, zone: tzinfo, most: int) -> Iterator[str]:
    for time, words in _ticks(x.low, x.high, zone, most):
        yield f'<path d="M{x(time):.0f},{top}V{bottom + 3}" class="grid"/>'
        yield _label(x(time), bottom + 15, words, "middle")


def timeline(
    run: Run, span: Span, top: float, cases: list[Case], events: list[Span], zone: tzinfo
) -> str:
    """The score over one span of time, with cases as links and events as bands."""
    x, y = Axis(span.start, span.end, 40, 1090), Axis(float(run.score.min()), top, 140, 34)
    parts = list(_time_grid(x, 34, 140, zone, 12))
    shown = [event for event in events if event.end > span.start and event.start < span.end]
    for number, event in enumerate(shown):
        left, right = x(max(event.start, span.start)), x(min(event.end, span.end))
        parts.append(
            _box(left, 16 + 12 * (number % 2), right - left, 124 - 12 * (number % 2), "event")
        )
        anchor = "named end" if left > 1000 else "named"
        parts.append(_label(left, 12 + 12 * (number % 2), event.name, anchor))
    parts += [_label(34, y(value) + 4, f"{value:.0f}", "end") for value in (y.low, y.high)]
    # Each pixel's highest score: there can be far more windows than pixels.
    inside = (run.start >= span.start) & (run.start < span.end)
    highest = np.full(1100, -np.inf)
    np.maximum.at(highest, x(run.start[inside]).astype(int), np.minimum(run.score[inside], top))
    bars = (f"M{at}.5,140V{y(highest[at]):.0f}" for at in np.flatnonzero(highest > -np.inf))
    parts.append(f'<path d="{"".join(bars)}" class="scores"/>')
    for case in cases:
        marks = [
            f'<circle cx="{x(time):.0f}" cy="{y(max(min(alert.score, top), y.low)):.0f}" r="4" '
            f'class="dot {case.grade}"/>'
            for alert in case.alerts
            if span.start <= (time := alert.start.timestamp()) < span.end
        ]
        if case.grade != "alert" and case.start < span.end and case.end >= span.start:
            marks.append(_mark(x, case.start, case.end, 160, case.grade))
        if marks:
            parts.append(_link(case.anchor, case.summary, "".join(marks)))
    return _svg(1100, 172, f"Score in {span.name}", parts)


def _mark(x: Axis, start: float, end: float, top: float, kind: str) -> str:
    """A stretch of time, wide enough to see and to choose."""
    left, right = x(max(start, x.low)), x(min(end, x.high))
    return _box(left, top, max(float(right - left), 4), 10, kind)


def _link(anchor: str | None, title: str, drawing: str) -> str:
    inside = f"<title>{text(title)}</title>{drawing}"
    return f'<a href="#{anchor}">{inside}</a>' if anchor else f"<g>{inside}</g>"


def lanes(feeds: list[Evaluation], anchors: dict[str, str], zone: tzinfo) -> str:
    """A lane for each feed, with its incidents on one axis of time."""
    start, end = min(each.start for each in feeds), max(each.end for each in feeds)
    x, bottom = Axis(start.timestamp(), end.timestamp(), 170, 1080), _LANE * len(feeds) + 4
    parts = list(_time_grid(x, 0, bottom, zone, 12))
    for row, whole in enumerate(feeds):
        top, name, anchor = 5 + _LANE * row, whole.feed, anchors.get(whole.feed)
        short = name if len(name) <= _LONGEST_NAME else f"…{name[1 - _LONGEST_NAME :]}"
        rows = _mark(x, whole.start.timestamp(), whole.end.timestamp(), top, "lane")
        parts.append(_link(anchor, name, _label(162, top + 9, short, "end") + rows))
        for life in whole.incidents:
            began = life.start.timestamp()
            mark = _mark(x, began, began + life.seconds, top, life.severity)
            parts.append(_link(anchor, life.summary, mark))
    return _svg(1100, bottom + 20, "Incidents of each feed", parts)


def rank_counts(segment: Segment) -> str:
    """Observed counts as bars, each with its benchmark as a mark."""
    most = max(max(count.observed, count.expected) for count in segment.counts)
    x, parts = Axis(0, most, 70, 230), []
    for row, count in enumerate(segment.counts):
        top, observed, expected = 6 + 26 * row, x(count.observed), x(count.expected)
        words = f"{count.observed:,} against {count.expected:,.0f}"
        parts += [
            _label(62, top + 13, f"p ≤ {count.alpha}", "end"),
            _box(70, top, observed - 70, 18, "bar"),
            _box(expected - 1, top - 3, 2, 24, "benchmark"),
            _label(max(float(observed), float(expected)) + 7, top + 13, words),
        ]
    return _svg(350, 86, f"Rank counts in {segment.name}", parts)


def around(case: Case, stream: str, curve: Curve, zone: tzinfo) -> str:
    """One stream before, during and after a case, against what was expected of it."""
    known = np.concatenate([curve.observed, curve.expected])
    known = known[~np.isnan(known)]
    if not len(known):
        return _svg(350, 130, f"{stream}: no values", [_label(175, 60, "no values", "middle")])
    x = Axis(float(curve.times[0]), float(curve.times[-1]), 58, 335)
    y = Axis(float(known.min()), float(known.max()), 108, 8)
    left, right = x(case.start), x(min(case.end, x.high))
    low, high = quantities(y.low, y.high, "")
    parts = [
        _box(left, 4, right - left, 108, "window"),
        *_time_grid(x, 4, 112, zone, 5),
        _label(53, 112, low, "end"),
        _label(53, 13, high, "end"),
        _line(x(curve.times), y(curve.expected), "usual"),
        _line(x(curve.times), y(curve.observed), "observed"),
    ]
    return _svg(350, 130, f"{stream} around that time", parts)
