"""Sharing records between the journals of many feeds.

A record costs the Kafka client more than a row costs the detector. So where many feeds each take
a few rows, their entries go into one page. Now and then each feed moves what it has gathered to a
record of its own, and the pages are deleted.
"""

from collections.abc import Iterable

from msgspec import Raw

from tracec.consumer.run.state.records import Change, in_records, page_key, seal
from tracec.consumer.run.state.store import StoredFeed

# For fewer feeds than this a page saves little, and each entry would be written twice.
LEAST_FEEDS = 8
# Pages are cleared when they hold this many entries for each feed in them, or this many bytes.
ENTRIES_PER_FEED = 16
MOST_BYTES = 4 << 20


class SharedJournal:
    """The pages of one partition."""

    def __init__(self, count: int = 0, feeds: Iterable[StoredFeed] = ()) -> None:
        self.count = count
        self._feeds = {stored for stored in feeds if stored.pending}
        self._entries = sum(len(stored.pending) for stored in self._feeds)
        self.bytes = sum(len(entry) for stored in self._feeds for entry in stored.pending)

    def write(self, fresh: dict[StoredFeed, list[Raw]]) -> list[Change]:
        """Store the entries that these feeds have just made, in whichever way is cheaper."""
        if len(fresh) < LEAST_FEEDS:
            return [change for stored in fresh for change in stored.flush()]
        pairs = [(stored.feed.name, entry) for stored, made in fresh.items() for entry in made]
        sizes = [len(entry) + 4 * len(name) for name, entry in pairs]
        self._feeds.update(fresh)
        self._entries += len(pairs)
        self.bytes += sum(sizes)
        if self._entries > ENTRIES_PER_FEED * len(self._feeds) or self.bytes > MOST_BYTES:
            return self.clear()
        changes: list[Change] = []
        for page in in_records(zip(pairs, sizes, strict=True)):
            changes.append((page_key(self.count), seal(page, compress=True)))
            self.count += 1
        return changes

    def clear(self) -> list[Change]:
        changes = [change for stored in self._feeds for change in stored.flush()]
        changes += [(page_key(number), None) for number in range(self.count)]
        self._feeds, self.count, self._entries, self.bytes = set(), 0, 0, 0
        return changes
