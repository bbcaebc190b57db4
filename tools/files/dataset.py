"""Files read together as feeds: decoded rows for the detector, or records for Kafka."""

from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import chain
from typing import Any

import numpy as np

from tracec.core.arrays import Floats
from tracec.core.config.shape import shape_of
from tracec.core.rows.decode import as_json
from tracec.core.tables.numbers import ABSENT, WORD, read_number
from tracec.core.times.calendar import rfc3339, settlement_of
from tracec.core.values import folded, shown
from tracec.schemas import rows as wire
from tracec.schemas.errors import InputError
from tracec.schemas.rows import BadRow, Decoded, Forecast, Row, Sample
from tracec.schemas.settings import Settings
from tracec.tools.files.records import FeedRecords

BATCH_ROWS = 4000
_RESERVED = ("", wire.TIME_COLUMN, wire.DATE_COLUMN, wire.PERIOD_COLUMN)


class Dataset:
    """One feed's rows, in time order. Where files overlap, the one given first comes first."""

    def __init__(self, feed: str | None, settings: Settings, readings: FeedRecords, neso: bool):
        # Its name, if a column gives one.
        self.feed = feed
        self.settings, self.shape = settings, shape_of(settings)
        self.log, self.neso, self.readings = readings.table.log, neso, readings
        self.untimed: list[BadRow] = []

    @property
    def run_settings(self) -> Settings:
        """Those under which a Feed gives what `run` would."""
        return self.settings

    def times(self) -> Floats:
        return self.readings.times()

    def __len__(self) -> int:
        return len(self.readings) + len(self.untimed)

    def batches(self, size: int = BATCH_ROWS) -> Iterator[list[Decoded]]:
        """Every row, as the decoder gives it. What has no time comes last."""
        yield from (items for _, items in self.readings.batches(size))
        for start in range(0, len(self.untimed), size):
            yield [*self.untimed[start : start + size]]

    def decoded(self) -> list[Decoded]:
        return list(chain.from_iterable(self.batches()))

    def records(self) -> list[bytes]:
        """Every row as a record for the input topic.

        A feed learns any number in a record as a stream, so only NESO's carry their other columns.
        """
        table, streams = self.readings.table, self.shape.streams
        taken = set(map(folded, (*_RESERVED, *streams)))
        others = [name for name in table.names if self.neso and folded(name) not in taken]
        settlement, found = table.settlement and self.neso, []
        for rows, items in self.readings.batches(BATCH_ROWS):
            for row, time, item in zip(rows, table.times[rows].tolist(), items, strict=True):
                columns = table.names if isinstance(item, Forecast) else others
                mark = table.locate(row)[0].decimal() if columns else "."
                extra = {n: _compact(read_number(table.cell(n, row), mark)) for n in columns}
                found.append(_record(item, time, streams, extra, settlement))
        return found + [_record(bad, 0, streams, {}, False) for bad in self.untimed]

    def labels(self, column: str) -> dict[int, bool]:
        """For each row that has a label, by its time: whether it is marked anomalous."""
        table, rows = self.readings.table, self.readings.rows
        column = table.require(column)
        marks, kinds = table.numbers(column, rows)
        for row in rows[(kinds == WORD) | (kinds == ABSENT)][:1].tolist():
            cell = shown(table.cell(column, row))
            raise InputError(f"{table.where(row)}: label {cell} is not 0 or 1")
        found: dict[int, bool] = {}
        marked = ~np.isnan(marks)
        long = bool(self.log.series_columns)
        for time, mark in zip(table.times[rows[marked]], marks[marked], strict=True):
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
