"""Pieces of SVG. All text goes through `escaped`.

Across, positions are percentages, and down they are pixels. So a chart takes any width, and its
text stays the same size.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from tracec.consumer.display.text import escaped
from tracec.core.arrays import Floats

Place = Floats | float
# Of a character, at the charts' size of text.
_LETTER = 7


class Axis(NamedTuple):
    """Maps values from low to high onto positions from start to end."""

    low: float
    high: float
    start: float = 0.0
    end: float = 100.0

    def __call__(self, value: Place) -> Floats:
        share = (np.asarray(value) - self.low) / (self.high - self.low or 1)
        return np.asarray(self.start + share * (self.end - self.start))


def chart(
    height: int, title: str, parts: Iterable[str], scale: Iterable[tuple[Place, str]] = ()
) -> str:
    """`scale` has the labels to its left, each with its height. It is as wide as they need."""
    labels = list(scale)
    width = _LETTER * max((len(words) for _, words in labels), default=0)
    left = "".join(label(100, y + 4, words, "end") for y, words in labels)
    return (
        f'<div class="chart" role="img" aria-label="{escaped(title)}">'
        + f'<svg class="scale" width="{max(width, 28)}" height="{height}">{left}</svg>' * bool(left)
        + f'<svg class="plot" height="{height}">{"".join(parts)}</svg></div>'
    )


def label(x: Place, y: Place, words: object, kind: str = "") -> str:
    return f'<text x="{x:.1f}%" y="{y:.0f}" class="{kind}">{escaped(words)}</text>'


def rule(x1: Place, y1: Place, x2: Place, y2: Place, kind: str) -> str:
    return f'<line x1="{x1:.2f}%" y1="{y1:.0f}" x2="{x2:.2f}%" y2="{y2:.0f}" class="{kind}"/>'


def box(left: Place, right: Place, top: Place, bottom: Place, kind: str) -> str:
    return (
        f'<rect x="{left:.2f}%" y="{top:.0f}" width="{max(float(right - left), 0.1):.2f}%" '
        f'height="{max(float(bottom - top), 1):.0f}" class="{kind}"/>'
    )


def dot(x: Place, y: Place, kind: str) -> str:
    return f'<circle cx="{x:.2f}%" cy="{y:.0f}" r="4" class="dot {kind}"/>'


def titled(title: str, drawing: str, anchor: str | None = None) -> str:
    """A drawing with words for those who point at it, which may lead to a place on the page."""
    inside = f"<title>{escaped(title)}</title>{drawing}"
    return f'<a href="#{anchor}">{inside}</a>' if anchor else f"<g>{inside}</g>"


def paths(height: int, **by_kind: str) -> str:
    """Paths take no percentages, so they are drawn 100 wide and then stretched."""
    inside = "".join(f'<path d="{steps}" class="{kind}"/>' for kind, steps in by_kind.items())
    return f'<svg viewBox="0 0 100 {height}" preserveAspectRatio="none">{inside}</svg>'


def line(xs: Floats, ys: Floats) -> str:
    """It breaks where a value is missing. A step of no length makes a lone value a dot."""
    return "".join(
        f"M{_points(xs[run][:1], ys[run][:1])}h0L{_points(xs[run], ys[run])}" for run in _runs(ys)
    )


def area(xs: Floats, lows: Floats, highs: Floats) -> str:
    return "".join(
        f"M{_points(xs[run], highs[run])} {_points(xs[run][::-1], lows[run][::-1])}Z"
        for run in _runs(lows + highs)
    )


def _runs(ys: Floats) -> Iterator[slice]:
    edges = np.flatnonzero(np.diff(np.isfinite(ys), prepend=False, append=False)).tolist()
    return map(slice, edges[::2], edges[1::2])


def _points(xs: Floats, ys: Floats) -> str:
    return " ".join(f"{x:.2f},{y:.1f}" for x, y in zip(xs.tolist(), ys.tolist(), strict=True))
