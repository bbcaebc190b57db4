"""A feed's incidents from start to end, and their number beside what chance would give."""

from collections.abc import Iterable
from datetime import datetime
from statistics import median
from typing import Literal

from msgspec import Struct, convert
from msgspec.structs import asdict

from tracec.core.alerts.incidents import ABSENCES
from tracec.core.alerts.sentences import duration
from tracec.core.times.calendar import DAY
from tracec.schemas.messages import Incident, Severity

YEAR = 365.25 * DAY
CONFIDENCE = 0.95


class IncidentSummary(Struct, kw_only=True):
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


class IncidentCount(Struct, kw_only=True):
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


def summaries(messages: Iterable[Incident], until: datetime) -> list[IncidentSummary]:
    """In the order in which they opened. `until` is the end of the rows."""
    return [_summary(history, until) for history in by_incident(messages)]


def _summary(history: list[Incident], until: datetime) -> IncidentSummary:
    last = history[-1]
    # A resolve's sentence tells of the recovery, and not of the fault.
    latest = history[-2] if last.state == "resolved" and len(history) > 1 else last
    own = {
        "opened": history[0].at,
        "seconds": ((last.end or max(until, last.start)) - last.start).total_seconds(),
        "summary": next((each for each in history if each.alerted), latest).summary,
    }
    return convert(asdict(last) | own, IncidentSummary)


def median_length(incidents: list[IncidentSummary]) -> str:
    return duration(median(each.seconds for each in incidents)) if incidents else "–"


def against_chance(found: list[IncidentSummary], expected: float) -> IncidentCount:
    """
    >>> against_chance([], expected=10.0)
    IncidentCount(incidents=0, absences=0, expected=10.0, low=4, high=17, verdict='fewer')
    """
    from scipy.stats import poisson

    count, (low, high) = len(found), map(int, poisson.interval(CONFIDENCE, expected))
    return IncidentCount(
        incidents=count,
        absences=sum(each.kind in ABSENCES for each in found),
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
