"""Long files: finding the columns whose cells say which series a row belongs to.

A column does so if it tells apart rows that have the same time. Where series are read at
different moments, it does so if its name says as much, or if the rows behave as several series.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tracec.core import names
from tracec.core.arrays import Floats, Ints
from tracec.core.tables.combined import CombinedTable
from tracec.core.tables.numbers import STATE, STATES, WORD, is_number, read_cell
from tracec.core.tables.times.cell import as_date, is_clock
from tracec.core.times.cadence import is_even
from tracec.core.times.calendar import DAY
from tracec.core.values import folded, shown

# How readily a column is believed to name series, most readily first.
NAMED, TEXT, IDENTIFIER, CONDITION, NUMBER = range(5)
_MOST_SERIES = 100_000
# Rows that are within so many seconds may be of one round of readings.
_MOMENT = 0.1


class SeriesIndex(NamedTuple):
    """Each row's series, and for each series its cells in the columns that name it."""

    columns: list[str]
    of_row: Ints
    cells: list[tuple[str, ...]]

    def rows(self) -> list[Ints | slice]:
        """Each series' rows, in the files' order."""
        if len(self.cells) == 1:
            return [slice(None)]
        order = np.argsort(self.of_row, kind="stable")
        return list(np.split(order, np.cumsum(np.bincount(self.of_row))[:-1]))


def series_by(table: CombinedTable, columns: Sequence[str]) -> SeriesIndex:
    """In order of their names, so that the order of the rows does not matter."""
    groups = np.zeros(table.size, np.int64)
    if not columns:
        return SeriesIndex([], groups, [()])
    coded = [_without_typos(table, name) for name in columns]
    for codes, texts in coded:
        ranks = np.argsort(sorted(range(len(texts)), key=texts.__getitem__))
        groups = _crossed(groups, ranks[codes])
    _, firsts = np.unique(groups, return_index=True)
    cells = [tuple(texts[codes[row]] for codes, texts in coded) for row in firsts]
    return SeriesIndex(list(columns), groups, cells)


def _without_typos(table: CombinedTable, name: str) -> tuple[Ints, list[str]]:
    """A rare spelling of a name joins the usual one, unless the two ever share a time."""
    (codes, texts), times = table.codes(name), table.times
    counts, usual = np.bincount(codes, minlength=len(texts)), dict[str, int]()
    for code in np.argsort(-counts, kind="stable").tolist():
        meant = usual.setdefault(folded(texts[code]).rstrip("."), code)
        rare = 0 < 10 * counts[code] <= counts[meant]
        if rare and not np.isin(times[codes == code], times[codes == meant]).any():
            typo = shown(texts[code])
            table.log.note(f"reading {typo} as another spelling of {shown(texts[meant])}")
            codes[codes == code] = meant
    return codes, texts


def find_series(table: CombinedTable, fixed: list[str], spared: set[str | None]) -> list[str]:
    """The columns that name series, beyond those `fixed`. The `spared` are not tried."""
    kinds = {name: _kind(table, name) for name in table.names if name not in {*fixed, *spared}}
    ranked = sorted((n for n in kinds if kinds[n] is not None), key=lambda n: kinds[n] or 0)
    finder = _SeriesFinder(table, fixed, {name: kinds[name] or 0 for name in ranked})
    chosen = finder.by_shared_times()
    for name in ranked:
        if name not in chosen and kinds[name] != CONDITION and finder.splits(name, chosen):
            chosen.append(name)
    for name in finder.doubtful[:1]:
        table.log.note(
            f"{shown(name)} changes from row to row and is left out; if it says whose reading "
            "each is, give it to --series-column"
        )
    return [name for name in table.names if name in chosen]


def _kind(table: CombinedTable, name: str) -> int | None:
    sample = table.sample(name)
    if not sample or names.is_value(name):
        return None
    if name in table.tags and not as_date(sample[0]):
        return NAMED if names.names_series(name) or names.names_metric(name) else TEXT
    numbers = (is_number(c) or read_cell(c, ".", {})[1] not in (WORD, STATE) for c in sample)
    if 2 * sum(numbers) > len(sample):
        plain = sum(cell.lstrip("-").replace(".", "").isalnum() for cell in sample)
        if plain < 0.9 * len(sample) or names.is_label(name):
            return None
        return IDENTIFIER if names.is_identifier(name) else NUMBER
    if as_date(sample[0]) or is_clock(sample[0]):
        return None
    if names.is_condition(name) or names.squashed(name) in ("unit", "units", "uom"):
        return CONDITION
    if names.is_label(name) or all(cell.lower() in STATES for cell in sample):
        return CONDITION
    return NAMED if names.names_series(name) else TEXT


def _crossed(groups: Ints, codes: Ints) -> Ints:
    return np.unique(groups * (codes.max() + 1) + codes, return_inverse=True)[1]


class _SeriesFinder:
    def __init__(self, table: CombinedTable, fixed: list[str], kinds: dict[str, int]) -> None:
        self._table, self._fixed, self._kinds = table, fixed, kinds
        self._timed = np.flatnonzero(~np.isnan(table.times))
        self._times = table.times[self._timed]
        steps = np.diff(self._times)
        self._in_order = bool((steps > 0).all() or (steps < 0).all())
        # As when a tool reads its devices a moment apart. One column must remain as the readings.
        several = len(steps) > 0 and [*kinds.values()].count(NUMBER) > 1
        self._in_bursts = several and 0.4 < np.mean(np.abs(steps) < _MOMENT) < 1
        # The columns that may name series, though nothing shows it.
        self.doubtful: list[str] = []
        self._known: dict[str, Ints | None] = {}

    def _codes(self, name: str) -> Ints | None:
        """None for a column of one value, or of hardly any twice."""
        if name not in self._known:
            most = min(len(self._times) / 2, _MOST_SERIES) + 1
            codes, texts = self._table.codes(name, np.inf if name in self._fixed else most)
            useful = name in self._fixed or 2 < len(texts) <= most
            if useful and self._kinds.get(name) == NUMBER:
                # Numbers that come once at each time, and only in some rows, are a section's.
                own = self._times[codes[self._timed] > 0]
                useful = not len(np.unique(own)) == len(own) < 0.8 * len(self._times)
            self._known[name] = codes[self._timed] if useful else None
        return self._known[name]

    def _groups(self, columns: list[str]) -> Ints:
        groups = np.zeros(len(self._times), np.int64)
        for name in self._fixed + columns:
            if (codes := self._codes(name)) is not None:
                groups = _crossed(groups, codes)
        return groups

    def _repeats(self, columns: list[str]) -> int:
        """The rows that have the time of another in their series."""
        return int((self._gaps(self._groups(columns)) == 0).sum())

    def by_shared_times(self) -> list[str]:
        rows = len(self._times)
        if self._in_order or (first := self._repeats([])) < rows / 5:
            return []
        for limit in (IDENTIFIER, NUMBER):
            candidates = [name for name, kind in self._kinds.items() if kind <= limit]
            chosen, left = self._fewest(candidates, first)
            if left <= first / 10 and (limit == IDENTIFIER or self._is_full(chosen)):
                return chosen
            if limit == IDENTIFIER:
                fallback = chosen if first - left >= rows / 5 else []
        return fallback

    def _fewest(self, candidates: list[str], repeats: int) -> tuple[list[str], int]:
        """As few as tell apart what all would, and the repeats that are left."""
        chosen: list[str] = []
        for name in candidates:
            usable = repeats and self._codes(name) is not None
            if usable and (fewer := self._repeats([*chosen, name])) < repeats:
                chosen, repeats = [*chosen, name], fewer
        for name in chosen[::-1]:
            others = [other for other in chosen if other != name]
            slack = len(self._times) / 50 * (self._kinds[name] > NAMED)
            if (more := self._repeats(others)) <= repeats + slack:
                chosen, repeats = others, more
        return chosen, repeats

    def _is_full(self, columns: list[str]) -> bool:
        """Whether most series have most times. Readings that happen to differ would not."""
        series, times = self._groups(columns).max() + 1, len(np.unique(self._times))
        # Two files may give one time as provisional and as final.
        one_each = len(self._table.sources) > 1 and series <= len(self._table.sources)
        valued = any(
            self._kinds.get(n, NUMBER) == NUMBER for n in self._table.names if n not in columns
        )
        full = bool(2 * len(self._times) >= series * times)
        return full and times > 2 and valued and not one_each

    def splits(self, name: str, chosen: list[str]) -> bool:
        """Whether a column parts series that have no times in common."""
        # Most columns of numbers are readings, so they need a fitting name or unusual times.
        number = self._kinds[name] == NUMBER
        unnamed = number and not names.names_series(name)
        if unnamed and (chosen or not (self._in_bursts or self._goes_back())):
            return False
        if (codes := self._codes(name)) is None:
            return False
        groups = self._groups(chosen)
        finer = _crossed(groups, codes)
        # A typo in one cell makes no series.
        if (np.bincount(finer) > 2).sum() <= (np.bincount(groups) > 2).sum():
            return False
        added = int(finer.max() - groups.max())
        named = self._kinds[name] == NAMED or (
            self._kinds[name] == IDENTIFIER and names.names_series(name)
        )
        switches = self._gaps(groups, codes) != 0
        gaps, own_gaps = self._gaps(groups), self._gaps(finer)
        if not len(own_gaps) or switches.sum() <= added:
            # One after another, as batches are.
            return named
        # A column that changes with the clocks overlaps itself for only an hour.
        if switches.mean() >= 0.02 and self._starts_over(groups, codes, added):
            return True
        # A device's number comes once in every round, as a reading that recurs does not.
        if unnamed and not 0.8 < np.mean(gaps >= _MOMENT) * (added + 1) < 1.2:
            return False
        usual = float(np.median(own_gaps))
        if is_even(own_gaps, 0.25, 0.8) and 1.5 * np.quantile(gaps, 0.25) <= usual < DAY:
            return True
        if number:
            return False
        jumps = list(self._jumps(groups, finer)) if switches.mean() >= 0.3 else []
        mixed = any(jumps)
        if is_even(gaps, 0.1, 0.8):
            # Evenly spaced rows are one series, unless half of its readings say otherwise.
            return named and mixed and 2 * sum(jumps) >= len(jumps)
        generic = any(map(names.is_value, self._table.names))
        found = named or mixed or bool(generic and switches.mean() >= 0.3)
        self.doubtful += [name] * bool(not found and switches.mean() >= 0.3)
        return found

    def _goes_back(self) -> bool:
        """Whether some file's time runs both ways, with a leap."""
        if self._in_order:
            return False
        steps = np.diff(self._times)[np.diff(self._table.source_numbers(self._timed)) == 0]
        both = (steps > 0).any() and (steps < 0).any()
        return bool(both and np.abs(steps).max() > 10 * np.median(np.abs(steps)))

    def _gaps(self, groups: Ints, values: Floats | Ints | None = None) -> Floats:
        """The steps within each group, in time order: of the times, or of other values."""
        order = np.lexsort((self._times, groups))
        steps = np.diff((self._times if values is None else values)[order])
        return np.asarray(steps[np.diff(groups[order]) == 0])

    def _starts_over(self, groups: Ints, codes: Ints, added: int) -> bool:
        """Whether the file's time goes back just where the column changes."""
        order = np.argsort(groups, kind="stable")
        inside = np.diff(groups[order]) == 0
        steps, changes = np.diff(self._times[order])[inside], (np.diff(codes[order]) != 0)[inside]
        back = steps < 0 if (steps > 0).sum() >= (steps < 0).sum() else steps > 0
        return bool(
            back.sum() >= added and changes[back].mean() >= 0.8 and changes.sum() <= 4 * added
        )

    def _jumps(self, groups: Ints, finer: Ints) -> Iterator[bool]:
        """For each column that varies within the parts: whether it jumps about until parted."""
        for name in self._table.names:
            if names.is_value(name) or self._kinds.get(name) == NUMBER:
                values = self._table.numbers(name, self._timed).values
                together, apart = (np.abs(self._gaps(g, values)) for g in (groups, finer))
                together, apart = together[~np.isnan(together)], apart[~np.isnan(apart)]
                if apart.any() or (len(apart) and names.is_value(name)):
                    yield bool(together.sum() * len(apart) > 3 * apart.sum() * len(together))
