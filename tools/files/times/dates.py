"""Reading a whole column of times, and settling whether its dates are day or month first."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from itertools import islice, pairwise

import numpy as np
from numpy.typing import NDArray

from tracec.core.rows.calendar import DAY, EARLIEST, LATEST
from tracec.core.rows.times import NUMERIC_DATE
from tracec.core.rows.values import shown
from tracec.core.scoring.arrays import Floats
from tracec.schemas.errors import InputError
from tracec.schemas.sources import FileDateOrder
from tracec.tools.files.times.spellings import Written, read_epoch, read_time, tidy

_ISO = re.compile(r"(?:(?:19[1-9]|20\d)\d-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?Z?\n)++")
_AROUND_CLOCK = re.compile(
    r"(.*?)(?<![-+\d:])(\d\d?):([0-5]\d)(?::([0-5]\d)([.,]\d+)?)?(?![\d:])(.*)"
)
_PLAIN_DATE = re.compile(r"\d\d?[-/.]\w+[-/.]\d|\d{4}|$")
_TIME_OF_DAY = re.compile(r"(?<![\d:])\d\d?:\d\d[\d:.]*")
_HALF = re.compile(r" ?[ap]\.? ?m", re.IGNORECASE)
_PATTERNS: dict[str, FileDateOrder] = {"dd?.mm": "day-first", "mm?.dd": "month-first"}


@dataclass
class Times:
    """The times of a file's rows, as they are written."""

    # Seconds since 1970 on the writer's clock; NaN where `errors` says why not.
    clock: Floats
    # Seconds ahead of UTC; NaN where the cell does not say.
    offset: NDArray[np.float32]
    errors: dict[int, str] = field(default_factory=dict)
    # The zones that cells name, with their rows.
    zones: dict[str, list[int]] = field(default_factory=dict)
    # The rows that are marked as the second of two like hours.
    again: set[int] = field(default_factory=set)
    # Seconds that pass after `clock`, however the clocks change meanwhile.
    elapsed: Floats | float = 0.0

    @classmethod
    def unread(cls, rows: int) -> "Times":
        return cls(np.full(rows, np.nan), np.full(rows, np.nan, np.float32))

    @property
    def rough(self) -> Floats:
        """In UTC if the file says how, and otherwise as written."""
        return np.asarray(self.clock - np.nan_to_num(self.offset) + self.elapsed)

    def refuse(self, rows: Iterable[int], why: Callable[[int], str]) -> None:
        for row in map(int, rows):
            self.errors.setdefault(row, why(row))
            self.clock[row] = np.nan


def read_times(
    blocks: Iterable[tuple[slice, str]], rows: int, order: FileDateOrder | None, spans: bool = False
) -> Times:
    times = Times.unread(rows)
    for at, text in blocks:
        if not _read_iso(text, times, at):
            _read_cells(text, times, at, _Reader(order, spans))
    return times


def read_epochs(blocks: Iterable[tuple[slice, str]], rows: int) -> Times:
    times = Times.unread(rows)
    for at, text in blocks:
        with suppress(ValueError):
            numbers = np.array(text.split("\n"), float)
            seconds = numbers / 1000.0 ** np.searchsorted([1e11, 1e14, 1e17], numbers, "right")
            if ((seconds >= EARLIEST) & (seconds <= LATEST)).all():
                times.clock[at], times.offset[at] = seconds, 0
                continue
        _read_cells(text, times, at, _epoch_or_time)
    return times


def _epoch_or_time(cell: str) -> Written:
    digits = cell.strip()
    return read_epoch(digits) if digits.isdecimal() and len(digits) < 20 else read_time(cell, None)


def _read_iso(text: str, times: Times, at: slice) -> bool:
    """The commonest spelling, all at once."""
    in_utc = text.count("Z") + text.count("+00:00")
    text = text.replace("+00:00", "Z")
    if in_utc not in (0, at.stop - at.start) or not _ISO.fullmatch(text + "\n"):
        return False
    try:
        found = np.array(text.replace("Z", "").split("\n"), "datetime64[us]")
    except ValueError:
        return False
    times.clock[at], times.offset[at] = found.astype(np.int64) / 1e6, 0 if in_utc else np.nan
    return True


def _read_cells(text: str, times: Times, at: slice, read: Callable[[str], Written]) -> None:
    found: list[tuple[float, float | None]] = []
    for row, cell in enumerate(text.split("\n"), at.start):
        try:
            clock, offset, zone, again = read(cell)
        except ValueError as error:
            times.errors[row] = str(error)
            found.append((np.nan, None))
            continue
        found.append((clock, offset))
        if zone and offset is None:
            times.zones.setdefault(zone, []).append(row)
        if again:
            times.again.add(row)
    times.clock[at], times.offset[at] = np.array(found, float).T


class _Reader:
    """Reads what stands round a time of day once, since it is the same all day."""

    def __init__(self, order: FileDateOrder | None, spans: bool) -> None:
        self._order, self._spans = order, spans
        self._known: dict[str, Written] = {}

    def __call__(self, cell: str) -> Written:
        found = _AROUND_CLOCK.match(cell)
        if not found or (hour := int(found[2])) > 23:
            return self._whole(cell)
        head, _, minute, second, fraction, tail = found.groups()
        if tail.startswith(" - "):
            tail = re.sub(r"\d", "1", tail)
        try:
            day = self._whole(f"{head}01:00{tail}")
        except ValueError:
            return self._whole(cell)
        halves = bool(tail and _HALF.match(tail))
        if day.clock % (DAY / 2) != 3600 or (halves and hour > 12):
            return self._whole(cell)
        seconds = 3600 * (hour % 12 if halves else hour) + 60 * int(minute) + int(second or 0)
        part = min(float("." + fraction[1:]), 0.999999) if fraction else 0
        return Written(day.clock - 3600 + seconds + part, day.offset, day.zone, day.again)

    def _whole(self, cell: str) -> Written:
        if cell not in self._known:
            self._known[cell] = read_time(cell, self._order, self._spans)
        return self._known[cell]


def settle_date_order(
    name: str,
    cells: Iterable[str],
    given: FileDateOrder | None,
    heading: str = "",
    remark: Callable[[str], None] | None = None,
) -> FileDateOrder | None:
    """How the whole file writes 01/02/2024; None if it has no such dates.

    Give `remark` for rows that are less than a day apart. Their dates must follow one another,
    which may settle it, and `remark` is then told.
    """
    if given:
        return given
    found = [m for text in dict.fromkeys(_dates(cells)) if (m := NUMERIC_DATE.match(text))]
    dates = {m[0]: (int(m[1]), int(m[2]), int(m[3])) for m in found}
    if len(dates) > 1 and max(c for _, _, c in dates.values()) <= 31:
        as_year, as_day = (_steps(dates.values(), form) for form in ("ymd", "dmy"))
        if as_year and 2 * as_year.count(1) > len(as_year) and 1 not in as_day:
            return "year-first"
    day_first = next((text for text, (a, b, _) in dates.items() if b <= 12 < a <= 31), None)
    month_first = next((text for text, (a, b, _) in dates.items() if a <= 12 < b <= 31), None)
    if day_first and month_first:
        raise InputError(
            f"{name} has dates both day first ({day_first}) and month first ({month_first}); "
            "write them all as YYYY-MM-DD"
        )
    doubtful = next((text for text, (a, b, _) in dates.items() if a != b and max(a, b) <= 12), None)
    if day_first or month_first or not doubtful:
        return "month-first" if month_first else "day-first" if dates else None
    for pattern, order in _PATTERNS.items():
        if re.search(rf"\b{pattern}.yy", heading, re.IGNORECASE):
            return order
    if "." in doubtful:
        # Those who write the month first do not write dots.
        return "day-first"
    forms: dict[str, FileDateOrder] = {"dmy": "day-first", "mdy": "month-first"}
    for form, order in forms.items():
        if remark and set(_steps(dates.values(), form)) == {1}:
            remark(f"reading dates as {order}, so that their days follow on (--date-order chooses)")
            return order
    raise InputError(
        f"{name}: {doubtful} could be day first or month first; "
        "give --date-order day-first or --date-order month-first"
    )


def _dates(cells: Iterable[str]) -> Iterator[str]:
    """The cells from their dates on, with few calls to `tidy`, which is slow."""
    rest = iter(cells)
    while block := dict.fromkeys(islice(rest, 8192)):
        starts = dict.fromkeys(cell.strip()[:10] for cell in block)
        if all(map(_PLAIN_DATE.match, starts)):
            yield from starts
        else:
            days = dict.fromkeys(_TIME_OF_DAY.sub("1:00", cell) for cell in block)
            yield from (tidy(day)[0] for day in days)


def _steps(dates: Iterable[tuple[int, int, int]], form: str) -> list[int]:
    """The days between the dates, if they are read so."""
    try:
        parts = [[each[form.index(letter)] for letter in "ymd"] for each in dates]
        days = {date(y + 2000 * (y < 100), m, d).toordinal() for y, m, d in parts}
    except ValueError:
        return []
    return [later - earlier for earlier, later in pairwise(sorted(days))]


def refuse_day_numbers(name: str, cells: list[str]) -> None:
    """A spreadsheet's day numbers would pass for seconds in January 1970."""
    with suppress(ValueError):
        if cells and all(10_000 < float(cell.replace(",", ".")) < 100_000 for cell in cells):
            raise InputError(
                f"{name}: {shown(cells[0])} looks like a spreadsheet's day number; "
                "format that column as dates and save it again"
            )
