"""Incidents of absence: a stream that is missing, a gap in the rows, and a feed that is silent."""

from datetime import datetime

from msgspec.structs import replace

from tracec.core.alerts import incidents, sentences, telling, verdicts
from tracec.core.alerts.incidents import ABSENCES, Moment
from tracec.core.alerts.scene import Scene
from tracec.core.config.names import spoken
from tracec.core.config.policy import is_muted
from tracec.core.live import trouble
from tracec.core.live.room import Finding
from tracec.core.times.calendar import instant, rfc3339
from tracec.schemas.incidents import Open
from tracec.schemas.messages import Severity, Stream, Window


def follow(now: Moment, scene: Scene) -> None:
    """Open an incident for absences that are news in this window, and end those that are over."""
    ledger, findings, muted = now.ledger, scene.findings, scene.muted
    old = {n for n, since in ledger.told.items() if findings[n].absent_since == since}
    news = [n for n, f in findings.items() if f.absent_rows and n not in old and n not in muted]
    news = [name for name in news if not _was_silence(now, findings[name])]
    # A stream that is often away is no sign that the feed is there.
    whole = not any(f.present and not f.absent_rows for n, f in findings.items() if n not in muted)
    if news := [name for name in news if whole or not scene.rules[name].sparse]:
        since = min(findings[name].absent_since for name in news)
        until = max(findings[name].absent_since + findings[name].absent_rows for name in news)
        over = not all(findings[name].still_absent for name in news)
        span = instant(since * now.shape.period), instant(until * now.shape.period)
        reason = None if whole else _withheld(now, scene, news)
        incident = _open(now, "gap" if whole and over else "missing", news, *span, whole, reason)
        incidents.publish(now, incident, None, telling.excerpts_of(now, scene, news))
    ledger.told = {
        name: found.absent_since
        for name, found in findings.items()
        if found.still_absent and name not in muted
    }
    for incident in [each for each in ledger.open if each.message.kind in ("missing", "gap")]:
        _go_on(now, incident, scene)


def _withheld(now: Moment, scene: Scene, streams: list[str]) -> str | None:
    if not (paging := [name for name in streams if scene.rules[name].pages]):
        return "recorded"
    if verdicts.excuses_absence(now, paging):
        return "harmless"
    replaced = all(scene.findings[name].replaced for name in paging)
    return "replaced" if replaced and not now.policy.alerts.every_incident else None


def _was_silence(now: Moment, found: Finding) -> bool:
    resumed = now.ledger.resumed
    began_before = resumed is not None and found.absent_since * now.shape.period < resumed
    return began_before and not found.still_absent


def _go_on(now: Moment, incident: Open, scene: Scene) -> None:
    names, findings = list(incident.calm), scene.findings
    if scene.muted.issuperset(names):
        incidents.resolve(now, incident, "muted")
    elif incident.message.kind == "gap" or now.ledger.told.keys().isdisjoint(names):
        ends = [findings[name].absent_since + findings[name].absent_rows for name in names]
        end = instant(max(max(ends) * now.shape.period, now.number * now.seconds))
        incidents.resolve(now, incident, "recovered", end, telling.excerpts_of(now, scene, names))
    elif incident.message.withheld == "replaced":
        incidents.resolve(now, incident, "retired")
    elif trouble.is_overdue(now.number - incident.opened, now.seconds):
        incidents.resolve(now, incident, "accepted")
    elif (
        incident.message.withheld == "budget"
        and incidents.has_place(now)
        and not now.has_sent(absence=True)
    ):
        incident.message = replace(incident.message, state="worse", at=now.at)
        incidents.alert(now, incident, _evidence(now, incident, now.at), "gate")
        incidents.publish(now, incident)


def overdue(now: Moment, heard_until: int | None) -> None:
    """The consumer says that rows should have come by now."""
    silence = [each for each in now.ledger.open if each.message.kind == "silence"]
    seconds = now.at.timestamp()
    if streams := [name for name in now.shape.streams if not is_muted(name, seconds, now.policy)]:
        since = now.at if heard_until is None else min(now.at, instant(heard_until))
        if not silence:
            incidents.publish(now, _open(now, "silence", streams, since, now.at, True, None))
    elif silence:
        incidents.resolve(now, silence[0], "muted")


def resumed(now: Moment) -> None:
    """A row has come. It may be from a backlog, but the silence lasted until it was told."""
    now.ledger.resumed = int(now.at.timestamp())
    for incident in [each for each in now.ledger.open if each.message.kind == "silence"]:
        now.at = max(now.at, incident.message.at)
        incidents.resolve(now, incident, "recovered")


def release(now: Moment, streams: set[str]) -> None:
    """These streams are no longer sent, on purpose."""
    for incident in [*now.ledger.open, *now.ledger.closed]:
        if streams.issuperset(incident.calm):
            incidents.resolve(now, incident, "retired")
        elif incident.message.kind not in ABSENCES:
            incident.calm = {n: calm for n, calm in incident.calm.items() if n not in streams}


def _open(
    now: Moment,
    kind: str,
    streams: list[str],
    start: datetime,
    end: datetime,
    dead: bool,
    withheld: str | None,
) -> Open:
    names = [spoken(name, now.shape.streams) for name in streams]
    summary = sentences.absence(kind, names, start, end, now.shape.timezone)
    severity: Severity = "critical" if dead else "warning"
    incident = incidents.begin(now, kind, severity, start, streams, summary)
    if not withheld and not (now.policy.alerts.budget and (dead or incidents.has_place(now))):
        withheld = "budget"
        now.decide("over_budget")
    if withheld:
        incident.message = replace(incident.message, withheld=withheld)
    else:
        incidents.alert(now, incident, _evidence(now, incident, end), "gate", charged=not dead)
    return incident


def _evidence(now: Moment, incident: Open, end: datetime) -> Window:
    """An alert's fields for a span with no values, and so with no score."""
    message = incident.message
    rows = max(int((end - message.start).total_seconds()) // now.shape.period, 1)
    return Window(
        feed=now.feed,
        id=f"{rfc3339(int(now.at.timestamp()))}-{message.kind}",
        start=message.start,
        end=end,
        profile="live",
        score=0.0,
        p=1.0,
        prior=0,
        rank=1,
        channels={},
        lead_channel="missing",
        lead_stream=message.streams[0],
        streams=dict.fromkeys(now.shape.streams, Stream(None, None, None)),
        missing=dict.fromkeys(message.streams, rows),
        decision="none",
    )
