"""Getting pages to one receiver. Each is retried by itself, so none can hold up another."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import structlog

from tracec.consumer.notify.endpoint import DeliveryError, Endpoint
from tracec.consumer.notify.metrics import Counts
from tracec.consumer.notify.pages import PageTable
from tracec.schemas.notify import Page

# A round ends after this long, so that what it delivered is recorded and Kafka is polled.
ROUND_SECONDS = 1.0
LONGEST_PAUSE = 15.0
LONGEST_ASKED_PAUSE = 300.0
# How often a message is offered to a receiver that refuses it outright.
REFUSALS = 3

log = structlog.get_logger()


class Receiver(Protocol):
    name: str
    # The most pages in one request.
    batch: int
    endpoint: Endpoint

    def is_due(self, page: Page, now: float) -> bool: ...

    def send(self, pages: list[Page], now: float) -> list[Page]:
        """Make a request, and note it in the pages. Gives those that changed."""

    def give_up(self, page: Page) -> None:
        """Pass over what `send` would send."""


@dataclass
class _Trouble:
    since: float
    tries: int = 0
    refusals: int = 0
    next_try: float = 0.0


class Notifier:
    def __init__(
        self, receiver: Receiver, counts: Counts, clock: Callable[[], float] = time.time
    ) -> None:
        self.receiver, self._counts, self._clock = receiver, counts, clock
        self._troubles: dict[str, _Trouble] = {}
        # Requests that have failed in a row, and when the receiver may be tried again.
        self._failures, self._next_try = 0, 0.0

    def deliver(self, table: PageTable) -> bool:
        """Send what is due, for one round. Says whether there is more to send at once."""
        began, pages, counts = self._clock(), table.live(), self._counts
        self._troubles = {p.id: self._troubles[p.id] for p in pages if p.id in self._troubles}
        sent = False
        for batch in self._batches(pages, began):
            if self._clock() < self._next_try or self._clock() > began + ROUND_SECONDS:
                break
            self._send(batch, table)
            sent = True
        counts.open = sum(page.resolved is None for page in pages)
        counts.failing = len(self._troubles)
        counts.failing_since = min((each.since for each in self._troubles.values()), default=None)
        return sent

    def _batches(self, pages: list[Page], now: float) -> list[list[Page]]:
        """In the order that they came; then, one by one, those that may have caused a failure."""
        due = [page for page in pages if self.receiver.is_due(page, now)]
        tries = {name: each.next_try for name, each in self._troubles.items() if each.tries}
        together, size = [page for page in due if page.id not in tries], self.receiver.batch
        alone = [page for page in due if page.id in tries and tries[page.id] <= now]
        return [
            *(together[at : at + size] for at in range(0, len(together), size)),
            *([page] for page in sorted(alone, key=lambda page: tries[page.id])),
        ]

    def _send(self, pages: list[Page], table: PageTable) -> None:
        try:
            changed = self.receiver.send(pages, self._clock())
        except DeliveryError as error:
            self._failed(pages, error, table)
            return
        self._failures = 0
        for page in pages:
            self._troubles.pop(page.id, None)
        for page in changed:
            table.changed.add(page.id)
            self._counts.delivered += 1
            state = "resolved" if page.done else "open"
            log.info("delivered", receiver=self.receiver.name, id=page.id, state=state)

    def _failed(self, pages: list[Page], error: DeliveryError, table: PageTable) -> None:
        now, name = self._clock(), self.receiver.name
        self._counts.failures += 1
        log.warning("delivery failed", receiver=name, id=pages[0].id, cause=str(error))
        known = all(page.id in self._troubles for page in pages)
        # A page that fails again, at a receiver that has taken others since, says nothing of it.
        if not error.refused and (self._failures or not known or not error.seen):
            self._failures += 1
            self._next_try = now + _pause(self._failures)
        self._next_try = max(self._next_try, now + min(error.wait, LONGEST_ASKED_PAUSE))
        for page in pages:
            trouble = self._troubles.setdefault(page.id, _Trouble(now))
            if error.seen:
                trouble.tries += 1
                trouble.next_try = now + _pause(trouble.tries)
            trouble.refusals += error.refused and len(pages) == 1
            if trouble.refusals >= REFUSALS and page.unsent:
                log.error("gave up on a message", receiver=name, id=page.id, cause=str(error))
                self.receiver.give_up(page)
                self._counts.dropped += 1
                table.changed.add(page.id)
                del self._troubles[page.id]


def _pause(failures: int) -> float:
    return min(0.25 * 2.0 ** min(failures, 10), LONGEST_PAUSE)
