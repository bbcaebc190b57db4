"""`tracec console`."""

from tracec.schemas.console import CONSOLE_METRICS_PORT
from tracec.schemas.service import MetricsSettings
from tracec.schemas.settings import Settings
from tracec.tools import options

_FLAGS = {
    "--port": "console.port",
    "--host": "console.host",
    "--url": "console.url",
    "--token-file": "console.token_file",
    "--user-header": "console.user_header",
    "--trusted-proxies": "console.trusted_proxies",
}


@options.with_settings(
    _FLAGS,
    options.KAFKA,
    options.METRICS,
    defaults=Settings(metrics=MetricsSettings(port=CONSOLE_METRICS_PORT)),
)
def command(settings: Settings) -> None:
    """Serve web pages of the fleet's incidents and feeds, with buttons for verdicts and mutes."""
    import structlog

    from tracec.consumer.console.service import console
    from tracec.consumer.service.logs import configure_logs
    from tracec.schemas.errors import TracecError
    from tracec.tools.signals import stop_on_signal

    configure_logs(settings.log)
    try:
        console(settings, stop_on_signal())
    except TracecError as error:
        structlog.get_logger().error("cannot go on", cause=str(error))
        raise SystemExit(1) from None
