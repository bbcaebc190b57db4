"""`tracec follow`."""

from tracec.schemas.errors import ClusterError, InputError
from tracec.schemas.settings import DEFAULT_FEED, Settings
from tracec.tools import options
from tracec.tools.options import option, switch

# After a failed poll, the next comes sooner than the usual interval.
RETRY_SECONDS = 300


@options.with_settings(
    options.KAFKA, options.PORTAL, options.METRICS, {"--interval": "portal.interval"}
)
def command(
    settings: Settings,
    feed: str = option("NAME", "The feed's name.", DEFAULT_FEED),
    once: bool = switch("--once", "Poll once, and exit."),
) -> None:
    """Keep publishing the new actual rows of NESO's rolling file."""
    import time
    from contextlib import suppress

    import structlog

    from tracec.consumer.service.health import serving
    from tracec.consumer.service.logs import configure_logs
    from tracec.tools.neso import ATTRIBUTION
    from tracec.tools.neso.polling import PortalPoller
    from tracec.tools.neso.portal import Portal
    from tracec.tools.signals import interrupt_on_signal
    from tracec.tools.transport import publish

    configure_logs(settings.log)
    log, interval = structlog.get_logger(), settings.portal.interval
    # A wrong address or password shows now; once running, an outage is waited out.
    publish(settings, feed, [])
    follower = PortalPoller(settings, feed, Portal(settings.portal))
    if once:
        follower.poll()
        return
    interrupt_on_signal()
    server = serving(settings.metrics, follower.registry, lambda: True, lambda: True)
    with suppress(KeyboardInterrupt), server as url:
        log.info("serving metrics", url=url, licence=ATTRIBUTION)
        while True:
            pause = interval
            try:
                follower.poll()
            except (InputError, ClusterError) as error:
                follower.failures.inc()
                pause = min(interval, RETRY_SECONDS)
                log.warning("poll failed", cause=str(error), next_in=pause)
            time.sleep(pause)
