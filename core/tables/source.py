"""The rows of one file or DataFrame, held by column, with their times read."""

import math
import re
from collections.abc import Iterator
from datetime import tzinfo
from functools import cache

import numpy as np

from tracec.core import names
from tracec.core.arrays import Ints
from tracec.core.rejects import excerpt
from tracec.core.rows.decode import as_json
from tracec.core.tables.cells import Block, RawTable, TextColumn, misshapen, refusal
from tracec.core.tables.numbers import read_column, settle_decimal
from tracec.core.tables.reshaping import reshaped
from tracec.core.tables.times import dates, parts, utc
from tracec.core.tables.times.cell import are_spans
from tracec.core.tables.times.dates import RowTimes
from tracec.core.tables.times.finding import find_time_columns
from tracec.core.tables.times.zones import REGION_OF, offset_of, zone_in
from tracec.core.times.calendar import DAY, SETTLEMENT_ZONE, zone_of
from tracec.core.values import shown
from tracec.schemas.errors import InputError
from tracec.schemas.limits import MAX_COLUMNS
from tracec.schemas.rows import FORECAST_COLUMN, TIME_COLUMN, BadRow, Reason
from tracec.schemas.sources import FileDateOrder, InputSettings

_NOT_ISO = re.compile(r"\n(?!\d{4}-)")
_WRITTEN = ("date", "year", "month", "day", "clock", "zone")
_IN_PARTS = re.compile(r"(?m)^ *(\d+)(?:\.0+)? +(\d+)(?:\.0+)? +(\d+)(?:\.0+)?")
_STATED_ZONE = re.compile(r"time ?_?zone\W+(.{2,40})", re.IGNORECASE)


class SourceTable:
    """A table read whole. Lines that have no usable cells are in `unusable`.

    `local` is the feed's zone, if that is set. `date_line` is the line above the table that gave
    the date, if its rows lack one.
    """

    def __init__(
        self, table: RawTable, options: InputSettings, local: str | None = None, date_line: str = ""
    ) -> None:
        self.raw, self.name, self.unusable = table, table.name, table.unusable
        self._options, self._date_line = options, date_line
        self._local = options.clock_zone or local
        self.date_order = options.date_order
        self.cells: list[TextColumn] = []
        self.lines, short = self._gather(reshaped(table))
        self._pass_over_footer()
        if not len(self.lines):
            why = "".join(f"; line {bad.position}: {bad.detail}" for bad in self.unusable[:1])
            under = " under its header" * bool(table.delimiter)
            raise InputError(f"{self.name} has no usable rows{under}{why}")
        self.timing = find_time_columns(table, self.cells, options.time_column)
        self.settlement = self.timing.form == "settlement"
        self.time_columns = list(self.timing.columns.values())
        self.roles = {*self.time_columns, table.find(FORECAST_COLUMN)}
        heading = " ".join(table.header[at] for at in self.time_columns)
        self.ending = names.is_end(heading) if options.hour_ending is None else options.hour_ending
        self.times = self._read_times()
        # The rows whose cells may be in the wrong columns, with how many cells each has.
        self._misaligned = self._misaligned_rows(short)
        self.times.refuse(self._misaligned, "it has too few cells")
        if np.isnan(self.times.clock).all():
            raise refusal(self.untimed(0))
        # The file's decimal mark is settled only once some number needs it.
        self.decimal = cache(self._decimal)
        self.zone_in_cells = False
        self.zone = self._own_zone()

    def _gather(self, blocks: Iterator[Block]) -> tuple[Ints, Ints]:
        """Fill the columns. Gives the rows' lines, and the short rows with their lengths."""
        columns = {name: TextColumn() for name in self.raw.header}
        lines, short, rows = [np.zeros(0, np.int64)], [np.zeros((0, 2), np.int64)], 0
        for block in blocks:
            for name in block.columns:
                if name not in columns:
                    columns[name] = TextColumn()
                    for earlier in lines:
                        columns[name].add([""] * len(earlier))
            if len(columns) > MAX_COLUMNS:
                raise InputError(f"{self.name} has over {MAX_COLUMNS:,} columns")
            for name, column in columns.items():
                column.add(block.columns.get(name) or [""] * len(block.lines))
            lines.append(np.array(block.lines, np.int64))
            short.append(np.array(block.short, np.int64).reshape(-1, 2) + np.array([rows, 0]))
            rows += len(block.lines)
            self.raw.progress(f"reading {self.name}", rows)
        self.raw.header, self.cells = list(columns), list(columns.values())
        return np.concatenate(lines), np.concatenate(short)

    def _pass_over_footer(self) -> None:
        last = self.lines[-1] if len(self.lines) else np.inf
        after = (bad for bad in self.unusable if bad.position > last and not bad.text[:1].isdigit())
        footer = [bad for bad in after if bad.detail.startswith("it has 1 ")]
        if footer:
            self.raw.remarks.append(f"passing over the text from line {footer[0].position} on")
            del self.unusable[-len(footer) :]

    def _misaligned_rows(self, short: Ints) -> dict[int, int]:
        if len(short) > 1:
            # Some writers leave out empty cells at the end, but then they always do.
            last = max(at for at, name in enumerate(self.raw.header) if name.strip())
            if sum(map(bool, self.cells[last])) == len(self.lines) - len(short):
                short = short[short[:, 1] <= max(self.time_columns) + 1]
        return dict(short.tolist())

    def _read_times(self) -> RowTimes:
        at, rows = self.timing.columns, len(self.lines)
        if self.timing.form == "epoch":
            return dates.read_times(self._joined(), rows, epochs=True)
        order = self._date_order() if "date" in at else "year-first"
        numbers = {
            part: read_column(self.cells[at[part]], lambda: ".", {}).values
            for part in at.keys() & {"yearday", "hour", "minute", "second", "period"}
        }
        if self.settlement:
            days, periods = self.cells[at["date"]], self.cells[at["period"]]
            self.ending = False
            return parts.settlement_times(days, periods, numbers["period"], order)
        last = self.cells[at.get("clock", at.get("date", 0))]
        spans = are_spans([f" {cell}" for cell in last.sample])
        times = dates.read_times(self._joined(), rows, order, spans)
        if (day := numbers.pop("yearday", None)) is not None:
            times.clock += (day - 1) * DAY
            times.refuse(np.flatnonzero(~((day >= 1) & (day <= 366))), "it has no day of the year")
        if numbers and parts.add_time_of_day(self.name, times, numbers, self.raw.remarks.append):
            self.ending = False
        return times

    def _date_order(self) -> FileDateOrder | None:
        column = self.cells[at := self.timing.columns["date"]]
        if not self.date_order and any(_NOT_ISO.search("\n" + text) for text in column.parts):
            remark = self.raw.remarks.append if self.timing.fine else None
            self.date_order = dates.settle_date_order(self.name, column, self._heading(at), remark)
        return self.date_order

    def _heading(self, at: int) -> str:
        """A column's name, with what the header's other rows say of it."""
        under = (row[at] for row in self.raw.under if at < len(row))
        return " ".join([self.raw.header[at], *under])

    def _joined(self) -> Iterator[tuple[slice, str]]:
        """The time's columns side by side. A date that has a clock beside it drops its midnight."""
        at = self.timing.columns
        first, *others = (self.cells[at[part]] for part in _WRITTEN if part in at)
        for (rows, text), *rest in zip(first.blocks(), *(c.parts for c in others), strict=True):
            if "clock" in at:
                text = re.sub(r"(?m)[T ](0?0|12):00(:00(\.0+)?)?( ?AM)? *$", "", text)
            if "yearday" in at:
                text = re.sub("(?m)$", " 1 1", text)
            if rest:
                cells = zip(*(part.split("\n") for part in (text, *rest)), strict=True)
                text = "\n".join(map(" ".join, cells))
            yield rows, _IN_PARTS.sub(r"\1-\2-\3", text) if "year" in at else text
            self.raw.progress("reading times", rows.stop)

    def _own_zone(self) -> str | None:
        """The zone that the file names for its clocks. Cells that fix their offsets get them."""
        if self.settlement:
            return None
        named, times = list(self.times.zones), self.times
        regional = [name for name in named if offset_of(name) is None]
        if len(regional) > 1:
            raise InputError(f"{self.name} has times in {regional[0]} and {regional[1]}; split it")
        everywhere = len(named) == 1 and len(times.zones[named[0]]) > len(self.lines) / 2
        for name in named if not everywhere else ():
            if name not in regional:
                times.offset[times.zones[name]] = offset_of(name, self._local)
        times.zones = {}
        # A cell's word on its own zone stands, whatever is set.
        self.zone_in_cells = everywhere or bool(regional)
        if stated := (regional or named)[0] if self.zone_in_cells else self._stated_zone():
            return utc.zone_meant(stated, times.clock, self._local)
        regions = {REGION_OF.get(name) for name in named}
        return regions.pop() if len(regions) == 1 else None

    def _stated_zone(self) -> str | None:
        if not self.times.is_naive:
            return None
        if any(names.squashed(self._heading(at)) == "settlementperiod" for at in self.time_columns):
            return SETTLEMENT_ZONE
        stated = [found[1] for line in self.raw.above if (found := _STATED_ZONE.search(line))]
        zones = map(zone_in, [*map(self._heading, self.time_columns), *stated, self._date_line])
        return next(filter(None, zones), None)

    def _decimal(self) -> str:
        others = [cells for index, cells in enumerate(self.cells) if index not in self.roles]
        if not self.raw.delimiter and not self._options.decimal:
            return "."
        return settle_decimal(self.name, others, self.raw.delimiter, self._options.decimal)

    def untimed(self, row: int) -> BadRow:
        """Why a row has no time."""
        if row in self._misaligned:
            cells = [column[row] for column in self.cells[: self._misaligned[row]]]
            return misshapen(self.raw, int(self.lines[row]), cells, len(self.cells))
        return self.bad_row(row, "bad_time", self.times.errors[row])

    def bad_row(self, row: int, reason: Reason, detail: str, time: str | None = None) -> BadRow:
        """Its text is a record that a consumer will reject for the same reason."""
        header = enumerate(self.raw.header)
        own = self.time_columns if not self.settlement else []
        fields = {name: self.cells[at][row] for at, name in header if at not in own}
        if own:
            fields = {TIME_COLUMN: time or " ".join(self.cells[at][row] for at in own)} | fields
        return BadRow(reason, detail, excerpt(as_json(fields)), self.name, int(self.lines[row]))

    def starts(self, zone: tzinfo, period: int) -> list[int]:
        """Each row's start in seconds since 1970, for a table that must be right in every line."""
        series = np.zeros(len(self.lines), np.int64)
        own = zone_of(self.zone) if self.zone else zone
        found = utc.to_utc(self.times, own, series + period * self.ending, series)
        for bad in [*self.unusable, *map(self.untimed, np.flatnonzero(np.isnan(found))[:1])]:
            raise refusal(bad)
        return list(map(math.floor, found))

    def numbers(self, name: str) -> list[float | None]:
        """A column's values, for a table that must be right in every line."""
        column = self.cells[self.raw.require(name)]
        values, kinds = read_column(column, self.decimal, {})
        for row in np.flatnonzero(kinds)[:1].tolist():
            raise refusal(self.bad_row(row, "bad_value", f"{shown(column[row])} is not a number"))
        return [None if math.isnan(value) else value for value in values.tolist()]
