"""What a window teaches, once it has been scored."""

import math

from tracec.core.arrays import Bools, Floats
from tracec.core.live import (
    channels,
    forecast,
    gravity,
    precedent,
    reading,
    relations,
    scales,
    seasonal,
    tails,
    trouble,
)
from tracec.core.live.compiled import compiled
from tracec.core.live.maths import fill, known, midmean
from tracec.core.live.memory import (
    ABOVE,
    DAYS,
    FLAT,
    HOUR,
    HOURS,
    PRECEDENT_DAYS,
    PREDICTORS,
    Feed,
    Finding,
    Memory,
    Row,
    Stream,
)
from tracec.core.live.records import Table

# What a window counts for in the lanes' tails, once a short trouble is under way.
TROUBLE_WEIGHT = 0.1


@compiled
def start(memory: Memory, j: int) -> None:
    """Forget all that depends on how the stream is read."""
    feed, s, history = memory.feed[0], memory.streams[j], memory.history[j]
    if s.rows:
        relations.forget(memory.streams, memory.scatter)
    precedent.start(feed, s, memory.precedent[:, j])
    s.first_day, s.least, s.changed, s.former = feed.day, math.nan, 0, math.nan
    s.largest_miss = s.down_from = s.gravity = 0.0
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
    for hour in range(HOURS):
        scales.forget_hour(s, hour)
    s.roughness = 1.0
    tails.start(s)


@compiled
def learn(
    feed: Feed,
    s: Stream,
    rows: Table[Row],
    lanes: Floats,
    evidence: float,
    history: Floats,
    doubted: Bools,
) -> None:
    troubled = bool(s.held) and not s.calm
    short = s.age * len(rows) * feed.period < trouble.ECHO_HOURS * HOUR
    rare = channels.is_mostly_still(s)
    measured, today = False, feed.day % PRECEDENT_DAYS
    if short or not s.held:
        feed.surprises[today] = max(feed.surprises[today], evidence)
    for row in rows:
        # A stream can turn out to be a counter in mid-window.
        if not known(row.forecast) or not known(row.value) or row.read_as != s.read_as:
            continue
        measured = True
        s.rows += 1
        seasonal.remember(s, row, history, doubted, troubled or row.wild)
        if short or not troubled:
            scales.note_swings(s, row)
            channels.learn_range(feed, s, row)
        if not troubled or (short and rare):
            reading.learn_grain(s, row)
            channels.learn_stillness(feed, s, row)
            seasonal.learn(feed, s, row)
            scales.learn(feed, s, row, rare)
            forecast.learn(s, row)
    if measured and s.rows > reading.FIRST_SCORE / 2 and (short or not s.held):
        weight = TROUBLE_WEIGHT if troubled and s.age else 1.0
        tails.count(s, lanes, weight)


@compiled
def end_trouble(memory: Memory, j: int, rows: Table[Row], found: Finding) -> None:
    """See if a held stream has recovered, has changed for good, or is back from such a change."""
    feed, s, row = memory.feed[0], memory.streams[j], rows[len(rows) - 1]
    seconds, change = len(rows) * feed.period, row.value - row.expected
    for each in rows:
        if known(each.value):
            row, change = each, each.value - each.expected
    # What has only just changed again may be over, and gets another day to show it.
    steady = not s.calm and feed.slot - s.away_since > 2 * len(rows)
    if s.calm == 1:
        # Or a fault that is over would be told again.
        s.roughness = 1.0
    if s.calm >= trouble.calm_needed(s.troubled, seconds):
        s.held, found.released = 0, True
    elif row.usual != row.expected and known(change) and found.gravity < gravity.GRAVE:
        _accept(memory, j, row)
        s.changed, s.former, found.released, found.accepted = 0, math.nan, True, True
    elif known(change) and (
        trouble.is_overdue((s.age - s.dead) * (1 if steady else 0.8), seconds, False)
        or trouble.is_overdue(s.age, seconds, True)
    ):
        _accept(memory, j, row)
        precedent.accept(s, memory.precedent[:, j], int(trouble.ACCEPT_DAYS))
        # A modest rise is growth, and a fall back from it would be a fault.
        s.changed, found.accepted = feed.day * (not 0 < change < row.expected / 2), True
    elif 2 * s.age * len(rows) > s.climbed and not found.down:
        # The trouble is most of its life, so it is the start that was odd.
        start(memory, j)
        found.accepted = True


@compiled
def recall_former(memory: Memory, j: int, work: Floats) -> None:
    """What the stream was at this time of day, before its accepted change."""
    feed, s, history, count = memory.feed[0], memory.streams[j], memory.history[j], 0
    for age in range(feed.day - s.changed + 1, DAYS):
        cell = feed.cell - age * max(feed.times, 1)
        work[count] = history[cell]
        count += memory.doubted[j, cell] and known(history[cell])
    s.former = midmean(work, count)


@compiled
def _accept(memory: Memory, j: int, row: Row) -> None:
    """Trust what came in the trouble, and doubt what came before. Doing it again undoes it."""
    s, doubted = memory.streams[j], memory.doubted[j]
    for cell in range(len(doubted)):
        doubted[cell] = not doubted[cell]
    precedent.step_off(s, ABOVE)
    s.down_from = 0.0
    relations.forget(memory.streams, memory.scatter)
    s.opinions[FLAT] = s.mean = s.centre = s.clean = row.value
    s.offset = s.stillness = s.stills = s.moves = 0.0
    s.coasting, s.held, s.roughness = 0, 0, 1.0
    fill(s.samples, 0.0)
    # It learns its sizes afresh, and is not scored until it has.
    s.rows = len(s.seeds)
    fill(s.seeds, 0.0)
