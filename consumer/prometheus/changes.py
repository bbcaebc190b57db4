"""What a change of the queries means: the streams that end, and those whose history is to be read.

Both are found by running the old and new queries, and not by comparing their text.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator

from msgspec.structs import replace

from tracec.consumer.prometheus.api import PrometheusError
from tracec.consumer.prometheus.source import SOURCE, Source
from tracec.core.reading.formats.sample import RawSample
from tracec.core.reading.identity import identified
from tracec.core.reading.pipeline import Pipeline
from tracec.core.reading.reader import FeedReading, Read, SourceRecord
from tracec.core.reading.routes import names_for, places_of, routes_of
from tracec.core.reading.services import INSTANCES
from tracec.core.times.calendar import DAY
from tracec.schemas.prometheus import Backfill, Cursor

# The steps that show which series there are. Earlier ones are tried too, for hosts that are down.
_STEPS, _AGES = 10, (0, 600, 3600, 4 * 3600, DAY, 4 * DAY, 16 * DAY)


class Places:
    """A cache of each series' device and stream. Make a new one when the roster changes."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self.roster = pipeline, pipeline.roster
        self._known: dict[object, list[tuple[str, str]]] = {}

    def read(self, samples: list[RawSample], at: int) -> Read:
        read = self._pipeline.reader.place(samples, SourceRecord(b"", topic=SOURCE, offset=at))
        read.readings = identified(read.readings, self.roster)
        return read

    def of(self, reading: FeedReading) -> list[tuple[str, str]]:
        key = reading.series, reading.target
        if key not in self._known:
            self._known[key] = places_of(reading, self.roster)
        return self._known[key]

    def share(self, samples: list[RawSample], at: int, filling: set[str], is_past: bool) -> Read:
        """Past readings go to the devices that are being backfilled, and present ones to others."""
        read, devices = self.read(samples, at), self.roster.devices

        def belongs(reading: FeedReading) -> bool:
            held = [(name, stream) for name, stream in self.of(reading) if name in filling]
            if is_past:
                return any(n in devices and stream in devices[n].feed_of for n, stream in held)
            return not held

        read.readings = list(filter(belongs, read.readings))
        return read


def adopt(
    queries: tuple[str, ...],
    cursor: Cursor,
    pipeline: Pipeline,
    source_of: Callable[[tuple[str, ...]], Source],
) -> Cursor:
    """Switch to these queries. Commit the roster's changes together with the new cursor."""
    before, source = cursor.queries or (), source_of(queries)
    if not set(before) <= set(queries):
        try:
            _release_ended(pipeline, source_of(before), source, cursor)
        except PrometheusError as error:
            if error.kind == "unavailable":
                raise
            # The old queries are refused, which may be why they were changed.
            _release_ended(pipeline, None, source, cursor)
    # A backfill that is under way must not go on with a query that has been taken away.
    backfills = [replace(each, queries=queries) for each in cursor.backfills]
    added = tuple(each for each in queries if each not in before)
    if added and source.history and (devices := _admit_added(pipeline, source_of(added), cursor)):
        began = max(cursor.time - source.history, 0)
        backfills.append(Backfill(queries=added, devices=tuple(devices), time=began))
    return replace(cursor, queries=queries, backfills=tuple(backfills))


def _release_ended(pipeline: Pipeline, before: Source | None, now: Source, cursor: Cursor) -> None:
    """Release the streams that `now` no longer gives. They stay in the roster."""
    places, roster = Places(pipeline), pipeline.roster

    def streams(source: Source) -> dict[str, set[str]]:
        found = defaultdict(set)
        for reading in (each for age in _AGES for each in _readings(places, source, cursor, age)):
            for name, stream in places.of(reading):
                found[name].add(stream)
        return found

    all_own = {n: set(d.feed_of) for n, d in roster.devices.items() if d.names.source == SOURCE}
    given, kept = streams(before) if before else all_own, streams(now)
    for name in sorted(given.keys() & all_own.keys() & roster.devices.keys()):
        # A service counts its instances for as long as it has any other stream.
        device, lost = roster.devices[name], given[name] - kept.get(name, set()) - {INSTANCES}
        ended = [s for s in device.feed_of if name not in kept or s in lost]
        roster.release(device, ended)
        device.service.drop(set(ended).__contains__)
        roster.advanced[name] = device


def _admit_added(pipeline: Pipeline, added: Source, cursor: Cursor) -> list[str]:
    """Let the new streams in, each to a device that has had no row. Gives those devices."""
    places, roster = Places(pipeline), pipeline.roster
    latest = {each.series: each for each in _readings(places, added, cursor, 0)}
    settled, homes = dict(roster.devices), set()
    for reading in latest.values():
        for name, stream in places_of(reading, roster):
            held = settled[name].feed_of if name in settled else ()
            # A mean is made where its count is.
            if stream not in held and stream.replace("_mean", "_count") not in held:
                homes.add(home := next(n for n in names_for(reading.feed) if n not in settled))
                routes_of(reading, roster, SOURCE, home)
    return sorted(homes & roster.devices.keys())


def _readings(places: Places, source: Source, cursor: Cursor, age: int) -> Iterator[FeedReading]:
    end = (cursor.time - age) // cursor.step * cursor.step
    start = Cursor(step=cursor.step, time=max(end - _STEPS * cursor.step, 0))
    for at, samples in source.read_all(start, end):
        yield from places.read(samples, at).readings
