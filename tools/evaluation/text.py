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

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds numbers. The first names the rows."""
        columns = range(len(self.header))
        return [n > 0 and all(row[n][:1] in "–-0123456789" for row in self.rows) for n in columns]


def local(moment: datetime, timezone: str) -> str:
    there = moment.astimezone(zone_of(timezone))
    return f"{there:%Y-%m-%d %H:%M{':%S' if there.second else ''} %Z}"


def yes(value: bool) -> str:
    return "yes" if value else "no"


def as_text(table: TextTable) -> str:
    lines = [list(map(printable, row)) for row in (table.header, *table.rows)]
    for column, numeric in enumerate(table.numeric):
        width = max(len(line[column]) for line in lines)
        align = str.rjust if numeric else str.ljust
        for line in lines:
            line[column] = align(line[column], width)
    body = ["  " + "  ".join(line).rstrip() for line in lines]
    return "\n".join([printable(table.title), table.note, "", *body, ""])
