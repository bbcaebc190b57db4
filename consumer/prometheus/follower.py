"""`ingest`'s loop for Prometheus: read the next steps, and commit their rows with the cursor.

The history and the present are read alike. Replicas subscribe to the cursor's one partition, so
Kafka picks the one that works, and fences the others. A session ends at Kafka's first error.
"""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any

import structlog
from kafka import TopicPartition, errors
from msgspec.structs import replace

from tracec.consumer.ingest import store as rosters
from tracec.consumer.ingest.metrics import Metrics
from tracec.consumer.ingest.output import records_of
from tracec.consumer.kafka.batching import BatchSize
from tracec.consumer.kafka.clients import Client
from tracec.consumer.kafka.membership import Member
from tracec.consumer.kafka.transaction import Transactor, transactional_id
from tracec.consumer.prometheus import store
from tracec.consumer.prometheus.api import PrometheusError
from tracec.consumer.prometheus.sieve import Sieve
from tracec.consumer.prometheus.source import SOURCE, Batch, Source
from tracec.core.reading.pipeline import Outcome, Pipeline
from tracec.core.times.calendar import DAY, rfc3339
from tracec.schemas.errors import SettingsError
from tracec.schemas.prometheus import Cursor
from tracec.schemas.settings import Settings

_POLL_SECONDS = 0.25
_CHECK_SECONDS = 10.0
_LONGEST_PAUSE = 30.0
# The least time between two lines of the log that say the same.
_PROGRESS_SECONDS, _WARNING_SECONDS = 5.0, 60.0
# A row counts once more for each so many values.
_ROW_VALUES = 8

log = structlog.get_logger()


class Follower:
    """Make one for the process, and call `session` until it is to stop."""

    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        self._settings, self._metrics = settings, metrics
        self._name, self._batch_size = transactional_id(settings), BatchSize(settings)
        self._place = TopicPartition(store.topic_of(settings), 0)
        self._tick: Callable[[], None] = lambda: None
        # The loop tries again itself, so that it can be stopped meanwhile.
        self._source = Source(
            replace(settings.prometheus, retries=0),
            None,
            lambda text: self._warn("Prometheus warns", cause=text),
            lambda: self._tick(),
        )
        self._has_read = self._is_behind = False
        self._logged: dict[str, float] = {}
        self._due = self._pause = 0.0

    def session(self, admin: Client, tick: Callable[[], None]) -> None:
        """Work until `tick` raises or something fails."""
        settings, self._admin, self._tick = self._settings, admin, tick
        self._generation: Any = None
        with ExitStack() as stack:
            self._transactor = stack.enter_context(closing(Transactor(settings, self._name)))
            group = stack.enter_context(closing(Member[Any](settings, [self._place.topic])))
            try:
                while True:
                    tick()
                    self._turn(group)
            except errors.KafkaError:
                group.require_own_place(admin)
                raise

    def _turn(self, group: Member[Any]) -> None:
        is_due = bool(group.assigned) and time.monotonic() >= self._due
        group.poll(0 if is_due else _POLL_SECONDS)
        if group.assigned is None:
            self._metrics.ready = False
        elif group.generation is not self._generation:
            self._restore(group)
        elif is_due:
            self._try_to_advance()
        elif self._is_time_for("check", _CHECK_SECONDS):
            group.require_own_place(self._admin)

    def _restore(self, group: Member[Any]) -> None:
        settings, metrics = self._settings, self._metrics
        self._generation, metrics.ready = group.generation, not group.assigned
        metrics.hold(None)
        if not group.assigned:
            log.info("standing by: another ingest reads Prometheus", group=settings.consumer.group)
            return
        self._cursor, self._source.types = store.load(self._admin, settings, self._tick)
        if self._cursor:
            self._cursor = replace(self._cursor, step=self._source.step or self._cursor.step)
            metrics.reached(self._cursor.time)
        roster = rosters.load(self._admin, settings, self._tick)
        roster.declare(settings.consumer.group, [SOURCE])
        # A host that an earlier version named has all its series watched.
        keeps_all = any(device.names.is_verbatim for device in roster.devices.values())
        self._source.sieve = None if keeps_all else Sieve(settings.ingest)
        self._pipeline, self._swept = Pipeline(settings.ingest, roster=roster), time.monotonic()
        self._stored_types, self._offset, self._is_behind = len(self._source.types), 0, True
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
        self._cursor = cursor = self._cursor or source.start()
        end = source.end(cursor.step)
        if cursor.time < end:
            batch = source.read(cursor, end)
            self._has_read = True
            self._pass_on(batch)
            if batch.cursor.time < end:
                if self._is_time_for("progress", _PROGRESS_SECONDS):
                    left = round((end - batch.cursor.time) / 3600, 1)
                    log.info("filling in", at=rfc3339(batch.cursor.time), hours_left=left)
                return 0
            if self._is_behind:
                self._is_behind = False
                log.info("following", at=rfc3339(end), step=cursor.step)
                for query in (each for each in source.queries if each not in source.answered):
                    log.warning("a query has had no result so far", query=query.text)
        return min(cursor.step / 4, 5)

    def _pass_on(self, batch: Batch) -> None:
        if time.monotonic() - self._swept > DAY:
            self._pipeline.roster.forget_unseen()
            self._swept = time.monotonic()
        outcomes, weight = list[Outcome](), 0
        for at, samples in batch.steps:
            if weight >= self._batch_size.rows:
                self._commit(outcomes, weight, replace(batch.cursor, time=at - batch.cursor.step))
                outcomes, weight = [], 0
            outcomes.append(self._pipeline.samples(samples, SOURCE, at))
            weight += sum(1 + len(values) // _ROW_VALUES for *_, values in outcomes[-1].rows)
        self._commit(outcomes, weight, batch.cursor)

    def _commit(self, outcomes: list[Outcome], weight: int, cursor: Cursor) -> None:
        settings, roster, types = self._settings, self._pipeline.roster, self._source.types
        records = records_of(settings, outcomes, roster)
        records += store.changes(
            settings, cursor, types if len(types) > self._stored_types else None
        )
        self._tick()
        with self._batch_size.timing(weight):
            # The offset is never read back. Committing it is what fences an old owner.
            ends = self._transactor.commit(records, {self._place: self._offset}, self._generation)
        self._cursor, self._offset, self._stored_types = cursor, ends[self._place], len(types)
        self._metrics.passed_on({SOURCE: len(outcomes)}, outcomes)
        self._metrics.hold(roster)
        self._metrics.reached(cursor.time)
        for reject in filter(None, (outcome.reject for outcome in outcomes)):
            self._warn("rejected", source=SOURCE, reason=reject.reason, detail=reject.detail)

    def _warn(self, event: str, **details: str) -> None:
        if self._is_time_for(event, _WARNING_SECONDS):
            log.warning(event, **details)

    def _is_time_for(self, what: str, seconds: float) -> bool:
        now = time.monotonic()
        if now < self._logged.get(what, now):
            return False
        self._logged[what] = now + seconds
        return True
