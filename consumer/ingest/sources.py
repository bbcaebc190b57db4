"""Reading the source partitions: who reads them, from where, and when a record may go on."""

import math
import time

import structlog
from kafka import TopicPartition

from tracec.consumer.ingest.merge import Merge, pieces, weight
from tracec.consumer.kafka import topics
from tracec.consumer.kafka.clients import Client
from tracec.consumer.kafka.membership import Batches, GroupMember
from tracec.core.reading.reader import Read, Reader
from tracec.schemas.errors import ClusterError
from tracec.schemas.settings import Settings

# In records of the usual size: how far the merge sees ahead in all partitions, and in each one.
_LOOKAHEAD, _LEAST_LOOKAHEAD = 20_000, 500
_POLL = 2_000

log = structlog.get_logger()


def require_sources(admin: Client, settings: Settings) -> list[TopicPartition]:
    """All their partitions."""
    names = settings.ingest.sources
    try:
        found = topics.require(admin, settings, *names)
    except ClusterError:
        missing = sorted(set(names) - set(topics.describe(admin, settings, *names)))
        raise ClusterError(f"there is no topic {', '.join(missing)}; check --source") from None
    return topics.partitions_of({name: found[name] for name in names})


def start_offsets(
    admin: Client, settings: Settings, committed: dict[TopicPartition, int | None]
) -> dict[TopicPartition, range]:
    """The offsets that are still to be read."""
    # A partition that was added to a topic in use is read whole, whatever ingest.start says.
    in_use = {each.topic for each, offset in committed.items() if offset is not None}
    unread = {}
    for each, retained in topics.spans(admin, settings, committed).items():
        offset, first, end = committed[each], retained.start, retained.stop
        if offset is None:
            is_skipped = settings.ingest.start == "latest" and each.topic not in in_use
            offset = end if is_skipped else first
        elif not first <= offset <= end:
            log.warning(
                "the source has expired or been made anew, so reading from its start",
                source=f"{each.topic}/{each.partition}",
                committed=offset,
                start=first,
            )
            offset = first
        unread[each] = range(offset, end)
    return unread


class Sources:
    """The partitions of one assignment, as one sequence of records.

    A record goes on once it has been in its partition for `ingest.wait`, and every other
    partition has been read up to then or far ahead. So an idle partition holds nothing up. Ages
    come from asking for the partitions' ends, since a record's timestamp is its sender's.
    """

    def __init__(
        self,
        group: GroupMember,
        starts: dict[TopicPartition, int],
        begun: dict[TopicPartition, tuple[int, int] | None],
        reader: Reader,
        wait: float,
    ) -> None:
        """`begun` has the offset of a record that is passed on in part, and how much of it."""
        self._group, self._reader, self._wait, self._begun = group, reader, wait, begun
        self._partitions = list(starts)
        self._numbers = {each: number for number, each in enumerate(starts)}
        self._lookahead = max(_LOOKAHEAD // len(starts), _LEAST_LOOKAHEAD)
        self._merge = Merge(len(starts), self._lookahead)
        # The ends as last asked for, as they were at least `wait` before that, and before that.
        self._ends, self._asked = group.ends(self._partitions), time.monotonic()
        self._limits: dict[int, float] = dict.fromkeys(range(len(starts)), 0)
        self._overdue = dict(self._limits)
        if len(starts) == 1:
            self._limits[0], self._ends = math.inf, [0]
        # How many records to poll for, which is fewer where they are large.
        self.poll_size = _POLL // 20
        for each, offset in starts.items():
            group.read_from(each, offset)

    @property
    def is_holding(self) -> bool:
        return any(self._merge.weights)

    def add(self, batches: Batches) -> bool:
        """Take a poll's records. Gives whether more are likely to be waiting."""
        count, weights = sum(map(len, batches.values())), 0
        is_full = count >= self.poll_size
        for each, batch in batches.items():
            offset, done = self._begun[each] or (-1, 0)
            reads = [
                piece
                for record in batch
                for piece in pieces(self._reader.read(record), done * (record.offset == offset))
            ]
            self._merge.add(self._numbers[each], reads)
            weights += sum(map(weight, reads))
        if weights:
            self.poll_size = max(_POLL * count // weights, 1)
        self._hold_those_ahead()
        return is_full

    def take(self, most: int) -> list[Read]:
        merge, position = self._merge, self._group.position
        if not self.is_holding:
            return []
        complete = {n for each, n in self._numbers.items() if position(each) >= self._ends[n]}
        taken = merge.take(most, self._limits, complete, self._overdue)
        self._hold_those_ahead()
        is_due = time.monotonic() - self._asked >= self._wait
        if is_due and not merge.starved and self.is_holding and len(self._partitions) > 1:
            self._overdue, self._limits = self._limits, dict(enumerate(self._ends))
            self._ends, self._asked = self._group.ends(self._partitions), time.monotonic()
        return taken

    def offsets(self) -> dict[TopicPartition, int]:
        """The first record of each partition that has not been taken."""
        held = {each: self._merge.next_offset(number) for each, number in self._numbers.items()}
        return {each: self._group.position(each) if at is None else at for each, at in held.items()}

    def _hold_those_ahead(self) -> None:
        for each, queued in zip(self._partitions, self._merge.weights, strict=True):
            self._group.set_paused(each, queued >= 2 * self._lookahead)
