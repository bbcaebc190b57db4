"""The list of incidents, as the fleet's page and `tracec incidents` both give it."""

from collections.abc import Collection, Iterable, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from tracec.consumer.display import words
from tracec.core.alerts.sentences import duration
from tracec.core.alerts.thresholds import ALERT, CRITICAL, alert_threshold
from tracec.core.config.names import covers
from tracec.core.config.policy import policy_of, rules_of, unit_of
from tracec.core.config.shape import settings_of, timezone_of
from tracec.core.paging.groups import Group, group_incidents
from tracec.schemas.messages import Incident
from tracec.schemas.policy import Policy
from tracec.schemas.settings import Settings

RECENT = timedelta(days=1)


def named(wanted: str, names: Iterable[str]) -> set[str]:
    """Those that a name, a host or a pattern covers, or failing that, those that hold the text.

    >>> named("web-1", ["web-1:9100", "web-10"]), named("DB", ["web-1", "db-1"])
    ({'web-1:9100'}, {'db-1'})
    """
    every, part = set(names), wanted.casefold()
    return {n for n in every if covers(wanted, n)} or {n for n in every if part in n.casefold()}


def selected(incidents: Collection[Incident], feeds: set[str], stream: str) -> list[Incident]:
    found = [each for each in incidents if each.feed in feeds]
    if not stream:
        return found
    streams = named(stream, (name for each in incidents for name in each.streams))
    return [each for each in found if not streams.isdisjoint(each.streams)]


def gravity_of(incident: Incident) -> float:
    """An earlier release's message has no gravity, and gets the least that its severity implies."""
    if incident.gravity or not incident.alerted:
        return incident.gravity
    return CRITICAL if incident.severity == "critical" else ALERT


def gravest_first(incidents: Iterable[Incident]) -> list[Group]:
    """In the groups that pages would make, with the open before the resolved."""

    def order(incident: Incident) -> tuple[bool, float]:
        return incident.state == "resolved", -gravity_of(incident)

    groups = (Group(tuple(sorted(g.incidents, key=order))) for g in group_incidents(incidents))
    return sorted(groups, key=lambda group: order(group.incidents[0]))


def by_gravity(incidents: Iterable[Incident]) -> list[Incident]:
    return sorted(incidents, key=lambda each: (-gravity_of(each), each.start, each.id))


def group_of(incident: Incident, incidents: Iterable[Incident]) -> Group:
    """As with pages, those that alerted are grouped apart from those that did not."""
    peers = (e for e in incidents if e.alerted == incident.alerted and e.id != incident.id)
    groups = gravest_first([incident, *peers])
    return next(group for group in groups if any(each is incident for each in group.incidents))


def by_age(groups: Iterable[Group], now: datetime) -> Iterator[tuple[str, Group]]:
    """Each under its heading. The open and the recent keep their order, which is gravest first."""
    ends = [(group.end, group) for group in groups]
    over = [(end, group) for end, group in ends if end]
    yield from (("Open", group) for end, group in ends if not end)
    yield from (("Resolved in the last day", group) for end, group in over if now - end < RECENT)
    over.sort(key=lambda pair: pair[0], reverse=True)
    yield from (("Earlier", group) for end, group in over if now - end >= RECENT)


def lasted(start: datetime, end: datetime) -> str:
    """To the nearest of the unit that suits it."""
    seconds = max((end - start).total_seconds(), 0)
    unit = next((unit for unit in (86_400, 3600, 60) if seconds >= 2 * unit), 1)
    return duration(round(seconds / unit) * unit)


class FeedFormat(NamedTuple):
    """How a feed's times and values are written, as in its sentences."""

    timezone: str
    streams: list[str]
    policy: Policy

    @classmethod
    def of(cls, settings: Settings, feed: str, streams: list[str]) -> "FeedFormat":
        policy = policy_of(feed, settings_of(feed, settings))
        return cls(timezone_of(feed, streams, settings), streams, policy)

    @property
    def threshold(self) -> float:
        return alert_threshold(self.policy.alerts.once_in)

    def limits(self, stream: str) -> dict[str, float]:
        rules = rules_of(stream, self.policy)
        given = {"max": rules.max, "min": rules.min}
        return {name: value for name, value in given.items() if value is not None}

    def unit(self, stream: str) -> str:
        return unit_of(stream, self.policy)

    def caption(self, stream: str) -> str:
        return words.caption(stream, self.streams, self.policy)
