"""The one decision: an incident alerts when its gravity passes a threshold.

The user's own word applies after that: verdicts, `pages`, directions and `min_duration` here, and
the budget in `incidents.py`. A new kind of fault belongs in `live/gravity.py`, and not here.
"""

from tracec.core.alerts import thresholds, verdicts
from tracec.core.alerts.context import AlertContext, ScoredRow
from tracec.schemas.incidents import OpenIncident


def withheld(
    now: AlertContext, row: ScoredRow, incident: OpenIncident, name: str, rare: bool
) -> str | None:
    """Why this stream does not make its incident alert, or None if it does.

    `rare` says that the window's score is as rare as `alerts.once_in`.
    """
    if word := verdicts.word_on(now, row, incident, name):
        return None if word == "real" else word
    if not may_page(row, name):
        return "recorded"
    found, rules = row.findings[name], row.rules[name]
    if not is_grave(now, found.gravity, is_urgent(row, name)) and not (
        rare and now.policy.alerts.every_incident
    ):
        return "mild"
    # A trend towards a limit has lasted for hours, though it is reported only from now.
    lasted = found.rate or found.rows * now.shape.period >= rules.min_duration
    return None if lasted else "brief"


def is_grave(now: AlertContext, gravity: float, urgent: bool) -> bool:
    """What the user has called urgent is not made to pass a higher threshold than the default."""
    once_in = now.policy.alerts.once_in
    threshold = thresholds.incident_threshold if urgent else thresholds.alert_threshold
    return gravity >= threshold(once_in)


def is_urgent(row: ScoredRow, name: str) -> bool:
    return row.rules[name].priority == "high" or row.findings[name].past_limit


def may_page(row: ScoredRow, name: str) -> bool:
    """A limit is the user's word on this very value, so it outranks a direction or a default."""
    found, rules = row.findings[name], row.rules[name]
    return found.past_limit or bool(rules.pages and _is_in_direction(row, name))


def is_wanted(row: ScoredRow, name: str) -> bool:
    return is_large_enough(row, name) and _is_in_direction(row, name)


def is_large_enough(row: ScoredRow, name: str) -> bool:
    found, rules = row.findings[name], row.rules[name]
    least = max(rules.min_change, rules.min_share * abs(found.usual))
    return found.past_limit or abs(found.worst - found.usual) >= least


def _is_in_direction(row: ScoredRow, name: str) -> bool:
    change = row.findings[name].worst - row.findings[name].usual
    direction = row.rules[name].direction or "both"
    return {"rises": change > 0, "falls": change < 0}.get(direction, True)
