"""Sessions, one after another, until the process is told to stop."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

import structlog
from kafka import errors

from tracec.consumer.kafka import clients
from tracec.consumer.kafka.workarounds import bootstrap_again
from tracec.consumer.service.health import Pulse

LONGEST_PAUSE = 5.0

log = structlog.get_logger()


class Progress(Protocol):
    ready: bool

    def failed(self) -> None:
        """A session has ended in an error."""


class _StopError(Exception):
    pass


def run_sessions(
    session: Callable[[Callable[[], None]], None],
    *,
    admin: clients.Client,
    progress: Progress,
    pulse: Pulse,
    stop: threading.Event,
    passing: tuple[type[Exception], ...] = (),
) -> None:
    """Call `session` again after each error of Kafka's that may pass, and each of `passing`.

    It is given a function to call often, which shows that it lives, and ends it once `stop` is set.
    """

    def beat() -> None:
        pulse.beat()
        if stop.is_set():
            raise _StopError

    retried: tuple[type[Exception], ...] = (errors.KafkaError, clients.UnreachableError, *passing)
    pause = 0.0
    with suppress(_StopError):
        while True:
            try:
                session(beat)
            except retried as error:
                if clients.is_lasting(error):
                    raise
                # Soon after work that went well; slower while it keeps failing.
                pause = 0.1 if progress.ready else min(2 * pause + 0.1, LONGEST_PAUSE)
                progress.failed()
                of_kafka = isinstance(error, errors.KafkaError)
                log.warning(
                    "starting over", cause=clients.explain(error) if of_kafka else str(error)
                )
            if not stop.wait(pause):
                bootstrap_again(admin)
            beat()
