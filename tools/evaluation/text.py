"""A table of plain text, for the terminal and the report alike."""

from datetime import datetime
from typing import NamedTuple

from tracec.core.times.calendar import zone_of
from tracec.tools.terminal import printable


class TextTable(NamedTuple):
    title: str
    # How to read it.
    note: str
    header: list[str]
    rows: list[list[str]]

    @classmethod
    def of(cls, title: str, note: str, rows: list[dict[str, str]]) -> "TextTable":
        """From rows that give each cell under its head."""
        return cls(title, note, list(rows[0]) if rows else [], [[*row.values()] for row in rows])


def local(moment: datetime, timezone: str) -> str:
    there = moment.astimezone(zone_of(timezone))
    return f"{there:%Y-%m-%d %H:%M{':%S' if there.second else ''} %Z}"


def yes(value: bool) -> str:
    return "yes" if value else "no"


def is_numeric(table: TextTable, column: int) -> bool:
    return column > 0 and all(row[column][:1] in "–-0123456789" for row in table.rows)


def as_text(table: TextTable) -> str:
    lines = [list(map(printable, row)) for row in (table.header, *table.rows)]
    for column in range(len(table.header)):
        width = max(len(line[column]) for line in lines)
        align = str.rjust if is_numeric(table, column) else str.ljust
        for line in lines:
            line[column] = align(line[column], width)
    body = ["  " + "  ".join(line).rstrip() for line in lines]
    return "\n".join([printable(table.title), table.note, "", *body, ""])
