"""From a raw value to the reading that is watched: a running total is read as its rate.

A total may fall in three ways. It wraps at 2³², which is a rise. It gives a bad reading and then
goes on from where it was. Or it starts again. The last two have no rate for that row.
"""

import math

from tracec.core.live.compiled import compiled
from tracec.core.live.maths import TINY, fill, known, median
from tracec.core.live.memory import (
    AGE,
    AUTO,
    COUNT,
    COUNTER,
    DAY,
    FLAT,
    GAUGE,
    HOUR,
    SEEDS,
    TOTAL,
    Feed,
    Row,
    Stream,
)

# A stream is scored from this row on.
FIRST_SCORE = 48
# A total rises at least this often, and this many times for each reset and each other fall.
RISES, RISES_A_RESET, RISES_A_SLIP = 16.0, 8.0, 200.0
# What rises in under this share of its rows, as a disk's use does, is a gauge if it wavers.
BUSY = 0.05
# A change of this share of a value is nothing, however steady it has been.
TRIFLE = 0.002
WRAP = 2**32
# A fall is a wrap if that makes it a rise of under this many times the last, and this share of 2³².
WRAP_TIMES, WRAP_SHARE = 3.0, 0.75
# An age keeps time to within this share, in all but that share of its rises.
CLOCKWORK = 0.05
# Until it can be judged, a value counts as no further out than this many ranges of the first few.
EARLY_LIMIT = 20.0


@compiled
def rate(feed: Feed, s: Stream, raw: float) -> float:
    """Weigh one more value as if the stream were a total, and give its rise for a row."""
    step, rows = raw - s.raw, feed.slot - s.read_at
    # A rate over a long gap says nothing of now, unless such gaps are the source's pace.
    regular, s.spacing = rows <= 2 * s.spacing + 1, rows
    wrapped = step + WRAP
    if raw >= s.fell_from:
        step, rows, s.fell_from = raw - s.fell_from, feed.slot - s.fell_at, math.nan
    elif known(s.fell_from) and step:
        if 0 <= s.raw < s.fell_from / 2:
            feed.restarted = feed.slot if s.read_as == COUNTER else feed.restarted
        else:
            s.slips += 1
        s.fell_from = math.nan
    if step < 0 and s.raw < WRAP and 0 < wrapped < WRAP * WRAP_SHARE:
        step = wrapped if wrapped < WRAP_TIMES * s.last_rise * rows else step
    if step < 0:
        s.fell_from, s.fell_at, s.resets = s.raw, s.read_at, s.resets + 1
    elif step > 0:
        s.rises += 1
        s.last_rise = step / rows
        s.ticks += _keeps_time(s.last_rise / feed.period)
    s.wavers |= raw % 1 != 0 or (step < 0 and raw > s.raw / 2)
    s.raw, s.read_at = raw, feed.slot
    return step / rows if step >= 0 and regular else math.nan


@compiled
def _keeps_time(a_second: float) -> bool:
    keeps = False
    for unit in (0.001, 1.0, 60.0, float(HOUR), float(DAY)):
        keeps |= abs(a_second * unit - 1) < CLOCKWORK
    return keeps


@compiled
def kind_of(s: Stream) -> int:
    """A gauge, a counter, or an age, which rises with the clock and keeps starting again."""
    if s.kind != AUTO and s.kind != TOTAL:
        return COUNTER if s.kind == COUNTER else GAUGE
    # It takes more to stop being one than to become one.
    trusted = s.read_as != GAUGE if s.seen else s.kind == TOTAL
    rises = 2 * (s.rises + RISES) if trusted else s.rises
    if s.kind == TOTAL and s.slips > 1 and s.rises < RISES:
        return GAUGE
    if rises < max(RISES, RISES_A_RESET * s.resets, RISES_A_SLIP * s.slips):
        return GAUGE
    if s.resets > 1 and s.ticks > (1 - CLOCKWORK) * s.rises:
        return AGE
    busy = s.rises >= BUSY * s.seen or not s.wavers
    return COUNTER if trusted or busy else GAUGE


@compiled
def seed(s: Stream, value: float) -> None:
    """Gather the first readings. Their median and spread start every mean, so none starts wild."""
    s.seeds[s.rows] = s.previous = value
    s.rows += 1
    if s.rows < SEEDS:
        return
    middle = median(s.seeds, SEEDS)
    spread = (s.seeds[SEEDS - 2] - s.seeds[1]) / 2
    s.mean = s.opinions[FLAT] = s.centre = middle
    s.variance, s.lowest = spread**2, s.seeds[0]
    s.clean = tamed(s, value)
    fill(s.long, spread)
    fill(s.recent, spread)
    s.long[-1] = s.recent[-1] = min(spread / (abs(middle) + TINY), 1.0)


@compiled
def tamed(s: Stream, value: float) -> float:
    reach = EARLY_LIMIT * (s.seeds[SEEDS - 2] - s.seeds[1])
    if s.rows >= FIRST_SCORE or not reach or not known(value):
        return value
    return float(min(max(value, s.seeds[SEEDS // 2] - reach), s.seeds[SEEDS // 2] + reach))


@compiled
def rounding(value: float) -> float:
    """History is kept in single precision, and cannot tell less than this apart."""
    return 1e-6 * abs(value) + TINY


@compiled
def grain(s: Stream, row: Row) -> float:
    """The stream's smallest step. Before its first, 1 if it is a whole number, or a trifle."""
    if s.grain:
        return max(s.grain, 1.0 if s.kind == COUNT else 0.0)
    return max(TRIFLE * abs(row.expected), 0.0 if row.value % 1 else 1.0)


@compiled
def learn_grain(s: Stream, row: Row) -> None:
    step = abs(row.value - row.previous)
    if step > rounding(row.value) and (step < s.grain or not s.grain):
        s.grain = step
