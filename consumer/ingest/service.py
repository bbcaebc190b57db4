"""`ingest` as a process: a thread for the topics and one for Prometheus, as the settings ask."""

import threading
from collections.abc import Callable
from functools import partial

import structlog
from msgspec.structs import replace

from tracec.consumer.ingest import store
from tracec.consumer.ingest.metrics import IngestMetrics
from tracec.consumer.ingest.registry import Registry, RegistryAwayError
from tracec.consumer.ingest.topic_session import TopicSession
from tracec.consumer.kafka import clients, topics
from tracec.consumer.service.health import Pulse
from tracec.consumer.service.workers import Worker, monitored, run_together
from tracec.core.reading.reader import Reader
from tracec.schemas.errors import SettingsError
from tracec.schemas.settings import Settings

# What each worker's thread runs.
Tasks = dict[Worker, Callable[[], None]]

_WAIT_SECONDS = 1.0

log = structlog.get_logger()


def settings_for(settings: Settings, sources: list[str]) -> Settings:
    """The settings with these sources, if any are given, and with ingest's own group."""
    names = tuple(dict.fromkeys(sources or settings.ingest.sources))
    if not (names or settings.prometheus.is_set):
        raise SettingsError("say what to read: --source TOPIC, or --prometheus URL --query EXPR")
    if own := {settings.topics.rows, settings.topics.rejects}.intersection(names):
        raise SettingsError(f"{min(own)} cannot be a source: ingest writes to it")
    group = settings.ingest.group or f"{settings.consumer.group}-ingest"
    return replace(
        settings,
        ingest=replace(settings.ingest, sources=names),
        consumer=replace(settings.consumer, group=group),
    )


def ingest(settings: Settings, stop: threading.Event) -> None:
    """Run until `stop` is set. Raises TracecError for what needs an operator.

    A cluster that cannot be reached at the start is such an error. A source topic, a registry and
    Prometheus are waited for.
    """
    metrics, tasks = IngestMetrics(), Tasks()
    if settings.ingest.sources:
        tasks |= _reading_topics(settings, metrics.of_a_source(), stop)
    if settings.prometheus.is_set:
        tasks |= _reading_prometheus(settings, metrics.of_a_source(), stop)
    with monitored(settings, metrics.registry, tasks):
        with clients.administering(settings.kafka) as admin:
            topics.ensure(admin, settings, rows_only=True)
            topics.require(admin, settings, settings.topics.rejects)
            store.ensure(admin, settings)
            if settings.prometheus.is_set:
                from tracec.consumer.prometheus.store import store_of

                store_of(settings).ensure(admin, settings)
        log.info("started", sources=settings.ingest.sources, group=settings.consumer.group)
        run_together(tasks.values(), stop)


def _reading_topics(settings: Settings, metrics: IngestMetrics, stop: threading.Event) -> Tasks:
    reader = Reader(settings.ingest, Registry(settings.ingest).decoder)
    worker = Worker(settings, metrics, Pulse(settings.consumer.stall_timeout), stop)
    missing = set(settings.ingest.sources)

    def session() -> None:
        # An agent makes its topic when it first writes, which may be after we start.
        told = False
        while missing:
            missing.difference_update(topics.describe(worker.admin, settings, *missing))
            if missing and not told:
                log.warning("waiting for a source topic to be made", missing=sorted(missing))
                told = True
            worker.beat(_WAIT_SECONDS if missing else 0)
        TopicSession(worker, metrics, reader).run()

    return {worker: lambda: worker.run(session, RegistryAwayError)}


def _reading_prometheus(settings: Settings, metrics: IngestMetrics, stop: threading.Event) -> Tasks:
    from tracec.consumer.prometheus.session import PrometheusSession

    consumer = replace(settings.consumer, group=f"{settings.consumer.group}-prometheus")
    pulse = Pulse(settings.consumer.stall_timeout + 2 * settings.prometheus.timeout)
    worker = Worker(replace(settings, consumer=consumer), metrics, pulse, stop)
    return {worker: partial(worker.run, PrometheusSession(worker, metrics).run)}
