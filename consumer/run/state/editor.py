"""Changing stored state, by the consumer's own transaction."""

import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Literal

from kafka import TopicPartition, errors
from msgspec.structs import replace

from tracec.consumer.kafka import clients, topics
from tracec.consumer.kafka.clients import Client
from tracec.consumer.kafka.membership import GroupMember, members_of
from tracec.consumer.kafka.transaction import Transactor, transactional_id
from tracec.consumer.notify import reconcile
from tracec.consumer.run.control import Control
from tracec.consumer.run.output import StepEncoder
from tracec.consumer.run.partition import Partition, PartitionStep
from tracec.consumer.run.state.contents import (
    StoredPartition,
    contents_of,
    read_logs,
    settings_last_run,
)
from tracec.consumer.run.state.records import Change, Records, key_of, page_key
from tracec.consumer.run.state.restore import feed_settings, is_another
from tracec.consumer.run.state.store import StoredFeed
from tracec.core.config.shape import check_feed_name, check_settings
from tracec.core.feed import Feed
from tracec.core.state.snapshots import unseal
from tracec.core.times.calendar import instant
from tracec.schemas.errors import ClusterError, SnapshotError
from tracec.schemas.messages import Incident
from tracec.schemas.settings import Settings
from tracec.schemas.snapshot import FeedState
from tracec.schemas.store import Checkpoint

Position = Literal["keep", "committed", "earliest", "latest"]


class Editor:
    """All partitions of the state, held as the group's only member. See `editing`."""

    def __init__(self, settings: Settings, admin: Client, group: GroupMember) -> None:
        self._settings, self._admin, self._group = settings, admin, group
        self._rows = topics.require_matching(admin, settings)
        self._held = [contents_of(log) for log in read_logs(admin, settings)]
        self._last_run = settings_last_run(self._held, settings)
        self._was_open = open_incidents(self._held)
        self._was_lost = any(each.short for each in self._held) or bool(self.bare())
        # Where the feeds that were dropped had been.
        self._dropped: list[tuple[int, str]] = []
        self._added: list[str] = []
        self._changes: dict[int, list[Change]] = {}
        self._position: Position | None = None
        self.warnings: list[str] = []
        for was in filter(None, (held.checkpoint for held in self._held)):
            if was.group != settings.consumer.group:
                raise SnapshotError(
                    f"{settings.topics.state} holds the state of group {was.group!r}; "
                    "give that as consumer.group"
                )

    def names(self) -> set[str]:
        return {name for held in self._held for name in held.feeds}

    def forget(self, name: str, only: int | None = None) -> int | None:
        """Drop a feed, wherever it is or from one partition, and give the one that held it."""
        found = None
        for number, held in enumerate(self._held):
            if only in (None, number) and name in held.feeds:
                del held.feeds[name]
                self._changes.setdefault(number, []).extend(held.records.pop(name).deletions(name))
                self._dropped.append((number, name))
                found = number
        return found

    def add(self, name: str, state: FeedState, number: int | None) -> int:
        """Put a feed in, in place of any of that name, and give its partition."""
        check_feed_name(name)
        usual = topics.usual_partition(name, self._rows.partitions)
        number = next(n for n in (number, self.forget(name), usual) if n is not None)
        if number >= self._rows.partitions:
            raise SnapshotError(f"the input topic has partitions 0 to {self._rows.partitions - 1}")
        stored, held = StoredFeed(Feed.resume(_renamed(state, name))), self._held[number]
        self._require_usable(stored.feed)
        held.records[name], held.feeds[name] = Records(), stored
        self._changes.setdefault(number, []).extend(stored.snapshot())
        self._added.append(name)
        return number

    def _require_usable(self, feed: Feed) -> None:
        """By the settings that were given or, if none were, by those that `run` last had."""
        given = feed_settings(self._settings) != feed_settings(Settings())
        settings = self._settings if given else self._last_run
        try:
            Feed.resume(unseal(feed.snapshot())).configure(settings)
        except SnapshotError as error:
            raise SnapshotError(
                f"`run` would refuse feed {feed.name!r}: {error}. "
                "If `run` has other settings than this command, give it the same"
            ) from None

    def bare(self) -> list[int]:
        """The partitions that have been read from, and whose state is gone."""
        blank = (n for n, held in enumerate(self._held) if not (held.checkpoint or held.feeds))
        return [n for n in blank if self._group.committed(self._input(n)) is not None]

    def move(self, position: Position) -> None:
        """Accept every partition as it now is, and read on from this position."""
        self._position = position
        for number in range(self._rows.partitions):
            self._changes.setdefault(number, [])

    def commit(self, transactor: Transactor) -> None:
        if self._added:
            # `run` would refuse these, and the way out of that would erase what has been added.
            for number in self.bare():
                self._changes.setdefault(number, [])
        steps = list(map(self._step, self._changes))
        if steps:
            steps[0].messages.extend(self._reconcile())
        self._withdraw_orders()
        records, offsets = StepEncoder(self._admin, self._settings).encode(steps)
        transactor.commit(records, offsets, self._group.generation)

    def _input(self, number: int) -> TopicPartition:
        return TopicPartition(self._settings.topics.rows, number)

    def _reconcile(self) -> list[Incident]:
        """The messages after which the incidents that are open to subscribers are the state's."""
        held, changed = self._held, {name for _, name in self._dropped} | set(self._added)
        damaged = {n for h in held for n, f in h.feeds.items() if isinstance(f, SnapshotError)}
        # Where state is gone, any feed may have gone with it.
        unknown = self._was_lost or not self.names()

        def wanted(feed: str) -> bool:
            return feed in changed or (unknown and feed not in damaged)

        told = reconcile.last_told(self._admin, self._settings, wanted)
        if told is None:
            self.warnings.append(reconcile.UNREADABLE)
        told, kept = self._was_open | (told or {}), open_incidents(held)
        added = (each for each in kept.values() if each.feed in self._added)
        again = (reconcile.reopening(each, told.get(each.id)) for each in added)
        return [*reconcile.resolves(told, kept, instant(int(time.time()))), *filter(None, again)]

    def _withdraw_orders(self) -> None:
        """What the control topic says of feeds and offsets must not outlive them."""
        control = Control(self._admin, self._settings)
        with closing(control), suppress(errors.AuthorizationError):
            control.read()
            moved, added = self._position in ("earliest", "latest"), set(self._added)
            names = [name for name in control.retirements if moved or name in added]
            keys = [f"retire/{name}".encode() for name in names]
            keys += [key_of("home", *home) for home in control.homes & set(self._dropped)]
            control.write([(key, None) for key in keys])

    def _step(self, number: int) -> PartitionStep:
        held, changes = self._held[number], self._changes[number]
        was = held.checkpoint
        if held.short and not self._position:
            raise SnapshotError(
                f"part of the state in partition {number} is gone, and this would hide it; "
                "accept that first with `tracec snapshot reset --position keep`"
            )
        partition = Partition(number, self._settings, self._rows)
        for name, stored in held.feeds.items():
            if isinstance(stored, SnapshotError):
                raise SnapshotError(f"feed {name!r}: {stored}; reset that feed as well")
            # A journal beyond a lost record would fit again once the feed had caught up with it.
            changes += stored.leftovers() + stored.flush()
            if stored.snapshot_bytes or stored.journal_bytes:
                partition.feeds[name] = stored
        changes += [(page_key(page), None) for page in held.pages]
        if was:
            if was.partitions != self._rows.partitions and held.feeds:
                raise SnapshotError("partitions were added; export the feeds, then reset --all")
            partition.orphans, partition.obeyed = was.orphans, was.obeyed
            partition.format_1 = was.shape if held.feeds else None
        partition.offset = self._offset(number, was)
        return partition.step(changes, [], [])

    def _offset(self, number: int, was: Checkpoint | None) -> int:
        rows = self._input(number)
        first, end = topics.offset_range(self._admin, self._settings, rows)
        if self._position in ("earliest", "latest"):
            return first if self._position == "earliest" else end
        if was and is_another(was.topic_id, self._rows.id):
            raise SnapshotError(f"{rows.topic} was made anew; reset --position earliest or latest")
        known = [was.offset if was else None, self._group.committed(rows)]
        if self._position == "committed":
            known.reverse()
        return next((offset for offset in known if offset is not None), first)


def open_incidents(held: Iterable[StoredPartition]) -> dict[str, Incident]:
    """By id, those of the feeds that can be opened."""
    sound = (f for each in held for f in each.feeds.values() if isinstance(f, StoredFeed))
    return {each.id: each for stored in sound for each in stored.feed.status().incidents}


def _renamed(state: FeedState, name: str) -> FeedState:
    """With incidents of its own, or their ends would resolve the pages of the feed it came from."""
    incidents = []
    for each in state.ledger.open:
        rest = each.message.id.removeprefix(each.message.feed)
        incidents.append(replace(each, message=replace(each.message, feed=name, id=name + rest)))
    return replace(state, feed=name, ledger=replace(state.ledger, open=incidents))


@contextmanager
def editing(settings: Settings) -> Iterator[Editor]:
    """Change stored state, all or nothing, and only while no replica runs.

    The editor joins the group and commits under its generation, like a replica. One that starts
    meanwhile has to wait for its partitions, and then restores what the editor left.
    """
    check_settings(settings)
    settings = replace(settings, consumer=replace(settings.consumer, instance_id=None))
    name, timeout = settings.consumer.group, settings.kafka.timeout
    running = ClusterError(
        f"group {name!r} is running; stop every replica first "
        "(one that was killed counts until its session times out)"
    )
    with clients.administering(settings.kafka) as admin, ExitStack() as stack:
        topics.ensure(admin, settings)
        rows = topics.require_matching(admin, settings)
        transactor = stack.enter_context(closing(Transactor(settings, transactional_id(settings))))
        # Asked first, since joining would disturb it.
        if members_of(admin, settings):
            raise running
        group = stack.enter_context(closing(GroupMember(settings, [settings.topics.rows])))
        deadline = time.monotonic() + timeout + settings.consumer.session_timeout
        while group.assigned is None and time.monotonic() < deadline:
            group.poll(0.5)
        if len(group.assigned or ()) != rows.partitions:
            raise running
        editor = Editor(settings, admin, group)
        yield editor
        editor.commit(transactor)
