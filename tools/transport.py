"""Putting rows on the input topic, and reading messages back."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import repeat

import msgspec
from kafka import TopicPartition

from tracec.consumer.kafka import clients, topics
from tracec.consumer.kafka.reading import ENDLESS, TopicReader
from tracec.consumer.kafka.workarounds import discard, require_delivered, send
from tracec.core.config.shape import check_feed_name
from tracec.schemas.messages import Output
from tracec.schemas.settings import Settings
from tracec.tools.terminal import note

# Nothing else bounds the producer's buffer.
_FLUSH_EVERY = 5000
# So that wide rows too get through a produce quota before they time out.
_FLUSH_BYTES = 1 << 20
# How far back to look for a feed's last records, in steps that grow.
_LOOK_BACK = (5000, 50_000, 500_000)

_decode = msgspec.json.Decoder(Output).decode


def publish(
    settings: Settings,
    feed: str,
    records: Sequence[bytes],
    progress: Callable[[int], None] = lambda _: None,
    rate: int | None = None,
) -> None:
    """Return once the broker has every record. `progress` is told how many it has so far.

    With a `rate`, it sends that many records and then waits a second.
    """
    check_feed_name(feed)
    with clients.administering(settings.kafka) as admin, ExitStack() as stack:
        topics.ensure(admin, settings, rows_only=True)
        timeout = 2 * settings.kafka.timeout
        producer = clients.producer(settings.kafka, delivery_timeout_ms=int(1000 * timeout))
        stack.callback(discard, producer)
        step = rate or _FLUSH_EVERY
        for start in range(0, len(records), step):
            pairs = zip(repeat(feed.encode()), records[start : start + step])
            progress(start + send_all(producer, settings.topics.rows, pairs, timeout))
            time.sleep(1 if rate else 0)


def send_all(
    producer: clients.Client, topic: str, pairs: Iterable[tuple[bytes, bytes]], timeout: float
) -> int:
    """Send keys and values. Gives their number, once the broker has them all."""
    waiting, size, count = [], 0, 0
    for count, (key, value) in enumerate(pairs, 1):
        waiting.append(send(producer, topic, value, key))
        if (size := size + len(value)) >= _FLUSH_BYTES or not count % _FLUSH_EVERY:
            require_delivered(producer, waiting, timeout)
            waiting, size = [], 0
    require_delivered(producer, waiting, timeout)
    return count


def subscribe(
    settings: Settings, names: Sequence[str], from_start: bool, to_end: bool
) -> Iterator[list[Output]]:
    """Committed messages, a poll at a time. `to_end` stops at what was committed at the start."""
    with (
        clients.administering(settings.kafka) as admin,
        closing(TopicReader(admin, settings)) as reader,
    ):
        partitions = topics.partitions_of(topics.require(admin, settings, *names))
        spans = {
            at: range(kept.start if from_start else kept.stop, kept.stop if to_end else ENDLESS)
            for at, kept in topics.spans(admin, settings, partitions).items()
        }
        for records in reader.polls(spans):
            messages: list[Output] = []
            for record in records:
                try:
                    messages.append(_decode(record.value or b""))
                except (ValueError, RecursionError):
                    where = f"{record.topic}/{record.partition}:{record.offset}"
                    note(f"passing over {where}, which is no tracec message")
            yield messages


def last_records(settings: Settings, feed: str) -> list[bytes]:
    """The records that were last published for a feed, as far as the input topic keeps them."""
    with clients.administering(settings.kafka) as admin, ExitStack() as stack:
        rows = topics.ensure(admin, settings, rows_only=True)
        partition = TopicPartition(
            settings.topics.rows, topics.usual_partition(feed, rows.partitions)
        )
        first, end = topics.offset_range(admin, settings, partition)
        reader = stack.enter_context(closing(TopicReader(admin, settings)))
        for back in _LOOK_BACK:
            records = reader.records({partition: range(max(first, end - back), end)})
            found = [each.value for each in records if each.key == feed.encode()]
            if found or end - back <= first:
                break
        return found
