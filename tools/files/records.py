"""Rows as records for the input topic."""

from datetime import UTC, datetime
from typing import Any

from tracec.core.rows.calendar import rfc3339, settlement_of
from tracec.core.rows.decode import as_json
from tracec.core.rows.values import folded
from tracec.schemas import rows
from tracec.schemas.rows import BadRow, Decoded, Row, Sample
from tracec.tools.files.cells.numbers import read_number
from tracec.tools.files.frame import Frame

_RESERVED = ("", rows.TIME_COLUMN, rows.DATE_COLUMN, rows.PERIOD_COLUMN)


def encode(
    item: Decoded, time: float, streams: tuple[str, ...], extra: dict[str, Any], settlement: bool
) -> bytes:
    """A line that is no row is sent on as it is, so that the rejects topic keeps it."""
    if isinstance(item, BadRow):
        return item.text.encode(errors="replace")
    fields: dict[str, Any]
    if settlement:
        day, period = settlement_of(int(time))
        fields = {rows.DATE_COLUMN: day, rows.PERIOD_COLUMN: period}
    else:
        exact = datetime.fromtimestamp(time, UTC) if time % 1 else rfc3339(int(time))
        fields = {rows.TIME_COLUMN: exact}
    if isinstance(item, Row | Sample):
        names = item.names if isinstance(item, Sample) else streams
        fields |= zip(names, map(_compact, item.values), strict=True)
    else:
        fields[rows.FORECAST_COLUMN] = "F"
    return as_json(fields | extra)


def other_columns(frame: Frame, streams: tuple[str, ...]) -> list[str]:
    taken = set(map(folded, (*_RESERVED, *streams)))
    return [name for name in frame.names if folded(name) not in taken]


def other_cells(frame: Frame, columns: list[str], row: int) -> dict[str, Any]:
    sheet, own = frame.place(row)
    cells = {
        name: sheet.cells[at][own] for name in columns if (at := sheet.table.find(name)) is not None
    }
    return {name: _compact(read_number(cell, sheet.decimal())) for name, cell in cells.items()}


def _compact(cell: Any) -> Any:
    return int(cell) if type(cell) is float and cell.is_integer() and abs(cell) < 1e15 else cell
