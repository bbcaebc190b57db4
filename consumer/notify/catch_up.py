"""Whether a feed has reached the present, by its newest windows.

An incident that opened long ago and is still open has nothing new to say. Only its feed's windows
tell a fault that goes on now from a replay that happened to end in one.
"""

import time
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import msgspec
import structlog
from kafka import TopicPartition, errors

from tracec.consumer.kafka import clients, topics
from tracec.consumer.kafka.reading import polls_until
from tracec.consumer.kafka.workarounds import discard, within
from tracec.schemas.messages import Window
from tracec.schemas.settings import Settings

# The most records that one check reads of a partition: a window of each feed of a large fleet.
LOOK_BACK = 10_000

log = structlog.get_logger()


class CatchUp:
    def __init__(self, admin: clients.Client, settings: Settings) -> None:
        self._admin, self._settings = admin, settings
        self._consumer: clients.Client = None
        self._seen: dict[TopicPartition, int] = {}
        self._allowed = True

    def close(self) -> None:
        if self._consumer:
            discard(self._consumer)

    def current(self, feeds: Collection[str]) -> set[str]:
        """Those of the feeds that have had a recent window since the last check."""
        if not feeds or not self._allowed:
            return set()
        try:
            newest = {record.key: record.value for record in self._new_records(feeds)}
        except errors.AuthorizationError as error:
            self._allowed = False
            log.warning("old incidents that go on will not page", cause=clients.explain(error))
            return set()
        return {feed for feed in feeds if self._is_recent(newest.get(feed.encode()))}

    def _is_recent(self, value: bytes | None) -> bool:
        with suppress(ValueError, RecursionError):
            end = msgspec.json.decode(value or b"", type=Window).end
            return time.time() - end.timestamp() <= self._settings.notify.max_age
        return False

    def _new_records(self, feeds: Collection[str]) -> list[Any]:
        settings, name = self._settings, self._settings.topics.windows
        if not (topic := topics.describe(self._admin, settings, name).get(name)):
            return []
        numbers = {topics.usual_partition(feed, topic.partitions) for feed in feeds}
        wanted = [TopicPartition(name, number) for number in numbers]
        if not self._consumer:
            options = {"auto_offset_reset": "earliest", "fetch_max_wait_ms": 50}
            self._consumer = clients.consumer(settings.kafka, **options)
        consumer = self._consumer
        # These stop at an open transaction, so the check never waits for one.
        ends = within(settings.kafka.timeout, "end offsets", consumer.end_offsets, wanted)
        ends = {where: end for where, end in ends.items() if end != self._seen.get(where, 0)}
        if not ends:
            return []
        consumer.assign(list(ends))
        for where, end in ends.items():
            consumer.seek(where, min(max(self._seen.get(where, 0), end - LOOK_BACK), end))
        self._seen |= ends
        keys = {feed.encode() for feed in feeds}
        polls = polls_until(consumer, ends, settings)
        return [record for records in polls for record in records if record.key in keys]
