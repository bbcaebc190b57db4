"""Incidents of absence: a stream that is missing, a gap in the rows, and a feed that is silent."""

from datetime import datetime

from tracec.core.alerts import incidents, sentences
from tracec.core.alerts.incidents import Moment
from tracec.core.live import trouble
from tracec.core.live.memory import Record
from tracec.core.policy import is_muted
from tracec.core.rows.calendar import instant, rfc3339
from tracec.schemas.incidents import Open
from tracec.schemas.messages import Stream, Window


def follow(now: Moment, findings: dict[str, Record], muted: set[str]) -> None:
    """Open an incident for absences that are news in this window, and end those that are over."""
    ledger, period = now.ledger, now.shape.period
    old = {n for n, since in ledger.told.items() if findings[n]["absent_since"] == since}
    news = [n for n, f in findings.items() if f["absent_rows"] and n not in old | muted]
    if news := [name for name in news if not _was_silence(now, findings[name])]:
        since = min(int(findings[name]["absent_since"]) for name in news)
        until = max(int(findings[n]["absent_since"] + findings[n]["absent_rows"]) for n in news)
        whole = len(old | muted | set(news)) == len(findings)
        over = not all(findings[name]["still_absent"] for name in news)
        kind = "gap" if whole and over else "missing"
        _open(now, kind, news, instant(since * period), instant(until * period), dead=whole)
    ledger.told = {
        name: int(found["absent_since"])
        for name, found in findings.items()
        if found["still_absent"] and name not in muted
    }
    for incident in [each for each in ledger.open if each.message.kind in ("missing", "gap")]:
        _go_on(now, incident, findings, muted)


def _was_silence(now: Moment, found: Record) -> bool:
    resumed = now.ledger.resumed
    began_before = resumed is not None and found["absent_since"] * now.shape.period < resumed
    return began_before and not found["still_absent"]


def _go_on(now: Moment, incident: Open, findings: dict[str, Record], muted: set[str]) -> None:
    names = list(incident.calm)
    if muted.issuperset(names):
        incidents.resolve(now, incident, "muted")
    elif incident.message.kind == "gap" or now.ledger.told.keys().isdisjoint(names):
        ends = [int(findings[n]["absent_since"] + findings[n]["absent_rows"]) for n in names]
        end = max(max(ends) * now.shape.period, now.number * now.seconds)
        incidents.resolve(now, incident, "recovered", instant(end))
    elif trouble.is_overdue(now.number - incident.opened, now.seconds):
        incidents.resolve(now, incident, "accepted")
    elif not incident.message.alerted and incidents.has_place(now):
        incidents.worsen(now, incident)
        incidents.alert(now, incident, _evidence(now, incident, now.at), "gate")
        incidents.publish(now, incident)


def overdue(now: Moment, heard_until: int | None) -> None:
    """The consumer says that rows should have come by now."""
    silence = [each for each in now.ledger.open if each.message.kind == "silence"]
    seconds = now.at.timestamp()
    if streams := [name for name in now.shape.streams if not is_muted(name, seconds, now.policy)]:
        since = now.at if heard_until is None else min(now.at, instant(heard_until))
        if not silence:
            _open(now, "silence", streams, since, now.at, dead=True)
    elif silence:
        incidents.resolve(now, silence[0], "muted")


def resumed(now: Moment) -> None:
    for incident in [each for each in now.ledger.open if each.message.kind == "silence"]:
        now.ledger.resumed = int(now.at.timestamp())
        incidents.resolve(now, incident, "recovered")


def _open(
    now: Moment, kind: str, streams: list[str], start: datetime, end: datetime, dead: bool
) -> None:
    summary = sentences.absence(kind, streams, start, end, now.shape.timezone)
    incident = incidents.begin(
        now, kind, "critical" if dead else "warning", start, streams, summary
    )
    if now.policy.alerts.budget and (dead or incidents.has_place(now)):
        incidents.alert(now, incident, _evidence(now, incident, end), "gate", charged=not dead)
    else:
        now.decide("over_budget")
    incidents.publish(now, incident)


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
