"""The budget of pages as `notify` has stored it: what has paged, and what has not. No I/O."""

import threading
from collections import Counter
from contextlib import suppress
from typing import Any, NamedTuple

import msgspec

from tracec.core.paging import ranks
from tracec.core.paging.digest import digest_of
from tracec.core.paging.triage import held_of
from tracec.schemas.notify import DEFAULT_ROUTE, Digest, Held, Page, Place, Ranked, Route

_decode = msgspec.json.Decoder(Page | Place | Ranked | Held).decode


class BudgetStatus(NamedTuple):
    """How one route stands against its budget."""

    route: str
    budget: float
    # The groups that paged in the last week, the highest first.
    pages: list[Ranked]
    # The rank that a group must pass now.
    line: float


class PageBudget:
    """Follows the pages topic. Each receiver has a consumer group, whose name begins its keys."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._ranked: dict[bytes, Ranked] = {}
        # By group, and then by route: when its history begins.
        self._since: dict[bytes, dict[str, float]] = {}
        # By incident, with its group and, if known, its route. These stay when `notify` drops them.
        self._held: dict[str, tuple[Held, bytes, str | None]] = {}

    def take(self, record: Any) -> None:
        key = record.key or b""
        with self._lock, suppress(ValueError, RecursionError):
            if record.value is None:
                self._ranked.pop(key, None)
                return
            match found := _decode(record.value):
                case Ranked():
                    self._ranked[key] = found
                case Place():
                    self._since.setdefault(_group(key), {}).update(found.since)
                case Held():
                    self._hold(found, _group(key), None)
                case Page() if found.held and found.news:
                    self._hold(held_of(found), _group(key), found.route)
                case Page():
                    self._held.pop(found.id, None)

    def _hold(self, held: Held, group: bytes, route: str | None) -> None:
        self._held.pop(held.id, None)
        self._held[held.id] = held, group, route
        while next(iter(self._held.values()))[0].at < held.at - 2 * ranks.WEEK:
            del self._held[next(iter(self._held))]

    def standings(self, routes: list[Route], now: float) -> list[BudgetStatus]:
        with self._lock:
            return [
                self._standing(each.name, each.pages_per_week, now)
                for each in routes
                if each.pages_per_week is not None
            ]

    def _standing(self, route: str, budget: float, now: float) -> BudgetStatus:
        """Receivers may differ, so this goes by the one that has ranked the most groups."""
        own = {key: each for key, each in self._ranked.items() if each.route == route}
        groups = Counter(map(_group, own))
        group = max(groups, key=groups.__getitem__, default=b"")
        ranked = [each for key, each in own.items() if _group(key) == group]
        pages = [each for each in ranked if each.paged and each.paged > now - ranks.WEEK]
        line = ranks.line(ranked, budget, now, self._since.get(group, {}).get(route, now))
        return BudgetStatus(route, budget, sorted(pages, key=lambda each: -each.rank), line)

    def digest(self, route: str, start: float, end: float) -> Digest:
        with self._lock:
            held = [
                each
                for each, group, own in self._held.values()
                # Only a webhook files alerts for a digest, and it has one route.
                if route == (own or next(iter(self._since.get(group, ())), DEFAULT_ROUTE))
                and start <= each.at <= end
            ]
        return digest_of(held, route, end)


def _group(key: bytes) -> bytes:
    return key.partition(b" ")[0]
