"""Incidents of values: which streams are one fault, and when it opens, grows graver and alerts."""

import math

from msgspec.structs import replace

from tracec.core.alerts import decision, description, endings, incidents, thresholds
from tracec.core.alerts.context import SAME_FAULT, AlertContext, ScoredRow
from tracec.core.alerts.incidents import ABSENCES
from tracec.core.live.layout import FEATURES, VIEWS, Against, View
from tracec.core.live.model import Finding
from tracec.core.times.calendar import instant
from tracec.schemas.incidents import OpenIncident
from tracec.schemas.messages import Move

# Hours after its alert, a fault alerts again if it suddenly goes this many times as far.
SURGE = 2.5
# A further stream is named if it has this surprise of its own.
NAMED = 7.0
# Streams whose moves are in an incident's message.
MOVES = 5
# What gravity finds is put down to the channel that is most like its view.
_CHANNELS = {"collapse": "collapse", "still": "stuck", "above": "level", "below": "level"}


def follow(now: AlertContext, row: ScoredRow) -> None:
    """Take each incident through this row or window, and then see if another opens."""
    ledger = now.ledger
    ledger.lapsed = {n: at for n, at in ledger.lapsed.items() if now.is_recent(at)}
    for incident in [*_of_values(now), *ledger.closed]:
        if not (row.ends_window and endings.ends(now, incident, row)):
            _go_on(now, incident, row)
    if not row.summary.notable:
        return
    # What is only recorded must not lend its gravity to what may page, nor keep it from opening.
    for paging in (True, False):
        claims = (e for e in (*_of_values(now), *ledger.closed) if not (paging and _recorded(e)))
        free = set(row.names).difference(*(each.calm for each in claims))
        if streams := _unusual(now, row, {n for n in free if decision.may_page(row, n) == paging}):
            _open(now, row, streams, paging)


def _of_values(now: AlertContext) -> list[OpenIncident]:
    return [each for each in now.ledger.open if each.message.kind not in ABSENCES]


def _recorded(incident: OpenIncident) -> bool:
    return incident.message.withheld == "recorded"


def _unusual(now: AlertContext, row: ScoredRow, names: set[str]) -> list[str]:
    """Those of them that make an incident, the gravest first."""
    found, once_in = row.findings, now.policy.alerts.once_in
    counting = [name for name in row.names if name in names and _counts(row, name)]
    least = thresholds.incident_threshold(once_in)
    grave = sorted((n for n in counting if found[n].gravity >= least), key=row.mildness)
    passes = counting and row.passes(counting, thresholds.incident_days(once_in), now.seconds)
    return list(dict.fromkeys([*grave, *(row.involved(counting) if passes else [])]))


def _counts(row: ScoredRow, name: str) -> bool:
    found = row.findings[name]
    settled = not found.at_limit and (found.accepted or (found.quarantined and found.calm))
    heard = found.rows and name not in row.muted
    return bool(heard and not settled and decision.is_large_enough(row, name))


def _open(now: AlertContext, row: ScoredRow, streams: list[str], paging: bool) -> None:
    for earlier in _of_values(now):
        anomalous = earlier.last_anomalous >= now.number - (not row.ends_window)
        near = now.number - earlier.opened <= 1 or (anomalous and now.is_recent(earlier.last_alert))
        if near and not (paging and _recorded(earlier)):
            earlier.calm |= dict.fromkeys(streams, 0)
            _update(now, earlier, row, streams)
            return
    lead = row.findings[streams[0]]
    incident = incidents.begin(
        now, description.kind_of(lead), instant(lead.since * now.shape.period)
    )
    incident.calm = dict.fromkeys(streams, 0)
    # One that is back so soon may be flapping, and must stay away for longer to be over.
    lapses = [now.number - now.ledger.lapsed[name] for name in streams if name in now.ledger.lapsed]
    incident.patience = min(2 * max(lapses, default=0), int(SAME_FAULT / now.seconds))
    _update(now, incident, row, streams)


def _go_on(now: AlertContext, incident: OpenIncident, row: ScoredRow) -> None:
    found, muted = row.findings, row.muted
    anomalous = {n for n, calm in incident.calm.items() if not calm or not row.ends_window}
    anomalous = {n for n in anomalous - muted if found[n].rows}
    if anomalous and row.ends_window:
        incident.last_anomalous = now.number
        now.decide("same_episode")
    if incident.furthest is None:
        # It is from an earlier release, so what it has done so far must not alert again.
        incident.furthest = _inherited(incident)
    if incident.extent and incident.extent.stream in anomalous:
        description.extend(now, incident, row, incident.extent.stream)
    if _recorded(incident):
        anomalous = {n for n in anomalous if not decision.may_page(row, n)}
    if row.summary.notable and (streams := _unusual(now, row, anomalous)):
        _update(now, incident, row, streams)


def _update(now: AlertContext, incident: OpenIncident, row: ScoredRow, streams: list[str]) -> None:
    """Grade the incident, alert if it deserves that, and publish it if it is new or worse."""
    was = incident.message
    rare = now.policy.alerts.every_incident and row.passes(
        streams, now.policy.alerts.once_in, now.seconds
    )
    reasons = {name: decision.withheld(now, row, incident, name, rare) for name in streams}
    deserving = [name for name in streams if not reasons[name]]
    if was.state == "resolved":
        if deserving:
            # It has outgrown its verdict, and opens anew.
            now.ledger.closed.remove(incident)
        return
    alerting = [name for name in deserving if _alerts_now(now, incident, row, name)]
    own = [n for n in streams if reasons[n] != "recorded" or _recorded(incident) or not was.streams]
    lead = next(iter(alerting or deserving or own), None)
    refusal = _alert(now, incident, row, alerting[0]) if alerting else None
    alerts = bool(alerting and not refusal)
    if lead and (alerts or not incident.departure or row.findings[lead].gravity > was.gravity):
        description.restate(now, incident, row, lead)
    _grade(incident, row, own, deserving)
    for name in deserving:
        if not refusal and (name in alerting or _is_gross(now, row.findings[name])):
            _goes_further(incident, row.findings[name])
    reason = refusal or (lead and reasons[lead]) or "mild"
    # A window that passes for less than an earlier one did does not change the reason.
    reason = was.withheld or reason if reason == "mild" else reason
    leading = [incident.extent.stream] if incident.extent else []
    named = dict.fromkeys([*leading, *was.streams, *_named(row, lead or streams[0], streams)])
    incident.message = replace(
        incident.message, streams=list(named), withheld=None if incident.message.alerted else reason
    )
    if incidents.is_worse(incident, was) or alerts:
        description.publish(now, incident, row, "worse" if was.streams else "opened")


def _grade(incident: OpenIncident, row: ScoredRow, own: list[str], deserving: list[str]) -> None:
    moves = dict(incident.message.moves)
    for name in own:
        found, was = row.findings[name], moves.get(name, Move(0, 0))
        incidents.grade(incident, dict(zip(VIEWS, found.parts.tolist(), strict=True)))
        gravity, change = round(found.gravity, 2), float(f"{found.change:.7g}")
        moves[name] = Move(max(gravity, was.gravity), max(change, was.change))
    gravest = sorted(moves.items(), key=lambda each: -each[1].gravity)[:MOVES]
    incident.message = replace(incident.message, moves=dict(gravest))
    if deserving or incident.message.alerted:
        incidents.rate(incident, any(decision.is_urgent(row, name) for name in deserving))


def _inherited(incident: OpenIncident) -> dict[str, float]:
    extent = incident.extent
    if not (extent and extent.usual):
        # Its size is not known. Format 2 alerted for an outage at once, and called it a fall.
        return dict.fromkeys(("rise", "fall", "zero"), math.inf)
    share = extent.worst / extent.usual
    sides = ("rise",) if extent.worst > extent.usual else ("fall", "zero")[: 1 + (share < 1 / 10)]
    return dict.fromkeys(sides, abs(share - 1))


def _sides(found: Finding) -> tuple[str, ...]:
    side = "rise" if found.worst > found.usual else "fall"
    return (side, "zero") if found.down else (side,)


def _goes_further(incident: OpenIncident, found: Finding) -> None:
    furthest = incident.furthest = incident.furthest or {}
    for side in _sides(found):
        furthest[side] = max(furthest.get(side, 0), found.distance)


def _alerts_now(now: AlertContext, incident: OpenIncident, row: ScoredRow, name: str) -> bool:
    """An incident alerts once, and again for a fault within it: an outage, a reversal or a leap."""
    found, furthest = row.findings[name], incident.furthest or {}
    if not furthest:
        return not incident.message.alerted
    recent = now.is_recent(incident.last_alert)
    if found.past_limit and incident.message.priority != "high":
        return not recent
    if not _is_gross(now, found):
        return False
    if found.down and "zero" not in furthest:
        # Unless it is the fall that has just alerted, still on its way down.
        same = incident.extent and incident.extent.stream == name
        return incident.last_alert is None or now.number - incident.last_alert > bool(same)
    # A frozen value crosses its season by itself.
    leaps = found.distance >= SURGE * furthest.get(_sides(found)[0], 0)
    return leaps and not (recent or found.frozen)


def _is_gross(now: AlertContext, found: Finding) -> bool:
    """Grave by its level alone, on the side that it is on. The end of a fault may be a surprise."""
    views = (
        (View.HIGH, View.ABOVE)
        if found.worst > found.usual
        else (View.LOW, View.BELOW, View.COLLAPSE)
    )
    return decision.is_grave(now, sum(found.parts[view] for view in views), False)


def _alert(now: AlertContext, incident: OpenIncident, row: ScoredRow, name: str) -> str | None:
    """Gives why it could not."""
    again, urgent = incident.message.alerted, decision.is_urgent(row, name)
    down = row.findings[name].down
    if reason := incidents.refusal(now, urgent, down, spare=again and not down):
        if reason == "budget" and incident.message.withheld != reason:
            now.decide("over_budget")
        return reason
    channel = _channel(now, row.findings[name])
    incidents.alert(now, incident, channel, "escalation" if again else "gate", not urgent)
    return None


def _named(row: ScoredRow, lead: str, streams: list[str]) -> list[str]:
    """Those that are at fault themselves, and not just out of line with one that is."""
    found, related = row.findings, row.findings[lead].against == Against.OTHERS
    return [
        name
        for name in streams
        if related
        or found[name].own_surprise >= NAMED
        or found[name].gravity - found[name].parts[View.SURPRISE] >= thresholds.ALERT
    ]


def _channel(now: AlertContext, found: Finding) -> str:
    name = _CHANNELS.get(VIEWS[found.parts.argmax()], "novelty")
    by_score = found.scored and (
        found.own_surprise >= NAMED or found.parts.argmax() == View.SURPRISE
    )
    name = FEATURES[found.lead] if by_score else name
    return name if name in now.shape.channels else now.shape.channels[0]
