"""What an incident says, to someone who has just been woken. Each word follows from its numbers."""

import math
from datetime import datetime
from typing import NamedTuple

from tracec.core.alerts.summary import quantities
from tracec.core.times.calendar import DAY, instant, zone_of
from tracec.schemas.incidents import Departure
from tracec.schemas.messages import Extent, Precedent

NAMED = 3


class StreamFacts(NamedTuple):
    """The stream that a sentence is about."""

    name: str
    unit: str
    # The streams that it has parted from, if its kind is relation; else those that went with it.
    company: list[str]
    # The limit that it has passed or is nearing, and whether that is the user's own.
    limit: tuple[float, bool] | None
    timezone: str


def of_departure(
    seen: StreamFacts,
    extent: Extent,
    departure: Departure,
    past: Precedent | None,
    start: datetime,
    now: datetime,
) -> str:
    """
    >>> start = datetime.fromisoformat("2024-03-01T09:00Z")
    >>> rise = Departure(kind="rise", since=1709283600, before=11, measure=0, level=97, gravity=3)
    >>> seen, extent = StreamFacts("cpu", "%", [], None, "UTC"), Extent("cpu", 98, 12.04, 3600)
    >>> past = Precedent("cpu", "high", 3600, 97, [61, 40], 0)
    >>> print(*of_departure(seen, extent, rise, past, start, start).split(": "), sep="\\n")
    cpu rose to 98 %, where 12 % is usual, starting 1 Mar 2024 09:00 UTC
    the highest that it has held for 60 min in 2 days; before that, 61 %.
    """
    since, began = instant(departure.since), f"starting {local_time(start, seen.timezone)}"
    if since > start:
        began = f"since {local_time(since, seen.timezone)}, in an incident {began}"
    company = f", along with {listed(seen.company)}" * bool(
        seen.company and departure.kind != "relation"
    )
    why = _limit(seen, extent, departure, now) or _precedent(past, seen.unit)
    return f"{_what(seen, extent, departure)}{company}, {began}: {why}."


def _what(seen: StreamFacts, extent: Extent, departure: Departure) -> str:
    change = extent.worst - extent.usual
    worst, usual = quantities(extent.worst, _rounded(extent.usual, change), seen.unit)
    if seen.limit:
        return f"{seen.name} reached {worst}"
    if departure.kind == "relation":
        others = listed(seen.company) or "the other streams"
        return f"{seen.name} parted from {others} and reached {worst}, where {usual} would fit"
    if departure.kind == "stuck":
        return f"{seen.name} stopped moving at {worst}"
    if departure.kind == "erratic":
        return f"{seen.name} became unsteady around {usual}"
    if departure.jump:
        return f"{seen.name} {'rose' if change > 0 else 'fell'} to {worst}, from {usual}"
    verb = "rose to" if change > 0 else "fell to"
    if (
        extent.worst
        and departure.before is not None
        and (extent.worst - departure.before) / change < 1 / 3
    ):
        # It was the expectation that moved, as when a job does not run.
        verb = "was high at" if change > 0 else "was low at"
    return f"{seen.name} {verb} {worst}, where {usual} is usual"


def _limit(seen: StreamFacts, extent: Extent, departure: Departure, now: datetime) -> str | None:
    if not seen.limit:
        return None
    (limit, given), rises = seen.limit, extent.worst > extent.usual
    _, line = quantities(extent.worst, limit, seen.unit)
    if departure.due is None or departure.due <= now.timestamp():
        reached = "it is full" if rises else "it has run out"
        return f"it is {'over' if rises else 'under'} its limit of {line}" if given else reached
    fate = f"reach its limit of {line}" if given else "be full" if rises else "run out"
    left = departure.due - now.timestamp()
    due = instant(departure.due).astimezone(zone_of(seen.timezone))
    when = f"at {due:%H:%M %Z}" if left < DAY else f"on {due:%A}"
    when = f"on {due.day} {due:%B}" if left >= 6 * DAY else when
    pace, unit = (DAY, "a day") if left >= DAY else (3600, "an hour")
    rate, _ = quantities(float(f"{abs(departure.rate) * pace:.2g}"), 0, seen.unit)
    moving = f"{'rising' if rises else 'falling'} {rate} {unit}"
    return f"{moving}, it will {fate} in about {duration(left, 0)}, {when}"


def _precedent(past: Precedent | None, unit: str) -> str:
    if not past:
        return "it has seldom or never been in this state for so long"
    days = [each for each in past.days if each is not None]
    span = f"in {len(days)} days" if len(days) > 1 else "so far"
    if past.matched and len(days) > 1:
        return f"it has gone as far on {past.matched} of the last {len(days)} days"
    if past.matched or not days:
        return "it is too new to say how rare that is"
    if past.measure == "still":
        longest = f"before that, {duration(max(days))} at most" if max(days) else "it never was"
        return f"it has been still for {duration(past.value)}; {longest} {span}"
    held = f" that it has held for {duration(past.seconds)}" if past.seconds else ""
    if past.measure in ("high", "low"):
        best = max(days) if past.measure == "high" else min(days)
        _, before = quantities(past.value, best, unit)
        return f"the {past.measure}est{held} {span}; before that, {before}"
    if past.measure == "surprise":
        return f"its most surprising turn {span}"
    if past.measure == "collapse":
        return f"the deepest fall{held} {span}"
    return f"the furthest {past.measure} its usual course{held} {span}"


def _rounded(usual: float, change: float) -> float:
    """Digits that are far finer than the departure are noise, but three are always kept."""
    scale = min(abs(change), abs(usual))
    return round(usual, 2 - math.floor(math.log10(scale))) + 0.0 if scale else usual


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


def duration(seconds: float, digits: int = 1) -> str:
    """
    >>> duration(45), duration(5400), duration(4 * 86400)
    ('45 s', '90 min', '4 days')
    """
    for unit, name in ((86_400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * unit:
            return f"{round(seconds / unit, digits):,g} {name}"
    return f"{max(seconds, 0):g} s"
