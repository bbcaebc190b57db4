"""The size of a stream's state at five-minute rows."""

import gc
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from tracec.consumer.run.state.store import StoredFeed
from tracec.core.feed import Feed
from tracec.core.state.snapshots import unseal
from tracec.core.times.calendar import DAY, rfc3339
from tracec.schemas.rows import Row
from tracec.schemas.settings import FeedSettings, Settings
from tracec.tools.benchmark import OTHER, Figure
from tracec.tools.benchmark.process import complete

START, PERIOD = 1_704_067_200, 300
# Long enough to fill every history, and the ranks.
DAYS = 70


def sizes(against: Path | None, days: int = DAYS) -> Iterator[Figure]:
    """Part of a feed's state is shared by its streams, so both a narrow and a wide one count."""
    times = range(START, START + days * DAY, PERIOD)
    for count in (5, 20):
        names, rows = tuple(f"s{number}" for number in range(count)), made_up(times, count)
        settings = Settings(feed=FeedSettings(streams=names, period="PT5M"))
        stored = _fed(settings, rows)
        found = {
            "in memory": _kept_bytes(partial(_fed, settings, rows)),
            "in a snapshot": len(stored.feed.snapshot()),
            "on the state topic": sum(len(value or b"") for _, value in stored.snapshot()),
        }
        other = _snapshot_size(against, names, rows) / count / 1e3 if against else None
        for where, size in found.items():
            name = f"state of a stream among {count}, {where}"
            baseline = (other, f"{OTHER}'s snapshot") if other and "topic" not in where else ()
            yield Figure(name, size / count / 1e3, "kB", *baseline)


def made_up(times: range, streams: int) -> list[Row]:
    """A daily wave, with noise."""
    noise = np.random.default_rng(times.start).standard_normal((len(times), streams))
    values = (50 + 20 * np.sin(2 * np.pi * np.array(times) / DAY)[:, None] + noise).round(4)
    return list(map(Row, times, map(tuple, values.tolist())))


def restored_bytes(feed: Feed) -> int:
    """The memory of a copy, since tracing every allocation of a long life would take minutes."""
    snapshot = feed.snapshot()
    return _kept_bytes(lambda: Feed.resume(unseal(snapshot)))


def _fed(settings: Settings, rows: list[Row]) -> StoredFeed:
    feed = Feed("server", settings)
    feed.push(rows)
    return StoredFeed(feed)


def _kept_bytes(make: Callable[[], object]) -> int:
    """Every allocation that one more feed keeps. An earlier one has filled the shared caches."""
    tracemalloc.start()
    try:
        _kept = make()
        gc.collect()
        return tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()


def _snapshot_size(program: Path, names: tuple[str, ...], rows: list[Row]) -> int:
    lines = [("timestamp", *names), *((rfc3339(row.time), *row.values) for row in rows)]
    with tempfile.TemporaryDirectory() as folder:
        file, state = Path(folder, "rows.csv"), Path(folder, "state")
        file.write_text("".join(",".join(map(str, cells)) + "\n" for cells in lines))
        complete(program, "score", file, "--alerts", "--save-state", state)
        return state.stat().st_size
