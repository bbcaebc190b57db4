"""The loop: poll, read, merge, commit.

A session ends at the first error. Nothing of it is kept, and the next starts from the group's
offsets.
"""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any

import structlog
from kafka import TopicPartition, errors

from tracec.consumer.ingest import store
from tracec.consumer.ingest.merge import weight
from tracec.consumer.ingest.metrics import Metrics
from tracec.consumer.ingest.output import records_of
from tracec.consumer.ingest.sources import Group, Sources, require_sources, start_offsets
from tracec.consumer.ingest.upkeep import Upkeep
from tracec.consumer.kafka.batching import BatchSize
from tracec.consumer.kafka.clients import Client
from tracec.consumer.kafka.transaction import Transactor
from tracec.consumer.run.capacity import LEAST_WIDTH, VALUES_PER_ROW
from tracec.core.reading.formats.confluent import NO_REGISTRY
from tracec.core.reading.pipeline import Outcome, outcome_of
from tracec.core.reading.reader import Read, Reader
from tracec.schemas.errors import SettingsError
from tracec.schemas.settings import Settings

IDLE_SECONDS, HOLDING_SECONDS = 0.5, 0.1
# How often an idle replica looks at the cluster, and so learns that it has gone.
CHECK_SECONDS = 10.0
# The least time between two lines of the log for one kind of reject.
_LOG_SECONDS = 60.0

log = structlog.get_logger()


class Session:
    def __init__(
        self,
        settings: Settings,
        admin: Client,
        *,
        reader: Reader,
        metrics: Metrics,
        batch_size: BatchSize,
        tick: Callable[[], None],
    ) -> None:
        self._settings, self._admin, self._reader = settings, admin, reader
        self._metrics, self._batch_size, self._tick = metrics, batch_size, tick
        self._generation: Any = None
        self._sources: Sources | None = None
        self._offsets: dict[TopicPartition, int | None] = {}
        self._patience = 0.0
        self._checked = time.monotonic()
        self._logged: dict[str, float] = {}
        self._has_written = False

    def run(self, transactional_id: str) -> None:
        """Work until `tick` raises or something fails."""
        settings = self._settings
        with ExitStack() as stack:
            self._transactor = stack.enter_context(closing(Transactor(settings, transactional_id)))
            self._upkeep = stack.enter_context(closing(Upkeep(self._admin, settings)))
            self._group = stack.enter_context(closing(Group(settings)))
            try:
                while True:
                    self._tick()
                    self._turn()
            except errors.KafkaError:
                self._group.require_own_place(self._admin)
                raise

    def _turn(self) -> None:
        group, sources = self._group, self._sources
        batches = group.poll(self._patience, sources.poll_size if sources else None)
        self._patience = IDLE_SECONDS
        if group.assigned is None:
            self._metrics.ready = False
            return
        if group.generation is not self._generation:
            self._reassign(group.assigned)
            return
        if sources:
            self._pass_on(sources, batches)
        if time.monotonic() - self._checked > CHECK_SECONDS:
            require_sources(self._admin, self._settings)
            group.require_own_place(self._admin)
            self._checked = time.monotonic()
        self._metrics.ready = True

    def _reassign(self, assigned: list[TopicPartition]) -> None:
        settings, group = self._settings, self._group
        self._metrics.ready = False
        self._generation, self._sources = group.generation, None
        self._metrics.hold(None)
        if assigned:
            self._offsets = {each: group.committed(each) for each in assigned}
            self._roster = store.load(self._admin, settings, self._tick)
            self._roster.declare(settings.consumer.group, settings.ingest.sources)
            self._metrics.hold(self._roster)
            unread = start_offsets(self._admin, settings, self._offsets)
            self._metrics.set_lags({each: len(span) for each, span in unread.items()})
            starts = {each: span.start for each, span in unread.items()}
            begun = {each: self._roster.places.get(self._place(*each)) for each in assigned}
            self._sources = Sources(group, starts, begun, self._reader, settings.ingest.wait)
        log.info("assigned", partitions=[f"{each.topic}/{each.partition}" for each in assigned])

    def _pass_on(self, sources: Sources, batches: dict[TopicPartition, list[Any]]) -> None:
        if sources.add(batches):
            # Fewer and larger commits. The queues are bounded, so this ends.
            self._patience = 0
            return
        reads, offsets = sources.take(self._batch_size.rows), sources.offsets()
        # A move with no records counts too: past an upstream marker, or to where a group starts.
        moved = {each: at for each, at in offsets.items() if at != self._offsets[each]}
        self._upkeep.before_batch(roster := self._roster)
        has_read = bool(reads)
        if moved or reads or roster.declared or roster.placed or roster.heard:
            # Only a commit with offsets is refused to a replica that has lost its place.
            while reads := self._commit(reads, moved or offsets):
                self._tick()
            self._offsets.update(moved)
        if sources.is_holding:
            self._patience = 0 if has_read else HOLDING_SECONDS
        group = self._group
        self._metrics.set_lags(
            {
                each: lag + group.position(each) - at
                for each, at in offsets.items()
                if (lag := group.lag(each)) is not None
            }
        )

    def _commit(self, reads: list[Read], offsets: dict[TopicPartition, int]) -> list[Read]:
        """As many as fit a transaction; gives the rest. `offsets` are those after them all."""
        roster = self._roster
        self._require_registry(reads)
        outcomes, values = list[Outcome](), self._batch_size.rows * VALUES_PER_ROW
        for read in reads:
            outcomes.append(outcome := outcome_of(read, roster))
            values -= sum([max(len(row[2]), LEAST_WIDTH) for row in outcome.rows])
            if values <= 0:
                break
        reads, rest = reads[: len(outcomes)], reads[len(outcomes) :]
        firsts = {(r.record.topic, r.record.partition): r.record.offset for r in reversed(rest)}
        offsets = {each: firsts.get(each, at) for each, at in offsets.items()}
        for read in (read for read in reads if read.before or read.after):
            record, done = read.record, read.before + len(read.readings)
            place = (record.offset, done) if read.after else None
            roster.set_place(self._place(record.topic, record.partition), place)
        self._has_written |= any(outcome.rows for outcome in outcomes)
        changes = bool(roster.changed)
        records = records_of(self._settings, outcomes, roster)
        with self._batch_size.timing(sum(map(weight, reads))):
            self._transactor.commit(records, offsets, self._generation)
        self._metrics.committed([read for read in reads if not read.after], outcomes)
        if changes:
            self._metrics.hold(roster)
        self._upkeep.after_commit(roster)
        self._log_rejects(outcomes)
        return rest

    def _place(self, topic: str, partition: int) -> str:
        return f"{self._settings.consumer.group}/{topic}/{partition}"

    def _require_registry(self, reads: list[Read]) -> None:
        """Stop at a topic of Avro, or all of it would be rejected. A stray record is no cause."""
        lacking = (read.faults and read.faults[0].detail.endswith(NO_REGISTRY) for read in reads)
        if not self._has_written and len(reads) >= 3 and all(lacking):
            raise SettingsError(f"topic {reads[0].record.topic}: {NO_REGISTRY}")

    def _log_rejects(self, outcomes: list[Outcome]) -> None:
        now = time.monotonic()
        for each in (outcome.reject for outcome in outcomes if outcome.reject):
            if now >= self._logged.get(each.reason, now):
                self._logged[each.reason] = now + _LOG_SECONDS
                facts = {"feed": each.feed, "reason": each.reason, "detail": each.detail}
                log.warning("rejected", source=each.source, **facts)
