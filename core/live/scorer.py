"""The live profile's scorer: it hands windows to the kernel, and refits between blocks of them."""

import math
from collections.abc import Callable

import numpy as np

from tracec.core.alerts import bar
from tracec.core.live import forecast, relations, score, storage, tails
from tracec.core.live.entry import machine_code
from tracec.core.live.memory import DAY, KINDS, SCORE_BIN_WIDTH, Batch, Memory
from tracec.core.live.reading import FIRST_SCORE
from tracec.core.live.room import new_room
from tracec.core.policy import muted_rows, rules_of
from tracec.core.rows.calendar import wall_clock
from tracec.core.rows.holidays import NESO_REGION, holidays_in
from tracec.core.scoring.arrays import Floats, Ints, State
from tracec.core.shape import is_neso
from tracec.schemas.policy import Policy
from tracec.schemas.snapshot import Shape
from tracec.schemas.status import Reading

# In windows. A young feed refits whenever it has grown by an eighth, and a fast one daily at least.
BLOCK = 84
# What the regressions, the lanes' tails and the bar remember: days, and at least so many windows.
FIT_MEMORY, TAIL_MEMORY, BAR_MEMORY = (28, 1000), (60, 500), (180, 500)
_NEVER = 2**62


class LiveScorer:
    """Its state has a fixed size, however long the feed runs."""

    # The last batch of one window, and the kernel as bound to it.
    _single: tuple[Batch, Callable[[int, int, int], None]] | None

    def __init__(self, shape: Shape, state: State | None, policy: Policy) -> None:
        self._policy = policy
        self._use(shape, storage.opened(state, shape) if state else storage.new(shape))

    @property
    def state(self) -> State:
        return storage.stored(self._memory)

    def configure(self, policy: Policy) -> None:
        if policy is not self._policy:
            self._policy = policy
            self._apply_policy()

    def reshape(self, shape: Shape) -> None:
        self._use(shape, storage.moved(self._memory, self._shape, shape))

    def warmup(self) -> float:
        return min(int(self._memory.streams["rows"].max()) / FIRST_SCORE, 1.0)

    def heard_until(self) -> int | None:
        """The end of the newest scored row, in seconds since 1970."""
        return int(self._feed["slot"]) * self._shape.period if self._feed["windows"] else None

    def bar(self, days: float) -> float | None:
        seconds = self._shape.window * self._shape.period
        own = self._feed["bar"] + self._feed["slope"] * bar.shift(days, seconds)
        return float(own) if self._feed["scored"] else None

    def readings(self) -> dict[str, Reading]:
        newest = self._memory.streams[["latest", "latest_expected", "band"]].tolist()
        return {
            name: Reading(*(v if v == v else None for v in (seen, due, due - band, due + band)))
            for name, (seen, due, band) in zip(self._shape.streams, newest, strict=True)
            if due == due
        }

    def score(self, windows: Ints, values: Floats, until: int | None = None) -> Batch:
        """Score and then learn windows, given by number and by (window, row, stream).

        The next call may write over the result.
        """
        count = len(windows)
        # A live feed brings one window at a time, and making its arrays would cost more than it.
        if count == 1 and self._single:
            batch, run = self._single
            batch.findings.view(np.uint8).fill(0)
            batch.verdicts.view(np.uint8).fill(0)
        else:
            room = new_room(*values.shape)
            batch, run = room.batch, machine_code()((self._memory, room))
            self._single = (batch, run) if count == 1 else None
        self._fill(batch, windows, values)
        feed, done, due = self._feed, 0, _NEVER if until is None else until
        while done < count:
            stop = min(count, done + int(feed["next_refit"] - feed["windows"]))
            run(done, stop, due)
            feed["windows"] += stop - done
            if feed["windows"] == feed["next_refit"]:
                self._refit()
            done = stop
        return batch

    def adopt_ranks(self, scores: Floats) -> None:
        """Go on from another scorer's ranks, with its scores brought to the scale of our own."""
        ranked, own = self._memory.ranked, int(self._feed["scored"])
        if not 2 <= own < len(scores):
            return
        (low, high), (our_low, our_high) = (
            np.percentile(each, (50, 95)) for each in (scores, ranked[:own])
        )
        older = our_low + (scores[:-own] - low) * (our_high - our_low) / max(high - low, 1e-9)
        ranked[: len(scores)] = np.concatenate([older, ranked[:own]])
        self._feed["scored"] = len(scores)

    def _use(self, shape: Shape, memory: Memory) -> None:
        self._shape, self._memory, self._feed = shape, memory, memory.feed[0]
        self._single = None
        self._middles = np.arange(shape.window) * shape.period + shape.period // 2
        self._apply_policy()

    def _apply_policy(self) -> None:
        usual = (NESO_REGION,) if is_neso(self._shape.streams) else ()
        self._regions = usual if self._policy.regions is None else self._policy.regions
        kinds = [rules_of(name, self._policy).kind for name in self._shape.streams]
        self._memory.streams["kind"] = list(map(KINDS.index, kinds))

    def _fill(self, batch: Batch, windows: Ints, values: Floats) -> None:
        shape, policy = self._shape, self._policy
        batch.windows[:], batch.values[:] = windows, values
        # A row a day starts at midnight UTC; its middle says which local day it stands for.
        middles = np.add.outer(windows * (shape.window * shape.period), self._middles)
        clock = wall_clock(middles.ravel(), shape.timezone)
        batch.clock[:] = clock.reshape(middles.shape)
        batch.holidays.flat[:] = holidays_in(clock, self._regions, policy.holidays)
        slot = int(self._feed["slot"])
        batch.muted[:] = muted_rows(windows, slot, shape, policy) if policy.mutes else 0

    def _refit(self) -> None:
        memory, feed = self._memory, self._feed
        windows, seconds = int(feed["windows"]), self._shape.window * self._shape.period
        fit, tail, scores = (
            math.exp((feed["last_refit"] - windows) / max(least, days * DAY / seconds))
            for days, least in (FIT_MEMORY, TAIL_MEMORY, BAR_MEMORY)
        )
        forecast.refit(memory.streams, fit)
        relations.refit(memory, fit)
        tails.refit(memory.streams, tail)
        unit = score.unit(len(memory.streams))
        feed["bar"], feed["slope"] = bar.fit(feed["scores"], SCORE_BIN_WIDTH, unit, seconds)
        feed["scores"] *= scores
        longest = max(BLOCK, min(windows // 16, DAY // seconds))
        # A stream that is still learning counts as a young feed.
        rows = memory.streams["rows"][memory.streams["absent"] == 0]
        young = min(windows, int(rows.min(initial=_NEVER)) // self._shape.window)
        feed["last_refit"], feed["next_refit"] = windows, windows + min(max(2, young // 8), longest)
