"""Up to what time each partition has been read. Only that far can a feed be called silent."""

import math
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

from tracec.consumer.run.arrivals import ReadTime

LOOK_SECONDS = 2.0
# A pause this long between two turns of the loop is downtime, and may have held producers up too.
STALL_SECONDS = 15.0


class Watermark(NamedTuple):
    # All that had been produced by this time has been read.
    read_to: float
    # The consumer has been at work without a break since this time.
    since: float


class Watermarks:
    """Notes where the partitions end, and when the consumer has got there."""

    def __init__(
        self, ends: Callable[[], Mapping[int, int]], clock: Callable[[], float] = time.time
    ) -> None:
        self._ends, self._clock = ends, clock
        self._since = self._turned = clock()
        self._looked = -math.inf
        self._marks: dict[int, tuple[float, int]] = {}
        self.read_to: dict[int, float] = {}

    def read_time(self, number: int) -> ReadTime:
        now = self._clock()
        return ReadTime(now, now - self.read_to.get(number, -math.inf))

    def advance(self, offsets: Mapping[int, int]) -> dict[int, Watermark]:
        """Given the next offset of each partition, the watermarks that have moved on."""
        now = self._clock()
        if abs(now - self._looked) >= LOOK_SECONDS and offsets.keys() - self._marks.keys():
            self._looked = now
            self._marks = {number: (now, end) for number, end in self._ends().items()} | self._marks
        # A clock that is set forward or back makes a break too.
        if not 0 <= (turned := self._clock()) - self._turned <= STALL_SECONDS:
            self._since = turned
        self._turned = turned
        reached = [number for number, (_, end) in self._marks.items() if offsets[number] >= end]
        for number in reached:
            self.read_to[number] = self._marks.pop(number)[0]
        return {number: Watermark(self.read_to[number], self._since) for number in reached}
