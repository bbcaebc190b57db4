"""How many feeds were sending when some fell silent, by the keys of the input's newest records."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack

import structlog
from kafka import TopicPartition, errors

from tracec.consumer.kafka import clients, topics
from tracec.consumer.kafka.reading import polls_until
from tracec.consumer.kafka.workarounds import discard, within
from tracec.core.paging.groups import NO_ROWS
from tracec.core.paging.pacing import LEAST_SILENT
from tracec.schemas.notify import Page
from tracec.schemas.settings import Settings

# The most records that a count reads of each partition, and the seconds for which it is used.
LOOK_BACK, FRESH_SECONDS = 10_000, 60

log = structlog.get_logger()


class Census:
    def __init__(self, admin: clients.Client, settings: Settings, beat: Callable[[], None]) -> None:
        self._admin, self._settings, self._beat = admin, settings, beat
        self._taken = -math.inf
        self._heard: dict[bytes | None, float] = {}

    def fill_in(self, pages: list[Page]) -> list[Page]:
        """Give the pages of silent feeds the fleet's size. Returns those that lacked it."""
        silent = [page for page in pages if page.latest.kind in NO_ROWS]
        lacking = [page for page in silent if page.fleet is None]
        if not lacking or len(silent) < LEAST_SILENT:
            return []
        if time.monotonic() - self._taken > FRESH_SECONDS:
            self._heard, self._taken = self._last_heard(), time.monotonic()
        # A feed that had by then been quiet for as long again is no longer part of the fleet.
        since = max(2 * p.latest.start.timestamp() - p.latest.at.timestamp() for p in lacking)
        sending = {key for key, last in self._heard.items() if last >= since}
        fleet = len(sending | {page.latest.feed.encode() for page in silent}) if self._heard else 0
        for page in lacking:
            page.fleet = fleet
        return lacking

    def _last_heard(self) -> dict[bytes | None, float]:
        """By key, the time of its newest record. Empty if that cannot be learned."""
        settings, name = self._settings, self._settings.topics.rows
        heard: dict[bytes | None, float] = {}
        try:
            if not (topic := topics.describe(self._admin, settings, name).get(name)):
                return {}
            wanted = [TopicPartition(name, number) for number in range(topic.partitions)]
            with ExitStack() as stack:
                options = {"auto_offset_reset": "earliest", "fetch_max_wait_ms": 50}
                stack.callback(discard, consumer := clients.consumer(settings.kafka, **options))
                # These stop at an open transaction, so the count never waits for one.
                ends = within(settings.kafka.timeout, "end offsets", consumer.end_offsets, wanted)
                consumer.assign(wanted)
                for where, end in ends.items():
                    consumer.seek(where, max(end - LOOK_BACK, 0))
                for records in polls_until(consumer, ends, settings):
                    self._beat()
                    heard |= {record.key: record.timestamp / 1000 for record in records}
        except errors.KafkaError as error:
            # The page matters more than its wording.
            log.warning("cannot tell if most feeds are silent", cause=clients.explain(error))
            return {}
        return heard
