"""`ingest` as a process: a thread for the topics and one for Prometheus, as the settings ask."""

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from functools import partial

import structlog
from msgspec.structs import replace

from tracec.consumer.ingest import store
from tracec.consumer.ingest.metrics import Metrics
from tracec.consumer.ingest.registry import Registry, RegistryAwayError
from tracec.consumer.ingest.session import Session
from tracec.consumer.kafka import clients, topics
from tracec.consumer.kafka.batching import BatchSize
from tracec.consumer.kafka.compacted import ensure_compacted
from tracec.consumer.kafka.transaction import transactional_id
from tracec.consumer.service.health import Pulse, serving
from tracec.consumer.service.restarts import run_sessions
from tracec.core.reading.reader import Reader
from tracec.schemas.errors import SettingsError
from tracec.schemas.settings import Settings

Work = Callable[[clients.Client, Callable[[], None]], None]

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
    metrics, parts = Metrics(), list[tuple[Work, Metrics, Pulse]]()
    patience = settings.consumer.stall_timeout
    if settings.ingest.sources:
        own = metrics.of_a_source()
        parts.append((_reading_topics(settings, own, stop), own, Pulse(patience)))
    if settings.prometheus.is_set:
        own, patience = metrics.of_a_source(), patience + 2 * settings.prometheus.timeout
        parts.append((_reading_prometheus(settings, own), own, Pulse(patience)))

    def alive() -> bool:
        return all(pulse.alive() for *_, pulse in parts)

    def run(work: Work, progress: Metrics, pulse: Pulse) -> None:
        with clients.administering(settings.kafka) as admin:
            run_sessions(
                partial(work, admin),
                admin=admin,
                progress=progress,
                pulse=pulse,
                stop=stop,
                passing=(RegistryAwayError,),
            )

    for *_, pulse in parts:
        pulse.exit_if_stuck()
    with serving(settings.metrics, metrics.registry, alive, metrics.all_ready) as url:
        log.info("serving metrics", url=url)
        with clients.administering(settings.kafka) as admin:
            _ensure_topics(admin, settings)
        log.info("started", sources=settings.ingest.sources, group=settings.consumer.group)
        with ThreadPoolExecutor(len(parts)) as pool:
            workers = [pool.submit(run, *part) for part in parts]
            wait(workers, return_when=FIRST_EXCEPTION)
            stop.set()
        for worker in workers:
            worker.result()
    log.info("stopped")


def _ensure_topics(admin: clients.Client, settings: Settings) -> None:
    topics.ensure(admin, settings, rows_only=True)
    topics.require(admin, settings, settings.topics.rejects)
    store.ensure(admin, settings)
    if settings.prometheus.is_set:
        from tracec.consumer.prometheus.store import topic_of

        ensure_compacted(admin, settings, topic_of(settings))


def _reading_topics(settings: Settings, metrics: Metrics, stop: threading.Event) -> Work:
    reader = Reader(settings.ingest, Registry(settings.ingest).decoder)
    name, batch_size = transactional_id(settings), BatchSize(settings)
    missing = set(settings.ingest.sources)

    def work(admin: clients.Client, tick: Callable[[], None]) -> None:
        # An agent makes its topic when it first writes, which may be after we start.
        told = False
        while missing:
            missing.difference_update(topics.describe(admin, settings, *missing))
            if missing and not told:
                log.warning("waiting for a source topic to be made", missing=sorted(missing))
                told = True
            stop.wait(_WAIT_SECONDS if missing else 0)
            tick()
        Session(
            settings, admin, reader=reader, metrics=metrics, batch_size=batch_size, tick=tick
        ).run(name)

    return work


def _reading_prometheus(settings: Settings, metrics: Metrics) -> Work:
    from tracec.consumer.prometheus.follower import Follower

    consumer = replace(settings.consumer, group=f"{settings.consumer.group}-prometheus")
    return Follower(replace(settings, consumer=consumer), metrics).session
