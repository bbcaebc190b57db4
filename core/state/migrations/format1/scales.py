"""How large each signal usually is: its mean size in earlier windows, long ago and lately.

Windows where a signal is exactly still do not count, so solar at night, or a stream that is
constant for a year, does not shrink its own yardstick to nothing.
"""

from typing import NamedTuple

import numpy as np

from tracec.core.arrays import Floats, State

RECENT_WINDOWS = 12
# What each refit keeps of the long-run sums: a memory of about four refits.
KEEP = 0.75
# The share of the yardstick that comes from the recent windows. It makes a lasting change fade:
# a signal that stays large measures at most 1 / RECENT_SHARE once it fills them.
RECENT_SHARE = 0.3
MIN_WINDOWS = 6
# A window counts in the long run as at most this many times the usual: one wild value must not
# deafen its stream for months.
OUTLIER = 10


class Usual(NamedTuple):
    """By (window, signal, stream)."""

    # NaN until MIN_WINDOWS have been seen; 0 if the signal has never moved.
    size: Floats
    # The share of the recent windows in which it moved.
    active: Floats


def new_state(signals: int, streams: int) -> State:
    return {
        "scale_recent": np.zeros((RECENT_WINDOWS, 3, signals, streams)),
        "scale_long": np.zeros((3, signals, streams)),
    }


def totals(sizes: Floats) -> Floats:
    """From sizes by (window, row, signal, stream): each window's mean size, moved and seen."""
    present = sizes == sizes
    count = present.sum(axis=1)
    mean = np.fmax(sizes, 0).sum(axis=1) / np.maximum(count, 1)
    return np.stack([mean, mean > 0, count > 0], axis=1)


def usual(state: State, new: Floats) -> Usual:
    """The yardsticks for windows with these totals, from earlier ones only. Updates the state."""
    tape = np.concatenate([state["scale_recent"], new])
    state["scale_recent"] = tape[-RECENT_WINDOWS:].copy()
    # Summing the outermost axis adds whole rows in order, whatever the batch's length.
    shape = (RECENT_WINDOWS, *new.shape)
    recent = np.ndarray(shape, float, tape, 0, (tape.strides[0], *tape.strides)).sum(axis=0)
    both = recent + state["scale_long"]
    long = both[:, 0] / np.maximum(both[:, 1], 1e-300)
    # One window's worth of the long run keeps a still spell from emptying the recent mean.
    lately = (recent[:, 0] + long) / (recent[:, 1] + 1)
    size = RECENT_SHARE * lately + (1 - RECENT_SHARE) * long
    size[both[:, 2] < MIN_WINDOWS] = np.nan
    return Usual(size, recent[:, 1] / RECENT_WINDOWS)


def refit(state: State, block: Floats) -> None:
    """Add a block's totals to the long run, with its wildest windows held to a limit."""
    long = state["scale_long"]
    high = np.sort(block[:, 0], axis=0)[len(block) * 4 // 5]
    limit = OUTLIER * np.maximum(long[0] / np.maximum(long[1], 1e-300), high)
    sums = block.sum(axis=0)
    sums[0] = np.minimum(block[:, 0], np.where(limit > 0, limit, np.inf)).sum(axis=0)
    state["scale_long"] = KEEP * long + sums
