"""Looking at stored state as it is, sound or not. Nothing here changes it."""

from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from typing import NamedTuple

from msgspec.structs import replace

from tracec.consumer.kafka import clients, topics
from tracec.consumer.kafka.clients import Client
from tracec.consumer.kafka.compacted import CompactedLog
from tracec.consumer.run.state import restore
from tracec.consumer.run.state.records import SETTINGS, Records, by_feed, open_value, page_numbers
from tracec.consumer.run.state.store import StoredFeed
from tracec.core.config.shape import settings_for
from tracec.schemas.errors import SnapshotError
from tracec.schemas.settings import Settings
from tracec.schemas.store import Checkpoint


class StoredPartition(NamedTuple):
    """A partition of state."""

    checkpoint: Checkpoint | None
    # The profile and the feeds' settings that `run` last had, if that is known.
    settings: Settings | None
    records: dict[str, Records]
    pages: list[int]
    # Each feed, or why it cannot be opened.
    feeds: dict[str, StoredFeed | SnapshotError]
    # Whether records are gone though every feed opens, so that it is not known whose.
    short: bool


def contents_of(log: CompactedLog) -> StoredPartition:
    checkpoint = settings = None
    with suppress(SnapshotError):
        checkpoint = restore.checkpoint_of(log)
    format_1 = checkpoint.shape if checkpoint else None
    with suppress(SnapshotError):
        if format_1:
            settings = settings_for(format_1, Settings())
        elif SETTINGS in log.values:
            settings = open_value(log.values[SETTINGS], Settings)
    records = restore.records_of(log, checkpoint)
    feeds: dict[str, StoredFeed | SnapshotError] = {}
    for name in sorted(records):
        try:
            feeds[name] = StoredFeed.restore(name, records[name], format_1)
        except SnapshotError as error:
            feeds[name] = error
    good = [stored for stored in feeds.values() if isinstance(stored, StoredFeed)]
    short = len(good) == len(feeds) and not restore.is_whole(checkpoint, good)
    return StoredPartition(checkpoint, settings, records, page_numbers(log.values), feeds, short)


def settings_last_run(held: Iterable[StoredPartition], given: Settings) -> Settings:
    """The given settings, with those that the stored feeds have been running under."""
    last = next((each.settings for each in held if each.feeds and each.settings), given)
    return replace(given, **restore.feed_settings(last))


def stored_partitions(
    settings: Settings, feed: str | None = None
) -> Iterator[tuple[int, StoredPartition]]:
    """Every partition as last committed, or those that hold a feed."""
    with clients.administering(settings.kafka) as admin:
        for number, log in enumerate(read_logs(admin, settings)):
            if feed is None or feed in by_feed(log.values):
                yield number, contents_of(log)


def stored_names(admin: Client, settings: Settings) -> set[str]:
    return {name for log in read_logs(admin, settings) for name in by_feed(log.values)}


def read_logs(admin: Client, settings: Settings) -> Iterator[CompactedLog]:
    state = topics.require(admin, settings, settings.topics.state)[settings.topics.state]
    with closing(restore.StateReader(admin, settings)) as reader:
        yield from map(reader.read, range(state.partitions))
