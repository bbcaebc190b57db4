"""Getting pages to one receiver. Each is retried by itself, so none can hold up another."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import structlog

from tracec.consumer.notify.endpoint import DeliveryError, Endpoint
from tracec.consumer.notify.metrics import Counts
from tracec.core.paging.pages import PageTable
from tracec.schemas.notify import Page

# A round ends after this long, so that what it delivered is recorded and Kafka is polled.
ROUND_SECONDS = 1.0
LONGEST_PAUSE = 15.0
LONGEST_ASKED_PAUSE = 300.0
# A message that is refused outright is tried until its incident is over, and at least so many
# times, which takes about ten minutes.
REFUSALS, LONGEST_REFUSED_PAUSE = 17, 60.0

Clock = Callable[[], float]

log = structlog.get_logger()


class Due(NamedTuple):
    """What is sent or fails as one: a page, or a group of them."""

    pages: list[Page]
    # It says nothing new, so it gives way to all that does.
    reminder: bool = False

    @property
    def id(self) -> str:
        return self.pages[0].id


class Receiver(Protocol):
    name: str
    # How much of what is due goes in one request.
    batch: int
    # Whether it is told of pages in groups, for which one replica must hold them all.
    groups: bool
    endpoint: Endpoint

    def due(self, pages: list[Page], now: float) -> list[Due]:
        """What should be sent now, the most urgent first."""

    def prepare(self, page: Page) -> bool:
        """Note in a page what must be stored before it is sent. Says whether that changed it."""

    def send(self, pages: list[Page], clock: Clock) -> list[Page]:
        """Make a request, and note it in the pages. Gives those that changed."""

    def give_up(self, pages: list[Page], now: float) -> None:
        """Pass over what `send` would send."""


@dataclass
class _Retry:
    since: float
    tries: int = 0
    refusals: int = 0
    next_try: float = 0.0


class Notifier:
    def __init__(self, receiver: Receiver, counts: Counts, clock: Clock = time.time) -> None:
        self.receiver, self._counts, self._clock = receiver, counts, clock
        self._retries: dict[str, _Retry] = {}
        # Since when each page has had something new that is due.
        self._waiting: dict[str, float] = {}
        # Requests that have failed in a row, and when the receiver may be tried again.
        self._failures, self._next_try = 0, 0.0

    def deliver(self, table: PageTable) -> bool:
        """Send what is due, for one round. Says whether there is more to send at once."""
        began, pages, counts = self._clock(), table.live(), self._counts
        # These wait for the next round, by when they are stored. A request may arrive though it
        # is never recorded, and an alert whose labels were then forgotten could not be resolved.
        unstored = {page.id for page in pages if self.receiver.prepare(page)}
        table.changed |= unstored
        due = self.receiver.due(pages, began)
        news = [each for each in due if not each.reminder]
        reminders = [each for each in due if each.reminder]
        self._retries = {d.id: self._retries[d.id] for d in due if d.id in self._retries}
        self._waiting = {p.id: self._waiting.get(p.id, began) for d in news for p in d.pages}
        # Finding what is due can itself take that long, in a large outage on a busy machine.
        ends = (now := self._clock()) + max(ROUND_SECONDS, now - began)
        batches = self._batches([each for each in news if each.id not in unstored], began)
        busy = bool(unstored)
        for batch in batches if unstored else batches + self._batches(reminders, began):
            if self._clock() < self._next_try or self._clock() > ends:
                break
            self._send(batch, table)
            busy = True
        counts.open = sum(page.resolved is None for page in pages)
        counts.failing = sum(len(each.pages) for each in due if each.id in self._retries)
        counts.failing_since = min((each.since for each in self._retries.values()), default=None)
        counts.waiting = len(self._waiting)
        counts.waiting_since = min(self._waiting.values(), default=None)
        return busy

    def _batches(self, due: list[Due], now: float) -> list[list[Due]]:
        """In the order given; then, one by one, those that may have caused a failure."""
        tries = {name: each.next_try for name, each in self._retries.items() if each.tries}
        together, size = [each for each in due if each.id not in tries], self.receiver.batch
        alone = [each for each in due if each.id in tries and tries[each.id] <= now]
        return [
            *(together[at : at + size] for at in range(0, len(together), size)),
            *([each] for each in sorted(alone, key=lambda each: tries[each.id])),
        ]

    def _send(self, batch: list[Due], table: PageTable) -> None:
        pages = [page for each in batch for page in each.pages]
        over = {page.id for page in pages if page.done}
        try:
            changed = self.receiver.send(pages, self._clock)
        except DeliveryError as error:
            self._failed(batch, error, table)
            return
        self._failures = 0
        for page in pages:
            self._retries.pop(page.id, None)
            self._waiting.pop(page.id, None)
        table.changed.update(page.id for page in changed)
        for page in changed:
            if page.id not in over:
                self._counts.delivered += 1
                state = "resolved" if page.done else "open"
                log.info("delivered", receiver=self.receiver.name, id=page.id, state=state)

    def _failed(self, batch: list[Due], error: DeliveryError, table: PageTable) -> None:
        now, name = self._clock(), self.receiver.name
        self._counts.failures += 1
        log.warning("delivery failed", receiver=name, id=batch[0].id, cause=str(error))
        known = all(each.id in self._retries for each in batch)
        # Back off from the whole receiver, unless the fault seems to be this page's: it has failed
        # before, and the receiver has taken others since.
        if not error.refused and (self._failures or not known or not error.seen):
            self._failures += 1
            self._next_try = now + pause(self._failures)
        self._next_try = max(self._next_try, now + min(error.wait, LONGEST_ASKED_PAUSE))
        for due in batch:
            retry = self._retries.setdefault(due.id, _Retry(now))
            if error.seen:
                retry.tries += 1
                longest = LONGEST_REFUSED_PAUSE if error.refused else LONGEST_PAUSE
                retry.next_try = now + pause(retry.tries, longest)
            retry.refusals += error.refused and len(batch) == 1
            if retry.refusals >= REFUSALS and all(page.resolved for page in due.pages):
                log.error("gave up on a message", receiver=name, id=due.id, cause=str(error))
                self.receiver.give_up(due.pages, now)
                self._counts.dropped += 1
                table.changed.update(page.id for page in due.pages)
                del self._retries[due.id]


def pause(failures: int, longest: float = LONGEST_PAUSE) -> float:
    """Exponential backoff, in seconds."""
    return min(0.25 * 2.0 ** min(failures, 10), longest)
