"""Several files as one table, whose columns are matched by name."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from tracec.core.arrays import Floats, Ints
from tracec.core.tables.cells import TextColumn
from tracec.core.tables.log import ReadLog
from tracec.core.tables.numbers import Numbers, halves, read_column
from tracec.core.tables.source import SourceTable
from tracec.core.tables.times.utc import clock_advice, to_utc
from tracec.core.times.calendar import zone_of
from tracec.core.values import folded, nearest, shown
from tracec.schemas.errors import InputError
from tracec.schemas.rows import BadRow
from tracec.schemas.sources import InputSettings

GUESSED = "none is named"


class CombinedTable:
    """Rows are numbered through the files in the order given. Times are not among its columns."""

    def __init__(self, sources: list[SourceTable], options: InputSettings, log: ReadLog) -> None:
        self.sources, self._options, self.log = sources, options, log
        self.name = sources[0].name
        self.edges = np.cumsum([0, *(len(source.lines) for source in sources)])
        self.size = int(self.edges[-1])
        # Each source with its rows.
        self.parts = list(zip(sources, map(slice, self.edges, self.edges[1:]), strict=True))
        # Each row's time, or NaN. Until `place_times`, one with no offset is as it is written.
        self.times: Floats = joined(source.times.rough for source in sources)
        self.lines = joined(source.lines for source in sources)
        self.settlement = all(source.settlement for source in sources)
        self.units: dict[str, int] = {}
        # For each name, its column in each file that has one.
        self._columns: dict[str, dict[int, TextColumn]] = {}
        self._numbers: dict[str, Numbers] = {}
        self.second_halves: set[str] = set()
        spellings: dict[str, str] = {}
        # By name, so that the order of the files given does not matter.
        for number, source in sorted(enumerate(sources), key=lambda pair: pair[1].name):
            known = dict(spellings)
            for at, heading in enumerate(source.raw.header):
                parts = [] if at in source.roles else halves(source.cells[at])
                for place, column in enumerate(parts):
                    name = f"{heading}.{place}" if len(parts) > 1 else heading
                    shared = name if name in self._columns else known.get(folded(name), name)
                    shared = name if number in self._columns.get(shared, ()) else shared
                    spellings.setdefault(folded(name), shared)
                    self._columns.setdefault(shared, {})[number] = column
                    self.second_halves.update([shared] * place)
        self.names = list(self._columns)
        self.tags = {name for source in sources for name in source.raw.tags}

    def find(self, name: str) -> str | None:
        """The column of that name, or else the one that differs only in case and spacing."""
        loose = (each for each in self.names if folded(each) == folded(name))
        return name if name in self._columns else next(loose, None)

    def require(self, name: str) -> str:
        if (found := self.find(name)) is None:
            raise InputError(f"{self.name} has no column {shown(name)}{nearest(name, self.names)}")
        return found

    def lacking(self, name: str) -> list[SourceTable]:
        return [source for at, source in enumerate(self.sources) if at not in self._columns[name]]

    def sample(self, name: str) -> list[str]:
        return [cell for column in list(self._columns[name].values())[:8] for cell in column.sample]

    def numbers(self, name: str, rows: Ints | slice = slice(None)) -> Numbers:
        """A change to them lasts, if `rows` is a slice."""
        if name not in self._numbers:
            read = [
                read_column(column, source.decimal, self.units, self._options.missing)
                if (column := self._columns[name].get(number))
                else (np.full(len(source.lines), np.nan), np.zeros(len(source.lines), np.uint16))
                for number, source in enumerate(self.sources)
            ]
            self._numbers[name] = Numbers(*map(joined, zip(*read, strict=True)))
        return Numbers(*(each[rows] for each in self._numbers[name]))

    def forget(self, name: str) -> None:
        """Free a column's numbers, or let them be read afresh."""
        self._numbers.pop(name, None)

    def codes(self, name: str, most: float = np.inf) -> tuple[Ints, list[str]]:
        """A number for each cell, and the text of each number, of which the first is empty."""
        known, codes = {"": 0}, np.zeros(self.size, np.int64)
        for number, column in self._columns[name].items():
            codes[self.parts[number][1]] = column.codes(known, most)
        return codes, list(known)

    def source_numbers(self, rows: Ints) -> Ints:
        return np.searchsorted(self.edges, rows, "right") - 1

    def locate(self, row: int) -> tuple[SourceTable, int]:
        """A row's source, and its row there."""
        number = int(np.searchsorted(self.edges, row, "right")) - 1
        return self.sources[number], int(row - self.edges[number])

    def where(self, row: int) -> str:
        source, own = self.locate(row)
        return f"{source.name}, line {source.lines[own]}"

    def cell(self, name: str, row: int) -> str:
        source, own = self.locate(row)
        column = self._columns[name].get(self.sources.index(source))
        return column[own].strip() if column else ""

    def place_times(self, series: Ints, zones: list[str], steps: Ints) -> None:
        """Make `times` the start of each row in UTC.

        `series` gives each row's. By series, `zones` has its feed's zone or "", and `steps` the
        seconds between its rows.
        """
        self.times, said = np.full(self.size, np.nan), []
        given = self._options.clock_zone
        for source, rows in self.parts:
            times, own = source.times, series[rows]
            stated = source.zone if source.zone_in_cells or not given else None
            likeliest = stated or given or max(zones) or None
            if times.is_naive and (advice := clock_advice(times, own, likeliest, source.ending)):
                self.log.warn(f"{source.name}: {advice}")
            for zone in dict.fromkeys(zones):
                used = stated or given or zone or "UTC"
                why = "the file says" if stated else "is set" if given or zone else GUESSED
                said += [f"{used}, as {why}"] * bool(times.is_naive or stated)
                only = (np.array(zones) == zone)[own]
                found = to_utc(times, zone_of(used), steps[own] * source.ending, own, only)
                np.copyto(self.times[rows], found, where=only)
        self.log.clock = "; ".join(dict.fromkeys(said)) or "each time says which instant it is"

    def untimed(self) -> dict[int, BadRow]:
        """The rows that have no time, with why."""
        rows = np.flatnonzero(np.isnan(self.times)).tolist()
        return {row: SourceTable.untimed(*self.locate(row)) for row in rows}


def joined(arrays: Iterable[NDArray[np.generic]]) -> NDArray:  # type: ignore[type-arg]
    first, *rest = arrays
    return np.concatenate([first, *rest]) if rest else first
