"""Each feed's coarse values over its last weeks, within a bound on memory. No I/O."""

import threading

import numpy as np

from tracec.consumer.display.curves import Curve, of_extremes
from tracec.schemas.summaries import Trace


def _size(trace: Trace) -> int:
    return 400 + len(trace.values) + sum(60 + len(name) for name in trace.streams)


class Traces:
    """Past the bound, those that were written longest ago are forgotten."""

    def __init__(self, most_bytes: float) -> None:
        self._most_bytes, self._lock = most_bytes, threading.Lock()
        self._by_feed: dict[str, Trace] = {}
        self.bytes = self.forgotten = 0

    def all(self) -> dict[str, Trace]:
        with self._lock:
            return self._by_feed.copy()

    def take(self, trace: Trace) -> None:
        """Raises ValueError if its values do not fit its streams."""
        if not trace.streams or trace.step <= 0 or len(trace.values) % (8 * len(trace.streams)):
            raise ValueError("a trace has no streams, no step, or values left over")
        self.forget(trace.feed)
        with self._lock:
            self._by_feed[trace.feed] = trace
            self.bytes += _size(trace)
            while self.bytes > self._most_bytes:
                self.bytes -= _size(self._by_feed.pop(next(iter(self._by_feed))))
                self.forgotten += 1

    def forget(self, feed: str) -> None:
        with self._lock:
            if trace := self._by_feed.pop(feed, None):
                self.bytes -= _size(trace)

    def curve(self, feed: str, stream: str) -> Curve | None:
        trace = self._by_feed.get(feed)
        if not trace or stream not in trace.streams:
            return None
        values = np.frombuffer(trace.values, "<f4").reshape(-1, len(trace.streams), 2)
        return of_extremes(trace.start, trace.step, values[:, trace.streams.index(stream)].T)
