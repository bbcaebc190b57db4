"""What a feed is made of, and how that is stored and opened again."""

from typing import Self

from msgspec.structs import replace

from tracec.core import snapshots
from tracec.core.judge import Judge
from tracec.core.policy import policy_of
from tracec.core.rows.decode import Decoder
from tracec.core.rows.intake import Intake
from tracec.core.rows.order import moved_row, moves_between
from tracec.core.shape import check_feed_name, plan_of, settings_for, settings_of, shape_of
from tracec.schemas.messages import Output
from tracec.schemas.rows import Row
from tracec.schemas.settings import Settings
from tracec.schemas.snapshot import FeedState, Plan, Shape
from tracec.schemas.status import Status, Tally


class FeedParts:
    """A feed at rest. `Feed` adds the way that records take through it."""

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
