"""The loop: poll, restore what is newly ours, score, commit.

A session ends at the first error from Kafka. Its feeds may then be ahead of what was committed,
so nothing of it is kept: the next session starts from the state topic.
"""

import time
from contextlib import ExitStack, closing
from typing import Any

import structlog
from kafka import TopicPartition, errors

from tracec.consumer import topics
from tracec.consumer.clients import Client
from tracec.consumer.membership import Membership
from tracec.consumer.metrics import Metrics
from tracec.consumer.partition import Partition, Step
from tracec.consumer.restore import StateReader, Tick, rebuild, require_same_input, start_offset
from tracec.consumer.transaction import Committer
from tracec.core.rows.decode import absent_streams
from tracec.core.shape import shape_of
from tracec.schemas.messages import Alert, Reject
from tracec.schemas.settings import Settings

POLL_SECONDS = 0.5
# How often an idle consumer looks at the cluster, and so learns that it has gone or changed.
CHECK_SECONDS = 10.0

log = structlog.get_logger()


class Session:
    def __init__(self, settings: Settings, admin: Client, metrics: Metrics, tick: Tick) -> None:
        self._settings, self._admin, self._metrics, self._tick = settings, admin, metrics, tick
        self._partitions: dict[int, Partition] = {}
        self._generation: Any = None
        self._to_restore: list[int] = []
        self._starts: dict[int, int] = {}
        self._rows = topics.require_matching(admin, settings)
        self._checked = self._member_at = time.monotonic()
        self._inspected = self._same_input = False

    def run(self, transactional_id: str) -> None:
        """Work until `tick` raises or something fails."""
        settings = self._settings
        with ExitStack() as stack:
            self._committer = stack.enter_context(closing(Committer(settings, transactional_id)))
            self._reader = stack.enter_context(
                closing(StateReader(self._admin, settings, self._tick))
            )
            self._group = stack.enter_context(closing(Membership(settings)))
            stack.callback(self._metrics.keep_only, ())
            try:
                while True:
                    self._tick()
                    self._turn()
            except errors.KafkaError:
                # Or two replicas with one instance id would fence each other in turn, for ever.
                self._group.require_own_place(self._admin)
                raise

    def _turn(self) -> None:
        group = self._group
        restoring = group.assigned is not None and self._to_restore
        batches = group.poll(0.01 if restoring else POLL_SECONDS)
        if group.assigned is None:
            self._metrics.ready = False
            if time.monotonic() - self._member_at > self._settings.consumer.session_timeout:
                # The group may have gone on without us, and another replica show these feeds.
                self._metrics.keep_only(())
            return
        self._member_at = time.monotonic()
        if group.generation is not self._generation:
            self._reassign(group.assigned)
        if self._to_restore:
            # One at a time, with a poll between, so that a rebalance need not wait for all.
            self._restore(self._to_restore.pop(0))
            return
        # A move with no records counts too: past an upstream marker, which retention may delete,
        # or to a partition's start, whose first checkpoint records how many partitions there are.
        moves = {
            number: (batches.get(number, []), offset)
            for number, partition in self._partitions.items()
            if (offset := group.position(number)) != partition.offset
        }
        if moves:
            self._process(moves)
        if time.monotonic() - self._checked > CHECK_SECONDS:
            self._check_topics()
            group.require_own_place(self._admin)
        for number in self._partitions:
            self._metrics.set_lag(number, group.lag(number))
        self._metrics.ready = True

    def _reassign(self, assigned: list[int]) -> None:
        self._metrics.ready = False
        self._check_topics()
        self._generation, self._to_restore = self._group.generation, list(assigned)
        self._partitions = {n: held for n, held in self._partitions.items() if n in assigned}
        self._starts = {}
        self._metrics.keep_only(assigned)
        log.info("assigned", partitions=assigned)

    def _restore(self, number: int) -> None:
        settings, began = self._settings, time.monotonic()
        partition = self._partitions.get(number)
        # State held from before a rebalance is good if no other replica has written since.
        if partition is None or self._reader.read(number, partition.state_end).touched:
            partition = rebuild(number, self._reader.read(number), settings, self._rows, self._tick)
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
        self._metrics.hold(partition)
        if not self._to_restore:
            for each, start in self._starts.items():
                self._group.read_from(each, start)

    def _process(self, moves: dict[int, tuple[list[Any], int]]) -> None:
        held = before = sum(len(partition.feeds) for partition in self._partitions.values())

        def may_add_feed() -> bool:
            nonlocal held
            held += 1
            return held <= self._settings.consumer.max_feeds

        self._warn_of_absent_streams([records[0] for records, _ in moves.values() if records])
        steps = [self._partitions[n].take(*move, may_add_feed) for n, move in moves.items()]
        if held > before:
            # A feed that looks new may be an old one that added partitions have moved here.
            self._check_topics()
        began = time.monotonic()
        ends = self._committer.commit(steps, self._generation)
        self._metrics.committed(self._partitions, steps, time.monotonic() - began)
        for step in steps:
            self._partitions[step.partition].state_end = ends[step.partition]
            _log_step(step)

    def _warn_of_absent_streams(self, records: list[Any]) -> None:
        """Once, since a misspelt stream is no reject: it would just be missing for ever."""
        if records and not self._inspected:
            self._inspected = True
            if absent := absent_streams(records[0].value, shape_of(self._settings).streams):
                log.warning("the first record lacks some of feed.streams", found=absent[:10])

    def _check_topics(self) -> None:
        if topics.require_matching(self._admin, self._settings) != self._rows:
            raise TopicChangedError
        self._checked = time.monotonic()


class TopicChangedError(Exception):
    """The input topic is not what it was. The next restore will say whether that matters."""

    def __str__(self) -> str:
        return "the input topic has changed"


def _log_step(step: Step) -> None:
    rejects = []
    for message in step.messages:
        if type(message) is Alert:
            log.info("alert", feed=message.feed, id=message.id, summary=message.summary)
        elif type(message) is Reject:
            rejects.append(message)
    if rejects:
        first = rejects[0]
        log.warning(
            "rejected", rows=len(rejects), feed=first.feed, reason=first.reason, detail=first.detail
        )
