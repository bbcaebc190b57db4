"""The one decision: an incident alerts when its gravity passes a threshold.

The user's own word applies after that: verdicts, `pages`, directions and `min_duration` here, and
the budget in `incidents.py`. A new kind of fault belongs in `live/gravity.py`, and not here.
"""

from tracec.core.alerts import thresholds, verdicts
from tracec.core.alerts.incidents import Moment
from tracec.core.alerts.scene import Scene
from tracec.schemas.incidents import Open


def withheld(now: Moment, scene: Scene, incident: Open, name: str, rare: bool) -> str | None:
    """Why this stream does not make its incident alert, or None if it does.

    `rare` says that the window's score is as rare as `alerts.once_in`.
    """
    if word := verdicts.word_on(now, scene, incident, name):
        return None if word == "real" else word
    if not may_page(scene, name):
        return "recorded"
    found, rules = scene.findings[name], scene.rules[name]
    if not is_grave(now, found.gravity, is_urgent(scene, name)) and not (
        rare and now.policy.alerts.every_incident
    ):
        return "mild"
    # A trend towards a limit has lasted for hours, though it is told of only from now.
    lasted = found.rate or found.rows * now.shape.period >= rules.min_duration
    return None if lasted else "brief"


def is_grave(now: Moment, gravity: float, urgent: bool) -> bool:
    """What the user has called urgent is not made to pass a higher threshold than the default."""
    once_in = now.policy.alerts.once_in
    threshold = thresholds.incident_threshold if urgent else thresholds.alert_threshold
    return gravity >= threshold(once_in)


def is_urgent(scene: Scene, name: str) -> bool:
    return scene.rules[name].priority == "high" or scene.findings[name].past_limit


def may_page(scene: Scene, name: str) -> bool:
    """A limit is the user's word on this very value, so it outranks a direction or a default."""
    found, rules = scene.findings[name], scene.rules[name]
    return found.past_limit or bool(rules.pages and _is_in_direction(scene, name))


def is_wanted(scene: Scene, name: str) -> bool:
    return is_large_enough(scene, name) and _is_in_direction(scene, name)


def is_large_enough(scene: Scene, name: str) -> bool:
    found, rules = scene.findings[name], scene.rules[name]
    least = max(rules.min_change, rules.min_share * abs(found.usual))
    return found.past_limit or abs(found.worst - found.usual) >= least


def _is_in_direction(scene: Scene, name: str) -> bool:
    change = scene.findings[name].worst - scene.findings[name].usual
    direction = scene.rules[name].direction or "both"
    return {"rises": change > 0, "falls": change < 0}.get(direction, True)
