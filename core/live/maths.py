"""Small pieces of arithmetic that allocate nothing."""

import math
from typing import Any

import numpy as np

from tracec.core.arrays import Floats
from tracec.core.jit.compiler import compiled
from tracec.core.live.layout import DAY, WEEK
from tracec.core.live.model import FeedModel

# Keeps a divisor from zero.
TINY = 1e-30
# A day of slower rows has too few to learn from.
LEAST_ROWS_A_DAY = 48.0


@compiled
def known(value: float) -> bool:
    return value == value


@compiled
def clip(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@compiled
def fill(values: Floats, value: float) -> None:
    for index in range(len(values)):
        values[index] = value


@compiled
def scale(values: Floats, factor: float) -> None:
    for index in range(len(values)):
        values[index] *= factor


@compiled
def total(values: Floats) -> float:
    found = 0.0
    for value in values:
        found += value
    return found


@compiled
def bin_with_above(counts: Floats, count: float) -> float:
    """The place, in bins, above which a histogram holds that much."""
    above = 0.0
    for place in range(len(counts) - 1, -1, -1):
        above += counts[place]
        if above >= count:
            return float(place + (above - count) / (counts[place] + TINY))
    return 0.0


@compiled
def invert(matrix: Floats) -> None:
    """A positive definite matrix, in place, by Gauss and Jordan. Further columns are solved for."""
    for pivot in range(len(matrix)):
        divisor, matrix[pivot, pivot] = matrix[pivot, pivot], 1.0
        scale(matrix[pivot], 1 / divisor)
        for row in range(len(matrix)):
            if row != pivot:
                factor, matrix[row, pivot] = matrix[row, pivot], 0.0
                for column in range(matrix.shape[1]):
                    matrix[row, column] -= factor * matrix[pivot, column]


@compiled
def sort(values: Floats, count: int) -> None:
    """The first few values, in place. It has no branch for the processor to guess wrong."""
    for index in range(1, count):
        value = values[index]
        for place in range(index):
            other = values[place]
            values[place] = lesser(value, other)
            value = other if other > value else value
        values[index] = value


@compiled
def median(values: Floats, count: int) -> float:
    """Of the first `count` values, which it sorts."""
    sort(values, count)
    return float(values[(count - 1) // 2] + values[count // 2]) / 2 if count else math.nan


@compiled
def select(values: Floats, count: int, place: int) -> float:
    """The value that sorting the first `count` would put at that place. It shuffles them.

    This is Hoare's quickselect (1961), which beats `sort` on more than about twenty values.
    """
    low, high = 0, count
    while True:
        pivot = values[place]
        less = _move_ahead(values, low, high, pivot, False)
        if place < less:
            high = less
        else:
            low = _move_ahead(values, less, high, pivot, True)
            if place < low:
                return float(pivot)


@compiled
def _move_ahead(values: Floats, low: int, high: int, pivot: float, equal: bool) -> int:
    """Put first those that are under the pivot, or equal to it. Gives where they end."""
    for index in range(low, high):
        value, values[index] = values[index], values[low]
        values[low] = value
        low += (not value > pivot) if equal else (value < pivot)
    return low


@compiled
def midmean(values: Floats, count: int) -> float:
    """The mean of the middle half of the first `count` values, which it sorts."""
    sort(values, count)
    cut, total = (count + 1) // 4, 0.0
    for index in range(cut, count - cut):
        total += values[index]
    return total / (count - 2 * cut) if count else math.nan


@compiled
def is_weekend(day: int) -> bool:
    """Of a day counted from 1970, which began on a Thursday."""
    return (day + 3) % WEEK >= 5


@compiled
def forgetting(feed: FeedModel, days: float) -> float:
    """A row's weight in a mean that remembers that many days. A slow feed's day is stretched."""
    return 1 / (days * max(DAY / feed.period, LEAST_ROWS_A_DAY))


@compiled
def rounding(value: float) -> float:
    """History is kept in single precision, and cannot tell less than this apart."""
    return 1e-6 * abs(value) + TINY


@compiled
def is_whole(value: float) -> bool:
    return bool(np.floor(value) == value)


@compiled
def lesser(one: Any, other: Any) -> Any:
    """`min` in one instruction, for values that cannot be NaN."""
    return other if other < one else one
