"""How rare a feature's value is: surprise = −log p, against that feature's own past.

Each feature keeps a histogram of log values that slowly forgets. Its tail is the top 5%:

    surprise = −log(TAIL) + log(value / the tail's start) / shape

So a record by a mile outranks a record by a hair, and a heavy tail is hard to surprise. The tail is
Pareto's, with the shape from Hill, "A simple general approach to inference about the tail of a
distribution" (1975).
"""

import math

import numpy as np

from tracec.core.arrays import Floats
from tracec.core.jit.compiler import compiled
from tracec.core.jit.records import RecordArray
from tracec.core.live.layout import BINS, FEATURE_COUNT, SEEDS
from tracec.core.live.maths import TINY, fill
from tracec.core.live.model import StreamModel

# The histogram's layout, which is part of the stored format.
LOWEST, BIN_WIDTH = 0.125, math.log(2) / 3.5
TAIL = 0.05
AT_TAIL_START = -math.log(TAIL)
# A feature that is mostly nil has its tail begin here.
LEAST_TAIL_START = 1.5
# The shape is never below that of normal noise, and is drawn to a heavier by a few values' worth.
LEAST_SHAPE, USUAL_SHAPE = 0.185, 0.3
_EDGES = math.log(LOWEST) + BIN_WIDTH * np.arange(BINS)


@compiled
def start(s: StreamModel) -> None:
    """Until it has been fitted, a feature is twice as hard to surprise."""
    fill(s.tail_start, 2 * LEAST_TAIL_START)
    fill(s.tail_shape, 2 * USUAL_SHAPE)
    for feature in range(FEATURE_COUNT):
        fill(s.counts[feature], 0.0)


@compiled
def surprise(s: StreamModel, feature: int, value: float) -> float:
    share = value / s.tail_start[feature]
    return float(
        AT_TAIL_START * share
        if share <= 1
        else AT_TAIL_START + math.log(share) / s.tail_shape[feature]
    )


@compiled
def count(s: StreamModel, features: Floats, weight: float) -> None:
    for feature in range(FEATURE_COUNT):
        place = (
            math.log(features[feature] / LOWEST) / BIN_WIDTH if features[feature] > LOWEST else 0.0
        )
        s.counts[feature, int(min(place, BINS - 1))] += weight


def refit(streams: RecordArray[StreamModel], keep: float) -> None:
    counts = streams["counts"].reshape(-1, BINS).astype(float)
    above = counts[:, ::-1].cumsum(axis=1)[:, ::-1]
    total = above[:, 0] + TINY
    in_tail = np.maximum(TAIL * total, np.minimum(2, total / 2))
    feature, place = (
        np.arange(len(total)),
        np.maximum((above >= in_tail[:, None]).sum(axis=1) - 1, 0),
    )
    within = (above[feature, place] - in_tail).clip(0) / (counts[feature, place] + TINY)
    tail_start = np.maximum(_EDGES[place] + BIN_WIDTH * within, math.log(LEAST_TAIL_START))

    # Values far beyond the tail's start are faults, and count as e² times it.
    excess = _EDGES + BIN_WIDTH / 2 - tail_start[:, None]
    values = (counts * (excess / BIN_WIDTH + 1 / 2).clip(0, 1)).sum(axis=1)
    excesses = (counts * excess.clip(0, 2)).sum(axis=1)
    # A feature that has long kept under the least start has shown no heavy tail.
    prior = LEAST_SHAPE + (USUAL_SHAPE - LEAST_SHAPE) * np.minimum(1, (values + 2) / in_tail)
    shape = np.maximum((excesses + SEEDS * prior) / (values + SEEDS), LEAST_SHAPE)
    enough = (total > 2).reshape(-1, FEATURE_COUNT)
    for name, value in (("tail_start", np.exp(tail_start)), ("tail_shape", shape)):
        np.copyto(streams[name], value.reshape(enough.shape), where=enough)
    streams["counts"] *= keep
