"""Times whose date or year stands in a line above the table, as sar and dstat write them."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import chain, pairwise

import numpy as np

from tracec.core import names
from tracec.core.tables.log import Note
from tracec.core.tables.numbers import is_number
from tracec.core.tables.times.cell import UNDATED, as_date
from tracec.core.tables.times.dates import ORDERS, settle_date_order
from tracec.core.times.calendar import DAY, instant
from tracec.core.times.parsing import parse_stamp
from tracec.schemas.errors import InputError
from tracec.schemas.sources import FileDateOrder
from tracec.tools.files.opening import TextFile

# With dots, 5.4.17 is a version.
_DATE = re.compile(
    r"(?<![\w.-])(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/]\d\d?[-/]\d\d(\d\d)?|\d\d?\.\d\d?\.\d{4}"
    r"|\d\d\.\d\d\.\d\d|\d\d?[- ][A-Za-z]{3,9}[- ]\d{4}|[A-Za-z]{3,9} \d\d?,? \d{4})(?![-.]?\d)"
)
_SUMMARY = re.compile(r"[^\d\s,;]+ ?:\s")
_CELLS = re.compile(r'[^\s,;|"]+')


def find_date_line(start: list[str]) -> str:
    """The line with a date, in a text that starts so and whose rows have only times of day."""
    first = next((n for n, t in enumerate(start[:100]) if UNDATED.match(t) and not _date_in(t)), 0)
    above = list(filter(_date_in, start[:first]))
    rows = list(filter(UNDATED.match, start[first:])) if above else []
    if 2 * len(rows) <= sum(bool(line.strip()) for line in start[first:]) or _date_in(rows[-1]):
        return ""
    return max(above, key=lambda line: (names.is_start(line), names.time_rank(line) > -2))


def _date_in(line: str) -> str:
    return next(filter(as_date, (found[0] for found in _DATE.finditer(line))), "")


def dated(
    text: TextFile, start: list[str], date_line: str, given: FileDateOrder | None, note: Note
) -> Iterator[str]:
    """The lines with whole times. Joined files repeat the date line, each with its own date."""
    date = _date_in(date_line)
    order = given or settle_date_order(text.name, [date])
    note(f"{text.name}: its times lack a date or year, so they count from {date}, above them")
    first = _midnight(text.name, date, order)
    # The rows need not put day and month as the date line does, but they begin on its day.
    days = [found["day"] for found in map(UNDATED.match, start) if found and found["day"]]
    fitting = [each for each in ORDERS if days and _nearest(days[0], first, each) == first]
    whole = (f"{day}/2000" for day in days)
    own = fitting[0] if len(fitting) == 1 else given or settle_date_order(text.name, whole)
    # The last time under each header, since each of sar's tables starts the day again.
    header, last = "", dict[str, float]()
    for before, line in pairwise(chain([""], text.lines)):
        found = UNDATED.match(line)
        if line[:5] == date_line[:5] and (date := _date_in(line)):
            first, last, line = _midnight(text.name, date, order), {}, "\n"
        elif not found and last and _SUMMARY.match(line):
            note(f"{text.name}: passing over the lines that start with {line.split()[0]}")
            line = "\n"
        elif found:
            head, rest = line[: found.start("time")], line[found.end() :]
            if not before.strip() and not any(map(is_number, _CELLS.findall(rest))):
                header, line = rest.strip(), f"{head}time{rest}"
            else:
                # What is no time stays as it is, and is rejected with its line.
                with suppress(ValueError):
                    time = _time(found, last.get(header, first), own)
                    line = f"{head}{np.datetime64(round(time * 1000), 'ms')}{rest}"
                    last[header] = time
        yield line


def _midnight(file: str, date: str, order: FileDateOrder | None) -> float:
    try:
        return parse_stamp(date, order or settle_date_order(file, [date])).clock
    except ValueError as error:
        raise InputError(f"{file}: {error}; check --date-order") from None


def _time(found: re.Match[str], last: float, order: FileDateOrder | None) -> float:
    time, today = parse_stamp(f"1970-01-01 {found['clock']}").clock, last - last % DAY
    if found["day"]:
        return time + _nearest(found["day"], today, order)
    # A clock that goes far back has passed midnight.
    return today + time + DAY * (today + time < last - DAY / 2)


@lru_cache(maxsize=16)
def _nearest(day: str, near: float, order: FileDateOrder | None) -> float:
    """The midnight of a day and month, in whichever year is nearest; or NaN."""
    found, year, joint = [], instant(near).year, " " if re.search("[A-Za-z]", day) else "/"
    for each in (year, year + 1, year - 1):
        with suppress(ValueError):
            found.append(parse_stamp(f"{day}{joint}{each}", order).clock)
    return min(found, key=lambda time: abs(time - near), default=np.nan)
