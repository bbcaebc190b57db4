"""What the report lists: each incident with its alerts, and each alert that has no incident."""

from datetime import datetime, timedelta
from typing import NamedTuple

from tracec.consumer.display import words
from tracec.core.alerts.sentences import duration
from tracec.schemas.messages import Alert, Incident, Precedent
from tracec.tools.evaluation.backtest import Backtest
from tracec.tools.evaluation.incidents import IncidentSummary, by_incident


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
    order: tuple[float, ...]
    # How it ended, its gravity, and what that is made of.
    outcome: str = ""
    withheld: str | None = None
    precedent: Precedent | None = None


def cases_of(test: Backtest, prefix: str) -> list[Case]:
    """The gravest first: those that alerted, and then the others."""
    alerts: dict[str | None, list[Alert]] = {}
    for alert in test.replay.alerts:
        alerts.setdefault(alert.incident, []).append(alert)
    messages = {told[0].id: told for told in by_incident(test.replay.incidents)}
    cases = [
        _of_incident(f"{prefix}incident-{number}", life, messages[life.id], alerts.get(life.id, []))
        for number, life in enumerate(test.whole.incidents, 1)
    ]
    cases += (
        _of_alert(f"{prefix}alert-{n}", each) for n, each in enumerate(alerts.get(None, []), 1)
    )
    return sorted(cases, key=lambda case: case.order, reverse=True)


def _of_incident(
    anchor: str, life: IncidentSummary, messages: list[Incident], alerts: list[Alert]
) -> Case:
    told = next((each for each in messages if each.summary == life.summary), messages[0])
    ending = f"{life.resolution or 'still open'} after {duration(life.seconds)}.".capitalize()
    gravity = f" Gravity {words.gravity(life.gravity)}: {words.made_of(life.gravity_parts)}."
    return Case(
        anchor=anchor,
        grade=life.severity if life.alerted else "withheld",
        start=life.start,
        end=life.start + timedelta(seconds=life.seconds),
        streams=list(dict.fromkeys([*told.streams[:1], *life.streams])),
        summary=life.summary,
        alerts=alerts,
        order=(life.alerted, True, life.gravity, max((each.score for each in alerts), default=0)),
        outcome=ending + gravity * bool(life.gravity_parts),
        withheld=messages[-1].withheld,
        precedent=next((each.precedent for each in reversed(messages) if each.precedent), None),
    )


def _of_alert(anchor: str, alert: Alert) -> Case:
    streams, order = [alert.lead_stream], (True, False, -alert.p, alert.score)
    return Case(anchor, "alert", alert.start, alert.end, streams, alert.summary, [alert], order)
