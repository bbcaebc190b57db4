"""Taking the daily and weekly pattern out of each stream's level and out of its steps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tracec.core.arrays import Floats, Ints, State
from tracec.core.paper.regimes import MAD_TO_SIGMA, new_history, typical
from tracec.core.times import calendar
from tracec.schemas.snapshot import Shape

DEPTH = 30
# With no seasonality there is one regime, and it needs to reach further back.
FLAT_DEPTH = 120
# Rows closer than five minutes share a time of day, which bounds the state.
MAX_TIMES_OF_DAY = 288
STUCK_ROWS = 6
PREDICTORS = 6
# The mean size of a normal variable, in standard deviations.
SIZE = 0.8
ECHO_LIMIT = 3
# A stream that was away this long, in days and in windows, comes back to another season.
STALE_DAYS, STALE_WINDOWS = 45, 120
_NEVER = -(2**60)
_LATEST = 4


class Residuals(NamedTuple):
    """Each by (window, row, stream), NaN where a value or its history is missing."""

    value: Floats
    median: Floats
    spread: Floats
    # x − median, and the same for the step x − x₋₁.
    level: Floats
    step: Floats
    step_spread: Floats
    # step − step₋₁.
    bend: Floats
    # |x − x₋₁|; its sum over the last STUCK_ROWS rows; and what the regimes expect of that sum.
    movement: Floats
    moved: Floats
    due: Floats
    # What a step is forecast from, by (window, row, predictor, stream); 0 where missing.
    predictors: Floats


def new_state(shape: Shape) -> State:
    streams = len(shape.streams)
    depth = FLAT_DEPTH if shape.seasonality == "none" else DEPTH
    regimes = _times_of_day(shape) * (2 if shape.seasonality == "week" else 1)
    return {
        # Levels and steps side by side, so that one pass serves both.
        "history": new_history(regimes, 2 * streams, depth),
        # The last rows' value, level, step, movement and expected movement.
        "tail": np.full((5, STUCK_ROWS - 1, streams), np.nan),
        # The latest window, and the latest in which each stream had a value.
        "latest": np.full(1 + streams, _NEVER),
    }


def _times_of_day(shape: Shape) -> int:
    return 1 if shape.seasonality == "none" else min(calendar.DAY // shape.period, MAX_TIMES_OF_DAY)


def regimes(shape: Shape, slots: Ints) -> Ints:
    """The local time of day, crossed with weekend if the seasonality is weekly."""
    per_day = _times_of_day(shape)
    # A row a day starts at midnight UTC; its middle says which local day it stands for.
    middles = slots * shape.period + shape.period // 2
    days, seconds = np.divmod(calendar.wall_clock(middles, shape.timezone), calendar.DAY)
    regime: Ints = seconds * per_day // calendar.DAY
    return regime + per_day * calendar.is_weekend(days) if shape.seasonality == "week" else regime


def residuals(state: State, shape: Shape, windows: Ints, values: Floats) -> Iterator[Residuals]:
    """The residuals of each unbroken run of windows. Updates the state."""
    latest, streams = state["latest"], values.shape[2]
    if windows[-1] - latest.min() == len(windows) and not np.isnan(values).any():
        latest[:] = windows[-1]
        yield _run(state, shape, int(windows[0]), values)
        return
    present = np.c_[np.ones(len(windows), bool), ~np.isnan(values).all(axis=1)]
    seen = np.maximum.accumulate(np.vstack([latest, np.where(present, windows[:, None], _NEVER)]))
    latest[:] = seen[-1]
    away = (windows[:, None] - seen[:-1]) * present
    limit = max(STALE_DAYS * calendar.DAY // (shape.period * shape.window), STALE_WINDOWS)
    gap, stale = away[:, 0] > 1, away[:, 1:] > limit
    cuts = np.flatnonzero((gap | stale.any(axis=1))[1:]) + 1
    for start, stop in zip([0, *cuts], [*cuts, len(windows)], strict=True):
        if gap[start]:
            state["tail"][:] = np.nan
        state["history"].reshape(len(state["history"]), 2, streams, -1)[:, :, stale[start]] = np.nan
        yield _run(state, shape, int(windows[start]), values[start:stop])


def _run(state: State, shape: Shape, first_window: int, values: Floats) -> Residuals:
    count, width, streams = values.shape
    rows, held = count * width, STUCK_ROWS - 1
    tape = np.empty((5, held + rows, streams))
    tape[:, :held] = state["tail"]
    value, level, step, movement, due = tape

    def lagged(series: Floats, lag: int) -> Floats:
        return series[held - lag : held - lag + rows]

    value[held:] = values.reshape(rows, streams)
    change = value[held:] - lagged(value, 1)
    regime = regimes(shape, np.arange(first_window * width, (first_window + count) * width))
    usual = typical(state["history"], regime, np.hstack([value[held:], change]), _LATEST)
    median, usual_change = usual.median[:, :streams], usual.median[:, streams:]
    spread = MAD_TO_SIGMA * usual.mad
    level[held:] = value[held:] - median
    step[held:] = change - usual_change
    movement[held:] = np.abs(change)
    due[held:] = np.abs(usual_change) + SIZE * spread[:, streams:]
    state["tail"] = tape[:, -held:].copy()

    # The same time on the last few like days: it follows sunset sooner than a median does.
    # Clipped, or a fault would echo at that time of day for most of a week.
    reach = ECHO_LIMIT * spread[:, streams:]
    lately = np.minimum(np.maximum(usual.latest[:, :, streams:] - usual_change, -reach), reach)
    predictors = np.stack(
        [
            lagged(step, 1),
            lagged(step, 2),
            lagged(level, 1) / 3,
            usual_change / 3,
            lately[-1],
            (lately[0] + lately[1] + lately[2]) / 3,
        ],
        axis=1,
    )
    predictors[np.isnan(predictors)] = 0
    sums = tape[3:, held:] + tape[3:, :rows]
    for lag in range(1, held):
        sums += tape[3:, lag : lag + rows]
    fields = (
        *(value[held:], median, spread[:, :streams], level[held:], step[held:]),
        *(spread[:, streams:], step[held:] - lagged(step, 1), movement[held:], *sums, predictors),
    )
    return Residuals(*(field.reshape(count, width, *field.shape[1:]) for field in fields))
