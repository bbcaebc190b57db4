"""One `live` window's decisions: its incidents, and its alert by their merits or by a gate."""

from msgspec.structs import replace

from tracec.core.alerts import absences, departures, incidents, ranking, telling
from tracec.core.alerts.evidence import alert_message
from tracec.core.alerts.incidents import ABSENCES, Moment
from tracec.core.alerts.scene import Scene
from tracec.core.config.policy import matters
from tracec.schemas.messages import Incident


def follow(now: Moment, scene: Scene) -> None:
    incidents.close_harmless(now)
    absences.follow(now, scene)
    if scene.summary.lead >= 0:
        departures.follow(now, scene)
        if now.policy.alerts.gate is not None:
            _by_gate(now, scene, now.policy.alerts.gate)


def _by_gate(now: Moment, scene: Scene, gate: float) -> None:
    """The alert goes by rank. If it falls in an incident, that has alerted."""
    window, now.decision = scene.window, "none"
    lead, found = window.lead_stream, scene.findings[window.lead_stream]
    wanted = matters(scene.rules[lead], found.observed, found.expected)
    if lead in scene.muted or not wanted or window.p > gate:
        return
    if not (chosen := ranking.choose(now, window)):
        return
    before = telling.precedent_of(now, scene, lead, alerts=True)
    summary = telling.sentence(now, scene, telling.extent_of(now, scene, lead), before, [])
    within = None
    for incident in now.ledger.open:
        if lead in incident.calm and incident.message.kind not in ABSENCES:
            was = incident.message
            within = incident.message = replace(was, alerted=True, withheld=None)
            said = [n for n, each in enumerate(now.said) if each.id == was.id]
            for place in said:
                now.said[place] = replace(now.said[place], alerted=True, withheld=None)
            if not said and not was.alerted:
                incident.message = replace(within, state="worse", at=now.at)
                incidents.publish(now, incident, before, telling.excerpts_of(now, scene, [lead]))
    at = next((n for n, each in enumerate(now.said) if isinstance(each, Incident)), len(now.said))
    now.said.insert(at, alert_message(window, *chosen, summary, within))
