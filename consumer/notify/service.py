"""`notify` as a process: a thread for each receiver, so that one that is down delays no other."""

import threading
from functools import partial

import structlog

from tracec.consumer.kafka import clients
from tracec.consumer.notify.alertmanager import Alertmanager
from tracec.consumer.notify.fleet import Fleet
from tracec.consumer.notify.links import check_console
from tracec.consumer.notify.metrics import NotifyMetrics
from tracec.consumer.notify.notifier import Notifier, Receiver
from tracec.consumer.notify.session import NotifySession, settings_for
from tracec.consumer.notify.store import ensure_topics
from tracec.consumer.notify.webhook import Webhook
from tracec.consumer.service.health import Pulse
from tracec.consumer.service.workers import Worker, monitored, run_together
from tracec.core.paging.routes import routes_of
from tracec.schemas.errors import SettingsError
from tracec.schemas.notify import Route
from tracec.schemas.settings import Settings

log = structlog.get_logger()


def receivers_of(settings: Settings) -> list[Receiver]:
    check_console(settings.notify.console)
    routes = routes_of(settings.notify)
    found: list[Receiver] = [
        Alertmanager(f"alertmanager-{number}".removesuffix("-1"), url, routes, settings)
        for number, url in enumerate(settings.notify.alertmanager or (), 1)
    ]
    if not found and any(each.has_webhook for each in routes):
        _require_a_receiver_for_all(routes)
    found += [Webhook(each, settings) for each in routes if each.has_webhook]
    if not found:
        raise SettingsError("say where pages go: --alertmanager URL, --webhook URL, or both")
    return found


def _require_a_receiver_for_all(routes: list[Route]) -> None:
    for route in routes:
        if not route.has_webhook:
            raise SettingsError(
                f"the alerts of route {route.name} would go nowhere: "
                "set notify.webhook or notify.alertmanager"
            )
        if (route.feeds, route.streams, route.severity) == ("*", "*", None):
            return


def notify(settings: Settings, from_start: bool, stop: threading.Event) -> None:
    """Run until `stop` is set. Raises TracecError for what needs an operator.

    A cluster that cannot be reached at the start is such an error. A receiver never is.
    """
    receivers = receivers_of(settings)
    metrics, fleet = NotifyMetrics([each.name for each in receivers]), Fleet()
    # A turn may wait for two answers.
    patience = settings.consumer.stall_timeout + 2 * settings.notify.timeout
    workers = {
        each.name: Worker(
            settings_for(settings, each.name), metrics.counts[each.name], Pulse(patience), stop
        )
        for each in receivers
    }

    def work(receiver: Receiver) -> None:
        worker, counts = workers[receiver.name], metrics.counts[receiver.name]
        notifier = Notifier(receiver, counts)
        worker.run(lambda: NotifySession(worker, notifier, counts, fleet, from_start).run())

    def follow() -> None:
        worker = Worker(settings, fleet, Pulse(patience), stop)
        worker.run(lambda: fleet.follow(worker))

    with monitored(settings, metrics.registry, workers.values()):
        with clients.administering(settings.kafka) as admin:
            ensure_topics(admin, settings)
        log.info("started", receivers={each.name: each.endpoint.host for each in receivers})
        run_together([follow, *(partial(work, each) for each in receivers)], stop)
