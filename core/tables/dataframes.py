"""Reading pandas DataFrames by the rules for files. Their cells are first written as text."""

import re
import warnings
from typing import Any

import numpy as np
from msgspec.structs import replace

from tracec.core.arrays import Floats
from tracec.core.rows.decode import Decoder
from tracec.core.tables.cells import Block, RawTable
from tracec.core.tables.combined import CombinedTable
from tracec.core.tables.log import ReadLog
from tracec.core.tables.numbers import base_of
from tracec.core.tables.source import SourceTable
from tracec.core.tables.streams.choosing import StreamChooser
from tracec.core.tables.streams.cleaning import TableStream, clean, step_of, unscored_rows
from tracec.core.tables.streams.sentinels import remove_codes
from tracec.core.tables.times.finding import NoTimesError
from tracec.core.times.calendar import DAY, instant
from tracec.core.times.durations import parse_duration
from tracec.core.values import listed, shown
from tracec.schemas.errors import InputError
from tracec.schemas.rows import NESO_STREAMS, TIME_COLUMN, BadRow, Decoded
from tracec.schemas.settings import FeedSettings, Settings
from tracec.schemas.sources import InputSettings

_FLAG = re.compile(r"(?<= )--([a-z]+(?:-[a-z]+)*)")


class FrameReader:
    """Reads one feed's frames as files are read. What one shows holds for those after it."""

    def __init__(self, settings: Settings) -> None:
        """`settings` are the feed's own."""
        self._settings, self._time_column = settings, ""
        self._step = int(parse_duration(settings.feed.period or "") or 0)
        self._watched = set(settings.feed.streams or ())
        # The columns of numbers that were left out, each with the rows that showed why.
        self._left_out: dict[str, int] = {}
        self._units: dict[str, str] = {}
        # By series, the latest time.
        self._latest: dict[tuple[str, ...], float] = {}

    def read(self, frame: Any, decoder: Decoder, first: int) -> list[Decoded]:
        """In time order, numbered from `first` in the frame's. Raises InputError."""
        if not len(frame):
            return []
        try:
            table = self._table(frame, first)
            chooser = self._chooser(table)
            items = self._items(chooser, decoder)
        except InputError as error:
            raise InputError(_with_settings(str(error))) from None
        for text in table.log.warnings:
            warnings.warn(_with_settings(text), stacklevel=3)
        return [items[row] for row in np.argsort(table.times, kind="stable").tolist()]

    def _table(self, frame: Any, first: int) -> CombinedTable:
        options = self._settings.input
        columns = _as_text(frame, "," if options.decimal == "comma" else ".")
        known = self._time_column if self._time_column in columns else None
        column, mark = options.time_column or known, options.decimal or "point"
        options = replace(options, time_column=column, decimal=mark)
        block = Block(range(first, first + len(frame)), columns)
        raw = RawTable("the frame", ",", iter([block]), list(columns))
        try:
            source = SourceTable(raw, options, self._settings.feed.timezone)
        except NoTimesError:
            raise InputError(
                f"the frame has no times in its index or its columns ({listed([*columns], 6)}); "
                "name one in input.time_column"
            ) from None
        self._time_column = raw.header[source.time_columns[0]]
        if source.date_order and _shows_date_order(source.times.clock):
            self._remember(date_order=source.date_order)
        return CombinedTable([source], options, ReadLog(lambda _: None, options.strict))

    def _chooser(self, table: CombinedTable) -> StreamChooser:
        chooser = StreamChooser(table, self._settings)
        if len(chooser.feeds()) > 1:
            name = shown(chooser.series.columns[0])
            raise InputError(f"a Detector takes one feed; make one for each {name}")
        if table.log.series_columns:
            self._remember(series_column=tuple(table.log.series_columns))
        # A shorter frame may not show what an earlier one did, such as that a column counts rows.
        chooser.settled |= {
            n: "as before" for n, rows in self._left_out.items() if rows > table.size
        }
        self._watched.update(NESO_STREAMS if chooser.neso else ())
        chooser.settled |= dict.fromkeys(map(table.find, self._watched))
        if not chooser.columns:
            raise chooser.nothing_to_watch()
        self._watched.update(chooser.columns)
        for name, why in table.log.left_out.items():
            if why not in ("empty", "text", "mostly text", "as before"):
                self._left_out[name] = table.size
        return chooser

    def _items(self, chooser: StreamChooser, decoder: Decoder) -> dict[int, Decoded]:
        """Each row as the record that it would be on the input topic."""
        table, columns = chooser.table, chooser.columns
        by_series = [
            [chooser.stream(number, column, alone=len(columns) == 1) for column in columns]
            for number in range(len(chooser.series.cells))
        ]
        streams = [stream for own in by_series for stream in own]
        self._clean(table, streams)
        if self._settings.input.sentinels and not chooser.neso:
            remove_codes(table, streams, only_known=True)
        self._place_times(chooser, streams)
        items = unscored_rows(table, streams) | table.untimed()
        for row, item in items.items():
            if isinstance(item, BadRow):
                items[row] = replace(item, detail=_with_settings(item.detail), source="python")
        names = [[*(stream.name for stream in own), TIME_COLUMN] for own in by_series]
        cells = np.column_stack([*(table.numbers(name).values for name in columns), table.times])
        rows = zip(
            cells.tolist(), chooser.series.of_row.tolist(), table.lines.tolist(), strict=True
        )
        for row, (values, series, line) in enumerate(rows):
            if row not in items:
                fields = dict(zip(names[series], values, strict=True))
                items[row] = decoder.fields(fields, "python", line)
        return items

    def _clean(self, table: CombinedTable, streams: list[TableStream]) -> None:
        """A stream keeps the unit that it first had, though a later frame has kW for W."""
        units = clean(table, streams)
        for stream in (stream for stream in streams if stream.name in units):
            base, size = base_of(units[stream.name])
            first_base, first_size = base_of(
                self._units.setdefault(stream.name, units[stream.name])
            )
            factor = size / first_size if base == first_base else np.nan
            table.numbers(stream.column).values[stream.rows] *= factor

    def _place_times(self, chooser: StreamChooser, streams: list[TableStream]) -> None:
        table, series, source = chooser.table, chooser.series, chooser.table.sources[0]
        if source.ending:
            self._step = self._step or step_of(table, streams) or 0
        zones = [self._settings.feed.timezone or ""] * len(series.cells)
        steps = np.full(len(zones), self._step)
        table.place_times(series.of_row, zones, steps)
        # In the hour that repeats, a time is the second if an earlier frame has passed the first.
        latest = np.array([self._latest.get(cells, -np.inf) for cells in series.cells])
        if passed := np.flatnonzero(table.times <= latest[series.of_row]).tolist():
            source.times.again.update(passed)
            table.place_times(series.of_row, zones, steps)
        np.fmax.at(latest, series.of_row, table.times)
        self._latest |= zip(series.cells, latest.tolist(), strict=True)

    def _remember(self, **options: Any) -> None:
        self._settings = replace(self._settings, input=replace(self._settings.input, **options))


def _shows_date_order(clocks: Floats) -> bool:
    """A date such as 01/01 reads the same either way."""
    days = map(instant, (np.unique(clocks[~np.isnan(clocks)] // DAY) * DAY).tolist())
    return any(day.day != day.month for day in days)


def _with_settings(message: str) -> str:
    """A message about a file, with settings where it names flags."""

    def setting(flag: re.Match[str]) -> str:
        name = flag[1].replace("-", "_")
        if name in FeedSettings.__struct_fields__:
            return f"feed.{name}"
        return f"input.{name}" if name in InputSettings.__struct_fields__ else flag[0]

    return _FLAG.sub(setting, message)


def _as_text(frame: Any, mark: str) -> dict[str, list[str]]:
    """The index and the columns by name, as the cells of a CSV file with this decimal mark."""
    if frame.ndim == 1:
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    columns: dict[str, list[str]] = {}
    for key, data in frame.items():
        name = ".".join(filter(None, map(str, key if isinstance(key, tuple) else [key])))
        if name in columns:
            raise InputError(f"the frame has several columns named {shown(name)}; rename one")
        columns[name] = _cells(data.array, mark)
    index = {
        f"index_level_{at}" if name is None else str(name): frame.index.get_level_values(at).array
        for at, name in enumerate(frame.index.names)
    }
    return {name: _cells(data, mark) for name, data in index.items()} | columns


def _cells(data: Any, mark: str) -> list[str]:
    data = getattr(data, "start_time", data)
    if data.dtype.kind == "M":
        # Much quicker than through a Timestamp for each.
        times = data.to_numpy("datetime64[us]")
        unit: Any = "us" if (times > times.astype("datetime64[s]")).any() else "s"
        zone: Any = "UTC" if getattr(data.dtype, "tz", None) else "naive"
        cells: list[str] = np.datetime_as_string(times, unit, zone).tolist()
    else:
        cells = [
            str(cell).replace(".", mark).replace("inf", "Infinity")
            if type(cell) is float
            else str(cell)
            for cell in data.astype(object).tolist()
        ]
    for row in np.flatnonzero(data.isna()).tolist():
        cells[row] = ""
    return cells
