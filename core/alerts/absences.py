"""Incidents of absence: a stream that is missing, a gap in the rows, and a feed that is silent."""

import math
from datetime import datetime

from msgspec.structs import replace

from tracec.core.alerts import (
    decision,
    description,
    incidents,
    messages,
    sentences,
    thresholds,
    verdicts,
)
from tracec.core.alerts.context import AlertContext, ScoredRow
from tracec.core.alerts.incidents import ABSENCES
from tracec.core.config.names import spoken
from tracec.core.config.policy import is_muted, rules_of
from tracec.core.live import quarantine
from tracec.core.live.model import Finding
from tracec.core.times.calendar import instant, rfc3339
from tracec.schemas.incidents import OpenIncident
from tracec.schemas.messages import Alert, Incident, Phase, Window


def follow(now: AlertContext, row: ScoredRow) -> None:
    """Open an incident for absences that are new in this window, and end those that are over."""
    ledger, findings, muted = now.ledger, row.findings, row.muted
    old = {n for n in ledger.absences if findings[n].absent_since < now.number * now.shape.window}
    new = [n for n, f in findings.items() if f.absent_rows and n not in old and n not in muted]
    new = [name for name in new if not _was_silence(now, findings[name])]
    # A stream that is often away is no sign that the feed is there.
    whole = not any(f.present and not f.absent_rows for n, f in findings.items() if n not in muted)
    if new := [name for name in new if whole or not row.rules[name].sparse]:
        since = min(findings[name].absent_since for name in new)
        until = max(findings[name].absent_since + findings[name].absent_rows for name in new)
        over = not all(findings[name].still_absent for name in new)
        span = instant(since * now.shape.period), instant(until * now.shape.period)
        incident = _open(now, "gap" if whole and over else "missing", new, span[0])
        _update(now, incident, row, span[1], whole)
    # A mute does not end an absence that has been reported.
    held = {name: since for name, since in ledger.absences.items() if name in muted}
    away = (name for name, found in findings.items() if found.still_absent and name not in muted)
    ledger.absences = held | {name: findings[name].absent_since for name in away}
    for incident in [each for each in ledger.open if each.message.kind in ("missing", "gap")]:
        _go_on(now, incident, row)


def _withheld(now: AlertContext, row: ScoredRow, streams: list[str]) -> str | None:
    if not (paging := [name for name in streams if row.rules[name].pages]):
        return "recorded"
    if verdicts.excuses_absence(now, paging):
        return "harmless"
    replaced = all(row.findings[name].replaced for name in paging)
    return "replaced" if replaced and not now.policy.alerts.every_incident else None


def _was_silence(now: AlertContext, found: Finding) -> bool:
    resumed = now.ledger.resumed
    began_before = resumed is not None and found.absent_since * now.shape.period < resumed
    return began_before and not found.still_absent


def _go_on(now: AlertContext, incident: OpenIncident, row: ScoredRow) -> None:
    names, findings = list(incident.calm), row.findings
    if row.muted.issuperset(names):
        if not incidents.is_held(now, incident):
            incidents.resolve(now, incident, "muted")
    elif incident.message.kind == "gap" or now.ledger.absences.keys().isdisjoint(names):
        ends = [findings[name].absent_since + findings[name].absent_rows for name in names]
        end = instant(max(max(ends) * now.shape.period, now.number * now.seconds))
        incidents.resolve(now, incident, "recovered", end, description.excerpts_of(now, row, names))
    elif incident.message.withheld == "replaced":
        incidents.resolve(now, incident, "retired")
    elif quarantine.is_overdue(now.number - incident.opened, now.seconds, False):
        incidents.resolve(now, incident, "accepted")
    elif incident.opened < now.number:
        incident.last_anomalous = now.number
        _update(now, incident, row, now.at, False)


def _update(
    now: AlertContext, incident: OpenIncident, row: ScoredRow, end: datetime, whole: bool
) -> None:
    names = list(incident.calm)
    gravity = max(row.findings[name].absent_gravity for name in names)
    reason = None if whole else _withheld(now, row, names)
    urgent = any(row.rules[name].priority == "high" for name in names)
    if _decide(now, incident, gravity, end, reason, whole, urgent):
        incidents.publish(now, incident, None, description.excerpts_of(now, row, names))


def _decide(
    now: AlertContext,
    incident: OpenIncident,
    gravity: float,
    end: datetime,
    reason: str | None,
    dead: bool,
    urgent: bool,
) -> bool:
    """Grade an absence that has lasted until `end`, and alert for it. True if it is worse."""
    was = incident.message
    incidents.grade(incident, {"absent": gravity})
    reason = reason or (None if decision.is_grave(now, gravity, urgent) else "mild")
    if not reason:
        incidents.rate(incident, urgent)
    free, alerts = dead or urgent, not (reason or was.alerted)
    # A window has one id for each kind of absence, so a second waits for the next.
    taken = any(type(m) is Alert and m.id.endswith(was.kind) for m in now.sent)
    if alerts and (taken or not (now.policy.alerts.budget and (free or incidents.has_place(now)))):
        alerts, reason = False, "budget"
        if was.withheld != reason:
            now.decide("over_budget")
    budget = incidents.charge(now, incident, not free) if alerts else None
    streams = was.streams or list(incident.calm)
    withheld = None if incident.message.alerted else reason
    incident.message = replace(incident.message, streams=streams, withheld=withheld)
    if not incidents.is_worse(incident, was):
        return False
    names = [spoken(name, now.shape.streams) for name in streams]
    summary = sentences.absence(was.kind, names, was.start, end, now.shape.timezone)
    state: Phase = "worse" if was.streams else "opened"
    incident.message = replace(incident.message, state=state, at=now.at, summary=summary)
    if budget:
        now.tally.alerts += 1
        span = _evidence(now, incident.message, end)
        now.sent.append(messages.alert_message(span, "gate", budget, summary, incident.message))
    return True


def overdue(now: AlertContext, heard_until: int | None, times: float) -> None:
    """The consumer says that the feed has been silent for that many `times` what it allows.

    It goes by the feed's own arrivals, so once is as grave as the default threshold.
    """
    silence = next((each for each in now.ledger.open if each.message.kind == "silence"), None)
    seconds = now.at.timestamp()
    if streams := [name for name in now.shape.streams if not is_muted(name, seconds, now.policy)]:
        since = now.at if heard_until is None else min(now.at, instant(heard_until))
        silence = silence or _open(now, "silence", streams, since)
        gravity = thresholds.ALERT * (1 + math.log2(max(times, 1)))
        urgent = any(rules_of(name, now.policy).priority == "high" for name in streams)
        if _decide(now, silence, gravity, now.at, None, True, urgent):
            incidents.publish(now, silence)
    elif silence and not silence.message.alerted:
        incidents.resolve(now, silence, "muted")


def resumed(now: AlertContext) -> None:
    """A row has come. It may be from a backlog, but the silence lasted until it was reported."""
    now.ledger.resumed = int(now.at.timestamp())
    for incident in [each for each in now.ledger.open if each.message.kind == "silence"]:
        now.at = max(now.at, incident.message.at)
        incidents.resolve(now, incident, "recovered")


def release(now: AlertContext, streams: set[str]) -> None:
    """These streams are no longer sent, on purpose."""
    for incident in [*now.ledger.open, *now.ledger.closed]:
        if streams.issuperset(incident.calm):
            incidents.resolve(now, incident, "retired")
        elif incident.message.kind not in ABSENCES:
            incident.calm = {n: calm for n, calm in incident.calm.items() if n not in streams}


def _open(now: AlertContext, kind: str, streams: list[str], start: datetime) -> OpenIncident:
    incident = incidents.begin(now, kind, start)
    incident.calm = dict.fromkeys(streams, 0)
    return incident


def _evidence(now: AlertContext, message: Incident, end: datetime) -> Window:
    rows = max(int((end - message.start).total_seconds()) // now.shape.period, 1)
    name = f"{rfc3339(int(now.at.timestamp()))}-{message.kind}"
    span = messages.unscored(now.shape, now.feed, name, message.start, end)
    missing = dict.fromkeys(message.streams, rows)
    return replace(span, lead_stream=message.streams[0], missing=missing)
