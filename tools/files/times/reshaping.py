"""Tables that hold many times in a row, turned into one time a row."""

import re
from collections.abc import Iterator, Sequence

from tracec.tools.files.cells import names
from tracec.tools.files.cells.table import Block, Table
from tracec.tools.files.times.spellings import is_clock

_NUMBERED = re.compile(r"(?:h|hh|he|hr|hour|hour ending|p|period|interval|sp)?[ _]?(\d{1,3})", re.I)
_SUMMARY = re.compile(r"total|sum|daily|peak|(max|min)(imum)?|avg|average|mean")
_LEAST_TIMES = 12


def reshaped(table: Table) -> Iterator[Block]:
    """The table's blocks. Its header is then theirs."""
    if across := _day_across(table.header):
        table.remarks.append("each row is a day, with a column for each time")
        table.header = []
        return (_unfolded(block, *across) for block in table.blocks)
    if pairs := _pairs(table.header):
        table.remarks.append("each column of values has its own column of times")
        table.header = []
        return (part for block in table.blocks for part in _unpaired(block, pairs))
    return table.blocks


def _day_across(header: list[str]) -> tuple[str, dict[str, str]] | None:
    """The name of a column for the times of day that head columns, and its cell for each."""
    clocks = {name: name for name in header if is_clock(name)}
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
        daily = any(re.search("dat|day", name, re.IGNORECASE) for name in header)
        if numbers == list(range(numbers[0], numbers[0] + len(numbers))) and (daily or not bare):
            return ("hour" if len(numbers) < 48 else "period"), numbered
    return None


def _unfolded(block: Block, name: str, times: dict[str, str]) -> Block:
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
        # A day's total or peak is no reading of each of its times.
        if own not in times and not any(map(_SUMMARY.fullmatch, names.words(own))):
            columns[own] = [column[row] for row, _, _ in cells]
    columns[name] = [time for _, time, _ in cells]
    columns["value"] = [value for _, _, value in cells]
    return Block([block.lines[row] for row, _, _ in cells], columns)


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
