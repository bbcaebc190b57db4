"""A scorer's memory: new, stored as plain arrays by name, and moved to other streams."""

import numpy as np

from tracec.core.alerts.bar import UNKNOWN
from tracec.core.live.memory import (
    DAY,
    DAYS,
    FEED,
    LANES,
    RELATION,
    SOLO,
    STREAM,
    TIMES_OF_DAY,
    Memory,
)
from tracec.core.live.score import WEIGHTS
from tracec.core.scoring.arrays import State
from tracec.schemas.errors import SnapshotError
from tracec.schemas.limits import RANKED_SCORES
from tracec.schemas.snapshot import Shape

_LONG_AGO = -(2**40)
# These follow from the shape, and are not stored.
_SHAPED = ("period", "times", "weekly", "weights", "channel")


def new(shape: Shape) -> Memory:
    """The kernel starts each stream when it first sees it."""
    count = len(shape.streams)
    times = 0 if shape.seasonality == "none" else min(DAY // shape.period, TIMES_OF_DAY)
    feed, streams = np.zeros(1, FEED), np.zeros(count, STREAM)
    feed["period"], feed["times"], feed["weekly"] = shape.period, times, shape.seasonality == "week"
    feed["weights"] = [WEIGHTS[name] * (name in shape.channels) for name in LANES]
    feed["channel"] = [shape.channels.index(n) if n in shape.channels else 0 for n in LANES]
    feed["slot"] = feed["day"] = feed["hour"] = feed["cell"] = _LONG_AGO
    feed["next_refit"], feed["bar"], feed["slope"] = 2, UNKNOWN, 1
    streams["raw"] = streams["latest"] = streams["latest_expected"] = streams["band"] = np.nan
    return Memory(
        feed=feed,
        streams=streams,
        history=np.full((count, DAYS * max(times, 1)), np.nan, np.float32),
        doubted=np.zeros((count, DAYS * max(times, 1)), bool),
        precision=np.stack([np.eye(count)] * 2),
        scatter=np.zeros((2, count + 1, count + 1)),
        ranked=np.zeros(RANKED_SCORES, np.float32),
    )


def stored(memory: Memory) -> State:
    """Views, by names that outlive any change in the records' layout."""
    state = memory._asdict()
    for part in ("feed", "streams"):
        records = state.pop(part)
        state |= {f"{part}.{n}": records[n] for n in records.dtype.names if n not in _SHAPED}
    return state


def opened(state: State, shape: Shape) -> Memory:
    memory = new(shape)
    for name, place in stored(memory).items():
        if name not in state or state[name].shape != place.shape:
            raise SnapshotError(f"the snapshot is damaged: its {name} does not fit its settings")
        place[...] = state[name]
    return memory


def moved(old: Memory, was: Shape, shape: Shape) -> Memory:
    """For other streams. Those that stay keep what they know, of themselves and of each other."""
    memory = new(shape)
    stay = [name for name in shape.streams if name in was.streams]
    to, fro = ([each.streams.index(name) for name in stay] for each in (shape, was))
    for name in set(FEED.names or ()) - set(_SHAPED):
        memory.feed[name] = old.feed[name]
    memory.ranked[:] = old.ranked
    for name in ("streams", "history", "doubted"):
        getattr(memory, name)[to] = getattr(old, name)[fro]
    count = len(was.streams)
    lower = old.scatter[:, :count, :count]
    whole = (lower + np.tril(lower, -1).swapaxes(1, 2))[np.ix_((0, 1), fro, fro)]
    memory.scatter[np.ix_((0, 1), to, to)] = whole
    memory.scatter[:] = np.tril(memory.scatter)
    memory.scatter[:, -1, [*to, -1]] = old.scatter[:, -1, [*fro, -1]]
    if len(stay) == count:
        memory.precision[np.ix_((0, 1), to, to)] = old.precision[np.ix_((0, 1), fro, fro)]
    else:
        # With one stream fewer to go by, what is left of the others has a new size.
        memory.streams["inverse"] = memory.streams["samples"][:, [SOLO, RELATION]] = 0
    memory.feed["next_refit"] = memory.feed["windows"] + 1
    return memory
