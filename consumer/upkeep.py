"""Looking at stored state, and changing it by the consumer's own transaction."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Literal, NamedTuple

from kafka import TopicPartition
from msgspec.structs import replace

from tracec.consumer import clients, topics
from tracec.consumer.clients import Client
from tracec.consumer.membership import Membership, members_of
from tracec.consumer.partition import Partition, Step
from tracec.consumer.restore import Log, StateReader, checkpoint_of, is_whole
from tracec.consumer.store import Change, Records, StoredFeed, by_feed
from tracec.consumer.transaction import Committer, transactional_id
from tracec.core.feed import Feed
from tracec.core.shape import settings_for, shape_of
from tracec.core.snapshots import require_shape
from tracec.schemas.errors import ClusterError, SnapshotError
from tracec.schemas.settings import Settings
from tracec.schemas.snapshot import FeedState
from tracec.schemas.store import Checkpoint

Position = Literal["keep", "committed", "earliest", "latest"]


class Contents(NamedTuple):
    """A partition of state, opened with the settings that it was made with."""

    checkpoint: Checkpoint | None
    settings: Settings
    records: dict[str, Records]
    # Each feed, or why it cannot be opened.
    feeds: dict[str, StoredFeed | SnapshotError]
    # Whether records are gone though every feed opens, so that it is not known whose.
    short: bool


def _contents(log: Log, settings: Settings) -> Contents:
    checkpoint = None
    with suppress(SnapshotError):
        checkpoint = checkpoint_of(log)
    if checkpoint and checkpoint.feeds:
        settings = settings_for(checkpoint.shape, settings)
    records = by_feed(log.values)
    feeds: dict[str, StoredFeed | SnapshotError] = {}
    for name in sorted(records):
        try:
            feeds[name] = StoredFeed.restore(name, records[name], settings)
        except SnapshotError as error:
            feeds[name] = error
    good = [stored for stored in feeds.values() if isinstance(stored, StoredFeed)]
    short = len(good) == len(feeds) and not is_whole(checkpoint, good)
    return Contents(checkpoint, settings, records, feeds, short)


def stored_partitions(
    settings: Settings, feed: str | None = None
) -> Iterator[tuple[int, Contents]]:
    """Every partition as last committed, or those that hold a feed. It changes nothing."""
    with clients.administering(settings.kafka) as admin, ExitStack() as stack:
        state = topics.require(admin, settings, settings.topics.state)[settings.topics.state]
        reader = stack.enter_context(closing(StateReader(admin, settings)))
        for number in range(state.partitions):
            log = reader.read(number)
            if feed is None or feed in by_feed(log.values):
                yield number, _contents(log, settings)


class Editor:
    """All partitions of the state, held as the group's only member. See `editing`."""

    def __init__(
        self, settings: Settings, admin: Client, group: Membership, logs: list[Log]
    ) -> None:
        self._settings, self._admin, self._group = settings, admin, group
        self._rows = topics.require_matching(admin, settings)
        self._held = [_contents(log, settings) for log in logs]
        self._changes: dict[int, list[Change]] = {}
        self._position: Position | None = None
        for was in filter(None, (held.checkpoint for held in self._held)):
            if was.group != settings.consumer.group:
                raise SnapshotError(
                    f"{settings.topics.state} holds the state of group {was.group!r}; "
                    "give that as consumer.group"
                )

    def names(self) -> set[str]:
        return {name for held in self._held for name in held.feeds}

    def forget(self, name: str) -> int | None:
        """Drop a feed, and give the partition that held it."""
        found = None
        for number, held in enumerate(self._held):
            if held.feeds.pop(name, None):
                self._changes.setdefault(number, []).extend(held.records.pop(name).deletions(name))
                found = number
        return found

    def add(self, name: str, state: FeedState, number: int | None) -> int:
        """Put a feed in, in place of any of that name, and give its partition."""
        usual = topics.usual_partition(name, self._rows.partitions)
        number = next(n for n in (number, self.forget(name), usual) if n is not None)
        if number >= self._rows.partitions:
            raise SnapshotError(f"the input topic has partitions 0 to {self._rows.partitions - 1}")
        for held in self._held:
            if held.feeds:
                require_shape(state.shape, shape_of(held.settings))
        settings = settings_for(state.shape, self._settings)
        self._held[number] = held = self._held[number]._replace(settings=settings)
        held.records[name] = Records()
        held.feeds[name] = stored = StoredFeed(Feed(name, settings, state))
        self._changes.setdefault(number, []).extend(stored.snapshot())
        return number

    def move(self, position: Position) -> None:
        """Vouch for every partition as it now is, and read on from this position."""
        self._position = position
        for number in range(self._rows.partitions):
            self._changes.setdefault(number, [])

    def commit(self, committer: Committer) -> None:
        committer.commit(list(map(self._step, self._changes)), self._group.generation)

    def _step(self, number: int) -> Step:
        held, changes = self._held[number], self._changes[number]
        was = held.checkpoint
        if held.short and not self._position:
            raise SnapshotError(
                f"part of the state in partition {number} is gone, and this would hide it; "
                "accept that first with `tracec snapshot reset --position keep`"
            )
        if was and was.partitions != self._rows.partitions and held.feeds:
            raise SnapshotError("partitions were added; export the feeds, then reset --all")
        partition = Partition(number, held.settings, self._rows)
        for name, stored in held.feeds.items():
            if isinstance(stored, SnapshotError):
                raise SnapshotError(f"feed {name!r}: {stored}; reset that feed as well")
            # A journal beyond a lost record would fit again once the feed had caught up with it.
            changes += stored.leftovers(held.records[name])
            if stored.snapshot_bytes or stored.journal_bytes:
                partition.feeds[name] = stored
        partition.orphans = was.orphans if was else {}
        partition.offset = self._offset(number, was)
        return partition.step(changes, [], [])

    def _offset(self, number: int, was: Checkpoint | None) -> int:
        rows = TopicPartition(self._settings.topics.rows, number)
        first, end = topics.offset_range(self._admin, self._settings, rows)
        if self._position in ("earliest", "latest"):
            return first if self._position == "earliest" else end
        if was and was.topic_id != self._rows.id:
            raise SnapshotError(f"{rows.topic} was made anew; reset --position earliest or latest")
        known = [was.offset if was else None, self._group.committed(number)]
        if self._position == "committed":
            known.reverse()
        return next((offset for offset in known if offset is not None), first)


@contextmanager
def editing(settings: Settings) -> Iterator[Editor]:
    """Change stored state, all or nothing, and only while no replica runs.

    The editor joins the group and commits under its generation, like a replica. One that starts
    meanwhile has to wait for its partitions, and then restores what the editor left.
    """
    shape_of(settings)
    settings = replace(settings, consumer=replace(settings.consumer, instance_id=None))
    name, timeout = settings.consumer.group, settings.kafka.timeout
    running = ClusterError(
        f"group {name!r} is running; stop every replica first "
        "(one that was killed counts until its session times out)"
    )
    with clients.administering(settings.kafka) as admin, ExitStack() as stack:
        topics.ensure(admin, settings)
        rows = topics.require_matching(admin, settings)
        committer = stack.enter_context(closing(Committer(settings, transactional_id(settings))))
        # Asked first, since joining would disturb it.
        if members_of(admin, settings):
            raise running
        group = stack.enter_context(closing(Membership(settings)))
        deadline = time.monotonic() + timeout + settings.consumer.session_timeout
        while group.assigned is None and time.monotonic() < deadline:
            group.poll(0.5)
        if len(group.assigned or ()) != rows.partitions:
            raise running
        reader = stack.enter_context(closing(StateReader(admin, settings)))
        editor = Editor(settings, admin, group, [reader.read(n) for n in range(rows.partitions)])
        yield editor
        editor.commit(committer)
