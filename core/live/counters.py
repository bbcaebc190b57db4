"""Telling a counter from a gauge by its values, and reading a counter as its rate.

A stream is a counter if it has risen RISES times and seldom falls. A counter may fall in three
ways. It wraps at 2³², which is a rise. It gives a bad reading and then goes on from where it was.
Or it is reset, as Prometheus's rate() allows for. The last two have no rate for that row.
"""

import math

from tracec.core.jit.compiler import compiled
from tracec.core.live.layout import DAY, HOUR, Kind
from tracec.core.live.maths import is_whole, known
from tracec.core.live.model import FeedModel, StreamModel

# A total rises at least this often, and this many times for each reset and each other fall.
RISES, RISES_A_RESET, RISES_A_DIP = 16.0, 8.0, 200.0
# What rises in under this share of its rows, as a disk's use does, is a gauge if it fluctuates.
BUSY = 0.05
WRAP = 2**32
# A fall is a wrap if that makes it a rise of under this many times the last, and this share of 2³².
WRAP_TIMES, WRAP_SHARE = 3.0, 0.75
# An age keeps time to within this share, in all but that share of its rises.
CLOCK_TOLERANCE = 0.05


@compiled
def rate(feed: FeedModel, s: StreamModel, raw: float) -> float:
    """Weigh one more value as if the stream were a total, and give its rise for a row."""
    step, rows = raw - s.raw, feed.slot - s.read_at
    # A rate over a long gap says nothing of now, unless such gaps are the source's pace.
    regular, s.spacing = rows <= 2 * s.spacing + 1, rows
    wrapped = step + WRAP
    if raw >= s.fell_from:
        step, rows, s.fell_from = raw - s.fell_from, feed.slot - s.fell_at, math.nan
    elif known(s.fell_from) and step:
        if 0 <= s.raw < s.fell_from / 2:
            feed.restarted = feed.slot if s.read_as == Kind.COUNTER else feed.restarted
        else:
            s.dips += 1
        s.fell_from = math.nan
    if step < 0 and s.raw < WRAP and 0 < wrapped < WRAP * WRAP_SHARE:
        step = wrapped if wrapped < WRAP_TIMES * s.last_rise * rows else step
    if step < 0:
        s.fell_from, s.fell_at, s.resets = s.raw, s.read_at, s.resets + 1
    elif step > 0:
        s.rises += 1
        s.last_rise = step / rows
        s.clock_rises += _keeps_time(s.last_rise / feed.period)
    s.fluctuates |= not is_whole(raw) or (step < 0 and raw > s.raw / 2)
    s.raw, s.read_at = raw, feed.slot
    return step / rows if step >= 0 and regular else math.nan


@compiled
def _keeps_time(a_second: float) -> bool:
    keeps = False
    for unit in (0.001, 1.0, 60.0, float(HOUR), float(DAY)):
        keeps |= abs(a_second * unit - 1) < CLOCK_TOLERANCE
    return keeps


@compiled
def kind_of(s: StreamModel) -> int:
    """A gauge, a counter, or an age, which rises with the clock and keeps starting again."""
    if s.kind != Kind.AUTO and s.kind != Kind.TOTAL:
        return Kind.COUNTER if s.kind == Kind.COUNTER else Kind.GAUGE
    # It takes more to stop being one than to become one.
    trusted = s.read_as != Kind.GAUGE if s.seen else s.kind == Kind.TOTAL
    rises = 2 * (s.rises + RISES) if trusted else s.rises
    if s.kind == Kind.TOTAL and s.dips > 1 and s.rises < RISES:
        return Kind.GAUGE
    if rises < max(RISES, RISES_A_RESET * s.resets, RISES_A_DIP * s.dips):
        return Kind.GAUGE
    if s.resets > 1 and s.clock_rises > (1 - CLOCK_TOLERANCE) * s.rises:
        return Kind.AGE
    busy = s.rises >= BUSY * s.seen or not s.fluctuates
    return Kind.COUNTER if trusted or busy else Kind.GAUGE
