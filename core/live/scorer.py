"""The live profile's scorer: it hands windows to the kernel, and refits between blocks of them."""

import math
from typing import Any

import numpy as np

from tracec.core.alerts import bar
from tracec.core.live import forecast, kernel, relations, score, storage, tails
from tracec.core.live.memory import DAY, FINDING, KINDS, ROW, VERDICT, Batch, Memory
from tracec.core.live.reading import FIRST_SCORE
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


def _addresses(*arrays: Any) -> list[int]:
    return [array.ctypes.data for array in arrays]


class LiveScorer:
    """Its state has a fixed size, however long the feed runs."""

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
        """Score and then learn windows, given by number and by (window, row, stream)."""
        feed, batch = self._feed, self._batch(windows, values)
        count, width, streams = values.shape
        rows, work = np.zeros((streams, width), ROW), np.zeros(kernel.WORK)
        addresses = self._addresses + _addresses(rows, work, *batch)
        sizes = streams, width, self._memory.history.shape[1], len(self._memory.ranked), count
        done, due = 0, _NEVER if until is None else until
        while done < count:
            stop = min(count, done + int(feed["next_refit"] - feed["windows"]))
            kernel.machine_code()(*addresses, *sizes, done, stop, due)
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
        self._addresses = _addresses(*memory)
        self._apply_policy()

    def _apply_policy(self) -> None:
        usual = (NESO_REGION,) if is_neso(self._shape.streams) else ()
        self._regions = usual if self._policy.regions is None else self._policy.regions
        kinds = [rules_of(name, self._policy).kind for name in self._shape.streams]
        self._memory.streams["kind"] = list(map(KINDS.index, kinds))

    def _batch(self, windows: Ints, values: Floats) -> Batch:
        shape, policy = self._shape, self._policy
        count, width, streams = values.shape
        # A row a day starts at midnight UTC; its middle says which local day it stands for.
        middles = (windows[:, None] * width + np.arange(width)) * shape.period + shape.period // 2
        clock = wall_clock(middles.ravel(), shape.timezone)
        return Batch(
            windows=np.ascontiguousarray(windows, np.int64),
            values=np.array(values, float, order="C"),
            clock=clock,
            holidays=holidays_in(clock, self._regions, policy.holidays),
            muted=muted_rows(windows, int(self._feed["slot"]), shape, policy),
            expected=np.empty(values.shape),
            findings=np.zeros((count, streams), FINDING),
            verdicts=np.zeros(count, VERDICT),
        )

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
        unit = 1 - score.breadth(len(memory.streams))
        feed["bar"], feed["slope"] = bar.fit(feed["scores"], kernel.SCORE_BIN_WIDTH, unit, seconds)
        feed["scores"] *= scores
        longest = max(BLOCK, min(windows // 16, DAY // seconds))
        # A stream that is still learning counts as a young feed.
        rows = memory.streams["rows"][memory.streams["absent"] == 0]
        young = min(windows, int(rows.min(initial=_NEVER)) // self._shape.window)
        feed["last_refit"], feed["next_refit"] = windows, windows + min(max(2, young // 8), longest)
