"""One partition's feeds: records in; messages and state changes out. It does no I/O.

All of a feed's own code runs within `attempt`. If that fails, the feed is set aside: what it did
in the step is dropped, and its stored state stays as it was at its last commit.
"""

import shlex
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, ParamSpec, TypeVar

from msgspec import Raw
from msgspec.structs import replace

from tracec.consumer.kafka.topics import Topic
from tracec.consumer.notify.reconcile import resolves
from tracec.consumer.run.arrivals import ReadTime
from tracec.consumer.run.capacity import Capacity
from tracec.consumer.run.feed_batch import FeedBatch, decode
from tracec.consumer.run.state.records import CHECKPOINT, Change, seal
from tracec.consumer.run.state.shared_journal import SharedJournal
from tracec.consumer.run.state.store import StoredFeed, digest
from tracec.core.config.names import covers
from tracec.core.config.shape import check_feed_name, settings_of
from tracec.core.feed import Feed
from tracec.core.rejects import cause_of, excerpt, reject_message
from tracec.core.rows.decode import Decoder
from tracec.core.times.calendar import instant
from tracec.schemas.errors import SettingsError
from tracec.schemas.messages import Output, Reject
from tracec.schemas.policy import Mute, Verdict
from tracec.schemas.rows import BadRow, Reason, Released, Row, Sample, Tick
from tracec.schemas.settings import DEFAULT_FEED, Settings
from tracec.schemas.snapshot import Shape
from tracec.schemas.store import Checkpoint

# Snapshots in one step stop at this size, so that a fleet in lockstep cannot swell a transaction.
SNAPSHOT_ALLOWANCE = 4 << 20

P = ParamSpec("P")
T = TypeVar("T")


class PartitionStep(NamedTuple):
    """What a batch did to one partition. All of it commits, or none."""

    partition: int
    offset: int
    messages: list[Output]
    changes: list[Change]
    # Those that changed, or are gone.
    feeds: list[str]
    # Those that have just been set aside, each with its error.
    failed: Sequence[tuple[str, Exception]] = ()


class Partition:
    def __init__(self, number: int, settings: Settings, rows: Topic) -> None:
        self.number, self.settings, self._rows = number, settings, rows
        self._source = f"{settings.topics.rows}/{number}"
        self.feeds: dict[str, StoredFeed] = {}
        # Those of them that are set aside, with what to say of that; and those not yet told of.
        self.aside: dict[str, str] = {}
        self._failed: list[tuple[str, Exception]] = []
        # Counts of the rejects that belong to no feed, by reason.
        self.orphans: dict[str, int] = {}
        self.shared = SharedJournal()
        # The next input record, and the end of the state partition as this object knows it.
        self.offset: int | None = None
        self.state_end = 0
        # As in the checkpoint: the shape of feeds still stored in format 1, and the offset in the
        # control topic up to which retirements have been carried out.
        self.format_1: Shape | None = None
        self.obeyed = 0
        # What goes out with the next step, and with the next snapshot of a feed.
        self.unwritten: list[Change] = []
        self.unsent: dict[str, list[Output]] = {}
        self.snapshot_allowance = SNAPSHOT_ALLOWANCE
        # The feeds whose verdicts are new, and may close an incident.
        self.judged = [each.feed for each in settings.verdicts]

    def take(
        self, records: Iterable[Any], offset: int, capacity: Capacity, at: ReadTime
    ) -> PartitionStep:
        """Run records through their feeds, as far as there is capacity for it.

        `offset` is the next after them all, and the step has the next after those that it took.
        """
        known: dict[bytes | None, FeedBatch] = {}
        batches: dict[str, FeedBatch] = {}
        rejects: list[Output] = []
        for count, record in enumerate(records):
            if count and capacity.values <= 0:
                offset = record.offset
                break
            capacity.departed.records += 1
            if (batch := known.get(record.key)) is None:
                stored = self._feed_for(record, capacity, at)
                if isinstance(stored, Reject):
                    rejects.append(stored)
                if not isinstance(stored, StoredFeed):
                    continue
                batch = known[record.key] = batches.setdefault(stored.feed.name, FeedBatch(stored))
            batch.records.append(record)
            cost = self.attempt(batch.stored.feed.name, batch.add, record, self._source, at)
            capacity.values -= cost or 0
        self.offset = offset
        for name, batch in batches.items():
            self.attempt(name, batch.finish, at)
        return self._close(batches, rejects)

    def tick(self, ticks: Mapping[str, Tick | None]) -> PartitionStep:
        """Hand feeds their ticks, and drop those that retire. None stores a feed's arrivals."""
        batches = {name: FeedBatch(self.feeds[name]) for name in ticks}
        final_messages: list[Output] = []
        retired = []
        for name, tick in ticks.items():
            if tick:
                self.attempt(name, batches[name].give, tick)
            if tick and tick.event == "retired":
                batch = batches.pop(name)
                self.attempt(name, batch.require_sendable)
                was_open = {each.id: each for each in batch.stored.incidents}
                aside = name in self.aside
                final_messages += (
                    resolves(was_open, (), instant(tick.now)) if aside else batch.messages
                )
                retired.append(name)
        self.drop(retired)
        return self._close(batches, final_messages)._replace(feeds=list(ticks))

    def attempt(
        self, name: str, call: Callable[P, T], *args: P.args, **kwargs: P.kwargs
    ) -> T | None:
        """Call a feed's own code. None if the feed is set aside, now or earlier."""
        if name not in self.aside:
            try:
                return call(*args, **kwargs)
            except Exception as error:
                self.set_aside(name, error)
        return None

    def set_aside(self, name: str, error: Exception) -> None:
        self.aside[name] = (
            f"the feed is set aside after an error in tracec ({cause_of(error)}); restart `run` to "
            f"try it again, or let it begin afresh with `tracec retire -- {shlex.quote(name)}`"
        )
        self._failed.append((name, error))

    def drop(self, names: list[str]) -> None:
        for name in names:
            stored = self.feeds.pop(name)
            stored.pending = []
            self.aside.pop(name, None)
            self.unwritten += stored.deletions()
        if names:
            # Or a later feed of the same name would find entries there that seem to be its own.
            self.unwritten += self.shared.clear()

    def renew(self) -> PartitionStep | None:
        """Store anew some of the feeds that settings or an upgrade have changed, if any is left."""
        changes: list[Change] = []
        names, size = [], 0
        for name, stored in self.feeds.items():
            due = stored.needs_snapshot and size < self.snapshot_allowance
            if due and (snapshot := self.attempt(name, stored.snapshot)):
                changes += snapshot
                names.append(name)
                size += stored.snapshot_bytes
        if not any(stored.needs_snapshot for stored in self.feeds.values()):
            self.format_1 = None
        if not changes and not ((self.unwritten or self._failed) and self.offset is not None):
            return None
        return self.step(changes, [m for name in names for m in self.unsent.pop(name, ())], names)

    def set_mutes(self, mutes: tuple[Mute, ...]) -> None:
        """Each feed's journal has the change with its next entry, which is soon enough."""
        if mutes != self.settings.mutes:
            self.settings = replace(self.settings, mutes=mutes)
            for name, stored in self.feeds.items():
                judge, own = stored.feed.judge, (each for each in mutes if covers(each.feeds, name))
                judge.policy = replace(judge.policy, mutes=tuple(own))

    def set_verdicts(self, verdicts: tuple[Verdict, ...]) -> None:
        """They are journalled as mutes are."""
        if verdicts is self.settings.verdicts:
            return
        by_feed: dict[str, tuple[Verdict, ...]] = defaultdict(tuple)
        for each in verdicts:
            by_feed[each.feed] += (each,)
        self.settings = replace(self.settings, verdicts=verdicts)
        for name, stored in self.feeds.items():
            judge = stored.feed.judge
            if judge.policy.verdicts != by_feed[name]:
                judge.policy = replace(judge.policy, verdicts=by_feed[name])
                self.judged.append(name)

    def step(
        self, changes: list[Change], messages: list[Output], feeds: list[str]
    ) -> PartitionStep:
        """Close a set of changes with a checkpoint, which a restore checks them against."""
        assert self.offset is not None
        failed, self._failed = self._failed, []
        if failed:
            told = {each.feed for each in messages if type(each) is Reject}
            untold = [name for name, _ in failed if name not in told and name in self.aside]
            messages += [self._refused(None, "bad_value", self.aside[n], n) for n in untold]
        checkpoint = Checkpoint(
            group=self.settings.consumer.group,
            topic=self.settings.topics.rows,
            topic_id=self._rows.id,
            partitions=self._rows.partitions,
            offset=self.offset,
            shape=self.format_1,
            feeds=len(self.feeds),
            digest=digest(self.feeds.values()),
            orphans=self.orphans,
            pages=self.shared.count,
            obeyed=self.obeyed,
        )
        changes, self.unwritten = [*self.unwritten, *changes, (CHECKPOINT, seal(checkpoint))], []
        return PartitionStep(self.number, self.offset, messages, changes, feeds, failed)

    def state_bytes(self) -> int:
        own = sum(stored.snapshot_bytes + stored.journal_bytes for stored in self.feeds.values())
        return own + self.shared.bytes

    def _feed_for(
        self, record: Any, capacity: Capacity, at: ReadTime
    ) -> StoredFeed | Reject | None:
        """The record's feed, which begins with its first good row; or why it has none."""
        if not record.key and self._rows.partitions > 1:
            detail = (
                f"rows with no key would scatter over the {self._rows.partitions} partitions; "
                "give each its feed's name as the key, or put `tracec ingest` in front"
            )
            return self._refused(record, "no_key", detail)
        try:
            name = record.key.decode() if record.key else DEFAULT_FEED
            if stored := self.feeds.get(name):
                return stored
            check_feed_name(name)
        except UnicodeDecodeError:
            return self._refused(record, "bad_key", f"the key is not UTF-8: {record.key[:60]!r}")
        except SettingsError as error:
            return self._refused(record, "bad_key", str(error))
        try:
            first = decode(Decoder.of(settings_of(name, self.settings)), record, self._source)
            if isinstance(first, BadRow):
                return self._refused(record, first.reason, first.detail, name)
            if isinstance(first, Released):
                return None
            time = min(first.time, at.now) if isinstance(first, Row | Sample) else 0
            if not capacity.admit(self.number, name, time):
                limit = f"consumer.max_feeds, which is {self.settings.consumer.max_feeds:,}"
                return self._refused(record, "too_many_feeds", f"{name!r} would pass {limit}")
            self.feeds[name] = stored = StoredFeed(Feed(name, self.settings))
        except Exception as error:
            # Such as two patterns of the settings that are at odds only for this name.
            return self._refused(record, "bad_key", f"it cannot begin ({cause_of(error)})", name)
        stored.arrivals.first = stored.arrivals.row = time
        return stored

    def _refused(self, record: Any, reason: Reason, detail: str, feed: str = "") -> Reject:
        """A reject that no feed counts. With no record, it tells of the feed itself."""
        self.orphans[reason] = self.orphans.get(reason, 0) + 1
        value, offset = (record.value, record.offset) if record else (None, self.offset or 0)
        bad = BadRow(reason, detail, excerpt(value), self._source, offset)
        return reject_message(feed, f"{self.number}.{offset}", bad)

    def _close(self, batches: dict[str, FeedBatch], messages: list[Output]) -> PartitionStep:
        """Give the feeds that are most due a snapshot, and the others an entry in their journal."""
        changes: list[Change] = []
        entries: dict[StoredFeed, list[Raw]] = {}
        allowance = self.snapshot_allowance
        ages = {name: batch.stored.snapshot_age() for name, batch in batches.items()}

        def store(batch: FeedBatch, is_due: bool) -> None:
            nonlocal allowance
            stored, said = batch.stored, batch.messages
            if said:
                batch.require_sendable()
            if stored.needs_snapshot or (is_due and allowance > 0):
                changes.extend(stored.snapshot())
                allowance -= stored.snapshot_bytes
            else:
                judged = bool(said) and any(type(each) is not Reject for each in said)
                entries[stored] = stored.journal(batch.items, batch.tick, judged)

        for name in sorted(ages, key=ages.__getitem__, reverse=True):
            self.attempt(name, store, batches[name], ages[name] >= 1)
        for name, batch in batches.items():
            if (why := self.aside.get(name)) is None:
                messages += batch.messages
                continue
            messages += [self._refused(each, "bad_value", why, name) for each in batch.records]
            if not batch.stored.checksum:
                changes += self._store_blank(name)
        return self.step(changes + self.shared.write(entries), messages, list(batches))

    def _store_blank(self, name: str) -> list[Change]:
        """For a feed that failed before its first commit, so that it can be listed and retired."""
        arrivals = self.feeds.pop(name).arrivals
        try:
            stored = StoredFeed(Feed(name, self.settings))
            stored.arrivals = arrivals
            changes = stored.snapshot()
        except Exception:
            # Its next record will begin it anew.
            del self.aside[name]
            return []
        self.feeds[name] = stored
        return changes
