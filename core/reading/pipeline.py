"""From a record, or from decoded samples, to rows. It does no I/O.

`reader` parses the record and finds each sample's feed. `identity` keeps apart series whose names
would collide, `routes` maps each field to a stream, and `bounds` limits how many there are.

>>> pipeline = Pipeline(IngestSettings())
>>> pipeline.record(SourceRecord(b"kiln,host=kiln-7 temp_c=61.5 1797724800")).rows
[('kiln-7', 1797724800, {'kiln.temp_c': 61.5})]
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from tracec.core.reading.bounds import Excess, Roster
from tracec.core.reading.devices import Device
from tracec.core.reading.formats import confluent
from tracec.core.reading.formats.sample import RawSample, UnreadableError, fault_of
from tracec.core.reading.identity import identified
from tracec.core.reading.reader import FeedReading, Read, Reader, SourceRecord
from tracec.core.reading.routes import Routes, fields_of, is_unused, routes_of
from tracec.core.rejects import excerpt, reject_message
from tracec.schemas.ingest import IngestSettings
from tracec.schemas.messages import Reject
from tracec.schemas.rows import TIME_COLUMN, BadRow

# A feed, a time and values.
Row = tuple[str, float, dict[str, float]]
_Found = tuple[Device, float, dict[str, float]]


class ReadOutcome(NamedTuple):
    rows: list[Row]
    reject: Reject | None
    excesses: list[Excess]
    # By feed, the streams that are no longer passed on to it.
    released: dict[str, list[str]]

    def documents(self) -> list[tuple[str, dict[str, Any]]]:
        """The records for `run`, each with its feed. One that releases streams has no time."""
        rows = [(feed, {TIME_COLUMN: time, **values}) for feed, time, values in self.rows]
        return [*((feed, {"released": names}) for feed, names in self.released.items()), *rows]


class Pipeline:
    """Give it each feed's records in time order. All that it remembers is in `roster`."""

    def __init__(
        self,
        settings: IngestSettings,
        schemas: confluent.Schemas = confluent.no_registry,
        roster: Roster | None = None,
    ) -> None:
        self.reader = Reader(settings, schemas)
        self.roster = roster or Roster(settings)

    def record(self, record: Any) -> ReadOutcome:
        """Takes a SourceRecord, or one of Kafka's."""
        return self.pass_on(self.reader.read(record))

    def samples(self, samples: Iterable[RawSample], source: str, position: int = 0) -> ReadOutcome:
        """`source` is the feed of a sample that names none. `position` is for a reject."""
        record = SourceRecord(b"", topic=source, offset=position)
        return self.pass_on(self.reader.place(samples, record))

    def leaves_out(self, sample: RawSample) -> bool:
        """Whether this whole series is left out, so that its samples need not be fetched."""
        readings = self.reader.place([sample], SourceRecord(b"", timestamp=0)).readings
        return any(is_unused(reading, self.roster) for reading in readings)

    def pass_on(self, read: Read) -> ReadOutcome:
        return outcome_of(read, self.roster)


def outcome_of(read: Read, roster: Roster) -> ReadOutcome:
    """Rows within the bounds, and a reject for whatever is left. Bad input never raises."""
    found: list[_Found] = []
    faults, excesses, feed = list(read.faults), [], read.feed
    for reading in _identified(read.readings, roster, faults):
        try:
            roster.expect(reading.feed)
            routes, refused = routes_of(reading, roster, read.record.topic)
            if refused:
                excesses.append(refused[0]._replace(values=len(refused)))
                feed = reading.feed
            found += _values(reading, routes, roster)
        except Exception as error:
            faults.append(fault_of(error, reading.feed))
    rows = [row for each in (_merged(found) if len(found) > 1 else found) for row in _rows(*each)]
    released = roster.take_released() if roster.released else {}
    if not faults and not excesses:
        return ReadOutcome(rows, None, excesses, released)
    known = feed if feed in roster.devices else ""
    return ReadOutcome(rows, _reject(read, known, faults, excesses, bool(rows)), excesses, released)


def _identified(
    readings: list[FeedReading], roster: Roster, faults: list[UnreadableError]
) -> list[FeedReading]:
    """After an error it tries again feed by feed, so that only one feed loses its readings."""
    try:
        return identified(readings, roster)
    except Exception as error:
        by_feed = defaultdict(list)
        for reading in readings:
            by_feed[reading.feed].append(reading)
        if len(by_feed) > 1:
            return [each for own in by_feed.values() for each in _identified(own, roster, faults)]
        faults.append(fault_of(error, *by_feed))
        return []


def _values(reading: FeedReading, routes: Routes, roster: Roster) -> list[_Found]:
    device, route_of = routes.device, routes.fields.get
    if device is None:
        return []
    roster.hear(device, reading.time)
    values, inputs = {}, []
    for field, value in fields_of(reading).items():
        if route := route_of(field):
            if isinstance(route, str):
                values[route] = value
            else:
                inputs += [(each, value) for each in route]
    rows = [(reading.time, values)]
    if inputs and reading.target:
        roster.advanced[device.name] = device
        rows += device.derive(reading.target.instance, reading.time, inputs, reading.sample.point)
    return [(device, time, values) for time, values in rows if values]


def _merged(found: list[_Found]) -> list[_Found]:
    """Merge the values of each device and time into one row, unless that would overwrite one."""
    merged: list[_Found] = []
    last: dict[tuple[Device, float], dict[str, float]] = {}
    for device, time, values in found:
        earlier = last.get((device, time))
        if earlier and earlier.keys().isdisjoint(values):
            earlier |= values
        else:
            merged.append((device, time, values))
            last[device, time] = values
    return merged


def _rows(device: Device, time: float, values: dict[str, float]) -> list[Row]:
    if not device.is_split:
        return [(device.name, time, values)]
    feeds = device.feeds([stream for stream in values if stream in device.feed_of])
    return [(feed, time, {name: values[name] for name in names}) for feed, names in feeds.items()]


def _reject(
    read: Read, feed: str, faults: list[UnreadableError], excesses: list[Excess], is_used: bool
) -> Reject:
    causes = [(fault.reason, fault.detail) for fault in faults]
    causes += [(excess.reason, excess.detail) for excess in excesses]
    reason, detail = causes[0]
    if len(causes) > 1:
        detail += f"; {len(causes) - 1:,} more of the record's parts are left out"
    if is_used:
        detail += "; the rest of the record is used"
    record = read.record
    source = f"{record.topic}/{record.partition}"
    bad = BadRow(reason, detail, excerpt(record.value), source, record.offset)
    number = f"{record.topic}.{record.partition}.{record.offset}"
    return reject_message(feed, f"{number}.{read.before}" if read.before else number, bad)
