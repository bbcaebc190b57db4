"""One feed: rows in, messages out. The consumer, `score` and `evaluate` all drive this."""

import math
import struct
from collections.abc import Iterable
from heapq import merge
from itertools import starmap
from operator import attrgetter, itemgetter

import numpy as np

from tracec.core import snapshots
from tracec.core.alerts import evidence
from tracec.core.judge import Judge, Placed
from tracec.core.policy import policy_of
from tracec.core.rows.calendar import slot_of
from tracec.core.rows.decode import decode_record
from tracec.core.rows.order import Order
from tracec.core.scoring.arrays import Floats, Ints
from tracec.core.shape import check_feed_name, shape_of
from tracec.schemas.messages import Output
from tracec.schemas.rows import BadRow, Decoded, Forecast, Row, Tick
from tracec.schemas.settings import Settings
from tracec.schemas.snapshot import FeedState, Shape
from tracec.schemas.status import Status, Tally

_FEW_ROWS = 64
_values = attrgetter("values")


class Feed:
    """All the state of one feed. Its output depends on its rows and their order alone."""

    def __init__(self, name: str, settings: Settings, state: FeedState | None = None) -> None:
        check_feed_name(name)
        self.name = name
        self.shape = shape = shape_of(settings)
        if state:
            snapshots.require_shape(state.shape, shape)
        self.tally = state.tally if state else Tally()
        self._order = Order(shape, self.tally, state.order if state else None)
        self._open_rows = state.open_rows if state else []
        self.judge = Judge(name, shape, policy_of(name, settings), self.tally, state)

    def decode(self, record: bytes | None, source: str, position: int) -> Decoded:
        return decode_record(record, self.shape.streams, source, position)

    def push(self, items: Iterable[Decoded]) -> list[Output]:
        """Take any number of decoded records, and give the messages that they cause."""
        tally, items = self.tally, list(items)
        accepted: list[Row] = []
        rejects: list[Placed] = []
        self._admit(items, accepted, rejects)
        tally.received += len(items)
        tally.accepted += len(accepted)
        placed = self._close_windows(accepted) if accepted else []
        if rejects:
            placed = list(merge(placed, rejects, key=itemgetter(0)))
        return [message for _, message in placed]

    def replay_format_1(self, items: list[Decoded]) -> None:
        """Take journalled rows exactly as the release that wrote them did."""
        with self.judge.as_format_1():
            self.push(items)

    def tick(self, tick: Tick) -> list[Output]:
        self.finish()
        return self.judge.tick(tick)

    def finish(self) -> list[Output]:
        """Score what waits, since no more is coming."""
        return []

    def snapshot(self) -> bytes:
        return snapshots.seal(
            FeedState(
                feed=self.name,
                shape=self.shape,
                alerts=self.judge.policy.alerts,
                policy=self.judge.policy,
                ledger=self.judge.ledger,
                tally=self.tally,
                order=self._order.state(),
                open_rows=self._open_rows,
                selector=self.judge.selector,
                detector=self.judge.arrays(),
            )
        )

    def status(self) -> Status:
        newest = None if self._order.next_slot is None else self._order.next_slot - 1
        return self.judge.status(newest, len(self._order.waiting))

    def _admit(self, items: list[Decoded], accepted: list[Row], rejects: list[Placed]) -> None:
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

    def _reject(self, bad: BadRow) -> Placed:
        rejected = self.tally.rejected
        rejected[bad.reason] = rejected.get(bad.reason, 0) + 1
        slot = self._order.next_slot
        message = evidence.reject_message(self.name, sum(rejected.values()), bad)
        return -math.inf if slot is None else slot, message

    def _close_windows(self, accepted: list[Row]) -> list[Placed]:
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
        return self.judge.take(windows, values)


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
