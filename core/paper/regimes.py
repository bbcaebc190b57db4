"""What is usual: m and d in eq. 1 of TRACE-C (Faucher, 2026, doi:10.5281/zenodo.22012123).

m = median of the last `depth` values before this one, of the same stream and regime
d = median of |value − m| over those values: their MAD

A regime is a set of rows that should be alike, such as those at 08:30 on weekdays.
"""

from typing import NamedTuple

import numpy as np

from tracec.core.arrays import Floats, Ints, runs

# Makes the MAD of a normal sample estimate its standard deviation.
MAD_TO_SIGMA = 1.4826
# Below this many cells, a second sort is quicker than the many calls of a bisection.
_MANY = 1000


class Typical(NamedTuple):
    """For each cell, from the earlier values of its regime and stream. NaN if there are none."""

    median: Floats
    mad: Floats
    # How many earlier values there were.
    depth: Ints
    # The last few of them, oldest first, by (age, row, stream).
    latest: Floats


def new_history(regimes: int, streams: int, depth: int) -> Floats:
    """The latest values of each regime and stream, oldest first, with NaN before them."""
    return np.full((regimes, streams, depth), np.nan)


def earlier_values(history: Floats, regime: Ints, values: Floats) -> tuple[Ints, Floats]:
    """Each present cell's flat index and its regime's values just before it. Updates `history`."""
    _, streams, depth = history.shape
    lanes = history.reshape(-1, depth)
    cells = np.flatnonzero(~np.isnan(values))
    if not len(cells):
        return cells, lanes[:0]
    lane = (regime[:, None] * streams + np.arange(streams)).ravel()[cells]
    order = lane.argsort(kind="stable")
    cells, lane = cells[order], lane[order]

    # Lay each lane's history and its new values end to end, so every reference is one slice.
    opens = np.ones(len(lane), bool)
    np.not_equal(lane[1:], lane[:-1], out=opens[1:])
    begin = np.arange(len(lane)) + (opens.cumsum() - 1) * depth
    tape = np.empty(begin[-1] + depth + 1, history.dtype)
    slices = runs(tape, depth)
    touched, heads = lane[opens], begin[opens]
    slices[heads] = lanes[touched]
    tape[begin + depth] = values.ravel()[cells]
    lanes[touched] = slices[np.append(heads[1:], len(tape)) - depth]
    return cells, slices[begin]


def typical(history: Floats, regime: Ints, values: Floats, latest: int = 0) -> Typical:
    """The strictly prior median and MAD for rows of values. Updates `history`.

    >>> history = new_history(regimes=1, streams=1, depth=3)
    >>> found = typical(history, np.zeros(4, int), np.array([[1.0], [2.0], [7.0], [0.0]]))
    >>> float(found.median[3, 0]), float(found.mad[3, 0])
    (2.0, 1.0)
    """
    cells, earlier = earlier_values(history, regime, values)
    found = np.full((2 + latest, values.size), np.nan)
    found[2:, cells] = earlier[:, earlier.shape[1] - latest :].T
    earlier.sort()
    depth = np.full(len(cells), earlier.shape[1])
    short = np.isnan(earlier[:, -1])
    if short.any():
        depth[short] -= np.isnan(earlier[short]).sum(axis=1)
    start = np.arange(len(cells)) * earlier.shape[1]
    low, high = start + np.maximum(depth - 1, 0) // 2, start + depth // 2
    median = (earlier.take(low) + earlier.take(high)) / 2
    found[0, cells] = median
    if short.any() or len(cells) < _MANY:
        earlier -= median[:, None]
        np.abs(earlier, out=earlier).sort()
        found[1, cells] = (earlier.take(low) + earlier.take(high)) / 2
    else:
        found[1, cells] = _mad_of_sorted(earlier, median)
    depths = np.zeros(values.shape, np.int64)
    depths.put(cells, depth)
    shaped = found.reshape(-1, *values.shape)
    return Typical(shaped[0], shaped[1], depths, shaped[2:])


def _mad_of_sorted(ordered: Floats, median: Floats) -> Floats:
    """The MAD of full, sorted rows, with no second sort.

    The half of a row that is nearest its median is a run of it, and bisection finds that run.
    """
    count, depth = ordered.shape
    half, first = (depth + 1) // 2, np.arange(count) * depth
    at, last = first.copy(), first + depth - half
    step = 1 << (depth - half).bit_length()
    while step := step // 2:
        ahead = np.minimum(at + step, last)
        nearer = median - ordered.take(ahead - 1) > ordered.take(ahead + half - 1) - median
        at += (ahead - at) * nearer
    inner = np.maximum(median - ordered.take(at), ordered.take(at + half - 1) - median)
    if depth % 2:
        return np.asarray(inner)
    below = np.where(at > first, median - ordered.take(at - 1), np.inf)
    above = np.where(at < last, ordered.take(at + half, mode="clip") - median, np.inf)
    return np.asarray((inner + np.minimum(below, above)) / 2)
