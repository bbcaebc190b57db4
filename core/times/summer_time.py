"""The days after most of the world's clocks change, for a feed that has no time zone of its own."""

from functools import lru_cache

from tracec.core.arrays import Ints
from tracec.core.times.calendar import DAY, instant, zone_of

# Nearly every zone that changes its clocks does so on the same days as one of these.
ZONES = ("America/New_York", "Europe/Paris", "Australia/Sydney")
# They change on a Sunday, and an office may show it only on the next working days.
DAYS_AFTER = 4


def recent_changes(seconds: Ints) -> list[int]:
    """For each time, the seconds by which one of those zones has just moved its clocks, or 0."""
    return [_change_by(day) for day in (seconds // DAY).tolist()]


@lru_cache(maxsize=4096)
def _change_by(day: int) -> int:
    """
    >>> [_change_by(day) for day in range(20_155, 20_162)]  # From 8 March 2025.
    [0, 3600, 3600, 3600, 3600, 0, 0]
    """
    for zone in map(zone_of, ZONES):
        then, now = (instant((day + 1 - ago) * DAY).astimezone(zone) for ago in (DAYS_AFTER, 0))
        # Within one zone, a difference is of the clock on the wall.
        if change := (now - then).total_seconds() - DAYS_AFTER * DAY:
            return int(change)
    return 0
