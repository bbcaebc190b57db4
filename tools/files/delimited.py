"""From lines to a header and blocks of cells, column by column."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from tracec.core.tables.cells import Block, RawTable, TextColumn, misshapen
from tracec.core.tables.numbers import is_number
from tracec.core.values import shown
from tracec.schemas.errors import InputError
from tracec.schemas.limits import MAX_COLUMNS, MAX_RECORD_BYTES
from tracec.tools.files.header import BOX, SPACES, TextLayout, cleaned, find_layout, reader
from tracec.tools.files.opening import TextFile

_HEADER_WITHIN = 1000
_BLOCK_CELLS, _BLOCK_LINES = 100_000, 8192
# What a database's client prints round a table: its rules, and the count of its rows.
_FRAME = re.compile(r"[-+=|: ─-╿]+$|\W*\d+ rows?\b")

csv.field_size_limit(MAX_RECORD_BYTES)


def read_table(text: TextFile, time_column: str | None) -> RawTable:
    """Find the header, below any title, and stream the rows under it."""
    if text.form != "delimited":
        from tracec.tools.files.documents import json_blocks

        table = RawTable(text.name)
        table.blocks = json_blocks(text, table)
        return table
    start = list(islice(text.lines, _HEADER_WITHIN))
    if not any(map(str.strip, start)):
        raise InputError(f"{text.name} is empty")
    layout = find_layout(start, time_column)
    if (width := len(layout.header)) > MAX_COLUMNS:
        raise InputError(f"{text.name} has {width:,} columns; the limit is {MAX_COLUMNS:,}")
    table = RawTable(text.name, layout.delimiter, above=layout.above, under=layout.under)
    table.header = _numbered(layout.header)
    for line in layout.above:
        if line.startswith("#group,"):
            marks = zip(table.header, line.strip().split(","), strict=False)
            table.tags = {name for name, mark in marks if mark == "true"}
    if not layout.written:
        table.remarks.append("it has no header, so its columns are numbered")
    if twice := [name for name, count in Counter(layout.header).items() if name and count > 1]:
        table.remarks.append(f"several columns are named {shown(twice[0])}, so they are numbered")
    table.blocks = _Body(table, layout).blocks(chain(start[layout.skipped :], text.lines))
    return table


def _numbered(header: list[str]) -> list[str]:
    """Names that all differ. Those of unnamed columns are spaces."""
    seen: Counter[str] = Counter()
    found: dict[str, None] = {}
    for name in header:
        unique = name
        while unique in found:
            seen[name] += 1
            unique = f"{name} ({seen[name] + 1})" if name else " " * seen[name]
        found[unique] = None
    return list(found)


class _Body:
    """Reads what is under the header, where another header may begin another section."""

    def __init__(self, table: RawTable, layout: TextLayout) -> None:
        self._table, self._layout = table, layout
        self._header, self._anchor = list(table.header), layout.anchor
        self._read = layout.skipped
        self._under_header = False

    def blocks(self, rest: Iterator[str]) -> Iterator[Block]:
        size = max(100, min(_BLOCK_LINES, _BLOCK_CELLS // max(len(self._header), 1)))
        while lines := list(islice(rest, size)):
            text = "".join(lines)
            if columns := self._plain(len(lines), text):
                numbers = range(self._read + 1, self._read + 1 + len(lines))
                yield Block(numbers, dict(zip(self._header, columns, strict=True)))
            else:
                # A block must not end within quotation marks.
                open_quote = text.count('"') % 2
                for line in islice(rest, size if open_quote else 0):
                    lines.append(line)
                    if line.count('"') % 2:
                        break
                yield from self._sections(lines)
            self._read += len(lines)

    def _plain(self, rows: int, text: str) -> list[TextColumn]:
        """The columns, with no object for a cell, if every line is just its cells and is data."""
        delimiter, width = self._layout.delimiter, len(self._header)
        if '"' in text or delimiter in (SPACES, BOX) or self._under_header or self._anchor >= width:
            return []
        data = np.frombuffer((text.removesuffix("\n") + "\n").encode(errors="replace"), np.uint8)
        ends = np.flatnonzero((data == ord(delimiter)) | (data == ord("\n"))).astype(np.int32)
        if len(ends) != rows * width or (data[ends[width - 1 :: width]] != ord("\n")).any():
            return []
        # Each cell, with the delimiter after it, moves to its place among its column's.
        ends, sizes = (a.reshape(rows, -1).T.ravel() for a in (ends, np.diff(ends, prepend=-1)))
        placed = np.cumsum(sizes, dtype=np.int32) - 1
        data = data.take(np.repeat(ends - placed, sizes) + np.arange(len(data), dtype=np.int32))
        data[placed] = ord("\n")
        keys = data[(placed - sizes + 1).reshape(width, rows)[self._anchor]].tobytes()
        parts = np.split(data, placed[rows - 1 : -1 : rows] + 1) if keys.isdigit() else []
        return [TextColumn(part[:-1].tobytes().decode()) for part in parts]

    def _sections(self, lines: list[str]) -> Iterator[Block]:
        numbers: list[int] = []
        rows: list[list[str]] = []
        for number, cells in self._rows(lines):
            whole = len(cells) == len(self._header) > self._anchor
            if self._under_header or not (whole and cells[self._anchor][:1].isdigit()):
                if header := self._new_header(cells):
                    yield self._block(numbers, rows)
                    numbers, rows = [], []
                    self._header, self._anchor = header
                    self._under_header = True
                    continue
                if not self._is_row(number, cells):
                    continue
            numbers.append(number)
            rows.append(cells)
        yield self._block(numbers, rows)

    def _rows(self, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        delimiter = self._layout.delimiter
        rows, line = reader(lines, delimiter), 0
        try:
            for cells in rows:
                # An open quote swallows the rows after it, and they must not vanish in silence.
                if rows.line_num > line + 1 and any(
                    cell.count("\n") and cell.count(delimiter) >= len(cells) - 1 for cell in cells
                ):
                    raise csv.Error("a quotation mark is never closed")
                line = rows.line_num
                if (cells and cells[0].strip()) or any(map(str.strip, cells)):
                    yield self._read + line, cells
        except csv.Error as error:
            raise InputError(f"{self._table.name}, line {self._read + line + 1}: {error}") from None

    def _new_header(self, cells: list[str]) -> tuple[list[str], int] | None:
        """A header's names and anchor. Joined files repeat one, and some tables differ."""
        names, layout = cleaned(cells), self._layout
        if names == layout.written:
            return _numbered(layout.header), layout.anchor
        anchor = "".join(layout.header[layout.anchor : layout.anchor + 1])
        if not anchor or anchor not in names or len(names) < 2 or any(map(is_number, names)):
            return None
        return _numbered(names), names.index(anchor)

    def _is_row(self, number: int, cells: list[str]) -> bool:
        """False for a comment, a rule or a row of units, and for a line that is refused."""
        width, timed = len(self._header), cells[self._anchor : self._anchor + 1]
        if cells[0].startswith("#") and not (len(cells) >= width and "".join(timed)[:1].isdigit()):
            return False
        if self._under_header:
            units = self._layout.under and not any(map(is_number, cells))
            if units or cells in self._layout.under:
                return False
            self._under_header = False
        line = self._layout.delimiter.join(cells)
        if _FRAME.match(line) or (len(cells) != width and line + "\n" in self._layout.above):
            return False
        if any(map(str.strip, cells[width:])) or len(cells) == 1 < width:
            self._table.reject(misshapen(self._table, number, cells, width))
            return False
        return True

    def _block(self, numbers: list[int], rows: list[list[str]]) -> Block:
        width, short = len(self._header), []
        named = max((at + 1 for at, name in enumerate(self._header) if name.strip()), default=0)
        for at, cells in enumerate(rows):
            if len(cells) != width:
                short += [(at, len(cells))] * (len(cells) < named)
                rows[at] = (cells + [""] * width)[:width]
        return Block(numbers, dict(zip(self._header, zip(*rows, strict=True), strict=False)), short)
