"""Files read together as one feed: decoded rows for the detector, or records for Kafka."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import repeat
from operator import itemgetter
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from tracec.core.rows.calendar import SETTLEMENT_PERIOD, rfc3339, settlement_of
from tracec.core.rows.decode import as_json, decode_fields
from tracec.core.rows.values import folded, shown
from tracec.core.shape import check_timezone, shape_of
from tracec.schemas import rows
from tracec.schemas.errors import InputError
from tracec.schemas.rows import FREQUENCY_STREAM, BadRow, Decoded, Forecast, Row
from tracec.schemas.settings import Settings
from tracec.tools.files.frequency import read_frequency
from tracec.tools.files.inference import require_streams, settle_feed
from tracec.tools.files.numbers import Cell, is_odd
from tracec.tools.files.opening import Note, texts
from tracec.tools.files.sheet import Sheet
from tracec.tools.files.table import read_table

T = TypeVar("T")
_TRUTH = {"true": True, "yes": True, "false": False, "no": False}


class Dataset:
    """Rows come out in time order. Where files overlap, the one given first comes first."""

    def __init__(
        self,
        paths: Iterable[Path],
        settings: Settings,
        note: Note,
        frequency: list[Path] | None = None,
        labels: str | None = None,
    ) -> None:
        options = settings.input
        self._sheets = [
            Sheet(read_table(text, options.time_column), options)
            for path in paths
            for text in texts(path, options.encoding, note)
        ]
        if frequency:
            settings = replace(settings, feed=replace(settings.feed, frequency=True))
        self.settings = settle_feed(self._sheets, settings, labels, note)
        self.shape = shape = shape_of(self.settings)
        require_streams(self._sheets, shape.streams, bool(frequency), note)
        check_timezone(zone := options.clock_zone or shape.timezone, "input.clock_zone")
        self._starts = [sheet.starts(ZoneInfo(zone), shape.period) for sheet in self._sheets]
        for sheet, starts in zip(self._sheets, self._starts, strict=True):
            if all(isinstance(start, str) for start in starts):
                raise InputError(f"{sheet.name}, line {sheet.lines[0]}: {starts[0]}")
        self._frequency: dict[int, float] = {}
        if frequency:
            if shape.period != SETTLEMENT_PERIOD:
                raise InputError("--frequency needs half-hourly rows to join")
            self._frequency = read_frequency(frequency, options, note)
            times = {start for starts in self._starts for start in starts}
            matched = len(times & self._frequency.keys())
            if matched < len(times):
                note(f"frequency covers {matched:,} of {len(times):,} periods")

    def decoded(self) -> list[Decoded]:
        """Every row, as the decoder gives it."""
        return self._in_order(self._decode, lambda bad: bad)

    def records(self) -> list[bytes]:
        """Every row as a record for the input topic, with all of its columns."""
        return self._in_order(self._encode, _unreadable)

    def labels(self, column: str) -> dict[int, bool]:
        """For each row that has a label, by its time: whether it is marked anomalous."""
        found: dict[int, bool] = {}
        if all(sheet.table.find(column) is None for sheet in self._sheets):
            self._sheets[0].table.require(column)
        for sheet, starts in zip(self._sheets, self._starts, strict=True):
            cells = self._column(sheet, starts, column)
            for line, start, cell in zip(sheet.lines, starts, cells, strict=False):
                mark = _TRUTH.get(str(cell).strip().lower()) if is_odd(cell) else cell
                if cell is not None and mark is None:
                    raise InputError(
                        f"{sheet.name}, line {line}: label {shown(cell)} is not 0 or 1"
                    )
                if mark is not None and isinstance(start, int):
                    found.setdefault(start, bool(mark))
        return found

    def _in_order(
        self, convert: Callable[[Sheet, list[Any]], list[T]], unusable: Callable[[BadRow], T]
    ) -> list[T]:
        keyed: list[tuple[float, T]] = []
        for sheet, starts in zip(self._sheets, self._starts, strict=True):
            # What has no time goes last.
            keys = [math.inf if isinstance(start, str) else start for start in starts]
            keyed += zip(keys, convert(sheet, starts), strict=True)
            keyed += ((math.inf, unusable(bad)) for bad in sheet.unusable)
        keyed.sort(key=itemgetter(0))
        return list(map(itemgetter(1), keyed))

    def _column(self, sheet: Sheet, starts: list[Any], name: str) -> list[Cell]:
        column = sheet.table.find(name)
        cells = [None] * len(starts) if column is None else sheet.numbers(column)
        if name == FREQUENCY_STREAM and self._frequency:
            return list(map(self._frequency.get, starts, cells))
        return cells

    def _decode(self, sheet: Sheet, starts: list[Any]) -> list[Decoded]:
        streams = self.shape.streams
        columns = [self._column(sheet, starts, name) for name in streams]
        values = zip(*columns, strict=True)
        found: list[Decoded] = list(map(Row, starts, values, repeat(sheet.name), sheet.lines))
        # Rows that are plain need nothing more; the others go through the decoder.
        for column in columns:
            if not set(map(type, column)) <= {float, type(None)}:
                for row in (row for row, cell in enumerate(column) if is_odd(cell)):
                    fields = {rows.TIME_COLUMN: starts[row]} | _cells(streams, columns, row)
                    found[row] = decode_fields(fields, streams, sheet.name, sheet.lines[row])
        for row, start in enumerate(starts):
            if type(start) is str:
                found[row] = sheet.bad_time(row, start)
        for row in sheet.forecasts:
            found[row] = Forecast()
        return found

    def _encode(self, sheet: Sheet, starts: list[Any]) -> list[bytes]:
        streams = self.shape.streams
        reserved = (rows.TIME_COLUMN, rows.DATE_COLUMN, rows.PERIOD_COLUMN, *streams)
        taken = {"", *map(folded, reserved)}
        header = enumerate(sheet.table.header)
        others = {n: at for at, n in header if at not in sheet.roles and folded(n) not in taken}
        columns = [self._column(sheet, starts, name) for name in streams]
        columns += map(sheet.numbers, others.values())
        columns = [list(map(_compact, column)) for column in columns]
        names, records = (*streams, *others), []
        for row, start in enumerate(starts):
            fields = dict(_when(sheet, row, start)) | _cells(names, columns, row)
            if row in sheet.forecasts:
                fields[rows.FORECAST_COLUMN] = "F"
            records.append(as_json(fields))
        return records


def _cells(names: tuple[str, ...], columns: list[list[Cell]], row: int) -> dict[str, Cell]:
    return {name: column[row] for name, column in zip(names, columns, strict=True)}


def _compact(cell: Cell) -> Cell:
    return int(cell) if type(cell) is float and cell.is_integer() and abs(cell) < 1e15 else cell


def _when(sheet: Sheet, row: int, start: int | str) -> Iterator[tuple[str, Any]]:
    written = [sheet.cells[column][row] for column in sheet.time_columns]
    if sheet.settlement:
        day, period = settlement_of(start) if isinstance(start, int) else written
        yield from ((rows.DATE_COLUMN, day), (rows.PERIOD_COLUMN, period))
    elif isinstance(start, int):
        yield rows.TIME_COLUMN, rfc3339(start)
    else:
        yield rows.TIME_COLUMN, " ".join(map(str, written))


def _unreadable(bad: BadRow) -> bytes:
    """A line that is no row, sent on so that the rejects topic keeps it."""
    return bad.text.encode(errors="replace")
