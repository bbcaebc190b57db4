"""A feed's state as records of the state topic: a snapshot now and then, a journal between.

Each journal entry has a position: the count of the feed's records and ticks before it. A restore
replays entries for as long as each begins where the last ended, so those left over from before
the snapshot are never taken, and need not be deleted.
"""

from collections.abc import Iterable
from zlib import crc32

import msgspec
import zstandard
from msgspec import Raw

from tracec.consumer.run.state.records import (
    RECORD_BYTES,
    Change,
    Records,
    deletions,
    encode,
    format_of,
    in_records,
    key_of,
    open_journal,
    open_snapshot,
    opening,
    seal,
)
from tracec.consumer.run.state.replay import outcome_of, replay, replay_format_1
from tracec.core.config.shape import settings_for
from tracec.core.feed import Feed
from tracec.core.rejects import cause_of
from tracec.core.state.snapshots import unseal
from tracec.schemas.errors import SnapshotError
from tracec.schemas.messages import Incident, Output
from tracec.schemas.rows import Decoded, Tick
from tracec.schemas.settings import Settings
from tracec.schemas.snapshot import Shape
from tracec.schemas.store import NIL, STORE_FORMAT, Arrivals, Chunk, Entry, Format1Entry

# A snapshot is due after this many rows, or later if it has more than SNAPSHOT_BYTES_PER_ROW
# to encode and compress. More rows make for cheaper writing and a slower restore.
SNAPSHOT_ROWS = 256
SNAPSHOT_BYTES_PER_ROW = 1280

_decode_entry = msgspec.msgpack.Decoder(Entry).decode


class FeedError(SnapshotError):
    """A feed's records are sound, but tracec failed on them. `stored` stands for those records."""

    def __init__(self, stored: "StoredFeed", error: Exception) -> None:
        super().__init__(f"tracec failed to restore it ({cause_of(error)})")
        self.stored, self.error = stored, error


class StoredFeed:
    """A feed, and what of it is stored."""

    def __init__(self, feed: Feed) -> None:
        self.feed, self.arrivals = feed, Arrivals()
        # No journal can follow what is stored: there is nothing, or it has another shape or format.
        self.needs_snapshot = True
        self.snapshot_bytes = self.journal_bytes = 0
        # Entries that its own journal lacks so far. The partition's pages hold them meanwhile.
        self.pending: list[Raw] = []
        # Its share of the checkpoint's digest, and its open incidents, as last stored.
        self.checksum = 0
        self.incidents: list[Incident] = []
        # The last that was stored.
        self._policy = feed.judge.policy
        # Its entries with no records, its position at the snapshot, its journal records since
        # then, and the snapshot's size before compression.
        self._ticks = self._snapshot_at = self._flushed = self._plain_bytes = 0
        # How many keys of each kind it has ever used.
        self._chunk_keys = self._journal_keys = 0

    @classmethod
    def restore(cls, name: str, records: Records, format_1: Shape | None) -> "StoredFeed":
        """The feed as it was stored, whatever the settings are now."""
        failure = None
        if records.snapshot:
            first, data, size = open_snapshot(records.snapshot)
            state = unseal(data)
            try:
                stored = cls(Feed.resume(state))
            except SnapshotError:
                raise
            except Exception as error:
                stored, failure = cls(Feed(name, Settings())), error
            stored.snapshot_bytes, stored._plain_bytes = size, len(data)
            stored.arrivals = first.arrivals
            stored._snapshot_at = state.tally.received + first.notes
            stored.needs_snapshot = format_of(records.snapshot[0]) < STORE_FORMAT
        elif format_1:
            stored = cls(Feed(name, settings_for(format_1, Settings())))
        else:
            raise SnapshotError("the stored state is damaged: the snapshot is gone")
        stored._chunk_keys = max(records.snapshot, default=-1) + 1
        stored._journal_keys = max(records.journal, default=-1) + 1
        entries, position = stored._read_journal(records)
        stored.checksum = _checksum(position, name)
        if failure:
            raise FeedError(stored, failure)
        try:
            stored._replay(entries, position)
        except SnapshotError:
            raise
        except Exception as error:
            raise FeedError(stored, error) from error
        return stored

    def _read_journal(self, records: Records) -> tuple[list[Entry | Format1Entry], int]:
        """The entries since the snapshot, and the position after them."""
        position = self._snapshot_at
        found: list[Entry | Format1Entry] = []
        while (value := records.journal.get(self._flushed)) is not None:
            run = open_journal(value)
            if run[0].position != position:
                break
            found += run
            position = _after(run[-1])
            self._flushed += 1
            self.journal_bytes += len(value)
        with opening():
            for raw in records.paged:
                if (entry := _decode_entry(raw)).position == position:
                    found.append(entry)
                    position = _after(entry)
                    self.pending.append(raw)
            if found and isinstance(last := found[-1], Entry):
                self.arrivals = msgspec.msgpack.decode(last.arrivals, type=Arrivals)
        return found, position

    def _replay(self, found: list[Entry | Format1Entry], position: int) -> None:
        feed = self.feed
        replay_format_1(feed, [entry for entry in found if isinstance(entry, Format1Entry)])
        replay(feed, [entry for entry in found if isinstance(entry, Entry)])
        feed.take_notes()
        self._ticks, self._policy = position - feed.tally.received, feed.judge.policy
        self._note_stored()

    def configure(self, settings: Settings) -> list[Output]:
        """Go on under these settings. Raises SnapshotError if the state cannot."""
        feed = self.feed
        before = feed.plan, feed.shape
        messages = feed.configure(settings)
        self.needs_snapshot |= bool(messages) or before != (feed.plan, feed.shape)
        return messages

    def snapshot_age(self) -> float:
        """How much of the interval between snapshots has passed. From 1 up, one is due."""
        interval = max(SNAPSHOT_ROWS, self._plain_bytes / SNAPSHOT_BYTES_PER_ROW)
        return (self._position() - self._snapshot_at) / interval

    def snapshot(self) -> list[Change]:
        """Store the whole feed, and begin its journal anew."""
        plain = self.feed.snapshot()
        data, self._plain_bytes = zstandard.compress(plain, 1), len(plain)
        parts = [data[start : start + RECORD_BYTES] for start in range(0, len(data), RECORD_BYTES)]
        self.snapshot_bytes, self.journal_bytes, self.needs_snapshot = len(data), 0, False
        self._snapshot_at, self._flushed, self.pending = self._position(), 0, []
        self._policy, self._chunk_keys = self.feed.judge.policy, max(self._chunk_keys, len(parts))
        self._note_stored()
        chunks = (Chunk(len(parts), part, self._ticks, self.arrivals) for part in parts)
        return [(key_of("snapshot", n, self.feed.name), seal(c)) for n, c in enumerate(chunks)]

    def journal(self, items: list[Decoded], tick: Tick | None, judged: bool) -> list[Raw]:
        """Entries for what the feed has just taken. `judged` if that gave more than rejects."""
        feed, policy = self.feed, self.feed.judge.policy
        entry = Entry(
            position=self._position() - len(items),
            policy=None if policy is self._policy or policy == self._policy else policy,
            items=items,
            tick=tick,
            arrivals=Raw(encode(self.arrivals)),
            outcome=Raw(encode(outcome_of(feed))) if judged else NIL,
        )
        # First, since nothing may have changed if it fails.
        entries = _encoded(entry)
        self._policy = policy
        self._ticks += not items
        self._note_stored()
        self.pending += entries
        return entries

    def flush(self) -> list[Change]:
        """Move the pending entries into the feed's own journal."""
        changes: list[Change] = []
        for run in in_records((entry, len(entry)) for entry in self.pending):
            value = seal(run, compress=True)
            changes.append((key_of("journal", self._flushed, self.feed.name), value))
            self._flushed += 1
            self.journal_bytes += len(value)
        self.pending, self._journal_keys = [], max(self._journal_keys, self._flushed)
        return changes

    def leftovers(self) -> list[Change]:
        """Deletions of the journal records that its restore did not reach."""
        return deletions(self.feed.name, (), range(self._flushed, self._journal_keys))

    def deletions(self) -> list[Change]:
        return deletions(self.feed.name, range(self._chunk_keys), range(self._journal_keys))

    def _position(self) -> int:
        return self.feed.tally.received + self._ticks

    def _note_stored(self) -> None:
        self.checksum = _checksum(self._position(), self.feed.name)
        self.incidents = [each.message for each in self.feed.judge.ledger.open]


def _checksum(position: int, name: str) -> int:
    return crc32(f"{position}/{name}".encode())


def digest(feeds: Iterable[StoredFeed]) -> int:
    return sum([each.checksum for each in feeds])


def _after(entry: Entry | Format1Entry) -> int:
    return entry.position + (len(entry.items) or 1)


def _encoded(entry: Entry) -> list[Raw]:
    """The entry, in halves if it would not fit a record."""
    data, half = encode(entry), len(entry.items) // 2
    if len(data) <= RECORD_BYTES or not half:
        return [Raw(data)]
    replace = msgspec.structs.replace
    first = replace(entry, items=entry.items[:half], tick=None, outcome=NIL)
    second = replace(entry, position=_after(first), policy=None, items=entry.items[half:])
    return _encoded(first) + _encoded(second)
