"""Rows in time order in, closed windows out."""

import struct
from itertools import starmap
from operator import attrgetter

import numpy as np

from tracec.core.arrays import Bools, Floats, Ints
from tracec.core.times.calendar import slot_of
from tracec.schemas.limits import MAX_MAGNITUDE
from tracec.schemas.rows import Row
from tracec.schemas.snapshot import Shape

_values, _filled = attrgetter("values"), attrgetter("filled")


def split_closed(rows: list[Row], shape: Shape) -> tuple[list[Row], list[Row]]:
    """The rows of windows that have their last row or have been passed, and the rest."""
    period, width = shape.period, shape.window
    boundary = (slot_of(rows[-1].time, period) + 1) // width * width
    closed = len(rows)
    while closed and slot_of(rows[closed - 1].time, period) >= boundary:
        closed -= 1
    return rows[:closed], rows[closed:]


def as_windows(rows: list[Row], shape: Shape) -> tuple[Ints, Floats]:
    """The numbers of the rows' windows, and their values by (window, row, stream)."""
    try:
        # Much the quickest way from Python's floats to an array, if none is missing.
        packed = b"".join(starmap(struct.Struct(f"{len(shape.streams)}d").pack, map(_values, rows)))
        values = np.frombuffer(packed).reshape(len(rows), -1)
    except struct.error:
        values = np.array(list(map(_values, rows)), float)
    # Every value passes here, also from old state and from callers that skip the decoder.
    values = np.where(np.abs(values) <= MAX_MAGNITUDE, values, np.nan)
    first, last = slot_of(rows[0].time, shape.period), slot_of(rows[-1].time, shape.period)
    if last - first + 1 == len(rows):
        windows = np.arange(first // shape.window, last // shape.window + 1)
        spread = np.full((len(windows) * shape.window, len(shape.streams)), np.nan)
        spread[first % shape.window :][: len(rows)] = values
        return windows, spread.reshape(len(windows), shape.window, -1)
    slots = np.array([slot_of(row.time, shape.period) for row in rows])
    windows, which = np.unique(slots // shape.window, return_inverse=True)
    spread = np.full((len(windows), shape.window, len(shape.streams)), np.nan)
    spread[which, slots % shape.window] = values
    return windows, spread


def filled_in(rows: list[Row], windows: Ints, shape: Shape) -> Bools | None:
    """By (window, row, stream), where no reading was due; or None if that is nowhere."""
    if not (some := list(filter(_filled, rows))):
        return None
    slots = np.repeat([row.time // shape.period for row in some], [len(r.filled) for r in some])
    columns = [column for row in some for column in row.filled]
    filled = np.zeros((len(windows), shape.window, len(shape.streams)), bool)
    filled[np.searchsorted(windows, slots // shape.window), slots % shape.window, columns] = True
    return filled
