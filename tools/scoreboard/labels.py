"""Judging a detector by a series' labels, in a way that does not depend on its own windows."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tracec.core.arrays import Bools, Floats, Ints
from tracec.tools.evaluation.recall import average_precision

BLOCK_ROWS = 4
# In NAB's standard profile a miss costs 1, and a false detection up to this.
NAB_FALSE_COST = 0.11

# In seconds since 1970, without its end.
Interval = tuple[float, float]


class Matches(NamedTuple):
    events: int
    found: int
    false: int


class Labels:
    """Rows' times and marks. Only those from `test_start` on count, in blocks of four rows."""

    def __init__(self, times: Ints, marks: Bools, test_start: float = -math.inf) -> None:
        self._times, self._marks, self._first = times, marks, int(times.searchsorted(test_start))
        period = float(np.median(np.diff(times)))
        self._width = BLOCK_ROWS * period
        # A reading may come a little early.
        blocks = ((times[self._first :] + period / 10) // self._width).astype(np.int64)
        tested = marks[self._first :]
        self._blocks = np.unique(blocks)
        self._marked = np.isin(self._blocks, blocks[tested])
        # Each with the block after it.
        self._events = [{*blocks[a:b].tolist(), int(blocks[b - 1]) + 1} for a, b in _runs(tested)]

    def meets(self, span: Interval) -> bool:
        return any(not event.isdisjoint(self._touched(span)) for event in self._events)

    def covers(self, span: Interval) -> bool:
        return bool(np.isin(self._touched(span), self._blocks).any())

    def match(self, spans: Iterable[Interval]) -> Matches:
        tested = list(filter(self.covers, spans))
        touched = {block for span in tested for block in self._touched(span)}
        found = sum(bool(event & touched) for event in self._events)
        return Matches(len(self._events), found, sum(not self.meets(span) for span in tested))

    def average_precision(self, spans: Iterable[Interval], scores: Floats) -> float | None:
        """Of the blocks, each by its highest score. Those with none come last."""
        if self._marked.all() or not self._marked.any():
            return None
        best: dict[int, float] = {}
        for span, score in zip(spans, scores.tolist(), strict=True):
            for block in self._touched(span):
                best[block] = max(score, best.get(block, score))
        ranked = np.array([best.get(block, np.nan) for block in self._blocks.tolist()])
        return average_precision(self._marked, np.isnan(ranked) * 1.0, np.nan_to_num(ranked))

    def nab(self, moments: Iterable[float]) -> float:
        """NAB's raw score (Lavin and Ahmad, 2015). A detection falls on the last row before it."""
        windows = [(a, b) for a, b in _runs(self._marks) if b > self._first]
        earned, cost = dict.fromkeys(windows, -1.0), 0.0
        for row in set((self._times.searchsorted(list(moments)) - 1).tolist()):
            if row < self._first:
                continue
            start, end = window = max((w for w in windows if w[0] <= row), default=(0, 0))
            if row < end:
                credit = _nab_curve((row - end) / (end - start)) / _nab_curve(-1)
                earned[window] = max(earned[window], credit)
            else:
                cost -= _nab_curve((row - end + 1) / max(end - start - 1, 1)) if end else -1
        return sum(earned.values()) - NAB_FALSE_COST * cost

    def _touched(self, span: Interval) -> range:
        return range(int(span[0] // self._width), int((span[1] - 1) // self._width) + 1)


def _runs(marks: Bools) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(marks, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _nab_curve(place: float) -> float:
    """Near 1 at a labelled window's start (-1), 0 at its end (0), and towards -1 after it."""
    return -math.tanh(2.5 * place)
