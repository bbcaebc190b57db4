"""Putting rows in time order, with no timer: the outcome depends on the sequence alone."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any
from zlib import crc32

import msgspec
import numpy as np

from tracec.core.rows.calendar import DAY, rfc3339, slot_of
from tracec.schemas.rows import Reason, Row
from tracec.schemas.snapshot import OrderState, Shape, Waiting
from tracec.schemas.status import Tally

# Periods for which a repeat can be told from a revision: more than NESO's rolling file holds.
RECENT = 4096

Refusal = tuple[Row, Reason, str]

_encode = msgspec.msgpack.Encoder().encode
_time, _values = attrgetter("time"), attrgetter("values")


def _fingerprint(row: Row) -> int:
    """Never 0, which marks a period that has no row."""
    return crc32(_encode(row.values)) or 1


class Order:
    """Takes rows as they come and passes them on in time order, each period at most once."""

    def __init__(self, shape: Shape, tally: Tally, state: OrderState | None = None) -> None:
        self._period = shape.period
        self._allowance = shape.reorder_rows
        self._far = max(7 * DAY // shape.period, 4 * shape.reorder_rows)
        self._tally = tally
        self.next_slot = state.next_slot if state else None
        # By slot, in order of arrival.
        self.waiting = {self._slot(w.row): w for w in state.waiting} if state else {}
        self._ring = np.frombuffer(state.recent if state else bytes(4 * RECENT), "<u4").astype("I")
        self._recent = self._ring.data

    def state(self) -> OrderState:
        return OrderState(
            next_slot=self.next_slot,
            waiting=list(self.waiting.values()),
            recent=self._ring.astype("<u4").tobytes(),
        )

    def offer_run(self, items: Sequence[Any], accepted: list[Row]) -> bool:
        """Take all of these at once if they are just the rows expected next, as most are."""
        if self.next_slot is None or self.waiting or set(map(type, items)) != {Row}:
            return False
        first, end = self.next_slot, self.next_slot + len(items)
        times = range(first * self._period, end * self._period, self._period)
        if list(map(_time, items)) != list(times):
            return False
        marks = np.fromiter(map(crc32, map(_encode, map(_values, items[-RECENT:]))), np.uint32)
        self._ring[np.arange(end - len(marks), end) % RECENT] = np.maximum(marks, 1)
        self.next_slot = end
        accepted += items
        return True

    def offer(self, row: Row, accepted: list[Row]) -> list[Refusal] | None:
        """Add to `accepted` the rows that this one releases; return those it gets refused."""
        slot = slot_of(row.time, self._period)
        if slot == self.next_slot and not self.waiting:
            self._accept(slot, row, accepted)
            return None
        if slot in self.waiting:
            return self._again(row, _fingerprint(self.waiting[slot].row))
        if self.next_slot is not None and slot < self.next_slot:
            recent = self.next_slot - slot <= RECENT
            if recent and self._recent[slot % RECENT]:
                return self._again(row, self._recent[slot % RECENT])
            expected = rfc3339(self.next_slot * self._period)
            return [(row, "late", f"the feed has moved on and now expects {expected}")]
        self.waiting[slot] = Waiting(row)
        return self._release(accepted)

    def _again(self, row: Row, first: int) -> list[Refusal] | None:
        if _fingerprint(row) == first:
            self._tally.repeated += 1
            return None
        detail = "this period already has a row with other values, and that one stands"
        if row.time % self._period:
            detail += f"; check feed.period, which is {self._period} s"
        return [(row, "revised", detail)]

    def _accept(self, slot: int, row: Row, accepted: list[Row]) -> None:
        self._recent[slot % RECENT] = _fingerprint(row)
        self.next_slot = slot + 1
        accepted.append(row)

    def _release(self, accepted: list[Row]) -> list[Refusal]:
        refused: list[Refusal] = []
        while True:
            while self.next_slot in self.waiting:
                for slot, earlier in self.waiting.items():
                    if slot == self.next_slot:
                        break
                    earlier.passed += 1
                self._accept(slot, self.waiting.pop(slot).row, accepted)
            overtaken = [s for s, w in self.waiting.items() if w.passed >= self._allowance]
            refused += self._strays(overtaken, f"{self._allowance} other rows passed it")
            if len(self.waiting) < self._allowance:
                return refused
            crowd = self._crowd()
            if len(crowd) < self._allowance:
                return refused
            if self.next_slot is None:
                lone = [slot for slot in self.waiting if slot < crowd[0]]
                refused += self._strays(lone, "it is long before the feed's other first rows")
            self._skip_to(min(self.waiting))

    def _crowd(self) -> list[int]:
        """The waiting slots that are evidence of a gap.

        A wild date must not use up the allowance, so a row counts only if it lies near the
        others and is not a distant one that the feed is already passing.
        """
        slots = sorted(self.waiting)
        if len(slots) >= 2 * self._allowance:
            return slots
        middle = slots[(len(slots) - 1) // 2]
        now = middle if self.next_slot is None else self.next_slot
        return [
            slot
            for slot in slots
            if abs(slot - middle) <= self._far
            and not (self.waiting[slot].passed and slot - now > self._far)
        ]

    def _strays(self, slots: list[int], why: str) -> list[Refusal]:
        return [(self.waiting.pop(s).row, "stray", f"its time looks wrong: {why}") for s in slots]

    def _skip_to(self, slot: int) -> None:
        if self.next_slot is not None:
            self._tally.skipped += slot - self.next_slot
            self._ring[np.arange(max(self.next_slot, slot - RECENT), slot) % RECENT] = 0
        self.next_slot = slot

    def _slot(self, row: Row) -> int:
        return slot_of(row.time, self._period)
