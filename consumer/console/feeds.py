"""Each feed's summary and latest windows, within a bound on memory. No I/O."""

from collections.abc import Iterable
from datetime import datetime

import numpy as np

from tracec.consumer.console.bounded import BoundedStore
from tracec.consumer.display.calibration import RankCounts
from tracec.consumer.display.curves import Curve
from tracec.schemas.messages import Window
from tracec.schemas.status import ALPHAS
from tracec.schemas.summaries import Summary

KEPT_WINDOWS = 96
# Half the width of the ordinary band, in units of a window's `z`.
ORDINARY_Z = 4.0
# How far a summary may be behind a feed that is well, besides a few of its rows.
LAG_SECONDS, LAG_ROWS = 900, 8


class FeedView:
    """What has been read of one feed. It has no windows while it warms up."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.latest: Window | None = None
        self.summary: Summary | None = None
        # When the first window that was read began, and the counts of low p since then.
        self.since: datetime | None = None
        self.ranks = RankCounts(ALPHAS)
        # A ring by the window's number, of observed, expected and z for each stream.
        self._streams: list[str] = []
        self._numbers = np.zeros(0, np.int64)
        self._values = np.zeros((0, 0, 3), np.float32)

    @property
    def size(self) -> int:
        """About how many bytes it holds."""
        window = 2500 + 300 * len(self._streams) if self.latest else 0
        told = self.summary
        summary = 500 + 200 * len(told.streams) + 450 * len(told.episodes) if told else 0
        arrays = self._numbers.nbytes + self._values.nbytes
        return 2000 + len(self.name) + window + summary + arrays

    @property
    def streams(self) -> list[str]:
        told = self.summary.streams if self.summary else ()
        return list(self.latest.streams if self.latest else told)

    @property
    def is_warming(self) -> bool:
        return not (self.latest or (self.summary and self.summary.windows))

    @property
    def heard(self) -> tuple[float, float] | None:
        """The first and the last time that it is known to have sent."""
        times: list[float | None] = []
        if self.summary:
            times += self.summary.first_row, self.summary.newest_row
        if self.latest and self.since:
            times += self.since.timestamp(), self.latest.end.timestamp()
        known = [time for time in times if time is not None]
        return (min(known), max(known)) if known else None

    def has_stopped(self, now: float) -> bool:
        period = self.summary and self.summary.period
        lag = LAG_ROWS * period if period else 2 * _step(self.latest) if self.latest else 0
        return bool(self.heard and now - self.heard[1] > LAG_SECONDS + lag)

    def take(self, window: Window) -> None:
        step, was = _step(window), self.latest
        if was is None or _step(was) != step or window.start <= was.start:
            # It is new, or has been reset and is replaying its rows.
            self.since, self.ranks = window.start, RankCounts(ALPHAS)
            self._streams, self._values = [], np.zeros((KEPT_WINDOWS, 0, 3), np.float32)
            self._numbers = np.full(KEPT_WINDOWS, -1 << 62)
        if (streams := list(window.streams)) != self._streams:
            self._reshape(streams)
        number = int(window.start.timestamp()) // step
        rows = [(each.observed, each.expected, each.z) for each in window.streams.values()]
        self._numbers[number % KEPT_WINDOWS] = number
        with np.errstate(over="ignore"):
            self._values[number % KEPT_WINDOWS] = rows
        self.latest = window
        self.ranks.add(window.p)

    def curve(self, stream: str) -> Curve | None:
        if not self.latest or stream not in self._streams:
            return None
        step = _step(self.latest)
        numbers = int(self.latest.start.timestamp()) // step + np.arange(1 - KEPT_WINDOWS, 1)
        values = self._values[numbers % KEPT_WINDOWS, self._streams.index(stream)].T.astype(float)
        values[(self._numbers[numbers % KEPT_WINDOWS] != numbers) | np.isinf(values)] = np.nan
        if not len(known := np.flatnonzero(~np.isnan(values[0]))):
            return None
        # A window gives no band, but its z says how wide the usual spread is.
        with np.errstate(all="ignore"):
            spreads = np.abs((values[0] - values[1]) / values[2])
        spreads = spreads[np.isfinite(spreads)]
        values[2] = ORDINARY_Z * np.median(spreads) if len(spreads) else np.nan
        return Curve(int(numbers[known[0]]) * step, step, values[:, known[0] :])

    def _reshape(self, streams: list[str]) -> None:
        values = np.full((KEPT_WINDOWS, len(streams), 3), np.nan, np.float32)
        was = {name: column for column, name in enumerate(self._streams)}
        for column, name in enumerate(streams):
            if name in was:
                values[:, column] = self._values[:, was[name]]
        self._streams, self._values = streams, values


def _step(window: Window) -> int:
    return max(int((window.end - window.start).total_seconds()), 1)


class FeedStore(BoundedStore[FeedView]):
    """Past the bound, those that have been silent for longest are forgotten."""

    def __init__(self, most_bytes: float) -> None:
        super().__init__(most_bytes, lambda feed: feed.size)

    def curves(self, name: str, streams: Iterable[str]) -> dict[str, Curve]:
        with self._lock:
            feed = self.get(name)
            return {each: curve for each in streams if feed and (curve := feed.curve(each))}

    def take(self, name: str, update: Window | Summary | None = None) -> FeedView:
        """With no update, this says only that the feed sends rows."""
        with self._lock:
            feed = self.forget(name) or FeedView(name)
            if isinstance(update, Summary):
                feed.summary = update
            elif update:
                feed.take(update)
            self._put(name, feed)
            return feed
