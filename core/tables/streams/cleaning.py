"""From columns and series to streams: their names, their words and units, and their pace."""

from collections import Counter
from typing import NamedTuple
from zlib import crc32

import numpy as np

from tracec.core import names
from tracec.core.arrays import Floats, Ints
from tracec.core.tables.combined import CombinedTable
from tracec.core.tables.log import ReadLog, listed
from tracec.core.tables.numbers import ABSENT, FIRST_UNIT, PLAIN, STATE, WORD, base_of
from tracec.core.times.cadence import table_period
from tracec.core.times.calendar import SETTLEMENT_PERIOD
from tracec.core.values import shown
from tracec.schemas.limits import MAX_NAME_LENGTH


class TableStream(NamedTuple):
    name: str
    column: str
    series: int
    # Its rows in the frame.
    rows: Ints | slice


# So many readings show a stream's period as well as all of them.
_TELLING = 20_000


def stream_name(cells: tuple[str, ...], column: str, alone: bool) -> str:
    """A series' cells and then the column, unless that is the only one and is just "value".

    >>> stream_name(("web1",), "cpu", True), stream_name(("co2", "lab"), "_value", True)
    ('web1.cpu', 'co2.lab')
    """
    parts = [cell for cell in cells if cell]
    bare = parts and alone and names.is_value(column)
    return fitted(".".join(parts if bare else [*parts, column]))


def fitted(name: str) -> str:
    """Within the limit on names, and still apart from the others."""
    if len(name) <= MAX_NAME_LENGTH:
        return name
    return f"{name[: MAX_NAME_LENGTH - 9]}~{crc32(name.encode(errors='replace')):08x}"


def has_numbers(table: CombinedTable, column: str, rows: Ints | slice, states: bool) -> bool:
    """Whether most of what is there is numbers, or with `states`, words for on and off."""
    values, kinds = (each[rows] for each in table.numbers(column))
    words = (kinds == WORD) | ((kinds == STATE) & (not states))
    return bool((~np.isnan(values) & ~words).sum() > words.sum())


def clean(table: CombinedTable, streams: list[TableStream], log: ReadLog) -> dict[str, str]:
    """Make the streams' odd cells missing, and say so. Gives the units that cells name."""
    units = {s.name: unit for s in streams if (unit := _one_unit(table, s, log))}
    _report_words(table, streams, log)
    return units


def _one_unit(table: CombinedTable, stream: TableStream, log: ReadLog) -> str:
    """Convert to one unit. A cell in a unit that does not convert becomes a word."""
    numbers = table.numbers(stream.column)
    values, kinds = numbers.values[stream.rows], numbers.kinds[stream.rows]
    if kinds.max(initial=0) < STATE:
        return ""
    spelt = {PLAIN: "", STATE: "on or off"} | {code: unit for unit, code in table.units.items()}
    # Zero is the same in every unit.
    telling = ~np.isnan(values) & ((values != 0) | (kinds != PLAIN))
    counts = Counter(kinds[telling].tolist())
    bases: Counter[str] = Counter()
    for kind, count in counts.items():
        bases[base_of(spelt[kind])[0]] += count
    base = max(bases, key=bases.__getitem__, default="")
    alike = [kind for kind in counts if base_of(spelt[kind])[0] == base]
    for kind in counts:
        if kind in alike:
            values[kinds == kind] *= base_of(spelt[kind])[1] if len(alike) > 1 else 1
        elif kind != PLAIN or len(alike) > 1:
            odd = telling & (kinds == kind)
            values[odd], kinds[odd] = np.nan, WORD
    numbers.values[stream.rows], numbers.kinds[stream.rows] = values, kinds
    if len(alike) > 1:
        written = listed([spelt[kind] for kind in alike if spelt[kind]])
        log.note(f"{stream.name}: converting {written} to {base or 'plain numbers'}")
        return base
    return spelt[alike[0]] if alike and alike[0] >= FIRST_UNIT else ""


def _report_words(table: CombinedTable, streams: list[TableStream], log: ReadLog) -> None:
    cells, odd, words, examples = 0, 0, 0, []
    for stream in streams:
        values, kinds = (each[stream.rows] for each in table.numbers(stream.column))
        found = np.flatnonzero((kinds == WORD) | (kinds == ABSENT))
        cells += int((~np.isnan(values)).sum()) + len(found)
        odd, words = odd + len(found), words + int((kinds == WORD).sum())
        if len(found):
            row = int(found[0] if isinstance(stream.rows, slice) else stream.rows[found[0]])
            cell = shown(table.cell(stream.column, row))
            examples.append(f"{len(found):,} in {stream.name}, such as {cell} ({table.where(row)})")
    if odd:
        log.missing_cells += odd
        text = f"{odd:,} of {cells:,} cells are not numbers, and count as missing: "
        text += listed(examples, 3, "; ") + "; --missing names the words that mean no reading"
        log.loss(text, words / cells)


def step_of(table: CombinedTable, times: Floats, streams: list[TableStream]) -> int | None:
    """The core chooses it, as for Kafka. None if rows are too few, or over a day apart."""
    if table.settlement:
        return SETTLEMENT_PERIOD
    read: list[Floats] = []
    for stream in streams:
        values, kinds = (each[stream.rows] for each in table.numbers(stream.column))
        own = _earliest(times[stream.rows][~np.isnan(values) | (kinds == WORD)])
        # Streams are mostly read together, and then share one array.
        read.append(read[-1] if read and np.array_equal(own, read[-1]) else own)
    if all(own is read[0] for own in read):
        read = read[:1]
    shared = len({stream.series for stream in streams}) == 1
    return table_period(read, _earliest(times[streams[0].rows]) if shared else None)


def _earliest(times: Floats) -> Floats:
    first: Floats = np.sort(times)[:_TELLING]
    return first[: len(first) - int(np.isnan(first).sum())].copy()
