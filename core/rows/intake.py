"""Decoded records in; rows in time order, rejects and changes of shape out."""

import math
from collections import deque
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, Literal

from msgspec.structs import replace

from tracec.core.config.policy import rules_of
from tracec.core.config.shape import format_period, is_plain, learned_shape
from tracec.core.rows import alignment, clock
from tracec.core.rows.columns import GONE_ROWS, ColumnIndex, no_room, quoted, rows_until_gone
from tracec.core.rows.decode import as_bad_row
from tracec.core.rows.learning import ShapeLearner
from tracec.core.rows.order import Refusal, ReorderBuffer, moved, moves_between
from tracec.core.rows.resampling import MOST_SAVED, Resampler
from tracec.core.times.calendar import rfc3339, slot_of
from tracec.schemas.limits import MAX_STREAMS
from tracec.schemas.policy import Policy
from tracec.schemas.rows import BadRow, Decoded, Forecast, Reason, Released, Row, Sample
from tracec.schemas.snapshot import FeedState, Plan, Shape
from tracec.schemas.status import Tally

_FEW_ROWS = 64
_names = attrgetter("names")


@dataclass(slots=True)
class RowBatch:
    """What a stretch of records gave, all in one shape."""

    shape: Shape
    # What has happened just before it. The feed has learned that shape, or changed its streams; or
    # it has come back from the future, has released streams, or is heard after a pause that is no
    # fault.
    change: Literal["learned", "streams", "back", "released", "resumed"] | None = None
    # For the last three: when, in seconds since 1970, and all the streams that are released.
    at: int = 0
    released: frozenset[str] = frozenset()
    rows: list[Row] = field(default_factory=list)
    # Each with the slot that the feed expected next when it arose.
    rejects: list[tuple[float, BadRow]] = field(default_factory=list)


class Intake:
    """Learns a feed's shape, adds and drops its streams, and puts its records in time order."""

    def __init__(self, shape: Shape, plan: Plan, tally: Tally, state: FeedState | None) -> None:
        self.shape, self.plan, self._tally = shape, plan, tally
        self.notes: deque[str] = deque(maxlen=20)
        self.learner: ShapeLearner | None = None
        stored = state.order if state else None
        if stored and stored.rhythm:
            self.order: ReorderBuffer = Resampler(shape, tally, stored, stored.rhythm)
        else:
            self.order = ReorderBuffer(shape, tally, stored)
        has_to_learn = "streams" in plan.unset or not is_plain(shape)
        if (state.learning is not None) if state else has_to_learn:
            period = None if "period" in plan.unset else shape.period
            self.learner = ShapeLearner(
                period, shape.reorder_rows, (state and state.learning) or ()
            )
        self._batches: list[RowBatch] = []
        self._policy: Policy | None = None
        self._said_full = self._said_sparse = False
        # How many rows this object has given.
        self.rows = 0
        self._adopt(shape)

    def take(self, items: list[Decoded], policy: Policy) -> list[RowBatch]:
        self._begin(policy)
        self._admit(items)
        return self._end()

    def take_as_format_1(self, items: list[Decoded]) -> list[RowBatch]:
        """Whole rows in plain order, which is all that there was."""
        self.learner, self._batches = None, [RowBatch(self.shape)]
        self._admit(items)
        return self._end()

    def flush(self, policy: Policy, now: int | None) -> list[RowBatch]:
        """Release all that waits. Given a time, more may come, so a learner goes on learning."""
        self._begin(policy)
        if self.learner and now is None:
            self._settle(self.learner)
        self._refuse(self.order.flush(self._batches[-1].rows, now))
        return self._end()

    def set_streams(self, streams: tuple[str, ...]) -> None:
        self._note_slowed()
        self.order.move_columns(moves_between(self.shape.streams, streams))
        self._adopt(replace(self.shape, streams=streams))
        self._batches.append(RowBatch(self.shape, "streams"))

    def waiting(self) -> int:
        return len(self.learner.samples if self.learner else self.order.waiting)

    def ahead(self) -> int:
        """The most rows that those which wait can give, with those filled in before them."""
        order = self.order
        first = min(order.waiting, default=0) if order.next_slot is None else order.next_slot
        return min(max(order.waiting, default=first) - first, MOST_SAVED)

    def expects_nothing(self) -> bool:
        """Whether every stream has been released."""
        if self.learner:
            return not self.learner.samples
        order = self.order
        return isinstance(order, Resampler) and len(order.released) == len(self.shape.streams)

    def _begin(self, policy: Policy) -> None:
        self._batches = [RowBatch(self.shape)]
        if not (self._plain or self.learner or isinstance(self.order, Resampler)):
            self.order, self._policy = Resampler.after(self.order, self.shape, self._tally), None
        if policy is not self._policy:
            self._policy = policy
            self._set_rules()

    def _end(self) -> list[RowBatch]:
        self._note_slowed()
        batches, self._batches = self._batches, []
        self.rows += sum([len(batch.rows) for batch in batches])
        return batches

    def _note_slowed(self) -> None:
        if isinstance(order := self.order, Resampler) and order.slowed:
            names, period = [self.shape.streams[at] for at in order.slowed], self.shape.period
            gap = round(order.rhythm.tracks[order.slowed[0]].longest + 1) * period
            self.notes.append(
                f"readings have slowed from every {format_period(period)} to about every "
                f"{format_period(gap)}, and the rows between no longer count: {quoted(names)}"
            )
            order.slowed.clear()

    def _adopt(self, shape: Shape) -> None:
        self.shape = shape
        self._rows_fit = shape.streams == self.plan.columns
        self._learns_streams = "streams" in self.plan.unset and not self._rows_fit
        self._plain = is_plain(shape) and not self._learns_streams
        self._columns = ColumnIndex(shape.streams, loose=not self._learns_streams)
        self._set_rules()

    def _set_rules(self) -> None:
        if self._policy and isinstance(self.order, Resampler):
            self.order.rules = [rules_of(name, self._policy) for name in self.shape.streams]

    def _admit(self, items: list[Decoded]) -> None:
        if len(items) > _FEW_ROWS:
            # Halving closes in on whatever is out of the ordinary, and leaves the rest quick.
            if not self._offer_run(items):
                self._admit(items[: len(items) // 2])
                self._admit(items[len(items) // 2 :])
            return
        for item in items:
            if isinstance(item, Forecast):
                self._tally.forecast += 1
            elif isinstance(item, BadRow):
                self._reject(item)
            elif isinstance(item, Released):
                self._release(item.names)
            elif self.learner:
                self._learn(self.learner, item)
            else:
                self._place(item)

    def _place(self, item: Row | Sample) -> None:
        if not self._rows_fit:
            item = self._as_sample(item)
        if item.seen and not self._fits_the_clock(item):
            return
        if self.expects_nothing():
            self._batches.append(RowBatch(self.shape, "resumed", int(item.time)))
        if isinstance(item, Row):
            self._refuse(self.order.offer(item, self._batches[-1].rows))
        else:
            self._offer(item)

    def _fits_the_clock(self, item: Row | Sample) -> bool:
        """Refuse a record that would strand the feed, and follow one that brings it back."""
        order, period = self.order, self.shape.period
        if order.next_slot is None:
            return True
        expected = order.next_slot * period
        if clock.leaps_ahead(item.time, item.seen, expected):
            why = f"it was over a day ahead at {rfc3339(item.seen)}; check its producer's clock"
            self._refuse([(item, "stray", f"its time looks wrong: {why}")])
            return False
        # A period that has a row is a simulation's, sent again.
        if (
            clock.brings_back(item.time, item.seen, expected)
            and self.shape.profile == "live"
            and not order.has_row(slot := slot_of(int(item.time), period))
        ):
            self.notes.append(f"came back from {rfc3339(expected)}, where wrong dates had put it")
            self._batches.append(RowBatch(self.shape, "back", slot * period))
            self._refuse(order.go_back(slot))
        return True

    def _release(self, names: tuple[str, ...]) -> None:
        self._tally.accepted += 1
        if learner := self.learner:
            self.learner = learner.without(names)
            self._tally.accepted += len(learner.samples) - len(self.learner.samples)
        elif isinstance(order := self.order, Resampler):
            order.release({at for at in self._columns.columns(names) if at is not None})
            released = frozenset(self.shape.streams[at] for at in order.released)
            at = (order.next_slot or 0) * self.shape.period
            self._batches.append(RowBatch(self.shape, "released", at, released))

    def _offer_run(self, items: list[Any]) -> bool:
        if self.learner or not self.order.is_in_step():
            return False
        kinds = set(map(type, items))
        if kinds == {Sample} and isinstance(self.order, Resampler):
            whole = list(map(_names, items)).count(self.shape.streams) == len(items)
        else:
            whole = kinds == {Row} and self._rows_fit
        return whole and self.order.offer_run(items, self._batches[-1].rows)

    def _as_sample(self, item: Row | Sample) -> Sample:
        if isinstance(item, Sample):
            return item
        origin = item.source, item.position, item.seen
        return Sample(float(item.time), self.plan.columns, item.values, *origin)

    def _learn(self, learner: ShapeLearner, item: Row | Sample) -> None:
        if isinstance(item, Row) and "streams" in self.plan.unset:
            # With no streams set, only NESO's records are decoded as rows.
            self._start(self.shape, learner)
            self._admit([item])
            return
        learner.add(self._as_sample(item))
        if learner.has_enough:
            self._settle(learner)

    def _settle(self, learner: ShapeLearner) -> None:
        streams = tuple(learner.times) if "streams" in self.plan.unset else self.shape.streams
        period = learner.period()
        if learner.has_enough and not streams:
            # Records with nothing but nulls must not pile up.
            self._refuse([(each, "no_values", "it has no value") for each in learner.samples])
            self.learner = ShapeLearner(learner.given_period, self.shape.reorder_rows)
        if not (streams and period and learner.samples):
            return
        shape = learned_shape(self.shape, self.plan, streams, period)
        chosen = [f"period {format_period(period)}"] * ("period" in self.plan.unset)
        chosen += [f"streams {quoted(streams)}"] * ("streams" in self.plan.unset)
        if chosen:
            first = f"its first {len(learner.samples):,} records"
            self.notes.append(f"learned from {first}: {'; '.join(chosen)}")
        self._start(shape, learner)

    def _start(self, shape: Shape, learner: ShapeLearner) -> None:
        self.learner, self.order = None, ReorderBuffer(shape, self._tally)
        self._adopt(shape)
        self._batches.append(RowBatch(shape, "learned"))
        if not self._plain:
            times = [learner.times.get(name, ()) for name in shape.streams]
            self.order = Resampler(
                shape, self._tally, None, alignment.rhythm_of(times, shape.period)
            )
            self._set_rules()
        for sample in learner.samples:
            self._place(sample)

    def _offer(self, sample: Sample) -> None:
        order = self.order
        if isinstance(order, Resampler) and sample.names == self.shape.streams:
            self._refuse(order.offer(sample, self._batches[-1].rows))
            return
        columns = self._columns.columns(sample.names)
        left_out: list[str] = []
        if self._learns_streams and None in columns:
            left_out = self._make_room(self._columns.newcomers(sample))
            columns = self._columns.columns(sample.names)
        if columns.count(None) == len(columns):
            none = f"it has none of the feed's streams, such as {self.shape.streams[0]}"
            reason: Reason = "too_large" if left_out else "no_values"
            self._refuse([(sample, reason, no_room(left_out) if left_out else none)])
        elif isinstance(order, Resampler):
            before = order.next_slot
            self._refuse(order.offer_part(sample, columns, self._batches[-1].rows))
            if self._learns_streams and order.next_slot != before:
                self._let_go(rows_until_gone(self.shape.period))
        else:
            places = {column: at for at, column in enumerate(columns)}
            values = moved(sample.values, list(map(places.get, range(len(self.shape.streams)))))
            row = Row(math.floor(sample.time), values, sample.source, sample.position)
            self._refuse(order.offer(row, self._batches[-1].rows))

    def _make_room(self, names: list[str]) -> list[str]:
        """Add these streams, and give those for which there is no place."""
        if len(self.shape.streams) + len(names) > MAX_STREAMS:
            self._let_go(GONE_ROWS)
        room = MAX_STREAMS - len(self.shape.streams)
        if added := names[:room]:
            self.notes.append(f"new streams, which warm up alone: {quoted(added)}")
            self.set_streams((*self.shape.streams, *added))
        if names[room:] and not self._said_full:
            self._said_full = True
            self.notes.append(no_room(names[room:]))
        return names[room:]

    def _let_go(self, rows: int) -> None:
        order = self.order
        if not isinstance(order, Resampler) or order.next_slot is None:
            return
        if gone := self._columns.gone(order.rhythm.tracks, order.next_slot, rows):
            self.notes.append(f"streams forgotten after {rows:,} rows without: {quoted(gone)}")
            self.set_streams(tuple(name for name in self.shape.streams if name not in gone))

    def _excuse_gaps(self, order: Resampler) -> None:
        """Start a batch after each gap that was not filled in, so that it counts as no absence."""
        rows, period, batches = self._batches[-1].rows, self.shape.period, list[RowBatch]()
        while order.unfilled:
            count, slot = order.unfilled.pop()
            batches.insert(0, RowBatch(self.shape, "resumed", slot * period, rows=rows[count:]))
            del rows[count:]
        self._batches += batches
        if "period" in self.plan.unset and (longer := order.longer_period()):
            self._start_over(order, longer)
        elif not self._said_sparse:
            self._said_sparse = True
            self.notes.append(
                f"readings are too far apart for its period, {format_period(period)}, so the rows "
                "between are not filled in"
            )

    def _start_over(self, order: Resampler, period: int) -> None:
        """Its first records misled. What was learned from them is of no use at this period."""
        self._note_slowed()
        self._refuse_all(order.flush(self._batches[-1].rows, None))
        self.notes.append(f"its readings keep to {format_period(period)}, so it learns afresh")
        # That resolves its incidents.
        self._batches.append(
            RowBatch(self.shape, "back", (order.next_slot or 0) * self.shape.period)
        )
        self._start(replace(self.shape, period=period), ShapeLearner(period, 0))

    def _refuse(self, refusals: list[Refusal] | None) -> None:
        """After each call to the order."""
        if refusals:
            self._refuse_all(refusals)
        if isinstance(self.order, Resampler) and self.order.unfilled:
            self._excuse_gaps(self.order)

    def _refuse_all(self, refusals: list[Refusal]) -> None:
        for item, reason, detail in refusals:
            self._reject(as_bad_row(item, reason, detail, self.shape.streams))

    def _reject(self, bad: BadRow) -> None:
        slot = self.order.next_slot
        self._batches[-1].rejects.append((-math.inf if slot is None else slot, bad))
