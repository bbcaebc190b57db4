"""The live profile's scorer: it hands windows to the kernel, and stops at the notable ones."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tracec.core.arrays import Bools, Floats, Ints, State
from tracec.core.config.policy import full_range, known_limits, muted_rows, rules_of
from tracec.core.config.shape import is_neso
from tracec.core.live import storage, threshold
from tracec.core.live.batch import WindowBatch, new_batch
from tracec.core.live.kernel import machine_code
from tracec.core.live.layout import DAY, FIRST_SCORE, KINDS
from tracec.core.live.model import Model
from tracec.core.live.window_score import NO_STREAM
from tracec.core.times.calendar import wall_clock
from tracec.core.times.holidays import NESO_REGION, holidays_in
from tracec.core.times.summer_time import recent_changes
from tracec.schemas.policy import Policy, StreamSettings
from tracec.schemas.snapshot import Shape
from tracec.schemas.status import Reading

_NEVER = 2**62
_RULED = [
    *("kind", "full_range", "priority", "min_rows"),
    *("user_max", "user_min", "upper_limit", "lower_limit"),
]

Look = Callable[[WindowBatch, int], bool]
_Bound = tuple[WindowBatch, Callable[[int, int], None]]


class LiveScorer:
    """Its state has a bounded size, however long the feed runs."""

    # The last batch of one window, and the kernel as bound to it.
    _single: _Bound | None
    # The policy under which that batch was given its clock and its mutes.
    _filled: Policy | None
    # The one record of `model.feed`, by its fields' names.
    _feed: Any

    def __init__(self, shape: Shape, model: Model | None, policy: Policy) -> None:
        self._policy = policy
        self._use(shape, model or storage.new(shape))

    @property
    def state(self) -> State:
        return storage.stored(self.model)

    def configure(self, policy: Policy) -> None:
        if policy is not self._policy:
            self._policy = policy
            self._apply_policy()

    def reshape(self, shape: Shape) -> None:
        self._use(shape, storage.moved(self.model, self._shape, shape))

    def warmup(self) -> float:
        return min(int(self.model.streams["rows"].max()) / FIRST_SCORE, 1.0)

    def heard_until(self) -> int | None:
        """The end of the newest scored row, in seconds since 1970."""
        return int(self._feed["slot"]) * self._shape.period if self._feed["windows"] else None

    def threshold(self, days: float) -> float | None:
        seconds = self._shape.window * self._shape.period
        own = self._feed["threshold"] + self._feed["slope"] * threshold.shift(days, seconds)
        return float(own) if self._feed["scored"] else None

    def readings(self) -> dict[str, Reading]:
        newest = self.model.streams[["latest", "latest_expected", "band"]].tolist()
        return {
            name: Reading(*(v if v == v else None for v in (seen, due, due - band, due + band)))
            for name, (seen, due, band) in zip(self._shape.streams, newest, strict=True)
            if due == due
        }

    def usual(self) -> dict[str, float]:
        streams = zip(
            self._shape.streams, self.model.streams[["mean", "warm"]].tolist(), strict=True
        )
        return {name: mean for name, (mean, warm) in streams if warm}

    def in_window(self) -> bool:
        """Whether it has taken some rows of a window, and not yet the last."""
        return bool(self._feed["taken"])

    def row_end(self) -> int:
        """Of the last of those, in seconds since 1970."""
        return (int(self._feed["slot"]) + 1) * self._shape.period

    def watch(self, days: float, gravity: float, p: float) -> None:
        """Call a window notable from a score that rare or that `p`, and a row from that gravity."""
        feed, shift = self._feed, threshold.shift(days, self._shape.window * self._shape.period)
        feed["notable_shift"], feed["notable_gravity"], feed["notable_p"] = shift, gravity, p

    def clock_shift(self) -> int:
        """Seconds by which the feed's day has been seen to move."""
        return int(self._feed["shift"])

    def move_back(self, slot: int) -> None:
        """Go on from an earlier slot, with nothing forgotten."""
        clock = wall_clock(np.array([slot * self._shape.period]), self._shape.timezone)
        storage.move_back(self.model, slot, int(clock[0]) // DAY)

    def score(
        self,
        windows: Ints,
        values: Floats,
        until: int | None = None,
        filled: Bools | None = None,
        look: Look | None = None,
        eager: bool = False,
        known: int | None = None,
    ) -> WindowBatch:
        """Score and then learn windows, given by number and by (window, row, stream).

        If the rows are `known` only up to a slot, the last window stays open there, and must come
        first in the next call. `look` is called straight after each notable row and window, and
        after the next window if it is `eager`, which is what it returns. The next call may write
        over the result.
        """
        batch, run = self._batch_for(values.shape)
        self._fill(batch, windows, values, filled)
        batch.ends[:] = _NEVER if until is None else until, _NEVER if known is None else known
        feed, notable = self._feed, batch.summaries["notable"]
        first, done = int(feed["windows"]), 0
        while done < len(windows):
            run(done, done + 1 if eager else len(windows))
            done = int(feed["windows"]) - first
            if feed["taken"] and not notable[done]:
                break
            if feed["taken"]:
                eager = look(batch, done) if look else eager
                notable[done] = False
            elif look and (eager or notable[done - 1]):
                eager = look(batch, done - 1)
        return batch

    def adopt_ranks(self, scores: Floats) -> None:
        """Go on from another scorer's ranks, with its scores brought to the scale of our own."""
        ranked, own = self.model.ranked, int(self._feed["scored"])
        if not 2 <= own < len(scores):
            return
        (low, high), (our_low, our_high) = (
            np.percentile(each, (50, 95)) for each in (scores, ranked[:own])
        )
        older = our_low + (scores[:-own] - low) * (our_high - our_low) / max(high - low, 1e-9)
        ranked[: len(scores)] = np.concatenate([older, ranked[:own]])
        self._feed["scored"] = len(scores)

    def _use(self, shape: Shape, model: Model) -> None:
        self._shape, self.model, self._feed = shape, model, model.feed[0]
        self._single = self._filled = None
        self._middles = np.arange(shape.window) * shape.period + shape.period // 2
        self._apply_policy()

    def _apply_policy(self) -> None:
        usual = (NESO_REGION,) if is_neso(self._shape.streams) else ()
        self._regions = usual if self._policy.regions is None else self._policy.regions
        self.rules = {name: rules_of(name, self._policy) for name in self._shape.streams}
        self.model.streams[_RULED] = [
            _ruled(name, rules, self._policy, self._shape.period)
            for name, rules in self.rules.items()
        ]

    def _batch_for(self, shape: tuple[int, ...]) -> _Bound:
        # A live feed brings one row at a time, and making its arrays would cost more than it.
        if shape[0] == 1 and self._single:
            return self._single
        batch = new_batch(*shape)
        bound = batch, machine_code()((self.model, batch))
        self._single, self._filled = bound if shape[0] == 1 else None, None
        return bound

    def _fill(
        self, batch: WindowBatch, windows: Ints, values: Floats, filled: Bools | None
    ) -> None:
        shape, policy = self._shape, self._policy
        again = self._filled is policy and self.in_window()
        batch.windows[:], batch.values[:] = windows, values
        batch.filled[:] = False if filled is None else filled
        if again:
            return
        batch.summaries[:].view(np.uint8).fill(0)
        batch.summaries["lead"], self._filled = NO_STREAM, policy
        # A row a day starts at midnight UTC; its middle says which local day it stands for.
        middles = np.add.outer(windows * (shape.window * shape.period), self._middles)
        clock = wall_clock(middles.ravel(), shape.timezone)
        batch.clock[:] = clock.reshape(middles.shape)
        batch.holidays.flat[:] = holidays_in(clock, self._regions, policy.holidays)
        if shape.timezone == "UTC":
            batch.moves[:] = recent_changes(middles[:, -1])
        slot = int(self._feed["slot"])
        batch.muted[:] = muted_rows(windows, slot, shape, policy) if policy.mutes else 0


def _ruled(name: str, rules: StreamSettings, policy: Policy, period: int) -> tuple[float, ...]:
    """A stream's fields in `_RULED`."""
    most, user_min = (math.nan if each is None else each for each in (rules.max, rules.min))
    floor, ceiling = known_limits(name, rules, policy)
    given = KINDS.index(rules.kind), full_range(name, policy), rules.priority == "high"
    return (*given, math.ceil(rules.min_duration / period), most, user_min, ceiling, floor)
