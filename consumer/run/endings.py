"""Which feeds have ended as they should, so that their silence is no fault."""

import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache

from tracec.consumer.run.state.store import StoredFeed

# Nobody relies on a feed whose rows span less than this, such as a job's pod.
RELIED_ON = 6 * 3600
# How long before or after a feed's last row its successor may begin.
HANDOVER = 900

# What a platform makes up for each instance: an address, an id in hex, or Kubernetes' suffix,
# which has no vowels.
_MADE_UP = re.compile(
    r"(?<![a-z\d])(?:\d+(?:[-.]\d+){3}|[a-f\d]{8,}|(?<=-)[b-df-hj-np-tv-xz24-9]{5,10})(?![a-z\d])"
)


@lru_cache(maxsize=1 << 16)
def kind_of(name: str) -> str:
    """The name that a feed shares with those that may replace it.

    >>> kind_of("web-7d9f8b6c5-x2k4p"), kind_of("ip-10-0-3-17::cpu"), kind_of("boiler-12")
    ('web-*-*', 'ip-*::cpu', 'boiler-12')
    """
    return _MADE_UP.sub("*", name)


class Endings:
    """A look at the feeds of a process, at one moment."""

    def __init__(self, feeds: Iterable[StoredFeed], is_silent: Callable[[StoredFeed], bool]):
        self._feeds, self._is_silent = feeds, is_silent

    def cause(self, stored: StoredFeed) -> str:
        """Why a silent feed is not missed, or "" if it is."""
        arrivals, name = stored.arrivals, stored.feed.name
        if arrivals.first and arrivals.row - arrivals.first < RELIED_ON:
            return f"its rows span less than {RELIED_ON // 3600} hours"
        if kind_of(name) != name:
            begun, stopped = (
                bisect_right(times, arrivals.row + HANDOVER)
                - bisect_left(times, arrivals.row - HANDOVER)
                for times in self._changes[kind_of(name)]
            )
            if begun >= max(stopped, 1):
                return f"a new feed like {kind_of(name)} has replaced it"
        return ""

    @cached_property
    def _changes(self) -> dict[str, tuple[list[float], list[float]]]:
        """By kind, in order: when those that are heard began, and when the others stopped."""
        changes: dict[str, tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
        for each in self._feeds:
            begun, stopped = changes[kind_of(each.feed.name)]
            if self._is_silent(each):
                stopped.append(each.arrivals.row)
            else:
                begun.append(each.arrivals.first)
        for begun, stopped in changes.values():
            begun.sort()
            stopped.sort()
        return changes
