"""One partition's feeds: records in; messages and state changes out. It does no I/O."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from msgspec import Raw
from msgspec.structs import replace

from tracec.consumer.kafka.topics import Topic
from tracec.consumer.run.arrivals import Moment, note_arrival
from tracec.consumer.run.state.records import CHECKPOINT, Change, seal
from tracec.consumer.run.state.shared_journal import SharedJournal
from tracec.consumer.run.state.store import StoredFeed, digest
from tracec.core.config.names import covers
from tracec.core.config.shape import check_feed_name, settings_of
from tracec.core.feed import Feed
from tracec.core.rejects import excerpt, reject_message
from tracec.core.rows.clock import AHEAD
from tracec.core.rows.decode import Decoder
from tracec.core.times.calendar import DAY
from tracec.schemas.errors import SettingsError
from tracec.schemas.messages import Incident, Output, Reject
from tracec.schemas.policy import Mute, Verdict
from tracec.schemas.rows import BadRow, Decoded, Reason, Released, Row, Sample, Tick
from tracec.schemas.settings import DEFAULT_FEED, Settings
from tracec.schemas.snapshot import Shape
from tracec.schemas.status import Tally
from tracec.schemas.store import Checkpoint

# Snapshots in one step stop at this size, so that a fleet in lockstep cannot swell a transaction.
SNAPSHOT_ALLOWANCE = 4 << 20


class Step(NamedTuple):
    """What a batch did to one partition. All of it commits, or none."""

    partition: int
    offset: int
    messages: list[Output]
    changes: list[Change]
    # Those that changed, or are gone.
    feeds: list[str]


class _Taken(NamedTuple):
    """What a feed was given in a step, and what it said."""

    items: list[Decoded]
    tick: Tick | None
    messages: list[Output]


class Partition:
    def __init__(self, number: int, settings: Settings, rows: Topic) -> None:
        self.number, self.settings, self._rows = number, settings, rows
        self.feeds: dict[str, StoredFeed] = {}
        self.orphans: dict[str, int] = {}
        self.shared = SharedJournal()
        # The next input record, and the end of the state partition as this object knows it.
        self.offset: int | None = None
        self.state_end = 0
        # As in the checkpoint.
        self.format_1: Shape | None = None
        self.obeyed = 0
        # What goes out with the next step, and with the next snapshot of a feed.
        self.unwritten: list[Change] = []
        self.unsent: dict[str, list[Output]] = {}
        self.snapshot_allowance = SNAPSHOT_ALLOWANCE
        # The feeds whose verdicts are new, and may close an incident.
        self.judged = [each.feed for each in settings.verdicts]

    def take(
        self, records: Iterable[Any], offset: int, may_add_feed: Callable[[], bool], at: Moment
    ) -> Step:
        """Run a batch of records through their feeds. `offset` is the next after them."""
        self.offset = offset
        source = f"{self.settings.topics.rows}/{self.number}"
        known: dict[bytes | None, tuple[Feed, list[Decoded]]] = {}
        batches: dict[str, list[Decoded]] = {}
        rejects: list[Output] = []
        for record in records:
            if (found := known.get(record.key)) is None:
                feed = self._feed_for(record, source, may_add_feed)
                if isinstance(feed, Reject):
                    rejects.append(feed)
                if not isinstance(feed, Feed):
                    continue
                found = known[record.key] = feed, batches.setdefault(feed.name, [])
            item = found[0].decode(record.value, source, record.offset)
            if isinstance(item, Row | Sample):
                item = replace(item, seen=_seen(item.time, record.timestamp / 1000, at))
            found[1].append(item)
        taken = {name: _push(self.feeds[name], batch, at) for name, batch in batches.items()}
        return self._close(taken, rejects)

    def tick(self, ticks: Mapping[str, Tick | None]) -> Step:
        """Hand feeds their ticks, and drop those that retire. None stores a feed's arrivals."""
        taken = {
            name: _Taken([], tick, self.feeds[name].feed.tick(tick) if tick else [])
            for name, tick in ticks.items()
        }
        retired = [name for name, tick in ticks.items() if tick and tick.event == "retired"]
        last_words = [message for name in retired for message in taken.pop(name).messages]
        self.drop(retired)
        return self._close(taken, last_words)._replace(feeds=list(ticks))

    def drop(self, names: list[str]) -> None:
        for name in names:
            stored = self.feeds.pop(name)
            stored.unfiled = []
            self.unwritten += stored.deletions()
        if names:
            # Or a later feed of the same name would find entries there that seem to be its own.
            self.unwritten += self.shared.clear()

    def renew(self) -> Step | None:
        """Store anew some of the feeds that settings or an upgrade have changed, if any is left."""
        changes: list[Change] = []
        names, size = [], 0
        for name, stored in self.feeds.items():
            if stored.needs_snapshot and size < self.snapshot_allowance:
                changes += stored.snapshot()
                names.append(name)
                size += stored.snapshot_bytes
        if not any(stored.needs_snapshot for stored in self.feeds.values()):
            self.format_1 = None
        if not changes and not (self.unwritten and self.offset is not None):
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

    def step(self, changes: list[Change], messages: list[Output], feeds: list[str]) -> Step:
        """Close a set of changes with the checkpoint that vouches for them."""
        assert self.offset is not None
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
        return Step(self.number, self.offset, messages, changes, feeds)

    def state_bytes(self) -> int:
        own = sum(stored.snapshot_bytes + stored.journal_bytes for stored in self.feeds.values())
        return own + self.shared.bytes

    def _feed_for(
        self, record: Any, source: str, may_add_feed: Callable[[], bool]
    ) -> Feed | Reject | None:
        """The record's feed, which begins with its first good row; or why it has none."""

        def refused(reason: Reason, detail: str, feed: str = "") -> Reject:
            self.orphans[reason] = self.orphans.get(reason, 0) + 1
            bad = BadRow(reason, detail, excerpt(record.value), source, record.offset)
            return reject_message(feed, f"{self.number}.{record.offset}", bad)

        if not record.key and self._rows.partitions > 1:
            return refused(
                "no_key",
                f"rows with no key would scatter over the {self._rows.partitions} partitions; "
                "give each its feed's name as the key, or put `tracec ingest` in front",
            )
        try:
            name = record.key.decode() if record.key else DEFAULT_FEED
            if stored := self.feeds.get(name):
                return stored.feed
            check_feed_name(name)
        except UnicodeDecodeError:
            return refused("bad_key", f"the key is not UTF-8: {record.key[:60]!r}")
        except SettingsError as error:
            return refused("bad_key", str(error))
        decoder = Decoder.of(settings_of(name, self.settings))
        if isinstance(first := decoder.record(record.value, source, record.offset), BadRow):
            return refused(first.reason, first.detail, name)
        if isinstance(first, Released):
            return None
        if not may_add_feed():
            limit = f"consumer.max_feeds, which is {self.settings.consumer.max_feeds:,}"
            return refused("too_many_feeds", f"{name!r} would pass {limit}")
        self.feeds[name] = stored = StoredFeed(Feed(name, self.settings))
        return stored.feed

    def _close(self, taken: dict[str, _Taken], messages: list[Output]) -> Step:
        """Give the ripest feeds a snapshot, and the others an entry in their journal."""
        changes: list[Change] = []
        entries: dict[StoredFeed, list[Raw]] = {}
        allowance = self.snapshot_allowance
        ripeness = {name: self.feeds[name].ripeness() for name in taken}
        for name in sorted(ripeness, key=ripeness.__getitem__, reverse=True):
            stored = self.feeds[name]
            if stored.needs_snapshot or (ripeness[name] >= 1 and allowance > 0):
                changes += stored.snapshot()
                allowance -= stored.snapshot_bytes
            else:
                items, tick, said = taken[name]
                judged = bool(said) and any(type(each) is not Reject for each in said)
                entries[stored] = stored.journal(items, tick, judged)
        messages += [message for each in taken.values() for message in each.messages]
        return self.step(changes + self.shared.write(entries), messages, list(taken))


def _seen(time: float, sent: float, at: Moment) -> int:
    """The clock for a record. In a backlog, only Kafka's timestamp shows that a row was ahead.

    That is the producer's word, so it counts only if the record can have lain unread since then.
    """
    earliest = at.now - min(at.lateness, 365 * DAY)
    return int(sent if earliest < sent < min(at.now, time - AHEAD) else at.now)


def used(tally: Tally) -> int:
    """How many of a feed's records brought something new."""
    return tally.received - tally.repeated - tally.forecast - sum(tally.rejected.values())


def _push(stored: StoredFeed, batch: list[Decoded], at: Moment) -> _Taken:
    feed = stored.feed
    before = used(feed.tally)
    messages = feed.push(batch)
    # A row for a window that a tick has closed is rejected, but it ends the silence all the same.
    resumed = stored.arrivals.told is not None and any(
        type(each) is Incident and each.kind == "silence" for each in messages
    )
    if resumed or used(feed.tally) > before:
        for item in reversed(batch):
            if isinstance(item, Row | Sample):
                note_arrival(stored.arrivals, at, item.time, period_of(feed))
                break
    return _Taken(batch, None, messages)


def period_of(feed: Feed) -> int:
    """The shortest that there is, for a feed that has yet to learn its own."""
    return 1 if feed.learning else feed.shape.period
