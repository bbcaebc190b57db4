"""What the detector saw and expected at each scored row, kept for the charts."""

import numpy as np

from tracec.consumer.display.curves import Curve, thinned
from tracec.core.arrays import Floats, Ints
from tracec.tools.evaluation.runs import Grid


class RowRecorder:
    """The detector calls it with each batch of scored rows."""

    def __init__(self) -> None:
        self._parts: list[tuple[Floats, ...]] = []

    def __call__(self, times: Ints, values: Floats, expected: Floats) -> None:
        rows = (-1, values.shape[2])
        self._parts.append((times.ravel(), values.reshape(rows), expected.reshape(rows)))

    def curve(self, grid: Grid, stream: str, start: int, end: int) -> tuple[Curve, bool]:
        """A stream between two times, and whether that is the rises of a running total."""
        if len(self._parts) > 1:
            self._parts = [tuple(map(np.concatenate, zip(*self._parts, strict=True)))]
        times, values, expected = self._parts[0]
        shape, rows = grid.shape, slice(*times.searchsorted([start, end]))
        column, times = shape.streams.index(stream), times[rows].astype(np.int64)
        seen, due = values[rows, column], expected[rows, column]

        window, row = np.divmod(times // shape.period, shape.window)
        places = grid.windows.searchsorted(window) * shape.window + row
        raw, before = grid.rows[places, column], grid.rows[np.maximum(places - 1, 0), column]
        rises = np.where(raw >= before, raw - before, np.nan)
        is_rate = bool(((seen == rises) & (seen != raw)).any())
        if is_rate:
            # Until it was known for a total it was watched raw, which would flatten the rest.
            total = (seen == raw) & (seen != rises)
            seen, due = np.where(total, rises, seen), np.where(total, np.nan, due)
        drawn = np.array([seen, due, np.full(len(seen), np.nan)])
        return thinned(times, drawn, start, end, shape.period), is_rate
