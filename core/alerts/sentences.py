"""What an incident says, to someone who has just been woken. Each word follows from its numbers."""

import math
from datetime import datetime
from typing import NamedTuple

from tracec.core.alerts.summary import quantities
from tracec.core.times.calendar import zone_of
from tracec.schemas.messages import Precedent

NAMED = 3


class Departure(NamedTuple):
    """How one stream differs from what is usual for it."""

    subject: str
    kind: str
    unit: str
    worst: float
    usual: float
    # When this began, and the value just before; NaN if there was none.
    since: datetime
    before: float
    # The streams that it has parted from, if its kind is relation; else those that went with it.
    company: list[str]


def departure(seen: Departure, past: Precedent, timezone: str) -> str:
    """
    >>> since = datetime.fromisoformat("2024-03-01T09:00Z")
    >>> seen = Departure("cpu", "rise", "%", 98.0, 12.04, since, 11.0, [])
    >>> print(*departure(seen, Precedent("cpu", "high", 3600, 97, [61, 40], 0), "UTC").split(": "))
    cpu rose to 98 %, where 12 % is usual, starting 1 Mar 2024 09:00 UTC the highest that it has \
held for 60 min in 2 days; before that, 61 %.
    """
    change, moved = seen.worst - seen.usual, seen.worst - seen.before
    worst, usual = quantities(seen.worst, _rounded(seen.usual, change), seen.unit)
    company = f", along with {listed(seen.company)}" if seen.company else ""
    if seen.kind == "relation":
        text = f"{seen.subject} parted from {listed(seen.company) or 'the other streams'}"
        text, company = f"{text} and reached {worst}, where {usual} would fit", ""
    elif seen.kind == "stuck":
        text = f"{seen.subject} stopped moving at {worst}"
    elif seen.kind == "erratic":
        text = f"{seen.subject} became unsteady around {usual}"
    else:
        verb = "rose to" if change > 0 else "fell to"
        if seen.worst and moved / change < 1 / 3:
            # It was the expectation that moved, as when a job does not run.
            verb = "was high at" if change > 0 else "was low at"
        text = f"{seen.subject} {verb} {worst}, where {usual} is usual"
    since = local_time(seen.since, timezone)
    return f"{text}{company}, starting {since}: {_precedent(past, seen.unit)}."


def _precedent(past: Precedent, unit: str) -> str:
    days = [each for each in past.days if each is not None]
    span = f"in {len(days)} days" if len(days) > 1 else "so far"
    if past.matched and len(days) > 1:
        return f"it has gone as far on {past.matched} of the last {len(days)} days"
    if past.matched or not days:
        return "it is too new to say how rare that is"
    if past.measure in ("still", "nothing"):
        state = "still" if past.measure == "still" else "at or near zero"
        longest = f"before that, {duration(max(days))} at most" if max(days) else "it never was"
        return f"it has been {state} for {duration(past.value)}; {longest} {span}"
    held = f" that it has held for {duration(past.seconds)}" if past.seconds else ""
    if past.measure in ("high", "low"):
        best = max(days) if past.measure == "high" else min(days)
        _, before = quantities(past.value, best, unit)
        return f"the {past.measure}est{held} {span}; before that, {before}"
    if past.measure == "surprise":
        return f"its most surprising turn {span}"
    return f"the furthest {past.measure} its usual course{held} {span}"


def _rounded(usual: float, change: float) -> float:
    """Digits of an expectation that are far finer than the departure from it are noise."""
    return round(usual, 2 - math.floor(math.log10(abs(change)))) + 0.0 if change else usual


def absence(kind: str, streams: list[str], start: datetime, end: datetime, timezone: str) -> str:
    since, length = local_time(start, timezone), duration((end - start).total_seconds())
    if kind == "silence":
        return f"No rows have come since {since}, and the feed is overdue."
    if kind == "gap":
        return f"No rows came for {length} from {since}, which this feed does not usually do."
    return f"{listed(streams)} had no values for {length} from {since}, which is not usual."


def ending(resolution: str, kind: str, streams: list[str], seconds: float) -> str:
    names, length = listed(streams), duration(seconds)
    if resolution == "accepted":
        return f"The change in {names} has held for {length}, and is accepted as the new normal."
    if resolution == "harmless":
        return f"The incident in {names} is closed after {length}, since it was called harmless."
    if resolution == "muted":
        return f"The incident in {names} is closed after {length}, since it is muted."
    if resolution == "retired":
        return f"The incident in {names} is closed after {length}, since that is watched no more."
    if kind in ("gap", "silence"):
        return f"Rows are coming again after {length}."
    return f"{names} recovered after {length}."


def listed(names: list[str]) -> str:
    """
    >>> listed(["a", "b"]), listed(list("abcde"))
    ('a and b', 'a, b, c and 2 more')
    """
    shown = names if len(names) <= NAMED + 1 else [*names[:NAMED], f"{len(names) - NAMED} more"]
    return f"{', '.join(shown[:-1])} and {shown[-1]}" if len(shown) > 1 else "".join(shown)


def local_time(when: datetime, timezone: str) -> str:
    local = when.astimezone(zone_of(timezone))
    return f"{local.day} {local:%b %Y %H:%M{':%S' if local.second else ''} %Z}"


def duration(seconds: float) -> str:
    """
    >>> duration(45), duration(5400), duration(4 * 86400)
    ('45 s', '90 min', '4 days')
    """
    for unit, name in ((86_400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * unit:
            return f"{round(seconds / unit, 1):,g} {name}"
    return f"{max(seconds, 0):g} s"
