"""One feed's readings in time order, held as arrays and given out a batch at a time."""

from collections.abc import Iterator, Sequence
from itertools import compress, repeat

import numpy as np
from msgspec.structs import replace

from tracec.core.arrays import Bools, Floats, Ints
from tracec.core.tables.combined import CombinedTable
from tracec.core.tables.streams.cleaning import TableStream
from tracec.schemas.rows import Decoded, Row, Sample

_BATCH_CELLS = 100_000


class FeedRecords:
    """Lines of one time become one record, so long as no stream comes twice in it."""

    def __init__(
        self,
        table: CombinedTable,
        series: Ints,
        streams: Sequence[TableStream],
        names: tuple[str, ...],
        unscored: dict[int, Decoded],
    ) -> None:
        """`unscored` has the rows that are no readings, such as forecasts, with what to give."""
        self.table, self._times, self._series = table, table.times, series
        self._names, self._unscored = names, unscored
        # For each column: its values, and by series which stream they are.
        self._columns: dict[str, tuple[Floats, Ints]] = {}
        own = {stream.series: stream.rows for stream in streams}
        self._base, self._count = min(own), max(own) - min(own) + 1
        for stream in streams:
            if stream.column not in self._columns:
                values = table.numbers(stream.column).values
                self._columns[stream.column] = values, np.full(self._count, -1)
            self._columns[stream.column][1][stream.series - self._base] = names.index(stream.name)
        parts = [rows for rows in own.values() if not isinstance(rows, slice)]
        rows = np.sort(np.concatenate(parts)) if parts else np.arange(table.size)
        rows = rows[~np.isnan(self._times[rows])]
        self.rows = rows[np.argsort(self._times[rows], kind="stable")]
        # The rows that give a stream another value for a time, each with the row that stands.
        self.revisions: dict[int, int] = {}
        self.sparse = False
        self.joined: dict[str, dict[int, float]] = {}
        self._firsts = self._cut()

    def _series_of(self, rows: Ints) -> Ints:
        """Numbered from the feed's first."""
        return self._series[rows] - self._base

    def _filled(self, rows: Ints) -> Iterator[tuple[Floats, Bools]]:
        for values, streams in self._columns.values():
            yield values, ~np.isnan(values[rows]) & (streams >= 0)[self._series_of(rows)]

    def _cut(self) -> Ints:
        """Put repeats after what they repeat. Gives where in `rows` each record starts."""
        rows, times = self.rows, self._times[self.rows]
        new = np.concatenate([np.ones(min(len(rows), 1), bool), times[1:] != times[:-1]])
        if new.all():
            return np.arange(len(rows))
        unscored = np.isin(rows, list(self._unscored))
        layers = np.where(unscored, len(rows) + np.arange(len(rows)), 0)
        moment = np.cumsum(new) * self._count + self._series_of(rows)
        by_series = np.argsort(moment, kind="stable")
        if (np.diff(moment[by_series]) == 0).any():
            for values, filled in self._filled(rows):
                at = by_series[(filled & ~unscored)[by_series]]
                starts = np.diff(moment[at], prepend=-1) != 0
                first = np.maximum.accumulate(np.arange(len(at)) * starts)
                layers[at] = np.maximum(layers[at], np.arange(len(at)) - first)
                own, standing = rows[at], rows[at[first]]
                differs = values[own] != values[standing]
                self.revisions |= zip(
                    own[differs].tolist(), standing[differs].tolist(), strict=True
                )
        order = np.lexsort((layers, times))
        self.rows = rows[order]
        return np.flatnonzero(new | (np.diff(layers[order], prepend=0) != 0))

    def drop_events(self, period: int) -> int:
        """Leave out lines with no reading that fall between readings, as a logger's events do."""
        read = np.isin(self.rows, list(self._unscored))
        for _, filled in self._filled(self.rows):
            read |= filled
        if read.all() or not read.any():
            return 0
        times = self._times[self.rows]
        around = np.concatenate([[-np.inf], times[read], [np.inf]])
        after = np.searchsorted(around, times)
        distance = np.minimum(around[after] - times, times - around[after - 1])
        events = ~read & (distance > 0) & (distance < 0.6 * period)
        if events.any():
            self.rows = self.rows[~events]
            self._firsts = self._cut()
        return int(events.sum())

    def density(self) -> float:
        """The share of the records' cells that have a reading."""
        cells = sum(int(filled.sum()) for _, filled in self._filled(self.rows))
        return cells / max(len(self._firsts) * len(self._names), 1)

    def times(self) -> Floats:
        return self._times[self.rows[~np.isin(self.rows, list(self._unscored))]]

    def __len__(self) -> int:
        return len(self._firsts)

    def batches(self, size: int) -> Iterator[tuple[Ints, list[Decoded]]]:
        """The records, each batch with the first row of each."""
        size = max(100, min(size, _BATCH_CELLS // len(self._names)))
        for start in range(0, len(self), size):
            firsts = self._firsts[start : start + size]
            end = self._firsts[start + size] if start + size < len(self) else len(self.rows)
            leading = self.rows[firsts]
            yield leading, self._items(leading, *self._values(firsts, int(end)))

    def _values(self, firsts: Ints, end: int) -> tuple[Floats, Bools]:
        """By record and stream: the values, and where a line says that there is none."""
        rows = self.rows[firsts[0] : end]
        records = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=end))
        matrix = np.full((len(firsts), len(self._names)), np.nan)
        empty = np.zeros(matrix.shape, bool)
        for values, streams in self._columns.values():
            cells, places = values[rows], streams[self._series_of(rows)]
            filled = ~np.isnan(cells) & (places >= 0)
            matrix[records[filled], places[filled]] = cells[filled]
            if self.sparse and len(self._columns) == 1:
                empty[records[~filled], places[~filled]] = True
        for name, by_time in self.joined.items():
            column = matrix[:, self._names.index(name)]
            times = self._times[self.rows[firsts]].tolist()
            column[:] = list(map(by_time.get, times, column.tolist()))
        return matrix, empty

    def _items(self, rows: Ints, values: Floats, empty: Bools) -> list[Decoded]:
        table, sources = self.table, self.table.source_numbers(rows)
        # Without `empty`, a sensor that says "unavailable" would be held at its last reading.
        given = (~np.isnan(values) | empty) if self.sparse else None
        name, lines = table.sources[sources[0]].name, table.lines[rows]
        found = items_of(self._times[rows], values, self._names, name, lines, given)
        for at in np.flatnonzero(sources != sources[0]).tolist():
            found[at] = replace(found[at], source=table.sources[sources[at]].name)
        if not self._unscored:
            return [*found]
        return list(map(self._unscored.get, rows.tolist(), found))


def items_of(
    times: Floats,
    values: Floats,
    streams: tuple[str, ...],
    source: str,
    lines: Ints,
    given: Bools | None = None,
) -> list[Row | Sample]:
    """One item for each time. NaN is a missing value or, where `given` is false, no reading."""
    absent, whole = np.isnan(values), np.floor(times).astype(np.int64)
    cells = np.where(absent, np.array(None), values + 0.0) if absent.any() else values + 0.0
    rows = zip(*cells.T.tolist(), strict=True)
    items: list[Row | Sample] = [*map(Row, whole.tolist(), rows, repeat(source), lines.tolist())]
    sparse = given is not None
    for at in np.flatnonzero((whole != times) | (sparse & absent.any(axis=1))).tolist():
        named = [True] * len(streams) if given is None or not given[at].any() else given[at]
        names, read = tuple(compress(streams, named)), tuple(compress(items[at].values, named))
        items[at] = Sample(float(times[at]), names, read, source, items[at].position)
    return items
