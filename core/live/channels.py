"""The kinds of departure. Each is a z, in units of its usual size, and its largest in the window.

level     value − expected, in the lesser of two rows running
step      value − forecast
spike     the change in the step: a jump and its return add up
collapse  log(expected / value), as the window's mean: a fall to nothing, however bursty the stream
stuck     Σ −log(the chance of no change), over the rows that have not changed
erratic   the mean of |step| over the last rows
relation  the window's mean of the part of the value that the other streams do not explain
novelty   value − the mean of three months, in their deviations, as the window's mean
"""

import math

from tracec.core.arrays import Floats
from tracec.core.jit.compiler import compiled
from tracec.core.jit.records import RecordArray
from tracec.core.live import scales, tails
from tracec.core.live.layout import PRECEDENT_DAYS, Feature, Kind, Signal
from tracec.core.live.maths import clip, forgetting, is_whole, known, rounding
from tracec.core.live.model import FeedModel, RowState, StreamModel
from tracec.core.live.scales import LONG_DAYS, measure

# No scale is under this share of the stream's smallest step, unless that step is over the second
# share of the value itself, as an on/off signal's is.
MIN_STEP_SHARE, LARGE = 0.6, 0.25
# A step with this surprise is an outlier. The forecast ignores so many, or all in quarantine.
OUTLIER, COAST = 14.0, 8.0
# Roughness is a mean over this many rows, each of which counts as at most that z.
ERRATIC_ROWS, ERRATIC_MOST = 18.0, 6.0
# A value is novel only as far as it is also unexpected, up to this many times its level's z.
NOVELTY_LIMIT = 3.0
# A window's novelty lies this far from its mean towards its furthest row's.
NOVELTY_PEAK = 0.2
# And counts in the long mean as at most this many deviations.
NOVELTY_WINSOR = 16.0
# Streams that follow each other almost exactly are not held to less than this share of a step.
RELATED_FLOOR = 0.1
# A forecast is unsure by this share of how far it departs from the usual step.
UNSURE_SHARE = 0.6
# A ratio is padded by this share of the mean, so that the last fall to zero is finite.
PAD = 0.02
# No row is less likely than this to repeat the last.
LEAST_STILL = 0.01
# A change of this share of a value is nothing, however steady it has been.
NEGLIGIBLE = 0.002


@compiled
def _sided(features: Floats, feature: int, z: float) -> None:
    feature += z < 0
    if abs(z) > features[feature]:
        features[feature] = abs(z)


@compiled
def own(s: StreamModel, row: RowState, features: Floats, work: Floats) -> None:
    """Measure a row against its stream's own past."""
    size, step = max(abs(row.value), abs(row.expected)), _min_step(s, row)
    min_step = max(MIN_STEP_SHARE * step, rounding(size))
    floor = max(min(min_step, LARGE * max(size, step)), rounding(size))
    _level(s, row, features, floor, work)
    _step(s, row, features, floor, work)
    _spike(s, row, features, floor, work)
    _collapse(s, row, min_step, work)
    _stuck(s, row, features)
    deviations = (row.value - s.job - s.mean) / max(math.sqrt(s.variance), min_step)
    row.novelty = min(abs(deviations), NOVELTY_LIMIT * abs(row.z[Signal.LEVEL]))


@compiled
def _level(s: StreamModel, row: RowState, features: Floats, floor: float, work: Floats) -> None:
    miss = row.value - row.expected
    floor = max(floor, s.spread_above if miss > 0 else s.spread_below)
    if row.unfamiliar:
        floor = max(floor, math.sqrt(s.variance))
    z = measure(s, row, Signal.LEVEL, miss, floor, work)
    if z * s.last_z > 0:
        _sided(features, Feature.LEVEL, z if abs(z) < abs(s.last_z) else s.last_z)
    s.last_z = z


@compiled
def _step(s: StreamModel, row: RowState, features: Floats, floor: float, work: Floats) -> None:
    usual = max(scales.usual(s, Signal.STEP), floor)
    floor = 2 * usual if row.unfamiliar else floor
    floor = max(floor, UNSURE_SHARE * abs(row.forecast - s.clean - row.predictors[0]))
    if s.coasting:
        if abs(row.value - row.expected) < abs(row.value - row.forecast):
            row.forecast = row.expected
        # A forecast from further back is less sure, but no less than the season.
        floor = max(
            floor, min(usual * math.sqrt(1 + s.coasting), max(usual, row.scale[Signal.LEVEL]))
        )
    else:
        row.miss = row.value - row.forecast
    z = measure(s, row, Signal.STEP, row.value - row.forecast, floor, work)
    _sided(features, Feature.STEP, z)
    # The return from a milder jump, which the track followed, is no place to leave the track.
    returns = not s.coasting and abs(row.moved + s.lagged[0]) < abs(row.moved) / 2
    if (s.quarantined or s.coasting < COAST) and not returns:
        row.outlier |= tails.surprise(s, Feature.STEP + (z < 0), abs(z)) > OUTLIER
    if s.coasting < 2:
        s.roughness += (min(abs(z), ERRATIC_MOST) - s.roughness) / ERRATIC_ROWS


@compiled
def _spike(s: StreamModel, row: RowState, features: Floats, floor: float, work: Floats) -> None:
    due = row.predictors[0] * s.coefficients[0] + (s.job_step if row.opens else 0.0)
    move = row.value - row.previous - due
    bend = move - s.last_move
    if known(bend):
        features[Feature.SPIKE] = max(
            features[Feature.SPIKE], abs(measure(s, row, Signal.BEND, bend, 2 * floor, work))
        )
    s.last_move = move


@compiled
def _collapse(s: StreamModel, row: RowState, min_step: float, work: Floats) -> None:
    if row.expected > 0 and row.value >= 0 and s.lowest >= 0 and not row.unfamiliar:
        pad = PAD * abs(s.mean) + min_step
        ratio = math.log((row.expected + pad) / (row.value + pad))
        measure(
            s, row, Signal.RATIO, ratio, max(PAD / 2, LARGE * min_step / (row.expected + pad)), work
        )


@compiled
def _stuck(s: StreamModel, row: RowState, features: Floats) -> None:
    # A coarse sensor, unlike a switch, stays where it is expected for as long as it likes.
    rests = abs(row.value - row.expected) < LARGE * s.min_step < LARGE * LARGE * abs(row.value)
    if row.value != row.previous:
        s.stillness = 0.0
    elif not (
        row.filled or (rests and is_mostly_still(s)) or (s.kind == Kind.COUNT and not row.value)
    ):
        s.stillness -= math.log(max(s.still_share, s.pause_share, LEAST_STILL))
        features[Feature.STUCK] = max(features[Feature.STUCK], s.stillness / 2)


@compiled
def is_mostly_still(s: StreamModel) -> bool:
    return s.moves < LARGE * s.stills


@compiled
def related(s: StreamModel, row: RowState, work: Floats) -> None:
    """Measure what the other streams leave of a row."""
    if known(row.signal[Signal.RELATION]):
        floor = max(
            MIN_STEP_SHARE * s.min_step, RELATED_FLOOR * s.long[Signal.STEP], rounding(row.value)
        )
        measure(s, row, Signal.RELATION, row.signal[Signal.RELATION], floor, work)


@compiled
def close(s: StreamModel, rows: RecordArray[RowState], features: Floats) -> None:
    """The features of the window as a whole."""
    relation = ratio = novelty = furthest = 0.0
    for row in rows:
        if not row.filled:
            relation += row.z[Signal.RELATION] / len(rows) if known(row.z[Signal.RELATION]) else 0.0
            ratio += row.z[Signal.RATIO] / len(rows) if known(row.z[Signal.RATIO]) else 0.0
            novelty += row.novelty / len(rows)
            furthest = max(furthest, row.novelty)
    _sided(features, Feature.RELATION, relation)
    novelty += NOVELTY_PEAK * (furthest - novelty)
    features[Feature.NOVELTY] = novelty
    features[Feature.COLLAPSE] = max(ratio, 0)
    features[Feature.ERRATIC] = 2 * s.roughness
    if s.kind == Kind.STATE or s.read_as == Kind.AGE:
        # A state's numbers are names, and an age's course is known. Precedent still watches both.
        for feature in range(len(features)):
            features[feature] *= feature == Feature.STUCK and s.kind == Kind.STATE


@compiled
def learn_range(feed: FeedModel, s: StreamModel, row: RowState) -> None:
    weight = max(1 / s.rows, forgetting(feed, PRECEDENT_DAYS))
    step = clip(row.value - s.mean, NOVELTY_WINSOR * math.sqrt(s.variance) or math.inf)
    s.mean += weight * step
    s.variance += weight * (step * step * (1 - weight) - s.variance)


@compiled
def learn_stillness(feed: FeedModel, s: StreamModel, row: RowState) -> None:
    keep = 1 - forgetting(feed, LONG_DAYS)
    s.stills = keep * (s.stills + (row.value == row.previous))
    s.moves = keep * (s.moves + (abs(row.value - row.previous) > 0))
    if 2 * s.still_share < 1 and known(row.previous):
        weight = max(1 / s.rows, 1 - keep)
        s.pause_share += weight * ((row.value == row.previous) - s.pause_share)
    s.lowest = min(s.lowest, row.value)


@compiled
def _min_step(s: StreamModel, row: RowState) -> float:
    """The stream's smallest step. Before its first, 1 if it is a whole number, or next to nil."""
    if s.min_step:
        return max(s.min_step, 1.0 if s.kind == Kind.COUNT else 0.0)
    return max(NEGLIGIBLE * abs(row.expected), 1.0 if is_whole(row.value) else 0.0)


@compiled
def learn_min_step(s: StreamModel, row: RowState) -> None:
    step = abs(row.value - row.previous)
    if step > rounding(row.value) and (step < s.min_step or not s.min_step):
        s.min_step = step
