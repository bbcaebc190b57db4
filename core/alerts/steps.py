"""What is said at one row or window of `live`: its incidents, and their alert."""

from msgspec.structs import replace

from tracec.core.alerts import absences, decision, departures, incidents, ranking, telling
from tracec.core.alerts.evidence import alert_message
from tracec.core.alerts.incidents import ABSENCES, Moment
from tracec.core.alerts.scene import Scene
from tracec.schemas.messages import Alert, Incident


def follow(now: Moment, scene: Scene) -> None:
    now.decide(now.ledger.decision)
    incidents.apply_verdicts(now)
    if scene.closed:
        absences.follow(now, scene)
    departures.follow(now, scene)
    now.ledger.decision = "none" if scene.closed else now.decision
    if not scene.closed:
        return
    if now.ledger.pending:
        _send_pending(now, scene)
    elif now.policy.alerts.gate is not None and scene.summary.lead >= 0:
        _by_gate(now, scene, now.policy.alerts.gate)


def _send_pending(now: Moment, scene: Scene) -> None:
    """An Alert has its window's score, so it follows the row at which its incident alerted."""
    pending, now.ledger.pending = now.ledger.pending, None
    assert pending
    told, window = pending.incident, scene.window
    evidence = replace(window, lead_stream=told.streams[0], lead_channel=pending.channel)
    now.decide("alerted")
    now.tally.alerts += 1
    _put_first(now, alert_message(evidence, pending.rule, pending.budget, told.summary, told))


def _by_gate(now: Moment, scene: Scene, gate: float) -> None:
    """The alert goes by rank. If it falls in an incident, that has alerted."""
    window, now.decision = scene.window, "none"
    lead = window.lead_stream
    if window.p > gate or lead in scene.muted or not decision.is_wanted(scene, lead):
        return
    if not (chosen := ranking.choose(now, window)):
        return
    within = None
    for incident in now.ledger.open:
        if lead in incident.calm and incident.message.kind not in ABSENCES:
            was = incident.message
            within = incident.message = replace(was, alerted=True, withheld=None)
            said = [n for n, each in enumerate(now.said) if each.id == was.id]
            for place in said:
                now.said[place] = replace(now.said[place], alerted=True, withheld=None)
            if not said and not was.alerted:
                telling.publish(now, incident, scene, "worse")
    _put_first(now, alert_message(window, *chosen, telling.of_window(now, scene, lead), within))


def _put_first(now: Moment, alert: Alert) -> None:
    at = next((n for n, each in enumerate(now.said) if isinstance(each, Incident)), len(now.said))
    now.said.insert(at, alert)
