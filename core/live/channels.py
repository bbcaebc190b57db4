"""The kinds of departure. Each is a z, in units of its usual size, and its largest in the window.

level     value − expected, in the lesser of two rows running
step      value − forecast
spike     the change in the step: a jump and its return add up
collapse  log(expected / value), as the window's mean: a fall to nothing, however bursty the stream
stuck     Σ −log(the chance of no change), over the rows that have not changed
erratic   the mean of |step| over the last 18 rows
drift     the mean of level over the last hundred rows
solo      the part of the step that the other streams' steps do not explain
parting   the fading sum of solo: streams that slowly go their own ways
relation  the window's mean of the part of the value that the other streams do not explain
novelty   value − the mean of three months, in their deviations; see `score.py`
"""

import math

from tracec.core.live import reading, tails, yardsticks
from tracec.core.live.compiled import compiled
from tracec.core.live.maths import clip, forgetting, known
from tracec.core.live.memory import (
    ANY_DAY,
    BEND,
    COUNT,
    L_COLLAPSE,
    L_DRIFT,
    L_ERRATIC,
    L_LEVEL,
    L_NOVELTY,
    L_PARTING,
    L_RELATION,
    L_SOLO,
    L_SPIKE,
    L_STEP,
    L_STUCK,
    LEVEL,
    RATIO,
    RELATION,
    SOLO,
    STATE,
    STEP,
    Record,
)
from tracec.core.live.yardsticks import EXCUSED, LONG_DAYS, measure
from tracec.core.scoring.arrays import Floats

# No yardstick is under this share of the stream's smallest step, unless that step is large beside
# the value itself, as an on/off signal's is.
GRAIN, LARGE = 0.6, 0.25
# A step with this surprise is wild. It is coasted over for so many rows, or while trouble lasts.
WILD, COAST = 11.0, 8
# In the lanes that remember, a row counts as at most this z.
CLIP = 2.85
ERRATIC_ROWS, DRIFT_ROWS, PARTING_KEEP = 18.0, 96.0, 0.9
NOVELTY_DAYS = 90.0
# A value is novel only as far as it is also unexpected, up to this many times its level's z.
NOVELTY_LIMIT = 3.0
# And counts in the long mean as at most this many deviations.
NOVELTY_WINSOR = 16.0
# A window's novelty lies this far from its furthest row's towards its mean.
NOVELTY_MEAN = 0.8
# Streams that follow each other almost exactly are not held to less than this share of a step.
RELATED_FLOOR = 0.1
# A forecast is unsure by this share of how far it departs from the usual step.
UNSURE_SHARE = 0.33
STUCK_POWER, MOSTLY_STILL = 1.08, 4.0
# A collapse counts in full where this share of the stream's mean is expected.
LOW_SHARE = 0.7
# Its least yardsticks on a kind of day that has not been seen: by the season, and by the forecast.
UNFAMILIAR_RATIO, SUDDEN_RATIO = 0.3, 0.03


@compiled
def _sided(lanes: Floats, lane: int, z: float) -> None:
    lane += z < 0
    if abs(z) > lanes[lane]:
        lanes[lane] = abs(z)


@compiled
def own(s: Record, row: Record, lanes: Floats, work: Floats) -> None:
    """Measure a row against its stream's own past."""
    size = max(abs(row.value), abs(row.expected))
    # History is kept in single precision.
    rounding = 1e-6 * size + 1e-30
    step = reading.grain(s, row)
    grain = max(GRAIN * step, rounding)
    floor = max(min(grain, LARGE * max(size, step)), rounding)
    _level(s, row, lanes, floor, work)
    _step(s, row, lanes, floor, work)
    _spike(s, row, lanes, floor, work)
    _collapse(s, row, grain, floor, work)
    _stuck(s, row, lanes)
    deviations = (row.value - s.job - s.mean) / max(math.sqrt(s.variance), grain)
    row.novelty = min(abs(deviations), NOVELTY_LIMIT * abs(row.z[LEVEL]))


@compiled
def _level(s: Record, row: Record, lanes: Floats, floor: float, work: Floats) -> None:
    miss = row.value - row.expected
    floor = max(floor, s.spread_above if miss > 0 else s.spread_below)
    if row.unfamiliar:
        floor = max(floor, math.sqrt(s.variance))
    z = measure(s, row, LEVEL, miss, floor, work)
    if z * s.last_z > 0:
        _sided(lanes, L_LEVEL, z if abs(z) < abs(s.last_z) else s.last_z)
    # A departure begins where z leaves its side, or more than doubles.
    if not (z * s.last_z > 0 and max(EXCUSED, abs(z) / 2.5) <= abs(s.last_z)):
        s.away_since, s.before = row.slot, row.previous
    row.away_since, row.before, s.last_z = s.away_since, s.before, z
    # Against the long yardstick alone, or a leak would raise its own.
    slow = miss / max(s.long[LEVEL], floor) if abs(z) < EXCUSED else z
    s.drift += (clip(slow, CLIP) - s.drift) / DRIFT_ROWS


@compiled
def _step(s: Record, row: Record, lanes: Floats, floor: float, work: Floats) -> None:
    usual = max(yardsticks.usual(s, STEP), floor)
    # After weeks away, the day's curve has been forgotten, and the yardstick has not.
    if row.holiday or (row.unfamiliar and not known(row.opinions[ANY_DAY]) and s.errors[ANY_DAY]):
        floor = 2 * usual
    floor = max(floor, UNSURE_SHARE * abs(row.forecast - s.clean - row.predictors[0]))
    if s.coasting:
        if abs(row.value - row.expected) < abs(row.value - row.forecast):
            row.forecast = row.expected
        # A forecast from further back is less sure, but no less than the season.
        unsure = min(usual * math.sqrt(1 + s.coasting), max(usual, 1.5 * row.yardstick[LEVEL]))
        floor = max(floor, unsure)
    else:
        row.miss = row.value - row.forecast
    z = measure(s, row, STEP, row.value - row.forecast, floor, work)
    _sided(lanes, L_STEP, z)
    # The return from a milder jump, which the track followed, is no place to leave the track.
    returns = not s.coasting and abs(row.moved + s.lagged[0]) < abs(row.moved) / 2
    if (s.held or s.coasting < COAST) and not returns:
        row.wild |= tails.surprise(s, L_STEP + (z < 0), abs(z)) > WILD
    if s.coasting < 2:
        s.roughness += (min(abs(z), 2 * CLIP) - s.roughness) / ERRATIC_ROWS


@compiled
def _spike(s: Record, row: Record, lanes: Floats, floor: float, work: Floats) -> None:
    due = row.predictors[0] * s.coefficients[0] + (s.job_step if row.opens else 0.0)
    move = row.value - row.previous - due
    bend = move - s.last_move
    if known(bend):
        lanes[L_SPIKE] = max(lanes[L_SPIKE], abs(measure(s, row, BEND, bend, 2 * floor, work)))
    s.last_move = move


@compiled
def _collapse(s: Record, row: Record, grain: float, floor: float, work: Floats) -> None:
    if row.expected > 0 and row.value >= 0 and s.lowest >= 0:
        pad = 0.02 * abs(s.mean) + grain
        ratio = math.log((row.expected + pad) / (row.value + pad))
        # At dawn, solar's being nothing is no collapse.
        ratio *= min(1.0, row.expected / (LOW_SHARE * abs(s.mean) + grain))
        least = max(
            UNFAMILIAR_RATIO if row.unfamiliar else 0.01, 0.3 * floor / (row.expected + pad)
        )
        measure(s, row, RATIO, ratio, least, work)
        if row.unfamiliar and row.forecast > row.value:
            # With no like day to go by, the rows just before still tell a fall from a slope.
            least = max(SUDDEN_RATIO, row.yardstick[STEP] / (row.forecast + pad))
            sudden = math.log((row.forecast + pad) / (row.value + pad)) / least
            row.z[RATIO] = max(row.z[RATIO], sudden)


@compiled
def _stuck(s: Record, row: Record, lanes: Floats) -> None:
    if row.value != row.previous:
        s.stillness, s.still_since = 0.0, row.slot
    elif (s.kind != COUNT or row.value) and not _rests(s, row):
        s.stillness -= math.log(max(s.still_share, s.pause_share, 0.01))
        lanes[L_STUCK] = max(lanes[L_STUCK], (s.stillness / 2) ** STUCK_POWER)


@compiled
def _rests(s: Record, row: Record) -> bool:
    """A coarse sensor, unlike a switch, stays where it is expected for as long as it likes."""
    coarse = s.stills > MOSTLY_STILL * s.moves and s.grain < LARGE * abs(row.value)
    return bool(coarse and abs(row.value - row.expected) < s.grain / 4)


@compiled
def related(s: Record, row: Record, lanes: Floats, work: Floats) -> None:
    """Measure what the other streams leave of a row."""
    floor = max(GRAIN * s.grain, RELATED_FLOOR * s.long[STEP], 1e-6 * abs(row.value) + 1e-30)
    if known(row.signal[RELATION]):
        measure(s, row, RELATION, row.signal[RELATION], floor, work)
    if known(row.signal[SOLO]):
        measure(s, row, SOLO, row.signal[SOLO], floor, work)
    z = row.z[SOLO]
    if known(z):
        lanes[L_SOLO] = max(lanes[L_SOLO], abs(z))
        s.parting = PARTING_KEEP * s.parting + clip(z, 2 * CLIP)
        _sided(lanes, L_PARTING, s.parting)


@compiled
def close(s: Record, rows: Record, found: Record) -> None:
    """The lanes of the window as a whole."""
    relation = ratio = novelty = furthest = 0.0
    for row in rows:
        if known(row.z[RELATION]):
            relation += row.z[RELATION] / len(rows)
        if known(row.z[RATIO]):
            ratio += row.z[RATIO] / len(rows)
        furthest = max(furthest, row.novelty)
        novelty += row.novelty / len(rows)
    found.lanes[L_NOVELTY] = furthest + NOVELTY_MEAN * (novelty - furthest)
    _sided(found.lanes, L_RELATION, relation)
    _sided(found.lanes, L_DRIFT, 3 * s.drift)
    found.lanes[L_COLLAPSE] = max(ratio, 0.0)
    found.lanes[L_ERRATIC] = 2 * s.roughness
    if s.kind == STATE:
        # A state's numbers are names: all that can be odd is how long it keeps one.
        for lane in range(len(found.lanes)):
            found.lanes[lane] *= lane == L_STUCK


@compiled
def learn_range(feed: Record, s: Record, row: Record) -> None:
    weight, step = max(1 / s.rows, forgetting(feed, NOVELTY_DAYS, 400)), row.value - s.mean
    if s.variance:
        step = clip(step, NOVELTY_WINSOR * math.sqrt(s.variance))
    s.mean += weight * step
    s.variance += weight * (step * step * (1 - weight) - s.variance)


@compiled
def learn_stillness(feed: Record, s: Record, row: Record) -> None:
    keep = 1 - forgetting(feed, LONG_DAYS, 400)
    s.stills = keep * (s.stills + (row.value == row.previous))
    s.moves = keep * (s.moves + (abs(row.value - row.previous) > 0))
    if s.still_share < 0.5 and known(row.previous):
        weight = max(1 / s.rows, 1 - keep)
        s.pause_share += weight * ((row.value == row.previous) - s.pause_share)
    s.lowest = min(s.lowest, row.value)


@compiled
def settle(s: Record) -> None:
    """Empty the lanes that remember, so that a fault that is over is not told again."""
    s.drift = s.parting = 0.0
    s.roughness = 1.0
