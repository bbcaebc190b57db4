"""A compacted topic of one partition, as a store of keys and values."""

import zlib
from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple, TypeVar

from kafka import TopicPartition

from tracec.consumer.kafka import topics
from tracec.consumer.kafka.clients import Client
from tracec.consumer.kafka.reading import Beat, TopicReader
from tracec.consumer.kafka.transaction import Record
from tracec.schemas.errors import ClusterError, SnapshotError
from tracec.schemas.settings import Settings

T = TypeVar("T")


class CompactedStore(NamedTuple):
    topic: str
    # What an operator can do about a record that cannot be decoded.
    remedy: str

    def ensure(self, admin: Client, settings: Settings) -> None:
        """Make the topic if it is missing and that is allowed, and refuse one that would expire."""
        if settings.topics.create:
            topics.create(admin, settings, [self.topic], 1, topics.STATE_CONFIG)
        elif not topics.describe(admin, settings, self.topic):
            raise ClusterError(
                f"there is no topic {self.topic}, and topics.create is false; "
                "make it with one partition and cleanup.policy=compact"
            )
        topics.require(admin, settings, self.topic)
        topics.require_compacted(admin, settings, self.topic)

    def load(
        self,
        admin: Client,
        settings: Settings,
        beat: Beat,
        decode: Callable[[dict[bytes, bytes]], T],
    ) -> T:
        """What `decode` makes of the committed values. It raises ValueError for a newer format."""
        values = latest_values(admin, settings, self.topic, beat)
        try:
            return decode(values)
        except (ValueError, RecursionError, zlib.error):
            raise SnapshotError(
                f"topic {self.topic} holds a record that is damaged or from a newer tracec; "
                f"run that version, or {self.remedy}"
            ) from None

    def record(self, key: bytes, value: bytes | None) -> Record:
        """What a transaction writes to set a key. None deletes it."""
        return Record(self.topic, key, value, partition=0)


def latest_values(admin: Client, settings: Settings, topic: str, beat: Beat) -> dict[bytes, bytes]:
    """Each key's committed value, once open transactions have ended. Deleted keys are left out."""
    with closing(TopicReader(admin, settings, beat, reset="none")) as reader:
        records = reader.records(topics.spans(admin, settings, [TopicPartition(topic, 0)]))
        values = {record.key or b"": record.value for record in records}
    return {key: value for key, value in values.items() if value is not None}
