"""What one transaction may still take on: values to score, and new feeds."""

import math
from collections.abc import Mapping

from tracec.consumer.run.state.store import StoredFeed
from tracec.core.times.staleness import Departed, dead_from

# A row costs as much as this many values, however few it has.
LEAST_WIDTH = 16
# For each row of a batch. Rows that are filled in count too, and so do values that are missing.
VALUES_PER_ROW = 64
# In values, about what it costs to delete a feed.
_GIVING_WAY = 256

# A partition's number, and a feed's name.
FeedKey = tuple[int, str]


class Capacity:
    def __init__(
        self,
        feeds: Mapping[int, Mapping[str, StoredFeed]],
        max_feeds: int,
        rows: int,
        read_to: Mapping[int, float],
    ) -> None:
        """`read_to` has the time up to which each partition has been read, where that is known."""
        self._feeds, self._read_to = feeds, read_to
        self._free = max_feeds - sum(map(len, feeds.values()))
        self.values: float = rows * VALUES_PER_ROW
        self.departed: Departed[FeedKey] = Departed()
        # Whether any feed is new, and for each that is to be retired for one, that one's name.
        self.has_admitted = False
        self.giving_way: dict[FeedKey, str] = {}

    def admit(self, number: int, name: str, time: float) -> bool:
        """Find a place for a feed whose first record is of this time."""

        def overdue(place: FeedKey) -> float:
            # Another partition may lag, and have that feed's rows still to come.
            now = time if place[0] == number else min(time, self._read_to.get(place[0], 0))
            if place in self.giving_way:
                return -math.inf
            return now - _dead_from(self._feeds[place[0]][place[1]])

        if self._free > 0:
            self._free -= 1
        elif place := self.departed.pop(self._places, overdue):
            self.giving_way[place] = name
            self.values -= _GIVING_WAY
        else:
            return False
        self.has_admitted = True
        return True

    def _places(self) -> list[FeedKey]:
        return [(number, name) for number, feeds in self._feeds.items() for name in feeds]


def _dead_from(stored: StoredFeed) -> float:
    arrivals, feed = stored.arrivals, stored.feed
    row = arrivals.row or (feed.intake.order.newest() or 0) * feed.shape.period
    # Rows that keep pace with the clock are a sign of life, however old their times.
    last, life = max(row, arrivals.last if arrivals.beats or not row else 0), row - arrivals.first
    gap = life / max(feed.tally.received - 1, 1) if feed.learning else feed.shape.period
    return dead_from(last, life, max(gap, arrivals.usual))
