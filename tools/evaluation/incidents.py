"""A feed's incidents from start to end, and their number beside what chance would give."""

from collections.abc import Iterable
from datetime import datetime
from statistics import median
from typing import Literal

from msgspec import Struct

from tracec.core.alerts.incidents import ABSENCES
from tracec.core.times.calendar import DAY
from tracec.schemas.messages import Incident, Severity

YEAR = 365.25 * DAY
CONFIDENCE = 0.95


class Life(Struct, kw_only=True):
    """One incident as it last stood, with the sentence of its first alert if it had one."""

    id: str
    kind: str
    severity: Severity
    start: datetime
    opened: datetime
    # None if it is still open. Its length then runs to the end of the rows.
    end: datetime | None
    seconds: float
    streams: list[str]
    summary: str
    alerted: bool
    # Why it never alerted.
    withheld: str | None = None
    resolution: str | None
    gravity: float = 0.0
    gravity_parts: dict[str, float] = {}


class Dial(Struct, kw_only=True):
    """How many incidents there were, beside the estimate for chance. Real faults count too."""

    incidents: int
    # Those of them that were gaps or missing streams.
    absences: int
    expected: float
    # A Poisson count with that mean lies within these, at CONFIDENCE or more.
    low: int
    high: int
    verdict: Literal["fewer", "within", "more"]


def by_incident(messages: Iterable[Incident]) -> list[list[Incident]]:
    found: dict[str, list[Incident]] = {}
    for message in messages:
        found.setdefault(message.id, []).append(message)
    return list(found.values())


def lives(messages: Iterable[Incident], until: datetime) -> list[Life]:
    """In the order in which they opened. `until` is the end of the rows."""
    return [
        Life(
            id=last.id,
            kind=last.kind,
            severity=last.severity,
            start=last.start,
            opened=first.at,
            end=last.end,
            seconds=((last.end or max(until, last.start)) - last.start).total_seconds(),
            streams=last.streams,
            summary=next((m for m in told if m.alerted), _latest(told)).summary,
            alerted=last.alerted,
            withheld=last.withheld,
            resolution=last.resolution,
            gravity=last.gravity,
            gravity_parts=last.gravity_parts,
        )
        for told in by_incident(messages)
        for first, last in [(told[0], told[-1])]
    ]


def _latest(told: list[Incident]) -> Incident:
    return told[-2] if told[-1].state == "resolved" and len(told) > 1 else told[-1]


def median_length(incidents: list[Life]) -> float | None:
    return median(life.seconds for life in incidents) if incidents else None


def dial(found: list[Life], expected: float) -> Dial:
    """
    >>> dial([], expected=10.0)
    Dial(incidents=0, absences=0, expected=10.0, low=4, high=17, verdict='fewer')
    """
    from scipy.stats import poisson

    count, (low, high) = len(found), map(int, poisson.interval(CONFIDENCE, expected))
    return Dial(
        incidents=count,
        absences=sum(life.kind in ABSENCES for life in found),
        expected=round(expected, 6),
        low=low,
        high=high,
        verdict="fewer" if count < low else "more" if count > high else "within",
    )


def a_year(count: int, seconds: float) -> float:
    """
    >>> a_year(3, YEAR / 2)
    6.0
    """
    return count * YEAR / seconds
