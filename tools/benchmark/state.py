"""The size of a stream's state at five-minute rows."""

import gc
import tracemalloc
from collections.abc import Iterator

import numpy as np

from tracec.consumer.run.state.store import StoredFeed
from tracec.core.arrays import Floats
from tracec.core.feed import Feed
from tracec.core.live.storage import ON_DEMAND
from tracec.core.state.snapshots import unseal
from tracec.core.times.calendar import DAY
from tracec.schemas.rows import Row
from tracec.schemas.settings import FeedSettings, Settings
from tracec.tools.benchmark import Figure

START, PERIOD = 1_704_067_200, 300
# Long enough to fill every history, and the ranks.
DAYS = 70


def sizes(days: int = DAYS) -> Iterator[Figure]:
    """Part of a feed's state is shared by its streams, so both a narrow and a wide one count."""
    times = range(START, START + days * DAY, PERIOD)
    for count in (5, 20):
        names = tuple(f"s{number}" for number in range(count))
        rows = list(map(Row, times, map(tuple, made_up(times, count).tolist())))
        settings = Settings(feed=FeedSettings(streams=names, period="PT5M"))
        stored = _fed(settings, rows)
        found = {
            "in memory": restored_bytes(stored.feed.snapshot()),
            "in a snapshot": len(stored.feed.snapshot()),
            "on the state topic": sum(len(value or b"") for _, value in stored.snapshot()),
        }
        for where, size in found.items():
            yield Figure(f"state of a stream among {count}, {where}", size / count / 1e3, "kB")


def made_up(times: range, streams: int) -> Floats:
    """A daily wave with noise, by (row, stream)."""
    noise = np.random.default_rng(times.start).standard_normal((len(times), streams))
    wave: Floats = 50 + 20 * np.sin(2 * np.pi * np.array(times) / DAY)[:, None]
    return (wave + noise).round(4)


def restored_bytes(snapshot: bytes) -> int:
    """All that a copy of a feed allocates, whether or not that has yet become resident."""
    state = unseal(snapshot)
    # A first copy fills the shared caches.
    Feed.resume(state)
    tracemalloc.start()
    try:
        _kept = Feed.resume(unseal(snapshot))
        gc.collect()
        # These have pages of their own, which are not traced.
        mapped = sum(len(state.detector[name].data) for name in ON_DEMAND)
        return tracemalloc.get_traced_memory()[0] + mapped
    finally:
        tracemalloc.stop()


def _fed(settings: Settings, rows: list[Row]) -> StoredFeed:
    feed = Feed("server", settings)
    feed.push(rows)
    return StoredFeed(feed)
