"""Which alerts page, and which are held for the digest. It goes by the data's clock.

An alert on a route with a budget begins held. Whenever it changes, its group is found among the
open alerts and ranked. Once a group passes the line, all of it pages, and so does what joins it.

The parameters are the routes' budgets. `groups` and `ranks` have the formulas, and this keeps the
state that they need: the ranks of the last weeks, and the alerts that wait for a digest.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import msgspec

from tracec.core.paging import ranks
from tracec.core.paging.groups import groups_around
from tracec.core.paging.pages import Outcome, PageTable, bare
from tracec.core.paging.routes import route_of
from tracec.schemas.messages import Incident
from tracec.schemas.notify import Held, Page, Ranked, Route

# Messages of the same few seconds are ranked together, so an outage is not ranked feed by feed.
BATCH_SECONDS = 5
# Ranking a group reads all of it, so one this large waits until half of it has changed.
LARGE_GROUP = 200
_SUMMARY_CHARACTERS = 600

_encode = msgspec.json.Encoder().encode


class Arrival(NamedTuple):
    """A message, with what `PageTable.take` needs to know of it."""

    incident: Incident
    raw: bytes
    partition: int = 0
    published: float = math.inf
    began: float = 0.0


class Triage:
    """For one receiver. A webhook takes `only` its own route, and is sent no page that is held.

    Alertmanager takes every route, and held pages too, with a label that says so.
    """

    def __init__(self, table: PageTable, routes: list[Route], only: str | None = None) -> None:
        self.table, self._routes, self._only = table, routes, only
        self.budgets = {
            each.name: each.pages_per_week
            for each in routes
            if each.pages_per_week is not None and only in (None, each.name)
        }
        self.scales: ranks.Scales = {}
        # By route with a budget, when the history that it has seen begins.
        self.since: dict[str, float] = {}
        # When a digest was last due.
        self.digested: float | None = None
        self.ranked: dict[str, Ranked] = {}
        self.held: dict[str, Held] = {}
        # The ids in each that differ from what is stored, or are gone.
        self.changed_ranked: set[str] = set()
        self.changed_held: set[str] = set()
        # The data's clock, and the size of the largest group that was last ranked.
        self._newest, self._largest = -math.inf, 0

    def note(self, incident: Incident) -> None:
        """Any incident shows that the fleet was watched by then, whether or not it alerted."""
        for route in self.budgets if incident.gravity else ():
            self.since[route] = min(self.since.get(route, math.inf), incident.at.timestamp())

    def learn(self, past: Iterable[Arrival]) -> None:
        """Rank messages that were taken before their route had a budget. None pages by this."""
        scratch = Triage(PageTable((), 0, from_start=False), self._routes, self._only)
        scratch.scales = self.scales
        scratch.enter(each._replace(published=math.inf) for each in past)
        known = {each.route for each in self.ranked.values()}
        found = {name: each for name, each in scratch.ranked.items() if each.route not in known}
        self.ranked |= found
        self.changed_ranked.update(found)

    def enter(self, arrivals: Iterable[Arrival]) -> Counter[Outcome]:
        """Take messages, and count what they were taken for."""
        outcomes = Counter[Outcome]()
        unranked: dict[str, Arrival] = {}
        for batch in time_batches(arrivals) if self.budgets else ([each] for each in arrivals):
            # Resolves go last, or a gap, which opens and ends at once, would never be ranked.
            ends = [each for each in batch if each.incident.state == "resolved"]
            for each in (each for each in batch if each.incident.state != "resolved"):
                outcomes[outcome := self._take(each)] += 1
                if outcome in ("news", "history") and self.budgets:
                    unranked[each.incident.id] = each
            enough = self._largest < LARGE_GROUP or 2 * len(unranked) > self._largest
            if enough or any(each.incident.id in unranked for each in ends):
                self._rank(unranked)
            outcomes.update(map(self._take, ends))
        self._rank(unranked)
        return outcomes

    def line(self, route: str, now: float, without: str | None = None) -> float:
        others = (e for e in self.ranked.values() if e.route == route and e.id != without)
        return ranks.line(others, self.budgets[route], now, self.since.get(route, now))

    def pages_in_week(self, route: str, now: float) -> int:
        times = (each.paged for each in self.ranked.values() if each.route == route)
        return sum(at is not None and now - ranks.WEEK < at for at in times)

    def wake(self, names: Iterable[str]) -> None:
        """As `PageTable.wake`, and those that are held go to the next digest."""
        for page in self.table.wake(names):
            self._note_for_digest(page)

    def forget(self, now: float) -> None:
        """Drop what can no longer matter. `now` is by the clock that messages are published by."""
        self.table.forget(now)
        for each in list(self.ranked.values()):
            if each.at < self._newest - ranks.lookback(self.budgets.get(each.route, 0)):
                self._drop_rank(each.id)

    def seal(self, due: float) -> None:
        """If a digest has come due since the last, fix its contents: all that is held now."""
        if self.digested is not None and due > self.digested:
            for each in self.held.values():
                if each.digest is None:
                    each.digest = due
                    self.changed_held.add(each.id)
        self.digested = max(due, self.digested or due)

    def drop_held(self, names: Iterable[str]) -> None:
        for name in names:
            if self.held.pop(name, None):
                self.changed_held.add(name)

    def _take(self, arrival: Arrival) -> Outcome:
        incident, table = arrival.incident, self.table
        self.note(incident)
        route, page = route_of(incident, self._routes).name, table.pages.get(incident.id)
        if self._only not in (None, route):
            # A page that was sent stays until it resolves. One that is held is handed over.
            if page and page.held and incident.at >= page.latest.at and not incident.end:
                table.drop(page.id)
                self._unhold(page.id)
            if incident.id not in table.pages:
                return "other_route" if incident.alerted else "not_alerted"
            route = self._only or route
        outcome = table.take(*arrival)
        if outcome in ("news", "history") and (now := table.pages.get(incident.id)):
            if page is None:
                now.held = route in self.budgets and not _always_pages(incident)
            elif now.route != route:
                now.group = None
            now.route = route
            if now.held:
                now.withheld = b"" if now.resolved else arrival.raw
            if route not in self.budgets:
                self._release(now)
            self._note_for_digest(now)
        return outcome

    def _rank(self, unranked: dict[str, Arrival]) -> None:
        if not unranked:
            return
        pages, published = self.table.pages, max(each.published for each in unranked.values())
        changed = [pages[name] for name in unranked if name in pages]
        unranked.clear()
        self._largest = 0
        for route in self.budgets:
            if own := [page.latest for page in changed if page.route == route]:
                now = max(each.at for each in own).timestamp()
                # A feed whose clock is far ahead must not make the others' ranks old.
                self._newest = max(self._newest, min(now, published))
                peers = (p.latest for p in pages.values() if p.route == route and not p.resolved)
                for group in groups_around(own, peers):
                    self._largest = max(self._largest, len(group.incidents))
                    self._rank_group([pages[each.id] for each in group.incidents], route, now)

    def _rank_group(self, members: list[Page], route: str, now: float) -> None:
        entry = self._entry_of(members, route, now)
        rank = ranks.rank((page.latest for page in members), self.scales)
        if rank > entry.rank:
            entry.rank, entry.at = rank, now
        pages_anyway = any(not page.held or _always_pages(page.latest) for page in members)
        if pages_anyway or rank > self.line(route, now, without=entry.id):
            for page in members:
                self._release(page)
            if entry.paged is None and any(page.news for page in members):
                entry.paged = now

    def _entry_of(self, members: list[Page], route: str, now: float) -> Ranked:
        """A group's entry among the ranks. Groups that turn out to be one share an entry."""
        names = {page.group for page in members if page.group and page.group in self.ranked}
        known = sorted((self.ranked[n] for n in names), key=lambda e: (e.paged is None, e.id))
        entry = known[0] if known else Ranked(id=f"{route} {members[0].id}", route=route, at=now)
        for other in known[1:]:
            if other.paged is None:
                self._drop_rank(other.id)
        self.ranked[entry.id] = entry
        self.changed_ranked.add(entry.id)
        for page in members:
            if page.group != entry.id:
                page.group = entry.id
                self.table.changed.add(page.id)
        return entry

    def _drop_rank(self, name: str) -> None:
        del self.ranked[name]
        self.changed_ranked.add(name)

    def _release(self, page: Page) -> None:
        """Let a held page be sent, beginning with its newest message."""
        if page.held and not page.resolved:
            page.unsent = [page.withheld or _encode(bare(page.latest))]
            page.held, page.withheld = False, b""
            self.table.changed.add(page.id)
            self._unhold(page.id)

    def _unhold(self, name: str) -> None:
        if name in self.held and self.held[name].digest is None:
            self.drop_held([name])

    def _note_for_digest(self, page: Page) -> None:
        """Keep a held page from the webhook, and note it for the digest unless one has named it."""
        if not page.held or self._only is None:
            return
        page.unsent = []
        was = self.held.get(page.id)
        if (page.news and not page.filed) or (was and was.digest is None):
            page.filed = True
            self.held[page.id] = held_of(page)
            self.changed_held.add(page.id)


def time_batches(arrivals: Iterable[Arrival]) -> Iterator[list[Arrival]]:
    """By the data's clock, a few seconds at a time. Each feed's messages keep their order."""
    clocks: dict[str, float] = {}

    def tick(arrival: Arrival) -> float:
        feed, at = arrival.incident.feed, arrival.incident.at.timestamp() // BATCH_SECONDS
        clocks[feed] = max(clocks.get(feed, at), at)
        return clocks[feed]

    batch: list[Arrival] = []
    last, ended = None, set[str]()
    for at, each in sorted(((tick(each), each) for each in arrivals), key=lambda pair: pair[0]):
        if batch and (at != last or each.incident.id in ended):
            yield batch
            batch, ended = [], set()
        batch.append(each)
        last = at
        if each.incident.state == "resolved":
            ended.add(each.incident.id)
    if batch:
        yield batch


def _always_pages(incident: Incident) -> bool:
    """It has a high priority, or no gravity to be ranked by, as from an earlier release's `run`."""
    return incident.priority == "high" or not incident.gravity


def held_of(page: Page) -> Held:
    latest, stream = page.latest, "".join(page.latest.streams[:1])
    return Held(
        id=page.id,
        feed=latest.feed,
        stream=stream,
        at=latest.at.timestamp(),
        open=page.resolved is None,
        gravity=latest.gravity,
        change=abs(latest.moves[stream].change) if stream in latest.moves else 0.0,
        summary=latest.summary[:_SUMMARY_CHARACTERS],
    )
