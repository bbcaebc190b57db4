"""The view of a stream whose values are names, such as a status code.

Each value has records of its own: its visits, and the longest of them. A first visit is grave at
once, and each later one less so. A visit is also grave once it lasts far longer than any before,
unless that value is what the stream mostly is. The method is our own.
"""

import math

from tracec.core.jit.compiler import compiled
from tracec.core.live.layout import DAY, STATES, WEEK
from tracec.core.live.model import FeedModel, StreamModel

# The gravity of a value that has never been seen, once the stream has been watched for a week.
NEW = 4.0
# The share of its rows from which a value is what the stream mostly is.
MOSTLY = 0.75
VISITS, ROWS, LONGEST = range(3)


@compiled
def take(feed: FeedModel, s: StreamModel, value: float) -> tuple[float, float]:
    """The gravity of being in this state at all, and the longest earlier visit; or infinity."""
    if value != s.states[s.state] or not s.visits[s.state, VISITS]:
        was = s.visits[s.state]
        was[LONGEST] = max(was[LONGEST], s.visit_rows)
        s.state, s.visit_rows = _place_of(s, value), 0
        s.visits[s.state, VISITS] += 1
    own, rows = s.visits[s.state], 0.0
    own[ROWS] += 1
    s.visit_rows += 1
    for place in range(STATES):
        rows += s.visits[place, ROWS]
    if own[ROWS] >= MOSTLY * rows:
        return 0.0, math.inf
    watched = min((rows - own[ROWS]) * feed.period / (WEEK * DAY), 1.0)
    return NEW * watched / own[VISITS] ** 2, own[LONGEST] or math.inf


@compiled
def _place_of(s: StreamModel, value: float) -> int:
    """With no room, it takes the place of the value that has had the fewest rows."""
    rarest = 0
    for place in range(STATES):
        if s.states[place] == value and s.visits[place, VISITS]:
            return place
        rarest = place if s.visits[place, ROWS] < s.visits[rarest, ROWS] else rarest
    # A stream with that many values has new ones all the time.
    visits = 1.0 if s.visits[rarest, VISITS] else 0.0
    s.states[rarest], s.visits[rarest, VISITS] = value, visits
    s.visits[rarest, ROWS] = s.visits[rarest, LONGEST] = 0
    return rarest


@compiled
def commonest(s: StreamModel) -> float:
    most = 0
    for place in range(STATES):
        most = place if s.visits[place, ROWS] > s.visits[most, ROWS] else most
    return float(s.states[most])
