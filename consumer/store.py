"""A feed's state as records of the state topic: a snapshot now and then, a journal between."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TypeVar
from zlib import crc32

import msgspec
import zstandard

from tracec.core.feed import Feed
from tracec.core.snapshots import newer_format, unseal
from tracec.schemas.errors import SnapshotError
from tracec.schemas.rows import Decoded
from tracec.schemas.settings import Settings
from tracec.schemas.store import STORE_FORMAT, Checkpoint, Chunk, JournalEntry, Sealed

CHECKPOINT = b"checkpoint"
# Both keep a record well inside Kafka's default limit of 1 MB.
CHUNK_BYTES = 500_000
ENTRY_ITEMS = 64
# A snapshot is due after this many rows, or later if it is so large that it would cost more
# than SNAPSHOT_BYTES_PER_ROW. More rows make for cheaper writing and a slower restore.
SNAPSHOT_ROWS = 256
SNAPSHOT_BYTES_PER_ROW = 2048

# A key and its value; None deletes the key.
Change = tuple[bytes, bytes | None]
T = TypeVar("T")

_encode = msgspec.msgpack.Encoder().encode
_decode_sealed = msgspec.msgpack.Decoder(Sealed).decode


def seal(value: Checkpoint | Chunk | JournalEntry) -> bytes:
    body = _encode(value)
    return _encode(Sealed(STORE_FORMAT, crc32(body), body))


def open_value(data: bytes, kind: type[T]) -> T:
    try:
        sealed = _decode_sealed(data)
        if sealed.format > STORE_FORMAT:
            raise newer_format(sealed.format, STORE_FORMAT)
        if crc32(sealed.body) != sealed.checksum:
            raise ValueError("a record's checksum does not match")
        return msgspec.msgpack.decode(sealed.body, type=kind)
    except (ValueError, RecursionError) as error:
        raise SnapshotError(f"the stored state is damaged: {error}") from None


def key_of(kind: str, number: int, feed: str) -> bytes:
    return f"{kind}/{number}/{feed}".encode()


@dataclass
class Records:
    """One feed's records as read back, by their number."""

    snapshot: dict[int, bytes] = field(default_factory=dict)
    journal: dict[int, bytes] = field(default_factory=dict)

    def deletions(self, feed: str) -> list[Change]:
        return [(key_of(kind, n, feed), None) for kind, held in vars(self).items() for n in held]


def by_feed(values: dict[bytes, bytes]) -> dict[str, Records]:
    """Sort a partition's records by feed. Records with keys that are not ours are passed over."""
    feeds: dict[str, Records] = {}
    for key, value in values.items():
        kind, _, rest = key.decode(errors="replace").partition("/")
        number, _, feed = rest.partition("/")
        if kind in ("snapshot", "journal") and number.isdecimal():
            records = feeds.get(feed) or feeds.setdefault(feed, Records())
            getattr(records, kind)[int(number)] = value
    return feeds


class StoredFeed:
    """A feed, and where it stands in its round of snapshot and journal."""

    def __init__(self, feed: Feed) -> None:
        self.feed = feed
        self.snapshot_bytes = self.journal_bytes = self._journal_rows = self._entries = 0

    @classmethod
    def restore(cls, name: str, records: Records, settings: Settings) -> "StoredFeed":
        """Open the snapshot, if there is one yet, and replay the journal with no output."""
        state, size = None, 0
        if records.snapshot:
            data, size = _joined(records.snapshot)
            state = unseal(data)
        stored = cls(feed := Feed(name, settings, state))
        stored.snapshot_bytes = size
        position, policy = feed.tally.received, feed.judge.policy
        run: list[Decoded] = []
        while (value := records.journal.get(stored._entries)) is not None:
            entry = open_value(value, JournalEntry)
            if entry.start != position:
                break
            if entry.alerts != feed.judge.policy.alerts:
                feed.push(run)
                feed.judge.policy, run = msgspec.structs.replace(policy, alerts=entry.alerts), []
            run += entry.items
            position += len(entry.items)
            stored._journalled(value, len(entry.items))
        feed.push(run)
        feed.judge.policy = policy
        return stored

    def leftovers(self, records: Records) -> list[Change]:
        """Deletions of the journal records that a restore from `records` did not reach."""
        numbers = (number for number in records.journal if number >= self._entries)
        return [(key_of("journal", number, self.feed.name), None) for number in numbers]

    def overdue(self, new_rows: int) -> float:
        """From 1 up, a snapshot is due."""
        interval = max(SNAPSHOT_ROWS, self.snapshot_bytes / SNAPSHOT_BYTES_PER_ROW)
        return (self._journal_rows + new_rows) / interval

    def snapshot(self) -> list[Change]:
        data = zstandard.compress(self.feed.snapshot(), 1)
        self.snapshot_bytes = len(data)
        self.journal_bytes = self._journal_rows = self._entries = 0
        parts = [data[start : start + CHUNK_BYTES] for start in range(0, len(data), CHUNK_BYTES)]
        return [
            (key_of("snapshot", number, self.feed.name), seal(Chunk(len(parts), part)))
            for number, part in enumerate(parts)
        ]

    def journal(self, items: list[Decoded]) -> list[Change]:
        """Record items that the feed has just taken."""
        feed = self.feed
        first = feed.tally.received - len(items)
        changes: list[Change] = []
        for start in range(0, len(items), ENTRY_ITEMS):
            part = items[start : start + ENTRY_ITEMS]
            value = seal(JournalEntry(first + start, feed.judge.policy.alerts, part))
            changes.append((key_of("journal", self._entries, feed.name), value))
            self._journalled(value, len(part))
        return changes

    def _journalled(self, value: bytes, rows: int) -> None:
        self._entries += 1
        self._journal_rows += rows
        self.journal_bytes += len(value)


def digest(feeds: Iterable[StoredFeed]) -> int:
    return sum(crc32(f"{each.feed.tally.received}/{each.feed.name}".encode()) for each in feeds)


def _joined(chunks: dict[int, bytes]) -> tuple[bytes, int]:
    try:
        count = open_value(chunks[0], Chunk).count
        data = b"".join(open_value(chunks[number], Chunk).data for number in range(count))
        return zstandard.decompress(data), len(data)
    except KeyError:
        raise SnapshotError("the snapshot is damaged: a part of it is gone") from None
    except zstandard.ZstdError as error:
        raise SnapshotError(f"the snapshot is damaged: {error}") from None
