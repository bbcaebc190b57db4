"""From format 2's arrays to today's memory. What is the same is kept, and precedent is added."""

from typing import Any

import numpy as np
from msgspec.structs import replace

from tracec.core.arrays import State
from tracec.core.live import storage
from tracec.core.live.memory import (
    ABSENT,
    COUNTER,
    DAY,
    DAYS,
    GAUGE,
    LADDER,
    LANES,
    NOTHING,
    SIDES,
    STILL,
    Memory,
)
from tracec.core.live.precedent import duration
from tracec.core.live.scorer import LiveScorer
from tracec.schemas.errors import SnapshotError
from tracec.schemas.policy import Policy, StreamSettings
from tracec.schemas.snapshot import Shape

_LANES = (
    *("level", "level", "step", "step", "solo", "relation", "relation", "stuck", "collapse"),
    *("spike", "drift", "drift", "parting", "parting", "erratic", "novelty"),
)
# Of its six signals, those that remain.
_SIGNALS = [0, 1, 3, 4, 5]


def wrote(state: State) -> bool:
    return "streams.is_counter" in state


def opened(old: State, shape: Shape) -> Memory:
    memory = storage.new(shape)
    try:
        old = old | _narrowed(old)
    except (KeyError, IndexError) as error:
        raise SnapshotError(f"the snapshot is damaged: its arrays do not fit ({error})") from None
    for name, place in storage.views(memory).items():
        if name in old and old[name].shape != place.shape:
            raise SnapshotError(f"the snapshot is damaged: its {name} does not fit its settings")
        place[...] = old.get(name, place)
    streams, feed = memory.streams, memory.feed
    streams["read_as"] = np.where(old["streams.is_counter"], COUNTER, GAUGE)
    streams["read_at"], streams["missed"] = feed["slot"] - 1, streams["absent"]
    streams["first_day"] = feed["day"] - streams["seen"] * shape.period // DAY
    streams["least"], streams["wavers"] = np.nan, streams["grain"] % 1 != 0
    _fill_precedent(memory, shape)
    # Its second longest absence stands for each day's.
    memory.precedent[:, :, ABSENT] = streams["often"][:, ABSENT] = old["streams.absences"][:, 1]
    return memory


def _narrowed(old: State) -> State:
    """Without the lanes, the signal and the regression of steps that today's scorer lacks."""
    lanes = [_LANES.index(name) + LANES[:at].count(name) for at, name in enumerate(LANES)]
    kept: dict[str, Any] = dict.fromkeys(("counts", "shoulder", "shape"), lanes)
    kept |= dict.fromkeys(("recent", "long", "samples"), _SIGNALS) | {"centre": 1, "inverse": 1}
    found = {f"streams.{name}": old[f"streams.{name}"][:, part] for name, part in kept.items()}
    found["streams.swings"] = old["streams.swings"][:, :, _SIGNALS[:-1]]
    return found | {name: old[name][1] for name in ("precision", "scatter")}


def _fill_precedent(memory: Memory, shape: Shape) -> None:
    """A new scorer takes the four weeks of history, and its precedent becomes this one's."""
    times, feed = memory.history.shape[1] // DAYS, memory.feed
    period = max(shape.period, DAY // times)
    last = int(feed["day"][0]) * times + int(feed["cell"][0]) % times
    cells = np.arange(last - (DAYS - 1) * times, last + 1)
    values = memory.history[:, cells % (DAYS * times)].T.astype(float)
    values = values[~np.isnan(values).all(axis=1)] if period > DAY else values
    slots = last * (DAY // times) // period + 1 - len(values) + np.arange(len(values))
    windows = np.unique(slots // shape.window)
    grid = np.full((len(windows), shape.window, len(shape.streams)), np.nan)
    grid[windows.searchsorted(slots // shape.window), slots % shape.window] = values
    present = ~np.isnan(grid).all(axis=(1, 2))

    # History holds local times, and a counter's rate.
    policy = Policy(streams={"*": StreamSettings(kind="gauge")}, regions=())
    scorer = LiveScorer(replace(shape, period=period, timezone="+00:00"), None, policy)
    if present.any():
        scorer.score(windows[present], grid[present])
    _adopt(memory, scorer.memory, shape.period, period)


def _adopt(memory: Memory, made: Memory, period: int, made_at: int) -> None:
    """Each duration takes the records of the nearest that the history's slower rows have."""
    lengths = np.log(
        [[duration(m, p) * p for m in range(0, LADDER, SIDES)] for p in (period, made_at)]
    )
    nearest = np.abs(lengths[0][:, None] - lengths[1]).argmin(axis=1)
    measures = np.arange(memory.precedent.shape[2])
    measures[:LADDER] = (nearest[:, None] * SIDES + np.arange(SIDES)).ravel()
    scale = np.ones(len(measures))
    scale[[STILL, NOTHING]] = made_at / period
    streams = memory.streams
    memory.precedent[:] = made.precedent[:, :, measures] * scale
    for name in ("unfiled", "records", "often"):
        streams[name] = made.streams[name][:, measures] * scale
    # A stream that it never saw has no records, rather than records of zero.
    unseen = made.streams["seen"] == 0
    memory.precedent[0, unseen] = streams["unfiled"][unseen] = -np.inf
    streams["records"][unseen] = streams["often"][unseen] = streams["running"] = np.inf
    memory.feed["surprises"] = made.feed["surprises"]
    streams["blocks"] = streams["levels"] = -np.inf
    streams["medians"], streams["days"] = np.nan, made.streams["days"]
    streams["filed_day"], streams["climbed"] = memory.feed["day"], streams["seen"]
    streams["filed"] = streams["seen"]
