"""The sentence of a paper alert, and the pieces that all sentences share."""

from datetime import datetime

from tracec.core.times.calendar import zone_of
from tracec.schemas.messages import Window

DEPARTURES = {
    "local": "stayed far from its usual level",
    "copula": "was the furthest out of an unusual combination of streams",
    "temporal": "changed abruptly",
}


def summarise(window: Window, timezone: str, unit: str) -> str:
    """Which stream, what it did and when, observed against expected, and how rare that is."""
    stream = window.streams[window.lead_stream]
    text = f"{window.lead_stream} {DEPARTURES[window.lead_channel]}"
    text += f" {local_span(window.start, window.end, timezone)}"
    if stream.observed is not None and stream.expected is not None:
        observed, expected = quantities(stream.observed, stream.expected, unit)
        text += f": {observed} against {expected} expected"
    return f"{text}; {rarity(window)}."


def rarity(window: Window) -> str:
    rivals = "none" if window.rank == 1 else f"only {window.rank - 1:,}"
    text = f"{rivals} of the last {window.prior:,} windows scored as high"
    if window.missing:
        names = list(window.missing)
        more = f" and {len(names) - 3} more" if len(names) > 3 else ""
        text += f" (values missing from {', '.join(names[:3])}{more})"
    return text


def local_span(start: datetime, end: datetime, timezone: str) -> str:
    zone = zone_of(timezone)
    start, end = start.astimezone(zone), end.astimezone(zone)
    clock = "%H:%M:%S" if start.second or end.second else "%H:%M"
    day = f"{start.day} {start:%b %Y}"
    if (end - start).days:
        return f"from {day} {start:{clock}} to {end.day} {end:%b %Y} {end:{clock} %Z}"
    changed = f" {start:%Z}" if start.tzname() != end.tzname() else ""
    return f"on {day}, {start:{clock}}{changed}–{end:{clock} %Z}"


def quantities(first: float, second: float, unit: str) -> tuple[str, str]:
    """Two values with their unit, with enough digits to tell them apart.

    >>> quantities(28112.0, 0.12345, "MW")
    ('28,112 MW', '0.1235 MW')
    """
    for digits in (4, 6, 8, 10):
        one, other = (
            f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e15 else f"{value:,.{digits}g}"
            for value in (first, second)
        )
        if one != other or first == second:
            break
    return f"{one} {unit}".rstrip(), f"{other} {unit}".rstrip()
