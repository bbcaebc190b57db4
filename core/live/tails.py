"""How rare a feature's value is: surprise = −log p, against that feature's own past.

Each feature keeps a histogram of log values that slowly forgets. Its tail is the top 5%:

    surprise = −log(TAIL) + log(value / the tail's start) / shape

So a record by a mile outranks a record by a hair, and a heavy tail is hard to surprise. The tail is
Pareto's, with the shape from Hill, "A simple general approach to inference about the tail of a
distribution" (1975).
"""

import math

from tracec.core.arrays import Floats
from tracec.core.jit.compiler import compiled
from tracec.core.live import maths
from tracec.core.live.layout import BINS, FEATURE_COUNT, SEEDS
from tracec.core.live.maths import fill
from tracec.core.live.model import StreamModel

# The histogram's layout, which is part of the stored format.
LOWEST, BIN_WIDTH = 0.125, math.log(2) / 3.5
TAIL = 0.05
AT_TAIL_START = -math.log(TAIL)
# A feature that is mostly nil has its tail begin here.
LEAST_TAIL_START = 1.5
# The shape is never below that of normal noise, and is drawn to a heavier by a few values' worth.
LEAST_SHAPE, USUAL_SHAPE = 0.185, 0.3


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


@compiled
def refit(s: StreamModel, keep: float) -> None:
    for feature in range(FEATURE_COUNT):
        total = maths.total(s.counts[feature])
        if total > 2:
            s.tail_start[feature], s.tail_shape[feature] = _fit(s.counts[feature], total)
        maths.scale(s.counts[feature], keep)


@compiled
def _fit(counts: Floats, total: float) -> tuple[float, float]:
    """The tail's start and its shape."""
    in_tail = max(TAIL * total, min(2, total / 2))
    first = max(
        maths.bin_with_above(counts, in_tail), math.log(LEAST_TAIL_START / LOWEST) / BIN_WIDTH
    )
    values = excesses = 0.0
    for place in range(int(first), BINS):
        values += counts[place] * min(place + 1 - first, 1)
        # Values far beyond the tail's start are faults, and count as e² times it.
        excesses += counts[place] * min(max((place + 1 / 2 - first) * BIN_WIDTH, 0), 2)
    # A feature that has long kept under the least start has shown no heavy tail.
    prior = LEAST_SHAPE + (USUAL_SHAPE - LEAST_SHAPE) * min(1, (values + 2) / in_tail)
    shape = max((excesses + SEEDS * prior) / (values + SEEDS), LEAST_SHAPE)
    return LOWEST * math.exp(first * BIN_WIDTH), shape
