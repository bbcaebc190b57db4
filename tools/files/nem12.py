"""NEM12, the format of Australia's interval meter data."""

import re
from collections.abc import Iterator

from tracec.core.tables.cells import Block, RawTable
from tracec.schemas.rows import BadRow
from tracec.tools.files.opening import TextFile

_NEM12_DAY = re.compile(r'"?300"?([,;\t|]) ?"?\d{8}\b')


def nem12(text: TextFile, start: list[str]) -> RawTable | None:
    """The table of a text that starts so, if it is Australia's interval meter data."""
    day = next(filter(None, map(_NEM12_DAY.match, start)), None)
    if not day or not any(re.match(r'"?200\W', line) for line in start[: start.index(day.string)]):
        return None
    table = RawTable(text.name, tags={"nmi", "metric"})
    table.remarks.append("it is NEM12, whose times are the market's: give --timezone +10:00")
    table.blocks = _nem12_days((line.replace('"', "").split(day[1]) for line in text.lines), table)
    return table


def _nem12_days(rows: Iterator[list[str]], table: RawTable) -> Iterator[Block]:
    """A 200 record names a channel, each 300 is one of its days, and a 400 marks part of that."""
    nmi, channel, minutes, values, ready = "", "", 0, list[str](), list[Block]()
    for line, row in enumerate(rows, 1):
        kind, *cells = [cell.strip().replace(",", ".") for cell in row] + [""] * 9
        # A letter for quality follows a day's readings, and N means that there are none.
        count = 1440 // minutes if minutes and not 1440 % minutes else len(cells)
        quality = re.match("[AEFNSV]", "".join(cells[count + 1 : count + 2]))
        if kind == "200":
            nmi, channel, minutes = cells[0], cells[3], int(cells[7]) if cells[7].isdecimal() else 0
        elif kind == "300" and quality:
            values = [""] * count if quality[0] == "N" else cells[1 : count + 1]
            times = [f"{cells[0]} {at // 60:02}:{at % 60:02}" for at in range(0, 1440, minutes)]
            yield from ready
            columns = {"nmi": [nmi] * count, "metric": [channel] * count, "time": times}
            ready = [Block([line] * count, {**columns, "value": values})]
        elif kind == "400" and cells[2] == "N" and cells[0].isdecimal() and cells[1].isdecimal():
            part = slice(int(cells[0]) - 1, int(cells[1]))
            values[part] = [""] * len(values[part])
        elif kind not in ("", "100", "400", "500", "900"):
            # It may have been meant to name another channel.
            minutes, values = minutes * (kind == "300"), []
            detail = "it is no record of NEM12, or no whole day of the channel named above it"
            table.reject(BadRow("bad_columns", detail, ",".join(row)[:100], table.name, line))
    yield from ready
