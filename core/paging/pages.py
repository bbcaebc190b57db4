"""Which alerts are recent enough to send, and what a receiver has yet to be sent of each.

`PageTable` folds the messages of the incidents topic into one Page for each incident that alerted,
and drops repeats. Its one parameter is `notify.max_age`.

A message is news if it was published within `max_age` of when it happened. So a replay of old
rows is history, and what `run` finds after an outage of its own is news. How late `notify` reads
the message plays no part, so its own outages lose nothing.
"""

from collections.abc import Iterable
from datetime import UTC
from typing import Literal

import msgspec
from msgspec.structs import replace

from tracec.schemas.messages import Incident, Output
from tracec.schemas.notify import Page

# At the very first start, an incident that was over before this is history. It allows for `run`
# and `notify` being started in either order.
FIRST_START_SECONDS = 3600
# Past this, `worse` messages that later ones outdate are let go, so that a page fits a record.
MOST_UNSENT_BYTES = 200_000
MOST_MESSAGE_BYTES = 80_000

Outcome = Literal["news", "history", "repeat", "not_alerted", "other_route"]

_decode = msgspec.json.Decoder(Output).decode


def read_incident(raw: bytes) -> tuple[Incident, bytes] | None:
    """An incident without its curves, and its JSON cut to size; None for another kind of message.

    Raises ValueError if it cannot be read.
    """
    try:
        incident = _decode(raw)
        if not isinstance(incident, Incident):
            return None
        for time in (incident.start, incident.at, incident.end or incident.at):
            time.astimezone(UTC)
    except (RecursionError, OverflowError) as error:
        raise ValueError(error) from None
    if len(raw) > MOST_MESSAGE_BYTES:
        short = {"streams": incident.streams[:20], "summary": incident.summary[:4000]}
        incident = replace(incident, excerpts={}, **short)
        if len(raw := msgspec.json.encode(incident)) > MOST_MESSAGE_BYTES:
            raise ValueError("it is too long")
    # Its curves are most of its size, and only a webhook needs them, which is sent the text.
    return without_curves(incident), raw


def without_curves(incident: Incident) -> Incident:
    """One excerpt stays, empty, since grouping asks it for the length of a window."""
    first = list(incident.excerpts.items())[:1]
    empty = {name: replace(each, observed=[], expected=[], band=[]) for name, each in first}
    return replace(incident, excerpts=empty)


def bare(incident: Incident) -> Incident:
    """With no excerpts at all, to be sent or compared."""
    return replace(incident, excerpts={})


class PageTable:
    def __init__(self, pages: Iterable[Page], max_age: float, from_start: bool) -> None:
        self.pages = {page.id: page for page in pages}
        # The pages that differ from what is stored, or are gone.
        self.changed: set[str] = set()
        self._max_age, self._from_start = max_age, from_start

    def take(
        self, incident: Incident, raw: bytes, partition: int, published: float, began: float
    ) -> Outcome:
        """Enter a message. `began` is when its partition was first read."""
        page, ends = self.pages.get(incident.id), incident.state == "resolved"
        if page is None:
            if not incident.alerted:
                return "not_alerted"
            page = Page(partition=partition, latest=incident)
            self.pages[page.id] = page
        elif _reopens(incident, page):
            if not page.done:
                # The receiver never heard that it had ended, and need hear nothing.
                page.resolved, page.unsent = None, page.unsent[:-1]
                self.changed.add(page.id)
                return "repeat"
            page = self.pages[page.id] = Page(
                partition=partition,
                latest=incident,
                news=True,
                held=page.held,
                reopened=page.reopened + 1,
            )
        elif _repeats(incident, page):
            return "repeat"
        self.changed.add(page.id)
        page.partition = partition
        if incident is page.latest or not _is_only_graver(incident, page.latest):
            page.unsent.append(raw)
        while len(page.unsent) > 3 and sum(map(len, page.unsent)) > MOST_UNSENT_BYTES:
            del page.unsent[1]
        page.news = page.news or self._is_news(incident, published)
        if not ends:
            page.latest = incident
            return "news" if page.news else "history"
        page.resolved = incident
        if page.news and (self._from_start or published >= began - FIRST_START_SECONDS):
            return "news"
        del self.pages[page.id]
        return "history"

    def rewind(self, partition: int) -> None:
        """Prepare to read a partition again. An open page stays: its messages may have expired."""
        for page in list(self.pages.values()):
            if page.partition == partition:
                self.changed.add(page.id)
                if page.done:
                    del self.pages[page.id]
                else:
                    page.news, page.notices = True, []
                    page.unsent = page.unsent or [msgspec.json.encode(bare(page.latest))]

    def forget(self, now: float) -> None:
        """A page that is done is kept only while a replay of its rows would count as news."""
        for page in list(self.pages.values()):
            if not _is_pending(page) and page.resolved and self._is_old(page.resolved, now):
                self.drop(page.id)

    def drop(self, name: str) -> None:
        del self.pages[name]
        self.changed.add(name)

    def dormant(self) -> list[Page]:
        """The open pages whose messages have all been history, and so have not been sent."""
        return [page for page in self.pages.values() if not page.news]

    def wake(self, names: Iterable[str]) -> list[Page]:
        """Make these dormant pages news, since their feeds have reached the present. Gives them."""
        woken = [self.pages[name] for name in self.pages.keys() & names]
        for page in woken:
            page.news = True
            self.changed.add(page.id)
        return woken

    def live(self) -> list[Page]:
        """The pages that are open, or whose end has yet to be delivered or repeated."""
        return [page for page in self.pages.values() if page.news and _is_pending(page)]

    def _is_news(self, incident: Incident, published: float) -> bool:
        if self._from_start:
            return True
        # Retiring or muting a feed whose replay ended in a fault must not page for that fault.
        return incident.resolution in (None, "recovered") and not self._is_old(incident, published)

    def _is_old(self, incident: Incident, now: float) -> bool:
        return now - incident.at.timestamp() > self._max_age


def _is_pending(page: Page) -> bool:
    return not page.done or page.repeat_until is not None


def _is_only_graver(incident: Incident, was: Incident) -> bool:
    """Whether it has only grown graver. That moves its rank, and is no message for a receiver."""
    same = (incident.severity, incident.kind) == (was.severity, was.kind)
    same &= set(incident.streams) <= set(was.streams)
    return same and incident.state == "worse" and incident.gravity > was.gravity > 0


def _reopens(incident: Incident, page: Page) -> bool:
    """An incident that was closed along with its feed's state comes back with that state."""
    ended = page.resolved
    if ended is None or incident.state == "resolved" or not incident.alerted:
        return False
    return ended.resolution == "retired" or incident.at > ended.at


def _repeats(incident: Incident, page: Page) -> bool:
    """A feed that was put back, and reads its rows again, publishes their incidents again."""
    if page.resolved or incident.state == "opened":
        return True
    was = page.latest
    earlier = (incident.at, incident.gravity) < (was.at, was.gravity)
    return incident.state == "worse" and (earlier or bare(incident) == bare(was))
