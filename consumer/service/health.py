"""/metrics, /healthz and /readyz, and the watchdog behind them."""

import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

import structlog
from prometheus_client import CollectorRegistry, generate_latest

from tracec.schemas.errors import SettingsError
from tracec.schemas.service import MetricsSettings

Check = Callable[[], bool]

log = structlog.get_logger()


class Pulse:
    """The loop's sign of life."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self.beat()

    def beat(self) -> None:
        self._last = time.monotonic()

    def alive(self) -> bool:
        return time.monotonic() - self._last < self._timeout

    def exit_if_stuck(self) -> None:
        """From now on, end the process if the pulse stays away: not every platform probes it."""

        def watch() -> None:
            missed = 0
            # Counted in turns, so that a process that was frozen as a whole gets time to recover.
            while missed < 4:
                time.sleep(self._timeout / 4)
                missed = 0 if self.alive() else missed + 1
            log.error("stuck, so exiting; nothing uncommitted has been published")
            os._exit(1)

        threading.Thread(target=watch, name="watchdog", daemon=True).start()


@contextmanager
def serving(
    settings: MetricsSettings, registry: CollectorRegistry, alive: Check, ready: Check
) -> Iterator[str]:
    """Serve in the background, and give the address of the metrics."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/metrics":
                status, body = 200, generate_latest(registry)
            elif path in ("/healthz", "/readyz"):
                good = alive() and (path == "/healthz" or ready())
                status, body = (200, b"ok\n") if good else (503, b"not ok\n")
            else:
                status, body = 404, b"try /metrics, /healthz or /readyz\n"
            self.send_response(status)
            self.send_header("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: Any) -> None:
            """Scrapes and probes are not logged."""

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET

        def handle_error(self, *_: Any) -> None:
            log.debug("a request failed", exc_info=True)

    try:
        server = Server((settings.host, settings.port), Handler)
    except OSError as error:
        raise SettingsError(
            f"cannot serve metrics on {settings.host}:{settings.port}: {error.strerror}; "
            "choose another --metrics-port"
        ) from None
    with server:
        # The interval is how long stopping may take.
        threading.Thread(
            target=server.serve_forever, args=(0.1,), name="metrics", daemon=True
        ).start()
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        try:
            yield f"http://{host}:{server.server_address[1]}/metrics"
        finally:
            server.shutdown()
