"""Time: settlement periods, a feed's slots, and its local clock.

A slot is a row's place in the feed: the number of periods since 1970 in UTC.
"""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from tracec.core.arrays import Bools, Ints

DAY = 86_400
SETTLEMENT_PERIOD = 1_800
SETTLEMENT_ZONE = "Europe/London"
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# The times a row may have: 1900 to 2199.
EARLIEST, LATEST = -2_208_988_800, 7_258_118_399

_FIXED_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])([01]?\d|2[0-3])(?::?([0-5]\d))?", re.A | re.I)


@lru_cache(maxsize=256)
def zone_of(name: str) -> tzinfo:
    """An IANA zone, or a fixed offset east of UTC. `shape.check_timezone` vets a user's name.

    >>> str(zone_of("Asia/Kolkata")), str(zone_of("+05:30")), str(zone_of("GMT-4"))
    ('Asia/Kolkata', 'UTC+05:30', 'UTC-04:00')
    """
    if fixed := _FIXED_OFFSET.fullmatch(name):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(-offset if fixed[1] == "-" else offset)
    return ZoneInfo(name)


def instant(seconds: float) -> datetime:
    """The UTC time that many seconds after 1970."""
    return EPOCH + timedelta(seconds=seconds)


def rfc3339(seconds: int) -> str:
    return instant(seconds).strftime("%Y-%m-%dT%H:%M:%SZ")


@lru_cache(maxsize=4096)
def midnight(day: date, zone: str) -> int:
    """When a civil day starts, in seconds since 1970."""
    return int(datetime.combine(day, time(), zone_of(zone)).timestamp())


def periods_in(day: date) -> int:
    """A settlement day's periods: 48, or 46 or 50 when the clocks change."""
    length = midnight(day + timedelta(1), SETTLEMENT_ZONE) - midnight(day, SETTLEMENT_ZONE)
    return length // SETTLEMENT_PERIOD


def settlement_start(day: date, period: int) -> int:
    """When a settlement period starts: (n − 1) half hours of elapsed time after local midnight."""
    return midnight(day, SETTLEMENT_ZONE) + (period - 1) * SETTLEMENT_PERIOD


def settlement_of(seconds: int) -> tuple[date, int]:
    """The settlement date and period that hold an instant."""
    day = civil_day(seconds, SETTLEMENT_ZONE)
    return day, (seconds - midnight(day, SETTLEMENT_ZONE)) // SETTLEMENT_PERIOD + 1


def civil_day(seconds: int, zone: str) -> date:
    return instant(seconds).astimezone(zone_of(zone)).date()


def slot_of(seconds: int, period: int) -> int:
    """The slot that holds a time. A tenth of a period early still counts: clocks jitter."""
    return (seconds + period // 10) // period


@lru_cache(maxsize=4096)
def _offset(seconds: int, zone: str) -> int:
    offset = instant(seconds).astimezone(zone_of(zone)).utcoffset()
    return int(offset.total_seconds()) if offset else 0


def wall_clock(seconds: Ints, zone: str) -> Ints:
    """Rising UTC times as the zone's clocks show them, in seconds since 1970 on those clocks."""
    first, last = int(seconds[0]), int(seconds[-1])
    offset = _offset(first, zone)
    # No zone changes its clocks and changes them back within a week.
    if last - first <= 7 * DAY and _offset(last, zone) == offset:
        return seconds + offset
    half = len(seconds) // 2
    return np.concatenate([wall_clock(seconds[:half], zone), wall_clock(seconds[half:], zone)])


def is_weekend(days: Ints) -> Bools:
    """Whether days, counted from 1970, are Saturdays or Sundays."""
    return (days + 3) % 7 >= 5
