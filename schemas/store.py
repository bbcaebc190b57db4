"""The records of the state topic, in MessagePack.

Key                   Value
checkpoint            Checkpoint: the last record of every transaction on the partition
snapshot/N/FEED       Chunk: part N of the feed's snapshot, compressed with Zstandard
journal/N/FEED        JournalEntry: the Nth run of rows since that snapshot

Keys are used again after each snapshot, so compaction bounds the topic without tombstones. A
record left from an earlier round is known by its row count, and passed over.
"""

from msgspec import Struct

from tracec.schemas.policy import AlertSettings
from tracec.schemas.rows import Decoded
from tracec.schemas.snapshot import Shape

STORE_FORMAT = 1


class Sealed(Struct, array_like=True, frozen=True, gc=False):
    """The envelope of every value."""

    format: int
    # CRC-32 of `body`.
    checksum: int
    body: bytes


class Chunk(Struct, array_like=True, frozen=True):
    count: int
    data: bytes


class JournalEntry(Struct, array_like=True, frozen=True, gc=False):
    # How many records the feed had received before these.
    start: int
    # In force when the rows came, so that a replay decides as the first run did.
    alerts: AlertSettings
    items: list[Decoded]


class Checkpoint(Struct, kw_only=True, frozen=True):
    """What the partition's state stands for, and enough to tell that none of it is missing."""

    group: str
    topic: str
    topic_id: str
    partitions: int
    # The next input record.
    offset: int
    shape: Shape
    feeds: int
    # Σ CRC-32 of "received/feed" over the feeds.
    digest: int
    # Rejects that belong to no feed, by reason.
    orphans: dict[str, int]
