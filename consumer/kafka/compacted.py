"""A compacted topic of one partition: making it, and reading it whole."""

from collections.abc import Callable
from contextlib import ExitStack

from kafka import TopicPartition
from kafka.admin import ConfigResource, ConfigResourceType

from tracec.consumer.kafka import clients, topics
from tracec.consumer.kafka.reading import polls_until
from tracec.consumer.kafka.workarounds import ask, discard
from tracec.schemas.errors import ClusterError
from tracec.schemas.settings import Settings


def ensure_compacted(admin: clients.Client, settings: Settings, topic: str) -> None:
    """Make the topic if it is missing and that is allowed, and refuse one that would expire."""
    if settings.topics.create:
        topics.create(admin, settings, [topic], 1, topics.STATE_CONFIG)
    elif not topics.describe(admin, settings, topic):
        raise ClusterError(
            f"there is no topic {topic}, and topics.create is false; "
            "make it with one partition and cleanup.policy=compact"
        )
    topics.require(admin, settings, topic)
    require_compacted(admin, settings, topic)


def require_compacted(admin: clients.Client, settings: Settings, topic: str) -> None:
    resources = [ConfigResource(ConfigResourceType.TOPIC, topic)]
    found = ask(admin, settings.kafka.timeout, "describe_configs", resources, False, "all")
    # A cluster that does not say, or may not be asked, is taken on trust.
    config = found.get("topic", {}).get(topic) or {}
    if (policy := config.get("cleanup.policy", {}).get("value")) not in (None, "compact"):
        raise ClusterError(
            f"topic {topic} has cleanup.policy={policy}, so what it holds would expire; "
            "set cleanup.policy=compact"
        )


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
