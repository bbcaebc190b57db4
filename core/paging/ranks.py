"""A group's rank in its fleet, and the line that a rank must pass to page.

    weight = gravity × size × freshness                                 of an incident
    size = (m / (m + s)) ^ (n / (n + HALF_TRUST_FEEDS))
    freshness = max(age ^ −DECAY, LEAST_FRESHNESS)
    rank = (Σ weight ^ NORM) ^ (1 / NORM)                               over a group's feeds

Here m is how far a stream has moved, and s is the upper quartile of its usual level in the n feeds
that have a stream of that name. Age is in units of FRESH_SECONDS or FRESH_WINDOWS, whichever is
longer, and is at least 1.

Under a budget of N pages a week, the line is the (N × WEEKS)-th highest rank of the last WEEKS
weeks. If groups are exchangeable, N a week then pass, whatever the fleet's size or noise, and
nothing is ever used up. That is how TRACE-C (Faucher, 2026) ranks a window among its feed's earlier
ones, applied to a fleet's groups. The weights are tracec's own.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from tracec.core.alerts.thresholds import CRITICAL
from tracec.core.paging.groups import window_of
from tracec.schemas.messages import Incident
from tracec.schemas.notify import Ranked

WEEK, WEEKS = 7 * 86_400, 6
# With this many feeds, the exponent of size is a half. Among a few feeds, the small ones were each
# chosen by someone and are no less important; among hundreds, most are idle.
HALF_TRUST_FEEDS = 100
# m / (m + s) where m is not known, as for an absence: as if the move were just the fleet's scale.
UNKNOWN_SIZE = 0.5
# Gravity grows for as long as a change lasts. Without a decay, old changes would set the line, and
# a fault that has just begun would wait hours to pass it.
FRESH_SECONDS, FRESH_WINDOWS, DECAY, LEAST_FRESHNESS = 3600, 3, 0.25, 0.5
# Eight feeds of equal weight count double, and slight ones for next to nothing.
NORM = 3
# The line until the fleet's history is long enough to hold one page of the budget.
INITIAL_LINE = CRITICAL


class Scale(NamedTuple):
    """What is large for one name of stream, and how many feeds say so."""

    level: float
    feeds: int


Scales = Mapping[str, Scale]


def fleet_scales(usual: Iterable[Mapping[str, float]]) -> dict[str, Scale]:
    """For each name of stream, the upper quartile of the feeds' usual levels.

    >>> fleet_scales([{"cpu": 1}, {"cpu": 2, "heat": -7}, {"cpu": 30}, {"cpu": 4}, {"cpu": 3}])
    {'cpu': Scale(level=4, feeds=5), 'heat': Scale(level=7, feeds=1)}
    """
    levels = defaultdict(list)
    for feed in usual:
        for stream, level in feed.items():
            if math.isfinite(level):
                levels[stream].append(abs(level))
    return {name: Scale(sorted(of)[3 * len(of) // 4], len(of)) for name, of in levels.items()}


def weight(incident: Incident, scales: Scales) -> float:
    """Its gravity, less if its move is small for such a stream in this fleet, or is old."""
    if not incident.moves:
        return incident.gravity * UNKNOWN_SIZE
    moves = incident.moves.items()
    most = max(move.gravity * _size(abs(move.change), scales.get(name)) for name, move in moves)
    fresh = max(FRESH_SECONDS, FRESH_WINDOWS * window_of(incident))
    age = max((incident.at - incident.start).total_seconds() / fresh, 1)
    return most * max(math.pow(age, -DECAY), LEAST_FRESHNESS)


def _size(change: float, scale: Scale | None) -> float:
    if scale is None:
        return 1.0
    share = change / (change + scale.level) if change else UNKNOWN_SIZE
    return math.pow(share, scale.feeds / (scale.feeds + HALF_TRUST_FEEDS))


def rank(incidents: Iterable[Incident], scales: Scales) -> float:
    """A group's rank. Each feed counts once, by its heaviest incident."""
    feeds: dict[str, float] = defaultdict(float)
    for each in incidents:
        feeds[each.feed] = max(feeds[each.feed], weight(each, scales))
    if not (most := max(feeds.values(), default=0.0)):
        return 0.0
    return float(most * math.fsum((each / most) ** NORM for each in feeds.values()) ** (1 / NORM))


def lookback(per_week: float) -> float:
    """The seconds for which a rank counts: WEEKS, or longer if that would allow no page."""
    return WEEK * max(WEEKS, 1 / per_week if per_week else 0)


def line(earlier: Iterable[Ranked], per_week: float, now: float, since: float) -> float:
    """The rank that a group must pass. `since` is when the fleet's history begins."""
    if not per_week:
        return math.inf
    oldest = now - lookback(per_week)
    if (places := math.floor(per_week * (now - max(since, oldest)) / WEEK + 1e-6)) < 1:
        return INITIAL_LINE
    highest = heapq.nlargest(places, [each.rank for each in earlier if oldest <= each.at <= now])
    return highest[-1] if len(highest) == places else 0.0
