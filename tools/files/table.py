"""From lines to a header and rows of cells: CSV with any delimiter, or JSON Lines."""

import csv
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice, repeat
from typing import Any, NamedTuple

from tracec.core.rows.decode import RefusalError, parse_record
from tracec.core.rows.values import folded, nearest, shown
from tracec.schemas.errors import InputError
from tracec.schemas.limits import MAX_COLUMNS, MAX_RECORD_BYTES, REJECT_ROW_LENGTH
from tracec.schemas.rows import BadRow
from tracec.tools.files.opening import Text

TIME_NAMES = ("timestamp", "datetime", "date_time", "dtm", "ts", "time", "date")
_DELIMITERS = (",", ";", "\t", "|")
_HEADER_WITHIN = 100

csv.field_size_limit(MAX_RECORD_BYTES)


class Table(NamedTuple):
    name: str
    header: list[str]
    # Empty for JSON Lines.
    delimiter: str
    # Each line's number, with its cells or with why it has none.
    rows: Iterator[tuple[int, list[Any] | BadRow]]
    # For CSV, the lines that `rows` is made from, and the first one's number. Read one or other.
    lines: Iterator[str] = iter(())
    first_line: int = 0

    def find(self, name: str) -> int | None:
        """The column of that name, or else the one that differs only in case and spacing."""
        exact = [i for i, column in enumerate(self.header) if column == name]
        found = exact or [i for i, c in enumerate(self.header) if folded(c) == folded(name)]
        if len(found) > 1:
            raise InputError(
                f"{self.name} has {len(found)} columns named {shown(name)}; rename one"
            )
        return found[0] if found else None

    def require(self, name: str) -> int:
        if (column := self.find(name)) is None:
            raise InputError(f"{self.name} has no column {shown(name)}{nearest(name, self.header)}")
        return column


@contextmanager
def quick_rows(table: Table) -> Iterator[Iterator[tuple[int, list[Any] | BadRow]]]:
    """The rows of a file of millions of lines. Empty ones stay in, and open quotes go unchecked."""
    if not table.delimiter:
        yield table.rows
        return
    reader = csv.reader(table.lines, delimiter=table.delimiter, skipinitialspace=True)
    try:
        yield enumerate(reader, table.first_line)
    except csv.Error as error:
        line = table.first_line + reader.line_num - 1
        raise InputError(f"{table.name}, by line {line}: {error}; is a quote left open?") from None


def read_table(text: Text, time_column: str | None) -> Table:
    """Find the header, below any title, and stream the rows under it."""
    start = list(islice(text.lines, _HEADER_WITHIN))
    filled = [line.strip() for line in start if line.strip()]
    if not filled:
        raise InputError(f"{text.name} is empty")
    if filled[0] in ("[", "{") or filled[0].startswith("[{"):
        raise InputError(f"{text.name} is one JSON document; give JSON Lines, an object a line")
    if 2 * sum(line.startswith("{") for line in filled) >= len(filled):
        return _json_table(text.name, chain(start, text.lines))
    names = [folded(time_column)] if time_column else ["settlement_date", *TIME_NAMES]
    splits = [
        (number, delimiter, [cell.strip().lstrip("\ufeff#").strip() for cell in cells])
        for number, line in enumerate(start)
        for delimiter in _DELIMITERS
        if delimiter in line
        for cells in csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    ]
    headers = [split for split in splits if any(folded(cell) in names for cell in split[2])]
    if not headers:
        widest = max((cells for _, _, cells in splits), key=_filled, default=filled[:1])
        raise no_time_column(text.name, widest, time_column)
    number, delimiter, header = max(headers, key=lambda split: _filled(split[2]))
    if len(header) > MAX_COLUMNS:
        raise InputError(f"{text.name} has {len(header):,} columns; the limit is {MAX_COLUMNS:,}")
    lines = chain(start[number + 1 :], text.lines)
    return _csv_table(text.name, header, delimiter, lines, number + 2)


def _csv_table(
    name: str, header: list[str], delimiter: str, lines: Iterator[str], first: int
) -> Table:
    return Table(
        name, header, delimiter, _csv_rows(name, lines, delimiter, first - 1), lines, first
    )


def plain_columns(table: Table, key: int) -> list[Sequence[str]] | Table:
    """The columns, in a third of the time, if every line is just its cells and has a `key`.

    Otherwise the table, still unread.
    """
    if not table.delimiter:
        return table
    lines, delimiter, width = list(table.lines), table.delimiter, len(table.header)
    text = "".join(lines)
    if '"' not in text and set(map(str.count, lines, repeat(delimiter))) == {width - 1}:
        cells = text.removesuffix("\n").replace("\n", delimiter).split(delimiter)
        keys = {cell.strip().lstrip("\ufeff") for cell in set(cells[key::width])}
        if not keys & {"", table.header[key]}:
            return [cells[column::width] for column in range(width)]
    return _csv_table(table.name, table.header, delimiter, iter(lines), table.first_line)


def no_time_column(name: str, header: list[str], wanted: str | None) -> InputError:
    columns = ", ".join(map(shown, header[:6])) + (", …" if len(header) > 6 else "")
    if wanted:
        return InputError(f"{name} has no column {shown(wanted)}{nearest(wanted, header)}")
    return InputError(
        f"{name} has no header with timestamp, or with SETTLEMENT_DATE and SETTLEMENT_PERIOD; "
        f"name the column of times with --time-column (found {columns})"
    )


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _csv_rows(
    name: str, lines: Iterator[str], delimiter: str, skipped: int
) -> Iterator[tuple[int, list[Any] | BadRow]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 0
    try:
        for cells in reader:
            # An open quote swallows the rows after it, and they must not vanish in silence.
            if reader.line_num > line + 1 and any(
                cell.count("\n") and cell.count(delimiter) >= len(cells) - 1 for cell in cells
            ):
                raise csv.Error("a quotation mark is never closed")
            line = reader.line_num
            if (cells and cells[0].strip()) or any(map(str.strip, cells)):
                yield skipped + line, cells
    except csv.Error as error:
        raise InputError(f"{name}, line {skipped + line + 1}: {error}") from None


def _json_table(name: str, lines: Iterator[str]) -> Table:
    records: list[tuple[int, dict[str, Any] | BadRow]] = []
    keys: dict[str, None] = {}
    for number, line in enumerate(lines, 1):
        if line.strip():
            try:
                record = parse_record(line.encode(errors="replace"))
            except RefusalError as error:
                text = line.strip()[:REJECT_ROW_LENGTH]
                records.append((number, BadRow(error.reason, error.detail, text, name, number)))
                continue
            records.append((number, record))
            keys |= dict.fromkeys(record)
            if len(keys) > MAX_COLUMNS:
                raise InputError(f"{name} has over {MAX_COLUMNS:,} different keys")
    # Spellings of one name share a column, unless some record uses two of them.
    folds = {key: folded(key) for key in keys}
    clashes = {fold for fold, count in Counter(folds.values()).items() if count > 1}
    for _, found in records if clashes else ():
        if isinstance(found, dict) and len({folds[key] for key in found}) < len(found):
            folds = {key: key for key in keys}
    header = {fold: key for key, fold in reversed(folds.items())}
    order = list(dict.fromkeys(folds.values()))

    def cells(found: dict[str, Any]) -> list[Any]:
        by_fold = {folds[key]: value for key, value in found.items()}
        return list(map(by_fold.get, order))

    rows = ((n, found if isinstance(found, BadRow) else cells(found)) for n, found in records)
    return Table(name, [header[fold].encode(errors="replace").decode() for fold in order], "", rows)
