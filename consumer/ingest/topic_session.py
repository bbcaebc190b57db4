"""`ingest`'s session for topics: poll, read, merge, commit."""

from collections import Counter

import structlog
from kafka import TopicPartition
from kafka.coordinator.assignors.range import RangePartitionAssignor

from tracec.consumer.ingest.merge import weight
from tracec.consumer.ingest.metrics import IngestMetrics
from tracec.consumer.ingest.session import IngestSession
from tracec.consumer.ingest.sources import Sources, require_sources, start_offsets
from tracec.consumer.kafka.assignors import OneReader
from tracec.consumer.kafka.membership import Batches, GroupMember
from tracec.consumer.run.capacity import LEAST_WIDTH, VALUES_PER_ROW
from tracec.consumer.service.workers import Worker
from tracec.core.reading.formats.confluent import NO_REGISTRY
from tracec.core.reading.pipeline import ReadOutcome, outcome_of
from tracec.core.reading.reader import Read, Reader
from tracec.schemas.errors import SettingsError

IDLE_SECONDS, HOLDING_SECONDS = 0.5, 0.1

log = structlog.get_logger()


class TopicSession(IngestSession):
    def __init__(self, worker: Worker, metrics: IngestMetrics, reader: Reader) -> None:
        super().__init__(worker, metrics)
        self._reader, self._has_written = reader, False

    def _join(self) -> GroupMember:
        options = self._settings.ingest
        # Partitions can be put in order only by one reader. All replicas offer that way, so that
        # they still agree while the setting is being changed.
        ways = [RangePartitionAssignor] * options.share_partitions + [OneReader]
        return GroupMember(
            self._settings,
            options.sources,
            partition_assignment_strategy=ways,
            # Until an added partition is found, its records grow late.
            metadata_max_age_ms=10_000,
            # A partition that is resumed must wait for the idle ones' fetch to return.
            fetch_max_wait_ms=200,
        )

    def _assign(self, assigned: list[TopicPartition]) -> None:
        settings, group = self._settings, self._group
        self._sources: Sources | None = None
        self._metrics.hold(None)
        if assigned:
            self._offsets = {each: group.committed(each) for each in assigned}
            roster = self._load_roster()
            roster.declare(settings.consumer.group, settings.ingest.sources)
            self._metrics.hold(roster)
            unread = start_offsets(self._admin, settings, self._offsets)
            for each, span in unread.items():
                self._metrics.set_lag(each, len(span))
            starts = {each: span.start for each, span in unread.items()}
            begun = {each: roster.places.get(self._place(*each)) for each in assigned}
            self._sources = Sources(group, starts, begun, self._reader, settings.ingest.wait)
            self._poll_records = self._sources.poll_size
        log.info("assigned", partitions=[f"{each.topic}/{each.partition}" for each in assigned])

    def _work(self, batches: Batches) -> None:
        self._poll_seconds = IDLE_SECONDS
        if self._sources:
            self._pass_on(self._sources, batches)
            self._poll_records = self._sources.poll_size
        self._metrics.ready = True

    def _check(self) -> None:
        require_sources(self._admin, self._settings)

    def _pass_on(self, sources: Sources, batches: Batches) -> None:
        if sources.add(batches):
            # Fewer and larger commits. The queues are bounded, so this ends.
            self._poll_seconds = 0
            return
        reads, offsets = sources.take(self._worker.batch_size.rows), sources.offsets()
        # A move with no records counts too: past an upstream marker, or to where a group starts.
        moved = {each: at for each, at in offsets.items() if at != self._offsets[each]}
        self._prune_roster()
        roster, has_read = self._roster, bool(reads)
        if moved or reads or roster.declared or roster.placed or roster.heard:
            # Only a commit with offsets is refused to a replica that has lost its place.
            while reads := self._commit(reads, moved or offsets):
                self._beat()
            self._offsets.update(moved)
        if sources.is_holding:
            self._poll_seconds = 0 if has_read else HOLDING_SECONDS
        for each, at in offsets.items():
            if (lag := self._group.lag(each)) is not None:
                self._metrics.set_lag(each, lag + self._group.position(each) - at)

    def _commit(self, reads: list[Read], offsets: dict[TopicPartition, int]) -> list[Read]:
        """As many as fit a transaction; gives the rest. `offsets` are those after them all."""
        roster = self._roster
        self._require_registry(reads)
        outcomes, values = list[ReadOutcome](), self._worker.batch_size.rows * VALUES_PER_ROW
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
        self._commit_outcomes(outcomes, offsets, sum(map(weight, reads)))
        self._metrics.count_records(Counter(read.record.topic for read in reads if not read.after))
        return rest

    def _place(self, topic: str, partition: int) -> str:
        return f"{self._settings.consumer.group}/{topic}/{partition}"

    def _require_registry(self, reads: list[Read]) -> None:
        """Stop at a topic of Avro, or all of it would be rejected. A stray record is no cause."""
        lacking = (read.faults and read.faults[0].detail.endswith(NO_REGISTRY) for read in reads)
        if not self._has_written and len(reads) >= 3 and all(lacking):
            raise SettingsError(f"topic {reads[0].record.topic}: {NO_REGISTRY}")
