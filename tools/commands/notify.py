"""`tracec notify`."""

from tracec.schemas.notify import NOTIFY_PORT
from tracec.schemas.settings import Settings
from tracec.tools import options
from tracec.tools.commands._service import as_service
from tracec.tools.options import switch

_FLAGS = options.RECEIVERS | options.named_as(
    "notify", "webhook_groups", "digest", "console", "max_age"
)


@options.with_settings(
    _FLAGS, options.PAGES, options.KAFKA, options.GROUP, options.METRICS, metrics_port=NOTIFY_PORT
)
def command(
    settings: Settings,
    from_start: bool = switch("--from-start", "Send every incident that alerted, however old."),
) -> None:
    """Send incidents that alerted to Alertmanager or a webhook, and resolve them."""
    from tracec.consumer.notify.service import notify

    with as_service(settings) as stop:
        notify(settings, from_start, stop)
