"""Streams that tell nothing by the end of the rows. The detector accepts such a state in time."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np
from msgspec import Struct

from tracec.core.arrays import Ints
from tracec.core.times.calendar import instant
from tracec.tools.evaluation.runs import Grid

# A stream is dead if its last stretch with no value, or no change, has over this many rows, and is
# over this many times as long as any earlier one.
LEAST_ROWS, TIMES_LONGER = 48, 3


class Dead(Struct):
    stream: str
    # None if it was so from the first row.
    since: datetime | None
    # What it stays at; None if it has no values.
    value: float | None


def dead_streams(grid: Grid) -> Iterator[Dead]:
    heard = ~np.isnan(grid.rows).all(axis=1)
    times = grid.slots[heard] * grid.shape.period
    for name, column in zip(grid.shape.streams, grid.rows[heard].T, strict=True):
        present = np.flatnonzero(~np.isnan(column))
        if not len(present):
            yield Dead(name, None, None)
            continue
        changes = present[np.diff(column[present], prepend=np.nan) != 0]
        last = float(column[present[-1]])
        if _lasts_too_long(present, len(column)):
            yield Dead(name, instant(int(times[present[-1] + 1])), None)
        elif len(changes) == 1:
            yield Dead(name, None, last)
        elif _lasts_too_long(changes, len(column)):
            yield Dead(name, instant(int(times[changes[-1]])), last)


def _lasts_too_long(signs_of_life: Ints, end: int) -> bool:
    spells = np.diff(signs_of_life, append=end)
    return bool(spells[-1] > max(LEAST_ROWS, TIMES_LONGER * spells[:-1].max(initial=0)))
