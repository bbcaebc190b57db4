"""Several files as one table, whose columns are matched by name."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tracec.core.arrays import Ints
from tracec.core.config.shape import check_timezone
from tracec.core.values import folded, nearest, shown
from tracec.schemas.errors import InputError
from tracec.schemas.settings import Settings
from tracec.tools.files.account import Account
from tracec.tools.files.cells.column import Column
from tracec.tools.files.cells.numbers import Numbers, halves, read_column
from tracec.tools.files.times.sheet import Sheet, sheets_of


class Frame:
    """Rows are numbered through the files in the order given. Times are not among its columns."""

    def __init__(self, sheets: list[Sheet], missing: tuple[str, ...]) -> None:
        self.sheets, self._missing = sheets, missing
        self.name = sheets[0].name
        self.edges = np.cumsum([0, *(len(sheet.lines) for sheet in sheets)])
        self.size = int(self.edges[-1])
        self.lines = joined(sheet.lines for sheet in sheets)
        self.settlement = all(sheet.settlement for sheet in sheets)
        self.units: dict[str, int] = {}
        # For each name, its column in each file that has one.
        self._columns: dict[str, dict[int, Column]] = {}
        self._numbers: dict[str, Numbers] = {}
        self.second_halves: set[str] = set()
        spellings: dict[str, str] = {}
        # By name, so that the order of the files given does not matter.
        for number, sheet in sorted(enumerate(sheets), key=lambda pair: pair[1].name):
            known = dict(spellings)
            for at, heading in enumerate(sheet.table.header):
                parts = [] if at in sheet.roles else halves(sheet.cells[at])
                for place, column in enumerate(parts):
                    name = f"{heading}.{place}" if len(parts) > 1 else heading
                    shared = name if name in self._columns else known.get(folded(name), name)
                    shared = name if number in self._columns.get(shared, ()) else shared
                    spellings.setdefault(folded(name), shared)
                    self._columns.setdefault(shared, {})[number] = column
                    self.second_halves.update([shared] * place)
        self.names = list(self._columns)
        self.tags = {name for sheet in sheets for name in sheet.table.tags}

    def find(self, name: str) -> str | None:
        """The column of that name, or else the one that differs only in case and spacing."""
        loose = (each for each in self.names if folded(each) == folded(name))
        return name if name in self._columns else next(loose, None)

    def require(self, name: str) -> str:
        if (found := self.find(name)) is None:
            raise InputError(f"{self.name} has no column {shown(name)}{nearest(name, self.names)}")
        return found

    def lacking(self, name: str) -> list[Sheet]:
        return [sheet for at, sheet in enumerate(self.sheets) if at not in self._columns[name]]

    def sample(self, name: str) -> list[str]:
        return [cell for column in list(self._columns[name].values())[:8] for cell in column.sample]

    def numbers(self, name: str) -> Numbers:
        if name not in self._numbers:
            read = [
                read_column(column, sheet.decimal, self.units, self._missing)
                if (column := self._columns[name].get(number))
                else (np.full(len(sheet.lines), np.nan), np.zeros(len(sheet.lines), np.uint16))
                for number, sheet in enumerate(self.sheets)
            ]
            self._numbers[name] = Numbers(*map(joined, zip(*read, strict=True)))
        return self._numbers[name]

    def forget(self, name: str) -> None:
        """Free a column's numbers, or let them be read afresh."""
        self._numbers.pop(name, None)

    def codes(self, name: str, most: float = np.inf) -> tuple[Ints, list[str]]:
        """A number for each cell, and the text of each number, of which the first is empty."""
        known, codes = {"": 0}, np.zeros(self.size, np.int64)
        for number, column in self._columns[name].items():
            codes[self.rows_of(number)] = column.codes(known, most)
        return codes, list(known)

    def rows_of(self, number: int) -> slice:
        return slice(self.edges[number], self.edges[number + 1])

    def sheet_numbers(self, rows: Ints) -> Ints:
        return np.searchsorted(self.edges, rows, "right") - 1

    def place(self, row: int) -> tuple[Sheet, int]:
        """A row's file, and its row there."""
        number = int(np.searchsorted(self.edges, row, "right")) - 1
        return self.sheets[number], int(row - self.edges[number])

    def where(self, row: int) -> str:
        sheet, own = self.place(row)
        return f"{sheet.name}, line {sheet.lines[own]}"

    def cell(self, name: str, row: int) -> str:
        sheet, own = self.place(row)
        column = self._columns[name].get(self.sheets.index(sheet))
        return column[own].strip() if column else ""


def open_frame(paths: Iterable[Path], settings: Settings, account: Account) -> Frame:
    options, zone = settings.input, settings.feed.timezone
    for name, setting in ((zone, "feed.timezone"), (options.clock_zone, "input.clock_zone")):
        check_timezone(name or "UTC", setting)
    sheets = [sheet for path in paths for sheet in sheets_of(path, options, account.note, zone)]
    for sheet in sheets:
        account.left_out |= sheet.table.left_out
        if sheet.ending and options.hour_ending is None:
            sheet.table.remarks.append(
                "its heading says that times end their periods, so each row starts one "
                "period earlier (--no-hour-ending keeps them)"
            )
        for remark in sheet.table.remarks:
            account.note(f"{sheet.name}: {remark}")
    columns = (sheet.table.header[at] for sheet in sheets for at in sheet.time_columns)
    account.time_columns = list(dict.fromkeys(name.strip() or "unnamed" for name in columns))
    return Frame(sheets, options.missing)


def joined(arrays: Iterable[NDArray[np.generic]]) -> NDArray:  # type: ignore[type-arg]
    first, *rest = arrays
    return np.concatenate([first, *rest]) if rest else first
