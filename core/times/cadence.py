"""Learning a cadence from the times of readings: its period, and its phase within the period.

Feeds, services' instances and tables all learn theirs here. The method is our own. A stream's
period is its median gap, rounded up to one in USUAL unless it is within SLACK of a shorter one or
keeps exactly to another divisor of a day. Several streams take the median of their periods.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from statistics import median, median_low

import numpy as np
from numpy.typing import ArrayLike

from tracec.core.arrays import Floats
from tracec.core.times.calendar import DAY

# The periods that people choose, in seconds.
USUAL = (
    *(1, 2, 3, 5, 10, 15, 20, 30),
    *(60 * minutes for minutes in (1, 2, 3, 5, 10, 15, 20, 30)),
    *(3600 * hours for hours in (1, 2, 3, 4, 6, 8, 12, 24)),
)
# How far readings may stray from a period, as a share of it, and still be given that period.
SLACK = 0.1
# Readings that half the streams need: few if their times are exact, and more if they are not.
# A quick stream does not wait for slow ones past the third.
FEW, ENOUGH, MOST_READINGS = 8, 32, 256


def gaps_of(times: ArrayLike) -> Floats:
    """The seconds between a stream's readings, in time order."""
    # Or a ratio of two could overflow.
    return np.maximum(np.diff(np.unique(np.asarray(times, float))), 1e-9)


def period_of(times_by_stream: Iterable[ArrayLike]) -> int | None:
    """The period that suits the middle stream, or None if no stream has two readings.

    >>> period_of([[0, 904, 1807, 2712]]), period_of([range(0, 4200, 420)])
    (900, 600)
    """
    spaced = [gaps for gaps in map(gaps_of, times_by_stream) if len(gaps)]
    telling = [gaps for gaps in spaced if len(gaps) > 1] or spaced
    return median_low(map(_period, telling)) if telling else None


def shows_period(times_by_stream: Collection[Collection[float]]) -> bool:
    """Whether a feed's first readings are enough for `period_of`."""
    if max(map(len, times_by_stream)) >= MOST_READINGS:
        return True
    tried = [times for times in times_by_stream if len(times) >= FEW]
    known = (len(times) >= ENOUGH or is_even(gaps_of([*times])) for times in tried)
    return 2 * len(tried) >= len(times_by_stream) and 2 * sum(known) >= len(times_by_stream)


def table_period(times_by_stream: Sequence[Floats], rows: Floats | None) -> int | None:
    """The period of a whole table. None if its rows are too few, or over a day apart.

    `rows` has the times of all its rows, if the streams share them. All times are sorted.
    """
    if rows is not None:
        # Evenly spaced rows set the period, unless their streams only take turns in them.
        fullest = max(np.searchsorted(own, rows[-1:], "right").sum() for own in times_by_stream)
        even = fullest > 0.55 * len(rows) and is_even(gaps_of(rows))
        if even or max(map(len, times_by_stream)) < 2:
            times_by_stream = [rows]
    spaced = [gaps for gaps in map(gaps_of, times_by_stream) if len(gaps) > 1]
    if spaced and min(np.quantile(gaps, 0.1) for gaps in spaced) > 1.5 * DAY:
        return None
    return period_of(times_by_stream)


def is_even(gaps: Floats, slack: float = 0.02, share: float = 0.75) -> bool:
    """Whether that share of the gaps are within `slack` of their median, as a share of it."""
    usual = np.median(gaps) if len(gaps) else 0
    return len(gaps) > 0 and bool(np.mean(np.abs(gaps - usual) <= usual * slack) >= share)


def is_steady(gaps: Floats, period: int) -> bool:
    """Whether readings come whole periods apart, so that no period has two."""
    periods = gaps / period
    error = np.abs(periods - np.maximum(np.rint(periods), 1))
    return not len(gaps) or bool(np.mean(error <= 0.4) >= 0.7 and np.median(error) <= 0.22)


def phase_of(times: Iterable[float], period: int, others: Iterable[float]) -> float:
    """How long after its period's start a stream's reading comes. Early is negative.

    Streams that one poller reads must agree on it, so `others` settle a doubt of one period.
    """
    first, *rest = sorted(times)[:6]
    shifts = [0.0, *(math.remainder(time - first, period) for time in rest)]
    phase = first % period + median(shifts)
    for other in others:
        if abs(shift := math.remainder(phase - other, period)) < period / 4:
            return other + shift
    early = min(period / 10 + (max(shifts) - min(shifts)) / 2, period * 0.3)
    return phase - period * math.floor((phase + early) / period)


def _period(gaps: Floats) -> int:
    typical = float(np.quantile(gaps, 0.5, method="lower"))
    near = gaps[np.abs(gaps / typical - 1) < 0.5]
    if len(near) < 0.75 * len(gaps):
        # Readings on change: a period short enough to keep most of them apart.
        short = np.quantile(gaps, 0.25, method="lower") * (1 + SLACK)
        return max((period for period in USUAL if period <= short), default=1)
    whole = round(typical)
    if whole and not DAY % whole and np.mean(np.abs(gaps - whole) <= whole / 500) >= 0.75:
        return whole
    # Up rather than down: a mean of two readings is real, and a row with none is not.
    return next((period for period in USUAL if near.mean() <= period * (1 + SLACK)), DAY)
