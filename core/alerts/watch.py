"""One `live` window's decisions: its incidents, and its alert by the dial or by a gate."""

from msgspec.structs import replace

from tracec.core.alerts import absences, departures, ranking
from tracec.core.alerts.departures import Scene
from tracec.core.alerts.evidence import alert_message
from tracec.core.alerts.incidents import ABSENCES, Moment
from tracec.core.live.memory import MUTED, Batch
from tracec.core.policy import matters, rules_of
from tracec.schemas.messages import Incident, Window


def notable(batch: Batch, shift: float) -> set[int]:
    """The windows at which an incident could open. `shift` is the dial's, in slopes."""
    verdicts = batch.verdicts
    high = verdicts["most"] >= verdicts["bar"] + verdicts["slope"] * shift
    return set((high | verdicts["absence"]).nonzero()[0].tolist())


def watch(now: Moment, batch: Batch, place: int, window: Window | None) -> None:
    """`window` is None if nothing in it could be scored."""
    names = now.shape.streams
    findings = dict(zip(names, batch.findings[place], strict=True))
    muted = {names[j] for j in batch.muted[place, :, MUTED].nonzero()[0]}
    absences.follow(now, findings, muted)
    if window:
        scene = Scene(window, batch.verdicts[place], findings, muted)
        departures.follow(now, scene)
        if now.policy.alerts.gate is not None:
            _by_gate(now, scene)


def _by_gate(now: Moment, scene: Scene) -> None:
    """The alert goes by rank. If it falls in an incident, that has alerted."""
    window, now.decision = scene.window, "none"
    lead, found = window.lead_stream, scene.findings[window.lead_stream]
    wanted = matters(rules_of(lead, now.policy), found["observed"], found["expected"])
    if lead in scene.muted or not wanted or window.p > (now.policy.alerts.gate or 0):
        return
    if not (chosen := ranking.choose(now, window)):
        return
    _, summary = departures.describe(now, scene, [lead])
    within = None
    for incident in now.ledger.open:
        if lead in incident.calm and incident.message.kind not in ABSENCES:
            was = incident.message
            within = incident.message = replace(was, alerted=True)
            if was in now.said:
                now.said[now.said.index(was)] = within
            elif not was.alerted:
                within = incident.message = replace(within, state="worse", at=now.at)
                now.said.append(within)
    at = next((n for n, each in enumerate(now.said) if isinstance(each, Incident)), len(now.said))
    now.said.insert(at, alert_message(window, *chosen, summary, within))
