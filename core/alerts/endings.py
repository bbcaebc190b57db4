"""When an incident of values is over: each of its streams has recovered, or been accepted."""

from tracec.core.alerts import incidents, telling
from tracec.core.alerts.incidents import Moment
from tracec.core.alerts.scene import Scene
from tracec.core.live import trouble
from tracec.core.live.maths import known
from tracec.core.live.memory import DAY, DAYS
from tracec.core.live.precedent import NEXT_TO_NOTHING
from tracec.core.live.room import Finding
from tracec.schemas.incidents import Open


def ends(now: Moment, incident: Open, scene: Scene) -> bool:
    """Count this window for or against each of its streams, and resolve it if none is left."""
    resolution = "recovered"
    for name in list(incident.calm):
        found = scene.findings[name]
        if ending := "muted" if name in scene.muted else _ending(now, incident, name, found):
            del incident.calm[name]
            resolution = resolution if ending == "recovered" else ending
            if incident.message.alerted:
                now.ledger.lapsed[name] = incident.last_troubled
    if not incident.calm:
        end = incidents.end_of(now, incident.last_troubled) if resolution == "recovered" else None
        drawn = telling.excerpts_of(now, scene, incident.message.streams)
        incidents.resolve(now, incident, resolution, end, drawn)
    return not incident.calm


def _ending(now: Moment, incident: Open, name: str, found: Finding) -> str | None:
    age = now.number - incident.opened - 1
    old = found.accepted or trouble.is_overdue(age, now.seconds)
    if name in incident.down and known(found.observed):
        # The scorer learns to live with a fall to nothing. Its page stays, for as long as the
        # stream's history can say what it was.
        down = abs(found.observed) <= NEXT_TO_NOTHING * incident.down[name]
        if (
            down
            and not (found.accepted and found.released)
            and (not old or age * now.seconds < DAYS * DAY)
        ):
            incident.calm[name], incident.outage = 0, now.number
            return None
        del incident.down[name]
        if old:
            return "accepted" if down else "recovered"
    if found.scored:
        incident.calm[name] = incident.calm[name] + 1 if found.calm else 0
    if old:
        return "recovered" if found.released else "accepted"
    calm = incident.calm[name] >= max(trouble.CALM_WINDOWS, incident.patience)
    return "recovered" if calm and (found.released or not found.held) else None
