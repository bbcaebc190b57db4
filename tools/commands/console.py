"""`tracec console`."""

from tracec.schemas.console import CONSOLE_METRICS_PORT
from tracec.schemas.settings import Settings
from tracec.tools import options
from tracec.tools.commands._service import as_service

_FLAGS = options.named_as(
    "console", "port", "host", "url", "token_file", "user_header", "trusted_proxies"
)


@options.with_settings(_FLAGS, options.KAFKA, options.METRICS, metrics_port=CONSOLE_METRICS_PORT)
def command(settings: Settings) -> None:
    """Serve web pages of the fleet's incidents and feeds, with buttons for verdicts and mutes."""
    from tracec.consumer.console.service import console

    with as_service(settings) as stop:
        console(settings, stop)
