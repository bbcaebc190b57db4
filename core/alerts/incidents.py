"""An incident's life, and the alerts that it sends.

    opened ─→ worse ─→ … ─→ resolved: recovered, accepted, muted or retired

`departures.py`, `endings.py` and `absences.py` say when each step is taken, and `decision.py` which
deserve an alert. Every incident is published, with or without one. A feed that dies and what the
user has called urgent alert whatever the budget has left, and a fall to zero may overdraw it.
"""

from datetime import datetime
from operator import attrgetter

from msgspec.structs import replace

from tracec.core.alerts import sentences, thresholds
from tracec.core.alerts.budget import renew
from tracec.core.alerts.context import AlertContext
from tracec.core.config.names import spoken
from tracec.core.live.quarantine import is_overdue
from tracec.core.times.calendar import instant, rfc3339
from tracec.schemas.incidents import OpenIncident, PendingAlert
from tracec.schemas.messages import Budget, Excerpt, Incident, Precedent, Rule

ABSENCES = ("missing", "gap", "silence")
# Alerts for a fall to nothing that a feed may send in a day, once its budget is spent.
OVERDRAFT = 3
# An incident is published again when its gravity has grown by this factor.
STEP = 1.25


def begin(now: AlertContext, kind: str, start: datetime) -> OpenIncident:
    """A new incident, not yet published."""
    now.tally.incidents += 1
    name = f"{now.feed}/incident/{rfc3339(int(now.at.timestamp()))}/{kind}"
    # What pages and what is only recorded can open at one moment.
    twins = sum(each.message.id.startswith(name) for each in now.ledger.open)
    message = Incident(
        feed=now.feed,
        id=f"{name}-{twins + 1}" if twins else name,
        state="opened",
        kind=kind,
        severity="warning",
        start=start,
        end=None,
        at=now.at,
        streams=[],
        summary="",
        alerted=False,
    )
    number = now.number
    incident = OpenIncident(
        message=message, opened=number, calm={}, last_anomalous=number, furthest={}
    )
    now.ledger.open.append(incident)
    return incident


def grade(incident: OpenIncident, parts: dict[str, float]) -> None:
    """Give it the gravity of these parts, unless it has had more."""
    ordered = sorted(parts.items(), key=lambda each: -each[1])
    parts = {view: share for view, part in ordered if (share := round(part, 2))}
    if (gravity := round(sum(parts.values()), 2)) > incident.message.gravity:
        incident.message = replace(incident.message, gravity=gravity, gravity_parts=parts)


def rate(incident: OpenIncident, urgent: bool) -> None:
    """Of one that deserves an alert, whether or not the budget or a gate lets that go."""
    if incident.message.gravity >= thresholds.CRITICAL:
        incident.message = replace(incident.message, severity="critical")
    if urgent:
        incident.message = replace(incident.message, priority="high")


def is_worse(incident: OpenIncident, was: Incident) -> bool:
    """Whether it has changed enough to be published. Gravity goes out in steps."""
    standing = attrgetter("streams", "severity", "priority", "withheld", "alerted")
    step = STEP * max(incident.published, thresholds.ALERT / STEP)
    return standing(incident.message) != standing(was) or incident.message.gravity >= step


def is_held(now: AlertContext, incident: OpenIncident) -> bool:
    """A mute holds a page open, so that the same fault does not page again when it ends."""
    idle = now.number - incident.last_anomalous
    return incident.message.alerted and not is_overdue(idle, now.seconds, True)


def publish(
    now: AlertContext,
    incident: OpenIncident,
    precedent: Precedent | None = None,
    excerpts: dict[str, Excerpt] | None = None,
) -> None:
    """The ledger is journalled with every window, so it keeps no precedent and no excerpts."""
    message = replace(incident.message, extent=incident.extent)
    incident.published, pending = message.gravity, now.ledger.pending
    if pending and pending.incident.id == message.id and message.state != "resolved":
        pending.incident = message
    now.sent.append(replace(message, precedent=precedent, excerpts=excerpts or {}))


def resolve(
    now: AlertContext,
    incident: OpenIncident,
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


def apply_verdicts(now: AlertContext) -> None:
    """A harmless incident is closed. Its streams are followed in silence until they recover."""
    words = {each.incident: each.word for each in now.policy.verdicts}
    now.ledger.lengths = {name: n for name, n in now.ledger.lengths.items() if name in words}
    for incident in [
        each for each in now.ledger.closed if words.get(each.message.id) != "harmless"
    ]:
        # The verdict was taken back.
        now.ledger.closed.remove(incident)
        now.ledger.open.append(incident)
        again = replace(incident.message, state="worse", at=now.at, end=None, resolution=None)
        incident.message = replace(again, summary=incident.summary or again.summary)
        publish(now, incident)
    for incident in [each for each in now.ledger.open if words.get(each.message.id) == "harmless"]:
        if incident.message.kind in ABSENCES:
            resolve(now, incident, "harmless")
        else:
            incident.summary = incident.message.summary
            resolve(now, incident, "harmless", min(now.at, end_of(now, incident.last_anomalous)))
            now.ledger.closed.append(incident)


def has_place(now: AlertContext, spare: int = 0) -> bool:
    renew(now.budget, now.shape, now.number)
    return now.budget.used + spare < now.policy.alerts.budget


def refusal(now: AlertContext, urgent: bool, outage: bool, spare: bool) -> str | None:
    """Why an alert that is deserved cannot go. With `spare`, it must leave a place for another."""
    alerts = now.policy.alerts
    if alerts.gate is not None:
        return "gate"
    room = has_place(now, spare) or urgent or (outage and now.budget.over < OVERDRAFT)
    # A window has one id for an alert of values, so a second waits for the next.
    return None if room and alerts.budget and not now.ledger.pending else "budget"


def alert(
    now: AlertContext, incident: OpenIncident, channel: str, rule: Rule, charged: bool
) -> None:
    """Its next message says that it has alerted, and the Alert goes when the window closes."""
    budget = charge(now, incident, charged)
    now.ledger.pending = PendingAlert(
        incident=incident.message, rule=rule, budget=budget, channel=channel
    )


def charge(now: AlertContext, incident: OpenIncident, charged: bool) -> Budget:
    day, place = renew(now.budget, now.shape, now.number), has_place(now)
    now.budget.used += charged and place
    now.budget.over += charged and not place
    incident.message = replace(incident.message, alerted=True, withheld=None)
    incident.last_alert = now.number
    return Budget(day, now.budget.used, now.policy.alerts.budget)


def end_of(now: AlertContext, number: int) -> datetime:
    return instant((number + 1) * now.seconds)
