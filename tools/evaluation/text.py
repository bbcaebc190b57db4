"""A table of plain text, for the terminal and the report alike."""

from datetime import datetime
from typing import NamedTuple

from tracec.core.times.calendar import DAY, zone_of
from tracec.tools.terminal import printable


class Table(NamedTuple):
    title: str
    # How to read it.
    note: str
    header: list[str]
    rows: list[list[str]]


def local(moment: datetime, timezone: str) -> str:
    there = moment.astimezone(zone_of(timezone))
    return f"{there:%Y-%m-%d %H:%M{':%S' if there.second else ''} %Z}"


def duration(seconds: float | None) -> str:
    """
    >>> duration(45), duration(5400), duration(1500 * DAY)
    ('45 s', '1.5 h', '1,500 days')
    """
    if seconds is None:
        return "–"
    for least, size, unit in ((2 * DAY, DAY, "days"), (3600, 3600, "h"), (60, 60, "min")):
        if seconds >= least:
            return f"{round(seconds / size, 1):,g} {unit}"
    return f"{seconds:g} s"


def yes(value: bool) -> str:
    return "yes" if value else "no"


def is_numeric(table: Table, column: int) -> bool:
    return column > 0 and all(row[column][:1] in "–-0123456789" for row in table.rows)


def as_text(table: Table) -> str:
    lines = [list(map(printable, row)) for row in (table.header, *table.rows)]
    for column in range(len(table.header)):
        width = max(len(line[column]) for line in lines)
        align = str.rjust if is_numeric(table, column) else str.ljust
        for line in lines:
            line[column] = align(line[column], width)
    body = ["  " + "  ".join(line).rstrip() for line in lines]
    return "\n".join([printable(table.title), table.note, "", *body, ""])
