"""Logs on standard error: readable on a terminal, JSON elsewhere."""

import logging
import sys
from typing import Any

import structlog

from tracec.schemas.service import LogSettings


class _ClientLog(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        structlog.get_logger().debug("kafka client", message=record.getMessage()[:500])


def configure_logs(settings: LogSettings) -> None:
    # repr keeps a feed's or column's name from carrying escape codes to the terminal.
    console = structlog.dev.ConsoleRenderer(repr_native_str=True, sort_keys=False)
    json: list[Any] = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            *([console] if sys.stderr.isatty() else json),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(settings.level),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
    )
    # Never below warnings: the client's debug lines hold requests, passwords among them.
    client = logging.getLogger("kafka")
    client.setLevel(logging.WARNING)
    client.handlers, client.propagate = [_ClientLog()], False
