"""Which columns measure nothing: they count rows, give the date or identify something."""

import re
from functools import cached_property

import numpy as np

from tracec.core import names
from tracec.core.arrays import Floats, Ints
from tracec.core.tables.combined import CombinedTable, joined
from tracec.core.tables.numbers import FIRST_UNIT, STATES, WORD, is_number, read_cell
from tracec.core.tables.times.cell import as_date, is_clock
from tracec.core.times.calendar import DAY

# A column of numbers is judged on this many rows at most.
_JUDGED = 20_000
# What a second adds to the ways of counting time: from days, and WinCC's millionths of one, on.
_RATES = (1 / DAY, 1 / 3600, 1 / 60, 1, 1e6 / DAY, 1e3, 1e6, 1e7, 1e9)
TEXT, STATE_WORDS = "text", "words for on and off; name it in --streams to watch it"


class ColumnRoles:
    def __init__(self, table: CombinedTable, series: Ints) -> None:
        self._table, self._times, self._series = table, table.times, series

    def by_name(self, name: str) -> str | None:
        """Why a column is no stream, if its name or a glance at its cells says."""
        sample = self._table.sample(name)
        if not sample:
            return "empty"
        if name in self._table.tags and not names.is_value(name):
            return "a tag"
        if names.is_label(name):
            return "a label"
        if names.is_index(name):
            return "an index" if name.strip() else "it has no name"
        timed = all(as_date(cell) or is_clock(cell) for cell in sample[:4])
        if timed and all(as_date(cell) for cell in sample if cell.isdecimal()):
            return "another time"
        others = {cell for cell in sample if cell.lower() not in STATES}
        if others <= {"0", "1"} and others != set(sample) and not names.is_value(name):
            return STATE_WORDS
        # Numbers may be rare among marks of none, so only plain text is settled by a glance.
        words = all(read_cell(cell, ".", {})[1] == WORD and not is_number(cell) for cell in sample)
        return TEXT if words and not names.is_value(name) else None

    def by_numbers(self, name: str) -> str | None:
        """Why a column of numbers is no stream, if it is not."""
        every = self._table.numbers(name).values
        rows = self._rows[~np.isnan(every[self._rows])]
        if not len(rows) or names.is_value(name):
            return None
        values, times = every[rows], self._times[rows]
        inside = np.diff(self._series[rows]) == 0
        steps, passed = np.diff(values)[inside], np.diff(times)[inside]
        whole, fixed = not (values % 1).any(), len(steps) > 0 and not steps.any()
        # Beside a long file's column of values, what never changes only describes its series.
        beside = self._series.any() and any(map(names.is_value, self._table.names))
        # InfluxDB numbers its tables, as a system does its processes and users.
        whose = names.squashed(name) in ("table", "pos", "group", "pid", "uid")
        whose = whose or (names.names_series(name) and values.max() >= 1000)
        named = whole and (names.is_identifier(name) or self._is_key(name, values, steps))
        place = names.is_place(name) and not steps.any()
        if named or place or (fixed and (beside or (whole and whose))):
            return "an identifier"
        if fixed and values.all() and name in self._table.second_halves:
            return "a limit"
        if np.count_nonzero(steps) > 10 and (owner := self._described(values, rows)):
            return f"it describes {owner}"
        marks = names.is_quality(name) or (beside and names.squashed(name) == "status")
        if whole and marks and len(np.unique(values)) <= 8:
            return "a mark of quality"
        if whole and (names.is_calendar(name) or self._is_calendar(name, values, rows)):
            return "part of the date"
        rising = len(steps) > 4 and (steps > 0).all() and np.median(steps) == 1
        bare = whole and (self._table.numbers(name, rows).kinds < FIRST_UNIT).all()
        if bare and (_counts_rows(name, every[:_JUDGED], steps) or (rising and self._leads(name))):
            return "it counts rows"
        if whole and 0 <= values.min() <= values.max() < 10 and self._is_flag(name, values, rows):
            return "a flag, or a mark of quality"
        return "another time" if _keeps_time(name, values, times, steps, passed) else None

    def _described(self, values: Floats, rows: Ints) -> str | None:
        """A column of a few names, each of which always has the same one of these values."""
        for name in filter(names.names_series, self._table.names):
            if 2 * sum(map(is_number, sample := self._table.sample(name))) < len(sample):
                codes = self._table.codes(name)[0][rows]
                if len({*zip(codes, values, strict=True)}) == len({*codes}) <= len(rows) / 3:
                    return name
        return None

    def _leads(self, name: str) -> bool:
        """Whether it stands before the time, and the readings after. A table has its keys so."""
        source = self._table.sources[0]
        before = source.raw.header[: min(source.time_columns)] if source.raw.delimiter else []
        return name in before and any(self._varies(n) for n in self._table.names if n not in before)

    def _varies(self, name: str) -> bool:
        """Whether it holds numbers, and more than a flag's few."""
        numbers = set(filter(is_number, self._table.sample(name)))
        return len(numbers) > 4 or (len(numbers) > 1 and not "".join(numbers).isdecimal())

    def _is_key(self, name: str, values: Floats, steps: Floats) -> bool:
        """Whether whole numbers say whose the row is, as a meter's do. A meter may be replaced."""
        changes, least = np.count_nonzero(steps), values.min()
        if len(steps) < 2 or least <= 0 or changes > (least >= 1e5) * min(len(steps) / 20, 3):
            return False
        padded = any(re.fullmatch(r"0\d{3,}", cell) for cell in self._table.sample(name))
        # The size of a disk or a memory is a round number, in one base or the other.
        two, ten = (512, 1000) if least >= 1e9 else (4, 10)
        serial = least >= (1e9 if changes else 1e6) and (values % two * (values % ten)).all()
        return bool(padded or serial or least > 2**53 or self._leads(name))

    def _is_flag(self, name: str, values: Floats, rows: Ints) -> bool:
        """Whether single digits say something of the reading before them, or of the hour."""
        table, odd = self._table, values != np.bincount(values.astype(int)).argmax()
        before = table.names[: table.names.index(name)][::-1]
        if odd.mean() <= 0.2 and (owner := next(filter(self._varies, before[:3]), None)):
            unread = np.isnan(table.numbers(owner, rows).values)
            # A measure would have a name of its own, and a unit if its neighbour has one.
            dependent = name.startswith(owner) or {*owner.split()} < {*name.split()}
            dependent = dependent or names.has_unit(owner) > names.has_unit(name)
            marks_gaps = odd[unread].all() and unread.sum() > max(2, odd.sum() / 3)
            # Zeros are of a signal that is on or off, or of a count.
            if marks_gaps or (dependent and values.all()):
                return True
        # A tariff's number is the same at each hour of the week, but for holidays.
        hours = (24 * self._calendar["weekday"] + self._calendar["hour"])[rows]
        counts = np.bincount(10 * hours + values.astype(int), minlength=1680).reshape(168, 10)
        timed = counts.max(axis=1).sum() >= 0.95 * len(rows) and odd.mean() > 0.1
        return bool(timed and values.all() and np.ptp(self._times[rows]) > 13 * DAY)

    @cached_property
    def _rows(self) -> Ints:
        """Series by series."""
        rows = np.flatnonzero(~np.isnan(self._times))[:_JUDGED]
        return rows[np.argsort(self._series[rows], kind="stable")]

    @cached_property
    def _calendar(self) -> dict[str, Ints]:
        """The parts of the time as it is written, for as many rows as are judged."""
        written = joined(s.times.clock + s.times.elapsed for s in self._table.sources)
        seconds = np.nan_to_num(written[: self._rows.max() + 1]).astype(np.int64)
        days = (seconds // DAY).astype("datetime64[D]")
        months, years = days.astype("datetime64[M]"), days.astype("datetime64[Y]")
        return {
            "year": years.astype(np.int64) + 1970,
            "month": months.astype(np.int64) % 12 + 1,
            "day": (days - months).astype(np.int64) + 1,
            "yearday": (days - years).astype(np.int64) + 1,
            "weekday": (seconds // DAY + 3) % 7,
            "hour": seconds // 3600 % 24,
            "minute": seconds // 60 % 60,
            "second": seconds % 60,
        }

    def _is_calendar(self, name: str, values: Floats, rows: Ints) -> bool:
        if values.min() < 0 or values.max() > 2200:
            return False
        for unit, every in self._calendar.items():
            part, firsts = every[rows], (0, 1) if unit in ("weekday", "hour") else (0,)
            same = any((values == part + first).all() for first in firsts)
            if same and (names.calendar_unit(name) == unit or len(np.unique(part)) > 3):
                return True
        return False


def _counts_rows(name: str, in_order: Floats, steps: Floats) -> bool:
    least = 0.8 if (named := names.is_row_number(name)) else 0.98
    enough = (each for each in (np.diff(in_order), steps) if len(each) >= (1 if named else 5))
    return any(max((each == 1).mean(), named * (each == -1).mean()) >= least for each in enough)


def _keeps_time(name: str, values: Floats, times: Floats, steps: Floats, passed: Floats) -> bool:
    """Whether it is the row's time over again. A steady counter is close, but is not exact."""
    if len(steps) < 2 or not passed.any():
        return False
    timed = names.is_time(name) or "elapsed" in names.words(name)
    for rate in _RATES:
        if rate >= 1 and times.min() > 1e8 and (np.abs(values / rate - times) <= DAY).all():
            return True
        close = np.abs(steps / rate - passed) <= np.abs(passed) / 20
        if timed and close[passed != 0].mean() >= 0.9:
            return True
    return False
