"""What the report lists: each incident with its alerts, and each alert that has no incident."""

from typing import NamedTuple

from tracec.core.alerts.incidents import ABSENCES
from tracec.schemas.messages import Alert
from tracec.tools.evaluation.incidents import Life
from tracec.tools.evaluation.text import duration


class Case(NamedTuple):
    # The id of its place on the page.
    anchor: str
    # A severity, or "alert" where there is no incident.
    grade: str
    start: int
    end: int
    # The leading one first.
    streams: list[str]
    summary: str
    outcome: str
    alerts: list[Alert]


def cases_of(incidents: list[Life], alerts: list[Alert], prefix: str) -> list[Case]:
    """Critical incidents first, by their evidence; and last, the rarest of the other alerts."""
    by_incident: dict[str | None, list[Alert]] = {}
    for alert in alerts:
        by_incident.setdefault(alert.incident, []).append(alert)

    def gravity(life: Life) -> tuple[bool, bool, float]:
        score = max((alert.score for alert in by_incident.get(life.id, [])), default=0)
        return life.severity == "critical", life.kind in ABSENCES, score

    alone = sorted(by_incident.get(None, []), key=lambda alert: (alert.p, -alert.score))
    return [
        _of_incident(f"{prefix}incident-{number}", life, by_incident.get(life.id, []))
        for number, life in enumerate(sorted(incidents, key=gravity, reverse=True), 1)
    ] + [_of_alert(f"{prefix}alert-{number}", alert) for number, alert in enumerate(alone, 1)]


def _of_incident(anchor: str, life: Life, alerts: list[Alert]) -> Case:
    start = int(life.start.timestamp())
    outcome = f"{life.resolution or 'still open'} after {duration(life.seconds)}"
    return Case(
        anchor=anchor,
        grade=life.severity,
        start=start,
        end=start + int(life.seconds),
        streams=life.streams,
        summary=life.summary,
        outcome=outcome if alerts else f"{outcome}, with no alert",
        alerts=alerts,
    )


def _of_alert(anchor: str, alert: Alert) -> Case:
    start, end = int(alert.start.timestamp()), int(alert.end.timestamp())
    return Case(anchor, "alert", start, end, [alert.lead_stream], alert.summary, "", [alert])
