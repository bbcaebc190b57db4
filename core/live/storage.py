"""A feed's model: new, stored as plain arrays by name, and moved to other streams."""

from typing import Any

import numpy as np

from tracec.core.arrays import State
from tracec.core.jit.records import table
from tracec.core.live import threshold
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
from tracec.schemas.policy import STAND_INS
from tracec.schemas.snapshot import Shape

LONG_AGO = -(2**40)
# These follow from the settings, and are not stored.
_SET = (
    *(
        "period",
        "times",
        "weekly",
        "spans",
        "weights",
        "notable_shift",
        "notable_gravity",
        "notable_p",
    ),
    *("full_range", "priority", "min_rows", "user_max", "user_min", "ceiling", "floor"),
)


def new(shape: Shape) -> Model:
    """The kernel starts each stream when it first sees it."""
    count = len(shape.streams)
    times = 0 if shape.seasonality == "none" else min(DAY // shape.period, TIMES_OF_DAY)
    feed, streams = table(FeedModel, 1), table(StreamModel, count)
    feed["period"], feed["times"], feed["weekly"] = shape.period, times, shape.seasonality == "week"
    feed["spans"] = spans(shape.period)
    chosen = {STAND_INS.get(name, name) for name in shape.channels}
    feed["weights"] = [weight_of(name) * (name in chosen) for name in FEATURES]
    feed["slot"] = feed["day"] = feed["hour"] = feed["cell"] = feed["restarted"] = LONG_AGO
    feed["next_refit"], feed["threshold"], feed["slope"] = 2, threshold.UNKNOWN, 1
    for name in ("raw", "fell_from", "latest", "latest_expected", "band", "former"):
        streams[name] = np.nan
    return Model(
        feed=feed,
        streams=streams,
        history=np.full((count, DAYS * max(times, 1)), np.nan, np.float32),
        suspect=np.zeros((count, DAYS * max(times, 1)), bool),
        precedent=np.zeros((PRECEDENT_DAYS, count, MEASURES), np.float32),
        excerpts=np.full((EXCERPT_WINDOWS, count, 3), np.nan, np.float32),
        excerpted=np.full(EXCERPT_WINDOWS, LONG_AGO),
        precision=np.eye(count),
        scatter=np.zeros((count + 1, count + 1)),
        ranked=np.zeros(RANKED_SCORES, np.float32),
        rows=table(RowState, count, shape.window),
        features=table(Features, count + 1),
        findings=table(Finding, count),
    )


def views(model: Model) -> State:
    """By names that outlive any change in the records' layout."""
    state: dict[str, Any] = model._asdict()
    for part in ("feed", "streams", "rows", "features", "findings"):
        records = state.pop(part)
        state |= {f"{part}.{n}": records[n] for n in records.dtype.names if n not in _SET}
    return state


def stored(model: Model) -> State:
    return views(model) | {"suspect": np.packbits(model.suspect, axis=1)}


def opened(state: State, shape: Shape) -> Model:
    model = new(shape)
    for name, place in stored(model).items():
        if name not in state or state[name].shape != place.shape:
            raise SnapshotError(f"the snapshot is damaged: its {name} does not fit its settings")
        place[...] = state[name]
    model.suspect[:] = np.unpackbits(state["suspect"], axis=1, count=model.suspect.shape[1])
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
    for name in ("streams", "history", "suspect", "rows", "features", "findings"):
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
    return model


def move_back(model: Model, slot: int, day: int) -> None:
    """Set the clock back to that slot and local day. History keeps its days of the week."""
    feed, streams = model.feed, model.streams
    slots, days = int(feed["slot"][0]) - slot, int(feed["day"][0]) - day
    # The newest day on record becomes the last one of its weekday before today.
    days += (-days - 1) % WEEK + 1
    times = model.history.shape[1] // DAYS
    for ring, step in (
        (model.history, times),
        (model.suspect, times),
        (feed["day_off"], 1),
        (feed["surprises"], 1),
    ):
        ring[:] = np.roll(ring, -days * step, axis=1)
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
