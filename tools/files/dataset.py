"""Files read together as feeds: decoded rows for the detector, or records for Kafka."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from tracec.core.arrays import Floats
from tracec.core.config.shape import shape_of
from tracec.core.rows.decode import as_json
from tracec.core.tables.log import Note
from tracec.core.tables.numbers import ABSENT, WORD, read_number
from tracec.core.times.calendar import rfc3339, settlement_of
from tracec.core.values import folded, nearest, shown
from tracec.schemas import rows as wire
from tracec.schemas.errors import InputError
from tracec.schemas.rows import BadRow, Decoded, Forecast, Row, Sample
from tracec.schemas.settings import DEFAULT_FEED, Settings
from tracec.tools.files.inference import FileReader, TableFeed

BATCH_ROWS = 4000
_RESERVED = ("", wire.TIME_COLUMN, wire.DATE_COLUMN, wire.PERIOD_COLUMN)


def datasets(
    paths: Iterable[Path],
    settings: Settings,
    note: Note,
    frequency: list[Path] | None = None,
    labels: str | None = None,
    name: str | None = None,
) -> list["Dataset"]:
    """A Dataset for each feed. `name` is the feed's or, where a column names feeds, picks one."""
    reading = FileReader(paths, settings, note, frequency, labels, name or DEFAULT_FEED)
    feeds = [feed for feed in reading.feeds if name is None or feed.name in (None, name)]
    if name is not None and not feeds:
        hint = nearest(name, [feed.name or "" for feed in reading.feeds])
        raise InputError(f"{reading.table.name} has no feed {shown(name)}{hint}")
    return [Dataset.__new__(Dataset).take(reading, feed) for feed in feeds]


class Dataset:
    """One feed's rows, in time order. Where files overlap, the one given first comes first."""

    def __init__(
        self,
        paths: Iterable[Path],
        settings: Settings,
        note: Note,
        frequency: list[Path] | None = None,
        labels: str | None = None,
    ) -> None:
        reading = FileReader(paths, settings, note, frequency, labels, DEFAULT_FEED)
        if len(reading.feeds) > 1:
            raise InputError("this command takes one feed; leave out --feed-column")
        self.take(reading, reading.feeds[0])

    def take(self, reading: FileReader, feed: TableFeed) -> "Dataset":
        # Its name, if a column gives one.
        self.feed = feed.name
        self.settings, self.shape = feed.settings, shape_of(feed.settings)
        self.log, self.neso, self.readings = (
            reading.log,
            reading.neso,
            feed.readings,
        )
        self._reading, self._untimed = reading, feed.untimed
        return self

    @property
    def run_settings(self) -> Settings:
        """Those under which a Feed gives what `run` would."""
        return self.settings

    def times(self) -> Floats:
        return self.readings.times()

    def __len__(self) -> int:
        return len(self.readings) + len(self._untimed)

    def batches(self, size: int = BATCH_ROWS) -> Iterator[list[Decoded]]:
        """Every row, as the decoder gives it. What has no time comes last."""
        yield from (items for _, items in self.readings.batches(size))
        for start in range(0, len(self._untimed), size):
            yield [*self._untimed[start : start + size]]

    def decoded(self) -> list[Decoded]:
        return list(chain.from_iterable(self.batches()))

    def records(self) -> list[bytes]:
        """Every row as a record for the input topic.

        A feed learns any number in a record as a stream, so only NESO's carry their other columns.
        """
        table, times, streams = self._reading.table, self._reading.times, self.shape.streams
        taken = set(map(folded, (*_RESERVED, *streams)))
        others = [name for name in table.names if self.neso and folded(name) not in taken]
        settlement, found = table.settlement and self.neso, []
        for rows, items in self.readings.batches(BATCH_ROWS):
            for row, time, item in zip(rows.tolist(), times[rows].tolist(), items, strict=True):
                columns = table.names if isinstance(item, Forecast) else others
                mark = table.place(row)[0].decimal() if columns else "."
                extra = {n: _compact(read_number(table.cell(n, row), mark)) for n in columns}
                found.append(_record(item, time, streams, extra, settlement))
        return found + [_record(bad, 0, streams, {}, False) for bad in self._untimed]

    def labels(self, column: str) -> dict[int, bool]:
        """For each row that has a label, by its time: whether it is marked anomalous."""
        table, rows = self._reading.table, self.readings.rows
        column = table.require(column)
        marks, kinds = (each[rows] for each in table.numbers(column))
        for row in rows[(kinds == WORD) | (kinds == ABSENT)][:1].tolist():
            cell = shown(table.cell(column, row))
            raise InputError(f"{table.where(row)}: label {cell} is not 0 or 1")
        found: dict[int, bool] = {}
        marked = ~np.isnan(marks)
        long = bool(self.log.series_columns)
        for time, mark in zip(self._reading.times[rows[marked]], marks[marked], strict=True):
            if long or int(time) not in found:
                found[int(time)] = bool(mark) or found.get(int(time), False)
        return found


def _record(
    item: Decoded, time: float, streams: tuple[str, ...], extra: dict[str, Any], settlement: bool
) -> bytes:
    """A line that is no row is sent on as it is, so that the rejects topic keeps it."""
    if isinstance(item, BadRow):
        return item.text.encode(errors="replace")
    if settlement:
        day, period = settlement_of(int(time))
        fields: dict[str, Any] = {wire.DATE_COLUMN: day, wire.PERIOD_COLUMN: period}
    else:
        exact = datetime.fromtimestamp(time, UTC) if time % 1 else rfc3339(int(time))
        fields = {wire.TIME_COLUMN: exact}
    if isinstance(item, Row | Sample):
        names = item.names if isinstance(item, Sample) else streams
        fields |= zip(names, map(_compact, item.values), strict=True)
    else:
        fields[wire.FORECAST_COLUMN] = "F"
    return as_json(fields | extra)


def _compact(cell: Any) -> Any:
    return int(cell) if type(cell) is float and cell.is_integer() and abs(cell) < 1e15 else cell
