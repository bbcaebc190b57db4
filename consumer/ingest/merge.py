"""Records of several partitions in one order, in which each feed's times rise. It does no I/O.

Each partition keeps its own order, so that one offset says how far it has been passed on. Of the
partitions' next records the earliest goes first, unless another partition has an earlier record of
the same feed further back: then that partition moves first. Times of different feeds are never
held against each other, so one device's wrong clock or backlog does not disorder the rest.
It is a k-way merge, with that rule of our own on top.
"""

import math
from collections import deque
from collections.abc import Collection, Iterable, Mapping
from itertools import islice, pairwise

from tracec.core.reading.reader import Read

# A record counts once more for each of these, so that batches do not swell memory or a commit.
_RECORD_BYTES = 256
_NEIGHBOURS = 9
# A record of more readings goes on in pieces, which need not share a transaction.
_PIECE = 1000


def weight(read: Read) -> int:
    if read.before or read.after:
        return len(read.readings)
    return 1 + len(read.record.value or b"") // _RECORD_BYTES


def pieces(read: Read, done: int) -> list[Read]:
    """What is left of a record after `done` readings. A row is cut only if it alone is too much."""
    readings, total = read.readings, len(read.readings)
    if total <= _PIECE and not done:
        return [read]
    cuts = [done]
    for at in range(done + 1, total):
        last, this, size = readings[at - 1], readings[at], at - cuts[-1]
        if size >= (_PIECE if (last.time, last.feed) != (this.time, this.feed) else 20 * _PIECE):
            cuts.append(at)
    return [
        Read(read.record, readings[start:end], [] if start else read.faults, start, total - end)
        for start, end in pairwise([*cuts, total])
    ]


class _FeedTimes(deque[float]):
    """The times of one feed's records in one partition."""

    known: float | None = None

    def due(self) -> float:
        """The first time. One that is later than most behind it is an outlier, and due at once."""
        if self.known is None:
            near = sorted(islice(self, _NEIGHBOURS))
            self.known = -math.inf if self[0] > near[len(near) // 2] else self[0]
        return self.known


class Merge:
    """Partitions are known by their numbers here, from 0."""

    def __init__(self, partitions: int, lookahead: int) -> None:
        self._lookahead = lookahead
        self._queues: list[deque[Read]] = [deque() for _ in range(partitions)]
        self._times: dict[str, dict[int, _FeedTimes]] = {}
        self.weights = [0] * partitions
        # Whether the last `take` ended because a partition must be read further.
        self.starved = False

    def add(self, partition: int, reads: Iterable[Read]) -> None:
        for read in reads:
            self._queues[partition].append(read)
            self.weights[partition] += weight(read)
            if feed := read.feed:
                by_partition = self._times.setdefault(feed, {})
                if (times := by_partition.get(partition)) is None:
                    times = by_partition[partition] = _FeedTimes()
                times.append(read.time)
                times.known = None

    def next_offset(self, partition: int) -> int | None:
        queue = self._queues[partition]
        return queue[0].record.offset if queue else None

    def take(
        self,
        most: int,
        limits: Mapping[int, float],
        complete: Collection[int],
        overdue: Mapping[int, float],
    ) -> list[Read]:
        """The next records, up to a weight of `most`, and only from below the offsets in `limits`.

        A partition is `complete` if all that could come before those records has been added.
        Any other must keep enough in its queue to show what it has coming. A record below its
        `overdue` offset waits for no newer one, or a clock that is put back would hold it as long.
        """
        taken: list[Read] = []
        heads = {p: self._head(p) for p, queue in enumerate(self._queues) if queue}
        self.starved = any(self._is_short(p, complete) for p in range(len(self._queues)))
        while heads and most > 0 and not self.starved:
            first = min(heads.values())[1]
            partition = self._mover(first, heads)
            if partition is None and self._queues[first][0].record.offset < overdue[first]:
                partition = first
            if partition is None or self._queues[partition][0].record.offset >= limits[partition]:
                # It stays, and so does any partition that waits for it.
                del heads[first if partition is None else partition]
                continue
            taken.append(self._pop(partition))
            most -= weight(taken[-1])
            if self._queues[partition]:
                heads[partition] = self._head(partition)
            else:
                del heads[partition]
            self.starved = self._is_short(partition, complete)
        return taken

    def _is_short(self, partition: int, complete: Collection[int]) -> bool:
        return self.weights[partition] < self._lookahead and partition not in complete

    def _head(self, partition: int) -> tuple[float, int]:
        read = self._queues[partition][0]
        return self._times[read.feed][partition].due() if read.readings else read.time, partition

    def _mover(self, partition: int, heads: dict[int, tuple[float, int]]) -> int | None:
        """The partition that must move before this one can; None if that one is staying."""
        chain: list[int] = []
        while partition in heads:
            if partition in chain:
                # They wait for each other, so no order is right for all: the earliest goes.
                return chain[0]
            by_partition = self._times.get(self._queues[partition][0].feed, {})
            if len(by_partition) < 2:
                return partition
            earliest = min([(times.due(), number) for number, times in by_partition.items()])[1]
            if earliest == partition:
                return partition
            chain.append(partition)
            partition = earliest
        return None

    def _pop(self, partition: int) -> Read:
        read = self._queues[partition].popleft()
        self.weights[partition] -= weight(read)
        if feed := read.feed:
            by_partition = self._times[feed]
            times = by_partition[partition]
            times.popleft()
            times.known = None
            if not times:
                del by_partition[partition]
                if not by_partition:
                    del self._times[feed]
        return read
