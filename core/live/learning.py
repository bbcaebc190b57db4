"""What a window teaches, once it has been scored."""

import math

from tracec.core.live import channels, forecast, reading, seasonal, tails, trouble, yardsticks
from tracec.core.live.compiled import compiled
from tracec.core.live.maths import fill, known
from tracec.core.live.memory import HOUR, HOURS, PREDICTORS, Record
from tracec.core.scoring.arrays import Floats

# What a window counts for in the lanes' tails when it opens a short trouble, and later in it.
ONSET_WEIGHT, TROUBLE_WEIGHT = 0.7, 0.1
# A stream that moves in less than this share of its rows has little but trouble to learn from.
RARELY = 0.1


@compiled
def start(s: Record, history: Floats) -> None:
    """Forget all that depends on how the stream is read."""
    s.rows = s.coasting = s.held = s.like_days = 0
    s.previous = s.last_move = math.nan
    s.offset = s.stills = s.moves = s.stillness = s.last_z = s.usual_score = 0.0
    s.usual_step = s.last_day_step = s.last_days_step = s.job = s.job_step = 0.0
    s.spread_above = s.spread_below = s.pause_share = 0.0
    fill(history, math.nan)
    fill(s.opinions, math.nan)
    fill(s.errors, 0.0)
    fill(s.lagged, 0.0)
    fill(s.samples, 0.0)
    fill(s.coefficients, 0.0)
    for predictor in range(PREDICTORS):
        fill(s.products[predictor], 0.0)
    for hour in range(24):
        fill(s.by_hour[hour], 1.0)
    for hour in range(HOURS):
        yardsticks.forget_hour(s, hour)
    channels.settle(s)
    tails.start(s)


@compiled
def learn(
    feed: Record, s: Record, rows: Record, found: Record, history: Floats, doubted: Record
) -> None:
    troubled = bool(s.held) and not s.calm
    short = s.age * len(rows) * feed.period < trouble.SHORT_HOURS * HOUR
    rare = s.moves < RARELY * s.stills
    measured = False
    for row in rows:
        # A stream can turn out to be a counter in mid-window.
        if not known(row.forecast) or not known(row.value) or row.is_rate != s.is_counter:
            continue
        measured = True
        s.rows += 1
        seasonal.remember(s, row, history, doubted, troubled or row.wild)
        if s.held:
            trouble.note(s, row)
        if short or not troubled:
            yardsticks.note_swings(s, row)
            channels.learn_range(feed, s, row)
        if not troubled or (short and rare):
            reading.learn_grain(s, row)
            channels.learn_stillness(feed, s, row)
            seasonal.learn(feed, s, row)
            yardsticks.learn(feed, s, row, rare)
            forecast.learn(s, row)
    if measured and s.rows > reading.FIRST_SCORE / 2 and (short or not s.held):
        weight = 1.0 if not troubled else TROUBLE_WEIGHT if s.age else ONSET_WEIGHT
        tails.count(s, found.lanes, weight)
