"""What `notify` would have sent: its own steps, run by the data's clock.

It is a discrete-event simulation, with no parameters beyond the settings of [notify]. Alerts enter
a `Triage` in the order of their times, and between them each group is sent as it falls due.
Deliveries take no time and never fail.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import msgspec

from tracec.core.paging.pacing import Pacer, count_fleet, mark_sent, message_of
from tracec.core.paging.pages import PageTable
from tracec.core.paging.ranks import fleet_scales
from tracec.core.paging.routes import routes_of
from tracec.core.paging.triage import Arrival, Triage, time_batches
from tracec.schemas.messages import Incident
from tracec.schemas.notify import GroupMessage, Held, NotifySettings


class Paging(NamedTuple):
    # In the order of sending. A page is the first message with its id, on its route.
    messages: list[GroupMessage]
    # By route: the alerts that did not page, for `digest_of`.
    held: dict[str, list[Held]]
    # By route with a budget: the rank that a group must pass, at the end.
    lines: dict[str, float]

    @property
    def pages(self) -> list[GroupMessage]:
        firsts = {(each.route, each.id): each for each in reversed(self.messages)}
        return sorted(firsts.values(), key=lambda each: each.at)


def backtest(
    incidents: Iterable[Incident],
    usual: Mapping[str, Mapping[str, float]],
    settings: NotifySettings,
) -> Paging:
    """Give every message of each incident, in its feed's order, and each feed's usual levels."""
    incidents, routes, paging = list(incidents), routes_of(settings), Paging([], {}, {})
    alerts = [Arrival(each, msgspec.json.encode(each)) for each in incidents if each.alerted]
    scales = fleet_scales(usual.values())
    end = max((each.at.timestamp() for each in incidents), default=0.0)
    for route in routes:
        triage = Triage(PageTable((), 0, from_start=True), routes, route.name)
        triage.scales = scales
        for each in incidents:
            triage.note(each)
        paging.messages.extend(_sent(triage, alerts, list(usual)))
        paging.held[route.name] = list(triage.held.values())
        paging.lines.update({name: triage.line(name, end) for name in triage.budgets})
    paging.messages.sort(key=lambda each: each.at)
    return paging


def _sent(triage: Triage, alerts: list[Arrival], feeds: list[str]) -> Iterator[GroupMessage]:
    pacer, now = Pacer(), -math.inf

    def send_until(end: float) -> Iterator[GroupMessage]:
        nonlocal now
        while True:
            pages = [page for page in triage.table.live() if not page.held]
            count_fleet(pages, lambda _: feeds)
            at, members = min(
                pacer.schedule(pages, now), key=lambda pair: pair[0], default=(end, [])
            )
            if max(at, now) >= end:
                return
            now = max(at, now)
            yield message_of(members, now)
            mark_sent(members, now)

    for batch in time_batches(alerts):
        at = max(each.incident.at for each in batch).timestamp()
        yield from send_until(at)
        now = max(now, at)
        triage.forget(now)
        triage.enter(batch)
    yield from send_until(math.inf)
