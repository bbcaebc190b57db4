"""A scorer's memory: new, stored as plain arrays by name, and moved to other streams."""

from typing import Any

import numpy as np

from tracec.core.arrays import State
from tracec.core.live.bar import UNKNOWN
from tracec.core.live.memory import (
    DAY,
    DAYS,
    EXCERPT_WINDOWS,
    LANES,
    MEASURES,
    PRECEDENT_DAYS,
    RELATION,
    TIMES_OF_DAY,
    WEEK,
    Feed,
    Finding,
    Lanes,
    Memory,
    Row,
    Stream,
)
from tracec.core.live.precedent import rungs
from tracec.core.live.records import table
from tracec.core.live.score import weight_of
from tracec.schemas.errors import SnapshotError
from tracec.schemas.limits import RANKED_SCORES
from tracec.schemas.policy import STAND_INS
from tracec.schemas.snapshot import Shape

LONG_AGO = -(2**40)
# These follow from the settings, and are not stored.
_SET = (
    *("period", "times", "weekly", "rungs", "weights", "look_shift", "look_gravity", "look_p"),
    *("full", "priority", "min_rows", "most", "fewest", "ceiling", "floor"),
)


def new(shape: Shape) -> Memory:
    """The kernel starts each stream when it first sees it."""
    count = len(shape.streams)
    times = 0 if shape.seasonality == "none" else min(DAY // shape.period, TIMES_OF_DAY)
    feed, streams = table(Feed, 1), table(Stream, count)
    feed["period"], feed["times"], feed["weekly"] = shape.period, times, shape.seasonality == "week"
    feed["rungs"] = rungs(shape.period)
    chosen = {STAND_INS.get(name, name) for name in shape.channels}
    feed["weights"] = [weight_of(name) * (name in chosen) for name in LANES]
    feed["slot"] = feed["day"] = feed["hour"] = feed["cell"] = feed["restarted"] = LONG_AGO
    feed["next_refit"], feed["bar"], feed["slope"] = 2, UNKNOWN, 1
    for name in ("raw", "fell_from", "latest", "latest_expected", "band", "former"):
        streams[name] = np.nan
    return Memory(
        feed=feed,
        streams=streams,
        history=np.full((count, DAYS * max(times, 1)), np.nan, np.float32),
        doubted=np.zeros((count, DAYS * max(times, 1)), bool),
        precedent=np.zeros((PRECEDENT_DAYS, count, MEASURES), np.float32),
        excerpts=np.full((EXCERPT_WINDOWS, count, 3), np.nan, np.float32),
        excerpted=np.full(EXCERPT_WINDOWS, LONG_AGO),
        precision=np.eye(count),
        scatter=np.zeros((count + 1, count + 1)),
        ranked=np.zeros(RANKED_SCORES, np.float32),
        rows=table(Row, count, shape.window),
        lanes=table(Lanes, count + 1),
        findings=table(Finding, count),
    )


def views(memory: Memory) -> State:
    """By names that outlive any change in the records' layout."""
    state: dict[str, Any] = memory._asdict()
    for part in ("feed", "streams", "rows", "lanes", "findings"):
        records = state.pop(part)
        state |= {f"{part}.{n}": records[n] for n in records.dtype.names if n not in _SET}
    return state


def stored(memory: Memory) -> State:
    return views(memory) | {"doubted": np.packbits(memory.doubted, axis=1)}


def opened(state: State, shape: Shape) -> Memory:
    memory = new(shape)
    for name, place in stored(memory).items():
        if name not in state or state[name].shape != place.shape:
            raise SnapshotError(f"the snapshot is damaged: its {name} does not fit its settings")
        place[...] = state[name]
    memory.doubted[:] = np.unpackbits(state["doubted"], axis=1, count=memory.doubted.shape[1])
    return memory


def moved(old: Memory, was: Shape, shape: Shape) -> Memory:
    """For other streams. Those that stay keep what they know, of themselves and of each other."""
    memory = new(shape)
    stay = [name for name in shape.streams if name in was.streams]
    to, fro = ([each.streams.index(name) for name in stay] for each in (shape, was))
    for name in set(old.feed[:].dtype.names) - set(_SET):
        memory.feed[name] = old.feed[name]
    memory.ranked[:], memory.excerpted[:] = old.ranked, old.excerpted
    # A newcomer has no values in the rows that the open window has had.
    for name in ("value", "expected", "usual", "forecast", "miss", "signal", "z"):
        memory.rows[name] = np.nan
    for name in ("streams", "history", "doubted", "rows", "lanes", "findings"):
        getattr(memory, name)[to] = getattr(old, name)[fro]
    memory.precedent[:, to], memory.excerpts[:, to] = old.precedent[:, fro], old.excerpts[:, fro]
    count = len(was.streams)
    lower = old.scatter[:count, :count]
    memory.scatter[np.ix_(to, to)] = (lower + np.tril(lower, -1).T)[np.ix_(fro, fro)]
    memory.scatter[:] = np.tril(memory.scatter)
    memory.scatter[-1, [*to, -1]] = old.scatter[-1, [*fro, -1]]
    if len(stay) == count:
        memory.precision[np.ix_(to, to)] = old.precision[np.ix_(fro, fro)]
    else:
        # With one stream fewer to go by, what is left of the others has a new size.
        memory.streams["inverse"] = memory.streams["samples"][:, RELATION] = 0
    memory.feed["next_refit"] = memory.feed["windows"] + 1
    return memory


def move_back(memory: Memory, slot: int, day: int) -> None:
    """Set the clock back to that slot and local day. History keeps its days of the week."""
    feed, streams = memory.feed, memory.streams
    slots, days = int(feed["slot"][0]) - slot, int(feed["day"][0]) - day
    # The newest day on record becomes the last one of its weekday before today.
    days += (-days - 1) % WEEK + 1
    times = memory.history.shape[1] // DAYS
    for ring, step in (
        (memory.history, times),
        (memory.doubted, times),
        (feed["off"], 1),
        (feed["surprises"], 1),
    ):
        ring[:] = np.roll(ring, -days * step, axis=1)
    feed["slot"] -= slots
    feed["taken"] = 0
    streams["changed"] -= days * (streams["changed"] != 0)
    feed["day"] -= days
    feed["hour"] -= 24 * days
    feed["restarted"] = memory.excerpted[:] = LONG_AGO
    for name in ("read_at", "fell_at", "away_since"):
        streams[name] -= slots
    for name in ("first_day", "filed_day"):
        streams[name] -= days
    streams["raw"] = streams["fell_from"] = np.nan
