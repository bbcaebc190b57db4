"""The loop: poll, restore what is newly ours, obey orders, score, commit, look at the clock.

A session ends at the first error from Kafka. Its feeds may then be ahead of what was committed,
so nothing of it is kept: the next session starts from the state topic.
"""

import time
from contextlib import ExitStack, closing, nullcontext
from typing import Any

import structlog
from kafka import TopicPartition, errors

from tracec.consumer.kafka import topics
from tracec.consumer.kafka.batching import BatchSize
from tracec.consumer.kafka.clients import Client
from tracec.consumer.kafka.membership import Membership
from tracec.consumer.run.capacity import Capacity
from tracec.consumer.run.committer import Committer
from tracec.consumer.run.control import Control
from tracec.consumer.run.event_log import EventLog
from tracec.consumer.run.metrics import Metrics
from tracec.consumer.run.partition import SNAPSHOT_ALLOWANCE, Partition, Step
from tracec.consumer.run.splits import Splits
from tracec.consumer.run.state.restore import (
    Beat,
    StateReader,
    rebuild,
    require_same_input,
    start_offset,
)
from tracec.consumer.run.summary_writer import SummaryWriter
from tracec.consumer.run.ticks import Due, as_many_as_fit, judgements, retirements, ticks_due
from tracec.consumer.run.watermarks import Watermarks, ends_of
from tracec.schemas.rows import Tick
from tracec.schemas.settings import Settings

POLL_SECONDS = 0.5
# How often an idle consumer looks at the cluster, and so learns that it has gone or changed.
CHECK_SECONDS = 10.0

log = structlog.get_logger()


class Session:
    def __init__(
        self, settings: Settings, admin: Client, metrics: Metrics, beat: Beat, batch_size: BatchSize
    ) -> None:
        self._settings, self._admin, self._metrics = settings, admin, metrics
        self._statuses, self._beat, self._batch_size = metrics.statuses, beat, batch_size
        self._partitions: dict[int, Partition] = {}
        self._generation: Any = None
        self._to_restore: list[int] = []
        # Where each partition is to be read from, until the reading has begun.
        self._starts: dict[int, int] = {}
        self._rows = topics.require_matching(admin, settings)
        self._control = Control(admin, settings)
        self._splits = Splits(self._control, self._rows.partitions)
        self._events = EventLog()
        self._summaries = SummaryWriter(admin, settings, self._rows.partitions, beat)
        self._watermarks: Watermarks | None = None
        self._checked = self._member_at = time.monotonic()
        self._same_input = False

    def run(self, transactional_id: str) -> None:
        """Work until `beat` raises or something fails."""
        settings = self._settings
        with ExitStack() as stack:
            stack.callback(self._control.close)
            self._reader = stack.enter_context(
                closing(StateReader(self._admin, settings, self._beat))
            )
            self._group = stack.enter_context(closing(Membership(settings)))
            stack.callback(self._statuses.keep_only, ())
            try:
                while self._group.assigned is None:
                    self._beat()
                    self._group.poll(POLL_SECONDS)
                # Only now: this fences a replica of the same instance id, which must then find
                # its place taken. Otherwise it would start over, and fence us.
                committer = Committer(settings, transactional_id)
                self._committer = stack.enter_context(closing(committer))
                while True:
                    self._beat()
                    self._turn()
            except errors.KafkaError:
                # Or two replicas with one instance id would fence each other in turn, for ever.
                self._group.require_own_place(self._admin)
                raise

    def _turn(self) -> None:
        group = self._group
        preparing = group.assigned is not None and self._watermarks is None
        batches = group.poll(0.01 if preparing else POLL_SECONDS, self._batch_size.rows)
        if group.assigned is None:
            self._metrics.ready = False
            if time.monotonic() - self._member_at > self._settings.consumer.session_timeout:
                # The group may have gone on without us, and another replica show these feeds.
                self._statuses.keep_only(())
            return
        self._member_at = time.monotonic()
        if group.generation is not self._generation:
            self._reassign(group.assigned)
        if self._watermarks is None:
            self._prepare()
            return
        self._read(batches, self._watermarks)
        self._follow_the_clock(self._watermarks)
        self._summarise()
        if time.monotonic() - self._checked > CHECK_SECONDS:
            self._check_topics()
            group.require_own_place(self._admin)
        for number in self._partitions:
            self._statuses.set_lag(number, group.lag(number))
        self._metrics.rejecting_all, self._metrics.ready = self._events.rejects_all(), True

    def _reassign(self, assigned: list[int]) -> None:
        self._metrics.ready = False
        self._check_topics()
        self._generation, self._to_restore = self._group.generation, list(assigned)
        self._partitions = {n: held for n, held in self._partitions.items() if n in assigned}
        self._starts, self._watermarks = {}, None
        self._statuses.keep_only(assigned)
        self._summaries.keep_only(assigned)
        log.info("assigned", partitions=assigned)

    def _prepare(self) -> None:
        """One piece at a time, with a poll between, so that a rebalance need not wait for all."""
        if self._to_restore:
            self._restore(self._to_restore.pop(0))
            return
        with self._statuses.working():
            for partition in self._partitions.values():
                partition.snapshot_allowance = self._snapshot_allowance()
                if step := partition.renew():
                    self._commit([step])
                    return
        for number, start in self._starts.items():
            self._group.read_from(number, start)
        self._watermarks = Watermarks(self._ends)
        self._watermarks.advance(self._starts)

    def _restore(self, number: int) -> None:
        settings, began = self._settings, time.monotonic()
        partition = self._partitions.get(number)
        # State held from before a rebalance is good if no other replica has written since.
        if partition is None or self._reader.read(number, partition.state_end).touched:
            partition = rebuild(number, self._reader.read(number), settings, self._rows, self._beat)
            seconds = time.monotonic() - began
            self._metrics.restored(seconds)
            log.info(
                "restored", partition=number, feeds=len(partition.feeds), seconds=round(seconds, 3)
            )
        if partition.offset is None and number and not self._same_input:
            # A partition with no past may be one that was added, and take over another's feeds.
            require_same_input(self._reader.read(0), settings, self._rows)
            self._same_input = True
        committed = self._group.committed(number)
        # If the group has moved on, a new owner may have committed since the state was read.
        if committed != partition.offset and self._reader.read(number, partition.state_end).touched:
            self._partitions.pop(number, None)
            self._to_restore.append(number)
            return
        retained = topics.offset_range(
            self._admin, settings, TopicPartition(settings.topics.rows, number)
        )
        self._starts[number] = start_offset(partition, committed, retained, settings)
        self._partitions[number] = partition
        self._statuses.hold(partition)
        self._summaries.hold(partition)

    def _read(self, batches: dict[int, list[Any]], watermarks: Watermarks) -> None:
        if batches:
            # After the poll, so that an order comes before every row that was produced after it.
            self._obey({number: records[0].offset for number, records in batches.items()})
        # A move with no records counts too: past an upstream marker, which retention may delete,
        # or to a partition's start, whose first checkpoint records how many partitions there are.
        moves = {
            number: offset
            for number, partition in self._partitions.items()
            if (offset := self._group.position(number)) != partition.offset
        }
        if not moves:
            return
        feeds = {number: partition.feeds for number, partition in self._partitions.items()}
        most, rows = self._settings.consumer.max_feeds, self._batch_size.rows
        capacity, steps, count = Capacity(feeds, most, rows, watermarks.read_to), [], 0
        with self._statuses.working():
            for number, offset in moves.items():
                partition, records = self._partitions[number], batches.get(number, [])
                partition.snapshot_allowance = self._snapshot_allowance()
                steps.append(
                    step := partition.take(records, offset, capacity, watermarks.moment(number))
                )
                count += sum(record.offset < step.offset for record in records)
                if step.offset != offset:
                    # The rest is for later transactions, in turn with the other partitions.
                    self._group.read_from(number, step.offset)
            for number, partition in self._partitions.items():
                if names := [name for home, name in capacity.giving_way if home == number]:
                    steps.append(
                        partition.tick(dict.fromkeys(names, Tick("retired", int(time.time()))))
                    )
            if capacity.has_admitted:
                # A feed that looks new may be an old one that added partitions have moved here.
                self._check_topics()
            with self._batch_size.timing(count) if count else nullcontext():
                self._commit(steps)
        for (_, name), newcomer in capacity.giving_way.items():
            log.info("a dead feed gave way", feed=name, to=newcomer, bound="consumer.max_feeds")
        if count:
            self._events.inspect(batches, self._settings)
            self._events.count_rejects(steps, count, has_feeds=any(feeds.values()))

    def _obey(self, unread: dict[int, int]) -> None:
        """Take up mutes, verdicts and retirements. `unread` has a fresh poll's first offsets."""
        control = self._control
        control.refresh()
        mutes, verdicts = control.all_mutes(), control.all_verdicts()
        with self._statuses.working():
            steps = []
            for number, partition in self._partitions.items():
                partition.set_mutes(mutes)
                partition.set_verdicts(verdicts)
                steps += self._tick(partition, judgements(partition, time.time()))
                if 0 < control.end < partition.obeyed:
                    # The control topic has been made anew.
                    partition.obeyed = 0
                offset = unread.get(number, partition.offset or 0)
                due = retirements(partition, control.retirements, offset, time.time())
                steps += self._tick(partition, due)
            self._commit(steps)

    def _follow_the_clock(self, watermarks: Watermarks) -> None:
        held = self._partitions
        if horizons := watermarks.advance(
            {number: each.offset or 0 for number, each in held.items()}
        ):
            self._obey({})
            with self._statuses.working():
                steps = []
                for number, horizon in horizons.items():
                    steps += self._tick(
                        held[number], ticks_due(held[number], horizon, held.values())
                    )
                self._commit(steps)
            self._metrics.split = self._splits.check(held)
            if len(horizons) == len(held):
                self._events.review(held.values(), self._settings)

    def _summarise(self) -> None:
        """Summaries go with the next commit, or have one of their own if none comes."""
        held, lag = self._partitions.items(), self._group.lag
        if waiting := [each for n, each in held if self._summaries.take_turn(each, bool(lag(n)))]:
            with self._statuses.working():
                self._commit([each.step([], [], []) for each in waiting])

    def _tick(self, partition: Partition, due: Due) -> list[Step]:
        partition.snapshot_allowance = self._snapshot_allowance()
        ticks = as_many_as_fit(
            partition, due, records=self._batch_size.rows // len(self._partitions)
        )
        return [partition.tick(ticks)] if ticks else []

    def _commit(self, steps: list[Step]) -> None:
        if not steps:
            return
        began = time.monotonic()
        summaries = self._summaries.records(steps, self._snapshot_allowance() // 2)
        ends = self._committer.commit(steps, self._generation, summaries)
        self._metrics.committed(steps, time.monotonic() - began)
        for step in steps:
            partition = self._partitions[step.partition]
            partition.state_end = ends[step.partition]
            self._events.tell(step, partition)

    def _snapshot_allowance(self) -> int:
        """Snapshots shrink with the batches, since under a quota they count as much."""
        return max(
            SNAPSHOT_ALLOWANCE * self._batch_size.rows // self._settings.consumer.batch_rows, 1
        )

    def _ends(self) -> dict[int, int]:
        return ends_of(self._admin, self._settings, self._settings.topics.rows, self._partitions)

    def _check_topics(self) -> None:
        now, was = topics.require_matching(self._admin, self._settings), self._rows
        # A session that began before the topic had an id starts over once, to store it.
        if now.partitions != was.partitions or now.id not in ("", was.id):
            raise TopicChangedError
        self._checked = time.monotonic()


class TopicChangedError(Exception):
    """The input topic is not what it was. The next restore will say whether that matters."""

    def __str__(self) -> str:
        return "the input topic has changed"
