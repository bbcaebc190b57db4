"""Looking at stored state, and changing it by the consumer's own transaction."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Literal, NamedTuple

from kafka import TopicPartition, errors
from msgspec.structs import replace

from tracec.consumer import clients, topics
from tracec.consumer.clients import Client
from tracec.consumer.membership import Membership
from tracec.consumer.partition import Partition
from tracec.consumer.restore import Log, StateReader, checkpoint_of
from tracec.consumer.store import Change, Records, StoredFeed, by_feed
from tracec.consumer.transaction import Committer, transactional_id
from tracec.consumer.workarounds import within
from tracec.core.feed import Feed
from tracec.core.shape import settings_for, shape_of
from tracec.core.snapshots import require_shape
from tracec.schemas.errors import ClusterError, SnapshotError
from tracec.schemas.settings import Settings
from tracec.schemas.snapshot import FeedState
from tracec.schemas.store import Checkpoint

Position = Literal["keep", "committed", "earliest", "latest"]


class Found(NamedTuple):
    partition: int
    name: str
    # Or why it cannot be opened.
    stored: StoredFeed | SnapshotError


def stored_feeds(settings: Settings, only: str | None = None) -> Iterator[Found]:
    """Every feed as last committed, opened with the settings it was made with. Changes nothing."""
    with clients.administering(settings.kafka) as admin, ExitStack() as stack:
        state = topics.require(admin, settings, settings.topics.state)[settings.topics.state]
        reader = stack.enter_context(closing(StateReader(admin, settings)))
        for number in range(state.partitions):
            log = reader.read(number)
            own = _own_settings(_readable_checkpoint(log), settings)
            for name, records in sorted(by_feed(log.values).items()):
                if only in (None, name):
                    yield Found(number, name, _opened(name, records, own))


def _readable_checkpoint(log: Log) -> Checkpoint | None:
    try:
        return checkpoint_of(log)
    except SnapshotError:
        return None


def _own_settings(checkpoint: Checkpoint | None, settings: Settings) -> Settings:
    return settings_for(checkpoint.shape, settings) if checkpoint and checkpoint.feeds else settings


def _opened(name: str, records: Records, settings: Settings) -> StoredFeed | SnapshotError:
    try:
        return StoredFeed.restore(name, records, settings)
    except SnapshotError as error:
        return error


class Editor:
    """All partitions of the state, held as the group's only member. See `editing`."""

    def __init__(
        self, settings: Settings, admin: Client, group: Membership, logs: list[Log]
    ) -> None:
        self._settings, self._admin, self._group = settings, admin, group
        self._rows = topics.require_matching(admin, settings)
        self._checkpoints = [_readable_checkpoint(log) for log in logs]
        self._records = [by_feed(log.values) for log in logs]
        self._changes: dict[int, list[Change]] = {}
        self._added: dict[int, dict[str, StoredFeed]] = {}
        self._position: Position = "keep"
        for was in filter(None, self._checkpoints):
            if was.group != settings.consumer.group:
                raise SnapshotError(
                    f"{settings.topics.state} holds the state of group {was.group!r}; "
                    "give that as consumer.group"
                )

    def names(self) -> set[str]:
        return {name for records in self._records for name in records}

    def forget(self, name: str) -> int | None:
        """Drop a feed, and give the partition that held it."""
        found = None
        for number, records in enumerate(self._records):
            if name in records:
                self._changes.setdefault(number, []).extend(records.pop(name).deletions(name))
                found = number
        return found

    def add(self, name: str, state: FeedState, number: int | None) -> int:
        """Put a feed in, in place of any of that name, and give its partition."""
        for was, records in zip(self._checkpoints, self._records, strict=True):
            if was and records.keys() - {name}:
                require_shape(state.shape, was.shape)
        usual = topics.usual_partition(name, self._rows.partitions)
        number = next(n for n in (number, self.forget(name), usual) if n is not None)
        if number >= self._rows.partitions:
            raise SnapshotError(f"the input topic has partitions 0 to {self._rows.partitions - 1}")
        self._settings = settings_for(state.shape, self._settings)
        stored = StoredFeed(Feed(name, self._settings, state))
        self._added.setdefault(number, {})[name] = stored
        self._changes.setdefault(number, []).extend(stored.snapshot())
        return number

    def move(self, position: Position) -> None:
        """Vouch for every partition as it now is, and read on from this position."""
        self._position = position
        for number in range(self._rows.partitions):
            self._changes.setdefault(number, [])

    def commit(self, committer: Committer) -> None:
        steps = [self._partition(n).step(changes, [], []) for n, changes in self._changes.items()]
        committer.commit(steps, self._group.generation)

    def _partition(self, number: int) -> Partition:
        was, records = self._checkpoints[number], self._records[number]
        settings = _own_settings(was, self._settings) if records else self._settings
        partition = Partition(number, settings, self._rows)
        for name in records:
            stored = _opened(name, records[name], settings)
            if isinstance(stored, SnapshotError):
                raise SnapshotError(f"feed {name!r}: {stored}; reset that feed as well")
            partition.feeds[name] = stored
        partition.feeds |= self._added.get(number, {})
        if was and was.partitions != self._rows.partitions and records:
            raise SnapshotError("partitions were added; export the feeds, then reset --all")
        partition.orphans = was.orphans if was else {}
        partition.offset = self._offset(number, was)
        return partition

    def _offset(self, number: int, was: Checkpoint | None) -> int:
        rows = TopicPartition(self._settings.topics.rows, number)
        first, end = topics.offset_range(self._admin, self._settings, rows)
        committed = self._group.committed(number)
        if was and was.topic_id != self._rows.id and self._position == "keep":
            raise SnapshotError(
                f"{rows.topic} was made anew; give reset a --position such as earliest"
            )
        choices = {
            "keep": (was.offset if was else None, committed, first),
            "committed": (committed, was.offset if was else None, first),
            "earliest": (first,),
            "latest": (end,),
        }
        return next(offset for offset in choices[self._position] if offset is not None)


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
        # Asked first, since joining would disturb it. A new cluster has no coordinator to ask.
        with suppress(errors.CoordinatorNotAvailableError):
            if within(timeout, "describe group", admin.describe_groups, [name])[name]["members"]:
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
