"""Tables that hold many times in a row, turned into one time a row."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from tracec.core import names
from tracec.core.tables.cells import Block, RawTable
from tracec.core.tables.numbers import is_number
from tracec.core.tables.times.cell import as_date, is_clock
from tracec.core.times.calendar import DAY

_NUMBERED = re.compile(r"(?:h|hh|he|hr|hour|hour ending|p|period|interval|sp)?[ _]?(\d{1,3})", re.I)
_SUMMARY = re.compile(r"total|sum|daily|peak|(max|min)(imum)?|avg|average|mean")
# The start of a span, or a time among words. In 00:00-00:15, what follows the dash is no offset.
_START = re.compile(
    r"(?:\D* )?([01]?\d|2[0-4])(?:[:.h](\d\d)(?::00)?|(?=\W+\d))( ?[ap]m)?"
    # A zone stays with its time.
    r"(?!(?-i: ?[A-Z]{2,3}[CT]$|Z$|\+))(?:\D.*)?",
    re.IGNORECASE,
)
_LEAST_TIMES = 12


def reshaped(table: RawTable) -> Iterator[Block]:
    """The table's blocks. Its header is then theirs."""
    first = list(islice(table.blocks, 1 if len(table.header) > _LEAST_TIMES else 0))
    table.blocks = chain(first, table.blocks)
    cells = {n: (c[0], c[min(len(c), 2) - 1]) for b in first for n, c in b.columns.items() if c}
    if across := _day_across(table.header, cells):
        table.remarks.append("each row is a day, with a column for each time")
        # What says whose a day is comes before its times, and its totals mostly after.
        later = table.header[table.header.index(next(iter(across[1]))) :]
        sums = [name for name in later if name.strip() and any(map(is_number, cells.get(name, ())))]
        sums += [name for name in table.header if any(map(_SUMMARY.fullmatch, names.words(name)))]
        table.left_out |= {name: "it is of the whole day" for name in sums if name not in across[1]}
        table.header = []
        return (_unfolded(block, *across, sums) for block in table.blocks)
    if pairs := _pairs(table.header):
        table.remarks.append("each column of values has its own column of times")
        table.header = []
        return (part for block in table.blocks for part in _unpaired(block, pairs))
    return table.blocks


def _day_across(
    header: list[str], cells: dict[str, tuple[str, str]]
) -> tuple[str, dict[str, str]] | None:
    """The name of a column for the times of day that head columns, and its cell for each."""
    # Other things are numbered and ranged too, so most headings count only if rows are whole days.
    early = list(cells.values())[:8]
    steps = [b.clock - a.clock for x, y in early if (a := as_date(x)) and (b := as_date(y))]
    daily = bool(steps) or "day" in map(names.calendar_unit, header)
    daily &= not any(step % DAY for step in steps) and not any(is_clock(x) for x, _ in early)
    clocks = {name: name for name in header if is_clock(name)}
    for name in header if daily else list(clocks):
        if start := _START.fullmatch(name):
            clocks[name] = f"{start[1]}:{start[2] or '00'}{start[3] or ''}"
    if len(set(clocks.values())) >= max(_LEAST_TIMES, 0.9 * len(clocks)):
        first, *_, last = clocks
        midnight = re.compile(r"(0?0|24):00(:00)?|12:00 ?am", re.IGNORECASE)
        if midnight.fullmatch(last) and not midnight.match(first):
            return "end time", clocks | {last: "24:00"}
        return "time", clocks
    numbered = {name: found[1] for name in header if (found := _NUMBERED.fullmatch(name))}
    numbers = list(map(int, numbered.values()))
    if len(numbers) in (24, 25, 48, 50, 96, 100) and numbers[0] < 2:
        bare = all(name.isdecimal() for name in numbered)
        if numbers == list(range(numbers[0], numbers[0] + len(numbers))) and (daily or not bare):
            return ("hour" if len(numbers) < 48 else "period"), numbered
    return None


def _unfolded(block: Block, name: str, times: dict[str, str], sums: list[str]) -> Block:
    spread = [block.columns[each] for each in times if each in block.columns]
    # The hours of a long day are empty on the others.
    cells = [
        (row, time, column[row])
        for row in range(len(block.lines))
        for time, column in zip(times.values(), spread, strict=False)
        if column[row].strip()
    ]
    kept = (own for own in block.columns if own not in times and own not in sums)
    columns = {own: [block.columns[own][row] for row, _, _ in cells] for own in kept}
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
        yield Block([block.lines[row] for row in rows], columns)
