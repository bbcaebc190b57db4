"""When an incident of values is over: each of its streams has recovered, or been accepted."""

from tracec.core.alerts import incidents, telling
from tracec.core.alerts.incidents import Moment
from tracec.core.alerts.scene import Scene
from tracec.core.live import trouble
from tracec.core.live.memory import HOURS_LEFT, PAST_LIMIT, Finding
from tracec.schemas.incidents import Open


def ends(now: Moment, incident: Open, scene: Scene) -> bool:
    """Count this window for or against each of its streams, and resolve it if none is left."""
    resolution = "recovered"
    for name in list(incident.calm):
        if name in scene.muted:
            ending = None if incidents.is_held(now, incident) else "muted"
        else:
            ending = _ending(now, incident, name, scene.findings[name])
        if ending:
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
    if found.at_limit:
        # A limit is never accepted as normal.
        incident.calm[name] = 0
        return None
    back = _is_back_from_limit(incident, name, found)
    if found.rows:
        incident.calm[name] = incident.calm[name] + 1 if found.calm or back else 0
    overdue = trouble.is_overdue(now.number - incident.opened - 1, now.seconds, found.down)
    # The scorer says when a stream that it holds is accepted, as long as it has values.
    overdue &= not (found.held and found.rows)
    if found.accepted or (overdue and not incident.calm[name]):
        return "recovered" if found.released else "accepted"
    calm = incident.calm[name] >= max(trouble.CALM_WINDOWS, incident.patience)
    return "recovered" if calm and (found.released or overdue or back or not found.held) else None


def _is_back_from_limit(incident: Open, name: str, found: Finding) -> bool:
    """After long at a limit, coming back is itself a departure, and must not keep the page open."""
    extent, told = incident.extent, incident.departure
    if not (extent and told and extent.stream == name and HOURS_LEFT <= told.measure <= PAST_LIMIT):
        return False
    return (extent.worst - extent.usual) * (found.worst - found.usual) < 0
