"""The compacted topic of feeds' summaries and traces: its name, its keys, and reading it."""

from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any

import msgspec
from kafka import OffsetSpec, TopicPartition

from tracec.consumer.kafka import clients, topics
from tracec.consumer.kafka.reading import polls_until
from tracec.consumer.kafka.workarounds import ask, discard
from tracec.schemas.errors import SettingsError
from tracec.schemas.settings import Settings
from tracec.schemas.summaries import Summary, Trace

SUMMARY, TRACE = b"summary ", b"trace "

_decode_summary = msgspec.msgpack.Decoder(Summary).decode
_decode_trace = msgspec.msgpack.Decoder(Trace).decode


def summaries_topic(settings: Settings) -> str:
    topics = settings.topics
    if topics.summaries and msgspec.structs.astuple(topics).count(topics.summaries) > 1:
        raise SettingsError("topics.summaries must differ from every other topic")
    return topics.summaries or f"{topics.incidents}.summaries"


class Summaries:
    """The newest record of each feed, by its name. Traces are large, and kept only if asked for."""

    def __init__(self, traces: bool = False) -> None:
        self.feeds: dict[str, Summary] = {}
        self.traces: dict[str, Trace] = {}
        self._keeps_traces = traces

    def take(self, record: Any) -> None:
        key = record.key or b""
        if key.startswith(SUMMARY):
            _put(self.feeds, key.removeprefix(SUMMARY), record.value, _decode_summary)
        elif key.startswith(TRACE) and self._keeps_traces:
            _put(self.traces, key.removeprefix(TRACE), record.value, _decode_trace)


def _put(
    found: dict[str, Any], feed: bytes, value: bytes | None, decode: Callable[[bytes], Any]
) -> None:
    with suppress(ValueError, RecursionError):
        if value is None:
            found.pop(feed.decode(), None)
        else:
            found[feed.decode()] = decode(value)


class SummaryReader:
    """Follows the topic, outside any consumer group."""

    def __init__(self, admin: clients.Client, settings: Settings, into: Summaries) -> None:
        self._admin, self._settings, self._into = admin, settings, into
        self._consumer: clients.Client = None
        self._id, self._offsets = "", dict[TopicPartition, int]()

    def close(self) -> None:
        if self._consumer:
            discard(self._consumer)

    def read(self, beat: Callable[[], None], only: Collection[int] | None = None) -> bool:
        """Take all that is new, of `only` these partitions. False if there is no such topic."""
        settings, name = self._settings, summaries_topic(self._settings)
        if not (topic := topics.describe(self._admin, settings, name).get(name)):
            return False
        if topic.id != self._id:
            self._id, self._offsets = topic.id, {}
        numbers = range(topic.partitions) if only is None else only
        latest = {TopicPartition(name, n % topic.partitions): OffsetSpec.LATEST for n in numbers}
        found = ask(self._admin, settings.kafka.timeout, "list_partition_offsets", latest)
        ends = {
            at: end.offset for at, end in found.items() if end.offset > self._offsets.get(at, 0)
        }
        if not ends:
            return True
        if not self._consumer:
            options = {"auto_offset_reset": "earliest", "fetch_max_wait_ms": 50}
            self._consumer = clients.consumer(settings.kafka, max_poll_records=2000, **options)
        self._consumer.assign(list(ends))
        for at in ends:
            self._consumer.seek(at, self._offsets.get(at, 0))
        for records in polls_until(self._consumer, ends, settings):
            beat()
            for record in records:
                self._into.take(record)
        self._offsets |= ends
        return True
