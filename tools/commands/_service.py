"""What the commands that run as services share."""

import gc
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from tracec.schemas.errors import TracecError
from tracec.schemas.settings import Settings
from tracec.tools.signals import stop_on_signal


@contextmanager
def as_service(settings: Settings, batches: bool = False) -> Iterator[threading.Event]:
    """Set up the log, and give the event that a signal sets. A known failure is logged as such.

    A service that works in `batches` makes many short-lived objects with no cycles. Collecting
    among them would only add pauses.
    """
    import structlog

    from tracec.consumer.service.logs import configure_logs

    configure_logs(settings.log)
    if batches:
        gc.freeze()
        gc.set_threshold(100_000)
    try:
        yield stop_on_signal()
    except TracecError as error:
        structlog.get_logger().error("cannot go on", cause=str(error))
        raise SystemExit(1) from None
