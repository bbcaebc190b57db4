"""A stream over time, in no more points than a chart can show."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tracec.core.arrays import Floats, Ints
from tracec.schemas.messages import Excerpt

MOST_POINTS = 280
_LARGEST = 1e100


class Curve(NamedTuple):
    # In seconds since 1970, and between points.
    start: int
    step: int
    # Three rows: observed, expected, and how far from that is ordinary. NaN is not known.
    # A coarse curve has none of those, and two more rows: the lowest and the highest.
    values: Floats

    @property
    def times(self) -> Ints:
        return self.start + self.step * np.arange(self.values.shape[1])

    @property
    def end(self) -> int:
        return self.start + self.step * int(self.values.shape[1])

    def between(self, start: float, end: float) -> "Curve | None":
        first, last = self.times.searchsorted([start, end]).tolist()
        part = Curve(self.start + first * self.step, self.step, self.values[:, first:last])
        return None if np.isnan(part.values[0]).all() else part


def of_excerpt(excerpt: Excerpt) -> Curve:
    """Raises ValueError if it makes no curve."""
    values = np.array([excerpt.observed, excerpt.expected, excerpt.band], float)
    if not 0 < excerpt.step * values.shape[1] < 1 << 32:
        raise ValueError("an excerpt has no length, or too much")
    if np.isnan(values[0]).all() or (np.abs(values) > _LARGEST).any():
        raise ValueError("an excerpt has no values, or some that no stream can have")
    return Curve(int(excerpt.start.timestamp()), excerpt.step, values)


def of_extremes(start: int, step: int, extremes: Floats) -> Curve | None:
    """From two rows: the lowest and the highest value in each step."""
    values = np.full((5, extremes.shape[1]), np.nan)
    values[3:] = np.where(np.isfinite(extremes), extremes, np.nan)
    return None if np.isnan(values).all() else Curve(start, step, values)


def thinned(times: Ints, values: Floats, start: int, end: int, period: int) -> Curve:
    """Where values must share a point, it shows the one furthest from what was expected."""
    step = period
    while end - start > step * MOST_POINTS:
        step *= 2
    start -= start % step
    points, point = -((start - end) // step), ((times - start) // step).astype(int)
    distance = np.fmax(np.abs(values[0] - values[1]), -1.0 - np.isnan(values[0]))
    order = np.lexsort((distance, point))
    furthest = order[np.diff(point[order], append=points) > 0]
    kept = np.full((3, points), np.nan)
    kept[:, point[furthest]] = values[:, furthest]
    return Curve(start, step, kept)


def joined(better: Curve, other: Curve) -> Curve:
    """One curve over the time of both. `other` fills in where `better` has no value."""
    start, end = min(better.start, other.start), max(better.end, other.end)
    step = max(better.step, other.step)
    one, two = (thinned(each.times, each.values, start, end, step) for each in (better, other))
    return one._replace(values=np.where(np.isnan(one.values[0]), two.values, one.values))


def layered(curves: Sequence[Curve]) -> tuple[Floats, Floats]:
    """The middle times of all their points, whatever their steps, and five rows of values.

    A curve gives way wherever one before it has a value, so put the finest first.
    """
    times, values = np.zeros(0), np.zeros((5, 0))
    for curve in curves:
        own = np.pad(curve.values, ((0, 5 - len(curve.values)), (0, 0)), constant_values=np.nan)
        starts, known = curve.times, times[~np.isnan(values).all(axis=0)]
        free = known.searchsorted(starts) == known.searchsorted(starts + curve.step)
        filled = starts[free & ~np.isnan(own).all(axis=0)]
        # Empty points in or beside what is filled in would break the line, and seem an outage.
        after, before = (filled.searchsorted(times + n * curve.step, "right") for n in (1, -2))
        kept = (after == before) | ~np.isnan(values).all(axis=0)
        every = np.append(times[kept], starts[free] + curve.step / 2)
        times, order = np.unique(every, return_index=True)
        values = np.append(values[:, kept], own[:, free], axis=1)[:, order]
    # Where no curve reaches, one empty point keeps a line from crossing the gap.
    ends = np.array([float(each.end) for each in curves])
    ends = ends[[not any(e.start <= end < e.end for e in curves) for end in ends.tolist()]]
    ends = np.unique(ends[ends < times[-1]])
    places = times.searchsorted(ends)
    return np.insert(times, places, ends), np.insert(values, places, np.nan, axis=1)
