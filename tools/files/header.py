"""Finding a text's delimiter and header. The rows of data are found first, by their cells."""

import csv
import re
from _csv import Reader
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate, islice, pairwise
from typing import NamedTuple

from tracec.core import names
from tracec.core.tables.cells import without_markup
from tracec.core.tables.numbers import is_number
from tracec.core.tables.times.cell import as_date, is_clock
from tracec.core.values import folded

SPACES, BOX = " ", "│"
_DELIMITERS = (",", ";", "\t", "|", BOX)
_JUDGED_ROWS, _JUDGED_CELLS, _RUN = 24, 64, 3
# A row's first line, the line after its last, and its cells.
_Record = tuple[int, int, list[str]]


class TextLayout(NamedTuple):
    delimiter: str
    header: list[str]
    # The header as it is written, which joined files repeat; empty if there is none.
    written: list[str]
    # The lines above the header, and the rows of units and the like under it.
    above: list[str]
    under: list[list[str]]
    # How many lines come before the data.
    skipped: int
    # The column that tells data from other rows: one with a date, or else with numbers.
    anchor: int


def reader(lines: Iterable[str], delimiter: str) -> Reader:
    if delimiter == SPACES:
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def cleaned(cells: list[str]) -> list[str]:
    """The names in a header row, with wrapped ones on one line and no mark of a comment."""
    joined = (re.sub(r"\s*\n\s*", " ", cell).strip().lstrip("\ufeff") for cell in cells)
    found = map(without_markup, joined)
    return [name.lstrip("#").strip() or name for name in found]


def find_layout(lines: list[str], time_column: str | None) -> TextLayout:
    """How a text that starts with these lines is laid out."""
    filled = [line for line in lines if line.strip(' \t\n,;|"')] or lines
    filled = [line for line in filled if not line.startswith("#")] or filled
    judged = filled[:: -max(1, len(filled) // _JUDGED_ROWS)]
    delimiter, typical = _delimiter(judged)
    records = _records(lines, delimiter)
    if not typical:
        # Nothing looks like data, so the message will be about the likeliest header.
        start, end, cells = max(islice(records, 100), key=lambda r: _filled(r[2]))
        return TextLayout(delimiter, cleaned(cells), cleaned(cells), lines[:start], [], end, 0)
    pattern = _DataRows(typical)
    seen = _until_data(records, pattern)
    others = [record for record in seen if not pattern.fits(record[2])]
    headers = [record for record in others if pattern.could_be_named(cleaned(record[2]))]
    if not headers:
        first = next((start for start, _, cells in seen if pattern.fits(cells)), 0)
        header = [f"column {number + 1}" for number in range(pattern.width)]
        return TextLayout(delimiter, header, [], lines[:first], [], first, pattern.anchor)
    # Of equals, the first of those that no blank line parts from the data.
    parted = [later[0] for earlier, later in pairwise(seen) if later[0] > earlier[1]]
    near = max((start for start in parted if start <= headers[-1][0]), default=0)
    best = max(headers, key=lambda r: (pattern.rank(cleaned(r[2]), time_column), r[0] >= near))
    # The table starts where its header first comes, or at a section before with the same times.
    alike = (r for r in headers if r[2] == best[2] or _heads_section(r, best, seen, pattern))
    start, end, cells = best = next(alike)
    under = []
    for _, after, row in seen[seen.index(best) + 1 :]:
        if pattern.fits(row) or 2 * sum(map(is_number, row)) > _filled(row):
            break
        under.append(row)
        end = after
    above = (row for _, _, row in seen[: seen.index(best)] if len(row) == len(cells))
    # A heading over several columns is written only over the first.
    before = [list(accumulate(row, _or_left)) for row in above]
    header = _distinct(pattern.aligned(cleaned(cells), delimiter), under + before[::-1])
    return TextLayout(delimiter, header, cleaned(cells), lines[:start], under, end, pattern.anchor)


def _heads_section(
    row: _Record, header: _Record, seen: list[_Record], pattern: "_DataRows"
) -> bool:
    """Whether a row names the time as the header does, and has a run of data under it."""
    own, other = ("".join(r[2][pattern.anchor : pattern.anchor + 1]) for r in (row, header))
    if own != other or not names.is_time(own):
        return False
    under = (cells for _, _, cells in seen[seen.index(row) + 1 :][:_RUN])
    return all(pattern.fits(cells) and len(cells) == len(row[2]) for cells in under)


def _or_left(left: str, cell: str) -> str:
    return cell.strip() or left


def _filled(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _half(test: Callable[[str], object], cells: Sequence[str]) -> bool:
    return 2 * sum(map(bool, map(test, cells))) >= len(cells)


def _data_score(cells: list[str]) -> int:
    """How much a row looks like data."""
    few = cells[:_JUDGED_CELLS]
    return sum(3 if as_date(cell) else is_number(cell) or is_clock(cell) for cell in few)


def _delimiter(lines: list[str]) -> tuple[str, list[list[str]]]:
    """The one that cuts the most lines alike into times and numbers; and those lines, cut."""

    def cut(delimiter: str) -> tuple[int, str, list[list[str]]]:
        rows = [next(reader([line], delimiter), []) for line in lines if delimiter in line]
        scored = [(score, row) for row in rows if len(row) > 1 and (score := _data_score(row))]
        widths: Counter[int] = Counter()
        for score, row in scored:
            widths[len(row)] += score
        width, total = max(widths.items(), key=lambda item: item[::-1], default=(0, 0))
        return total, delimiter, [row for _, row in scored if len(row) == width]

    total, delimiter, rows = max(map(cut, _DELIMITERS), key=lambda found: found[0])
    # Spaces also lie within times and names, so they separate only where nothing else does.
    if 2 * len(rows) < len(lines) or not any(_data_score(row) > 1 for row in rows):
        spaced, _, others = cut(SPACES)
        if spaced > total and not any(set(",;") & {c[-1:] for c in row} for row in others):
            return SPACES, others
    if not rows:
        delimiter = max(_DELIMITERS, key="".join(lines).count)
    return delimiter, rows


def _records(lines: list[str], delimiter: str) -> Iterator[_Record]:
    """The rows. A quotation mark that is never closed spoils only its own line."""
    start = 0
    while start < len(lines):
        quotes = accumulate(line.count('"') for line in islice(lines, start, None))
        length = next((n for n, count in enumerate(quotes, 1) if count % 2 == 0), 1)
        rows = reader(lines[start : start + length], delimiter)
        try:
            cells = next(rows, [])
        except csv.Error:
            cells = []
        yield start, (start := start + max(rows.line_num, 1)), cells


class _DataRows:
    """What the rows of data have in common."""

    def __init__(self, rows: list[list[str]]) -> None:
        self.width = len(rows[0])
        # A header of numbers, or a title with a date, may be among them.
        columns = list(zip(*rows, strict=True))
        self._numbers = [at for at, c in enumerate(columns) if _half(is_number, c)]
        self._date = next((at for at, c in enumerate(columns) if _half(as_date, c)), None)
        self._used = [at for at, c in enumerate(columns) if _half(str.strip, c)]
        self._extent = max(at for at, c in enumerate(columns) if any(map(str.strip, c))) + 1
        self.anchor = self._date if self._date is not None else [*self._numbers, 0][0]
        self._then_clock = all(map(is_clock, columns[min(self.anchor + 1, self.width - 1)]))

    def fits(self, cells: list[str]) -> bool:
        if len(cells) <= max(self.anchor, 1) or cells[0].startswith("# "):
            return False
        if self._date is not None:
            return as_date(cells[self._date]) is not None
        numbers = [cells[at] for at in self._numbers if at < len(cells) and cells[at].strip()]
        return is_number(cells[self.anchor]) and 2 * sum(map(is_number, numbers)) > len(numbers)

    def could_be_named(self, header: list[str]) -> bool:
        named = sum(bool(header[at]) for at in self._used if at < len(header))
        timed = any(folded(name) in names.TIME_NAMES for name in header)
        anchored = self.anchor < len(header) and is_number(header[self.anchor])
        return len(header) > 1 and not anchored and (timed or 2 * named >= len(self._used))

    def rank(self, header: list[str], time_column: str | None) -> tuple[bool | int, ...]:
        """Of two rows that could be the header, the one with more is it."""
        extent = max((at + 1 for at, name in enumerate(header) if name), default=0)
        over_data = {n for n in header[: self.width] if n and not (is_number(n) or as_date(n))}
        return (
            bool(time_column) and folded(time_column or "") in map(folded, header),
            # InfluxDB's annotations come first, and fill every column.
            header[0] not in ("group", "datatype", "default"),
            self._extent - 1 <= extent <= self.width,
            any(map(names.is_time, header[self.anchor : self.anchor + 2])),
            len(over_data),
            any(folded(name) in names.TIME_NAMES[:2] or name == "time" for name in header),
            # Of rows that each describe the columns, the one that says it labels them.
            folded(header[0]) == "label",
        )

    def aligned(self, header: list[str], delimiter: str) -> list[str]:
        """The header, with places for an unnamed index and for a clock that a space cut off."""
        lead = header[0] == "#" or (header[0].endswith(":") and len(header) > self.width)
        header = header[delimiter == SPACES and lead :]
        cut = delimiter == SPACES and self._then_clock and len(header) < self.width
        timed = [at for at, name in enumerate(header) if names.is_time(name)]
        indexed = self._date is not None and timed[:1] == ([self._date - 1] if self._date else [])
        placed = ["", *header] if indexed and len(header) + cut < self.width else [*header]
        if cut:
            placed.insert(self.anchor + 1, "time of day")
        return placed if len(placed) == self.width == self._extent else header


def _until_data(records: Iterator[_Record], pattern: _DataRows) -> list[_Record]:
    """The rows that are not blank, as far as the first run of data."""
    seen, run = [], 0
    for record in records:
        if _filled(record[2]):
            seen.append(record)
            whole = pattern.fits(record[2]) and len(record[2]) >= pattern.width
            if (run := run + 1 if whole else 0) == _RUN:
                break
    return seen


def _distinct(header: list[str], others: list[list[str]]) -> list[str]:
    """Where a name comes twice, add the other header rows that tell its columns apart."""
    for row in others:
        counts = Counter(header)
        more = (cleaned(row) + [""] * len(header))[: len(header)]
        pairs = list(zip(header, more, strict=True))
        same = Counter(pairs)
        header = [
            f"{name} {extra}".strip() if counts[name] > same[name, extra] and name else name
            for name, extra in pairs
        ]
    return header
