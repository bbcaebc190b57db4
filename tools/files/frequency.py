"""Grid frequency files, reduced to the largest |f − 50| of each settlement period."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from tracec.core.names import TIME_NAMES
from tracec.core.tables.cells import Block, RawTable, TextColumn, refusal
from tracec.core.tables.log import Note
from tracec.core.tables.numbers import read_column
from tracec.core.tables.source import SourceTable
from tracec.core.tables.times.utc import instants
from tracec.core.times.calendar import SETTLEMENT_PERIOD, SETTLEMENT_ZONE, zone_of
from tracec.core.values import shown
from tracec.schemas.errors import InputError
from tracec.schemas.rows import FREQUENCY_STREAM, TIME_COLUMN
from tracec.schemas.sources import InputSettings
from tracec.tools.files.delimited import read_table
from tracec.tools.files.loading import progress_notes
from tracec.tools.files.opening import texts

NOMINAL = 50.0
# A grid has collapsed long before this; a sample further out is a logger's fault.
PLAUSIBLE = 10.0
# NESO's times without an offset are local before 2020, and GMT from then.
GMT_SINCE = 1_577_836_800


def read_frequency(paths: Iterable[Path], options: InputSettings, note: Note) -> dict[int, float]:
    """The largest deviation in Hz, by the start of each period that has a sample."""
    # The options about the time column describe the other files.
    options = replace(options, time_column=None, hour_ending=False, sheet=None)
    largest: dict[int, float] = {}
    for text in (text for path in paths for text in texts(path, options, note)):
        source = _source(read_table(text, None), options, note)
        starts = source.starts(zone_of(SETTLEMENT_ZONE), SETTLEMENT_PERIOD)
        values = source.numbers(FREQUENCY_STREAM)
        for line, time, value in zip(source.lines, starts, values, strict=True):
            if not 0 <= (value or 0) <= PLAUSIBLE:
                raise InputError(f"{source.name}, line {line}: {value} is no deviation in Hz")
            if value is not None:
                start = time - time % SETTLEMENT_PERIOD
                largest[start] = max(value, largest.get(start, 0.0))
    return largest


def _source(table: RawTable, options: InputSettings, note: Note) -> SourceTable:
    """A row for each period, if the file has those, or else for each minute."""
    # JSON shows its names only in its records.
    first = list(islice(table.blocks, 1))
    table.header = table.header or [name for block in first for name in block.columns]
    table.blocks, gmt_since = chain(first, table.blocks), -np.inf
    if table.find(FREQUENCY_STREAM) is None:
        minutes, gmt_since = list(_by_minute(table, note)), GMT_SINCE
        table = RawTable(table.name, blocks=iter(minutes))
        # NESO's only such files are of 2014, and day first.
        if re.match(r"\s*\d+\W\d+\W2014", minutes[0].columns[TIME_COLUMN][0]):
            options = replace(options, date_order=options.date_order or "day-first")
        options = replace(options, decimal="point")
    source = SourceTable(table, options)
    if not source.zone:
        times, local = source.times, zone_of(SETTLEMENT_ZONE)
        for row in np.flatnonzero(np.isnan(times.offset) & ~np.isnan(times.clock)):
            if times.clock[row] >= gmt_since or not instants(int(times.clock[row]), local):
                times.offset[row] = 0
    return source


def _by_minute(table: RawTable, note: Note) -> Iterator[Block]:
    """Reduce while reading, so that a month of seconds needs little memory."""
    time, value = (
        next((table.header[at] for name in names if (at := table.find(name)) is not None), "")
        for names in (TIME_NAMES, ("f", "frequency"))
    )
    if not (time and value):
        raise InputError(
            f"{table.name} is no frequency file: it needs the columns dtm and f, "
            f"or {FREQUENCY_STREAM} for each period"
        )
    kept, odd, example, progress = 0, 0, "", progress_notes()
    blocks = (block for block in table.blocks if {time, value} <= block.columns.keys())
    for lines, cells, _ in blocks:
        progress(f"reading {table.name}", kept + odd)
        # Near 50, a comma can only be the decimal mark.
        (column := TextColumn()).add(cells[value])
        numbers, kinds = read_column(TextColumn(column.parts[0].replace(",", ".")), lambda: ".", {})
        deviations = np.abs(numbers - NOMINAL).round(6)
        wrong = (deviations > PLAUSIBLE) | (np.isnan(numbers) & (kinds > 0))
        for row in np.flatnonzero(wrong).tolist():
            odd, example = odd + 1, example or f"line {lines[row]}: {shown(cells[value][row])}"
        if len(rows := np.flatnonzero(deviations <= PLAUSIBLE)):
            stamps = np.array(list(cells[time]), object)[rows]
            minutes = np.array([s[: s.find(":") + 3] if ":" in s else s for s in stamps], object)
            # In a file that is sorted by the clock, the hour that repeats has each time twice.
            run = np.cumsum(minutes != np.roll(minutes, 1))
            keys = 2 * run + np.append(False, stamps[1:] == stamps[:-1])
            _, firsts, group = np.unique(keys, return_index=True, return_inverse=True)
            np.maximum.at(most := np.zeros(len(firsts)), group, deviations[rows])
            found = {TIME_COLUMN: stamps[firsts].tolist(), FREQUENCY_STREAM: list(map(str, most))}
            kept += len(rows)
            yield Block([lines[row] for row in rows[firsts]], found)
    for bad in table.unusable:
        if not bad.detail.startswith("it has 1 "):
            raise refusal(bad)
    if not kept:
        raise InputError(f"{table.name} has no frequency near 50 Hz" + f" ({example})" * bool(odd))
    if odd:
        note(
            f"{table.name}: left out {odd:,} samples that are not frequencies within "
            f"{PLAUSIBLE:g} Hz of {NOMINAL:g}; the first is on {example}"
        )
