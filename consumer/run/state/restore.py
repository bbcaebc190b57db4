"""Bringing a partition back from the state topic, or saying why that would be wrong."""

import shlex
from collections.abc import Collection
from dataclasses import dataclass

from kafka import TopicPartition

from tracec.consumer.kafka.compacted import CompactedLog, read_log
from tracec.consumer.kafka.reading import Beat, TopicReader
from tracec.consumer.kafka.topics import Topic
from tracec.consumer.run.partition import Partition
from tracec.consumer.run.state.records import (
    CHECKPOINT,
    SETTINGS,
    Records,
    by_feed,
    open_value,
    page_numbers,
    seal,
)
from tracec.consumer.run.state.shared_journal import SharedJournal
from tracec.consumer.run.state.store import FeedError, StoredFeed, digest
from tracec.schemas.errors import SnapshotError
from tracec.schemas.settings import Settings
from tracec.schemas.store import Checkpoint

_START_OVER = "or learn afresh with `tracec snapshot reset --all --position earliest`"
_MOST_NAMED = 20


@dataclass
class StateReader(TopicReader):
    """Reads whole partitions of the state topic."""

    reset: str = "none"

    def read(self, number: int, start: int = 0) -> CompactedLog:
        at = TopicPartition(self.settings.topics.state, number)
        return read_log(self, at, start, last_key=CHECKPOINT)


def checkpoint_of(log: CompactedLog) -> Checkpoint | None:
    return open_value(log.values[CHECKPOINT], Checkpoint) if CHECKPOINT in log.values else None


def is_whole(checkpoint: Checkpoint | None, feeds: Collection[StoredFeed]) -> bool:
    """Whether these are all the feeds, with all the rows, that the checkpoint counted."""
    expected = (checkpoint.feeds, checkpoint.digest) if checkpoint else (0, 0)
    return (len(feeds), digest(feeds)) == expected


def records_of(log: CompactedLog, checkpoint: Checkpoint | None) -> dict[str, Records]:
    """By feed. A page that the checkpoint does not count is from before a return to format 1."""
    return by_feed(log.values, range(checkpoint.pages) if checkpoint else page_numbers(log.values))


def feed_settings(settings: Settings) -> dict[str, object]:
    """Those settings that decide whether a feed's state can go on. None of them is a secret."""
    return {"profile": settings.profile, "feed": settings.feed, "feeds": settings.feeds}


def rebuild(
    number: int, log: CompactedLog, settings: Settings, rows: Topic, beat: Beat
) -> Partition:
    """The partition that a log stands for. Raises SnapshotError rather than start afresh.

    It empties the log as it goes, so that the fleet is never in memory twice.
    """
    where = f"{settings.topics.state}/{number}"
    partition = Partition(number, settings, rows)
    partition.state_end = log.end
    try:
        checkpoint = checkpoint_of(log)
    except SnapshotError as error:
        raise SnapshotError(f"{where}: {error}, {_START_OVER}") from None
    if checkpoint:
        require_same_input(log, settings, rows)
        partition.offset, partition.orphans = checkpoint.offset, checkpoint.orphans
        partition.format_1, partition.obeyed = checkpoint.shape, checkpoint.obeyed
    records, last_settings = records_of(log, checkpoint), log.values.get(SETTINGS)
    log.values.clear()
    for name in list(records):
        beat()
        try:
            partition.feeds[name] = StoredFeed.restore(name, records.pop(name), partition.format_1)
        except FeedError as failure:
            partition.feeds[name] = failure.stored
            partition.set_aside(name, failure.error)
        except SnapshotError as error:
            raise SnapshotError(
                f"{where}, feed {name!r}: {error}; `tracec snapshot import --replace` loads a "
                "saved copy, and `tracec snapshot reset` with the feed's name starts it afresh"
            ) from None
    if not is_whole(checkpoint, partition.feeds.values()):
        raise SnapshotError(
            f"{where}: part of the state is gone, for its {len(partition.feeds)} feeds do not "
            "match its last checkpoint; `tracec snapshot reset --position keep` goes on with "
            f"what is left, {_START_OVER}"
        )
    pages = checkpoint.pages if checkpoint else 0
    partition.shared = SharedJournal(pages, partition.feeds.values())
    _drop_feeds_of_rejects(partition)
    _configure(partition, where, beat)
    if (sealed := seal(feed_settings(settings))) != last_settings:
        partition.unwritten.append((SETTINGS, sealed))
    return partition


def _drop_feeds_of_rejects(partition: Partition) -> None:
    """In format 1 any key began a feed, even one that never had a good row."""
    tallies = {n: each.feed.tally for n, each in partition.feeds.items() if each.needs_snapshot}
    names = [name for name, t in tallies.items() if t.received == sum(t.rejected.values())]
    names = [name for name in names if name not in partition.aside]
    for name in names:
        for reason, count in tallies[name].rejected.items():
            partition.orphans[reason] = partition.orphans.get(reason, 0) + count
    partition.drop(names)


def _configure(partition: Partition, where: str, beat: Beat) -> None:
    unfit: dict[str, SnapshotError] = {}
    for name, stored in partition.feeds.items():
        beat()
        try:
            if name not in partition.aside and (messages := stored.configure(partition.settings)):
                partition.unsent[name] = messages
        except SnapshotError as error:
            unfit[name] = error
        except Exception as error:
            partition.set_aside(name, error)
    if unfit:
        raise SnapshotError(f"{where}, {_describe_unfit(unfit, len(partition.feeds))}")


def _describe_unfit(unfit: dict[str, SnapshotError], feeds: int) -> str:
    """For feeds whose state cannot go on under the settings."""
    first, *others = names = sorted(unfit)
    cause = f"feed {first!r}{f' and {len(others):,} more' if others else ''}: {unfit[first]}"
    if len(names) == feeds > _MOST_NAMED:
        return f"{cause}, {_START_OVER}"
    dashes = ["--"] * any(name.startswith("-") for name in names)
    words = ["tracec", "snapshot", "reset", *dashes, *names[:_MOST_NAMED]]
    more = " and so on" * (len(names) > _MOST_NAMED)
    return f"{cause}, or let only what differs learn afresh, with `{shlex.join(words)}`{more}"


def is_another(was: str, now: str) -> bool:
    """Whether two ids are of different topics. An old broker gives none, which proves nothing."""
    return bool(was and now and was != now)


def require_same_input(log: CompactedLog, settings: Settings, rows: Topic) -> None:
    """Raise SnapshotError unless a log's state was made from the input topic as it now is."""
    if (was := checkpoint_of(log)) is None:
        return
    if (was.group, was.topic) != (settings.consumer.group, settings.topics.rows):
        raise SnapshotError(
            f"{settings.topics.state} holds the state of group {was.group!r} reading {was.topic}; "
            "use those settings, or give this group a topics.state of its own"
        )
    if was.partitions != rows.partitions:
        raise SnapshotError(
            f"topic {was.topic} has gained partitions ({was.partitions} to {rows.partitions}), so "
            "feeds have moved away from their state; see 'Partitions were added' in the runbook"
        )
    if is_another(was.topic_id, rows.id):
        raise SnapshotError(
            f"topic {was.topic} has been deleted and made again, so the stored offsets mean "
            "nothing; `tracec snapshot reset --position earliest` keeps the feeds and reads it anew"
        )


def start_offset(
    partition: Partition, committed: int | None, retained: tuple[int, int], settings: Settings
) -> int:
    """Where to read on from. The state decides: a group's offsets expire when it is idle."""
    where = f"{settings.topics.rows}/{partition.number}"
    if partition.offset is None and committed is not None:
        raise SnapshotError(
            f"{where} has a committed offset ({committed}), but its state in "
            f"{settings.topics.state} is gone; `tracec snapshot import` loads saved feeds, and "
            "`tracec snapshot reset --all --position earliest` learns again from the rows kept"
        )
    if partition.offset is None:
        return retained[0]
    if committed not in (None, partition.offset):
        raise SnapshotError(
            f"{where} has the committed offset {committed}, but its state stands at "
            f"{partition.offset}; `tracec snapshot reset --position keep` goes on from the state, "
            "and `--position committed` from the offset"
        )
    if not retained[0] <= partition.offset <= retained[1]:
        raise SnapshotError(
            f"{where} no longer retains offset {partition.offset} (it holds {retained[0]} to "
            f"{retained[1]}), so rows were lost unread; `tracec snapshot reset --position "
            "earliest` keeps the feeds and goes on from what is left"
        )
    return partition.offset
