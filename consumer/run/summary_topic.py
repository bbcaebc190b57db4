"""The compacted topic of feeds' summaries and traces: its name, its keys, and reading it."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any

import msgspec

from tracec.consumer.kafka.reading import Tail, TopicReader
from tracec.schemas.errors import SettingsError
from tracec.schemas.settings import Settings
from tracec.schemas.summaries import Summary, Trace

SUMMARY, TRACE = b"summary ", b"trace "


def summaries_topic(settings: Settings) -> str:
    topics = settings.topics
    if topics.summaries and msgspec.structs.astuple(topics).count(topics.summaries) > 1:
        raise SettingsError("topics.summaries must differ from every other topic")
    return topics.summaries or f"{topics.incidents}.summaries"


class Summaries:
    """The newest record of each feed, by its name. Traces are large, and kept only if asked for."""

    def __init__(self, settings: Settings, traces: bool = False) -> None:
        self.feeds: dict[str, Summary] = {}
        self.traces: dict[str, Trace] = {}
        self._tail, self._keeps_traces = Tail(summaries_topic(settings)), traces

    def read(self, reader: TopicReader, only: Collection[int] = ()) -> bool:
        """Take all that is new, of `only` these input partitions. False if there is no topic."""
        for record in self._tail.read(reader, only):
            key = record.key or b""
            if key.startswith(SUMMARY):
                _put(self.feeds, key.removeprefix(SUMMARY), record.value, Summary)
            elif key.startswith(TRACE) and self._keeps_traces:
                _put(self.traces, key.removeprefix(TRACE), record.value, Trace)
        return self._tail.exists


def _put(found: dict[str, Any], feed: bytes, value: bytes | None, kind: type) -> None:
    with suppress(ValueError, RecursionError):
        if value is None:
            found.pop(feed.decode(), None)
        else:
            found[feed.decode()] = msgspec.msgpack.decode(value, type=kind)
