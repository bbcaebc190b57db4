"""Resampling: readings at any times in, one row for each period out.

A period stays open until each stream that is due has a reading in it, or later records show that
none will come. alignment.py chooses a reading's period, and stream_state.py a stream's value
there. Records that have every stream and come on time take a fast path around all of this.
"""

import math
from collections.abc import Sequence
from operator import attrgetter

import numpy as np
from msgspec.structs import replace

from tracec.core.rows import alignment, stream_state
from tracec.core.rows.order import Moves, Refusal, ReorderBuffer, moved
from tracec.core.rows.repeats import Again, Readings, RecentRecords
from tracec.core.times import cadence
from tracec.core.times.calendar import slot_of
from tracec.schemas.limits import MAX_MAGNITUDE
from tracec.schemas.periods import Part, Rhythm, Track
from tracec.schemas.policy import StreamSettings
from tracec.schemas.rows import Row, Sample
from tracec.schemas.snapshot import OrderState, Shape, Waiting
from tracec.schemas.status import Tally

# For so many rows after a period came in several records, the next ones are expected to as well.
_SPLIT_ROWS = 32
# A feed with no more records than this may still change its period.
_FEW_RECORDS = 1024
# The most periods and values that wait while a backlog comes newest first.
MOST_WAITING, _MOST_VALUES = 1024, 65_536
# Rows that may be filled in for each record, and the most that a feed can save up. So a feed's
# cost follows its records, however far apart they come.
FILL_PER_RECORD, MOST_SAVED = 64, 8192
_time, _values = attrgetter("time"), attrgetter("values")


class Resampler(ReorderBuffer):
    """A ReorderBuffer in which a period may take several records, and a stream may skip periods."""

    _RING = "<u2"

    def __init__(self, shape: Shape, tally: Tally, state: OrderState | None, rhythm: Rhythm):
        super().__init__(shape, tally, state)
        self.rhythm, self._window = rhythm, shape.window
        # For each column; the owner keeps them up to date.
        self.rules: list[StreamSettings] = []
        # The columns that have been found to have slowed, for the owner to take.
        self.slowed: list[int] = []
        # Likewise the gaps that were ordinary, but too long to fill in: the rows that had been
        # accepted before each, and the slot that ends it.
        self.unfilled: list[tuple[int, int]] = []
        self._awaited, self.released = set(rhythm.awaited), set(rhythm.released)
        self._records = RecentRecords(rhythm.records, len(rhythm.tracks))
        # How many rows have taken the fast path since `catch_up`, and the last of them.
        self._fast_rows = 0
        self._newest_fast: Row | Sample = Row(0, ())
        self._phase = self._fast_phase()

    @classmethod
    def after(cls, order: ReorderBuffer, shape: Shape, tally: Tally) -> "Resampler":
        """Go on from where whole rows in plain order had got to."""
        state, period = order.state(), shape.period
        closed = -math.inf if state.next_slot is None else (state.next_slot - 0.1) * period - 1e-3
        state.rhythm = Rhythm(tracks=[Track(at=closed) for _ in shape.streams])
        for each in state.waiting:
            each.at, each.whole = float(each.row.time), True
            each.row = replace(each.row, time=slot_of(each.row.time, period) * period)
            for column, value in _readings(range(len(shape.streams)), each.row.values):
                stream_state.gather(each.parts, column, value, each.at)
        return cls(shape, tally, state, state.rhythm)

    def state(self) -> OrderState:
        self.catch_up()
        self.rhythm.awaited, self.rhythm.records = sorted(self._awaited), bytes(self._records.marks)
        self.rhythm.released = sorted(self.released)
        return replace(super().state(), rhythm=self.rhythm)

    def is_in_step(self) -> bool:
        return self._phase is not None

    def offer_run(self, items: Sequence[Row | Sample], accepted: list[Row]) -> bool:
        if self._phase is None or self.next_slot is None:
            return False
        period, count = self._period, len(items)
        starts = range(self.next_slot * period, (self.next_slot + count) * period, period)
        offsets = np.fromiter(map(_time, items), float, count)
        offsets -= np.arange(starts.start, starts.stop, period)
        if np.abs(offsets - self._phase).max() > alignment.ON_TIME * period:
            return False
        self._accept_run(list(map(Row, starts, map(_values, items))), accepted)
        self._fast_rows, self._newest_fast = self._fast_rows + count, items[-1]
        return True

    def offer(self, row: Row | Sample, accepted: list[Row]) -> list[Refusal] | None:
        """Take a record that has every stream, in the order of the feed's."""
        if self._phase is not None and (slot := self.next_slot) is not None:
            start = slot * self._period
            if abs(row.time - start - self._phase) <= alignment.ON_TIME * self._period:
                self._accept(slot, Row(start, row.values), accepted)
                self._fast_rows, self._newest_fast = self._fast_rows + 1, row
                return None
        return self.offer_part(row, range(len(row.values)), accepted)

    def offer_part(
        self, item: Row | Sample, columns: Sequence[int | None], accepted: list[Row]
    ) -> list[Refusal] | None:
        """Take a record whose values belong in these columns. None is no column."""
        self.catch_up()
        rhythm, time = self.rhythm, float(item.time)
        readings = _readings(columns, item.values)
        whole = len(columns) - columns.count(None) == len(rhythm.tracks)
        alone = whole and rhythm.steady and not rhythm.split
        led = [*range(len(rhythm.tracks))] if alone else [column for column, _ in readings] or [0]
        slot = alignment.slot_for(rhythm, led[0], time, self._period)
        behind = 0 if self.next_slot is None else self.next_slot - slot
        if behind <= self._allowance:
            self._await(readings)
        if behind > 0:
            refused = self._offer_closed(item, slot, readings, whole)
        elif again := self._again_in(self.waiting.get(slot), time, readings, whole):
            refused = self._came_again(item, again)
        else:
            self._gather(item, slot, readings, whole)
            self.released.difference_update(columns)
            if not alone:
                self._records.add(time, readings)
            alignment.follow(rhythm, led, time - slot * self._period, self._period)
            refused = self._release(accepted)
        self._phase = self._fast_phase()
        return refused

    def catch_up(self) -> None:
        """Bring each stream's state up to date with the rows that took the fast path."""
        if self._fast_rows and self.next_slot is not None:
            newest = self._newest_fast
            for track, value in zip(self.rhythm.tracks, newest.values, strict=True):
                track.readings, track.skips = track.readings + self._fast_rows, 0
                track.slot, track.last, track.at = self.next_slot - 1, value, float(newest.time)
            self._await([(column, 0.0) for column in range(len(newest.values))])
            self._fast_rows = 0

    def flush(self, accepted: list[Row], now: int | None) -> list[Refusal]:
        self.catch_up()
        refused = super().flush(accepted, now)
        self.rhythm.whole, self._phase = False, None
        return refused

    def longer_period(self) -> int | None:
        """A far longer period, if the feed now keeps to that and has little to lose."""
        slots = self.rhythm.sparse
        if len(slots) < stream_state.SLOWED or self._tally.accepted > _FEW_RECORDS:
            return None
        period = cadence.period_of([[slot * self._period for slot in slots]])
        return period if period and period > self._period else None

    def release(self, columns: set[int]) -> None:
        """No reading is due in these until one comes."""
        self.catch_up()
        self.released |= columns
        self._awaited -= columns
        self.rhythm.whole, self._phase = False, None

    def go_back(self, slot: int) -> list[Refusal]:
        self.catch_up()
        rhythm = self.rhythm
        for track in rhythm.tracks:
            track.slot, track.last, track.at = None, None, -math.inf
        rhythm.carried, rhythm.whole, self._phase = {}, False, None
        return super().go_back(slot)

    def move_columns(self, moves: Moves) -> None:
        self.catch_up()
        super().move_columns(moves)
        rhythm = self.rhythm
        places = {old: new for new, old in enumerate(moves) if old is not None}
        kept = all(places.get(column) == column for column in range(len(rhythm.tracks)))
        self._records = RecentRecords(bytes(self._records.marks) if kept else b"", len(moves))
        rhythm.tracks = [track or Track() for track in moved(rhythm.tracks, moves)]
        self._awaited, self.released = (
            {places[column] for column in each if column in places}
            for each in (self._awaited, self.released)
        )
        for each in self.waiting.values():
            each.parts = {places[at]: part for at, part in each.parts.items() if at in places}
            each.whole &= None not in moves
        rhythm.carried = {places[at]: part for at, part in rhythm.carried.items() if at in places}
        rhythm.whole, self._phase = False, None

    def _fast_phase(self) -> float | None:
        """The phase at which a whole row may take the fast path, or None if none may."""
        rhythm = self.rhythm
        busy = self.waiting or rhythm.carried or rhythm.split or rhythm.unrest
        return rhythm.tracks[0].phase if rhythm.whole and not busy else None

    def _await(self, readings: Readings) -> None:
        awaited = self._awaited
        for column, _ in readings:
            if column not in awaited and not stream_state.is_intermittent(
                self.rhythm.tracks[column]
            ):
                awaited.add(column)

    def _gather(self, item: Row | Sample, slot: int, readings: Readings, whole: bool) -> None:
        time, entry = float(item.time), self.waiting.get(slot)
        is_first = entry is None
        if entry is None:
            row = Row(slot * self._period, self._spread(readings), item.source, item.position)
            entry = self.waiting[slot] = Waiting(row, at=time, whole=whole)
        else:
            # The period's first record waits for all of them.
            self._tally.accepted += 1
            entry.whole = False
        parts, had = entry.parts, len(entry.parts)
        for column, value in readings:
            if column not in parts or parts[column].at != time:
                stream_state.gather(parts, column, value, time)
        if not is_first and len(parts) > had:
            self.rhythm.split = _SPLIT_ROWS

    def _again_in(
        self, entry: Waiting | None, time: float, readings: Readings, whole: bool
    ) -> Again | None:
        """Whether a record says again, or otherwise, what an open period already has."""
        if entry is None:
            return None
        known = [(entry.parts[at], value) for at, value in readings if at in entry.parts]
        if readings and not known:
            return None
        same = [part.last == value for part, value in known if part.at == time]
        if whole and entry.whole and time == entry.at and (same or not readings):
            return "repeated" if self._spread(readings) == entry.row.values else "revised"
        if not all(same):
            return "revised"
        if same and len(same) == len(readings):
            return "repeated"
        older = any(time < part.at for part, _ in known)
        return self._records.find(time, readings) if older else None

    def _offer_closed(
        self, item: Row | Sample, slot: int, readings: Readings, whole: bool
    ) -> list[Refusal] | None:
        rhythm, time = self.rhythm, float(item.time)
        last_times = [rhythm.tracks[column].at for column, _ in readings]
        if readings and time > max(last_times):
            if self.has_row(slot) and any(rhythm.tracks[at].slot != slot for at, _ in readings):
                rhythm.split = _SPLIT_ROWS
            # A steady feed's rows for a window that ended early are too many to blend into one.
            behind = (self.newest() or 0) - slot
            if behind <= 1 and (behind >= 0 or not rhythm.steady):
                self._carry(time, readings)
                return None
        elif again := self._records.find(time, readings):
            return self._came_again(item, again)
        elif whole:
            # The phase may have drifted to another period since the row first came.
            values = self._spread(readings)
            if any(self.has_row(near, values) for near in (slot, slot - 1, slot + 1)):
                return self._came_again(item, "repeated")
            on_phase = time - slot * self._period == rhythm.tracks[0].phase
            if self.has_row(slot) and (on_phase or time in last_times):
                return self._came_again(item, "revised")
        return [self._late(item, slot)]

    def _carry(self, time: float, readings: Readings) -> None:
        self._tally.accepted += 1
        self._records.add(time, readings)
        for column, value in readings:
            stream_state.gather(self.rhythm.carried, column, value, time)
            self.rhythm.tracks[column].at = time

    def _came_again(self, item: Row | Sample, again: Again) -> list[Refusal] | None:
        if again == "revised":
            return [(item, "revised", "this time already has other values, and those stand")]
        self._tally.repeated += 1
        return None

    def _spread(self, readings: Readings) -> tuple[float | None, ...]:
        values: list[float | None] = [None] * len(self.rhythm.tracks)
        for column, value in readings:
            values[column] = value
        return tuple(values)

    def _waited(self, first: int) -> int:
        """The periods that have come since the gap last shrank: a backlog may be filling it."""
        count = len(self.waiting)
        if count >= min(MOST_WAITING, _MOST_VALUES // len(self.rhythm.tracks)):
            return count
        return count - list(self.waiting).index(first)

    def _overtakes(self, slot: int) -> bool:
        """A period that was itself out of order says nothing against those that came before it."""
        return not self.waiting[slot].passed

    def _is_ready(self, slot: int) -> bool:
        """Whether no more readings are to be expected for a period."""
        rhythm, entry, owed = self.rhythm, self.waiting[slot], self._awaited
        if rhythm.steady:
            if entry.whole and not rhythm.split:
                return True
            if owed and owed <= entry.parts.keys():
                return True
        if len(self.waiting) == 1:
            return False
        # Only what came afterwards shows that the source has moved on: the rest may be astray.
        arrivals = list(self.waiting)
        later = [self.waiting[at].parts for at in arrivals[arrivals.index(slot) :] if at > slot]
        if not later or not rhythm.split:
            return bool(later)
        if not rhythm.steady:
            return not owed.difference(*later)
        return all(self._drifted_past(column, slot) for column in owed.difference(entry.parts))

    def _drifted_past(self, column: int, slot: int) -> bool:
        following = self.waiting[slot + 1].parts.get(column) if slot + 1 in self.waiting else None
        return stream_state.drifted_past(self.rhythm.tracks[column], slot, following, self._period)

    def _is_no_gap(self, slot: int) -> bool:
        """Whether the periods before this waiting one were never going to have a reading."""
        all_tracks, parts = self.rhythm.tracks, self.waiting[slot].parts
        if (
            not self._awaited
            and (until := max(map(stream_state.holds_until, all_tracks))) > -math.inf
        ):
            return slot - 1 <= until or self._waited(slot) >= 3
        drifted = (self._drifted_past(column, slot - 1) for column in parts)
        return bool(parts) and slot - 1 == self.next_slot and all(drifted) and self._is_ready(slot)

    def _skip_to(self, slot: int, accepted: list[Row]) -> None:
        rhythm, earned = self.rhythm, FILL_PER_RECORD * self._tally.accepted
        first, saved = self.next_slot, min(earned - rhythm.spent, MOST_SAVED)
        if first is not None and slot - first > saved and self._is_pause(first, slot):
            # The window is closed first, so that no earlier gap is excused along with this one.
            self._fill(min(-first % self._window, slot - first), slot, accepted)
            self.unfilled.append((len(accepted), slot))
            running = rhythm.sparse if rhythm.sparse[-1:] == [first - 1] else []
            # Nothing is saved up, or a feed that stays this slow would be filled in at times.
            rhythm.sparse, rhythm.spent = [*running, slot][-stream_state.SLOWED :], earned
        elif first is not None:
            rhythm.spent = earned - saved + self._fill(min(slot - first, saved), slot, accepted)
        super()._skip_to(slot, accepted)

    def _is_pause(self, first: int, next_reading: int) -> bool:
        """Whether a gap is one in which no stream was due."""
        columns = range(len(self.rhythm.tracks))
        return not self._awaited and any(self._is_excused(c, first, next_reading) for c in columns)

    def _fill(self, most: int, next_reading: int, accepted: list[Row]) -> int:
        """Pass on rows for as long as any stream has no reading due. Gives how many."""
        for count in range(most):
            row = self._row_at(slot := self.next_slot or 0, {}, next_reading)
            if row.values.count(None) == len(row.values) and self.released >= set(row.filled):
                return count
            self._pass_on(slot, row, accepted)
        return max(most, 0)

    def _row_of(self, slot: int, entry: Waiting) -> Row:
        rhythm = self.rhythm
        after_gap = all(track.slot != slot - 1 for track in rhythm.tracks)
        rhythm.whole = entry.whole and rhythm.steady and not rhythm.split
        row = self._row_at(slot, entry.parts, slot, entry.at if rhythm.whole else None)
        for column, track in enumerate(rhythm.tracks):
            track.unread += track.slot != slot
            if track.unread > 1 or stream_state.is_intermittent(track):
                self._awaited.discard(column)
        doubled = any(part.count > 1 for part in entry.parts.values())
        alignment.note_row(rhythm, doubled=doubled, after_gap=after_gap)
        rhythm.split = max(rhythm.split - 1, 0)
        return row

    def _row_at(
        self, slot: int, parts: dict[int, Part], next_reading: int, whole_at: float | None = None
    ) -> Row:
        """A period's row. A whole record's nulls are missing, and nothing stands in for them."""
        rhythm = self.rhythm
        for column, part in rhythm.carried.items():
            stream_state.join(parts, column, part)
        rhythm.carried = {}
        values: list[float | None] = [None] * len(rhythm.tracks)
        filled = []
        for column, (track, rules) in enumerate(zip(rhythm.tracks, self.rules, strict=True)):
            if column in parts:
                values[column] = stream_state.aggregated(parts[column], rules)
                if stream_state.record(track, slot, parts[column].last, parts[column].at):
                    self.slowed.append(column)
            elif whole_at is not None:
                stream_state.record(track, slot, None, whole_at)
            elif column in self.released:
                filled.append(column)
            elif self._is_excused(column, slot, next_reading):
                if rules.aggregate == "sum" and stream_state.is_intermittent(track):
                    # Nothing happened, which is a value like any other.
                    values[column] = 0.0
                else:
                    values[column] = stream_state.held(track, rules)
                    filled.append(column)
        return Row(slot * self._period, tuple(values), filled=tuple(filled))

    def _is_excused(self, column: int, slot: int, next_reading: int) -> bool:
        track = self.rhythm.tracks[column]
        if slot <= stream_state.holds_until(track):
            return not stream_state.is_outage(track, next_reading, self._period)
        return self._drifted_past(column, slot)


def _readings(columns: Sequence[int | None], values: tuple[float | None, ...]) -> Readings:
    return [
        (column, value)
        for column, value in zip(columns, values, strict=True)
        if column is not None and value is not None and abs(value) <= MAX_MAGNITUDE
    ]
