"""What is said at one row or window of `live`: its incidents, and their alert."""

from msgspec.structs import replace

from tracec.core.alerts import absences, decision, departures, description, incidents, ranking
from tracec.core.alerts.context import AlertContext, ScoredRow
from tracec.core.alerts.incidents import ABSENCES
from tracec.core.alerts.messages import alert_message
from tracec.schemas.messages import Alert, Incident


def follow(now: AlertContext, row: ScoredRow) -> None:
    now.decide(now.ledger.decision)
    incidents.apply_verdicts(now)
    if row.ends_window:
        absences.follow(now, row)
    departures.follow(now, row)
    now.ledger.decision = "none" if row.ends_window else now.decision
    if not row.ends_window:
        return
    if now.ledger.pending:
        _send_pending(now, row)
    elif now.policy.alerts.gate is not None and row.summary.lead >= 0:
        _by_gate(now, row, now.policy.alerts.gate)


def _send_pending(now: AlertContext, row: ScoredRow) -> None:
    """An Alert has its window's score, so it follows the row at which its incident alerted."""
    pending, now.ledger.pending = now.ledger.pending, None
    assert pending
    incident, window = pending.incident, row.window
    evidence = replace(window, lead_stream=incident.streams[0], lead_channel=pending.channel)
    now.decide("alerted")
    now.tally.alerts += 1
    _put_first(
        now, alert_message(evidence, pending.rule, pending.budget, incident.summary, incident)
    )


def _by_gate(now: AlertContext, row: ScoredRow, gate: float) -> None:
    """The alert goes by rank. If it falls in an incident, that has alerted."""
    window, now.decision = row.window, "none"
    lead = window.lead_stream
    if window.p > gate or lead in row.muted or not decision.is_wanted(row, lead):
        return
    if not (chosen := ranking.choose(now, window)):
        return
    within = None
    for incident in now.ledger.open:
        if lead in incident.calm and incident.message.kind not in ABSENCES:
            was = incident.message
            within = incident.message = replace(was, alerted=True, withheld=None)
            sent = [n for n, each in enumerate(now.sent) if each.id == was.id]
            for place in sent:
                now.sent[place] = replace(now.sent[place], alerted=True, withheld=None)
            if not sent and not was.alerted:
                description.publish(now, incident, row, "worse")
    _put_first(now, alert_message(window, *chosen, description.of_window(now, row, lead), within))


def _put_first(now: AlertContext, alert: Alert) -> None:
    at = next((n for n, each in enumerate(now.sent) if isinstance(each, Incident)), len(now.sent))
    now.sent.insert(at, alert)
