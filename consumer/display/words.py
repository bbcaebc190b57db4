"""Captions, what gravity is made of, why an incident did or did not alert, and its precedent."""

from collections.abc import Mapping, Sequence

from tracec.core.alerts.sentences import duration
from tracec.core.alerts.summary import quantities
from tracec.core.config.names import spoken
from tracec.core.config.policy import unit_of
from tracec.schemas.messages import Incident, Precedent
from tracec.schemas.policy import Policy

_WITHHELD = {
    "mild": "It is unusual enough to record, but not grave enough to alert.",
    "brief": "It has not lasted as long as a fault of this stream is set to need.",
    "recorded": "The stream is set to be recorded, and never to alert by itself.",
    "harmless": "Someone called the like of it harmless.",
    "replaced": "The stream went when others came, or when its source restarted.",
    "budget": "The feed had already sent all the alerts that it may send in a day.",
    "gate": "This feed alerts by rank, and no window ranked high enough.",
}
_OUTCOMES = {"accepted": "became the new normal", "harmless": "closed as harmless"}
_PARTS = {
    "high": "higher than its past",
    "low": "lower than its past",
    "above": "above what is usual at that time",
    "below": "below what is usual at that time",
    "collapse": "fallen to a small share of the usual",
    "surprise": "an unexpected turn",
    "still": "unchanged for long",
    "absent": "no values for long",
    "state": "a value not seen before",
    "limit": "past its limit",
    "time_left": "nearing its limit",
}
_MEASURES = {
    "high": "The highest level that {} held{}",
    "low": "The lowest level that {} held{}",
    "above": "The furthest that {} stayed above what is usual{}, in usual misses",
    "below": "The furthest that {} stayed below what is usual{}, in usual misses",
    "collapse": "The deepest fall that {} held{}, on a log scale",
    "still": "The longest that {} did not move{}",
    "absent": "The longest that {} had no values{}",
    "nothing": "The longest that {} stayed at next to nothing{}",
    "surprise": "How unusual {} was at its worst{}",
}
# The measures that are in seconds, and those that are in the stream's unit.
LENGTHS = ("still", "absent", "nothing")
_LEVELS = ("high", "low")
GRAVITY = "Gravity is how far and how long a feed has gone beyond its own past."


def caption(stream: str, streams: Sequence[str], policy: Policy) -> str:
    """A stream's name as sentences give it among its feed's `streams`, with its unit."""
    unit = unit_of(stream, policy)
    return spoken(stream, streams) + f" ({unit})" * bool(unit)


def why_withheld(word: str | None) -> str:
    """The words are an open set, and incidents of earlier releases have none."""
    if word is None:
        return "No reason was recorded."
    return _WITHHELD.get(word, f"It was held back as “{word}”.")


def outcome(resolution: str | None) -> str:
    return _OUTCOMES.get(resolution or "", resolution or "resolved")


def gravity(value: float) -> str:
    """Messages of earlier releases have none."""
    return f"{value:,.1f}" if value else "–"


def parts(shares: Mapping[str, float]) -> list[tuple[str, float]]:
    """What a gravity is made of, the most first, without what would be rounded to nothing."""
    ordered = sorted(shares.items(), key=lambda pair: -pair[1])
    return [(_PARTS.get(key, key.replace("_", " ")), n) for key, n in ordered if n >= 0.05]


def made_of(shares: Mapping[str, float]) -> str:
    """
    >>> made_of({"new_view": 0.5, "low": 2.04, "surprise": 0.01})
    'lower than its past (2.0), new view (0.5)'
    """
    return ", ".join(f"{name} ({share:,.1f})" for name, share in parts(shares))


def why_alerted(incident: Incident, threshold: float) -> str:
    """A message gives no reason for an alert, so this says only what its fields show."""
    if incident.gravity >= threshold:
        return f"Its gravity passed {threshold:,.1f}, at which this feed alerts."
    if incident.priority == "high":
        return "A stream of high priority, or a limit, is at stake."
    if not incident.gravity:
        return "It was far outside what is ordinary for this feed."
    return "Someone called the like of it real, or the feed was set to alert on less."


def measure(record: Precedent) -> str:
    """What a precedent's chart shows."""
    length = f" for {duration(record.seconds)}" if record.seconds else ""
    return _MEASURES.get(record.measure, "The record of {}{}").format(record.stream, length)


def scale_of(record: Precedent, unit: str) -> tuple[int, str]:
    """What to divide its values by in a chart, and the unit that they then have."""
    if record.measure not in LENGTHS:
        return 1, unit if record.measure in _LEVELS else ""
    return (3600, "h") if record.value >= 7200 else (60, "min") if record.value >= 120 else (1, "s")


def measured(record: Precedent, value: float, unit: str) -> str:
    if record.measure in LENGTHS:
        return duration(value)
    return quantities(value, value, unit if record.measure in _LEVELS else "")[0]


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
