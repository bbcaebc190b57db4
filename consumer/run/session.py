"""`run`'s session: restore what is newly ours, obey orders, score, commit, look at the clock."""

import time

import structlog
from kafka import TopicPartition

from tracec.consumer.kafka import topics
from tracec.consumer.kafka.clients import TopicChangedError
from tracec.consumer.kafka.membership import Batches, GroupMember
from tracec.consumer.run.capacity import Capacity
from tracec.consumer.run.control import Control
from tracec.consumer.run.event_log import EventLog
from tracec.consumer.run.metrics import RunMetrics
from tracec.consumer.run.output import StepEncoder
from tracec.consumer.run.partition import SNAPSHOT_ALLOWANCE, Partition, PartitionStep
from tracec.consumer.run.splits import Splits
from tracec.consumer.run.state.restore import StateReader, rebuild, require_same_input, start_offset
from tracec.consumer.run.summary_writer import SummaryWriter
from tracec.consumer.run.ticks import Due, as_many_as_fit, judgements, retirements, ticks_due
from tracec.consumer.run.watermarks import Watermarks
from tracec.consumer.service import memory
from tracec.consumer.service.session import GroupSession
from tracec.consumer.service.workers import Worker
from tracec.schemas.rows import Tick

POLL_SECONDS = 0.5

log = structlog.get_logger()


class RunSession(GroupSession):
    def __init__(self, worker: Worker, metrics: RunMetrics) -> None:
        super().__init__(worker)
        admin, settings = worker.admin, worker.settings
        self._metrics, self._statuses = metrics, metrics.statuses
        self._batch_size = worker.batch_size
        self._partitions: dict[int, Partition] = {}
        self._rows = topics.require_matching(admin, settings)
        self._control = Control(admin, settings)
        self._reader = StateReader(admin, settings, self._beat)
        self._splits = Splits(self._control, self._rows.partitions)
        self._summaries = SummaryWriter(admin, settings, self._rows.partitions, self._beat)
        self._encoder, self._events = StepEncoder(admin, settings), EventLog()
        self._same_input = False
        self._cleanup.callback(self._control.close)
        self._cleanup.callback(self._reader.close)
        self._cleanup.callback(self._statuses.keep_only, ())

    def _join(self) -> GroupMember:
        return GroupMember(self._settings, [self._settings.topics.rows])

    def _wait_for_assignment(self) -> None:
        super()._wait_for_assignment()
        if self._group.seconds_outside() > self._settings.consumer.session_timeout:
            # The group may have gone on without us, and another replica show these feeds.
            self._statuses.keep_only(())

    def _assign(self, assigned: list[TopicPartition]) -> None:
        self._check()
        self._to_restore = numbers = [at.partition for at in assigned]
        self._partitions = {n: held for n, held in self._partitions.items() if n in numbers}
        # Where each partition is to be read from. There are watermarks once the reading has begun.
        self._starts: dict[int, int] = {}
        self._watermarks: Watermarks | None = None
        self._poll_seconds = 0.01
        self._statuses.keep_only(numbers)
        self._summaries.keep_only(numbers)
        log.info("assigned", partitions=numbers)

    def _work(self, batches: Batches) -> None:
        if self._watermarks is None:
            self._prepare()
        else:
            self._read(batches, self._watermarks)
            self._tick_overdue(self._watermarks)
            self._summarise()
            self._metrics.rejecting_all, self._metrics.ready = self._events.rejects_all(), True
        self._poll_records = self._batch_size.rows

    def _prepare(self) -> None:
        """One piece at a time, with a poll between, so that a rebalance need not wait for all."""
        if self._to_restore:
            self._restore(self._to_restore.pop(0))
            return
        with self._statuses.working():
            for partition in self._partitions.values():
                if step := partition.renew():
                    self._commit([step])
                    return
        memory.release()
        for number, start in self._starts.items():
            self._group.read_from(self._input(number), start)
        self._watermarks, self._poll_seconds = Watermarks(self._ends), POLL_SECONDS
        self._watermarks.advance(self._starts)

    def _restore(self, number: int) -> None:
        settings, began = self._settings, time.monotonic()
        partition = self._partitions.get(number)
        # State held from before a rebalance is good if no other replica has written since.
        if partition is None or self._reader.read(number, partition.state_end).touched:
            partition = rebuild(number, self._reader.read(number), settings, self._rows, self._beat)
            seconds = time.monotonic() - began
            self._metrics.restores.observe(seconds)
            facts = {"partition": number, "feeds": len(partition.feeds)}
            log.info("restored", **facts, seconds=round(seconds, 3))
        if partition.offset is None and number and not self._same_input:
            # A partition with no past may be one that was added, and take over another's feeds.
            require_same_input(self._reader.read(0), settings, self._rows)
            self._same_input = True
        committed = self._group.committed(self._input(number))
        # If the group has moved on, a new owner may have committed since the state was read.
        if committed != partition.offset and self._reader.read(number, partition.state_end).touched:
            self._partitions.pop(number, None)
            self._to_restore.append(number)
            return
        retained = topics.offset_range(self._admin, settings, self._input(number))
        self._starts[number] = start_offset(partition, committed, retained, settings)
        self._partitions[number], partition.snapshot_allowance = partition, self._allowance()
        self._statuses.hold(partition)
        self._summaries.hold(partition)

    def _read(self, batches: Batches, watermarks: Watermarks) -> None:
        if batches:
            # After the poll, so that an order comes before every row that was produced after it.
            self._apply_orders({at.partition: records[0].offset for at, records in batches.items()})
        # A move with no records counts too: past an upstream marker, which retention may delete,
        # or to a partition's start, whose first checkpoint records how many partitions there are.
        moves = {
            number: offset
            for number, partition in self._partitions.items()
            if (offset := self._group.position(self._input(number))) != partition.offset
        }
        if not moves:
            return
        feeds = {number: partition.feeds for number, partition in self._partitions.items()}
        most, rows = self._settings.consumer.max_feeds, self._batch_size.rows
        capacity, steps, count = Capacity(feeds, most, rows, watermarks.read_to), [], 0
        with self._statuses.working():
            for number, offset in moves.items():
                records, at = batches.get(self._input(number), []), watermarks.read_time(number)
                steps.append(step := self._partitions[number].take(records, offset, capacity, at))
                count += sum(record.offset < step.offset for record in records)
                if step.offset != offset:
                    # The rest is for later transactions, in turn with the other partitions.
                    self._group.read_from(self._input(number), step.offset)
            for number, partition in self._partitions.items():
                if names := [name for home, name in capacity.giving_way if home == number]:
                    retired = Tick("retired", int(time.time()))
                    steps.append(partition.tick(dict.fromkeys(names, retired)))
            if capacity.has_admitted:
                # A feed that looks new may be an old one that added partitions have moved here.
                self._check()
            self._commit(steps, count)
        for (_, name), newcomer in capacity.giving_way.items():
            log.info("a dead feed gave way", feed=name, to=newcomer, bound="consumer.max_feeds")
        if count:
            self._events.inspect(next(iter(batches.values()))[0], self._settings)
            self._events.count_rejects(steps, count, has_feeds=any(feeds.values()))

    def _apply_orders(self, unread: dict[int, int]) -> None:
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

    def _tick_overdue(self, watermarks: Watermarks) -> None:
        held = self._partitions
        offsets = {number: each.offset or 0 for number, each in held.items()}
        if advanced := watermarks.advance(offsets):
            self._apply_orders({})
            with self._statuses.working():
                steps = []
                for number, watermark in advanced.items():
                    due = ticks_due(held[number], watermark, held.values())
                    steps += self._tick(held[number], due)
                self._commit(steps)
            self._metrics.split = self._splits.check(held)
            if len(advanced) == len(held):
                self._events.review(held.values(), self._settings)

    def _summarise(self) -> None:
        """Summaries go with the next commit, or have one of their own if none comes."""
        waiting = []
        for number, partition in self._partitions.items():
            self._statuses.set_lag(number, lag := self._group.lag(self._input(number)))
            if self._summaries.take_turn(partition, behind=bool(lag)):
                waiting.append(partition)
        with self._statuses.working():
            self._commit([each.step([], [], []) for each in waiting])

    def _tick(self, partition: Partition, due: Due) -> list[PartitionStep]:
        ticks = as_many_as_fit(partition, due, self._batch_size.rows // len(self._partitions))
        return [partition.tick(ticks)] if ticks else []

    def _commit(self, steps: list[PartitionStep], rows: int = 0) -> None:
        """One transaction for the steps' messages, state and offsets, and for feeds' summaries."""
        if not steps:
            return
        began = time.monotonic()
        records, offsets = self._encoder.encode(steps)
        records += self._summaries.records(steps, self._allowance() // 2)
        ends = self._transact(records, offsets, rows)
        self._metrics.committed(steps, time.monotonic() - began)
        for step in steps:
            partition = self._partitions[step.partition]
            partition.state_end = ends[TopicPartition(self._settings.topics.state, step.partition)]
            self._events.tell(step, partition)
        for partition in self._partitions.values():
            partition.snapshot_allowance = self._allowance()

    def _allowance(self) -> int:
        """Bytes of snapshots for a step. They shrink with batches, since a quota counts both."""
        share = self._batch_size.rows / self._settings.consumer.batch_rows
        return max(int(share * SNAPSHOT_ALLOWANCE), 1)

    def _input(self, number: int) -> TopicPartition:
        return TopicPartition(self._settings.topics.rows, number)

    def _ends(self) -> dict[int, int]:
        ends = topics.offsets(self._admin, self._settings, [*map(self._input, self._partitions)])
        return {at.partition: end for at, end in ends.items()}

    def _check(self) -> None:
        now, was = topics.require_matching(self._admin, self._settings), self._rows
        # A session that began before the topic had an id starts over once, to store it.
        if now.partitions != was.partitions or now.id not in ("", was.id):
            raise TopicChangedError("input")
