"""Putting rows in time order, with no timer: the outcome depends on the sequence alone.

A row waits for the periods before it until `feed.reorder_rows` rows wait, and the gap is then
given up. One that as many later arrivals overtake is refused as a stray, with a wrong date.
"""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any, TypeVar
from zlib import crc32

import msgspec
import numpy as np
from msgspec.structs import replace

from tracec.core.times.calendar import DAY, rfc3339, slot_of
from tracec.schemas.rows import Reason, Row, Sample
from tracec.schemas.snapshot import OrderState, Shape, Waiting
from tracec.schemas.status import Tally

# Periods for which a repeat can be told from a revision: more than NESO's rolling file holds.
RECENT = 4096

Refusal = tuple[Row | Sample, Reason, str]
# For each new column, the old one that it was, or None.
Moves = Sequence[int | None]
T = TypeVar("T")

_encode = msgspec.msgpack.Encoder().encode
_time, _values = attrgetter("time"), attrgetter("values")


def moves_between(old: tuple[str, ...], new: tuple[str, ...]) -> Moves:
    return list(map({name: column for column, name in enumerate(old)}.get, new))


def moved(cells: Sequence[T], moves: Moves) -> tuple[T | None, ...]:
    return tuple(None if column is None else cells[column] for column in moves)


def moved_row(row: Row, moves: Moves) -> Row:
    filled = tuple(new for new, old in enumerate(moves) if old in row.filled)
    return replace(row, values=moved(row.values, moves), filled=filled)


class ReorderBuffer:
    """Takes whole rows as they come and passes them on in time order, each period at most once."""

    # The type of a row's fingerprint.
    _RING = "<u4"

    def __init__(self, shape: Shape, tally: Tally, state: OrderState | None = None) -> None:
        self._period = shape.period
        self._allowance = shape.reorder_rows
        self._far = max(7 * DAY // shape.period, 4 * shape.reorder_rows)
        self._tally = tally
        self.next_slot = state.next_slot if state else None
        self._ended = state.ended if state else None
        # By slot, in order of arrival.
        self.waiting = {self._slot(w.row): w for w in state.waiting} if state else {}
        self._ring = np.zeros(RECENT, self._RING[1:])
        self._largest = int(np.iinfo(self._ring.dtype).max)
        if state and state.recent:
            stored = np.frombuffer(state.recent, f"<u{len(state.recent) // RECENT}")
            self._ring[stored > 0] = self._narrowed(stored[stored > 0])
        self._recent = self._ring.data

    def state(self) -> OrderState:
        return OrderState(
            next_slot=self.next_slot,
            waiting=list(self.waiting.values()),
            recent=b"" if self.next_slot is None else self._ring.astype(self._RING).tobytes(),
            ended=self._ended,
        )

    def newest(self) -> int | None:
        """The slot of the last row that was passed on."""
        if self._ended and self._ended[1] == self.next_slot:
            return self._ended[0] - 1
        return None if self.next_slot is None else self.next_slot - 1

    def is_in_step(self) -> bool:
        """Whether the next row, if it is the one expected, will be taken at once."""
        return self.next_slot is not None and not self.waiting

    def offer_run(self, items: Sequence[Any], accepted: list[Row]) -> bool:
        """While in step, take all of these whole rows if they are just those expected next."""
        first = (self.next_slot or 0) * self._period
        times = range(first, first + len(items) * self._period, self._period)
        if list(map(_time, items)) != list(times):
            return False
        self._accept_run(items, accepted)
        return True

    def offer(self, row: Row, accepted: list[Row]) -> list[Refusal] | None:
        """Add to `accepted` the rows that this one releases; return those it gets refused."""
        slot = slot_of(row.time, self._period)
        if slot == self.next_slot and not self.waiting:
            self._accept(slot, row, accepted)
            return None
        if slot in self.waiting:
            return self._again(row, self._fingerprint(self.waiting[slot].row.values))
        if self.next_slot is not None and slot < self.next_slot:
            if self.has_row(slot):
                return self._again(row, self._recent[slot % RECENT])
            return [self._late(row, slot)]
        self.waiting[slot] = Waiting(row)
        return self._release(accepted)

    def flush(self, accepted: list[Row], now: int | None) -> list[Refusal]:
        """Give up every gap. A row whose time looks wrong must still not move the feed."""
        refused: list[Refusal] = []
        for slot in sorted(self.waiting):
            ahead = None if self.next_slot is None else slot - self.next_slot
            near = sum(abs(other - slot) <= self._far for other in self.waiting) > 1
            if ahead is None:
                believed = near or len(self.waiting) == 1
            elif now is not None and slot * self._period > now + self._period:
                believed = ahead <= self._allowance
            else:
                believed = ahead <= self._far or (near and not self.waiting[slot].passed)
            if believed:
                self._skip_to(slot, accepted)
                self._take(slot, accepted)
            else:
                refused += self._strays([slot], "it is far from the feed's last rows")
        return refused

    def end_window(self, width: int) -> int | None:
        """Move past a window that is scored early. Gives its first slot that had not come."""
        if (until := self.next_slot) is not None:
            self.next_slot = -(-until // width) * width
            self._ring[np.arange(until, self.next_slot) % RECENT] = 0
            self._ended = until, self.next_slot
        return until

    def is_cut_off(self, time: float) -> bool:
        """Whether this is in the part of a window that had not come when it was scored early."""
        first, end = self._ended or (0, 0)
        return first <= slot_of(int(time), self._period) < end

    def go_back(self, slot: int) -> list[Refusal]:
        """Expect this slot next, and forget the later ones that there have been."""
        self.next_slot, self._ended, self._ring[:] = slot, None, 0
        return self._strays(list(self.waiting), "the feed has come back from the future")

    def move_columns(self, moves: Moves) -> None:
        for each in self.waiting.values():
            each.row = moved_row(each.row, moves)

    def _fingerprint(self, values: tuple[float | None, ...]) -> int:
        """Never 0, which marks a period that has no row."""
        return ((crc32(_encode(values)) or 1) - 1) % self._largest + 1

    def _narrowed(self, marks: Any) -> Any:
        return (np.maximum(marks, 1) - 1) % self._largest + 1

    def has_row(self, slot: int, values: tuple[float | None, ...] | None = None) -> bool:
        """Whether a recent period has had a row and, if they are given, with these values."""
        recent = self.next_slot is not None and 0 < self.next_slot - slot <= RECENT
        mark = self._recent[slot % RECENT] if recent else 0
        return mark != 0 and (values is None or mark == self._fingerprint(values))

    def _late(self, row: Row | Sample, slot: int) -> Refusal:
        expected = rfc3339((self.next_slot or 0) * self._period)
        if self._ended and self._ended[0] <= slot < self._ended[1]:
            return row, "late", f"its window was scored when rows stopped; next is {expected}"
        detail = f"the feed has moved on and now expects {expected}"
        if 0 < (self.next_slot or 0) - slot <= RECENT and not self.has_row(slot):
            detail += (
                "; this period was given up while later ones waited, as happens when an agent "
                "sends its backlog newest first; send it oldest first, or raise feed.reorder_rows"
            )
        return row, "late", detail

    def _again(self, row: Row, first: int) -> list[Refusal] | None:
        if self._fingerprint(row.values) == first:
            self._tally.repeated += 1
            return None
        detail = "this period already has a row with other values, and that one stands"
        if row.time % self._period:
            detail += f"; check feed.period, which is {self._period} s"
        return [(row, "revised", detail)]

    def _accept_run(self, rows: Sequence[Row], accepted: list[Row]) -> None:
        self.next_slot = end = (self.next_slot or 0) + len(rows)
        marks = np.fromiter(map(crc32, map(_encode, map(_values, rows[-RECENT:]))), np.uint32)
        self._ring[np.arange(end - len(marks), end) % RECENT] = self._narrowed(marks)
        self._tally.accepted += len(rows)
        accepted += rows

    def _accept(self, slot: int, row: Row, accepted: list[Row]) -> None:
        self._tally.accepted += 1
        self._pass_on(slot, row, accepted)

    def _pass_on(self, slot: int, row: Row, accepted: list[Row]) -> None:
        self._recent[slot % RECENT] = self._fingerprint(row.values)
        self.next_slot = slot + 1
        accepted.append(row)

    def _take(self, slot: int, accepted: list[Row]) -> None:
        if self._overtakes(slot):
            for other, earlier in self.waiting.items():
                if other == slot:
                    break
                earlier.passed += 1
        self._accept(slot, self._row_of(slot, self.waiting.pop(slot)), accepted)

    def _release(self, accepted: list[Row]) -> list[Refusal]:
        refused: list[Refusal] = []
        while True:
            while self.next_slot in self.waiting and self._is_ready(self.next_slot):
                self._take(self.next_slot, accepted)
            if overtaken := [s for s, w in self.waiting.items() if w.passed >= self._allowance]:
                refused += self._strays(overtaken, f"{self._allowance} other rows passed it")
            if not self.waiting:
                return refused
            first = min(self.waiting)
            if self.next_slot not in (None, first) and self._is_no_gap(first):
                self._skip_to(first, accepted)
                continue
            if self._waited(first) < self._allowance:
                return refused
            crowd = self._crowd()
            if len(crowd) < self._allowance or not (len(crowd) > 1 or self._is_ready(first)):
                return refused
            if self.next_slot is None:
                lone = [slot for slot in self.waiting if slot < crowd[0]]
                refused += self._strays(lone, "it is long before the feed's other first rows")
            self._skip_to(first := min(self.waiting), accepted)
            self._take(first, accepted)

    # Where a period is one whole row, these have nothing to decide. See Resampler.
    def _waited(self, first: int) -> int:
        return len(self.waiting)

    def _overtakes(self, slot: int) -> bool:
        return True

    def _is_ready(self, slot: int) -> bool:
        return True

    def _is_no_gap(self, slot: int) -> bool:
        return False

    def _row_of(self, slot: int, entry: Waiting) -> Row:
        return entry.row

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

    def _skip_to(self, slot: int, accepted: list[Row]) -> None:
        if self.next_slot is not None:
            self._tally.skipped += slot - self.next_slot
            self._ring[np.arange(max(self.next_slot, slot - RECENT), slot) % RECENT] = 0
        self.next_slot = slot

    def _slot(self, row: Row) -> int:
        return slot_of(row.time, self._period)
