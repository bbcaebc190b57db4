"""Knowing the like of an incident that an operator has judged. The latest verdict wins."""

from tracec.core.alerts.context import AlertContext, ScoredRow
from tracec.core.alerts.thresholds import ALERT
from tracec.core.live.layout import Against
from tracec.schemas.incidents import OpenIncident
from tracec.schemas.policy import Verdict

# A departure is like a harmless one up to this many times its size or length, and like a real one
# down to that share of its size.
LIKE = 2.0


def word_on(now: AlertContext, row: ScoredRow, incident: OpenIncident, name: str) -> str | None:
    for verdict in reversed(now.policy.verdicts):
        if name in verdict.streams and _fits(now, row, incident, verdict, name):
            return verdict.word
    return None


def _fits(
    now: AlertContext, row: ScoredRow, incident: OpenIncident, verdict: Verdict, name: str
) -> bool:
    """Its other streams are judged with its leading one, unless they are down themselves."""
    was, itself = verdict.extent, verdict.incident == incident.message.id
    if was is None or was.stream not in row.findings:
        return itself
    found, own = row.findings[was.stream], row.findings[name]
    if name != was.stream and not itself and (was.stream not in incident.calm or own.down):
        return False
    then, change = was.worst - was.usual, found.worst - found.usual
    still = found.against == Against.STILLNESS
    # A fault may add to a stream or multiply it, so its size is taken both ways.
    scaled = then * found.usual / was.usual if was.usual * found.usual > 0 else then
    least, most = sorted((abs(then), abs(scaled)))
    alike = still == (verdict.kind == "stuck") and (still or change * then > 0)
    if verdict.word == "real":
        return alike and (still or LIKE * abs(change) >= least)
    # No dip excuses an outage.
    graver = found.down and LIKE * abs(was.worst) > abs(was.usual) / LIKE
    if graver or (not still and abs(change) > LIKE * most):
        return False
    length = max(was.seconds, now.ledger.lengths.get(verdict.incident, 0), now.seconds)
    longer = found.rows * now.shape.period > LIKE * length
    return itself or (alike and not (longer and found.gravity >= ALERT))


def excuses_absence(now: AlertContext, streams: list[str]) -> bool:
    """Whether the absence of each of these streams has been called harmless."""
    words = {n: v.word for v in now.policy.verdicts if v.kind == "missing" for n in v.streams}
    return all(words.get(name) == "harmless" for name in streams)
