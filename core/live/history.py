"""Four weeks of a stream's values, by day and time of day, in 16 bits each.

The day that is being written is kept in single precision. When another begins, each of its cells
is packed as a half-precision float:

    value = the day's base + code × the day's unit

The base is the lowest value that was not suspect, and the unit is a power of two that fits the
furthest. So a value is kept to a thousandth of its distance from the base, or to 10⁻¹¹ of the day's
range if that is more. Small whole numbers stay exact, and a constant day's codes are all zero. A
code's last bit says that the value is suspect, because it came in quarantine or as an outlier.

This is frame-of-reference coding: Goldstein, Ramakrishnan and Shaft, "Compressing relations and
indexes" (1998).
"""

import math
from typing import Any

import numpy as np

from tracec.core.arrays import Floats
from tracec.core.jit.compiler import compiled
from tracec.core.live.layout import DAYS, TIMES_OF_DAY
from tracec.core.live.maths import TINY, fill, known
from tracec.core.live.model import FeedModel, RowState, StreamModel

NO_DAY = -1
# Numba has no half floats. A single float this much smaller has the same exponent and leading
# digits, 13 bits further up.
_HALF_TO_SINGLE, _SHIFT = 2.0**-112, 13
_SIGN, _MAGNITUDE, _SUSPECT, _NAN = 0x8000, 0x7FFE, 0x0001, 0x7E00
# The furthest value is from half this many units to this many.
_FURTHEST = 2.0**15


@compiled
def unit_for(furthest: Any) -> Any:
    return np.exp2(np.ceil(np.log2(furthest + TINY))) / _FURTHEST


@compiled
def encode(units: Any, suspect: Any) -> Any:
    """The code for that many units from the base. Outside the kernel it also takes arrays."""
    bits = np.float32(units * _HALF_TO_SINGLE).view(np.int32)
    return (bits >> 16 & _SIGN) | ((bits >> _SHIFT) + 1 & _MAGNITUDE) | suspect


@compiled
def _decode(s: StreamModel, day: int, code: int) -> tuple[float, bool]:
    bits = (code & _SIGN) << 16 | (code & _MAGNITUDE) << _SHIFT
    units = float(np.uint32(bits).view(np.float32)) / _HALF_TO_SINGLE
    value = math.nan if code & _MAGNITUDE == _NAN else s.bases[day] + units * s.units[day]
    return value, code & _SUSPECT > 0


@compiled
def read(s: StreamModel, codes: Floats, day: int, time: int) -> tuple[float, bool]:
    """A cell's value, and whether it is suspect."""
    if day == s.open_day:
        return float(s.open_values[time]), bool(s.open_suspect[time])
    return _decode(s, day, int(codes[day, time]))


@compiled
def at(feed: FeedModel, s: StreamModel, codes: Floats, days: int, cells: int) -> tuple[float, bool]:
    """The same, so many days and cells before the present cell."""
    day, time = feed.cell // TIMES_OF_DAY - days, feed.cell % TIMES_OF_DAY - cells
    if not 0 <= time < codes.shape[1]:
        day, time = (day + time // codes.shape[1]) % DAYS, time % codes.shape[1]
    return read(s, codes, day + DAYS * (day < 0), time)


@compiled
def value(feed: FeedModel, s: StreamModel, codes: Floats, days: int, cells: int) -> float:
    return at(feed, s, codes, days, cells)[0]


@compiled
def trusted(feed: FeedModel, s: StreamModel, codes: Floats, days: int, cells: int) -> float:
    """NaN if it is suspect."""
    found, suspect = at(feed, s, codes, days, cells)
    return math.nan if suspect else found


@compiled
def remember(s: StreamModel, codes: Floats, row: RowState, suspect: bool) -> None:
    """Put a row in its cell, which holds the mean of the rows that share it."""
    day, time = row.cell // TIMES_OF_DAY, row.cell % TIMES_OF_DAY
    if day != s.open_day:
        if s.open_day != NO_DAY:
            _pack(s, codes[s.open_day])
        for each in range(codes.shape[1]):
            s.open_values[each], s.open_suspect[each] = _decode(s, day, int(codes[day, each]))
        s.open_day = day
    if not s.cell_rows or not known(s.open_values[time]):
        s.cell_sum = s.cell_rows = 0.0
        s.open_suspect[time] = False
    s.cell_sum += row.value
    s.cell_rows += 1
    s.open_values[time] = s.cell_sum / s.cell_rows
    s.open_suspect[time] |= suspect


@compiled
def _pack(s: StreamModel, codes: Floats) -> None:
    base, lowest, highest = math.inf, math.inf, -math.inf
    for time in range(len(codes)):
        each = np.float64(s.open_values[time])
        if known(each):
            lowest, highest = min(lowest, each), max(highest, each)
            base = base if s.open_suspect[time] else min(base, each)
    base = base if base < math.inf else lowest
    unit = unit_for(highest - lowest)
    s.bases[s.open_day], s.units[s.open_day] = base, unit
    for time in range(len(codes)):
        code = encode((float(s.open_values[time]) - base) / unit, s.open_suspect[time])
        # Memory that is never written is never taken from the system.
        if code != codes[time]:
            codes[time] = code


@compiled
def swap_suspect(s: StreamModel, codes: Floats) -> None:
    """Trust what was suspect, and suspect the rest."""
    for time in range(codes.shape[1]):
        s.open_suspect[time] = not s.open_suspect[time]
        for day in range(DAYS):
            codes[day, time] ^= _SUSPECT


@compiled
def forget_day(s: StreamModel, day: int) -> None:
    s.bases[day % DAYS] = math.nan
    if s.open_day == day % DAYS:
        s.open_day = NO_DAY


@compiled
def forget(s: StreamModel) -> None:
    fill(s.bases, math.nan)
    s.open_day = NO_DAY
