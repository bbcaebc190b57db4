"""Each feed's coarse values over its last weeks, within a bound on memory. No I/O."""

import numpy as np

from tracec.consumer.console.bounded import BoundedStore
from tracec.consumer.display.curves import Curve, of_extremes
from tracec.schemas.summaries import Trace


def _size(trace: Trace) -> int:
    return 400 + len(trace.values) + sum(60 + len(name) for name in trace.streams)


class TraceStore(BoundedStore[Trace]):
    """Past the bound, those that were written longest ago are forgotten."""

    def __init__(self, most_bytes: float) -> None:
        super().__init__(most_bytes, _size)

    def take(self, trace: Trace) -> None:
        """Raises ValueError if its values do not fit its streams."""
        if not trace.streams or trace.step <= 0 or len(trace.values) % (8 * len(trace.streams)):
            raise ValueError("a trace has no streams, no step, or values left over")
        with self._lock:
            self.forget(trace.feed)
            self._put(trace.feed, trace)

    def curve(self, feed: str, stream: str) -> Curve | None:
        trace = self.get(feed)
        if not trace or stream not in trace.streams:
            return None
        values = np.frombuffer(trace.values, "<f4").reshape(-1, len(trace.streams), 2)
        return of_extremes(trace.start, trace.step, values[:, trace.streams.index(stream)].T)
