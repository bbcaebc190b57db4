"""A table's cells as text, before anything is known of their meaning.

A column is held as a few long strings, since an object for each cell takes ten times the memory.
"""

import math
import re
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from tracec.core.arrays import Ints
from tracec.core.values import folded, nearest, shown
from tracec.schemas.errors import InputError
from tracec.schemas.limits import REJECT_ROW_LENGTH
from tracec.schemas.rows import BadRow

_CELL = re.compile(r"^[^\S\n]*(\S.*)", re.MULTILINE)
# A terminal's escape codes, and HTML's, Markdown's or SQL's marks around a whole cell.
_ESCAPE = re.compile(r"\x1b\[[\d;?]*[A-Za-z]")
_MARKUP = re.compile(r"^ *(?:<(\w+)(?: [^<>\n]*)?>(.*)</\1>|(\*\*|`|')(.+)\3) *$", re.MULTILINE)
_PLACES, _AT_EACH = 8, 8
# Each is kept, to be shown as a reject.
_MOST_UNUSABLE = 1_000_000


class TextColumn:
    def __init__(self, text: str | None = None) -> None:
        # Each is a block of cells, a line for each.
        self.parts = [] if text is None else [text]
        self._ends = [0] if text is None else [0, text.count("\n") + 1]
        self._open: tuple[int, list[str]] = -1, []

    def add(self, cells: "Sequence[str] | TextColumn") -> None:
        text = "\n".join(cells.parts if isinstance(cells, TextColumn) else cells)
        if not isinstance(cells, TextColumn) and text.count("\n") >= len(cells):
            text = "\n".join(cell.replace("\n", " ") for cell in cells)
        if cells:
            self.parts.append(without_markup(text))
            self._ends.append(len(self) + len(cells))

    def __len__(self) -> int:
        return self._ends[-1]

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(part.split("\n") for part in self.parts)

    def __getitem__(self, row: int) -> str:
        part = bisect_right(self._ends, row) - 1
        if self._open[0] != part:
            self._open = part, self.parts[part].split("\n")
        return self._open[1][row - self._ends[part]]

    def blocks(self) -> Iterator[tuple[slice, str]]:
        """Each block's rows, and its cells as lines."""
        return zip(map(slice, self._ends, self._ends[1:]), self.parts, strict=True)

    @cached_property
    def sample(self) -> list[str]:
        """A few runs of the cells that are not empty, from all through the column."""
        found: dict[tuple[int, int], str] = {}
        for place in range(_PLACES):
            part, share = divmod(place * len(self.parts), _PLACES)
            text = self.parts[part]
            for cell in islice(_CELL.finditer(text, share * len(text) // _PLACES), _AT_EACH):
                found[part, cell.start()] = cell[1].strip()
        return list(found.values()) or list(islice(filter(None, map(str.strip, self)), _AT_EACH))

    def codes(self, known: dict[str, int], most: float = math.inf) -> Ints:
        """A number for each cell, the same for the same text. `known` gains the new ones.

        It gives up once `known` has more than `most`.
        """
        codes = np.zeros(len(self), np.int64)
        for rows, text in self.blocks():
            if len(known) > most:
                break
            cells = text.split("\n")
            own = {c: known.setdefault(_trimmed(c), len(known)) for c in dict.fromkeys(cells)}
            codes[rows] = list(map(own.__getitem__, cells))
        return codes


def without_markup(text: str) -> str:
    r"""For cells, a line for each.

    >>> without_markup("\x1b[32mweb1\x1b[0m\n<b><i>web2</i></b>\n**web3**\n<none>")
    'web1\nweb2\nweb3\n<none>'
    """
    if "\x1b" in text or "&" in text:
        text = _ESCAPE.sub("", text).replace("&nbsp;", " ")
    # Marks may lie within marks, but not without end.
    for _ in range(3):
        if any(mark in text for mark in "<*`'"):
            text = _MARKUP.sub(r"\2\4", text)
    return text


def _trimmed(cell: str) -> str:
    return " ".join(cell.replace("\0", " ").split())


class Block(NamedTuple):
    lines: Sequence[int]
    columns: Mapping[str, Sequence[str] | TextColumn]
    # The rows that end before the last name, by their place here, with how many cells they have.
    short: Sequence[tuple[int, int]] = ()


@dataclass
class RawTable:
    """A file's rows, not yet read. `header`, `unusable` and `remarks` grow as they are."""

    name: str
    # Empty for JSON.
    delimiter: str = ""
    blocks: Iterator[Block] = field(default_factory=lambda: iter(()))
    # An unnamed column is "", and a name that comes again has a number added.
    header: list[str] = field(default_factory=list)
    unusable: list[BadRow] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    # The columns that the file itself marks as labels, whatever they hold.
    tags: set[str] = field(default_factory=set)
    # What the file holds beside its columns, with why it is not read.
    left_out: dict[str, str] = field(default_factory=dict)
    # The lines above the header, and the rows of units and the like under it.
    above: Sequence[str] = ()
    under: Sequence[list[str]] = ()
    # Is told what is being done, and for how many rows so far.
    progress: Callable[[str, int], None] = lambda doing, rows: None

    def reject(self, bad: BadRow) -> None:
        self.unusable.append(bad)
        if len(self.unusable) > _MOST_UNUSABLE:
            raise refusal(self.unusable[0], f"; over {_MOST_UNUSABLE:,} lines cannot be read")

    def find(self, name: str) -> int | None:
        """The column of that name, or else the one that differs only in case and spacing."""
        if name in self.header:
            return self.header.index(name)
        found = [at for at, column in enumerate(self.header) if folded(column) == folded(name)]
        if len(found) > 1:
            raise InputError(f"{self.name} has several columns named {shown(name)}; rename one")
        return found[0] if found else None

    def require(self, name: str) -> int:
        if (column := self.find(name)) is None:
            raise InputError(f"{self.name} has no column {shown(name)}{nearest(name, self.header)}")
        return column


def refusal(bad: BadRow, more: str = "") -> InputError:
    return InputError(f"{bad.source}, line {bad.position}: {bad.detail}{more}")


def misshapen(table: RawTable, line: int, cells: list[str], width: int) -> BadRow:
    detail = f"it has {len(cells)} cells, and the header has {width}"
    if len(cells) > width:
        detail += f"; put quotation marks round values that hold {table.delimiter!r}"
    text = table.delimiter.join(cells)[:REJECT_ROW_LENGTH]
    return BadRow("bad_columns", detail, text, table.name, line)
