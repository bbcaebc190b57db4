"""Finding the columns that say when a row is, by what their cells hold."""

import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Literal, NamedTuple

from tracec.core import names
from tracec.core.tables.cells import RawTable, TextColumn
from tracec.core.tables.times.cell import EPOCH, UNDATED, as_date, is_clock, is_epoch
from tracec.core.tables.times.zones import ZONE, zone_in
from tracec.core.times.calendar import DAY
from tracec.core.values import folded, shown
from tracec.schemas.errors import InputError
from tracec.schemas.rows import DATE_COLUMN, PERIOD_COLUMN

_WHOLE = re.compile(r"\d{1,4}(\.0+)?")
_ZONE_NAME = re.compile(r"tz(cd)?|timezone|zone|utcoffset|offset|gmtoffset")
_OFFSET = re.compile(r"[-+]\d\d:?\d\d")


class NoTimesError(InputError):
    """No column holds times."""


class TimeColumns(NamedTuple):
    form: Literal["settlement", "text", "epoch", "parts"]
    # By part: date, clock and zone; or year, month, day, yearday, hour, minute, second and period.
    columns: dict[str, int]
    # Whether it tells the time of day, and differs between rows.
    fine: bool = True
    varies: bool = True


def find_time_columns(table: RawTable, cells: list[TextColumn], given: str | None) -> TimeColumns:
    """Raises InputError, with the likeliest cause, if no columns hold times."""
    day, period = table.find(DATE_COLUMN), table.find(PERIOD_COLUMN)
    if day is not None and period is not None and folded(given or DATE_COLUMN) == "settlement_date":
        return TimeColumns("settlement", {"date": day, "period": period})
    finder = _TimeFinder(table, cells)
    found = list(finder.candidates())
    if given:
        named = table.require(given)
        found = [timing for timing in found if named in timing.columns.values()]
    if found:
        return max(found, key=finder.rank)
    known = (table.find(name) for name in ([given] if given else names.TIME_NAMES))
    column = next((at for at in known if at is not None), None)
    timed = [at for at, name in enumerate(table.header) if names.is_time(name) and cells[at].sample]
    days = timed[:1] if column is None or _mostly(is_clock, cells[column].sample) else [column]
    for sample in (cells[at].sample for at in days):
        # They would pass for seconds in January 1970.
        if sample and all(re.fullmatch(r"[1-9]\d{4}([.,]\d*)?", cell) for cell in sample):
            raise InputError(
                f"{table.name}: {shown(sample[0])} looks like a spreadsheet's day number; "
                "format that column as dates and save it again"
            )
    if column is None:
        raise NoTimesError(_why_none(table, cells, timed))
    return _last_resort(table, column, cells[column].sample)


def _mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    """It stops as soon as the answer is plain."""
    misses = 0
    for seen, cell in enumerate(cells, 1):
        misses += not test(cell)
        if 2 * misses > len(cells) or misses - (seen - misses) > 8:
            return False
        if seen - 2 * misses > 8:
            break
    return bool(cells)


class _TimeFinder:
    def __init__(self, table: RawTable, cells: list[TextColumn]) -> None:
        self._header, self._samples = table.header, [column.sample for column in cells]
        self._first = next((name for name in table.header if name not in table.tags), "")
        # A number that could be a date, such as 20240314, is one only if its whole column is.
        self._dates = [
            at
            for at, sample in enumerate(self._samples)
            if _mostly(as_date, sample) and all(as_date(c) for c in sample if c.isdecimal())
        ]
        self._clocks = [at for at, s in enumerate(self._samples) if _mostly(is_clock, s)]
        self._parts: dict[str, int] = {}
        for at, name in enumerate(table.header):
            unit = names.calendar_unit(name)
            if unit and at not in self._dates and _mostly(_WHOLE.fullmatch, self._samples[at]):
                # The second MM is the minute.
                again = unit == "month" and "month" in self._parts and "hour" in self._parts
                first = name.strip() == "mm" and "hour" not in self._parts
                self._parts.setdefault("minute" if again else "month" if first else unit, at)

    def candidates(self) -> Iterator[TimeColumns]:
        for at in self._dates:
            sample = self._samples[at]
            varies = len(set(sample)) > 1
            if any(time.clock % DAY for time in map(as_date, sample) if time):
                yield TimeColumns("text", {"date": at} | self._zone(at), varies=varies)
                continue
            yield TimeColumns("text", {"date": at}, fine=False, varies=varies)
            repeats = len(set(sample)) < len(sample)
            clocks = [c for c in self._clocks if (repeats and abs(c - at) == 1) or self._timed(c)]
            # A clock that stands still, such as the file's own, cannot part a day's rows.
            moving = [clock for clock in clocks if repeats and len(set(self._samples[clock])) > 1]
            for clock in moving or clocks:
                yield TimeColumns("text", {"date": at, "clock": clock} | self._zone(clock))
            if repeats and (within := self._within_day()):
                yield TimeColumns("parts", {"date": at} | within)
        yield from self._from_parts()
        for at, sample in enumerate(self._samples):
            if at not in self._dates and _mostly(is_epoch, sample) and self._could_be_epochs(at):
                yield TimeColumns("epoch", {"date": at}, varies=len(set(sample)) > 1)

    def _timed(self, at: int) -> bool:
        return names.is_time(self._header[at]) or bool(zone_in(self._header[at]))

    def _could_be_epochs(self, at: int) -> bool:
        """Bytes are as large as epochs, so a column needs a fitting name, or to come first."""
        name = self._header[at]
        if self._dates and folded(name) not in names.TIME_NAMES:
            return False
        first = name == self._first and not names.is_identifier(name)
        first = first and len(set(self._samples[at])) > 1
        return first or names.is_time(name) or names.is_index(name) or name.startswith("column ")

    def _within_day(self) -> dict[str, int]:
        parts = self._parts
        units: tuple[str, ...] = ("period",)
        if "hour" in parts:
            units = ("hour", "minute", "second") if "minute" in parts else ("hour", "period")
        return {unit: parts[unit] for unit in units if unit in parts}

    def _from_parts(self) -> Iterator[TimeColumns]:
        for units in (("year", "month", "day"), ("year", "yearday")):
            if all(unit in self._parts for unit in units):
                day = {unit: self._parts[unit] for unit in units}
                within = self._within_day() or dict(zip(["clock"], self._clocks, strict=False))
                yield TimeColumns("parts", day | within, fine=bool(within))
                return

    def _zone(self, beside: int) -> dict[str, int]:
        for at, name in enumerate(self._header):
            if at == beside + 1 or _ZONE_NAME.fullmatch(names.squashed(name)):
                sample = self._samples[at]
                zones = sample and all(ZONE.fullmatch(c) or _OFFSET.fullmatch(c) for c in sample)
                if zones and not names.names_series(name):
                    return {"zone": at}
        return {}

    def rank(self, timing: TimeColumns) -> tuple[int, ...]:
        columns = [at for part, at in timing.columns.items() if part != "zone"]
        ranks = [names.time_rank(self._header[at]) for at in columns]
        first = as_date(self._samples[columns[0]][0])
        zoned = timing.form == "epoch" or any(zone_in(self._header[at]) for at in columns)
        zoned = zoned or bool(first and (first.offset is not None or first.zone))
        return (
            timing.varies,
            min(ranks) > -2,
            # A lone row that starts at midnight must not lose to the time at which it ends.
            timing.fine and (timing.varies or min(ranks) >= 0),
            max(ranks[0], 1) if min(ranks) >= 0 else 1,
            zoned,
            min(ranks) >= 0,
            timing.form != "parts",
            min(ranks),
            any(names.is_start(self._header[at]) for at in columns),
            -max(columns),
            min(columns),
        )


def _last_resort(table: RawTable, column: int, sample: list[str]) -> TimeColumns:
    """A column that is named as the time, but whose cells are mostly no dates."""
    name = table.header[column]
    if _mostly(lambda cell: is_clock(cell) or UNDATED.fullmatch(cell), sample):
        raise InputError(
            f"{table.name}: {shown(name)} has times such as {shown(sample[0])}, and no column has "
            "their dates or years; add one, or a line above the header such as Date: 2024-03-14"
        )
    if not _mostly(EPOCH.fullmatch, sample):
        return TimeColumns("text", {"date": column})
    if not _mostly(is_epoch, sample):
        if names.calendar_unit(name) and "time" not in names.words(name):
            raise InputError(
                f"{table.name}: {shown(name)} is only part of a time, and no columns give the rest"
            )
        table.remarks.append(f"{shown(name)} has no dates, so it is read as seconds from 1970")
    return TimeColumns("epoch", {"date": column})


def _why_none(table: RawTable, cells: list[TextColumn], timed: list[int]) -> str:
    header = table.header
    if _mostly(as_date, header[1:]):
        return f"{table.name} has its times across the top; transpose it, to have a row for each"
    if len(header) == 1 and table.delimiter:
        return f"{table.name} has one column; separate times from values with , ; | tabs or spaces"
    lines = [*table.above, *(b.text for b in table.unusable[:50])]
    texts = chain(() if timed else lines, *(column.sample for column in cells))
    if table.delimiter and (text := next(filter(as_date, texts), None)):
        return (
            f"{table.name} is not one table with a time in each row: times such as "
            f"{shown(text.strip())} are on only some lines; give each row its time, in one column"
            ", or name a column that counts seconds in --time-column"
        )
    for at in timed[:1]:
        return (
            f"{table.name} has no column of dates: {shown(header[at])} holds "
            f"{shown(cells[at].sample[0])}; write times as ISO 8601, such as 2024-03-14T09:30Z"
        )
    for at in (at for at, column in enumerate(cells) if _mostly(is_epoch, column.sample)):
        return f"{table.name} has no dates; if {shown(header[at])} is the time, give --time-column"
    columns = ", ".join(map(shown, header[:6])) + (", …" if len(header) > 6 else "")
    what = "is one JSON document with no list of" if not table.delimiter else "has no column of"
    hint = "; --time-column names one that counts seconds" * bool(table.delimiter)
    return f"{table.name} {what} dates or times (found {columns}){hint}"
