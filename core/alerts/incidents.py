"""An incident's life, and the alerts that it sends.

    opened ─→ worse ─→ … ─→ resolved: recovered, accepted, muted or retired

`departures.py`, `endings.py` and `absences.py` say when each step is taken, and `waking.py` which
deserve an alert. Every incident is published, with or without one. A feed that dies alerts whatever
the budget has left, and a fall to nothing may overdraw it.
"""

from dataclasses import dataclass, field
from datetime import datetime

from msgspec.structs import replace

from tracec.core.alerts import sentences
from tracec.core.alerts.budget import renew
from tracec.core.alerts.evidence import alert_message
from tracec.core.config.names import spoken
from tracec.core.live.memory import HOUR
from tracec.core.live.trouble import ECHO_HOURS
from tracec.core.times.calendar import instant, rfc3339
from tracec.schemas.incidents import Ledger, Open
from tracec.schemas.messages import (
    Alert,
    Budget,
    Decision,
    Excerpt,
    Incident,
    Output,
    Precedent,
    Rule,
    Severity,
    Window,
)
from tracec.schemas.policy import Policy
from tracec.schemas.snapshot import SelectorState, Shape
from tracec.schemas.status import Tally

ABSENCES = ("missing", "gap", "silence")
# Alerts for a fall to nothing that a feed may send in a day, once its budget is spent.
OVERDRAFT = 3
# Within this time of an alert, what else goes wrong or comes back is taken for the same fault.
SAME_FAULT = ECHO_HOURS * HOUR
_WEIGHT: dict[Decision, int] = {"none": 0, "same_episode": 1, "over_budget": 2, "alerted": 3}


@dataclass
class Moment:
    """One window of a feed, or one tick, and what is said at it."""

    feed: str
    shape: Shape
    policy: Policy
    ledger: Ledger
    budget: SelectorState
    tally: Tally
    # The window's number, and the time at which it ends.
    number: int
    at: datetime
    decision: Decision = "none"
    said: list[Output] = field(default_factory=list)

    @property
    def seconds(self) -> int:
        """Of a window."""
        return self.shape.window * self.shape.period

    def is_recent(self, window: int | None) -> bool:
        return window is not None and (self.number - window - 1) * self.seconds < SAME_FAULT

    def has_sent(self, *, absence: bool) -> bool:
        """A window has one id for an alert of absence and one for the rest, so a second waits."""
        leads = (each.lead_channel for each in self.said if isinstance(each, Alert))
        return any((lead == "missing") == absence for lead in leads)

    def decide(self, decision: Decision) -> None:
        self.decision = max(self.decision, decision, key=_WEIGHT.__getitem__)


def begin(
    now: Moment, kind: str, severity: Severity, start: datetime, streams: list[str], summary: str
) -> Open:
    """A new incident, not yet published."""
    now.tally.incidents += 1
    message = Incident(
        feed=now.feed,
        id=f"{now.feed}/incident/{rfc3339(int(now.at.timestamp()))}/{kind}",
        state="opened",
        kind=kind,
        severity=severity,
        start=start,
        end=None,
        at=now.at,
        streams=streams,
        summary=summary,
        alerted=False,
    )
    calm = dict.fromkeys(streams, 0)
    now.ledger.open.append(
        incident := Open(message=message, opened=now.number, calm=calm, last_troubled=now.number)
    )
    return incident


def publish(
    now: Moment,
    incident: Open,
    precedent: Precedent | None = None,
    excerpts: dict[str, Excerpt] | None = None,
) -> None:
    """The ledger is journalled with every window, so it keeps no precedent and no excerpts."""
    message = replace(incident.message, extent=incident.extent)
    now.said.append(replace(message, precedent=precedent, excerpts=excerpts or {}))


def resolve(
    now: Moment,
    incident: Open,
    resolution: str,
    end: datetime | None = None,
    excerpts: dict[str, Excerpt] | None = None,
) -> None:
    was = incident.message
    if was.state == "resolved":
        now.ledger.closed.remove(incident)
        now.ledger.lengths[was.id] = incident.extent.seconds if incident.extent else 0
        return
    end, names = max(end or now.at, was.start), [spoken(n, now.shape.streams) for n in was.streams]
    summary = sentences.ending(resolution, was.kind, names, (end - was.start).total_seconds())
    now.ledger.open.remove(incident)
    # Subscribers know only the four resolutions.
    resolution = "accepted" if resolution == "harmless" else resolution
    incident.message = replace(
        was,
        state="resolved",
        at=max(now.at, was.at),
        end=end,
        summary=summary,
        resolution=resolution,
    )
    publish(now, incident, None, excerpts)


def close_harmless(now: Moment) -> None:
    """Its streams are followed in silence until they recover, or they would open another."""
    words = {each.incident: each.word for each in now.policy.verdicts}
    now.ledger.lengths = {name: n for name, n in now.ledger.lengths.items() if name in words}
    for incident in [each for each in now.ledger.open if words.get(each.message.id) == "harmless"]:
        if incident.message.kind in ABSENCES:
            resolve(now, incident, "harmless")
        else:
            resolve(now, incident, "harmless", min(now.at, end_of(now, incident.last_troubled)))
            now.ledger.closed.append(incident)


def has_place(now: Moment, spare: int = 0) -> bool:
    renew(now.budget, now.shape, now.number)
    return now.budget.used + spare < now.policy.alerts.budget


def refusal(now: Moment, outage: bool, spare: bool) -> str | None:
    """Why an alert that is deserved cannot go. With `spare`, it must leave a place for another."""
    alerts = now.policy.alerts
    if alerts.gate is not None:
        return "gate"
    room = has_place(now, spare) or (outage and alerts.budget and now.budget.over < OVERDRAFT)
    return None if room and not now.has_sent(absence=False) else "budget"


def alert(now: Moment, incident: Open, evidence: Window, rule: Rule, charged: bool = True) -> None:
    """Send an alert for the incident as it stands."""
    day, place = renew(now.budget, now.shape, now.number), has_place(now)
    now.budget.used += charged and place
    now.budget.over += charged and not place
    now.tally.alerts += 1
    message = incident.message = replace(incident.message, alerted=True, withheld=None)
    incident.last_alert, incident.alerted_for = now.number, message.streams
    budget = Budget(day, now.budget.used, now.policy.alerts.budget)
    now.said.append(alert_message(evidence, rule, budget, message.summary, message))
    if evidence.channels:
        now.decide("alerted")


def end_of(now: Moment, number: int) -> datetime:
    return instant((number + 1) * now.seconds)
