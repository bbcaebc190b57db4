"""One detector's windows as arrays, and the rows that it ran on."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tracec.core.feed import Feed
from tracec.core.rows.order import Order
from tracec.core.rows.windows import as_windows
from tracec.core.scoring.arrays import Bools, Floats, Ints
from tracec.schemas.messages import Alert, Reject, Window
from tracec.schemas.rows import Decoded, Row
from tracec.schemas.settings import DEFAULT_FEED, Settings
from tracec.schemas.snapshot import Shape
from tracec.schemas.status import Status, Tally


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


class Replay(NamedTuple):
    run: Run
    windows: list[Window]
    alerts: list[Alert]
    rejects: list[Reject]
    status: Status


def replay(
    rows: Sequence[Decoded],
    settings: Settings,
    observer: Callable[[Ints, Floats, Floats], None] | None = None,
) -> Replay:
    """Put rows through the same Feed that the consumer runs."""
    feed = Feed(DEFAULT_FEED, settings)
    feed.judge.observer = observer
    messages = feed.push(rows)
    windows = [message for message in messages if isinstance(message, Window)]
    run = Run(
        np.array([window.start.timestamp() for window in windows], np.int64),
        np.array([window.score for window in windows]),
        np.array([window.p for window in windows]),
        np.array([window.prior for window in windows], np.int64),
        np.array([window.decision == "alerted" for window in windows], bool),
    )
    alerts = [message for message in messages if isinstance(message, Alert)]
    rejects = [message for message in messages if isinstance(message, Reject)]
    return Replay(run, windows, alerts, rejects, feed.status())


def accepted(rows: Sequence[Decoded], shape: Shape) -> list[Row]:
    """The rows that a feed would take, in order."""
    order = Order(shape, Tally())
    taken: list[Row] = []
    for row in rows:
        if isinstance(row, Row):
            order.offer(row, taken)
    return taken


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
