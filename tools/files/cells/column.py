"""A column's cells, held as a few long strings: an object for each would take ten times more."""

import math
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain, islice

import numpy as np

from tracec.core.arrays import Ints

_CELL = re.compile(r"^[^\S\n]*(\S.*)", re.MULTILINE)
_PLACES, _AT_EACH = 8, 8


class Column:
    def __init__(self, text: str | None = None) -> None:
        # Each is a block of cells, a line for each.
        self.parts = [] if text is None else [text]
        self._ends = [0] if text is None else [0, text.count("\n") + 1]
        self._open: tuple[int, list[str]] = -1, []

    def add(self, cells: "Sequence[str] | Column") -> None:
        text = "\n".join(cells.parts if isinstance(cells, Column) else cells)
        if not isinstance(cells, Column) and text.count("\n") >= len(cells):
            text = "\n".join(cell.replace("\n", " ") for cell in cells)
        if cells:
            self.parts.append(text)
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


def _trimmed(cell: str) -> str:
    return " ".join(cell.replace("\0", " ").split())
