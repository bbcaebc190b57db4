"""A service's threads. Each runs sessions, one after another, until it is told to stop."""

import threading
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Protocol

import structlog
from kafka import errors
from prometheus_client import CollectorRegistry

from tracec.consumer.kafka import clients
from tracec.consumer.kafka.batching import BatchSize
from tracec.consumer.kafka.transaction import transactional_id
from tracec.consumer.kafka.workarounds import bootstrap_again
from tracec.consumer.service import memory
from tracec.consumer.service.health import Pulse, serving
from tracec.schemas.settings import Settings

LONGEST_PAUSE = 5.0

log = structlog.get_logger()


class Progress(Protocol):
    ready: bool

    def failed(self) -> None:
        """A session has ended in an error."""


class _StopError(Exception):
    pass


class Worker:
    """One thread, with all that must outlast its sessions."""

    admin: clients.Client

    def __init__(
        self, settings: Settings, progress: Progress, pulse: Pulse, stop: threading.Event
    ) -> None:
        self.settings, self.progress, self.pulse, self._stop = settings, progress, pulse, stop
        self.transactional_id, self.batch_size = transactional_id(settings), BatchSize(settings)

    def beat(self, pause: float = 0) -> None:
        """A session calls this often. It shows that it lives, and ends it once it is to stop."""
        self.pulse.beat()
        if self._stop.wait(pause):
            raise _StopError

    def run(self, session: Callable[[], None], *passing: type[Exception]) -> None:
        """Call `session` again after each error of Kafka's that may pass, and each of `passing`."""
        retried = (errors.KafkaError, clients.UnreachableError, *passing)
        pause = 0.0
        with clients.administering(self.settings.kafka) as self.admin, suppress(_StopError):
            while True:
                try:
                    session()
                except retried as error:
                    if clients.is_lasting(error):
                        raise
                    # Soon after work that went well; slower while it keeps failing.
                    pause = 0.1 if self.progress.ready else min(2 * pause + 0.1, LONGEST_PAUSE)
                    self.progress.failed()
                    of_kafka = isinstance(error, errors.KafkaError)
                    cause = clients.explain(error) if of_kafka else str(error)
                    log.warning("starting over", cause=cause)
                # Or what the failed session held would lie beside its restored copy for long.
                memory.release()
                self.beat(pause)
                bootstrap_again(self.admin)
                self.beat()


def run_together(tasks: Collection[Callable[[], None]], stop: threading.Event) -> None:
    """Run each in a thread. The first to end stops the others, and any error is raised."""
    with ThreadPoolExecutor(len(tasks)) as pool:
        running = [pool.submit(task) for task in tasks]
        # In short waits: a signal that reaches another thread is handled only when this one wakes.
        while not wait(running, 0.2, FIRST_COMPLETED).done:
            pass
        stop.set()
    for each in running:
        each.result()


@contextmanager
def monitored(
    settings: Settings, registry: CollectorRegistry, workers: Collection[Worker]
) -> Iterator[None]:
    """Serve metrics and the workers' health, and end the process if one of them is stuck."""
    for worker in workers:
        worker.pulse.exit_if_stuck()
    with serving(
        settings.metrics,
        registry,
        alive=lambda: all(each.pulse.alive() for each in workers),
        ready=lambda: all(each.progress.ready for each in workers),
    ) as url:
        log.info("serving metrics", url=url)
        yield
    log.info("stopped")
