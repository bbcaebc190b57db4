"""The report's charts, as SVG. All text goes through `text`."""

import html
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from tracec.core.alerts.summary import quantities
from tracec.core.rows.calendar import DAY
from tracec.core.scoring.arrays import Floats, Ints
from tracec.schemas.messages import Alert
from tracec.tools.evaluation.plan import Span
from tracec.tools.evaluation.runs import Run
from tracec.tools.evaluation.segments import Segment
from tracec.tools.terminal import printable


def text(value: object) -> str:
    return html.escape(printable(value))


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
            steps.append(f"{' ' if drawing else 'M'}{x:.0f},{y:.0f}")
        drawing = y == y
    return f'<path d="{"".join(steps)}" class="{kind}"/>'


def _ticks(low: float, high: float, zone: ZoneInfo, most: int) -> Iterator[tuple[float, str]]:
    """Round local times between two instants, with their labels."""
    first = datetime.fromtimestamp(low, zone).replace(hour=0, minute=0, second=0)
    steps = (10, 60, 300, 900, 3600, 3 * 3600, 6 * 3600, 12 * 3600, DAY, 2 * DAY, 7 * DAY, 14 * DAY)
    step = next((step for step in steps if (high - low) / step <= most), None)
    moment = first if step else first.replace(day=1)
    while moment.timestamp() < high:
        if moment.timestamp() >= low:
            clock = f"{moment:%H:%M:%S}".removesuffix(":00")
            day = f"{moment.day} {moment:%b}" if step else f"{moment:%b}"
            yield moment.timestamp(), day if clock == "00:00" else clock
        later = moment + timedelta(seconds=step or 32 * DAY)
        moment = later if step else later.replace(day=1)


def _time_grid(x: Axis, top: int, bottom: int, zone: ZoneInfo, most: int) -> Iterator[str]:
    for time, words in _ticks(x.low, x.high, zone, most):
        yield f'<path d="M{x(time):.0f},{top}V{bottom + 3}" class="grid"/>'
        yield _label(x(time), bottom + 15, words, "middle")


def timeline(
    run: Run, span: Span, top: float, alerts: dict[int, Alert], events: list[Span], zone: ZoneInfo
) -> str:
    """The score over one span of time, with alerts as links and events as bands."""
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
    for number, alert in alerts.items():
        if span.start <= (time := alert.start.timestamp()) < span.end:
            parts.append(
                f'<a href="#alert-{number}"><circle cx="{x(time):.0f}" r="4" class="alert" '
                f'cy="{y(min(alert.score, top)):.0f}"><title>{text(alert.summary)}</title>'
                "</circle></a>"
            )
    return _svg(1100, 160, f"Score in {span.name}", parts)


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


def around(
    alert: Alert, stream: str, times: Ints, observed: Floats, usual: Floats, zone: ZoneInfo
) -> str:
    """One stream before and after an alert, against its usual value for the time."""
    seen = alert.streams[stream]
    pointed = stream == alert.lead_stream and seen.expected is not None
    known = np.concatenate([observed, usual, [seen.expected if pointed else np.nan]]).astype(float)
    known = known[~np.isnan(known)]
    if not len(known):
        return _svg(350, 130, f"{stream}: no values", [_label(175, 60, "no values", "middle")])
    x = Axis(float(times[0]), float(times[-1]), 58, 335)
    y = Axis(float(known.min()), float(known.max()), 108, 8)
    left, right = x(alert.start.timestamp()), x(min(alert.end.timestamp(), x.high))
    low, high = quantities(y.low, y.high, "")
    parts = [
        _box(left, 4, right - left, 108, "window"),
        *_time_grid(x, 4, 112, zone, 5),
        _label(53, 112, low, "end"),
        _label(53, 13, high, "end"),
        _line(x(times), y(usual), "usual"),
        _line(x(times), y(observed), "observed"),
    ]
    inside = (times >= alert.start.timestamp()) & (observed == seen.observed)
    if seen.expected is not None and pointed and inside.any():
        at = x(times[inside.argmax()])
        parts.append(f'<circle cx="{at:.0f}" cy="{y(seen.expected):.0f}" r="3" class="expected"/>')
    return _svg(350, 130, f"{stream} around the alert", parts)
