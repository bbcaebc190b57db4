"""Reading a compacted topic of one partition whole."""

from collections.abc import Callable
from contextlib import ExitStack

from kafka import TopicPartition

from tracec.consumer import clients, topics
from tracec.consumer.reading import polls_until
from tracec.consumer.workarounds import discard
from tracec.schemas.settings import Settings


def latest_values(
    admin: clients.Client, settings: Settings, topic: str, tick: Callable[[], None]
) -> dict[bytes, bytes]:
    """Each key's committed value, once open transactions have ended. Deleted keys are left out."""
    where = TopicPartition(topic, 0)
    first, end = topics.offset_range(admin, settings, where)
    values: dict[bytes, bytes | None] = {}
    if first < end:
        with ExitStack() as stack:
            consumer = clients.consumer(settings.kafka, fetch_max_wait_ms=50)
            stack.callback(discard, consumer)
            consumer.assign([where])
            consumer.seek(where, first)
            for records in polls_until(consumer, {where: end}, settings):
                tick()
                values |= {record.key or b"": record.value for record in records}
    return {key: value for key, value in values.items() if value is not None}
