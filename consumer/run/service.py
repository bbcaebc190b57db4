"""The consumer as a process: sessions, one after another, until it is told to stop."""

import threading

import structlog

from tracec.consumer.kafka import clients, topics
from tracec.consumer.run import control, incident_topic
from tracec.consumer.run.metrics import RunMetrics
from tracec.consumer.run.session import RunSession
from tracec.consumer.service.health import Pulse
from tracec.consumer.service.workers import Worker
from tracec.core.config.shape import check_settings
from tracec.core.jit import compiler
from tracec.core.judge import warm_up
from tracec.schemas.settings import Settings

log = structlog.get_logger()


def consume(settings: Settings, metrics: RunMetrics, pulse: Pulse, stop: threading.Event) -> None:
    """Run until `stop` is set. Raises TracecError for what needs an operator.

    A cluster that cannot be reached at the start is such an error. Later, it is waited for.
    """
    check_settings(settings)
    with clients.administering(settings.kafka) as admin:
        topics.ensure(admin, settings)
        incident_topic.can_publish(admin, settings)
        if lack := control.ensure(admin, settings):
            log.warning("mute and retire have no effect", cause=lack)
    if settings.profile == "live":
        # Before joining the group, so that compiling never holds up a transaction.
        warm_up()
        pulse.beat()
        for cause in compiler.failures:
            log.error("the scorer runs as Python, many times slower", cause=cause)
    feed, worker = settings.feed, Worker(settings, metrics, pulse, stop)
    log.info("started", profile=settings.profile, streams=feed.streams, period=feed.period)
    worker.run(lambda: RunSession(worker, metrics).run())
    log.info("stopped")
