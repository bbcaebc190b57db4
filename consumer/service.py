"""The consumer as a process: sessions, one after another, until it is told to stop."""

import threading
from contextlib import suppress

import structlog
from kafka import errors

from tracec.consumer import clients, control, outlet, topics
from tracec.consumer.health import Pulse
from tracec.consumer.metrics import Metrics
from tracec.consumer.pace import Pace
from tracec.consumer.session import Session, TopicChangedError
from tracec.consumer.transaction import transactional_id
from tracec.consumer.workarounds import bootstrap_again
from tracec.core.shape import check_settings
from tracec.schemas.errors import ClusterError
from tracec.schemas.settings import Settings

LONGEST_PAUSE = 5.0

log = structlog.get_logger()


class _StopError(Exception):
    pass


def consume(settings: Settings, metrics: Metrics, pulse: Pulse, stop: threading.Event) -> None:
    """Run until `stop` is set. Raises TracecError for what needs an operator.

    A cluster that cannot be reached at the start is such an error. Later, it is waited for.
    """
    check_settings(settings)
    name, pace = transactional_id(settings), Pace(settings)

    def beat() -> None:
        pulse.beat()
        if stop.is_set():
            raise _StopError

    with clients.administering(settings.kafka) as admin, suppress(_StopError):
        topics.ensure(admin, settings)
        outlet.can_publish(admin, settings)
        if lack := control.ensure(admin, settings):
            log.warning("mute and retire have no effect", cause=lack)
        feed = settings.feed
        log.info("started", profile=settings.profile, streams=feed.streams, period=feed.period)
        pause = 0.0
        while True:
            try:
                Session(settings, admin, metrics, beat, pace).run(name)
            except (errors.KafkaError, TopicChangedError, clients.UnreachableError) as error:
                if clients.is_lasting(error):
                    raise
                # Soon after work that went well; slower while it keeps failing.
                pause = 0.1 if metrics.ready else min(2 * pause + 0.1, LONGEST_PAUSE)
                metrics.failed()
                known = isinstance(error, TopicChangedError | ClusterError)
                log.warning("starting over", cause=str(error) if known else clients.explain(error))
            if not stop.wait(pause):
                bootstrap_again(admin)
            beat()
    log.info("stopped")
