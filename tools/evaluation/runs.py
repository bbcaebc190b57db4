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


class AlertSpan(NamedTuple):
    """The time that an alert covers, in seconds since 1970. A baseline's names no stream."""

    start: int
    end: int
    stream: str | None = None


class Detection(NamedTuple):
    """What any detector found. Its arrays have an entry for each window with a p, in time order."""

    # In seconds since 1970.
    start: Ints
    score: Floats
    p: Floats
    prior: Ints
    # What the detector decided as the windows came.
    alerted: Bools
    # Apart from the windows, since an alert for a gap or a missing stream has none.
    alerts: list[AlertSpan]

    def where(self, keep: Bools) -> "Detection":
        """Some of the windows, and all of the alerts."""
        return Detection._make([*(field[keep] for field in self[:-1]), self.alerts])

    def alerts_during(self, start: int, end: int) -> list[AlertSpan]:
        return [alert for alert in self.alerts if alert.start < end and alert.end > start]

    def best_first(self) -> Ints:
        """The paper's ranking: by p, then higher score, then time."""
        return np.lexsort((self.start, -self.score, self.p))

    def flagged(self, share: float) -> Bools:
        """The best windows, as many as make up that share of all."""
        chosen = np.zeros(len(self.p), bool)
        chosen[self.best_first()[: round(share * len(self.p))]] = True
        return chosen


class Replay(NamedTuple):
    """The messages that a feed gave, by kind."""

    run: Detection
    windows: list[Window]
    alerts: list[Alert]
    incidents: list[Incident]
    rejects: list[Reject]
    status: Status

    @classmethod
    def of(cls, messages: list[Output], status: Status) -> "Replay":
        windows = [message for message in messages if isinstance(message, Window)]
        alerts = [message for message in messages if isinstance(message, Alert)]
        run = Detection(
            np.array([window.start.timestamp() for window in windows], np.int64),
            np.array([window.score for window in windows]),
            np.array([window.p for window in windows]),
            np.array([window.prior for window in windows], np.int64),
            np.array([window.decision == "alerted" for window in windows], bool),
            [
                AlertSpan(int(a.start.timestamp()), int(a.end.timestamp()), a.lead_stream)
                for a in alerts
            ],
        )
        incidents = [message for message in messages if isinstance(message, Incident)]
        rejects = [message for message in messages if isinstance(message, Reject)]
        return cls(run, windows, alerts, incidents, rejects, status)


class FeedUnderTest(NamedTuple):
    """Its settings give its streams and its period."""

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
