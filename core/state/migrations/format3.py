"""From format 3's arrays to today's memory. All is kept, and gravity's records are filled in.

They come from the old records where those measured the same, and otherwise from four weeks of
history. Each takes the records of a duration no longer than its own, which errs on the quiet side.
History holds five-minute means, so for anything shorter it gives none, and those are learned anew.
"""

import warnings

import numpy as np

from tracec.core.arrays import Floats, State
from tracec.core.live import gravity, precedent, storage
from tracec.core.live.memory import (
    ABSENT,
    DAY,
    DAYS,
    DAYS_KNOWN,
    FIRST,
    HIGH,
    LEVEL,
    LOW,
    MEDIAN,
    PRECEDENT_DAYS,
    SEVENTH,
    SIDES,
    STILL,
    SURPRISE,
    THIRD,
    Memory,
)
from tracec.schemas.snapshot import Shape

# Format 3 had four sides at 3, 9, 27, 81 and 243 rows, and then these.
_PEAK, _TROUGH, _STILL, _ABSENT, _SURPRISE = 24, 25, 26, 28, 29
_OLD_RUNGS = {1: 0, 2: 0, 3: 1, 4: 2, 5: 3, 6: 4}
_SAME = {HIGH: _PEAK, LOW: _TROUGH, STILL: _STILL, ABSENT: _ABSENT, SURPRISE: _SURPRISE} | {
    rung * SIDES + side: 4 * old + side for rung, old in _OLD_RUNGS.items() for side in range(4)
}
_REMADE = ("precedent", "streams.unfiled", "streams.blocks", "streams.running", "streams.levels")


def opened(old: State, shape: Shape) -> Memory:
    memory = storage.new(shape)
    streams, feed = memory.streams, memory.feed
    if old["doubted"].dtype != bool:
        old = old | {"doubted": np.unpackbits(old["doubted"], 1, memory.doubted.shape[1])}
    for name, place in storage.views(memory).items():
        if name in old and name not in _REMADE:
            if old[name].shape != place.shape:
                raise ValueError(name)
            place[...] = old[name]
    streams["changed"] *= feed["day"]
    memory.precedent[:] = streams["unfiled"] = streams["blocks"] = streams["levels"] = -np.inf
    streams["running"] = np.inf
    for j in range(len(streams)):
        _from_history(memory, j, shape.period)
    if "precedent" in old:
        new, was = list(_SAME), list(_SAME.values())
        memory.precedent[:, :, new] = old["precedent"][:, :, was]
        streams["unfiled"][:, new] = old["streams.unfiled"][:, was]
    else:
        # Format 2's second longest absence stands for each day's.
        memory.precedent[:, :, ABSENT] = old["streams.absences"][:, 1]
    for j in range(len(streams)):
        _rank(memory, j)
    return memory


def _from_history(memory: Memory, j: int, period: int) -> None:
    times, streams = memory.history.shape[1] // DAYS, memory.streams
    today, cell_seconds = int(memory.feed["day"][0]), max(DAY // times, period)
    days = min(int(streams["days"][j]), DAYS - 1)
    order = np.arange(today - days, today) % DAYS
    values = memory.history[j].reshape(DAYS, times)[order].astype(float)
    if not days or np.isnan(values).all():
        return
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        ordered = np.sort(values, axis=0)
        middle = (np.isfinite(values).sum(axis=0) - 1).clip(0) // 2
        usual, least = (ordered[place, np.arange(times)] for place in (middle, middle // 4))
        z = (values - usual) / max(streams["long"][j, LEVEL], streams["grain"][j], 1e-30)
        pad = gravity.PAD * usual + streams["grain"][j] / 5 + 1e-30
        collapse = np.log((least + pad) / (values + pad)).clip(0)
    places = (streams["days"][j] - days + np.arange(days)) % PRECEDENT_DAYS
    for rung in range(precedent.rungs(period)):
        if cells := precedent.duration(rung, period) * period // cell_seconds:
            views = np.stack([values, -values, z, -z, collapse]).reshape(SIDES, -1)
            records = _held(views, cells).reshape(SIDES, days, times).max(axis=2)
            memory.precedent[places, j, rung * SIDES : (rung + 1) * SIDES] = records.T
    if cell_seconds == period:
        moved = np.flatnonzero(np.diff(values.ravel(), prepend=np.nan) != 0)
        rows = np.arange(values.size)
        still = rows - moved[moved.searchsorted(rows, "right") - 1]
        memory.precedent[places, j, STILL] = still.reshape(days, times).max(axis=1)


def _held(views: Floats, cells: int) -> Floats:
    """The least of each row's last so many cells, or −∞ where one is missing."""
    held, span = np.nan_to_num(views, nan=-np.inf, neginf=-np.inf), 1
    while span < cells:
        step = min(span, cells - span, held.shape[1])
        earlier = np.pad(held, ((0, 0), (step, 0)), constant_values=-np.inf)[:, :-step]
        held, span = np.minimum(held, earlier), span + step
    return held


def _rank(memory: Memory, j: int) -> None:
    """What `precedent.rank` would give. Its medians are worked out when they are needed."""
    streams = memory.streams
    ordered = -np.sort(-memory.precedent[: streams["days"][j] + 1, j], axis=0)
    counts, ranks = (ordered > -np.inf).sum(axis=0), streams["ranks"][j]
    for measure, count in enumerate(counts.tolist()):
        highest = [ordered[place, measure] for place in precedent.places(count)]
        ranks[measure, [FIRST, THIRD, SEVENTH]] = highest if count else np.inf
    ranks[:, MEDIAN], ranks[:, DAYS_KNOWN] = np.nan, counts
    if counts[HIGH]:
        high, low = (ordered[counts[side] // 2, side] for side in (HIGH, LOW))
        streams["size"][j] = high + low if streams["lowest"][j] < 0 else max(abs(high), abs(low))
