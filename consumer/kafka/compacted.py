"""Compacted topics, as stores of keys and values."""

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


class CompactedLog(NamedTuple):
    """The latest value of each key in a partition, and the offset that was read up to."""

    values: dict[bytes, bytes]
    end: int
    # Whether there was any committed record at all, tombstones included.
    touched: bool


class CompactedStore(NamedTuple):
    """A topic of one partition."""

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
    with closing(TopicReader(admin, settings, beat, reset="none")) as reader:
        return read_log(reader, TopicPartition(topic, 0)).values


def read_log(
    reader: TopicReader, at: TopicPartition, start: int = 0, last_key: bytes | None = None
) -> CompactedLog:
    """Whole transactions from `start`, once open ones have ended. Deleted keys are left out.

    `last_key` is given if every transaction ends with that key.
    """
    first, end = topics.offset_range(reader.admin, reader.settings, at)
    values: dict[bytes, bytes | None] = {}
    position, whole = max(start, first), True
    while position < end:
        for record in reader.records({at: range(position, end)}):
            values[record.key or b""] = record.value
            # A marker follows a transaction's last record, and takes an offset.
            whole = record.key == last_key if last_key else record.offset + 1 < end
        position = end
        if not whole:
            # Beside a running writer, the end can fall inside a transaction: read on.
            end = max(end, topics.offset_range(reader.admin, reader.settings, at)[1])
    kept = {key: value for key, value in values.items() if value is not None}
    return CompactedLog(kept, end, touched=bool(values) or start > end)
