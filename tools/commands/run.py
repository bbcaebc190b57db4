"""`tracec run`."""

import gc

from tracec.schemas.settings import Settings
from tracec.tools import options


@options.with_settings(options.DETECTOR, options.KAFKA, options.GROUP, options.METRICS)
def command(settings: Settings) -> None:
    """Read rows from Kafka and write windows, alerts and incidents, exactly once."""
    import structlog

    from tracec.consumer.run.metrics import RunMetrics
    from tracec.consumer.run.service import consume
    from tracec.consumer.service.health import Pulse, serving
    from tracec.consumer.service.logs import configure_logs
    from tracec.schemas.errors import TracecError
    from tracec.tools.signals import stop_on_signal

    # A batch is many short-lived objects with no cycles; collecting among them only adds pauses.
    gc.freeze()
    gc.set_threshold(100_000)
    configure_logs(settings.log)
    log, stop = structlog.get_logger(), stop_on_signal()
    metrics = RunMetrics(settings.metrics.max_feeds, settings.metrics.max_streams)
    pulse = Pulse(settings.consumer.stall_timeout)
    pulse.exit_if_stuck()
    try:
        with serving(settings.metrics, metrics.registry, pulse.alive, lambda: metrics.ready) as url:
            log.info("serving metrics", url=url)
            consume(settings, metrics, pulse, stop)
    except TracecError as error:
        log.error("cannot go on", cause=str(error))
        raise SystemExit(1) from None
