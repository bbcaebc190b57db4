"""Rows from a pandas DataFrame, and a DataFrame from messages. Only this module uses pandas."""

import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime, tzinfo
from typing import Any, Protocol

import msgspec
import numpy as np

from tracec.core import names
from tracec.core.rejects import excerpt
from tracec.core.rows.decode import Decoder, as_json
from tracec.core.times.calendar import instant, zone_of
from tracec.core.times.parsing import parse_stamp, split_epoch
from tracec.core.values import folded, nearest, shown
from tracec.schemas.errors import InputError, TracecError
from tracec.schemas.messages import Alert, Incident, Output, Reject, Window
from tracec.schemas.rows import (
    DATE_COLUMN,
    FORECAST_COLUMN,
    PERIOD_COLUMN,
    TIME_COLUMN,
    BadRow,
    Decoded,
)
from tracec.schemas.settings import Settings
from tracec.schemas.sources import FileDateOrder

# Seconds since 1970 on the writer's clock, and how far that is ahead of UTC, if it says.
_Time = tuple[float, float | None]

_KINDS = {"window": Window, "alert": Alert, "incident": Incident, "reject": Reject}
_CLOCK = re.compile(r"\d\d?:\d\d")
_SAMPLE = 50
# A smaller number, from before 1990, is a time only in a column that is called just that.
_FIRST_EPOCH = 6.3e8


class DataFrame(Protocol):
    """Stands for pandas's in annotations."""

    def reset_index(self) -> Any: ...


def is_frame(rows: object) -> bool:
    """A Series counts, as a frame of one column. This does not load pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(rows, pandas.DataFrame | pandas.Series)


def frame_of(messages: Iterable[Output], kind: str) -> Any:
    if kind not in _KINDS:
        raise ValueError(f"kind is one of {', '.join(_KINDS)}, not {shown(kind)}")
    try:
        import pandas
    except ImportError:
        raise TracecError("a DataFrame needs pandas; run `pip install pandas`") from None
    wanted = _KINDS[kind]
    rows = [msgspec.to_builtins(m, builtin_types=[datetime]) for m in messages if type(m) is wanted]
    frame = pandas.json_normalize(rows) if rows else pandas.DataFrame()
    nested = {column.partition(".")[0] for column in frame.columns}
    for name in wanted.__struct_fields__:
        if name not in nested:
            frame[name] = None
        if name in ("start", "end", "at"):
            frame[name] = pandas.to_datetime(frame[name], utc=True)
    return frame.drop(columns="type", errors="ignore")


class FrameReader:
    """One feed's frames. What one shows of its columns holds for those after it."""

    def __init__(self, settings: Settings) -> None:
        """`settings` are the feed's own."""
        self._options, self._zone = settings.input, settings.feed.timezone
        self._wanted = set(map(folded, settings.feed.streams or ()))
        self._order = settings.input.date_order
        self._keys: list[str] = []
        self._streams: set[str] = set()
        # By series, the last time that had no offset.
        self._last: dict[str, float] = {}

    def read(self, frame: Any, decoder: Decoder, first: int) -> list[Decoded]:
        """In time order, numbered from `first` in the frame's. Raises InputError."""
        if not len(frame):
            return []
        table = _with_index(frame)
        if {folded(DATE_COLUMN), folded(PERIOD_COLUMN)} <= set(map(folded, table.columns)):
            rows = enumerate(_records(table), first)
            items = [decoder.fields(row, "python", number) for number, row in rows]
        else:
            items = list(self._items(table, decoder, first))
        return sorted(items, key=lambda item: getattr(item, "time", np.inf))

    def _items(self, table: Any, decoder: Decoder, first: int) -> Iterator[Decoded]:
        used, cells = self._time_cells(table)
        times, table = self._times(cells), table.drop(columns=used)
        self._keys = keys = self._series_columns(table, times)
        values = self._values(table.drop(columns=keys))
        alone = len(values.columns) == 1 and names.is_value(values.columns[0])
        labels = table[keys].astype(object).fillna("").to_numpy().tolist()
        rows = list(enumerate(zip(times, labels, _records(values), strict=True)))
        clocks = [time[0] for time in times if not isinstance(time, str)]
        zone = zone_of(self._options.clock_zone or self._zone or "UTC")
        for at, (time, label, row) in rows[:: -1 if np.sign(np.diff(clocks)).sum() < 0 else 1]:
            if series := ".".join(filter(None, map(str, label))):
                row = {series if alone else f"{series}.{name}": v for name, v in row.items()}
            start = time if isinstance(time, str) else self._in_utc(time, zone, series)
            if isinstance(start, str):
                text = excerpt(as_json({TIME_COLUMN: cells[at]} | row))
                yield BadRow("bad_time", start, text, "python", first + at)
            else:
                yield decoder.fields(row | {TIME_COLUMN: start}, "python", first + at)

    def _time_cells(self, table: Any) -> tuple[list[str], list[Any]]:
        """The columns that say when a row is, and each row's time as it is written."""
        given = self._options.time_column
        samples = {name: table[name].dropna()[:_SAMPLE].tolist() for name in table.columns}
        dated = [name for name, sample in samples.items() if _are_times(name, sample)]
        if not (found := [_column(table, given)] if given else dated):
            raise InputError(
                "the frame has no times in its index or its columns "
                f"({', '.join(map(shown, table.columns[:6]))}); name one in input.time_column"
            )
        name = max(found, key=lambda n: (len({*samples[n]}) > 1, names.time_rank(n)))
        cells = _cells(table[name])
        clocks = (n for n, s in samples.items() if s and all(_CLOCK.match(str(c)) for c in s))
        clock = next(filter(names.is_time, clocks), None)
        days = [str(cell).removesuffix(" 00:00:00") for cell in cells] if clock else []
        if clock and not any(":" in day for day in days):
            cells = [f"{day} {time}" for day, time in zip(days, table[clock], strict=True)]
            return [*{name, clock, *dated}], cells
        return [*{name, *dated}], cells

    def _times(self, cells: list[Any]) -> list[_Time | str]:
        """Each cell's time, or why it has none. The whole column settles the order of dates."""
        times = [_time(cell, self._order) for cell in cells]
        doubt = next((t for t in times if isinstance(t, str) and "day first" in t), None)
        if doubt is None:
            return times
        day, month = ([_time(c, order) for c in cells] for order in ("day-first", "month-first"))
        lead = sum(type(t) is str for t in month) - sum(type(t) is str for t in day)
        if not lead and day != month and not re.match(r"'\d+\.", doubt):
            raise InputError(f"{doubt}, or set input.date_order")
        if lead:
            self._order = "day-first" if lead > 0 else "month-first"
        return month if lead < 0 else day

    def _in_utc(self, time: _Time, zone: tzinfo, series: str) -> float | str:
        """In the hour that repeats, a series' time is the second if it has passed the first."""
        clock, offset = time
        if offset is not None:
            return clock - offset
        local = instant(int(clock)).replace(tzinfo=zone)
        early, late = (local.replace(fold=fold).timestamp() + clock % 1 for fold in (0, 1))
        if early > late:
            return f"{local:%Y-%m-%d %H:%M} does not exist in {zone}, where the clocks went forward"
        self._last[series] = late if early <= self._last.get(series, -np.inf) else early
        return self._last[series]

    def _series_columns(self, table: Any, times: list[_Time | str]) -> list[str]:
        """As few columns of names as tell apart the rows that share a time."""
        for name in self._options.feed_column or ():
            if table[_column(table, name)].nunique() > 1:
                raise InputError(f"a Detector takes one feed; make one for each {shown(name)}")
        if (given := self._options.series_column) is not None or self._keys:
            chosen = self._keys if given is None else given
            return [_column(table, name) for name in chosen if name not in ("", "none")]
        keys, left = list[str](), len(times) - len(set(times))
        if left < len(times) / 5:
            return keys
        for name in sorted(table.columns, key=lambda n: not names.names_series(n)):
            naming = names.is_identifier(name) or _numbers(table[name]) is None
            if (
                naming
                and not names.is_condition(name)
                and 2 * table[name].nunique() <= len(times) + 2
            ):
                rows = zip(times, *(table[n].astype(str) for n in (*keys, name)), strict=True)
                if (fewer := len(times) - len(set(rows))) < left:
                    keys, left = [*keys, name], fewer
        return [name for name in table.columns if name in keys]

    def _values(self, table: Any) -> Any:
        """The streams: columns of numbers that are named, or whose names say nothing against it."""
        import pandas

        found, switches = dict[str, Any](), dict[str, Any]()
        codes = [c for c in self._options.missing if re.fullmatch(r"[-+]?\d+(\.\d*)?", c)]
        for name, column in table.items():
            if folded(name) == folded(FORECAST_COLUMN):
                found[name] = column
            elif folded(name) in self._wanted or name in self._streams:
                found[name] = _numbers(column, always=True)
            elif (numbers := _numbers(column)) is not None and _measures(name, numbers.dropna()):
                (switches if column.dtype.kind == "b" else found)[name] = numbers
        if not (found := found or switches):
            raise InputError("the frame has no column of numbers to watch; feed.streams names any")
        self._streams.update(found)
        values = pandas.DataFrame(found)
        return values.mask(values.isin(list(map(float, codes))))


def _with_index(frame: Any) -> Any:
    """With the index among the columns, and each name one string."""
    if frame.ndim == 1:
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    table = frame.reset_index(drop=True)
    parts = (name if isinstance(name, tuple) else (name,) for name in frame.columns)
    table.columns = [".".join(filter(None, map(str, each))) for each in parts]
    for name in table.columns[table.columns.duplicated()]:
        raise InputError(f"the frame has several columns named {shown(name)}; rename one")
    for level, name in reversed(list(enumerate(frame.index.names))):
        if (name := f"index_level_{level}" if name is None else str(name)) not in table.columns:
            cells = frame.index.get_level_values(level)
            table.insert(0, name, cells.start_time if hasattr(cells, "start_time") else cells)
    return table


def _column(table: Any, name: str) -> str:
    known: list[str] = list(table.columns)
    for each in (name, *known):
        if each in known and folded(each) == folded(name):
            return each
    raise InputError(f"the frame has no column {shown(name)}{nearest(name, known)}")


def _cells(data: Any) -> list[Any]:
    """As Python's objects, with None for each of pandas's marks of a missing value."""
    return list(np.where(data.isna(), np.array(None), data.astype(object)).tolist())


def _records(table: Any) -> Iterator[dict[str, Any]]:
    columns = list(table.columns)
    return (dict(zip(columns, row, strict=True)) for row in _cells(table))


def _numbers(column: Any, always: bool = False) -> Any:
    """With NaN for words. None if it is mostly words, unless `always`."""
    import pandas

    if column.dtype.kind in "biuf":
        return column.astype(float)
    numbers = pandas.to_numeric(column.astype(str), errors="coerce").astype(float)
    return numbers if always or 2 * numbers.count() > column.count() else None


def _measures(name: str, numbers: Any) -> bool:
    if not len(numbers) or names.is_label(name) or names.is_index(name):
        return False
    coded = names.is_identifier(name) or names.is_calendar(name) or names.is_quality(name)
    fixed = names.is_place(name) and numbers.nunique() == 1
    return not fixed and not (coded and (numbers % 1 == 0).all())


def _are_times(name: str, sample: list[Any]) -> bool:
    """Most must read as times. Bytes are as large as epochs, so numbers need a fitting name."""

    def reads(cell: Any) -> bool:
        time = _time(cell, "day-first")
        time = _time(cell, "month-first") if isinstance(time, str) else time
        if isinstance(time, str) or not _is_epoch(cell):
            return not isinstance(time, str)
        named = names.is_time(name) or names.is_index(name)
        return folded(name) in names.TIME_NAMES or (named and time[0] > _FIRST_EPOCH)

    return 2 * sum(map(reads, sample)) > len(sample)


def _is_epoch(cell: Any) -> bool:
    return type(cell) in (int, float) or (type(cell) is str and bool(re.fullmatch(r"\d{9,}", cell)))


def _time(cell: Any, order: FileDateOrder | None) -> _Time | str:
    if cell is None:
        return "the time is empty"
    try:
        if _is_epoch(cell):
            # Digits such as 20240314 are a date.
            with suppress(ValueError):
                if re.fullmatch(r"(19|20)\d{6}(\d{4}|\d{6})?", str(cell)):
                    return parse_stamp(str(cell)).clock, None
            return sum(split_epoch(int(cell) if type(cell) is str else cell)), 0
        stamp = parse_stamp(str(cell), order)
    except ValueError as error:
        return str(error)
    return stamp.clock + stamp.fraction, stamp.offset
