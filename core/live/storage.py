"""A feed's model: new, stored as plain arrays by name, and moved to other streams."""

import math
import mmap
import sys
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracec.core.arrays import State
from tracec.core.jit.records import table
from tracec.core.live import history, threshold
from tracec.core.live.layout import (
    DAY,
    DAYS,
    EXCERPT_WINDOWS,
    FEATURES,
    MEASURES,
    PRECEDENT_DAYS,
    TIMES_OF_DAY,
    WEEK,
    Signal,
)
from tracec.core.live.model import Features, FeedModel, Finding, Model, RowState, StreamModel
from tracec.core.live.precedent import spans
from tracec.core.live.score import weight_of
from tracec.schemas.errors import SnapshotError
from tracec.schemas.limits import RANKED_SCORES
from tracec.schemas.policy import DEFAULT_ONCE_IN, STAND_INS
from tracec.schemas.snapshot import Shape

LONG_AGO = -(2**40)
# These follow from the settings, and are not stored.
_SET = (
    *("period", "times", "weekly", "spans", "reach", "weights"),
    *("notable_shift", "notable_gravity", "notable_p"),
    *("full_range", "priority", "min_rows", "user_max", "user_min", "upper_limit", "lower_limit"),
)
# These are mostly zeros in a young or still feed.
ON_DEMAND = ("history", "precedent")


def new(shape: Shape) -> Model:
    """The kernel starts each stream when it first sees it."""
    count = len(shape.streams)
    times = 0 if shape.seasonality == "none" else min(DAY // shape.period, TIMES_OF_DAY)
    feed, streams = table(FeedModel, 1), table(StreamModel, count)
    feed["period"], feed["times"], feed["weekly"] = shape.period, times, shape.seasonality == "week"
    feed["spans"] = spans(shape.period)
    feed["reach"] = threshold.reach(DEFAULT_ONCE_IN, shape.window * shape.period)
    chosen = {STAND_INS.get(name, name) for name in shape.channels}
    feed["weights"] = [weight_of(name) * (name in chosen) for name in FEATURES]
    feed["slot"] = feed["day"] = feed["hour"] = feed["cell"] = feed["restarted"] = LONG_AGO
    feed["next_refit"], feed["threshold"], feed["slope"] = 2, threshold.UNKNOWN, 1
    for name in ("raw", "fell_from", "latest", "latest_expected", "band", "former"):
        streams[name] = np.nan
    return Model(
        feed=feed,
        streams=streams,
        history=_on_demand((count, DAYS, max(times, 1)), np.uint16),
        precedent=_on_demand((PRECEDENT_DAYS, count, MEASURES), np.float32),
        excerpts=np.full((EXCERPT_WINDOWS, count, 3), np.nan, np.float32),
        excerpted=np.full(EXCERPT_WINDOWS, LONG_AGO),
        precision=np.eye(count),
        scatter=np.zeros((count + 1, count + 1)),
        ranked=np.zeros(RANKED_SCORES, np.float32),
        rows=table(RowState, count, shape.window),
        features=table(Features, count + 1),
        findings=table(Finding, count),
    )


def _on_demand(shape: tuple[int, ...], dtype: type) -> NDArray[Any]:
    """Zeros in pages of their own, each of which takes memory only once it has been written.

    So days that are yet to come cost nothing, nor does the history of a stream that never changes.
    """
    size = math.prod(shape)
    pages = mmap.mmap(-1, max(size, 1) * np.dtype(dtype).itemsize, access=mmap.ACCESS_COPY)
    if sys.platform == "linux":
        # A huge page is taken whole. A system that has none refuses the advice.
        with suppress(OSError):
            pages.madvise(mmap.MADV_NOHUGEPAGE)
    return np.frombuffer(pages, dtype, size).reshape(shape)


def stored(model: Model) -> State:
    """By names that outlive any change in the records' layout."""
    state: dict[str, Any] = model._asdict()
    for part in ("feed", "streams", "rows", "features", "findings"):
        records = state.pop(part)
        state |= {f"{part}.{n}": records[n] for n in records.dtype.names if n not in _SET}
    return state


def opened(state: State, shape: Shape) -> Model:
    model = new(shape)
    for name, place in stored(model).items():
        if name not in state or state[name].shape != place.shape:
            raise SnapshotError(f"the snapshot is damaged: its {name} does not fit its settings")
        if name in ON_DEMAND:
            np.copyto(place, state[name], where=(state[name] != 0) | np.signbit(state[name]))
        else:
            place[...] = state[name]
    return model


def moved(old: Model, was: Shape, shape: Shape) -> Model:
    """For other streams. Those that stay keep what they know, of themselves and of each other."""
    model = new(shape)
    stay = [name for name in shape.streams if name in was.streams]
    to, fro = ([each.streams.index(name) for name in stay] for each in (shape, was))
    for name in set(old.feed[:].dtype.names) - set(_SET):
        model.feed[name] = old.feed[name]
    model.ranked[:], model.excerpted[:] = old.ranked, old.excerpted
    # A newcomer has no values in the rows that the open window has had.
    for name in ("value", "expected", "usual", "forecast", "miss", "signal", "z"):
        model.rows[name] = np.nan
    for name in ("streams", "history", "rows", "features", "findings"):
        getattr(model, name)[to] = getattr(old, name)[fro]
    model.precedent[:, to], model.excerpts[:, to] = old.precedent[:, fro], old.excerpts[:, fro]
    count = len(was.streams)
    lower = old.scatter[:count, :count]
    model.scatter[np.ix_(to, to)] = (lower + np.tril(lower, -1).T)[np.ix_(fro, fro)]
    model.scatter[:] = np.tril(model.scatter)
    model.scatter[-1, [*to, -1]] = old.scatter[-1, [*fro, -1]]
    if len(stay) == count:
        model.precision[np.ix_(to, to)] = old.precision[np.ix_(fro, fro)]
    else:
        # With one stream fewer to go by, what is left of the others has a new size.
        model.streams["inverse"] = model.streams["samples"][:, Signal.RELATION] = 0
    model.feed["next_refit"] = model.feed["windows"] + 1
    return opened(stored(model), shape)


def move_back(model: Model, slot: int, day: int) -> None:
    """Set the clock back to that slot and local day. History keeps its days of the week."""
    feed, streams = model.feed, model.streams
    slots, days = int(feed["slot"][0]) - slot, int(feed["day"][0]) - day
    # The newest day on record becomes the last one of its weekday before today.
    days += (-days - 1) % WEEK + 1
    rings = model.history, streams["bases"], streams["units"], feed["day_off"], feed["surprises"]
    for ring in rings:
        ring[:] = np.roll(ring, -days, axis=1)
    is_open = streams["open_day"] != history.NO_DAY
    streams["open_day"][is_open] = (streams["open_day"][is_open] - days) % DAYS
    feed["slot"] -= slots
    feed["taken"] = 0
    streams["changed"] -= days * (streams["changed"] != 0)
    feed["day"] -= days
    feed["hour"] -= 24 * days
    feed["restarted"] = model.excerpted[:] = LONG_AGO
    for name in ("read_at", "fell_at", "departed_at"):
        streams[name] -= slots
    for name in ("first_day", "committed_day"):
        streams[name] -= days
    streams["raw"] = streams["fell_from"] = np.nan
