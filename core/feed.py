"""One feed: rows in, messages out. The consumer, `score` and `evaluate` all drive this."""

import math
import struct
from collections.abc import Callable, Iterable
from heapq import merge
from itertools import starmap
from operator import attrgetter, itemgetter

import msgspec
import numpy as np

from tracec.core import snapshots
from tracec.core.alerts import evidence
from tracec.core.alerts.selection import Candidate, budget_period, select
from tracec.core.alerts.summary import summarise
from tracec.core.live.scorer import LiveScorer
from tracec.core.paper.scorer import PaperScorer
from tracec.core.rows.calendar import slot_of
from tracec.core.rows.order import Order
from tracec.core.scoring.arrays import Floats, Ints, State, pack, unpack
from tracec.core.scoring.scorer import Scorer, Scores
from tracec.core.shape import check_feed_name, shape_of, unit_of
from tracec.schemas.messages import Budget, Message, Window
from tracec.schemas.rows import BadRow, Decoded, Forecast, Row
from tracec.schemas.settings import Settings
from tracec.schemas.snapshot import FeedState, SelectorState, Shape
from tracec.schemas.status import ALPHAS, RECENT_SCORES, Status, Tally

_SCORERS: dict[str, Callable[[Shape, State | None], Scorer]] = {
    "live": LiveScorer,
    "paper": PaperScorer,
}
# Values in one pass of the detector: enough to repay NumPy's overhead, few enough for the cache.
_PASS_CELLS = 20_000
_PASS_WINDOWS = 64
_FEW_ROWS = 64
_values = attrgetter("values")

# A message and the slot that the feed expected next when it arose, which orders the output.
_Placed = tuple[float, Message]


class Feed:
    """All the state of one feed. Its output depends on its rows and their order alone."""

    def __init__(self, name: str, settings: Settings, state: FeedState | None = None) -> None:
        check_feed_name(name)
        self.name = name
        self.shape = shape = shape_of(settings)
        if state:
            snapshots.require_shape(state.shape, shape)
        self.alerts = settings.alerts
        self.tally = state.tally if state else Tally()
        # Called with the times, values and expected values of scored rows, to draw them.
        self.observer: Callable[[Ints, Floats, Floats], None] | None = None
        self._settings = settings
        self._order = Order(shape, self.tally, state.order if state else None)
        self._open_rows = state.open_rows if state else []
        self._selector = state.selector if state else SelectorState()
        arrays = {key: unpack(array) for key, array in state.detector.items()} if state else None
        self._scorer = _SCORERS[shape.profile](shape, arrays)

    def push(self, items: Iterable[Decoded]) -> list[Message]:
        """Take any number of decoded records, and give the messages that they cause."""
        tally, items = self.tally, list(items)
        accepted: list[Row] = []
        rejects: list[_Placed] = []
        self._admit(items, accepted, rejects)
        tally.received += len(items)
        tally.accepted += len(accepted)
        placed = self._close_windows(accepted) if accepted else []
        if rejects:
            placed = list(merge(placed, rejects, key=itemgetter(0)))
        return [message for _, message in placed]

    def snapshot(self) -> bytes:
        return snapshots.seal(
            FeedState(
                feed=self.name,
                shape=self.shape,
                alerts=self.alerts,
                tally=self.tally,
                order=self._order.state(),
                open_rows=self._open_rows,
                selector=self._selector,
                detector={key: pack(array) for key, array in sorted(self._scorer.state.items())},
            )
        )

    def status(self) -> Status:
        tally, shape, selector = self.tally, self.shape, self._selector
        newest = None if self._order.next_slot is None else self._order.next_slot - 1
        block, day = (
            (None, None) if newest is None else budget_period(shape, newest // shape.window)
        )
        return Status(
            tally=msgspec.structs.replace(
                tally, rejected=dict(tally.rejected), leads=dict(tally.leads)
            ),
            waiting=len(self._order.waiting),
            warmup=1.0 if tally.windows else min(self._scorer.warmup(), 0.99),
            newest_row=None if newest is None else newest * shape.period,
            budget_day=day,
            budget_used=selector.used if block == selector.block else 0,
            budget_limit=self.alerts.budget,
        )

    def _admit(self, items: list[Decoded], accepted: list[Row], rejects: list[_Placed]) -> None:
        if len(items) > _FEW_ROWS:
            # Halving closes in on whatever is out of the ordinary, and leaves the rest quick.
            if not self._order.offer_run(items, accepted):
                self._admit(items[: len(items) // 2], accepted, rejects)
                self._admit(items[len(items) // 2 :], accepted, rejects)
            return
        for item in items:
            if isinstance(item, Row):
                for refusal in self._order.offer(item, accepted) or ():
                    rejects.append(self._reject(evidence.refused_row(*refusal, self.shape)))
            elif isinstance(item, Forecast):
                self.tally.forecast += 1
            else:
                rejects.append(self._reject(item))

    def _reject(self, bad: BadRow) -> _Placed:
        rejected = self.tally.rejected
        rejected[bad.reason] = rejected.get(bad.reason, 0) + 1
        slot = self._order.next_slot
        message = evidence.reject_message(self.name, sum(rejected.values()), bad)
        return -math.inf if slot is None else slot, message

    def _close_windows(self, accepted: list[Row]) -> list[_Placed]:
        """Score each window whose last row is in, or that the feed has moved past."""
        period, width = self.shape.period, self.shape.window
        rows = self._open_rows + accepted
        boundary = (slot_of(rows[-1].time, period) + 1) // width * width
        closed = len(rows)
        while closed and slot_of(rows[closed - 1].time, period) >= boundary:
            closed -= 1
        rows, self._open_rows = rows[:closed], rows[closed:]
        if not rows:
            return []
        windows, values = as_windows(rows, self.shape)
        step = max(_PASS_CELLS // values[0].size, _PASS_WINDOWS)
        placed = []
        for start in range(0, len(windows), step):
            part = windows[start : start + step], values[start : start + step]
            found = self._scorer.score(*part)
            if found and len(found.places):
                placed += self._report(*part, found)
        return placed

    def _report(self, windows: Ints, values: Floats, found: Scores) -> list[_Placed]:
        shape = self.shape
        windows, values = windows[found.places], values[found.places]
        if self.observer:
            slots = windows[:, None] * shape.window + np.arange(shape.window)
            self.observer(slots * shape.period, values, found.expected)
        messages = evidence.window_messages(self.name, shape, windows, values, found)
        # The budget and the episode change only at a record, or for live within the gate.
        gate = self.alerts.gate if shape.profile == "live" else 0.0
        p = found.rank / (found.prior + 1)
        closed_at = ((windows + 1) * shape.window).tolist()
        placed: list[_Placed] = list(zip(closed_at, messages, strict=True))
        added = 0
        for index in np.flatnonzero((p <= gate) | (found.rank == 1)).tolist():
            decided = self._decide(int(windows[index]), messages[index])
            placed[index + added : index + added + 1] = [(closed_at[index], m) for m in decided]
            added += len(decided) - 1
        _count(self.tally, messages, found, p)
        return placed

    def _decide(self, number: int, window: Window) -> list[Message]:
        state, tally = self._selector, self.tally
        candidate = Candidate(number, window.score, window.p, window.rank)
        decision, rule = select(state, self.shape, self.alerts, candidate)
        window = msgspec.structs.replace(window, decision=decision)
        tally.same_episode += decision == "same_episode"
        tally.over_budget += decision == "over_budget"
        if rule is None or state.day is None:
            return [window]
        tally.alerts += 1
        unit = unit_of(window.lead_stream, self._settings)
        summary = summarise(window, rule, self.shape.timezone, unit)
        budget = Budget(state.day, state.used, self.alerts.budget)
        return [window, evidence.alert_message(window, rule, budget, summary)]


def as_windows(rows: list[Row], shape: Shape) -> tuple[Ints, Floats]:
    """The numbers of the rows' windows, and their values by (window, row, stream)."""
    try:
        # Much the quickest way from Python's floats to an array, if none is missing.
        packed = b"".join(starmap(struct.Struct(f"{len(shape.streams)}d").pack, map(_values, rows)))
        values = np.frombuffer(packed).reshape(len(rows), -1)
    except struct.error:
        values = np.array(list(map(_values, rows)), float)
    first, last = slot_of(rows[0].time, shape.period), slot_of(rows[-1].time, shape.period)
    if last - first + 1 == len(rows) and not first % shape.window and not len(rows) % shape.window:
        windows = np.arange(first // shape.window, last // shape.window + 1)
        return windows, values.reshape(len(windows), shape.window, -1)
    slots = np.array([slot_of(row.time, shape.period) for row in rows])
    windows, which = np.unique(slots // shape.window, return_inverse=True)
    spread = np.full((len(windows), shape.window, len(shape.streams)), np.nan)
    spread[which, slots % shape.window] = values
    return windows, spread


def _count(tally: Tally, windows: list[Window], found: Scores, p: Floats) -> None:
    tally.windows += len(windows)
    # One by one, so that the total does not depend on the batches.
    for share in (1 / (found.prior + 1)).tolist():
        tally.expected_records += share
    tally.records += int(np.count_nonzero(found.rank == 1))
    for window in (windows[index] for index in np.flatnonzero(p <= ALPHAS[0]).tolist()):
        counts = zip(tally.at_or_below, ALPHAS, strict=True)
        tally.at_or_below = tuple(count + (window.p <= alpha) for count, alpha in counts)
        tally.leads[window.lead_stream] = tally.leads.get(window.lead_stream, 0) + 1
    newest = (window.score for window in windows[-RECENT_SCORES:])
    tally.scores, tally.p = (*tally.scores, *newest)[-RECENT_SCORES:], windows[-1].p
