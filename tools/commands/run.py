"""`tracec run`."""

from tracec.schemas.settings import Settings
from tracec.tools import options
from tracec.tools.commands._service import as_service


@options.with_settings(options.DETECTOR, options.KAFKA, options.GROUP, options.METRICS)
def command(settings: Settings) -> None:
    """Read rows from Kafka and write windows, alerts and incidents, exactly once."""
    import structlog

    from tracec.consumer.run.metrics import RunMetrics
    from tracec.consumer.run.service import consume
    from tracec.consumer.service.health import Pulse, serving

    metrics = RunMetrics(settings.metrics.max_feeds, settings.metrics.max_streams)
    pulse = Pulse(settings.consumer.stall_timeout)
    with as_service(settings, batches=True) as stop:
        pulse.exit_if_stuck()
        with serving(settings.metrics, metrics.registry, pulse.alive, lambda: metrics.ready) as url:
            structlog.get_logger().info("serving metrics", url=url)
            consume(settings, metrics, pulse, stop)
