"""What quiet costs: the alerts that each threshold of gravity sends, and the faults it catches.

Gravity does not depend on `alerts.once_in`, so one run of the detector answers for every threshold.
"""

from collections.abc import Iterable
from typing import NamedTuple

from msgspec import Struct

from tracec.core.alerts.thresholds import alert_threshold
from tracec.schemas.messages import Incident
from tracec.schemas.rows import Row
from tracec.schemas.snapshot import Shape
from tracec.tools.evaluation.faults import Fault
from tracec.tools.evaluation.incidents import a_year, by_incident

# None is under the default: a louder setting opens incidents that this run has not seen.
ONCE_IN = (90.0, 180.0, 365.0, 730.0, 1825.0, 3650.0, 36_500.0)
# The reasons for not alerting that another threshold could change.
_BY_THRESHOLD = (None, "mild", "budget")


class PlantedFault(NamedTuple):
    """A fault that was written into the rows, and the messages of each incident that met it."""

    # "plain" for an outage, a freeze or a surge; "drill" for the subtler kinds of faults.py.
    family: str
    # In seconds since 1970, to the end of the window in which it would last be seen.
    start: int
    end: int
    incidents: list[list[Incident]]

    def alerts_at(self, threshold: float) -> bool:
        """An incident that had passed the threshold before the fault tells nobody of it."""
        return any(
            _alerts_at(history[-1], threshold)
            and not any(_alerts_at(e, threshold) for e in history if e.at.timestamp() <= self.start)
            for history in self.incidents
        )


class Caught(Struct):
    faults: int
    caught: int


class Threshold(Struct):
    once_in: float
    gravity: float
    # Incidents that pass it, in the rows as they are.
    alerts: int
    alerts_a_year: float
    # By family.
    faults: dict[str, Caught]


def _alerts_at(message: Incident, threshold: float) -> bool:
    return message.gravity >= threshold and (message.alerted or message.withheld in _BY_THRESHOLD)


def with_incidents(
    family: str, faults: list[Fault], rows: list[Row], shape: Shape, messages: list[Incident]
) -> list[PlantedFault]:
    """Each fault of one run, with the incidents of that run that met it."""
    histories, found = by_incident(messages), []
    for fault in faults:
        start, end = fault.span(rows, shape)
        begun = (each for each in histories if each[0].at.timestamp() <= end)
        met = [each for each in begun if not each[-1].end or each[-1].end.timestamp() > start]
        found.append(PlantedFault(family, start, end, met))
    return found


def tally(outcomes: Iterable[tuple[str, bool]]) -> dict[str, Caught]:
    """
    >>> tally([("plain", True), ("plain", False)])
    {'plain': Caught(faults=2, caught=1)}
    """
    counts: dict[str, Caught] = {}
    for family, caught in outcomes:
        count = counts.setdefault(family, Caught(0, 0))
        count.faults, count.caught = count.faults + 1, count.caught + caught
    return counts


def sweep(
    messages: list[Incident], faults: list[PlantedFault], seconds: int, once_in: float
) -> list[Threshold]:
    """The usual settings and the feed's own, the loudest first."""
    latest, found = [history[-1] for history in by_incident(messages)], []
    for days in sorted({*ONCE_IN, once_in}):
        gravity = alert_threshold(days)
        alerts = sum(_alerts_at(each, gravity) for each in latest)
        caught = tally((fault.family, fault.alerts_at(gravity)) for fault in faults)
        found.append(Threshold(days, gravity, alerts, a_year(alerts, seconds), caught))
    return found
