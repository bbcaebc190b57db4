"""Incidents of values: when one opens, alerts, gets worse and ends."""

from msgspec.structs import replace

from tracec.core.alerts import dial, incidents, telling, waking
from tracec.core.alerts.incidents import ABSENCES, Moment
from tracec.core.alerts.scene import Scene
from tracec.core.live import trouble
from tracec.core.live.memory import HOUR, LADDER, LANES
from tracec.core.live.precedent import NEXT_TO_NOTHING
from tracec.core.live.room import BY_OTHERS, Finding
from tracec.core.policy import matters
from tracec.core.rows.calendar import instant
from tracec.schemas.incidents import Open
from tracec.schemas.messages import Severity

# Within this time of an alert, what else goes wrong or comes back is taken for the same fault.
SAME_FAULT = trouble.ECHO_HOURS * HOUR
# After that, it alerts again if it goes this many times as far.
SURGE = 2.5
# A further stream is named if it has this surprise of its own.
NAMED = 7.0


def follow(now: Moment, scene: Scene) -> None:
    """Take each incident through this window, and then see if another opens."""
    ledger = now.ledger
    ledger.lapsed = {n: at for n, at in ledger.lapsed.items() if _is_recent(now, at)}
    for incident in [*_of_values(now), *ledger.closed]:
        _go_on(now, incident, scene)
    claimed = {name for each in (*_of_values(now), *ledger.closed) for name in each.calm}
    if scene.summary.notable and (streams := _unusual(now, scene, set(scene.names) - claimed)):
        _open(now, scene, streams)


def _of_values(now: Moment) -> list[Open]:
    return [each for each in now.ledger.open if each.message.kind not in ABSENCES]


def _is_recent(now: Moment, window: int | None) -> bool:
    return window is not None and (now.number - window - 1) * now.seconds < SAME_FAULT


def _unusual(now: Moment, scene: Scene, names: set[str]) -> list[str]:
    """Those of them that make an incident, the gravest first."""
    found, once_in = scene.findings, now.policy.alerts.once_in
    counting = [name for name in scene.names if name in names and _counts(scene, name)]
    least = min(dial.strictness(once_in), 1.0)
    down = [name for name in counting if found[name].outage >= least]
    news = [name for name in counting if max(found[name].news, found[name].sharp) >= least]
    passes = counting and scene.passes(counting, dial.incident_days(once_in), now.seconds)
    down.sort(key=lambda name: -found[name].evidence)
    return list(dict.fromkeys([*down, *(scene.involved(counting) if passes else []), *news]))


def _counts(scene: Scene, name: str) -> bool:
    found = scene.findings[name]
    settled = found.accepted or (found.held and found.calm)
    if not (found.scored or found.outage >= 1) or name in scene.muted or settled:
        return False
    return matters(scene.rules[name], found.observed, found.expected)


def _open(now: Moment, scene: Scene, streams: list[str]) -> None:
    for earlier in _of_values(now):
        troubled = earlier.last_troubled == now.number
        if now.number - earlier.opened <= 1 or (troubled and _is_recent(now, earlier.last_alert)):
            earlier.calm |= dict.fromkeys(streams, 0)
            _judge(now, earlier, scene, streams, joined=True)
            return
    lead = scene.findings[streams[0]]
    since = instant(lead.since * now.shape.period)
    incident = incidents.begin(now, telling.kind_of(lead), "warning", since, streams, "")
    # One that is back so soon may be flapping, and must stay away for longer to be over.
    lapses = [now.number - now.ledger.lapsed[name] for name in streams if name in now.ledger.lapsed]
    incident.patience = min(2 * max(lapses, default=0), int(SAME_FAULT / now.seconds))
    incident.message = replace(incident.message, streams=[])
    _judge(now, incident, scene, streams, joined=True)


def _go_on(now: Moment, incident: Open, scene: Scene) -> None:
    resolution, extent = "recovered", incident.extent
    lead = extent and scene.findings.get(extent.stream)
    if incident.owed and extent and lead and not lead.down and extent.stream not in scene.muted:
        # It came back before it had lasted, and alerts as the brief fault that it was.
        incident.owed = False
        if incident in now.ledger.open and not incidents.refusal(now, False, False):
            incident.message = replace(incident.message, state="worse", at=now.at)
            _alert(now, incident, scene, extent.stream)
            drawn = telling.excerpts_of(now, scene, incident.message.streams)
            incidents.publish(now, incident, None, drawn)
    for name in list(incident.calm):
        if ending := _ending(now, incident, name, scene):
            del incident.calm[name]
            resolution = resolution if ending == "recovered" else ending
            if incident.message.alerted:
                now.ledger.lapsed[name] = incident.last_troubled
    if not incident.calm:
        end = incidents.end_of(now, incident.last_troubled) if resolution == "recovered" else None
        drawn = telling.excerpts_of(now, scene, incident.message.streams)
        incidents.resolve(now, incident, resolution, end, drawn)
        return
    found = scene.findings
    troubled = {n for n, calm in incident.calm.items() if not calm and found[n].z == found[n].z}
    if troubled:
        incident.last_troubled = now.number
        now.decide("same_episode")
        if extent and extent.stream in troubled:
            incident.extent = telling.extent_of(now, scene, extent.stream, extent)
        if scene.summary.notable and (streams := _unusual(now, scene, troubled)):
            _judge(now, incident, scene, streams, joined=False)


def _ending(now: Moment, incident: Open, name: str, scene: Scene) -> str | None:
    """Count this window for or against one of its streams. Gives why that leaves, if it does."""
    found, extent = scene.findings[name], incident.extent
    if name in scene.muted:
        return "muted"
    old = found.accepted or trouble.is_overdue(now.number - incident.opened - 1, now.seconds)
    if incident.outage is not None and extent and extent.stream == name:
        # A fall to nothing is never accepted, though the scorer learns to live with it.
        if not found.observed > NEXT_TO_NOTHING * extent.usual:
            incident.calm[name], incident.outage = 0, now.number
            return None
        if incident.outage == now.number - 1 and not found.held and old:
            return "recovered"
        old &= not _is_recent(now, incident.outage)
    if found.scored:
        incident.calm[name] = incident.calm[name] + 1 if found.calm else 0
    if old:
        return "recovered" if found.released else "accepted"
    calm = incident.calm[name] >= max(trouble.CALM_WINDOWS, incident.patience)
    return "recovered" if calm and (found.released or not found.held) else None


def _judge(now: Moment, incident: Open, scene: Scene, streams: list[str], joined: bool) -> None:
    """Publish the incident if it is new or worse, with an alert if it deserves one."""
    was = incident.message
    lead, reason = waking.withheld(now, scene, incident, streams)
    if was.state == "resolved":
        if not reason:
            # It has outgrown its verdict, or that was taken back. It opens anew.
            now.ledger.closed.remove(incident)
        return
    found, first = scene.findings[lead], not was.streams
    down = not reason and found.outage >= 1
    again = (down and not _is_told(now, incident, lead, found)) or (
        _has_surged(incident, lead, found) and not _is_recent(now, incident.last_alert)
    )
    alerts = not reason and (not was.alerted or again)
    incident.owed = alerts and not was.alerted and waking.is_falling(now, found)
    if incident.owed:
        alerts, reason = False, "brief"
    if alerts and (reason := incidents.refusal(now, down, spare=was.alerted and not down)):
        alerts = False
        if reason == "budget" and was.withheld != reason:
            now.decide("over_budget")
    critical = was.severity == "critical" or (
        (alerts or (was.alerted and not reason)) and waking.is_critical(now, scene, lead)
    )
    severity: Severity = "critical" if critical else "warning"
    withheld = None if alerts or was.alerted else reason
    if (alerts and found.down) or (down and (alerts or was.alerted)):
        incident.outage = now.number
    # A window that passes for less than an earlier one did is no news of the incident.
    told = withheld != was.withheld and withheld != "mild"
    if not (joined or alerts or told or severity != was.severity):
        return
    named = [lead, *_named(scene, lead, streams)]
    if was.alerted and not alerts and severity == was.severity and incident.extent:
        # What joins a fault does not take its place in the page.
        lead = incident.extent.stream if incident.extent.stream in streams else lead
    named = list(dict.fromkeys([lead, *named, *was.streams]))
    incident.extent = telling.extent_of(now, scene, lead, incident.extent)
    before = telling.precedent_of(now, scene, lead, not withheld)
    incident.message = replace(
        was,
        state="opened" if first else "worse",
        at=now.at,
        severity=severity,
        streams=named,
        summary=telling.sentence(now, scene, incident.extent, before, named[1:]),
        withheld=withheld,
        extent=incident.extent,
    )
    if alerts:
        _alert(now, incident, scene, lead)
    incidents.publish(now, incident, before, telling.excerpts_of(now, scene, named))


def _alert(now: Moment, incident: Open, scene: Scene, lead: str) -> None:
    channel = _channel(now, scene.findings[lead])
    evidence = replace(scene.window, lead_stream=lead, lead_channel=channel)
    incidents.alert(now, incident, evidence, "escalation" if incident.message.alerted else "gate")


def _is_told(now: Moment, incident: Open, name: str, found: Finding) -> bool:
    """Whether the incident has lately had an outage, or alerted as this one set in."""
    began = now.number - found.nothing_rows // now.shape.window - 1
    setting_in = began <= (incident.last_alert or 0) and name in incident.alerted_for
    return setting_in or _is_recent(now, incident.outage)


def _has_surged(incident: Open, name: str, found: Finding) -> bool:
    told = incident.message.extent
    change = abs(found.observed - found.expected)
    return bool(told and told.stream == name and change >= SURGE * abs(told.worst - told.usual))


def _named(scene: Scene, lead: str, streams: list[str]) -> list[str]:
    """Those that are at fault themselves, and not just out of line with one that is."""
    related = scene.findings[lead].against == BY_OTHERS
    return [
        name
        for name, found in ((name, scene.findings[name]) for name in streams)
        if related or found.own_surprise >= NAMED or max(found.news, found.outage) >= 1
    ]


def _channel(now: Moment, found: Finding) -> str:
    """What precedent finds is put down to the channel that is most like its measure."""
    name = LANES[found.lead]
    if found.calm or found.own_surprise < NAMED:
        like = "novelty" if found.measure < LADDER else "stuck"
        name = "collapse" if found.outage >= 1 else like if found.news >= 1 else name
    return name if name in now.shape.channels else LANES[found.lead]
