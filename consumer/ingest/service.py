"""`ingest` as a process: sessions, one after another, until it is told to stop."""

import threading

import structlog
from msgspec.structs import replace

from tracec.consumer.ingest import store
from tracec.consumer.ingest.metrics import Metrics
from tracec.consumer.ingest.registry import Registry, RegistryAwayError
from tracec.consumer.ingest.session import Session
from tracec.consumer.ingest.sources import require_sources
from tracec.consumer.kafka import clients, topics
from tracec.consumer.kafka.batching import BatchSize
from tracec.consumer.kafka.transaction import transactional_id
from tracec.consumer.service.health import Pulse, serving
from tracec.consumer.service.restarts import run_sessions
from tracec.core.series.reader import Reader
from tracec.schemas.errors import SettingsError
from tracec.schemas.settings import Settings

log = structlog.get_logger()


def settings_for(settings: Settings, sources: list[str]) -> Settings:
    """The settings with these sources, if any are given, and with ingest's own group."""
    names = tuple(dict.fromkeys(sources or settings.ingest.sources))
    if not names:
        raise SettingsError("say which topic to read: --source TOPIC")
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

    A cluster that cannot be reached at the start is such an error. A registry is waited for.
    """
    reader = Reader(settings.ingest, Registry(settings.ingest).decoder)
    metrics, pulse, batch_size = (
        Metrics(),
        Pulse(settings.consumer.stall_timeout),
        BatchSize(settings),
    )
    name = transactional_id(settings)
    pulse.exit_if_stuck()
    with serving(settings.metrics, metrics.registry, pulse.alive, lambda: metrics.ready) as url:
        log.info("serving metrics", url=url)
        with clients.administering(settings.kafka) as admin:
            require_sources(admin, settings)
            topics.ensure(admin, settings, rows_only=True)
            topics.require(admin, settings, settings.topics.rejects)
            store.ensure(admin, settings)
            log.info("started", sources=settings.ingest.sources, group=settings.consumer.group)
            run_sessions(
                lambda tick: Session(
                    settings,
                    admin,
                    reader=reader,
                    metrics=metrics,
                    batch_size=batch_size,
                    tick=tick,
                ).run(name),
                admin=admin,
                progress=metrics,
                pulse=pulse,
                stop=stop,
                passing=(RegistryAwayError,),
            )
    log.info("stopped")
