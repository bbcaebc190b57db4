"""Tables that hold many times in a row, turned into one time a row."""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile

from tracec.schemas.rows import BadRow
from tracec.tools.files.cells import names
from tracec.tools.files.cells.opening import Text
from tracec.tools.files.cells.table import Block, Table
from tracec.tools.files.times.spellings import is_clock

_NUMBERED = re.compile(r"(?:h|hh|he|hr|hour|hour ending|p|period|interval|sp)?[ _]?(\d{1,3})", re.I)
_SUMMARY = re.compile(r"tot(aa?le?)?|summ?e?|gesamt|daily|peak|(max|min)(imum)?|avg|average|mean")
# A span that heads a column, and the number that a heading gains when it comes twice.
_SPAN = re.compile(r"(\d\d?)(?:[:.h](\d\d))? ?(?:[-–~/]|to|bis) ?\d\d?(?:[:.h]\d\d)?")
_AGAIN = re.compile(r" \(2\)$")
_NEM12_DAY = re.compile(r'"?300"?([,;\t|]) ?"?\d{8}\b')
_LEAST_TIMES = 12


def reshaped(table: Table) -> Iterator[Block]:
    """The table's blocks. Its header is then theirs."""
    if across := _day_across(table.header):
        table.remarks.append("each row is a day, with a column for each time")
        others = [name for name in table.header if name not in across[1]]
        sums = [name for name in others if any(map(_SUMMARY.fullmatch, names.words(name)))]
        table.left_out |= dict.fromkeys(sums, "it is of the whole day")
        table.header = []
        return (_unfolded(block, *across, sums) for block in table.blocks)
    if pairs := _pairs(table.header):
        table.remarks.append("each column of values has its own column of times")
        table.header = []
        return (part for block in table.blocks for part in _unpaired(block, pairs))
    return table.blocks


def _day_across(header: list[str]) -> tuple[str, dict[str, str]] | None:
    """The name of a column for the times of day that head columns, and its cell for each."""
    clocks = {name: start for name in header if is_clock(start := _start(name))}
    if len(clocks) >= _LEAST_TIMES:
        first, *_, last = clocks
        midnight = re.compile(r"(0?0|24):00(:00)?|12:00 ?am", re.IGNORECASE)
        if midnight.fullmatch(last) and not midnight.match(first):
            return "end time", clocks | {last: "24:00"}
        return "time", clocks
    numbered = {name: found[1] for name in header if (found := _NUMBERED.fullmatch(name))}
    numbers = list(map(int, numbered.values()))
    if len(numbers) in (24, 25, 48, 50, 96, 100) and numbers[0] < 2:
        bare = all(name.isdecimal() for name in numbered)
        daily = any(map(names.is_day, header))
        if numbers == list(range(numbers[0], numbers[0] + len(numbers))) and (daily or not bare):
            return ("hour" if len(numbers) < 48 else "period"), numbered
    return None


def _start(heading: str) -> str:
    """The start of a span. In 00:00-00:15, what follows the dash is no offset."""
    heading = _AGAIN.sub("", heading)
    span = _SPAN.fullmatch(heading)
    return f"{span[1]}:{span[2] or '00'}" if span and int(span[1]) < 24 else heading


def _unfolded(block: Block, name: str, times: dict[str, str], sums: list[str]) -> Block:
    spread = [block.columns[each] for each in times if each in block.columns]
    # The hours of a long day are empty on the others.
    cells = [
        (row, time, column[row])
        for row in range(len(block.lines))
        for time, column in zip(times.values(), spread, strict=False)
        if column[row].strip()
    ]
    columns: dict[str, Sequence[str]] = {}
    for own, column in block.columns.items():
        if own not in times and own not in sums:
            columns[own] = [column[row] for row, _, _ in cells]
    columns[name] = [time for _, time, _ in cells]
    columns["value"] = [value for _, _, value in cells]
    return Block([block.lines[row] for row, _, _ in cells], columns)


def nem12(text: Text, start: list[str]) -> Table | None:
    """The table of a text that starts so, if it is Australia's interval meter data."""
    day = next(filter(None, map(_NEM12_DAY.match, start)), None)
    if not day or not any(re.match(r'"?200\W', line) for line in start[: start.index(day.string)]):
        return None
    table = Table(text.name, None, tags={"nmi", "metric"})
    table.remarks.append("it is NEM12, whose times are the market's: give --timezone +10:00")
    table.blocks = _nem12_days((line.replace('"', "").split(day[1]) for line in text.lines), table)
    return table


def _nem12_days(rows: Iterator[list[str]], table: Table) -> Iterator[Block]:
    """A 200 record names a channel, each 300 is one of its days, and a 400 marks part of that."""
    nmi, channel, minutes, values, ready = "", "", 0, list[str](), list[Block]()
    for line, row in enumerate(rows, 1):
        kind, *cells = [cell.strip().replace(",", ".") for cell in row] + [""] * 9
        if kind == "200":
            nmi, channel, minutes = cells[0], cells[3], int(cells[7]) if cells[7].isdecimal() else 0
        elif kind == "300":
            # A letter for quality follows the readings, and N means that there are none.
            values = list(takewhile(lambda cell: not cell[:1].isalpha(), cells[1:]))
            if len(values) * minutes != 1440:
                detail = f"its readings do not make a day of {minutes} minutes each"
                table.reject(BadRow("bad_columns", detail, ",".join(row)[:100], table.name, line))
                continue
            values = [""] * len(values) if cells[len(values) + 1][0] == "N" else values
            times = [f"{cells[0]} {at // 60:02}:{at % 60:02}" for at in range(0, 1440, minutes)]
            yield from ready
            columns = {"nmi": [nmi] * len(times), "metric": [channel] * len(times), "time": times}
            ready = [Block([line] * len(times), {**columns, "value": values})]
        elif kind == "400" and cells[2] == "N" and (cells[0] + cells[1]).isdecimal():
            part = slice(int(cells[0] or 1) - 1, int(cells[1] or 0))
            values[part] = [""] * len(values[part])
    yield from ready


def _pairs(header: list[str]) -> list[tuple[str, str]]:
    """Each column of times with its values, where the two kinds take turns."""
    named = [name for name in header if name.strip()]
    times, values = named[::2], named[1::2]
    timed = (names.words(name)[-1:] in (("time",), ("timestamp",)) for name in times)
    if len(times) == len(values) > 1 and all(timed) and not any(map(names.is_time, values)):
        stems = [names.words(name)[:-1] for name in times]
        if all(stem == names.words(v)[: len(stem)] for stem, v in zip(stems, values, strict=True)):
            return list(zip(times, values, strict=True))
    return []


def _unpaired(block: Block, pairs: list[tuple[str, str]]) -> Iterator[Block]:
    for time, value in pairs:
        times, values = block.columns.get(time, ()), block.columns.get(value, ())
        rows = [row for row, cell in enumerate(times) if cell.strip() and values]
        columns = {"time": [times[row] for row in rows], value: [values[row] for row in rows]}
        yield Block([block.lines[row] for row in rows], {**columns})
