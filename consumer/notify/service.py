"""`notify` as a process: a thread for each receiver, so that one that is down delays no other."""

import threading
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import suppress

import structlog
from kafka import errors

from tracec.consumer import clients
from tracec.consumer.health import Pulse, serving
from tracec.consumer.notify.alertmanager import Alertmanager
from tracec.consumer.notify.courier import Courier, Receiver
from tracec.consumer.notify.metrics import Counts, Metrics
from tracec.consumer.notify.session import Session, settings_for
from tracec.consumer.notify.store import ensure_topics
from tracec.consumer.notify.webhook import Webhook
from tracec.consumer.workarounds import bootstrap_again
from tracec.schemas.errors import ClusterError, SettingsError
from tracec.schemas.settings import Settings

LONGEST_PAUSE = 5.0

log = structlog.get_logger()


class _StopError(Exception):
    pass


def receivers_of(settings: Settings) -> list[Receiver]:
    found: list[Receiver] = [
        Alertmanager(f"alertmanager-{number}".removesuffix("-1"), url, settings)
        for number, url in enumerate(settings.notify.alertmanager or (), 1)
    ]
    if settings.notify.webhook is not None or settings.notify.webhook_file:
        found.append(Webhook(settings.notify))
    if not found:
        raise SettingsError("say where pages go: --alertmanager URL, --webhook URL, or both")
    return found


def notify(settings: Settings, from_start: bool, stop: threading.Event) -> None:
    """Run until `stop` is set. Raises TracecError for what needs an operator.

    A cluster that cannot be reached at the start is such an error. A receiver never is.
    """
    receivers = receivers_of(settings)
    metrics = Metrics([each.name for each in receivers])
    # A turn may wait for two answers.
    patience = settings.consumer.stall_timeout + 2 * settings.notify.timeout
    pulses = {each.name: Pulse(patience) for each in receivers}

    def alive() -> bool:
        return all(pulse.alive() for pulse in pulses.values())

    with serving(settings.metrics, metrics.registry, alive, metrics.ready) as url:
        log.info("serving metrics", url=url)
        with clients.administering(settings.kafka) as admin:
            ensure_topics(admin, settings)
        log.info("started", receivers={each.name: each.endpoint.host for each in receivers})
        with ThreadPoolExecutor(len(receivers)) as pool:
            workers = [
                pool.submit(
                    _work,
                    settings_for(settings, each.name),
                    each,
                    metrics.counts[each.name],
                    pulses[each.name],
                    from_start,
                    stop,
                )
                for each in receivers
            ]
            wait(workers, return_when=FIRST_EXCEPTION)
            stop.set()
        for worker in workers:
            worker.result()
    log.info("stopped")


def _work(
    settings: Settings,
    receiver: Receiver,
    counts: Counts,
    pulse: Pulse,
    from_start: bool,
    stop: threading.Event,
) -> None:
    def tick() -> None:
        pulse.beat()
        if stop.is_set():
            raise _StopError

    courier, pause = Courier(receiver, counts), 0.0
    pulse.exit_if_stuck()
    with clients.administering(settings.kafka) as admin, suppress(_StopError):
        while True:
            try:
                Session(settings, admin, courier, counts, from_start=from_start, tick=tick).run()
            except (errors.KafkaError, clients.UnreachableError) as error:
                if clients.is_lasting(error):
                    raise
                pause = 0.1 if counts.ready else min(2 * pause + 0.1, LONGEST_PAUSE)
                counts.ready = False
                known = isinstance(error, ClusterError)
                log.warning("starting over", cause=str(error) if known else clients.explain(error))
            if not stop.wait(pause):
                bootstrap_again(admin)
            tick()
