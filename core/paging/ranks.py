"""A group's rank in its fleet, and the line that a rank must pass to page.

TRACE-C ranks a window among its feed's earlier windows. This does the same one level up: a group
pages if it is among the N × WEEKS highest of the last WEEKS weeks. If groups are exchangeable,
N a week then pass, whatever the fleet's size or temper, and nothing is ever used up.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

from tracec.core.alerts.thresholds import CRITICAL
from tracec.schemas.messages import Incident
from tracec.schemas.notify import Ranked

WEEK, WEEKS = 7 * 86_400, 4
# What is left of gravity after a move of just the fleet's scale, or of a size that is not known.
EVEN = 0.5
# Feeds' weights add up as a p-norm: eight like feeds count double, and slight ones for nothing.
NORM = 3
# Until there is a history, what pages is about what is critical.
YOUNG_LINE = EVEN * CRITICAL

# By a stream's name.
Scales = Mapping[str, float]


def fleet_scales(usual: Iterable[Mapping[str, float]]) -> dict[str, float]:
    """What is large for each name of stream: the upper quartile of the feeds' usual levels.

    >>> fleet_scales([{"cpu": 1}, {"cpu": 2, "heat": -7}, {"cpu": 30}, {"cpu": 4}, {"cpu": 3}])
    {'cpu': 4, 'heat': 7}
    """
    levels = defaultdict(list)
    for feed in usual:
        for stream, level in feed.items():
            if math.isfinite(level):
                levels[stream].append(abs(level))
    return {stream: sorted(found)[3 * len(found) // 4] for stream, found in levels.items()}


def weight(incident: Incident, scales: Scales) -> float:
    """Its gravity, less by as much as its move is small for such a stream in this fleet."""
    moves = incident.moves.items()
    weights = (move.gravity * _size(abs(move.change), scales.get(name)) for name, move in moves)
    return max(weights, default=incident.gravity * EVEN)


def _size(change: float, scale: float | None) -> float:
    return EVEN if scale is None or not change else change / (change + scale)


def rank(incidents: Iterable[Incident], scales: Scales) -> float:
    """Of a group. Each feed counts once, by its heaviest incident."""
    feeds: dict[str, float] = defaultdict(float)
    for each in incidents:
        feeds[each.feed] = max(feeds[each.feed], weight(each, scales))
    if not (most := max(feeds.values(), default=0.0)):
        return 0.0
    return float(most * math.fsum((each / most) ** NORM for each in feeds.values()) ** (1 / NORM))


def memory(per_week: float) -> float:
    """The seconds for which a rank counts: long enough to hold a page."""
    return WEEK * max(WEEKS, 1 / per_week if per_week else 0)


def line(earlier: Iterable[Ranked], per_week: float, now: float, since: float) -> float:
    """The rank that a group must pass. `since` is when the fleet's history begins."""
    if not per_week:
        return math.inf
    span = min(now - since, memory(per_week))
    if (places := math.floor(per_week * span / WEEK + 1e-9)) < 1:
        return YOUNG_LINE
    highest = heapq.nlargest(
        places, [each.rank for each in earlier if now - span <= each.at <= now]
    )
    return highest[-1] if len(highest) == places else 0.0
