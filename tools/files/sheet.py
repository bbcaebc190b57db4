"""One file's rows, held by column, with its times and numbers made plain."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

from tracec.core.rows.decode import as_json, excerpt, is_forecast
from tracec.core.rows.times import Stamp, parse_settlement
from tracec.core.rows.values import folded
from tracec.schemas.errors import InputError
from tracec.schemas.limits import REJECT_ROW_LENGTH
from tracec.schemas.rows import DATE_COLUMN, FORECAST_COLUMN, PERIOD_COLUMN, BadRow
from tracec.schemas.sources import InputSettings
from tracec.tools.files import clocks
from tracec.tools.files.numbers import Cell, read_column, settle_decimal
from tracec.tools.files.table import TIME_NAMES, Table, no_time_column, plain_columns

_PERIOD_NAMES = tuple(map(str, range(1, 47)))


class Sheet:
    """A table read whole. Lines that have no usable cells are in `unusable`."""

    def __init__(self, table: Table, options: InputSettings) -> None:
        self.table, self.name, self._options = table, table.name, options
        self.settlement, self.time_columns = _time_columns(table, options.time_column)
        self.unusable: list[BadRow] = []
        self.lines: Sequence[int]
        self.cells: list[Sequence[Any]]
        if isinstance(plain := plain_columns(table, self.time_columns[0]), Table):
            self.lines, rows = self._regular_rows(plain)
            self.cells = list(zip(*rows, strict=True))
        else:
            self.lines, self.cells = (
                range(table.first_line, table.first_line + len(plain[0])),
                plain,
            )
        if not self.lines:
            first = self.unusable[0] if self.unusable else None
            why = f"; line {first.position}: {first.detail}" if first else ""
            raise InputError(f"{self.name} has no usable rows under its header{why}")
        indicator = table.find(FORECAST_COLUMN)
        self.roles = {*self.time_columns, indicator}
        flags = () if indicator is None else self.cells[indicator]
        self.forecasts = {row for row, flag in enumerate(flags) if is_forecast(flag)}
        times = self.cells[self.time_columns[0]]
        clocks.refuse_day_numbers(self.name, times)
        self._order = clocks.settle_date_order(self.name, times, options.date_order)
        self._numbers: dict[int, list[Cell]] = {}

    def _regular_rows(self, table: Table) -> tuple[list[int], list[list[Any]]]:
        """The rows that have a cell for each column. Others may have slid sideways."""
        header, delimiter = table.header, table.delimiter
        width, at = len(header), self.time_columns[0]
        named = max(index for index, name in enumerate(header) if name) + 1
        rows: list[list[Any]] = []
        lines, short = [], []
        for line, cells in table.rows:
            if isinstance(cells, BadRow):
                self.unusable.append(cells)
                continue
            if len(cells) != width:
                if any(map(str.strip, cells[width:])):
                    self._refuse(line, cells, width)
                    continue
                if len(cells) < named:
                    short.append((len(rows), cells))
                cells = (cells + [""] * width)[:width]
            lines.append(line)
            rows.append(cells)
        drop: set[int] = set()
        # Some writers leave out empty cells at the end, but then they always do.
        full = len(rows) - len(short)
        trimmed = len(short) > 1 and sum(row[named - 1] != "" for row in rows) == full
        for index, cells in short:
            if not trimmed or len(cells) <= max(self.time_columns) + 1:
                self._refuse(lines[index], cells, width)
                drop.add(index)
        if delimiter:
            # Files joined end to end repeat the header.
            names = {header[at], "\ufeff" + header[at]}
            drop |= {index for index, row in enumerate(rows) if row[at] in names}
        if drop:
            keep = [index for index in range(len(rows)) if index not in drop]
            return [lines[index] for index in keep], [rows[index] for index in keep]
        return lines, rows

    def _refuse(self, line: int, cells: list[str], width: int) -> None:
        detail = f"it has {len(cells)} cells, and the header has {width}"
        if len(cells) > width:
            detail += f"; put quotation marks round values that hold {self.table.delimiter!r}"
        text = self.table.delimiter.join(cells)[:REJECT_ROW_LENGTH]
        self.unusable.append(BadRow("bad_columns", detail, text, self.name, line))

    def require_usable(self) -> None:
        """For files that have no rejects topic to send a bad line to."""
        for bad in self.unusable:
            raise InputError(f"{self.name}, line {bad.position}: {bad.detail}")

    @cached_property
    def _decimal(self) -> str:
        others = [cells for index, cells in enumerate(self.cells) if index not in self.roles]
        return settle_decimal(self.name, others, self.table.delimiter, self._options.decimal)

    def numbers(self, column: int) -> list[Cell]:
        if column not in self._numbers:
            self._numbers[column] = read_column(self.cells[column], lambda: self._decimal)
        return self._numbers[column]

    @cached_property
    def stamps(self) -> list[Stamp | str]:
        """Each row's time as written, or why it cannot be read. Not for settlement periods."""
        columns = [self.cells[column] for column in self.time_columns]
        found: list[Stamp | str] = []
        for cells in zip(*columns, strict=True):
            try:
                cell = cells[0] if len(cells) == 1 else f"{cells[0]} {cells[1]}"
                found.append(clocks.read_stamp(cell, self._order))
            except ValueError as error:
                found.append(str(error))
        return found

    def starts(self, zone: ZoneInfo, period: int) -> list[int | str]:
        """Each row's start in seconds since 1970, or why it has none."""
        if not self.settlement:
            return clocks.starts(self.stamps, zone, period * self._options.hour_ending)
        days, periods = (self.cells[column] for column in self.time_columns)
        # Each date is read once, and most periods are found in its table.
        tables = {day: self._periods_of(day) for day in set(map(str, days))}
        return [
            tables[str(day)].get(str(number)) or self._start(day, number)
            for day, number in zip(days, periods, strict=True)
        ]

    def _periods_of(self, day: str) -> dict[str, int]:
        first = self._start(day, 1)
        if isinstance(first, str):
            return {}
        # Every day has these; the others are left to the decoder.
        return dict(zip(_PERIOD_NAMES, range(first, first + 46 * 1800, 1800), strict=True))

    def _start(self, day: Any, period: Any) -> int | str:
        try:
            return parse_settlement(day, period, self._order)
        except ValueError as error:
            return str(error)

    def bad_time(self, row: int, detail: str) -> BadRow:
        fields = {name: self.cells[i][row] for i, name in enumerate(self.table.header)}
        return BadRow("bad_time", detail, excerpt(as_json(fields)), self.name, self.lines[row])


def _time_columns(table: Table, given: str | None) -> tuple[bool, list[int]]:
    """Whether rows are settlement periods, and the columns that say when they are."""
    day, period = table.find(DATE_COLUMN), table.find(PERIOD_COLUMN)
    if day is not None and period is not None and folded(given or DATE_COLUMN) == "settlement_date":
        return True, [day, period]
    named = {name: table.find(name) for name in ([given] if given else TIME_NAMES)}
    found = {name: column for name, column in named.items() if column is not None}
    if list(found) == ["time", "date"]:
        return False, [found["date"], found["time"]]
    if not found:
        raise no_time_column(table.name, table.header, given)
    return False, list(found.values())[:1]
