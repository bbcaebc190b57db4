"""What the report lists: each incident with its alerts, and each alert that has no incident."""

from datetime import datetime, timedelta
from typing import NamedTuple

from tracec.core.alerts.incidents import ABSENCES
from tracec.schemas.messages import Alert, Incident, Precedent
from tracec.tools.evaluation.backtest import Backtest
from tracec.tools.evaluation.incidents import Life
from tracec.tools.evaluation.text import duration


class Case(NamedTuple):
    # The id of its place on the page.
    anchor: str
    # A severity; or "withheld" if it did not alert; or "alert" where there is no incident.
    grade: str
    start: datetime
    end: datetime
    # The one that its sentence is about comes first.
    streams: list[str]
    summary: str
    alerts: list[Alert]
    # Higher for one that deserves a look sooner.
    gravity: tuple[float, ...]
    outcome: str = ""
    withheld: str | None = None
    precedent: Precedent | None = None


def grade_of(life: Life) -> str:
    return life.severity if life.alerted else "withheld"


def cases_of(test: Backtest, prefix: str) -> list[Case]:
    """The gravest first: those that alerted, the critical among them, and then by evidence."""
    alerts: dict[str | None, list[Alert]] = {}
    for alert in test.replay.alerts:
        alerts.setdefault(alert.incident, []).append(alert)
    messages: dict[str, list[Incident]] = {}
    for message in test.replay.incidents:
        messages.setdefault(message.id, []).append(message)
    cases = [
        _of_incident(f"{prefix}incident-{number}", life, messages[life.id], alerts.get(life.id, []))
        for number, life in enumerate(test.whole.incidents, 1)
    ]
    cases += (
        _of_alert(f"{prefix}alert-{n}", each) for n, each in enumerate(alerts.get(None, []), 1)
    )
    return sorted(cases, key=lambda case: case.gravity, reverse=True)


def _of_incident(anchor: str, life: Life, messages: list[Incident], alerts: list[Alert]) -> Case:
    told = next((each for each in messages if each.summary == life.summary), messages[0])
    score = max((alert.score for alert in alerts), default=0)
    critical, absent = life.severity == "critical", life.kind in ABSENCES
    return Case(
        anchor=anchor,
        grade=grade_of(life),
        start=life.start,
        end=life.start + timedelta(seconds=life.seconds),
        streams=list(dict.fromkeys([*told.streams[:1], *life.streams])),
        summary=life.summary,
        alerts=alerts,
        gravity=(life.alerted, True, critical, absent, score, life.seconds),
        outcome=f"{life.resolution or 'still open'} after {duration(life.seconds)}",
        withheld=messages[-1].withheld,
        precedent=next((each.precedent for each in reversed(messages) if each.precedent), None),
    )


def _of_alert(anchor: str, alert: Alert) -> Case:
    streams, gravity = [alert.lead_stream], (True, False, -alert.p, alert.score)
    return Case(anchor, "alert", alert.start, alert.end, streams, alert.summary, [alert], gravity)
