"""When a sender that has stopped counts as dead, so that a newcomer may have its place."""

from collections.abc import Callable, Iterable
from typing import Generic, TypeVar

from tracec.core.times.calendar import DAY

T = TypeVar("T")

SHORTEST_WAIT = 600
# One that has been heard for less than this has shown no interval, and may send once a day.
_ONE_BURST = 60


def dead_from(last: float, life: float, gap: float) -> float:
    """For one last heard at `last`, after `life` seconds in which a pause of `gap` was usual.

    The more there is to lose, the longer the wait, so that an outage costs no host its place.

    >>> dead_from(0, 3600, 60), dead_from(0, 30 * DAY, 60), dead_from(0, 0, 0)
    (900.0, 86400, 90000)
    """
    if life < _ONE_BURST:
        return last + DAY + 3600
    return last + max(SHORTEST_WAIT, 3 * gap, min(life / 4, DAY))


class Departed(Generic[T]):
    """Finds who has been dead for longest. `overdue` gives the seconds, or less than 0 if alive.

    Everyone is looked at once for as many records as there are members, so a flood of newcomers
    costs no more than its records.
    """

    def __init__(self) -> None:
        self.records = 0
        self._next_look = 0
        self._found: list[T] = []

    def pop(self, members: Callable[[], Iterable[T]], overdue: Callable[[T], float]) -> T | None:
        if self.records >= self._next_look:
            everyone = {each: overdue(each) for each in members()}
            self._next_look = self.records + len(everyone)
            self._found = sorted((e for e in everyone if everyone[e] > 0), key=everyone.__getitem__)
        while self._found:
            if overdue(each := self._found.pop()) > 0:
                return each
        return None
