"""What `alerts.once_in` asks of an incident, and of an alert."""

from tracec.schemas.policy import DEFAULT_ONCE_IN

# An incident is cheap: it is what chance gives less than once in this many days.
INCIDENT_DAYS = 14.0
# Beyond their records, real streams have heavy tails: ten times as rare is four times as far.
TAIL_POWER = 0.6


def incident_days(once_in: float) -> float:
    return min(once_in, INCIDENT_DAYS)


def strictness(once_in: float) -> float:
    """How many times further past its precedent a stream must go than with the default."""
    return float((once_in / DEFAULT_ONCE_IN) ** TAIL_POWER)
