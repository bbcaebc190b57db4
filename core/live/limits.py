"""Two views of a limit: being past it, and the time left until it.

Past the user's own limit, gravity starts at the default threshold and grows with the log of how
long and how far. It has no records, so it is never learned as normal.

A trend is the median of the last three changes over an hour, or over a day, if they agree. So a
rotation, a renewal, a jump or a daily swing makes none, where a least-squares line would. Then

    gravity = NEARNESS_WEIGHT × log(the least left in an earlier approach / what is left now)

for the time left by each trend and for the room left, whichever gives most.
The method is our own.
"""

import math

from tracec.core.arrays import Floats
from tracec.core.jit.compiler import compiled
from tracec.core.live import history, precedent
from tracec.core.live.layout import DAY, HELD_VIEWS, HOUR, Measure, Signal, Stat, View
from tracec.core.live.maths import TINY, fill, known
from tracec.core.live.model import FeedModel, Finding, Model, StreamModel

NEARNESS_WEIGHT = 1.6
# Nearness counts from this many hours or days before the limit, or from this share of the range.
# Nothing is nearer than that divided by NEAREST.
STEPS_LEFT, ROOM_SHARE, NEAREST = 24.0, 0.2, 50.0
# Changes are a trend only if none is this many times their median.
UNEVEN = 4.0
# An approach is over, and becomes a precedent, once the room has grown again by this share, and by
# that many times the usual error of the forecast.
BACK, CLEAR = 0.05, 3.0


@compiled
def past(s: StreamModel, value: float, grave: float) -> float:
    """`grave` is the default threshold."""
    over = (
        value - s.user_max
        if value > s.user_max
        else s.user_min - value
        if value < s.user_min
        else 0.0
    )
    s.rows_past = s.rows_past + 1 if over else 0
    if s.rows_past < max(s.min_rows, 1):
        return 0.0
    size = max(s.size, abs(s.user_max if value > s.user_max else s.user_min)) or over
    return grave + math.log(s.rows_past) / 2 + math.log(1 + over / size)


@compiled
def time_left(model: Model, j: int, value: float, found: Finding) -> tuple[float, float]:
    """Its gravity, and where the stream was when the trend began. The trend goes into `found`."""
    feed, s = model.feed[0], model.streams[j]
    rises = not value - s.lower_limit < s.upper_limit - value and known(s.upper_limit)
    sign, room = (1.0, s.upper_limit - value) if rises else (-1.0, value - s.lower_limit)
    _draw_back(s, room)
    # What it often reaches is no approach to anything.
    unusual = sign * value > s.stats[HELD_VIEWS + (View.HIGH if rises else View.LOW), Stat.THIRD]
    times, most, was = max(feed.times, 1), 0.0, value
    # The open window is not yet in history.
    hourly = -(-max(HOUR, len(model.rows[j]) * feed.period) * times // DAY)
    for trend, cells in enumerate((hourly, times)):
        seconds = cells * DAY / times
        step, first = _trend(feed, s, model.history[j], value, cells, sign)
        if not step or (trend == 0 and cells >= times):
            continue
        grave = _nearness(
            s, Measure.HOURS_LEFT + trend, seconds * room / step, seconds * STEPS_LEFT
        )
        if trend:
            grave = max(
                grave, _nearness(s, Measure.ROOM_LEFT, room, ROOM_SHARE * (s.full_range or s.size))
            )
        if unusual and grave > most:
            most, was = grave, first
            found.time_left, found.rate = seconds * max(room, 0.0) / step, sign * step / seconds
    return most, was


@compiled
def _trend(
    feed: FeedModel, s: StreamModel, codes: Floats, value: float, cells: int, sign: float
) -> tuple[float, float]:
    """Its usual move towards the limit in that many cells, or 0; and its value three such back."""
    one, two = history.value(feed, s, codes, 0, cells), history.value(feed, s, codes, 0, 2 * cells)
    three = history.value(feed, s, codes, 0, 3 * cells)
    a, b, c = sign * (value - one), sign * (one - two), sign * (two - three)
    middle = max(min(a, b), min(max(a, b), c))
    noise = s.long[Signal.STEP] * math.sqrt(cells * DAY / max(feed.times, 1) / feed.period)
    even = min(a, b, c) > -noise and max(a, b, c) < UNEVEN * middle
    return middle if even and middle > noise and known(a + b + c) else 0.0, three


@compiled
def _nearness(s: StreamModel, measure: int, left: float, presumed: float) -> float:
    presumed = max(presumed, TINY)
    near = math.log(presumed / max(left, presumed / NEAREST))
    s.nearest[measure - Measure.HOURS_LEFT] = max(s.nearest[measure - Measure.HOURS_LEFT], near)
    total = 0.0
    for rank in (Stat.FIRST, Stat.THIRD):
        record = s.stats[measure, rank]
        total += max(near - (record if record < math.inf else 0.0), 0.0)
    return NEARNESS_WEIGHT * total / 2


@compiled
def _draw_back(s: StreamModel, room: float) -> None:
    """Only what it has come back from is a precedent, or a slow approach would be its own."""
    if room > max(s.least_room, 0.0) * (1 + BACK) + CLEAR * s.long[Signal.STEP]:
        for measure in range(Measure.HOURS_LEFT, Measure.ROOM_LEFT + 1):
            precedent.note(s, measure, s.nearest[measure - Measure.HOURS_LEFT])
        fill(s.nearest, 0.0)
        s.least_room, s.rows_at_limit = room, 0
    s.least_room = min(s.least_room, room)


@compiled
def stays(feed: FeedModel, s: StreamModel, grave: bool) -> bool:
    """Whether it is at a limit: until it draws back, or has stood short of it for a day."""
    spent = s.least_room <= ROOM_SHARE * (s.full_range or s.size) / NEAREST and not s.least_room < 0
    if grave:
        s.rows_at_limit = DAY // feed.period + 1
    elif s.rows_at_limit and not (spent and not (known(s.user_max) or known(s.user_min))):
        s.rows_at_limit -= 1
    return s.rows_at_limit > 0
