"""What the detector saw and expected at each scored row, kept for the charts."""

from typing import NamedTuple

import numpy as np

from tracec.core.scoring.arrays import Floats, Ints
from tracec.tools.evaluation.runs import Grid

MOST_POINTS = 280


class Curve(NamedTuple):
    """One stream at even steps of time, with NaN where it has no scored value."""

    times: Ints
    observed: Floats
    expected: Floats
    # The stream is a running total, and these are its rises.
    is_rate: bool


class Trace:
    """An observer for a feed's judge."""

    def __init__(self) -> None:
        self._parts: list[tuple[Floats, ...]] = []

    def __call__(self, times: Ints, values: Floats, expected: Floats) -> None:
        rows = (-1, values.shape[2])
        self._parts.append((times.ravel(), values.reshape(rows), expected.reshape(rows)))

    def curve(self, grid: Grid, stream: str, start: int, end: int) -> Curve:
        """Where rows must share a point, it shows the one furthest from what was expected."""
        if len(self._parts) > 1:
            self._parts = [tuple(map(np.concatenate, zip(*self._parts, strict=True)))]
        times, values, expected = self._parts[0]
        shape, rows = grid.shape, slice(*times.searchsorted([start, end]))
        column = shape.streams.index(stream)
        times, seen, due = times[rows], values[rows, column], expected[rows, column]

        step = shape.period * -((start - end) // (shape.period * MOST_POINTS))
        points, point = np.arange(start, end, step), ((times - start) // step).astype(int)
        order = np.lexsort((np.fmax(np.abs(seen - due), -1.0 - np.isnan(seen)), point))
        furthest = order[np.diff(point[order], append=len(points)) > 0]
        drawn = np.full((2, len(points)), np.nan)
        drawn[:, point[furthest]] = seen[furthest], due[furthest]

        window, row = np.divmod(times.astype(int) // shape.period, shape.window)
        raw = grid.values[grid.windows.searchsorted(window), row, column]
        is_rate = 2 * np.count_nonzero(np.abs(raw - seen) > 0) > np.count_nonzero(seen == seen)
        return Curve(points, drawn[0], drawn[1], bool(is_rate))
