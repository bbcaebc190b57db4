"""Reading topics outside any consumer group, with a limit on how long that may be held up."""

import sys
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from kafka import TopicPartition, errors

from tracec.consumer.kafka import clients, topics
from tracec.consumer.kafka.workarounds import discard
from tracec.schemas.settings import Settings

# Called often during long work, to show that it goes on. It may raise to end that work.
Beat = Callable[[], None]
# The offsets to read, by partition. One that stops at ENDLESS is followed for ever.
Spans = Mapping[TopicPartition, range]

ENDLESS = sys.maxsize
# The broker looks for expired transactions this often.
_ABORT_SECONDS = 10


@dataclass
class TopicReader:
    """Reads committed records. It connects when there is first something to read."""

    admin: clients.Client
    settings: Settings
    beat: Beat = lambda: None
    # Where to go on from if an offset is gone. With "none", that is an error.
    reset: str = "earliest"
    _consumer: clients.Client = None

    def close(self) -> None:
        if self._consumer:
            discard(self._consumer)
            self._consumer = None

    def records(self, spans: Spans) -> Iterator[Any]:
        return chain.from_iterable(self.polls(spans))

    def polls(self, spans: Spans) -> Iterator[list[Any]]:
        """The records, a poll at a time. Open transactions among them are waited for."""
        if not (ends := {at: span.stop for at, span in spans.items() if span}):
            return
        settings, for_ever = self.settings, ENDLESS in ends.values()
        consumer = self._consumer = self._consumer or clients.consumer(
            settings.kafka,
            auto_offset_reset=self.reset,
            max_poll_records=2000,
            # The next read's first fetch queues behind this one's last.
            fetch_max_wait_ms=500 if for_ever else 50,
        )
        consumer.assign(list(ends))
        for at in ends:
            consumer.seek(at, spans[at].start)
        limit = settings.consumer.transaction_timeout + _ABORT_SECONDS + settings.kafka.timeout
        positions, deadline = {at: spans[at].start for at in ends}, time.monotonic() + limit
        while behind := next((at for at in ends if positions[at] < ends[at]), None):
            if not for_ever and time.monotonic() > deadline:
                raise errors.KafkaTimeoutError(
                    f"{behind.topic}/{behind.partition} is held up at offset {positions[behind]} "
                    f"of {ends[behind]}, by an open transaction or a broker that is away; if this "
                    "goes on, see 'A transaction hangs' in the runbook"
                )
            # A poll that meets only markers waits out its time, so a finite read keeps that short.
            batches = consumer.poll(timeout_ms=200 if for_ever else 20)
            self.beat()
            yield [
                each for at, batch in batches.items() for each in batch if each.offset < ends[at]
            ]
            # By position, not by records: markers and aborted records take offsets too.
            reached = {at: consumer.position(at, 1000) or was for at, was in positions.items()}
            if reached != positions:
                positions, deadline = reached, time.monotonic() + limit


@dataclass
class Tail:
    """How far a topic has been read. One that is made anew is read from its start."""

    topic: str
    # Records further than this from the end are skipped, at first and on falling behind.
    backlog: int = ENDLESS
    exists: bool = False
    _id: str = ""
    _offsets: dict[TopicPartition, int] = field(default_factory=dict)

    def read(self, reader: TopicReader, only: Collection[int] = ()) -> Iterator[Any]:
        """The records that are new. The numbers in `only`, modulo their count, pick partitions."""
        admin, settings, offsets = reader.admin, reader.settings, self._offsets
        found = topics.describe(admin, settings, self.topic).get(self.topic)
        self.exists = bool(found)
        if not found:
            return
        if found.id != self._id:
            self._id = found.id
            offsets.clear()
        count = found.partitions
        partitions = {TopicPartition(self.topic, n % count) for n in only or range(count)}
        spans = {
            at: range(
                max(kept.start, offsets.get(at, 0), kept.stop - self.backlog // count), kept.stop
            )
            for at, kept in topics.spans(admin, settings, partitions).items()
        }
        for record in reader.records(spans):
            yield record
            offsets[TopicPartition(self.topic, record.partition)] = record.offset + 1
        offsets |= {at: span.stop for at, span in spans.items() if span}
