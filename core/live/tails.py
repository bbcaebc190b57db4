"""How rare a lane's value is: surprise = −log p, against that lane's own past.

Each lane keeps a histogram of log values that slowly forgets. Its shoulder is where the top 5%
begin. Beyond that, surprise follows a Pareto tail with Hill's estimate of the shape, so a record by
a mile outranks a record by a hair, and a wild lane is hard to surprise.
"""

import math

import numpy as np

from tracec.core.arrays import Floats
from tracec.core.live.compiled import compiled
from tracec.core.live.maths import TINY, fill
from tracec.core.live.memory import BINS, LANE_COUNT, SEEDS, Stream
from tracec.core.live.records import Table

# The histogram's layout, which is part of the stored format.
LOWEST, BIN_WIDTH = 0.125, math.log(2) / 3.5
TAIL = 0.05
AT_SHOULDER = -math.log(TAIL)
# A lane that is mostly nil has its shoulder here.
LEAST_SHOULDER = 1.5
# The shape is never below that of normal noise, and is drawn to a heavier by a few values' worth.
LEAST_SHAPE, USUAL_SHAPE = 0.185, 0.3
_EDGES = math.log(LOWEST) + BIN_WIDTH * np.arange(BINS)


@compiled
def start(s: Stream) -> None:
    """Until it has been fitted, a lane is twice as hard to surprise."""
    fill(s.shoulder, 2 * LEAST_SHOULDER)
    fill(s.shape, 2 * USUAL_SHAPE)
    for lane in range(LANE_COUNT):
        fill(s.counts[lane], 0.0)


@compiled
def surprise(s: Stream, lane: int, value: float) -> float:
    share = value / s.shoulder[lane]
    return float(
        AT_SHOULDER * share if share <= 1 else AT_SHOULDER + math.log(share) / s.shape[lane]
    )


@compiled
def count(s: Stream, lanes: Floats, weight: float) -> None:
    for lane in range(LANE_COUNT):
        place = math.log(lanes[lane] / LOWEST) / BIN_WIDTH if lanes[lane] > LOWEST else 0.0
        s.counts[lane, int(min(place, BINS - 1))] += weight


def refit(streams: Table[Stream], keep: float) -> None:
    counts = streams["counts"].reshape(-1, BINS).astype(float)
    above = counts[:, ::-1].cumsum(axis=1)[:, ::-1]
    total = above[:, 0] + TINY
    in_tail = np.maximum(TAIL * total, np.minimum(2, total / 2))
    lane, place = np.arange(len(total)), np.maximum((above >= in_tail[:, None]).sum(axis=1) - 1, 0)
    within = (above[lane, place] - in_tail).clip(0) / (counts[lane, place] + TINY)
    shoulder = np.maximum(_EDGES[place] + BIN_WIDTH * within, math.log(LEAST_SHOULDER))

    # Values far beyond the shoulder are faults, and count as e² times it.
    excess = _EDGES + BIN_WIDTH / 2 - shoulder[:, None]
    values = (counts * (excess / BIN_WIDTH + 1 / 2).clip(0, 1)).sum(axis=1)
    excesses = (counts * excess.clip(0, 2)).sum(axis=1)
    # A lane that has long kept under its least shoulder has shown no heavy tail.
    prior = LEAST_SHAPE + (USUAL_SHAPE - LEAST_SHAPE) * np.minimum(1, (values + 2) / in_tail)
    shape = np.maximum((excesses + SEEDS * prior) / (values + SEEDS), LEAST_SHAPE)
    enough = (total > 2).reshape(-1, LANE_COUNT)
    for name, value in (("shoulder", np.exp(shoulder)), ("shape", shape)):
        np.copyto(streams[name], value.reshape(enough.shape), where=enough)
    streams["counts"] *= keep
