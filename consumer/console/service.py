"""The console as a process: a web server, and a thread for each topic that it follows."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import structlog
from waitress import wasyncore
from waitress.server import create_server

from tracec.consumer.console.access import Access
from tracec.consumer.console.app import create_app
from tracec.consumer.console.fleet import FleetView
from tracec.consumer.console.following import Follower, followers_of
from tracec.consumer.console.metrics import ConsoleMetrics
from tracec.consumer.console.site import Site
from tracec.consumer.run.control import RETRY_SECONDS
from tracec.consumer.service.health import Pulse, serving
from tracec.consumer.service.workers import Worker, run_together
from tracec.core.config.shape import check_settings
from tracec.schemas.errors import ClusterError, SettingsError
from tracec.schemas.settings import Settings

# A form is a few short fields.
_LARGEST_BODY = 64 << 10

log = structlog.get_logger()


def site_of(settings: Settings) -> Site:
    check_settings(settings)
    access = Access(settings.console, settings.notify.console)
    if access.header_fault:
        log.warning("nobody can sign in through the proxy", cause=access.header_fault)
    fleet = FleetView(settings.console.memory)
    return Site(settings, access, fleet, followers_of(settings, fleet))


def console(settings: Settings, stop: threading.Event) -> None:
    """Run until `stop` is set. Raises TracecError for what needs an operator."""
    site, patience = site_of(settings), settings.consumer.stall_timeout
    pulse, incidents = Pulse(patience), site.followers["incidents"]
    metrics = ConsoleMetrics(site).registry
    with ExitStack() as stack:
        url = stack.enter_context(
            serving(settings.metrics, metrics, pulse.alive, lambda: incidents.ready)
        )
        log.info("serving metrics", url=url)
        log.info("serving the console", url=stack.enter_context(serving_pages(site)))
        pulse.exit_if_stuck()
        follow(site, pulse, stop)
    log.info("stopped")


def follow(site: Site, pulse: Pulse, stop: threading.Event) -> None:
    """Follow every topic. Only that of incidents is required: pages warn of any other's lack."""
    settings = site.settings

    def work(follower: Follower) -> None:
        needed = follower is site.followers["incidents"]
        own = pulse if needed else Pulse(settings.consumer.stall_timeout)
        worker = Worker(settings, follower, own, stop)
        while not stop.is_set():
            try:
                worker.run(partial(follower.session, worker))
            except ClusterError as error:
                if needed:
                    raise
                if follower.trouble != str(error):
                    log.warning("going on without a topic", topic=follower.topic, cause=str(error))
                follower.ready, follower.trouble = False, str(error)
                stop.wait(RETRY_SECONDS)

    run_together([partial(work, each) for each in site.followers.values()], stop)


@contextmanager
def serving_pages(site: Site) -> Iterator[str]:
    """Serve in the background, and give the address."""
    host, port = site.settings.console.host, site.settings.console.port
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        raise SettingsError(
            f"cannot serve the console on {host}:{port}: {error}; choose another --port or --host"
        ) from None
    # It would write its own lines, in no format of ours, whenever requests have to queue.
    logging.getLogger("waitress").addHandler(logging.NullHandler())
    app = create_app(site)
    # Compiled now, so that whoever follows a page's link does not wait for that.
    for name in app.jinja_env.list_templates():
        app.jinja_env.get_template(name)
    channels: dict[int, Any] = {}
    server = create_server(
        app,
        channels,
        sockets=[listener],
        url_prefix=site.access.url.path,
        # `Access` must see that a request has come through a proxy.
        clear_untrusted_proxy_headers=False,
        max_request_body_size=_LARGEST_BODY,
        ident="tracec",
    )
    done = threading.Event()

    def serve() -> None:
        while not done.is_set():
            wasyncore.loop(timeout=0.2, use_poll=True, map=channels, count=1)
        server.task_dispatcher.shutdown()
        wasyncore.close_all(channels)

    thread = threading.Thread(target=serve, name="console", daemon=True)
    url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
    thread.start()
    try:
        yield url
    finally:
        done.set()
        thread.join()
