"""A file's times: settling day-first or month-first, the period, and local clocks."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from statistics import median
from typing import Any
from zoneinfo import ZoneInfo

from tracec.core.rows.calendar import DAY, EPOCH, instant
from tracec.core.rows.times import NUMERIC_DATE, Stamp, parse_epoch, parse_stamp
from tracec.core.rows.values import parse_value, shown
from tracec.schemas.errors import InputError
from tracec.schemas.sources import DateOrder

_ROUND_PERIODS = (1, 2, 5, 10, 15, 20, 30)
_PERIODS = (
    *_ROUND_PERIODS,
    *(60 * minutes for minutes in (3, 6, *_ROUND_PERIODS)),
    *(3600 * hours for hours in (1, 2, 3, 4, 6, 8, 12, 24)),
)
_EPOCH_TEXT = re.compile(
    r"\s*(?!(?:19|20|21)\d\d[01]\d[0-3]\d\s*$)-?\d{1,19}([.,]\d+)?\s*", re.ASCII
)


def settle_date_order(name: str, cells: Iterable[Any], given: DateOrder | None) -> DateOrder | None:
    """How the whole file writes 01/02/2024; None if it has no such dates."""
    if given:
        return given
    texts = dict.fromkeys(cell.strip()[:10] for cell in dict.fromkeys(map(str, cells)))
    dates = [(int(m[1]), int(m[2]), m[0]) for text in texts if (m := NUMERIC_DATE.match(text))]
    day_first = next((text for a, b, text in dates if b <= 12 < a <= 31), None)
    month_first = next((text for a, b, text in dates if a <= 12 < b <= 31), None)
    if day_first and month_first:
        raise InputError(
            f"{name} has dates both day first ({day_first}) and month first ({month_first}); "
            "write them all as YYYY-MM-DD"
        )
    doubtful = next((text for a, b, text in dates if a != b and max(a, b) <= 12), None)
    if doubtful and not day_first and not month_first:
        raise InputError(
            f"{name}: {doubtful} could be day first or month first; "
            "give --date-order day-first or --date-order month-first"
        )
    return "month-first" if month_first else "day-first" if dates else None


def read_stamp(cell: Any, order: DateOrder | None) -> Stamp:
    """A cell that holds a date and time, or an epoch. Raises ValueError."""
    if isinstance(cell, str) and not _EPOCH_TEXT.fullmatch(cell):
        return parse_stamp(cell, order)
    number = parse_value(cell.replace(",", ".") if isinstance(cell, str) else cell)
    if number is None:
        raise ValueError("the time is empty")
    return Stamp(parse_epoch(number), 0)


def refuse_day_numbers(name: str, cells: Sequence[Any]) -> None:
    """A spreadsheet's day numbers would pass for seconds in January 1970."""
    try:
        if all(10_000 < float(str(cell).replace(",", ".")) < 100_000 for cell in cells) and cells:
            raise InputError(
                f"{name}: {shown(cells[0])} looks like a spreadsheet's day number; "
                "format that column as dates and save it again"
            )
    except ValueError:
        return


def infer_period(clocks: Iterable[int]) -> int | None:
    """The usual time between rows, allowing for gaps and jitter. None if there is none."""
    steps = [later - earlier for earlier, later in pairwise(sorted(set(clocks)))]
    if not steps:
        return None
    (commonest, count), *_ = Counter(steps).most_common(1)
    if 2 * count > len(steps) and DAY % commonest == 0:
        return commonest
    for step in (commonest, median(steps)):
        close = [period for period in _PERIODS if abs(step - period) <= period / 10]
        if close and sum(abs(each - close[0]) <= close[0] / 5 for each in steps) >= len(steps) / 4:
            return close[0]
    return None


def instants(clock: int, zone: ZoneInfo) -> list[int]:
    """When a zone's clocks show this time: once, or twice or never when they change."""
    naive = instant(clock).replace(tzinfo=None)
    first, second = (
        int((naive.replace(tzinfo=zone, fold=fold) - EPOCH).total_seconds()) for fold in (0, 1)
    )
    return [first] if first == second else [first, second] if first < second else []


def starts(stamps: list[Stamp | str], zone: ZoneInfo, ending: int) -> list[int | str]:
    """Each row's start in UTC, or why it has none. `ending` is the period if stamps end theirs.

    Of two rows with the same time in the hour that repeats, the file's earlier is the first.
    """
    clocks = [stamp.clock for stamp in stamps if isinstance(stamp, Stamp)]
    rising = sum(b > a for a, b in pairwise(clocks)) >= sum(b < a for a, b in pairwise(clocks))
    taken: set[int] = set()

    def start(stamp: Stamp) -> int | str:
        if stamp.offset is not None:
            return stamp.clock - stamp.offset - ending
        options = instants(stamp.clock - ending, zone)
        if ending:
            # Some count the hour that ends as the clocks change on the old clock, some on the new.
            options = sorted({*options, *(end - ending for end in instants(stamp.clock, zone))})
        if not options:
            return (
                f"{instant(stamp.clock):%Y-%m-%d %H:%M} does not exist in {zone.key}, where the "
                "clocks went forward; check --clock-zone"
            )
        if len(options) == 1:
            return options[0]
        taken.add(chosen := options[-1 if stamp.again or options[0] in taken else 0])
        return chosen

    step = 1 if rising else -1
    return [s if isinstance(s, str) else start(s) for s in stamps[::step]][::step]
