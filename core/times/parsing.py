"""The one parser of times, for records, tables and flags. Each function raises ValueError."""

import math
import re
from contextlib import suppress
from datetime import date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Any, NamedTuple

from tracec.core.times.calendar import DAY, EARLIEST, LATEST, instant, periods_in, settlement_start
from tracec.core.times.spellings import respelled
from tracec.core.values import parse_value, shown
from tracec.schemas.sources import FileDateOrder

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MONTH_OF = {name[:end]: n for n, name in enumerate(_MONTHS, 1) for end in range(3, 10)}
_FLAGS = re.ASCII | re.IGNORECASE
NUMERIC_DATE = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)(?!\d)", _FLAGS)
_DATES = (
    ("ymd", re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)", _FLAGS)),
    ("dmy", re.compile(r"(\d\d?)[-/ ]?([a-z]{3,9})[-/., ]{0,2}(\d{4}|\d\d)(?!\d)", _FLAGS)),
    ("mdy", re.compile(r"([a-z]{3,9})\.? (\d\d?),? (\d{4})(?!\d)", _FLAGS)),
    ("ymd", re.compile(r"((?:19|20|21)\d\d)(\d\d)(\d\d)(?!\d)", _FLAGS)),
    ("???", NUMERIC_DATE),
)
_CLOCK = re.compile(
    r"(?:(?:T|,? +|:)(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>[0-5]\d|60)(?:[.,](?P<fraction>\d+))?)?"
    r" *(?P<half>[ap]m)?)? *(?P<utc>Z|UTC|GMT)?"
    r"(?:(?P<sign>[-+])(?P<hours>[01]\d|2[0-3])(?::?(?P<minutes>[0-5]\d))?)? *(?P<again>DST)?",
    _FLAGS,
)
_EPOCH_TEXT = re.compile(r"\s*\d{9,19}(\.\d+)?\s*", re.ASCII)


class Stamp(NamedTuple):
    """A time as written."""

    # Seconds since 1970 on the writer's clock.
    clock: float
    # Seconds ahead of UTC, if it says.
    offset: int | None = None
    # Marked as the second of two like hours, as ERCOT does with "DST".
    again: bool = False
    # The zone, if a table's cell gives its name.
    zone: str | None = None


def parse_stamp(text: str, order: FileDateOrder | None = None) -> Stamp:
    """A date with an optional time and offset.

    >>> parse_stamp("2-Jan-70 01:00 +0100")
    Stamp(clock=90000.0, offset=3600, again=False, zone=None)
    """
    text = " ".join(text.split())
    try:
        return _stamp(text, text, order)
    except ValueError:
        if len(text) > 200:
            raise
    return _stamp(text, respelled(text), order)


def _stamp(text: str, plain: str, order: FileDateOrder | None) -> Stamp:
    for form, pattern in _DATES:
        if (found := pattern.match(plain)) and (clock := _CLOCK.fullmatch(plain, found.end())):
            days = _day(text, form, found.groups(), order).toordinal() - 719_163
            return _with_clock(text, days, clock)
    raise ValueError(f"{shown(text)} is not a date or time that tracec reads; write it as ISO 8601")


def _day(text: str, form: str, parts: tuple[str, ...], order: FileDateOrder | None) -> date:
    if form == "???":
        if order is None:
            raise ValueError(f"{shown(text)} could be day first or month first; write YYYY-MM-DD")
        form = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}[order]
    year, month, day = (parts[form.index(letter)] for letter in "ymd")
    century = 0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000
    try:
        found = date(century + int(year), _MONTH_OF.get(month.lower()) or int(month), int(day))
    except ValueError:
        raise ValueError(f"{shown(text)} is not a day of the calendar") from None
    if not 1900 < found.year < 2199:
        raise ValueError(f"{shown(text)} is not between 1901 and 2198")
    return found


def _with_clock(text: str, days: int, clock: re.Match[str]) -> Stamp:
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if minute > 59 or (hour, minute, second) > ((12, 59, 60) if clock["half"] else (24, 0, 0)):
        raise ValueError(f"{shown(text)} is not a time of day")
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "pm")
    offset = 0 if clock["utc"] else None
    if clock["sign"]:
        offset = int(clock["sign"] + "1") * (int(clock["hours"]) * 60 + int(clock["minutes"] or 0))
        offset *= 60
    seconds = days * DAY + hour * 3600 + minute * 60 + second
    # A float cannot hold a larger fraction beside the seconds.
    fraction = min(float(f"0.{clock['fraction'] or 0}"), 0.999999)
    return Stamp(seconds + fraction, offset, bool(clock["again"]))


def parse_datetime(text: str, zone: tzinfo | None = None) -> datetime:
    """An instant. A time with no offset is read in `zone`, and is refused if there is none."""
    with suppress(ValueError):
        # The usual form, by a quicker way.
        found = datetime.fromisoformat(text)
        if found.tzinfo or zone:
            return found if found.tzinfo else found.replace(tzinfo=zone)
    stamp = parse_stamp(text)
    if stamp.offset is not None:
        zone = timezone(timedelta(seconds=stamp.offset))
    if zone is None:
        raise ValueError(f"{shown(text)} has no offset; end it with Z or one such as +01:00")
    return instant(stamp.clock).replace(tzinfo=zone)


def split_epoch(number: float) -> tuple[int, float]:
    """Whole seconds since 1970 and the fraction, from s, ms, µs or ns, by the number's size."""
    for per_second in (1, 10**3, 10**6, 10**9):
        if abs(number) < 10**11 * per_second and EARLIEST <= number // per_second <= LATEST:
            return int(number // per_second), number % per_second / per_second
    raise ValueError(f"{shown(number)} is not a time between 1900 and 2199")


def parse_moment(value: Any, zone: tzinfo | None = None) -> tuple[int, float]:
    """A record's timestamp, as text or a number: whole seconds since 1970, and the fraction."""
    if type(value) is int:
        return (value, 0.0) if 0 <= value <= LATEST else split_epoch(value)
    if isinstance(value, datetime):
        value = value.isoformat()
    if isinstance(value, str) and not _EPOCH_TEXT.fullmatch(value):
        found = parse_datetime(value, zone)
        if not 1900 < found.year < 2199:
            raise ValueError(f"{shown(value)} is not between 1901 and 2198")
        return math.floor(found.timestamp()), found.microsecond / 1e6
    number = parse_value(value)
    if number is None:
        raise ValueError("the timestamp is empty")
    return split_epoch(number)


@lru_cache(maxsize=1024)
def settlement_day(text: str, order: FileDateOrder | None) -> tuple[date, int, int]:
    """The date, when it starts, and how many periods it has."""
    days, seconds = divmod(parse_stamp(text, order).clock, DAY)
    if seconds:
        raise ValueError(f"settlement date {shown(text)} has a time other than midnight")
    day = date(1970, 1, 1) + timedelta(days)
    return day, settlement_start(day, 1), periods_in(day)


def parse_settlement(day: Any, period: Any, order: FileDateOrder | None = None) -> int:
    """When a settlement period starts, in seconds since 1970.

    >>> parse_settlement("09-AUG-2019", 34) == parse_moment("2019-08-09T15:30:00Z")[0]
    True
    """
    text = day if type(day) is str else str(day) if isinstance(day, int | date) else ""
    if not 0 < len(text) < 100:
        raise ValueError(f"settlement date {shown(day)} is not a date")
    found, start, periods = settlement_day(text, order)
    try:
        number = period if type(period) is int else parse_value(period)
    except ValueError:
        number = None
    if number is None or not 1 <= number <= periods or number % 1:
        raise ValueError(f"{found} has settlement periods 1 to {periods}, not {shown(period)}")
    return start + 1800 * (int(number) - 1)
