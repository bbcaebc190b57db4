"""How rare a lane's value is: surprise = −log p, against that lane's own past.

Each lane keeps a histogram of log values that slowly forgets. Up to its top 3%, p is the share of
the histogram at or above the value. Beyond, it follows a Pareto tail with Hill's estimate of the
shape, so a record by a mile outranks a record by a hair, and a wild lane is hard to surprise.
"""

import numpy as np

from tracec.core.arrays import Floats, Ints, State

BINS = 80
LOWEST = 0.25
BIN_WIDTH = np.log(2) / 6
# What each refit keeps of the histogram: a memory of about 25 refits.
KEEP = 0.96
# The tail is the top 3%, and at least five values.
TAIL, TAIL_COUNT = 0.03, 5
# Its shape is drawn a little towards ½. By a fixed share: one that fell as the counts grew would
# make scores rise over a feed's first year, and its p too small.
SHRINK, USUAL_SHAPE = 0.15, 0.5
# Values far beyond the tail's start are faults, and count as e⁴ times that start.
LONGEST_EXCESS = 4.0
# A lane with fewer values than this, new or mostly still, is topped up with heavy-tailed ones.
ENOUGH = 40
_HEAVY_ABOVE = 1 / (1 + (LOWEST * np.exp(BIN_WIDTH * np.arange(BINS + 1)) / 2) ** 2)


def new_state(lanes: int, streams: int) -> State:
    state = {"tail_counts": np.zeros((lanes * streams, BINS))}
    refit(state, np.zeros((0, lanes, streams)))
    return state


def _place(values: Floats) -> tuple[Floats, Ints]:
    """Each value's position along the bins, and its bin. NaN gets bin 0."""
    position = np.log(np.maximum(values, LOWEST) / LOWEST) / BIN_WIDTH
    return position, np.minimum(np.fmax(position, 0), BINS - 1).astype(np.int64)


def surprise(state: State, lanes: Floats) -> Floats:
    """For values by (window, lane, stream). NaN stays NaN."""
    position, index = _place(lanes)
    table = state["tail_table"]
    at = index + np.arange(0, table.size, BINS + 1).reshape(lanes.shape[1:])
    low = table.take(at)
    result: Floats = low + (table.take(at + 1) - low) * (position - index)
    return result


def refit(state: State, lanes: Floats) -> None:
    """Count these windows' values, and tabulate the surprise at each bin's edge."""
    counts = state["tail_counts"]
    lane = np.arange(len(counts))
    at = _place(lanes)[1] + BINS * lane.reshape(lanes.shape[1:])
    counts *= KEEP
    counts += np.bincount(at[lanes > 0], minlength=counts.size).reshape(counts.shape)

    above = np.zeros((len(counts), BINS + 1))
    above[:, :-1] = counts[:, ::-1].cumsum(axis=1)[:, ::-1]
    above += np.maximum(ENOUGH - above[:, :1], 1e-6) * _HEAVY_ABOVE
    table = np.log(above[:, :1] / above)
    start = (above >= np.maximum(TAIL * above[:, :1], TAIL_COUNT)).sum(axis=1) - 1
    excess = (np.arange(BINS + 1) - start[:, None]) * BIN_WIDTH
    within = above[:, :-1] - above[:, 1:]
    total = (within * (excess[:, :-1] + BIN_WIDTH / 2).clip(0, LONGEST_EXCESS)).sum(axis=1)
    shape = (1 - SHRINK) * total / above[lane, start] + SHRINK * USUAL_SHAPE
    pareto = table[lane, start, None] + excess / shape[:, None]
    state["tail_table"] = np.where(excess > 0, pareto, table)
