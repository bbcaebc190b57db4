"""The loop of every service that reads in a consumer group and writes in transactions.

A session ends at the first error. What it holds may then be ahead of what was committed, so none
of that is kept: the next session restores from Kafka.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing, nullcontext
from typing import Any

from kafka import TopicPartition, errors

from tracec.consumer.kafka.clients import Client
from tracec.consumer.kafka.membership import Batches, GroupMember
from tracec.consumer.kafka.transaction import Record, Transactor
from tracec.consumer.service.workers import Worker


class GroupSession(ABC):
    # How often an idle replica looks at the cluster, and so learns that it has gone or changed.
    check_seconds = 10.0
    # How long the next poll may wait, and the most records that it may give.
    _poll_seconds = 0.5
    _poll_records: int | None = None

    def __init__(self, worker: Worker) -> None:
        self._worker, self._settings, self._beat = worker, worker.settings, worker.beat
        # What is to be closed when the session ends, before it leaves the group.
        self._cleanup = ExitStack()
        self._not_before: dict[str, float] = {}

    @property
    def _admin(self) -> Client:
        return self._worker.admin

    @abstractmethod
    def _join(self) -> GroupMember: ...

    @abstractmethod
    def _assign(self, assigned: list[TopicPartition]) -> None:
        """Take up these partitions after a rebalance. Each stays paused until it is read from."""

    @abstractmethod
    def _work(self, batches: Batches) -> None:
        """Called after every other poll that ends within the group, with records or without."""

    def _check(self) -> None:  # noqa: B027
        """Called every `check_seconds`."""

    def _wait_for_assignment(self) -> None:
        self._worker.progress.ready = False

    def run(self) -> None:
        """Work until the worker is to stop or something fails."""
        with closing(self._join()) as self._group, self._cleanup:
            try:
                self._loop(self._group)
            except errors.KafkaError:
                # Or two replicas with one instance id would fence each other in turn, for ever.
                self._group.require_own_place(self._admin)
                raise

    def _loop(self, group: GroupMember) -> None:
        self._generation: Any = None
        while True:
            self._beat()
            # A join that ends between two polls is lost, so short polls might never see one end.
            seconds = 0.5 if group.assigned is None else self._poll_seconds
            batches = group.poll(seconds, self._poll_records)
            if group.assigned is None:
                self._wait_for_assignment()
            elif group.generation is self._generation:
                self._work(batches)
                if self._is_time_for("check", self.check_seconds):
                    group.require_own_place(self._admin)
                    self._check()
            else:
                self._worker.progress.ready = False
                if self._generation is None:
                    # Before restoring, since this settles the last session's transaction. After
                    # joining, since it fences a replica of the same instance id, which must then
                    # find its place taken, or it would start over and fence us.
                    transactor = Transactor(self._settings, self._worker.transactional_id)
                    self._transactor = self._cleanup.enter_context(closing(transactor))
                self._generation = group.generation
                self._not_before["check"] = time.monotonic() + self.check_seconds
                self._assign(group.assigned)

    def _transact(
        self, records: Iterable[Record], offsets: Mapping[TopicPartition, int], rows: int = 0
    ) -> dict[TopicPartition, int]:
        """Commit, unless the group has moved on. The time that `rows` take sets the batch size."""
        with self._worker.batch_size.timing(rows) if rows else nullcontext():
            return self._transactor.commit(records, offsets, self._generation)

    def _is_time_for(self, what: str, seconds: float) -> bool:
        """True at most once in so many seconds."""
        now = time.monotonic()
        if now < self._not_before.get(what, now):
            return False
        self._not_before[what] = now + seconds
        return True
