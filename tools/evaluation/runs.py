"""One detector's windows as arrays, and the rows that it ran on."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tracec.core.arrays import Bools, Floats, Ints
from tracec.core.config.policy import policy_of
from tracec.core.config.shape import plan_of, shape_of
from tracec.core.feed import Feed
from tracec.core.rows.intake import Intake
from tracec.core.rows.windows import as_windows, filled_in, split_closed
from tracec.core.times.calendar import slot_of
from tracec.schemas.messages import Alert, Incident, Output, Reject, Window
from tracec.schemas.rows import Decoded, Row
from tracec.schemas.settings import Settings
from tracec.schemas.snapshot import Shape
from tracec.schemas.status import Status, Tally

# Takes the times, values and expected values of scored rows.
Observer = Callable[[Ints, Floats, Floats], None]


class Run(NamedTuple):
    """One entry for each window that has a p, in time order."""

    # In seconds since 1970.
    start: Ints
    score: Floats
    p: Floats
    prior: Ints
    # What the detector decided as the windows came.
    alerted: Bools

    def where(self, keep: Bools) -> "Run":
        return Run._make(field[keep] for field in self)

    def best_first(self) -> Ints:
        """The paper's ranking: by p, then higher score, then time."""
        return np.lexsort((self.start, -self.score, self.p))

    def flagged(self, share: float) -> Bools:
        """The best windows, as many as make up that share of all."""
        chosen = np.zeros(len(self.p), bool)
        chosen[self.best_first()[: round(share * len(self.p))]] = True
        return chosen


class Sent(NamedTuple):
    """The time that each alert covers. One for a gap or a missing stream has no window."""

    start: Ints
    end: Ints

    @classmethod
    def of(cls, run: Run, shape: Shape, alerts: list[Alert] | None) -> "Sent":
        """A baseline writes no messages, so its alerts are windows of its run."""
        if alerts is None:
            starts = run.start[run.alerted]
            return cls(starts, starts + shape.window * shape.period)
        spans = [(alert.start.timestamp(), alert.end.timestamp()) for alert in alerts]
        return cls(*np.array(spans, np.int64).reshape(-1, 2).T)

    def during(self, start: int, end: int) -> list[int]:
        return list(np.flatnonzero((self.start < end) & (self.end > start)).tolist())


class Replay(NamedTuple):
    run: Run
    windows: list[Window]
    alerts: list[Alert]
    incidents: list[Incident]
    rejects: list[Reject]
    status: Status

    @classmethod
    def of(cls, messages: list[Output], status: Status) -> "Replay":
        windows = [message for message in messages if isinstance(message, Window)]
        run = Run(
            np.array([window.start.timestamp() for window in windows], np.int64),
            np.array([window.score for window in windows]),
            np.array([window.p for window in windows]),
            np.array([window.prior for window in windows], np.int64),
            np.array([window.decision == "alerted" for window in windows], bool),
        )
        alerts = [message for message in messages if isinstance(message, Alert)]
        incidents = [message for message in messages if isinstance(message, Incident)]
        rejects = [message for message in messages if isinstance(message, Reject)]
        return cls(run, windows, alerts, incidents, rejects, status)


class Subject(NamedTuple):
    """The feed under test. Its settings give its streams and its period."""

    name: str
    settings: Settings

    def replay(self, records: Sequence[Decoded], observer: Observer | None = None) -> Replay:
        """Put records through the same Feed that the consumer runs."""
        feed = Feed(self.name, self.settings)
        feed.judge.observer = observer
        return Replay.of(feed.push(records) + feed.finish(), feed.status())

    def accepted(self, records: list[Decoded]) -> list[Row]:
        """The rows that the feed makes of them: one for a period, in order."""
        shape, policy = shape_of(self.settings), policy_of(self.name, self.settings)
        intake = Intake(shape, plan_of(self.settings), Tally(), None)
        runs = intake.take(records, policy)
        if shape.profile == "live":
            runs += intake.flush(policy, None)
        return [row for run in runs for row in run.rows]

    def judge(self, rows: list[Row]) -> Replay:
        """As `replay`, for rows that are accepted already and must not be merged or held again."""
        feed = Feed(self.name, self.settings)
        shape, until = feed.shape, slot_of(rows[-1].time, feed.shape.period) + 1
        closed = split_closed(rows, shape)[0] if shape.profile == "paper" else rows
        windows, values = as_windows(closed, shape)
        placed = feed.judge.take(windows, values, until, filled_in(closed, windows, shape))
        return Replay.of([message for _, message in placed], feed.status())


class Grid(NamedTuple):
    """Accepted rows by (window, row, stream), with NaN for what is missing."""

    shape: Shape
    windows: Ints
    values: Floats

    @classmethod
    def of(cls, rows: list[Row], shape: Shape) -> "Grid":
        return cls(shape, *as_windows(rows, shape))

    @property
    def starts(self) -> Ints:
        return self.windows * self.shape.window * self.shape.period

    @property
    def slots(self) -> Ints:
        return (self.windows[:, None] * self.shape.window + np.arange(self.shape.window)).ravel()

    @property
    def rows(self) -> Floats:
        return self.values.reshape(-1, self.values.shape[2])
