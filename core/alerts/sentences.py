"""What an incident says. Each word follows from the numbers beside it."""

from datetime import datetime
from typing import NamedTuple

from tracec.core.alerts.summary import quantities
from tracec.core.rows.calendar import zone_of

NAMED = 3


class Departure(NamedTuple):
    """How one stream differs from what was expected of it."""

    stream: str
    unit: str
    observed: float
    expected: float
    # When this began, and the value just before; NaN if there was none.
    since: datetime
    before: float
    # It has not changed since then; the other streams are what it is expected from; it is a rate.
    still: bool = False
    by_others: bool = False
    rate: bool = False

    @property
    def kind(self) -> str:
        if self.still or self.observed == self.expected:
            return "stuck" if self.still else "erratic"
        return "relation" if self.by_others else "rise" if self.observed > self.expected else "fall"


def departure(seen: Departure, others: list[str], timezone: str) -> str:
    """
    >>> since = datetime.fromisoformat("2024-03-01T09:00Z")
    >>> departure(Departure("flow", "", 5.0, 20.0, since, before=19.0), ["head"], "UTC")
    'flow fell from 1 Mar 2024 09:00 UTC, along with head: 5 against 20 expected, 15 less'
    """
    change, moved = seen.observed - seen.expected, seen.observed - seen.before
    if seen.still:
        verb = "stopped moving"
    elif not change:
        verb = "was unsteady"
    elif moved * change > 0 and abs(moved) >= abs(change) / 3:
        verb = "rose" if change > 0 else "fell"
    else:
        # It was the expectation that moved, as when a job does not run.
        verb = "was too high" if change > 0 else "was too low"
    subject = f"{seen.stream}'s rate" if seen.rate else seen.stream
    company = f", along with {listed(others)}" if others else ""
    observed, expected = quantities(seen.observed, seen.expected, seen.unit)
    text = f"{subject} {verb} from {local_time(seen.since, timezone)}{company}: "
    text += f"{observed} against {expected} expected"
    text += " from the other streams" if seen.by_others else ""
    size, _ = quantities(abs(change), 0.0, seen.unit)
    return f"{text}, {size} {'more' if change > 0 else 'less'}" if change else text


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
