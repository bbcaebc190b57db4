"""From one Kafka record to the readings in it, each with its feed and its time."""

import math
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain
from operator import attrgetter
from typing import Any
from zoneinfo import ZoneInfo

from msgspec import Struct

from tracec.core.config.policy import matches_any
from tracec.core.config.shape import check_timezone
from tracec.core.reading import formats
from tracec.core.reading.formats import confluent, documents
from tracec.core.reading.formats.sample import (
    ParseOptions,
    Part,
    RawSample,
    UnreadableError,
    fault_of,
)
from tracec.core.reading.formats.scalars import text_of
from tracec.core.reading.naming import FeedSeries, Naming, bare, usual_tag
from tracec.core.reading.targets import Target, target_of
from tracec.schemas.ingest import IngestSettings

# Confluent's serializers can put the schema's id here, and leave the value bare.
_VALUE_SCHEMA, _KEY_SCHEMA = "__value_schema_id", "__key_schema_id"
_HASH_BYTES = 16
# A sample's tags become keys, in caches and in the ingest topic.
_MOST_TAG_CHARACTERS = 32_768


class SourceRecord(Struct, gc=False):
    """Stands in for a Kafka record, for data that comes from a file or from Prometheus."""

    value: bytes | None
    key: bytes | None = None
    topic: str = "records"
    partition: int = 0
    offset: int = 0
    # In milliseconds, for a sample with no time of its own.
    timestamp: int | None = None
    headers: list[tuple[str, bytes]] = []


class FeedReading(Struct, gc=False):
    """A sample with its feed and its time."""

    feed: str
    # Where the feed's name came from, in words.
    origin: str
    time: float
    sample: RawSample
    series: FeedSeries
    # For a metric of Prometheus or OpenTelemetry.
    target: Target | None = None


class Read(Struct, gc=False):
    """A record, with its readings in time order and what was wrong with it, if anything."""

    record: Any
    readings: list[FeedReading]
    faults: list[UnreadableError]
    # For a piece of a large record: the readings that come before it, and those after it.
    before: int = 0
    after: int = 0

    @property
    def feed(self) -> str:
        return self.readings[0].feed if self.readings else ""

    @property
    def time(self) -> float:
        return self.readings[0].time if self.readings else -math.inf


class Reader:
    def __init__(self, settings: IngestSettings, schemas: confluent.Schemas) -> None:
        check_timezone(settings.timezone, "ingest.timezone")
        self._format, self._schemas = settings.format, schemas
        self._naming = Naming(settings)
        self._is_feed_set, self._exclude = bool(settings.feed), settings.exclude
        self._options = ParseOptions(
            time_field=settings.time_field and bare(settings.time_field),
            tags=self._naming.wanted_tags,
            zone=ZoneInfo(settings.timezone),
        )

    def read(self, record: Any) -> Read:
        """Bad input never raises. An error from the schema registry does."""
        data = value_of(record)
        if data is None:
            return Read(record, [], [UnreadableError("tombstone", "the record has no value")])
        return self.place(formats.read(data, self._format, self._options, self._schemas), record)

    def place(self, parts: Iterable[Part], record: Any) -> Read:
        """Find the feed and the time of each of a record's samples."""
        readings, faults = [], []
        is_large = len(record.value or b"") > _MOST_TAG_CHARACTERS
        for part in parts:
            if not isinstance(part, RawSample):
                if not (part.stream and matches_any(part.stream, self._exclude)):
                    faults.append(part)
            elif part.fields:
                try:
                    if is_large:
                        _require_short_tags(part)
                    readings.append(self._reading(part, record))
                except Exception as error:
                    faults.append(fault_of(error))
        if len(readings) > 1:
            readings.sort(key=attrgetter("time", "feed"))
        return Read(record, readings, faults)

    def _reading(self, sample: RawSample, record: Any) -> FeedReading:
        series = self._naming.series(sample, lambda: self._key(record, sample), record.topic)
        time = sample.time
        if time is None:
            if record.timestamp is None or record.timestamp < 0:
                raise UnreadableError("bad_time", "it has no time, and Kafka has none for it")
            time = record.timestamp / 1000
        if target := target_of(sample, series, is_placed=self._is_feed_set):
            return FeedReading(target.feed, target.origin, time, sample, series, target)
        return FeedReading(series.feed, series.origin, time, sample, series)

    def _key(self, record: Any, sample: RawSample) -> str:
        """The device that the key names, or "" if it names none."""
        if sample.point:
            # The collector's key can be a hash of the resource, in any 16 bytes.
            text = (record.key or b"").decode(errors="surrogateescape")
            if len(record.key or b"") == _HASH_BYTES and not text.isprintable():
                return ""
        key = _framed(record.key, record.headers, _KEY_SCHEMA) or b""
        # As Java's serializers write a whole number.
        is_integer = len(key) in (4, 8) and key[0] < 0x20
        if confluent.matches(key):
            try:
                return _device_in(formats.unwrap(key, self._schemas))
            except UnreadableError as error:
                if not is_integer:
                    raise UnreadableError("bad_key", f"the key: {error.detail}") from None
        if is_integer:
            return str(int.from_bytes(key))
        if key[:1] in (b"{", b'"'):
            with suppress(UnreadableError):
                return _device_in(documents.parse(key))
        try:
            return key.decode()
        except UnicodeDecodeError:
            raise UnreadableError("bad_key", f"the key is not UTF-8: {key[:60]!r}") from None


def _require_short_tags(sample: RawSample) -> None:
    tags = {*sample.tags, *(sample.point.sender if sample.point else ())}
    if (size := len(sample.name) + sum(map(len, chain(*tags)))) > _MOST_TAG_CHARACTERS:
        detail = (
            f"its name and tags have {size:,} characters; the limit is {_MOST_TAG_CHARACTERS:,}"
        )
        raise UnreadableError("too_large", detail)


def value_of(record: Any) -> bytes | None:
    return _framed(record.value, record.headers, _VALUE_SCHEMA)


def _framed(data: bytes | None, headers: list[tuple[str, bytes]], header: str) -> bytes | None:
    if not headers or data is None:
        return data
    return (dict(headers).get(header) or b"") + data


def _device_in(key: Any) -> str:
    if isinstance(key, dict) and key.keys() == {"schema", "payload"}:
        key = key["payload"]
    if not isinstance(key, dict):
        return text_of(key)
    # Otherwise it is a table's primary key, and would make a feed of every row.
    field = usual_tag(list(key))
    return text_of(key[field]) if field else ""
