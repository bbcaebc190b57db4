"""Reading a whole column of times, and settling whether its dates are day or month first."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from itertools import islice, pairwise

import numpy as np
from numpy.typing import NDArray

from tracec.core.arrays import Floats, Ints
from tracec.core.tables.log import Note
from tracec.core.tables.times.cell import bare, read_time
from tracec.core.times.calendar import DAY, EARLIEST, LATEST
from tracec.core.times.parsing import NUMERIC_DATE, Stamp
from tracec.core.times.spellings import HALF_DAY, respelled
from tracec.schemas.errors import InputError
from tracec.schemas.sources import FileDateOrder

_TENS = 10 ** np.arange(6)[::-1]
_SHAPE = str.maketrans("123456789", "0" * 9)
_ISO = re.compile(r"0000-00-00[T ]00:00(?::00)?(Z?)\n")
# A time of day in a cell's shape, and whether it is of twelve hours.
_CLOCK = re.compile(
    r"(?<![-+0:])(00?):(00)(?::(00)(?:[.,](0{1,6})(0*))?)?(?![0:])( ?[ap]\.? ?m)?", re.I
)
_PLAIN_DATE = re.compile(r"\d\d?[-/.]\w+[-/.]\d|\d{4}|$")
_TIME_OF_DAY = re.compile(r"(?<![\d:])\d\d?:\d\d[\d:.]*")
ORDERS: dict[FileDateOrder, str] = {"day-first": "dmy", "month-first": "mdy"}


@dataclass
class RowTimes:
    """The times of a file's rows, as they are written."""

    # Seconds since 1970 on the writer's clock; NaN where `errors` says why not.
    clock: Floats
    # Seconds ahead of UTC; NaN where the cell does not say.
    offset: NDArray[np.float32]
    errors: dict[int, str] = field(default_factory=dict)
    # The zones that cells name, with their rows.
    zones: dict[str, list[int]] = field(default_factory=dict)
    # The rows that are marked as the second of two like hours.
    again: set[int] = field(default_factory=set)
    # Seconds that pass after `clock`, however the clocks change meanwhile.
    elapsed: Floats | float = 0.0

    @classmethod
    def unread(cls, rows: int) -> "RowTimes":
        return cls(np.full(rows, np.nan), np.full(rows, np.nan, np.float32))

    @property
    def rough(self) -> Floats:
        """In UTC if the file says how, and otherwise as written."""
        return np.asarray(self.clock - np.nan_to_num(self.offset) + self.elapsed)

    @property
    def is_naive(self) -> bool:
        """Whether any time lacks an offset."""
        return bool(np.isnan(self.offset[~np.isnan(self.clock)]).any())

    def refuse(self, rows: Iterable[int], why: str) -> None:
        for row in map(int, rows):
            self.errors.setdefault(row, why)
            self.clock[row] = np.nan


def read_times(
    blocks: Iterable[tuple[slice, str]],
    rows: int,
    order: FileDateOrder | None = None,
    spans: bool = False,
    epochs: bool = False,
) -> RowTimes:
    times = RowTimes.unread(rows)

    @lru_cache(maxsize=4096)
    def tried(cell: str) -> Stamp | str:
        try:
            return read_time(cell, order, spans, epochs)
        except ValueError as error:
            return str(error)

    for at, text in blocks:
        with suppress(ValueError):
            seconds, in_utc = _at_once(text, epochs)
            if ((seconds >= EARLIEST) & (seconds <= LATEST)).all():
                times.clock[at], times.offset[at] = seconds, 0 if in_utc else np.nan
                continue
        cells = text.split("\n")
        days, seconds = _clocks_apart(text, np.array(cells, object), tried)
        known, which = _coded(days)
        found = [Stamp(np.nan) if isinstance(t, str) else t for t in map(tried, known)]
        parts = np.array([(t.clock, t.offset, t.again) for t in found], float)
        clock, offset, again = parts[which].T
        times.clock[at], times.offset[at] = clock + seconds, offset
        times.again.update((at.start + np.flatnonzero(again)).tolist())
        for zone in dict.fromkeys(t.zone for t in found if t.zone and t.offset is None):
            named = np.array([t.zone == zone and t.offset is None for t in found])[which]
            times.zones.setdefault(zone, []).extend((at.start + np.flatnonzero(named)).tolist())
        for row in np.flatnonzero(np.isnan(clock)).tolist():
            times.errors[at.start + row] = str(tried(cells[row]))
    return times


def _at_once(text: str, epochs: bool) -> tuple[Floats, bool]:
    """Epochs, or ISO times that are all alike, and whether they are in UTC. Raises ValueError."""
    if epochs:
        numbers = np.array(text.split("\n"), float)
        return numbers / 1000.0 ** np.searchsorted([1e11, 1e14, 1e17], numbers, "right"), True
    if not (iso := _ISO.match(shape := f"{text}\n".translate(_SHAPE))) or shape.replace(iso[0], ""):
        raise ValueError
    return np.array(text.replace("Z", "").split("\n"), "datetime64[s]").astype(float), bool(iso[1])


def _clocks_apart(
    text: str, cells: NDArray[np.object_], read: Callable[[str], Stamp | str]
) -> tuple[list[str], Floats]:
    """The cells with their clocks set to 1:00, so that a day is read once; and the seconds to add.

    Cells that differ only in their digits have their clocks in one place, and are done together.
    """
    seconds = np.zeros(len(cells))
    shapes, which = _coded(text.translate(_SHAPE).split("\n"))
    for number, shape in enumerate(shapes):
        if len(shape) > 200 or not (clock := _CLOCK.search(shape)):
            continue
        rows = np.flatnonzero(which == number)
        chars = cells[rows].astype(f"U{len(shape)}").view(np.int32).reshape(len(rows), -1)
        digits = [chars[:, slice(*clock.span(group))] for group in range(1, 6)]
        hour, minute, second, part = ((d - 48) @ _TENS[6 - d.shape[1] :] for d in digits[:4])
        for each in digits:
            each[:] = ord("0")
        digits[0][:, -1] = ord("1")
        if shape.startswith(" - ", clock.end()):
            # The end of a span differs in every row, and is not read.
            chars[:, [at for at, c in enumerate(shape) if c == "0" and at > clock.end()]] = ord("1")
        days = chars.view(f"U{len(shape)}").ravel()
        if isinstance(first := read(str(days[0])), str) or first.clock % (DAY / 2) != 3600:
            continue
        twelve = clock[6] or re.search(HALF_DAY, shape)
        good = (hour <= (12 if twelve else 23)) & (minute < 60) & (second < 60)
        passed = 3600 * (hour % 12 if twelve else hour) + 60 * minute + second - 3600
        cells[rows[good]] = days[good]
        seconds[rows[good]] = (passed + part / 10 ** len(clock[4] or ""))[good]
    return cells.tolist(), seconds


def _coded(texts: list[str]) -> tuple[list[str], Ints]:
    """The texts that differ, and which of them each is."""
    known = {text: number for number, text in enumerate(dict.fromkeys(texts))}
    return list(known), np.fromiter(map(known.__getitem__, texts), np.int64, len(texts))


def settle_date_order(
    name: str, cells: Iterable[str], heading: str = "", remark: Note | None = None
) -> FileDateOrder | None:
    """How the whole file writes 01/02/2024; None if it has no such dates.

    Give `remark` for rows that are less than a day apart. Their dates must follow one another,
    which may settle it, and `remark` is then told.
    """
    found = [m for text in dict.fromkeys(_dates(cells)) if (m := NUMERIC_DATE.match(text))]
    dates = {m[0]: (int(m[1]), int(m[2]), int(m[3])) for m in found}
    if len(dates) > 1 and max(c for _, _, c in dates.values()) <= 31:
        as_year, as_day = (_steps(dates.values(), form) for form in ("ymd", "dmy"))
        if as_year and 2 * as_year.count(1) > len(as_year) and 1 not in as_day:
            return "year-first"
    day_first = next((text for text, (a, b, _) in dates.items() if b <= 12 < a <= 31), None)
    month_first = next((text for text, (a, b, _) in dates.items() if a <= 12 < b <= 31), None)
    if day_first and month_first:
        raise InputError(
            f"{name} has dates both day first ({day_first}) and month first ({month_first}); "
            "write them all as YYYY-MM-DD"
        )
    doubtful = next((text for text, (a, b, _) in dates.items() if a != b and max(a, b) <= 12), None)
    if day_first or month_first or not doubtful:
        return "month-first" if month_first else "day-first" if dates else None
    for order, form in ORDERS.items():
        if re.search(rf"\b{form[0]}{{1,2}}.{form[1] * 2}.yy", heading, re.IGNORECASE):
            return order
    if "." in doubtful:
        # Those who write the month first do not write dots.
        return "day-first"
    for order, form in ORDERS.items():
        if remark and set(_steps(dates.values(), form)) == {1}:
            remark(f"reading dates as {order}, so that their days follow on (--date-order chooses)")
            return order
    raise InputError(
        f"{name}: {doubtful} could be day first or month first; "
        "give --date-order day-first or --date-order month-first"
    )


def _dates(cells: Iterable[str]) -> Iterator[str]:
    """The cells from their dates on, with few calls to `respelled`, which is slow."""
    rest = iter(cells)
    while block := dict.fromkeys(islice(rest, 8192)):
        starts = dict.fromkeys(cell.strip()[:10] for cell in block)
        if all(map(_PLAIN_DATE.match, starts)):
            yield from starts
        else:
            days = dict.fromkeys(_TIME_OF_DAY.sub("1:00", cell) for cell in block)
            yield from (respelled(bare(day)[0]) for day in days)


def _steps(dates: Iterable[tuple[int, int, int]], form: str) -> list[int]:
    """The days between the dates, if they are read so."""
    try:
        parts = [[each[form.index(letter)] for letter in "ymd"] for each in dates]
        days = {date(y + 2000 * (y < 100), m, d).toordinal() for y, m, d in parts}
    except ValueError:
        return []
    return [later - earlier for earlier, later in pairwise(sorted(days))]
