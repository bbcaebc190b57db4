"""What `alerts.once_in` asks of an incident and of an alert, and what makes an alert critical."""

from tracec.core.live.gravity import GRAVE
from tracec.schemas.policy import DEFAULT_ONCE_IN

# At the default `alerts.once_in`.
ALERT = GRAVE
# Ten times the days asks for a little over twice the gravity.
POWER = 0.33
CRITICAL = 6.0
# An incident is cheap: a score opens one if chance gives it less than once in this many days.
INCIDENT_DAYS = 14.0


def alert_threshold(once_in: float) -> float:
    """
    >>> alert_threshold(90) == ALERT < alert_threshold(365)
    True
    """
    return float(ALERT * (once_in / DEFAULT_ONCE_IN) ** POWER)


def incident_threshold(once_in: float) -> float:
    """The gravity that opens an incident. A quieter setting still records as much."""
    return min(alert_threshold(once_in), ALERT)


def incident_days(once_in: float) -> float:
    return min(once_in, INCIDENT_DAYS)
