"""From columns and series to streams: their names, their words and units, and their period."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from tracec.core import names
from tracec.core.arrays import Floats, Ints
from tracec.core.rows.decode import is_forecast, is_unfilled
from tracec.core.tables.combined import CombinedTable
from tracec.core.tables.numbers import ABSENT, FIRST_UNIT, PLAIN, STATE, TOO_LARGE, WORD, base_of
from tracec.core.times.cadence import table_period
from tracec.core.times.calendar import SETTLEMENT_PERIOD, rfc3339
from tracec.core.values import fitted, listed, shown
from tracec.schemas.limits import MAX_MAGNITUDE
from tracec.schemas.rows import FORECAST_COLUMN, Decoded, Forecast


class TableStream(NamedTuple):
    name: str
    column: str
    series: int
    # Its rows in the table.
    rows: Ints | slice


# So many readings show a stream's period as well as all of them.
_ENOUGH = 20_000


def stream_name(cells: tuple[str, ...], column: str, alone: bool) -> str:
    """A series' cells and then the column, unless that is the only one and is just "value".

    >>> stream_name(("web1",), "cpu", True), stream_name(("co2", "lab"), "_value", True)
    ('web1.cpu', 'co2.lab')
    """
    parts = [cell for cell in cells if cell]
    bare = parts and alone and names.is_value(column)
    return fitted(".".join(parts if bare else [*parts, column]))


def has_numbers(table: CombinedTable, column: str, rows: Ints | slice, states: bool) -> bool:
    """Whether most of what is there is numbers, or with `states`, words for on and off."""
    values, kinds = table.numbers(column, rows)
    words = (kinds == WORD) | ((kinds == STATE) & (not states))
    return bool((~np.isnan(values) & ~words).sum() > words.sum())


def clean(table: CombinedTable, streams: list[TableStream]) -> dict[str, str]:
    """Make the streams' odd cells missing, and say so. Gives the units that cells name."""
    units = {s.name: unit for s in streams if (unit := _one_unit(table, s))}
    _report_words(table, streams)
    return units


def _one_unit(table: CombinedTable, stream: TableStream) -> str:
    """Convert to one unit. A cell in a unit that does not convert becomes a word."""
    values, kinds = table.numbers(stream.column, stream.rows)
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
    numbers = table.numbers(stream.column)
    numbers.values[stream.rows], numbers.kinds[stream.rows] = values, kinds
    if len(alike) > 1:
        written = listed([spelt[kind] for kind in alike if spelt[kind]])
        table.log.note(f"{stream.name}: converting {written} to {base or 'plain numbers'}")
        return base
    return spelt[alike[0]] if alike and alike[0] >= FIRST_UNIT else ""


def _report_words(table: CombinedTable, streams: list[TableStream]) -> None:
    cells, odd, words, examples = 0, 0, 0, []
    for stream in streams:
        values, kinds = table.numbers(stream.column, stream.rows)
        found = np.flatnonzero((kinds == WORD) | (kinds == ABSENT))
        cells += int((~np.isnan(values)).sum()) + len(found)
        odd, words = odd + len(found), words + int((kinds == WORD).sum())
        if len(found):
            row = int(found[0] if isinstance(stream.rows, slice) else stream.rows[found[0]])
            cell = shown(table.cell(stream.column, row))
            examples.append(f"{len(found):,} in {stream.name}, such as {cell} ({table.where(row)})")
    if odd:
        table.log.missing_cells += odd
        text = f"{odd:,} of {cells:,} cells are not numbers, and count as missing: "
        text += listed(examples, 3, "; ") + "; --missing names the words that mean no reading"
        table.log.loss(text, words / cells)


def unscored_rows(table: CombinedTable, streams: list[TableStream]) -> dict[int, Decoded]:
    """The rows that have a time but must not be scored: forecasts, and values past the limit."""
    found: dict[int, Decoded] = {}
    for column in dict.fromkeys(stream.column for stream in streams):
        for row in np.flatnonzero(table.numbers(column).kinds == TOO_LARGE).tolist():
            if row not in found and not np.isnan(table.times[row]):
                source, own = table.locate(row)
                detail = f"{column}: {shown(table.cell(column, row))} is beyond ±{MAX_MAGNITUDE:g}"
                time = rfc3339(int(table.times[row]))
                found[row] = source.bad_row(own, "bad_value", detail, time)
    for source, part in table.parts:
        if (flags := source.raw.find(FORECAST_COLUMN)) is not None:
            rows = enumerate(source.cells[flags], part.start)
            found |= {row: Forecast() for row, flag in rows if is_forecast(flag)}
    if (nd := table.find("ND")) and (tsd := table.find("TSD")):
        unfilled = is_unfilled(table.numbers(nd).values, table.numbers(tsd).values)
        found |= dict.fromkeys(np.flatnonzero(unfilled).tolist(), Forecast())
    return found


def step_of(table: CombinedTable, streams: list[TableStream]) -> int | None:
    """The seconds between the streams' rows. None if rows are too few, or over a day apart."""
    if table.settlement:
        return SETTLEMENT_PERIOD
    read: list[Floats] = []
    for stream in streams:
        values, kinds = table.numbers(stream.column, stream.rows)
        own = _earliest(table.times[stream.rows][~np.isnan(values) | (kinds == WORD)])
        # Streams are mostly read together, and then share one array.
        read.append(read[-1] if read and np.array_equal(own, read[-1]) else own)
    if all(own is read[0] for own in read):
        read = read[:1]
    shared = len({stream.series for stream in streams}) == 1
    return table_period(read, _earliest(table.times[streams[0].rows]) if shared else None)


def _earliest(times: Floats) -> Floats:
    first: Floats = np.sort(times)[:_ENOUGH]
    return first[: len(first) - int(np.isnan(first).sum())].copy()
