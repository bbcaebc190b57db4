"""Reading partitions up to an offset, with a limit on how long they may be held up."""

import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from kafka import TopicPartition, errors

from tracec.consumer.kafka import clients, topics
from tracec.consumer.kafka.clients import Client
from tracec.consumer.kafka.workarounds import discard
from tracec.schemas.settings import Settings

# The broker looks for expired transactions this often.
_ABORT_SECONDS = 10


@contextmanager
def reader_of(
    admin: Client, settings: Settings, found: Mapping[str, topics.Topic], from_start: bool = True
) -> Iterator[tuple[Client, dict[TopicPartition, int]]]:
    """A consumer of whole topics, outside any group, and where each partition now ends.

    The ends are high watermarks: an open transaction must not hide what was committed after it.
    """
    partitions = [TopicPartition(name, n) for name in found for n in range(found[name].partitions)]
    ranges = {each: topics.offset_range(admin, settings, each) for each in partitions}
    consumer = clients.consumer(settings.kafka, auto_offset_reset="earliest")
    try:
        consumer.assign(partitions)
        for partition, (first, end) in ranges.items():
            consumer.seek(partition, first if from_start else end)
        yield consumer, {each: end for each, (_, end) in ranges.items()}
    finally:
        discard(consumer)


def endless(ends: Mapping[TopicPartition, int]) -> dict[TopicPartition, float]:
    return dict.fromkeys(ends, math.inf)


def polls_until(
    consumer: Client, ends: Mapping[TopicPartition, float], settings: Settings
) -> Iterator[list[Any]]:
    """Records, a poll at a time, until each partition is at its end. An end may be infinite.

    It goes by position, not by records: markers and aborted records take offsets too. So the
    last poll may hold records from beyond an end.
    """
    for_ever = math.inf in ends.values()
    patience = settings.consumer.transaction_timeout + _ABORT_SECONDS + settings.kafka.timeout
    positions, deadline = dict.fromkeys(ends, 0), time.monotonic() + patience
    while True:
        reached = {each: consumer.position(each, 1000) or at for each, at in positions.items()}
        behind = next((each for each, end in ends.items() if reached[each] < end), None)
        if behind is None:
            return
        if reached != positions:
            positions, deadline = reached, time.monotonic() + patience
        elif not for_ever and time.monotonic() > deadline:
            raise errors.KafkaTimeoutError(
                f"{behind.topic}/{behind.partition} is held up at offset {reached[behind]} of "
                f"{ends[behind]}, by an open transaction or a broker that is away; if this goes "
                "on, see 'A transaction hangs' in the runbook"
            )
        # A poll that meets only markers waits out its time, so a finite read keeps that short.
        batches = consumer.poll(timeout_ms=200 if for_ever else 20)
        yield [record for batch in batches.values() for record in batch]
