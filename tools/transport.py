"""Putting rows on the input topic, and reading messages back."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack

import msgspec
from kafka import TopicPartition

from tracec.consumer import clients, topics
from tracec.consumer.workarounds import discard, require_delivered
from tracec.core.shape import check_feed_name
from tracec.schemas.messages import Message
from tracec.schemas.settings import Settings
from tracec.tools.terminal import note

# Nothing else bounds the producer's buffer.
_FLUSH_EVERY = 5000

_decode = msgspec.json.Decoder(Message).decode


def publish(
    settings: Settings,
    feed: str,
    records: Sequence[bytes],
    progress: Callable[[int], None] = lambda _: None,
) -> None:
    """Return once the broker has every record. `progress` is told how many it has so far."""
    check_feed_name(feed)
    with ExitStack() as stack, clients.explained():
        admin = clients.admin(settings.kafka)
        stack.callback(discard, admin)
        topics.ensure(admin, settings, rows_only=True)
        timeout = 2 * settings.kafka.timeout
        producer = clients.producer(settings.kafka, delivery_timeout_ms=int(1000 * timeout))
        stack.callback(discard, producer)
        topic, key = settings.topics.rows, feed.encode()
        for start in range(0, len(records), _FLUSH_EVERY):
            sent = [
                producer.send(topic, each, key) for each in records[start : start + _FLUSH_EVERY]
            ]
            require_delivered(producer, sent, timeout)
            progress(start + len(sent))


def subscribe(
    settings: Settings, names: Sequence[str], from_start: bool, to_end: bool
) -> Iterator[list[Message]]:
    """Committed messages, a poll at a time. `to_end` stops at what was committed at the start."""
    with ExitStack() as stack, clients.explained():
        admin = clients.admin(settings.kafka)
        stack.callback(discard, admin)
        found = topics.require(admin, settings, *names)
        partitions = [TopicPartition(n, p) for n in found for p in range(found[n].partitions)]
        consumer = clients.consumer(settings.kafka, auto_offset_reset="earliest")
        stack.callback(discard, consumer)
        consumer.assign(partitions)
        # High watermarks: an open transaction must not hide what was committed after it began.
        ranges = {each: topics.offset_range(admin, settings, each) for each in partitions}
        for partition, (first, end) in ranges.items():
            consumer.seek(partition, first if from_start else end)
        while not to_end or any(
            (consumer.position(each, 1000) or 0) < end for each, (_, end) in ranges.items()
        ):
            messages: list[Message] = []
            for partition, records in consumer.poll(timeout_ms=200).items():
                for record in records:
                    try:
                        messages.append(_decode(record.value or b""))
                    except (ValueError, RecursionError):
                        where = f"{partition.topic}/{partition.partition}:{record.offset}"
                        note(f"passing over {where}, which is no tracec message")
            yield messages
