"""Times that are spread over columns of numbers: hour, minute, period of the day."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from tracec.core.arrays import Floats
from tracec.core.tables.cells import TextColumn
from tracec.core.tables.times.dates import RowTimes
from tracec.core.times.calendar import DAY, SETTLEMENT_PERIOD
from tracec.core.times.parsing import parse_settlement, settlement_day
from tracec.core.values import shown
from tracec.schemas.errors import InputError
from tracec.schemas.sources import FileDateOrder

# Numbered periods in a day, with the most that a day of 25 hours has.
_PER_DAY = {24: 25, 48: 50, 96: 100, 144: 150, 288: 300}
_NO_TIME = "its hour, minute or period is no time of day"


def settlement_times(
    days: TextColumn, periods: TextColumn, numbers: Floats, order: FileDateOrder | None
) -> RowTimes:
    """Each date is read once."""
    times, known = RowTimes.unread(len(days)), dict[str, int]()
    codes = days.codes(known)
    starts, counts = np.zeros((2, len(known)))
    for day, code in known.items():
        with suppress(ValueError):
            _, starts[code], counts[code] = settlement_day(day, order)
    times.clock, times.offset[:] = starts[codes] + SETTLEMENT_PERIOD * (numbers - 1), 0
    sound = (numbers >= 1) & (numbers <= counts[codes]) & (numbers % 1 == 0)
    for row in np.flatnonzero(~sound).tolist():
        try:
            times.clock[row] = parse_settlement(days[row], periods[row], order)
        except ValueError as error:
            times.refuse([row], str(error))
    return times


def add_time_of_day(
    name: str, times: RowTimes, parts: dict[str, Floats], remark: Callable[[str], None]
) -> bool:
    """Add hours, minutes and periods to midnights. True if they were numbered from 1."""
    if "hour" not in parts:
        count = np.nanmax(parts["period"], initial=0)
        per_day = next((usual for usual, most in _PER_DAY.items() if usual <= count <= most), None)
        if per_day is None:
            raise InputError(
                f"{name} numbers each day's periods up to {shown(int(count))}, which does not "
                "show how long they are; give a whole day, or a column of times"
            )
        times.elapsed = (parts["period"] - np.nanmin(parts["period"]).clip(0, 1)) * DAY / per_day
        times.refuse(np.flatnonzero(~(parts["period"] >= 0)), _NO_TIME)
        return True
    hour, minute = parts["hour"], parts.get("minute", 0.0)
    if "minute" not in parts and np.nanmax(hour, initial=0) >= 100:
        hour, minute = np.divmod(hour, 100)
    elif "period" in parts:
        count = np.nanmax(parts["period"], initial=0)
        if count in (2, 4, 6, 12):
            minute = (parts["period"] - 1) * 60 / count
    second = parts.get("second", 0.0)
    good = (np.minimum(np.minimum(hour, minute), second) >= 0) & (hour <= 25)
    good &= (minute < 60) & (second < 61)
    times.refuse(np.flatnonzero(~good), _NO_TIME)
    from_one = good.any() and hour[good].min() >= 1 and hour[good].max() >= 24
    if from_one:
        remark("its hours are numbered from 1 to 24, so hour 1 starts at midnight")
    seconds = 3600 * (hour - from_one) + 60 * minute + second
    # Markets number a short or long day's hours straight through, to 23 or to 25.
    _, day = np.unique(times.clock, return_inverse=True)
    last = np.zeros(day.max() + 1)
    np.fmax.at(last, day, hour)
    counted = from_one & (last[day] != 24)
    times.clock += np.where(counted, 0, seconds)
    times.elapsed = np.where(counted, seconds, 0)
    return bool(from_one)
