"""Captions, why an incident did or did not alert, and how it compares with earlier days."""

from collections.abc import Sequence

from tracec.core.alerts.incidents import ABSENCES
from tracec.core.alerts.sentences import duration
from tracec.core.alerts.summary import quantities
from tracec.core.config.names import spoken
from tracec.core.config.policy import unit_of
from tracec.schemas.messages import Incident, Precedent
from tracec.schemas.policy import Policy

RANKS = (
    "p is a window's rank among earlier ones: 0.01 means the top hundredth. The benchmark is what "
    "a feed that never changed its ways would give."
)
_WITHHELD = {
    "mild": "It is unusual enough to record, but not as rare as alerts.once_in asks of an alert.",
    "routine": "The stream has been about this unusual on several earlier days.",
    "brief": "It has not lasted, and is not far beyond what earlier days have brought.",
    "noisy": "It is new for this stream, but the feed is often nearly as unusual.",
    "small": "It is small beside the most that the stream has been.",
    "young": "The stream has little history, so only a gross fault that lasts would alert.",
    "budget": "The feed had already sent all the alerts that alerts.budget allows in a day.",
    "replaced": "The stream went when others came, or when its source restarted.",
    "harmless": "An operator called the like of it harmless.",
    "recorded": "The stream is set to be recorded without alerting, by pages = false.",
    "gate": "This feed alerts by rank, through alerts.gate, and no window ranked high enough.",
}
_MEASURES = {
    "high": "The highest level that {} held{}",
    "low": "The lowest level that {} held{}",
    "above": "The furthest that {} stayed above what was expected{}",
    "below": "The furthest that {} stayed below what was expected{}",
    "still": "The longest that {} did not move{}",
    "nothing": "The longest that {} stayed at next to nothing{}",
    "surprise": "How unusual {} was at its worst{}",
}
# The measures that are in seconds.
LENGTHS = ("still", "nothing")


def caption(stream: str, streams: Sequence[str], policy: Policy) -> str:
    """A stream's name as sentences give it among its feed's `streams`, with its unit."""
    unit = unit_of(stream, policy)
    return spoken(stream, streams) + f" ({unit})" * bool(unit)


def why_withheld(word: str | None) -> str:
    """The words are an open set, and incidents of earlier releases have none."""
    if word is None:
        return "No reason was recorded."
    return _WITHHELD.get(word, f"The detector gives the reason as “{word}”.")


def why_alerted(incident: Incident) -> str:
    """A message gives no reason for an alert, so this says only what its fields show."""
    if incident.kind in ABSENCES:
        return "Values stopped coming, for longer than is usual for this feed."
    record = incident.precedent
    if not record or not any(day is not None for day in record.days):
        return "It is far outside what is ordinary for this feed."
    if not record.matched:
        return f"It is new: {record.stream} has gone this far on no earlier day that is remembered."
    return (
        "It has happened before, but is not taken as routine. What lasts takes many days to become "
        "so, and a verdict of real or alerts.every_incident sets precedent aside."
    )


def measure(record: Precedent) -> str:
    """What a precedent's chart shows."""
    length = f" for {duration(record.seconds)}" if record.seconds else ""
    return _MEASURES.get(record.measure, "The record of {}{}").format(record.stream, length)


def measured(record: Precedent, value: float, unit: str) -> str:
    if record.measure == "surprise":
        return f"a score of {value:,.1f}"
    return duration(value) if record.measure in LENGTHS else quantities(value, value, unit)[0]


def comparison(record: Precedent) -> str:
    """
    >>> comparison(Precedent("cpu", "high", 600, 99, [40, None, 98, 61], matched=1))
    '1 of the 3 earlier days went as far.'
    """
    days = sum(day is not None for day in record.days)
    if not days:
        return "There is no earlier day to compare it with."
    if days == 1:
        return f"The one earlier day {'went' if record.matched else 'did not go'} as far."
    return f"{record.matched or 'None'} of the {days} earlier days went as far."
