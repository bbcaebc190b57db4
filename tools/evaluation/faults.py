"""Faults to write into real rows: made from a seed, or read from a file."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from tracec.core.arrays import Floats
from tracec.core.tables.log import Note
from tracec.core.times.calendar import slot_of, zone_of
from tracec.core.values import folded, nearest, shown
from tracec.schemas.errors import InputError
from tracec.schemas.rows import Row
from tracec.schemas.snapshot import Shape
from tracec.schemas.sources import InputSettings
from tracec.tools.files.loading import read_sources

# The least and the most rows of each kind.
LENGTHS = {
    "spike": (1, 1),
    "shift": (4, 12),
    "stuck": (8, 16),
    "dropout": (1, 4),
    "relation": (12, 24),
    "drift": (24, 48),
    "noise": (8, 20),
    "gain": (8, 20),
    "delay": (8, 20),
}
# Faults lie this many rows apart, so that together they stay rare.
SPACING = 1400


class Fault(NamedTuple):
    kind: str
    # Which row, which stream, and the value to put there.
    cells: list[tuple[int, int, float | None]]

    @property
    def rows(self) -> tuple[int, int]:
        """Its first and last row."""
        return min(cell[0] for cell in self.cells), max(cell[0] for cell in self.cells)

    def span(self, rows: list[Row], shape: Shape) -> tuple[int, int]:
        """From its first row to the end of the last window that could show it.

        That is the window of the row after it, where the step back to normal is.
        """
        first, last = (rows[row].time for row in self.rows)
        window = (slot_of(last, shape.period) + 1) // shape.window
        return first, (window + 1) * shape.window * shape.period


def with_faults(rows: list[Row], faults: list[Fault]) -> list[Row]:
    changed = list(rows)
    for fault in faults:
        for row, stream, value in fault.cells:
            old = changed[row].values
            changed[row] = replace(rows[row], values=(*old[:stream], value, *old[stream + 1 :]))
    return changed


def distort(kind: str, column: Floats, start: int, length: int, size: float, seed: int) -> Floats:
    """A stretch of a stream with a fault of that kind in it. `size` is in the stream's units."""
    clean = column[start : start + length]
    along = np.arange(1, length + 1) / length
    with np.errstate(all="ignore"):
        distorted: dict[str, Floats] = {
            "spike": clean + size,
            "shift": clean + size,
            "stuck": np.full(length, column[start - 1]),
            "dropout": np.zeros(length),
            # It leaves and returns smoothly, so only the other streams give it away.
            "relation": clean + 1.5 * size * np.sin(np.pi * along * length / (length + 1)),
            "drift": clean + 2 * size * along,
            "noise": clean + size / 2 * np.random.default_rng(seed).standard_normal(length),
            "gain": clean * (1 + 0.2 * np.sign(size)),
            "delay": column[start - 4 : start - 4 + length],
        }
    return distorted[kind]


def generate(rows: list[Row], first: int, seed: int, count: int) -> list[list[Fault]]:
    """`count` runs of faults from row `first` on, sized by each stream's own steps; or none."""
    values = np.array([row.values for row in rows], float)
    step = np.ma.masked_invalid(np.diff(values, axis=0)).std(axis=0).filled(0)
    room = 2 * max(most for _, most in LENGTHS.values())
    first = max(first, room)
    if len(rows) - first < 2 * room or not step.any():
        return []
    edges = np.linspace(first, len(rows), max((len(rows) - first) // SPACING, 1) + 1, dtype=int)
    random = np.random.default_rng(seed)
    kinds = np.resize(list(LENGTHS), count * (len(edges) - 1)).tolist()
    runs = []
    for _ in range(count):
        faults = []
        for place in random.permutation(len(edges) - 1):
            kind = kinds.pop()
            # A fault must change something: solar cannot drop out at night.
            for _ in range(100):
                stream = int(random.choice(np.flatnonzero(step)))
                start = int(random.integers(edges[place], edges[place + 1] - room))
                length = int(random.integers(*LENGTHS[kind], endpoint=True))
                size = random.choice([-1, 1]) * random.uniform(2, 6) * step[stream]
                new = distort(kind, values[:, stream], start, length, size, start)
                if np.abs(new - values[start : start + length, stream]).max() > step[stream]:
                    cells = [(start + n, stream, value) for n, value in enumerate(new.tolist())]
                    faults.append(Fault(kind, cells))
                    break
        runs.append(faults)
    return runs


def read(
    path: Path, rows: list[Row], shape: Shape, options: InputSettings, note: Note
) -> list[list[Fault]]:
    """From a table of run, fault, kind, time, stream and value: a line for each cell."""
    options = replace(options, time_column=None, hour_ending=False)
    place = {slot_of(row.time, shape.period): index for index, row in enumerate(rows)}
    streams = {folded(name): index for index, name in enumerate(shape.streams)}
    runs: dict[str, dict[str, Fault]] = {}
    for source in read_sources(path, options, note):
        named = map(source.raw.require, ("run", "fault", "kind", "stream"))
        columns = [[cell.strip() for cell in source.cells[column]] for column in named]
        starts = source.starts(zone_of(shape.timezone), shape.period)
        cells = zip(source.lines, starts, source.numbers("value"), *columns, strict=True)
        for line, start, value, run, fault, kind, stream in cells:
            where = f"{source.name}, line {line}"
            if folded(stream) not in streams:
                hint = nearest(stream, shape.streams)
                raise InputError(f"{where}: {shown(stream)} is not one of the streams{hint}")
            if (row := place.get(slot_of(start, shape.period))) is None:
                raise InputError(f"{where}: the data has no row at that time; give all its files")
            found = runs.setdefault(run, {}).setdefault(fault, Fault(kind, []))
            if folded(found.kind) != folded(kind):
                raise InputError(f"{where}: this fault's kind was {shown(found.kind)} before")
            found.cells.append((row, streams[folded(stream)], value))
    return [list(faults.values()) for faults in runs.values()]
