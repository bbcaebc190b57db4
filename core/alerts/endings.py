"""When an incident of values is over: each of its streams has recovered, or been accepted."""

from tracec.core.alerts import description, incidents
from tracec.core.alerts.context import AlertContext, ScoredRow
from tracec.core.live import quarantine
from tracec.core.live.layout import Measure
from tracec.core.live.model import Finding
from tracec.schemas.incidents import OpenIncident


def ends(now: AlertContext, incident: OpenIncident, row: ScoredRow) -> bool:
    """Count this window for or against each of its streams, and resolve it if none is left."""
    resolution = "recovered"
    for name in list(incident.calm):
        if name in row.muted:
            ending = None if incidents.is_held(now, incident) else "muted"
        else:
            ending = _ending(now, incident, name, row.findings[name])
        if ending:
            del incident.calm[name]
            resolution = resolution if ending == "recovered" else ending
            if incident.message.alerted:
                now.ledger.lapsed[name] = incident.last_anomalous
    if not incident.calm:
        end = incidents.end_of(now, incident.last_anomalous) if resolution == "recovered" else None
        drawn = description.excerpts_of(now, row, incident.message.streams)
        incidents.resolve(now, incident, resolution, end, drawn)
    return not incident.calm


def _ending(now: AlertContext, incident: OpenIncident, name: str, found: Finding) -> str | None:
    if found.at_limit:
        # A limit is never accepted as normal.
        incident.calm[name] = 0
        return None
    back = _is_back_from_limit(incident, name, found)
    if found.rows:
        incident.calm[name] = incident.calm[name] + 1 if found.calm or back else 0
    overdue = quarantine.is_overdue(now.number - incident.opened - 1, now.seconds, found.down)
    # The scorer says when a stream that it holds is accepted, as long as it has values.
    overdue &= not (found.quarantined and found.rows)
    if found.accepted or (overdue and not incident.calm[name]):
        return "recovered" if found.released else "accepted"
    calm = incident.calm[name] >= max(quarantine.CALM_WINDOWS, incident.patience)
    return (
        "recovered"
        if calm and (found.released or overdue or back or not found.quarantined)
        else None
    )


def _is_back_from_limit(incident: OpenIncident, name: str, found: Finding) -> bool:
    """After long at a limit, coming back is itself a departure, and must not keep the page open."""
    extent, departure = incident.extent, incident.departure
    if not (
        extent
        and departure
        and extent.stream == name
        and Measure.HOURS_LEFT <= departure.measure <= Measure.PAST_LIMIT
    ):
        return False
    return (extent.worst - extent.usual) * (found.worst - found.usual) < 0
