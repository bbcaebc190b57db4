"""One feed: records in, messages out. The consumer, `score` and `evaluate` all drive this.

records ─ Decoder ─ Intake ─ rows ─ windows ─ Judge ─ windows, alerts and incidents
"""

from collections.abc import Iterable
from heapq import merge
from operator import itemgetter
from typing import Self

from msgspec.structs import replace

from tracec.core.config.policy import policy_of
from tracec.core.config.shape import check_feed_name, plan_of, settings_for, settings_of, shape_of
from tracec.core.judge import Judge, Placed
from tracec.core.rejects import reject_message
from tracec.core.rows.decode import Decoder
from tracec.core.rows.intake import Intake, RowBatch
from tracec.core.rows.order import moved_row, moves_between
from tracec.core.rows.windows import as_windows, filled_in, split_closed
from tracec.core.state import snapshots
from tracec.core.times.calendar import slot_of
from tracec.schemas.messages import Output
from tracec.schemas.rows import BadRow, Decoded, Row, Sample, Tick
from tracec.schemas.settings import Settings
from tracec.schemas.snapshot import FeedState, Plan, Shape
from tracec.schemas.status import Status, Tally


class Feed:
    """A feed's output depends on its records and their order alone."""

    judge: Judge
    # Accepted rows of the window that is still open.
    _open_rows: list[Row]
    _unsent: list[Output]
    _overdue: bool

    def __init__(self, name: str, settings: Settings, state: FeedState | None = None) -> None:
        """Raises SnapshotError if the state cannot be carried over to these settings."""
        check_feed_name(name)
        self.name = name
        self._open(settings_of(name, settings), state)

    @property
    def shape(self) -> Shape:
        """While the feed is `learning`, what is not set stands at NESO's defaults."""
        return self._intake.shape

    @property
    def plan(self) -> Plan:
        return self._intake.plan

    @property
    def intake(self) -> Intake:
        return self._intake

    @property
    def learning(self) -> bool:
        return self._intake.learner is not None

    def expects_nothing(self) -> bool:
        """Whether its source has released every stream, so that its silence is no news."""
        return self._intake.expects_nothing()

    def take_notes(self) -> list[str]:
        """Sentences for a log: what the feed has learned, and streams that came or went."""
        notes = [*self._intake.notes, *self.judge.notes]
        self._intake.notes.clear()
        self.judge.notes.clear()
        return notes

    def status(self) -> Status:
        return self.judge.status(self._intake.order.newest(), self._intake.waiting())

    def snapshot(self) -> bytes:
        return snapshots.seal(self._state())

    @classmethod
    def resume(cls, state: FeedState) -> Self:
        """The feed as it was stored, to replay a journal on. `configure` it afterwards."""
        feed = cls(state.feed, settings_for(state.shape, Settings(), state.plan), state)
        feed.judge.policy = state.policy or replace(feed.judge.policy, alerts=state.alerts)
        return feed

    def configure(self, settings: Settings) -> list[Output]:
        """Go on with other settings, as a restore would."""
        observer = self.judge.observer
        self._open(settings_of(self.name, settings), self._state())
        self.judge.observer = observer
        messages, self._unsent = self._unsent, []
        return messages

    def decode(self, record: bytes | None, source: str, position: int) -> Decoded:
        """This depends on the settings alone, so a batch can be decoded before it is pushed."""
        return self.decoder.record(record, source, position)

    def push(self, items: Iterable[Decoded]) -> list[Output]:
        """Take any number of decoded records, and give the messages that they cause."""
        items = list(items)
        messages, self._unsent = self._unsent, []
        self.tally.received += len(items)
        if self._overdue:
            messages += self._push_until_heard(items)
        return messages + self._score(self._intake.take(items, self.judge.policy))

    def finish(self) -> list[Output]:
        """Score what waits and close the last window, since no more is coming. Not for paper."""
        return self._flush(None)

    def tick(self, tick: Tick) -> list[Output]:
        """Score what waits, and give the judge the consumer's word."""
        if self.shape.profile == "paper":
            return []
        if tick.event == "judged":
            return self.judge.tick(tick)
        messages = self._flush(tick.now)
        self._overdue = tick.event == "overdue"
        if (learner := self._intake.learner) and learner.times:
            # So that an incident names the streams seen so far.
            self._new_judge(replace(self.shape, streams=tuple(learner.times)))
        return messages + self.judge.tick(tick)

    def defer(self, messages: list[Output]) -> None:
        """Give these again with the next messages."""
        self._unsent += messages

    def replay_format_1(self, items: list[Decoded]) -> None:
        """Take journalled rows exactly as the release that wrote them did."""
        self.tally.received += len(items)
        with self.judge.as_format_1():
            self._score(self._intake.take_as_format_1(items))

    def _score(self, runs: list[RowBatch]) -> list[Output]:
        messages: list[Output] = []
        for run in runs:
            if run.change:
                messages += self._change(run)
            placed: Iterable[Placed] = self._close_windows(run.rows) if run.rows else ()
            if run.rejects:
                rejects = [(slot, self._reject(bad)) for slot, bad in run.rejects]
                placed = merge(placed, rejects, key=itemgetter(0))
            messages += map(itemgetter(1), placed)
        return messages

    def _change(self, run: RowBatch) -> list[Output]:
        match run.change:
            case "streams":
                return self._reshape(run.shape)
            case "back":
                rows, self._open_rows = self._open_rows, []
                # Its Alert needs the window that it fell in.
                owed = self._judge(rows) if self.judge.ledger.pending else []
                moved = self.judge.move_back(run.at // run.shape.period)
                return [*map(itemgetter(1), owed), *moved]
            case "released":
                return self.judge.release(set(run.released), run.at)
            case "resumed":
                return self.judge.tick(Tick("resumed", run.at))
        self._new_judge(run.shape)
        return []

    def _close_windows(self, rows: list[Row]) -> list[Placed]:
        """Live takes the open window's rows too, so that an alert need not wait for its end."""
        rows, shape = self._open_rows + rows, self.judge.shape
        closed, self._open_rows = split_closed(rows, shape)
        if shape.profile == "paper" or self.judge.is_replaying() or not self._open_rows:
            return self._judge(closed) if closed else []
        return self._judge(rows, known=slot_of(rows[-1].time, shape.period) + 1)

    def _judge(
        self, rows: list[Row], until: int | None = None, known: int | None = None
    ) -> list[Placed]:
        shape = self.judge.shape
        windows, values = as_windows(rows, shape)
        return self.judge.take(windows, values, until, filled_in(rows, windows, shape), known)

    def _reject(self, bad: BadRow) -> Output:
        rejected = self.tally.rejected
        rejected[bad.reason] = rejected.get(bad.reason, 0) + 1
        return reject_message(self.name, sum(rejected.values()), bad)

    def _flush(self, now: int | None) -> list[Output]:
        if self.shape.profile == "paper":
            return []
        messages, self._unsent = self._unsent, []
        messages += self._score(self._intake.flush(self.judge.policy, now))
        if self._open_rows:
            rows, self._open_rows = self._open_rows, []
            until = self._intake.order.end_window(self.shape.window)
            messages += map(itemgetter(1), self._judge(rows, until))
        return messages

    def _push_until_heard(self, items: list[Decoded]) -> list[Output]:
        """Take items off the list up to the first new reading, which ends a silence."""
        messages: list[Output] = []
        intake, taken = self._intake, 0
        while self._overdue and taken < len(items):
            item, before = items[taken], self.tally.accepted + intake.waiting()
            runs, taken = intake.take([item], self.judge.policy), taken + 1
            used = self.tally.accepted + intake.waiting() > before
            # A row that is too late for the window that the tick closed is new all the same.
            if isinstance(item, Row | Sample) and (used or intake.order.is_cut_off(item.time)):
                self._overdue = False
                messages += self.judge.tick(Tick("resumed", int(item.time)))
            messages += self._score(runs)
        del items[:taken]
        return messages

    def _open(self, settings: Settings, state: FeedState | None) -> None:
        shape = wanted = snapshots.shape_over(state, settings) if state else shape_of(settings)
        if state and state.learning is None:
            shape = replace(wanted, streams=state.shape.streams)
        elif state:
            state = replace(state, shape=shape)
        self.decoder = Decoder.of(settings)
        self.tally = state.tally if state else Tally()
        self._intake = Intake(shape, plan_of(settings), self.tally, state)
        self._open_rows = state.open_rows if state else []
        self._overdue = bool(state and state.overdue)
        self._unsent = list(state.unsent) if state else []
        self.judge = Judge(self.name, shape, policy_of(self.name, settings), self.tally, state)
        if shape != wanted:
            self._intake.set_streams(wanted.streams)
            self._unsent += self._reshape(wanted)

    def _state(self) -> FeedState:
        learner = self._intake.learner
        return FeedState(
            feed=self.name,
            shape=self.shape,
            alerts=self.judge.policy.alerts,
            policy=self.judge.policy,
            ledger=self.judge.ledger,
            tally=self.tally,
            order=self._intake.order.state(),
            open_rows=self._open_rows,
            selector=self.judge.selector,
            detector={} if learner else self.judge.arrays(),
            plan=self.plan,
            learning=learner.samples if learner else None,
            overdue=self._overdue,
            unsent=self._unsent,
        )

    def _reshape(self, shape: Shape) -> list[Output]:
        moves = moves_between(self.judge.shape.streams, shape.streams)
        self._open_rows = [moved_row(row, moves) for row in self._open_rows]
        return self.judge.reshape(shape)

    def _new_judge(self, shape: Shape) -> None:
        """For a feed that has scored nothing. Its incidents are kept."""
        old = self.judge
        if shape != old.shape:
            state = replace(self._state(), shape=shape, detector={})
            self.judge = Judge(self.name, shape, old.policy, self.tally, state)
            self.judge.observer = old.observer
