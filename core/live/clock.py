"""The feed's clock: its day, hour and cell of history, and following a change to summer time.

A feed with no time zone runs on UTC. For some days after a large zone has changed its clocks, each
row is set against its like days both as they lie and as moved by that hour. If the moved day fits
far better, the feed's clock moves too.
"""

import math

from tracec.core.arrays import Floats
from tracec.core.jit.compiler import compiled
from tracec.core.live import history, scales, seasonal
from tracec.core.live.layout import DAY, DAYS, HOUR, HOURS, PRECEDENT_DAYS, TIMES_OF_DAY, Signal
from tracec.core.live.maths import is_weekend, known, midmean
from tracec.core.live.model import FeedModel, Model, StreamModel

# The moved day must have under half the squared error, less this. In squared usual misses.
CLEAR_BY = 50.0
# Only a row for which the two differ by this many usual misses can tell them apart.
APART = 2.0


@compiled
def turn(model: Model, seconds: int, holiday: bool) -> None:
    """Clear the days and hours that come round again."""
    feed, streams = model.feed[0], model.streams
    day, hour, times = seconds // DAY, seconds // HOUR, max(feed.times, 1)
    for new in range(max(feed.day + 1, day - DAYS + 1), day + 1):
        feed.day_off[new % DAYS] = (feed.weekly and is_weekend(new)) or (holiday and new == day)
        for j in range(len(streams)):
            history.forget_day(streams[j], new)
    for new in range(max(feed.day + 1, day - PRECEDENT_DAYS + 1), day + 1):
        feed.surprises[new % PRECEDENT_DAYS] = 0
    for new in range(max(feed.hour + 1, hour - HOURS + 1), hour + 1):
        for j in range(len(streams)):
            scales.forget_hour(streams[j], new)
    feed.day, feed.hour = max(feed.day, day), max(feed.hour, hour)
    feed.cell = day % DAYS * TIMES_OF_DAY + seconds % DAY * times // DAY


@compiled
def follows(model: Model, move: int, values: Floats, work: Floats) -> bool:
    """Weigh one row for and against a change of `move` seconds. True if the clock has moved."""
    feed, streams, errors = model.feed[0], model.streams, model.feed[0].clock_errors
    if move != feed.move:
        feed.move, feed.move_at, feed.moved = move, feed.slot, 0
    # Clocks change at any hour of the first day, so until then nothing counts against a move.
    early = (feed.slot - feed.move_at) * feed.period < DAY and not feed.moved
    if feed.slot == feed.move_at or (early and errors[1] > errors[0]):
        errors[0] = errors[1] = 0.0
    # A move that was made too soon can be taken back.
    other = -move if feed.moved else move
    if not move or feed.times * HOUR < DAY or abs(feed.shift + other) > HOUR:
        return False
    back = -(other * feed.times // DAY)
    for j in range(len(streams)):
        s, codes = streams[j], model.history[j]
        if not s.warm or not s.long[Signal.LEVEL] or not s.long[Signal.STEP]:
            continue
        here, there = _usual(feed, s, codes, 0, work), _usual(feed, s, codes, back, work)
        _weigh(errors, values[j], here, there, s.long[Signal.LEVEL])
        here -= _usual(feed, s, codes, 1, work)
        there -= _usual(feed, s, codes, back + 1, work)
        if feed.times * feed.period >= DAY:
            _weigh(errors, values[j] - s.previous, here, there, s.long[Signal.STEP])
    if errors[0] < 2 * errors[1] + CLEAR_BY:
        return False
    feed.shift, feed.moved = feed.shift + other, 1 - feed.moved
    errors[0], errors[1] = errors[1], errors[0]
    return True


@compiled
def _weigh(errors: Floats, value: float, here: float, there: float, scale: float) -> None:
    apart = abs(here - there) / scale
    if known(value) and apart > APART:
        # A fault is far from both, and must not count for the nearer.
        errors[0] += min(abs(value - here) / scale, apart) ** 2
        errors[1] += min(abs(value - there) / scale, apart) ** 2


@compiled
def _usual(feed: FeedModel, s: StreamModel, codes: Floats, back: int, work: Floats) -> float:
    """That many cells before this time of day, on the like days."""
    count = 0
    for age in range(1, DAYS - 1):
        if feed.day_off[(feed.day - age) % DAYS] == feed.day_off[feed.day % DAYS]:
            work[count] = history.trusted(feed, s, codes, age, back)
            count += known(work[count])
    # With fewer, one hour differs from the next by noise alone.
    return midmean(work, count) if count >= seasonal.SEVERAL else math.nan
