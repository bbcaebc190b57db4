"""Incidents of values: when one opens, alerts and gets worse."""

from msgspec.structs import replace

from tracec.core.alerts import dial, endings, incidents, telling, waking
from tracec.core.alerts.incidents import ABSENCES, SAME_FAULT, Moment
from tracec.core.alerts.scene import Scene
from tracec.core.config.policy import matters
from tracec.core.live.maths import known
from tracec.core.live.memory import LADDER, LANES
from tracec.core.live.room import BY_OTHERS, Finding
from tracec.core.times.calendar import instant
from tracec.schemas.incidents import Open
from tracec.schemas.messages import Severity

# Hours after its alert, a fault alerts again if it goes this many times as far.
SURGE = 2.5
# A further stream is named if it has this surprise of its own.
NAMED = 7.0


def follow(now: Moment, scene: Scene) -> None:
    """Take each incident through this window, and then see if another opens."""
    ledger = now.ledger
    ledger.lapsed = {n: at for n, at in ledger.lapsed.items() if now.is_recent(at)}
    for incident in [*_of_values(now), *ledger.closed]:
        _go_on(now, incident, scene)
    claimed = {name for each in (*_of_values(now), *ledger.closed) for name in each.calm}
    if scene.summary.notable and (streams := _unusual(now, scene, set(scene.names) - claimed)):
        _open(now, scene, streams)


def _of_values(now: Moment) -> list[Open]:
    return [each for each in now.ledger.open if each.message.kind not in ABSENCES]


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
        if now.number - earlier.opened <= 1 or (troubled and now.is_recent(earlier.last_alert)):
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
    extent = incident.extent
    lead = extent and scene.findings.get(extent.stream)
    if incident.owed and extent and lead and not lead.down and extent.stream not in scene.muted:
        # It came back before it had lasted, and alerts as the brief fault that it was.
        incident.owed = False
        if incident in now.ledger.open and not incidents.refusal(now, False, False):
            incident.message = replace(incident.message, state="worse", at=now.at)
            _alert(now, incident, scene, extent.stream)
            drawn = telling.excerpts_of(now, scene, incident.message.streams)
            incidents.publish(now, incident, None, drawn)
    if endings.ends(now, incident, scene):
        return
    if troubled := _troubled(incident, scene):
        incident.last_troubled = now.number
        now.decide("same_episode")
        if extent and extent.stream in troubled:
            incident.extent = telling.extent_of(now, scene, extent.stream, extent)
        if scene.summary.notable and (streams := _unusual(now, scene, troubled)):
            _judge(now, incident, scene, streams, joined=False)


def _troubled(incident: Open, scene: Scene) -> set[str]:
    return {n for n, calm in incident.calm.items() if not calm and known(scene.findings[n].z)}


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
        _has_surged(incident, lead, found) and not now.is_recent(incident.last_alert)
    )
    alerts = not reason and (not was.alerted or again)
    if alerts and not was.alerted and waking.is_falling(now, found):
        alerts, reason, incident.owed = False, "brief", True
    elif incident.owed and reason and joined:
        # What joins it meanwhile must not take the place of the alert that is owed.
        return
    else:
        incident.owed = False
    # By what it deserves, whether or not the budget or a gate lets the alert go.
    critical = was.severity == "critical" or (not reason and waking.is_critical(now, scene, lead))
    severity: Severity = "critical" if critical else "warning"
    if alerts and (reason := incidents.refusal(now, down, spare=was.alerted and not down)):
        alerts = False
        if reason == "budget" and was.withheld != reason:
            now.decide("over_budget")
    withheld = None if alerts or was.alerted else reason
    if (alerts and (down or found.down)) or (down and was.alerted and not again):
        incident.outage = now.number
        incident.down.setdefault(lead, found.expected)
    # A window that passes for less than an earlier one did is no news of the incident.
    told = withheld != was.withheld and withheld != "mild"
    if not (joined or alerts or told or severity != was.severity):
        return
    named = [lead, *_named(scene, lead, streams)]
    if was.alerted and not alerts and severity == was.severity and (extent := incident.extent):
        # What joins a fault does not take its place in the page.
        lead = extent.stream if extent.stream in _troubled(incident, scene) else lead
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
    if incident.message.alerted and not incident.alerted_for:
        # Format 2 kept neither, and alerted for an outage at once.
        return incident.message.kind == "fall" and name in incident.message.streams
    began = now.number - found.nothing_rows // now.shape.window - 1
    setting_in = began <= (incident.last_alert or 0) and name in incident.alerted_for
    return setting_in or now.is_recent(incident.outage)


def _has_surged(incident: Open, name: str, found: Finding) -> bool:
    told = incident.message.extent
    change = abs(found.observed - found.expected)
    moved = told and told.stream == name and told.worst != found.observed
    return bool(told and moved and change >= SURGE * abs(told.worst - told.usual))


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
