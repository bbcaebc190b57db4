"""An incident's life, and the alerts that it sends.

    opened ─→ worse ─→ … ─→ resolved: recovered, accepted, muted or retired

`departures.py` and `absences.py` say when each step is taken. An incident alerts when it opens, if
the day's budget has a place, or later when it has; and again if it surges. Either way it is
published. A feed that dies alerts whatever the budget has left, and spends none of it.
"""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from msgspec.structs import replace

from tracec.core.alerts import sentences
from tracec.core.alerts.budget import renew
from tracec.core.alerts.evidence import alert_message
from tracec.core.rows.calendar import instant, rfc3339
from tracec.schemas.incidents import Ledger, Open
from tracec.schemas.messages import Budget, Decision, Incident, Output, Rule, Severity, Window
from tracec.schemas.policy import Policy
from tracec.schemas.snapshot import SelectorState, Shape
from tracec.schemas.status import Tally

ABSENCES = ("missing", "gap", "silence")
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


def worsen(now: Moment, incident: Open, **changes: Any) -> None:
    incident.message = replace(incident.message, state="worse", at=now.at, **changes)


def publish(now: Moment, incident: Open) -> None:
    now.said.append(incident.message)


def resolve(now: Moment, incident: Open, resolution: str, end: datetime | None = None) -> None:
    was = incident.message
    end = max(end or now.at, was.start)
    summary = sentences.ending(resolution, was.kind, was.streams, (end - was.start).total_seconds())
    now.ledger.open.remove(incident)
    now.said.append(
        replace(was, state="resolved", at=now.at, end=end, summary=summary, resolution=resolution)
    )


def close_harmless(now: Moment) -> None:
    harmless = {each.incident for each in now.policy.verdicts if each.word == "harmless"}
    for incident in [each for each in now.ledger.open if each.message.id in harmless]:
        resolve(now, incident, "accepted")


def has_place(now: Moment, spare: int = 0) -> bool:
    renew(now.budget, now.shape, now.number)
    return now.budget.used + spare < now.policy.alerts.budget


def alert(now: Moment, incident: Open, evidence: Window, rule: Rule, charged: bool = True) -> None:
    """Send an alert for the incident as it stands."""
    day = renew(now.budget, now.shape, now.number)
    now.budget.used += charged
    now.tally.alerts += 1
    incident.message, incident.last_alert = replace(incident.message, alerted=True), now.number
    budget = Budget(day, now.budget.used, now.policy.alerts.budget)
    now.said.append(
        alert_message(evidence, rule, budget, incident.message.summary, incident.message)
    )


def end_of(now: Moment, number: int) -> datetime:
    return instant((number + 1) * now.seconds)
