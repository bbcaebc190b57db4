"""Grid frequency files, reduced to the largest |f − 50| of each settlement period."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from tracec.core.rows.calendar import SETTLEMENT_PERIOD, SETTLEMENT_ZONE, instant
from tracec.core.rows.times import NUMERIC_DATE
from tracec.core.rows.values import shown
from tracec.schemas.errors import InputError
from tracec.schemas.rows import FREQUENCY_STREAM
from tracec.schemas.sources import InputSettings
from tracec.tools.files.cells.names import TIME_NAMES
from tracec.tools.files.cells.numbers import is_odd, read_number
from tracec.tools.files.cells.opening import Note, texts
from tracec.tools.files.cells.table import Table, quick_rows, read_table, with_header
from tracec.tools.files.times import clocks, dates
from tracec.tools.files.times.sheet import Sheet
from tracec.tools.files.times.spellings import read_time
from tracec.tools.files.times.zones import offset_of

NOMINAL = 50.0
# A grid has collapsed long before this; a sample further out is a logger's fault.
PLAUSIBLE = 10.0
# NESO's times without an offset are local before this year and GMT from it.
GMT_SINCE = 2020


def read_frequency(paths: Iterable[Path], options: InputSettings, note: Note) -> dict[int, float]:
    """The largest deviation in Hz, by the start of each period that has a sample."""
    # The options about the time column describe the other files.
    options = replace(options, time_column=None, hour_ending=False, sheet=None)
    largest: dict[int, float] = {}
    for path in paths:
        for text in texts(path, options, note):
            table = with_header(read_table(text, None))
            column = table.find(FREQUENCY_STREAM)
            found = _samples(table, options, note) if column is None else _periods(table, options)
            for time, deviation in found:
                start = time - time % SETTLEMENT_PERIOD
                largest[start] = max(deviation, largest.get(start, 0.0))
    return largest


def _periods(table: Table, options: InputSettings) -> Iterable[tuple[int, float]]:
    sheet = Sheet(table, options)
    sheet.require_usable()
    starts = sheet.starts(ZoneInfo("UTC"), SETTLEMENT_PERIOD)
    values = sheet.numbers(table.require(FREQUENCY_STREAM))
    for line, start, value in zip(sheet.lines, starts, values, strict=True):
        if isinstance(start, str):
            raise InputError(f"{table.name}, line {line}: {start}")
        if is_odd(value) or not 0 <= (value or 0) <= PLAUSIBLE:
            raise InputError(f"{table.name}, line {line}: {shown(value)} is no deviation in Hz")
        if value is not None:
            yield start, value


class _Minute:
    """The largest deviations in one minute of the clock, which may come round twice."""

    __slots__ = ("again", "first", "line", "seconds", "stamp")

    def __init__(self, stamp: str, line: int) -> None:
        self.stamp, self.line = stamp, line
        self.first, self.again, self.seconds = 0.0, -1.0, 0


def _samples(table: Table, options: InputSettings, note: Note) -> Iterable[tuple[int, float]]:
    with quick_rows(table) as rows:
        minutes = _by_minute(table, rows, note)
    for bad in table.unusable:
        raise InputError(f"{table.name}, line {bad.position}: {bad.detail}")
    stamps = [minute.stamp for minute in minutes]
    dates.refuse_day_numbers(table.name, stamps)
    early = NUMERIC_DATE.match(stamps[0].strip())
    # NESO's only such files are of 2014, and day first.
    given = options.date_order or ("day-first" if early and early[3] == "2014" else None)
    order = dates.settle_date_order(table.name, stamps, given)
    for minute in minutes:
        try:
            stamp = read_time(minute.stamp, order)
        except ValueError as error:
            raise InputError(f"{table.name}, line {minute.line}: {error}") from None
        clock, offset = int(stamp.clock), offset_of(stamp.zone) if stamp.zone else stamp.offset
        times = [clock - (offset or 0)]
        if offset is None and instant(clock).year < GMT_SINCE:
            times = clocks.instants(clock, ZoneInfo(SETTLEMENT_ZONE)) or times
        yield times[0], minute.first
        if minute.again >= 0:
            yield times[-1], minute.again


@lru_cache(maxsize=8192)
def _split_seconds(tail: str) -> tuple[str, int]:
    """What follows a time's hour, without its seconds; and those seconds as a bit."""
    if tail[2:3] == ":" and tail[3:5].isdecimal():
        return f":{tail[:2]}{tail[5:].lstrip('.0123456789')}", 1 << int(tail[3:5])
    return f":{tail}", 1


def _by_minute(
    table: Table, rows: Iterable[tuple[int, Sequence[str]]], note: Note
) -> list[_Minute]:
    """Reduce while reading, so that a month of seconds needs little memory and few date parses."""
    time = next((at for name in TIME_NAMES if (at := table.find(name)) is not None), None)
    value = next((at for name in ("f", "frequency") if (at := table.find(name)) is not None), None)
    if time is None or value is None:
        raise InputError(
            f"{table.name} is no frequency file: it needs the columns dtm and f, "
            f"or {FREQUENCY_STREAM} for each period"
        )
    width = len(table.header)
    minutes: dict[str, _Minute] = {}
    implausible, first_implausible = 0, ""
    for line, cells in rows:
        if len(cells) != width:
            if any(map(str.strip, cells[width:])):
                raise InputError(f"{table.name}, line {line} has more cells than the header")
            cells = [*cells, *[""] * width]
        try:
            deviation = abs(float(cells[value]) - NOMINAL)
        except ValueError:
            deviation = PLAUSIBLE + 1
        if not deviation <= PLAUSIBLE:
            if any("\n" in cell for cell in cells):
                raise InputError(f"{table.name}, line {line}: a quotation mark is never closed")
            # Near 50, a comma can only be the decimal mark.
            number = read_number(cells[value].replace(",", "."), ".")
            if number is None or cells[time] == table.header[time]:
                continue
            if is_odd(number) or (deviation := abs(number - NOMINAL)) > PLAUSIBLE:
                implausible += 1
                first_implausible = first_implausible or f"line {line}: {shown(cells[value])}"
                continue
        head, _, tail = cells[time].partition(":")
        rest, second = _split_seconds(tail)
        minute = minutes.get(key := head + rest) or minutes.setdefault(
            key, _Minute(cells[time], line)
        )
        if minute.seconds & second:
            minute.again = max(minute.again, round(deviation, 6))
        elif deviation > minute.first:
            minute.first = round(deviation, 6)
        minute.seconds |= second
    if not minutes:
        why = f" ({first_implausible})" if implausible else ""
        raise InputError(f"{table.name} has no frequency near {NOMINAL:g} Hz{why}")
    if implausible:
        note(
            f"{table.name}: left out {implausible:,} samples that are not frequencies within "
            f"{PLAUSIBLE:g} Hz of {NOMINAL:g}; the first is on {first_implausible}"
        )
    return list(minutes.values())
