"""How many rows a transaction takes, so that it ends within its timeout however slow Kafka is."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import structlog
from kafka import errors

from tracec.schemas.settings import Settings

log = structlog.get_logger()


class BatchSize:
    """Make one for the process: a batch that timed out must not be tried again as it was."""

    def __init__(self, settings: Settings, clock: Callable[[], float] = time.monotonic) -> None:
        self.rows = self._most = settings.consumer.batch_rows
        self._timeout, self._clock = settings.consumer.transaction_timeout, clock

    @contextmanager
    def timing(self, rows: int) -> Iterator[None]:
        """Put this around the commit of so many input records."""
        began = self._clock()
        try:
            yield
        except errors.KafkaError:
            # One request may take half of the timeout, so a failure sooner was not for slowness.
            if (seconds := self._clock() - began) >= self._timeout / 2:
                self._shrink(rows // 4, seconds)
            raise
        seconds = self._clock() - began
        if seconds >= self._timeout / 2:
            self._shrink(rows // 2, seconds)
        elif seconds < self._timeout / 5:
            self.rows = min(max(self.rows, 2 * rows), self._most)

    def _shrink(self, rows: int, seconds: float) -> None:
        self.rows = max(rows, 1)
        log.warning("commits are slow, so batches shrink", rows=self.rows, took=round(seconds, 1))
