"""The charts of a stream, of a precedent and of rank counts. charts.css styles them."""

from collections.abc import Iterator
from datetime import datetime, tzinfo
from pathlib import Path

import numpy as np

from tracec.consumer.display import svg
from tracec.consumer.display.curves import Curve
from tracec.consumer.display.svg import Axis
from tracec.consumer.display.text import escaped
from tracec.consumer.display.ticks import time_ticks, value_ticks
from tracec.consumer.display.words import LENGTHS, measured
from tracec.core.arrays import Floats
from tracec.schemas.messages import Precedent

STYLE = Path(__file__).with_name("charts.css")
# The room above a plot, and under it for the labels of time.
_TOP, _FOOT = 8, 22

# A start and an end, which is None while it lasts.
Span = tuple[datetime, datetime | None]


def key(**meanings: str) -> str:
    """What each class of line or colour means."""
    each = (
        f'<span><i class="{kind}"></i>{escaped(words)}</span>' for kind, words in meanings.items()
    )
    return f'<p class="key">{"".join(each)}</p>'


def time_grid(x: Axis, top: int, bottom: int, zone: tzinfo, most: int) -> Iterator[str]:
    """A narrow chart hides the labels that are `spare`, among which is never the first date."""
    ticks = list(time_ticks(x.low, x.high, zone, most))
    date = next((number for number, (_, words) in enumerate(ticks) if ":" not in words), 0)
    for number, (time, words) in enumerate(ticks):
        spare = " spare" * bool((number - date) % -(-len(ticks) // 4))
        side = "start" if x(time) < 4 else "end" if x(time) > 96 else "middle"
        yield svg.rule(x(time), top, x(time), bottom + 3, "grid")
        yield svg.label(x(time), bottom + 16, words, side + spare)


def _value_axis(values: Floats, height: int) -> tuple[Axis, list[str], list[tuple[Floats, str]]]:
    """An axis that holds the values, with its grid and its labels."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if high - low <= max(1e-12 * abs(high), 1e-100):
        margin = max(abs(high) / 10, 1e-9) if high else 1
        low, high = low - margin * bool(high), high + margin
    y = Axis(low, high, height - _FOOT - 4, _TOP)
    scale = [(y(value), words) for value, words in value_ticks(low, high)]
    return y, [svg.rule(0, at, 100, at, "grid") for at, _ in scale], scale


def _with_band(curve: Curve) -> Floats:
    """Rows for observed, expected, and the band's two edges."""
    observed, expected, band = curve.values
    # A stream that is never negative has no ordinary values below zero.
    floor = -np.inf if (curve.values[:2] < 0).any() else 0
    return np.array([observed, expected, np.maximum(expected - band, floor), expected + band])


def _lines(xs: Floats, ys: Floats, height: int) -> str:
    band, usual, observed = svg.area(xs, ys[2], ys[3]), svg.line(xs, ys[1]), svg.line(xs, ys[0])
    return svg.paths(height, band=band, usual=usual, observed=observed)


def _shaded(spans: list[Span], x: Axis, bottom: int) -> Iterator[str]:
    for start, end in spans:
        left, right = max(start.timestamp(), x.low), min(end.timestamp() if end else x.high, x.high)
        if left <= right:
            yield svg.box(x(left), x(right), 0, bottom, "during")


def spark(name: str, curve: Curve, height: int = 40) -> str:
    """A stream and its band, small and with no axes."""
    values = _with_band(curve)
    y = Axis(float(np.nanmin(values)), float(np.nanmax(values)), height - 2, 2)
    return svg.chart(
        height, name, [_lines(Axis(curve.start, curve.end)(curve.times), y(values), height)]
    )


def stream(name: str, curve: Curve, spans: list[Span], zone: tzinfo, height: int = 150) -> str:
    """A stream against what is ordinary for it, with these spans of time shaded."""
    values = _with_band(curve)
    if np.isnan(values).all():
        return svg.chart(height, f"{name}: no values", [svg.label(50, 60, "no values", "middle")])
    # What began as the values ended, as a silence does, is given room to be seen.
    last = any(start.timestamp() >= curve.end - curve.step for start, _ in spans)
    x, bottom = Axis(curve.start, curve.end + last * (curve.end - curve.start) / 10), height - _FOOT
    y, grid, scale = _value_axis(values, height)
    parts = [
        *_shaded(spans, x, bottom),
        *grid,
        *time_grid(x, 0, bottom, zone, 8),
        _lines(x(curve.times + curve.step / 2), y(values), height),
    ]
    return svg.chart(height, f"{name} against what was expected", parts, scale)


def precedent(record: Precedent, unit: str, height: int = 150) -> str:
    """A bar for each earlier day's record, and a line across them for this incident."""
    days = np.array(record.days, float)
    size, suffix = _time_unit(record.value) if record.measure in LENGTHS else (1, "")
    low, high = np.nanmin([*days, record.value]), np.nanmax([*days, record.value])
    # From zero, 49.8 Hz would look the same as 50.
    base = low - (high - low) / 4 if 0 < high - low < high / 4 else 0
    y, parts, scale = _value_axis(np.array([low, high, base]) / size, height)
    # This incident's bar keeps a width that is easy to see.
    x, foot = Axis(0, max(len(days), 7), 0, 93), float(y(base / size))
    first = int(x.high) - len(days)

    def bar(left: svg.Place, right: svg.Place, value: float, kind: str, when: str) -> str:
        top, bottom = sorted((foot, float(y(value / size))))
        drawing = svg.box(left, right, top, max(bottom, top + 2), kind)
        return svg.titled(f"{when}: {measured(record, value, unit)}", drawing)

    for place in np.flatnonzero(~np.isnan(days)).tolist():
        left, right = x(first + place + 0.12), x(first + place + 0.88)
        parts.append(bar(left, right, days[place], "day", f"{len(days) - place} days before"))
    level = y(record.value / size)
    parts += [
        svg.rule(0, level, 100, level, "level"),
        bar(96, 100, record.value, "now", "This incident"),
        svg.label(0, height - 6, f"{x.high} days before"),
        svg.label(100, height - 6, "this time", "end strong"),
    ]
    scale = [(at, words + suffix) for at, words in scale]
    return svg.chart(height, f"{record.stream} beside its earlier days", parts, scale)


def _time_unit(seconds: float) -> tuple[int, str]:
    return (3600, " h") if seconds >= 7200 else (60, " min") if seconds >= 120 else (1, " s")


def rank_counts(counts: list[tuple[float, int, float]]) -> str:
    """For each α: the windows observed at or under it as a bar, and the benchmark as a mark."""
    x, parts, scale = Axis(0, max(max(each[1:]) for each in counts), 0, 55), [], []
    for row, (alpha, observed, expected) in enumerate(counts):
        top, words = 6 + 26 * row, f"{observed:,} against {expected:,.{int(expected < 10)}f}"
        scale.append((top + 9.0, f"p ≤ {alpha}"))
        parts += [
            svg.box(0, x(observed), top, top + 18, "bar"),
            svg.rule(x(expected), top - 3, x(expected), top + 21, "benchmark"),
            svg.label(x(max(observed, expected)) + 2, top + 13, words),
        ]
    return svg.chart(8 + 26 * len(counts), "Rank counts against the benchmark", parts, scale)
