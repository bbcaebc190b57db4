"""One partition's feeds: records in; messages and state changes out. It does no I/O."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from tracec.consumer.store import CHECKPOINT, Change, StoredFeed, digest, seal
from tracec.consumer.topics import Topic
from tracec.core.alerts.evidence import reject_message
from tracec.core.feed import Feed
from tracec.core.rows.decode import decode_record, excerpt
from tracec.core.shape import check_feed_name, shape_of
from tracec.schemas.errors import SettingsError
from tracec.schemas.messages import Output
from tracec.schemas.rows import BadRow, Decoded, Reason
from tracec.schemas.settings import DEFAULT_FEED, Settings
from tracec.schemas.store import Checkpoint

# Snapshots in one step stop at this size, so that a fleet in lockstep cannot swell a transaction.
SNAPSHOT_ALLOWANCE = 4 << 20


class Step(NamedTuple):
    """What a batch did to one partition. All of it commits, or none."""

    partition: int
    offset: int
    messages: list[Output]
    changes: list[Change]
    feeds: list[str]


class Partition:
    def __init__(self, number: int, settings: Settings, rows: Topic) -> None:
        self.number, self._settings, self._rows = number, settings, rows
        self._shape = shape_of(settings)
        self.feeds: dict[str, StoredFeed] = {}
        self.orphans: dict[str, int] = {}
        # The next input record, and the end of the state partition as this object knows it.
        self.offset: int | None = None
        self.state_end = 0

    def take(self, records: Iterable[Any], offset: int, may_add_feed: Callable[[], bool]) -> Step:
        """Run a batch of records through their feeds. `offset` is the next after them."""
        self.offset = offset
        source = f"{self._settings.topics.rows}/{self.number}"
        streams = self._shape.streams
        batches: dict[bytes | None, list[Decoded]] = {}
        by_name: dict[str, list[Decoded]] = {}
        messages: list[Output] = []
        for record in records:
            batch = batches.get(record.key)
            if batch is None:
                found = self._feed_for(record.key, may_add_feed)
                if not isinstance(found, str):
                    bad = BadRow(*found, excerpt(record.value), source, record.offset)
                    self.orphans[bad.reason] = self.orphans.get(bad.reason, 0) + 1
                    messages.append(reject_message("", f"{self.number}.{record.offset}", bad))
                    continue
                batch = batches[record.key] = by_name.setdefault(found, [])
            batch.append(decode_record(record.value, streams, source, record.offset))
        for name, batch in by_name.items():
            messages += self.feeds[name].feed.push(batch)
        return self.step(self._changes(by_name), messages, list(by_name))

    def step(self, changes: list[Change], messages: list[Output], feeds: list[str]) -> Step:
        """Close a set of changes with the checkpoint that vouches for them."""
        assert self.offset is not None
        checkpoint = Checkpoint(
            group=self._settings.consumer.group,
            topic=self._settings.topics.rows,
            topic_id=self._rows.id,
            partitions=self._rows.partitions,
            offset=self.offset,
            shape=self._shape,
            feeds=len(self.feeds),
            digest=digest(self.feeds.values()),
            orphans=self.orphans,
        )
        changes = [*changes, (CHECKPOINT, seal(checkpoint))]
        return Step(self.number, self.offset, messages, changes, feeds)

    def state_bytes(self) -> int:
        return sum(stored.snapshot_bytes + stored.journal_bytes for stored in self.feeds.values())

    def _feed_for(
        self, key: bytes | None, may_add_feed: Callable[[], bool]
    ) -> str | tuple[Reason, str]:
        """The name of the key's feed, made if it is new; or why the key can have none."""
        if not key and self._rows.partitions > 1:
            return "no_key", (
                f"rows with no key would scatter over the {self._rows.partitions} partitions; "
                "give each its feed's name as the key"
            )
        try:
            name = key.decode() if key else DEFAULT_FEED
            if name in self.feeds:
                return name
            check_feed_name(name)
        except UnicodeDecodeError:
            return "bad_key", f"the key is not UTF-8: {(key or b'')[:60]!r}"
        except SettingsError as error:
            return "bad_key", str(error)
        if not may_add_feed():
            limit = self._settings.consumer.max_feeds
            return "too_many_feeds", f"{name!r} would pass consumer.max_feeds, which is {limit:,}"
        self.feeds[name] = StoredFeed(Feed(name, self._settings))
        return name

    def _changes(self, batches: dict[str, list[Decoded]]) -> list[Change]:
        overdue = {name: self.feeds[name].overdue(len(batch)) for name, batch in batches.items()}
        changes: list[Change] = []
        allowance = SNAPSHOT_ALLOWANCE
        for name in sorted(overdue, key=overdue.__getitem__, reverse=True):
            stored = self.feeds[name]
            if overdue[name] >= 1 and allowance > 0:
                changes += stored.snapshot()
                allowance -= stored.snapshot_bytes
            else:
                changes += stored.journal(batches[name])
        return changes
