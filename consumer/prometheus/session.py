"""`ingest`'s loop for Prometheus: read the next steps, and commit their rows with the cursor.

The history and the present are read alike. The history of a query that is added later is backfilled
between the present's steps. Replicas subscribe to the cursor's one partition, so Kafka picks the
one that works, and fences the others. A session ends at Kafka's first error.
"""

import time
from collections.abc import Callable
from functools import partial

import structlog
from kafka import TopicPartition
from msgspec.structs import replace

from tracec.consumer.ingest.metrics import IngestMetrics
from tracec.consumer.ingest.session import WARNING_SECONDS, IngestSession
from tracec.consumer.kafka.membership import Batches, GroupMember
from tracec.consumer.prometheus import changes, store
from tracec.consumer.prometheus.api import PrometheusError
from tracec.consumer.prometheus.filtering import SeriesFilter
from tracec.consumer.prometheus.source import SOURCE, Learned, Source, StepBatch
from tracec.consumer.service.workers import Worker
from tracec.core.reading.pipeline import Pipeline, ReadOutcome
from tracec.core.times.calendar import rfc3339
from tracec.schemas.errors import SettingsError
from tracec.schemas.prometheus import Cursor

_POLL_SECONDS = 0.25
_LONGEST_PAUSE = 30.0
# An added query's history is given up when it is refused so often, with this pause between.
_FILL_TRIES, _FILL_PAUSE = 5, 5.0
# The least time between two lines of the log on its progress.
_PROGRESS_SECONDS = 5.0
# Towards a transaction's size, a row counts once, and once more for each so many values.
_ROW_VALUES = 8

log = structlog.get_logger()


class PrometheusSession(IngestSession):
    """Make one for the process, and run it again after an error."""

    def __init__(self, worker: Worker, metrics: IngestMetrics) -> None:
        super().__init__(worker, metrics)
        self._store = store.store_of(self._settings)
        self._place = TopicPartition(self._store.topic, 0)
        self._learned, self._keeps_all = Learned({}, {}), False
        self._source = self._source_of(self._settings.prometheus.queries)
        self._has_read = self._is_behind = False
        self._due = self._fill_due = self._pause = 0.0
        self._fill_refusals = 0

    def _join(self) -> GroupMember:
        return GroupMember(self._settings, [self._place.topic])

    def _source_of(self, queries: tuple[str, ...]) -> Source:
        # The loop tries again itself, so that it can be stopped meanwhile.
        source = Source(
            replace(self._settings.prometheus, queries=queries, retries=0),
            None if self._keeps_all else SeriesFilter(self._settings.ingest),
            lambda text: self._warn("Prometheus warns", cause=text),
            self._beat,
        )
        source.learned = self._learned
        return source

    def _work(self, batches: Batches) -> None:
        if self._group.assigned and time.monotonic() >= self._due:
            self._try_to_advance()
        is_due = self._group.assigned and time.monotonic() >= self._due
        self._poll_seconds = 0 if is_due else _POLL_SECONDS

    def _assign(self, assigned: list[TopicPartition]) -> None:
        settings, metrics = self._settings, self._metrics
        metrics.ready = not assigned
        metrics.hold(None)
        if not assigned:
            log.info("standing by: another ingest reads Prometheus", group=settings.consumer.group)
            return
        roster = self._load_roster()
        decode = partial(store.opened, settings, roster)
        self._cursor, self._learned = self._store.load(self._admin, settings, self._beat, decode)
        if self._cursor:
            self._cursor = replace(self._cursor, step=self._source.step or self._cursor.step)
            metrics.reached(self._cursor.time)
        roster.declare(settings.consumer.group, [SOURCE])
        # A host that an earlier version named has all its series watched.
        self._keeps_all = any(device.names.is_verbatim for device in roster.devices.values())
        self._source = self._source_of(settings.prometheus.queries)
        self._filler: tuple[tuple[str, ...], Source] | None = None
        self._pipeline = Pipeline(settings.ingest, roster=roster)
        self._stored, self._offset, self._is_behind = self._learned.size, 0, True
        metrics.hold(roster)
        since = self._cursor and rfc3339(self._cursor.time)
        log.info("reading Prometheus", host=self._source.api.host, after=since)

    def _try_to_advance(self) -> None:
        try:
            wait = self._advance()
            self._metrics.ready, self._pause = True, 0
        except (PrometheusError, SettingsError) as error:
            # At the start it is a mistake. Later it may be a token that is being renewed.
            may_pass = isinstance(error, PrometheusError) and error.kind != "refused"
            if not (may_pass or self._has_read):
                raise
            self._metrics.failed()
            self._warn("waiting for Prometheus", cause=str(error))
            wait = self._pause = min(2 * self._pause + 0.5, _LONGEST_PAUSE)
        self._due = time.monotonic() + wait

    def _advance(self) -> float:
        """Gives the seconds until there may be more."""
        source = self._source
        cursor, queries = self._cursor or source.start(), self._settings.prometheus.queries
        if cursor.queries not in (None, queries):
            cursor = changes.adopt(queries, cursor, self._pipeline, self._source_of)
            log.info("the queries have changed", before=self._cursor and self._cursor.queries)
        self._cursor = cursor = replace(cursor, queries=queries)
        end = source.end(cursor.step)
        if cursor.time < end:
            batch = source.read(cursor, end)
            self._has_read = True
            filling = {name for each in cursor.backfills for name in each.devices}
            self._pass_on(batch, lambda at: replace(cursor, time=at), filling, is_past=False)
            if batch.cursor.time < end:
                self._tell_progress(batch.cursor.time, end)
                return 0
            if self._is_behind:
                self._is_behind = False
                log.info("following", at=rfc3339(end), step=cursor.step)
                for query in (each for each in source.queries if each not in source.answered):
                    log.warning("a query has had no result so far", query=query.text)
        if cursor.backfills and time.monotonic() >= self._fill_due:
            self._fill(self._cursor)
            return 0
        return min(cursor.step / 4, 5)

    def _fill(self, cursor: Cursor) -> None:
        """Read some more of an added query's history. Its failure must not hold up the present."""
        (fill, *others), end = cursor.backfills, cursor.time // cursor.step * cursor.step

        def reached(at: int) -> Cursor:
            rest = [replace(fill, time=at)] if at < end else []
            return replace(cursor, backfills=(*rest, *others))

        if not self._filler or self._filler[0] != fill.queries:
            self._filler = fill.queries, self._source_of(fill.queries)
        batch = StepBatch([], replace(cursor, time=end))
        try:
            if fill.time < end:
                batch = self._filler[1].read(replace(cursor, time=fill.time), end)
        except PrometheusError as error:
            self._fill_refusals += error.kind != "unavailable"
            if self._fill_refusals < _FILL_TRIES:
                self._warn("waiting for the history", cause=str(error))
                self._fill_due = time.monotonic() + _FILL_PAUSE
                return
            log.warning("the history is refused, so new streams start now", cause=str(error))
        self._fill_refusals = 0
        self._pass_on(batch, reached, set(fill.devices), is_past=True)
        if batch.cursor.time < end:
            self._tell_progress(batch.cursor.time, end)
        else:
            log.info("filled in", queries=fill.queries, feeds=len(fill.devices))

    def _tell_progress(self, at: int, end: int) -> None:
        if self._is_time_for("progress", _PROGRESS_SECONDS):
            log.info("filling in", at=rfc3339(at), hours_left=round((end - at) / 3600, 1))

    def _pass_on(
        self, batch: StepBatch, reached: Callable[[int], Cursor], filling: set[str], is_past: bool
    ) -> None:
        """The devices that are `filling` get the past's rows, and all others the present's."""
        pipeline = self._pipeline
        self._prune_roster(may_sweep=not filling)
        outcomes, weight, places = list[ReadOutcome](), 0, changes.Places(pipeline)
        for at, samples in batch.steps:
            if weight >= self._worker.batch_size.rows:
                self._commit(outcomes, weight, reached(at - batch.cursor.step))
                outcomes, weight = [], 0
            if filling:
                outcomes.append(pipeline.pass_on(places.share(samples, at, filling, is_past)))
            else:
                outcomes.append(pipeline.samples(samples, SOURCE, at))
            weight += sum(1 + len(values) // _ROW_VALUES for *_, values in outcomes[-1].rows)
        self._commit(outcomes, weight, reached(batch.cursor.time))

    def _commit(self, outcomes: list[ReadOutcome], weight: int, cursor: Cursor) -> None:
        known = self._learned.size
        own = store.changes(self._settings, cursor, self._learned if known > self._stored else None)
        self._beat()
        # The offset is never read back. Committing it is what fences an old owner.
        ends = self._commit_outcomes(outcomes, {self._place: self._offset}, weight, own)
        self._cursor, self._offset, self._stored = cursor, ends[self._place], known
        self._metrics.count_records({SOURCE: len(outcomes)})
        self._metrics.reached(cursor.time)

    def _warn(self, event: str, **details: str) -> None:
        if self._is_time_for(event, WARNING_SECONDS):
            log.warning(event, **details)
