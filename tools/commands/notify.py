"""`tracec notify`."""

from typing import Annotated

import typer

from tracec.schemas.notify import NOTIFY_PORT
from tracec.schemas.service import MetricsSettings
from tracec.schemas.settings import Settings
from tracec.tools import options

_FLAGS = {
    "--alertmanager": "notify.alertmanager",
    "--webhook": "notify.webhook",
    "--webhook-file": "notify.webhook_file",
    "--webhook-format": "notify.webhook_format",
    "--webhook-groups": "notify.webhook_groups",
    "--digest": "notify.digest",
    "--console": "notify.console",
    "--max-age": "notify.max_age",
}


@options.with_settings(
    _FLAGS,
    options.PAGES,
    options.KAFKA,
    options.GROUP,
    options.METRICS,
    defaults=Settings(metrics=MetricsSettings(port=NOTIFY_PORT)),
)
def command(
    settings: Settings,
    from_start: Annotated[
        bool, typer.Option("--from-start", help="Send every incident that alerted, however old.")
    ] = False,
) -> None:
    """Send incidents that alerted to Alertmanager or a webhook, and resolve them."""
    import structlog

    from tracec.consumer.notify.service import notify
    from tracec.consumer.service.logs import configure_logs
    from tracec.schemas.errors import TracecError
    from tracec.tools.signals import stop_on_signal

    configure_logs(settings.log)
    try:
        notify(settings, from_start, stop_on_signal())
    except TracecError as error:
        structlog.get_logger().error("cannot go on", cause=str(error))
        raise SystemExit(1) from None
