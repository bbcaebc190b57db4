"""Where an incident's gravity makes it an alert, and where it makes it critical."""

from tracec.schemas.policy import DEFAULT_ONCE_IN

# At the default `alerts.once_in`.
ALERT = 1.5
# Ten times the days asks for a little over twice the gravity.
POWER = 0.33
CRITICAL = 6.0


def alert_threshold(once_in: float) -> float:
    """
    >>> alert_threshold(90) == ALERT < alert_threshold(365)
    True
    """
    return float(ALERT * (once_in / DEFAULT_ONCE_IN) ** POWER)
