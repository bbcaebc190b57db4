"""What a window teaches, once it has been scored."""

import math

from tracec.core.arrays import Floats
from tracec.core.jit.compiler import compiled
from tracec.core.jit.records import RecordArray
from tracec.core.live import (
    channels,
    forecast,
    gravity,
    history,
    precedent,
    quarantine,
    relations,
    scales,
    seasonal,
    tails,
)
from tracec.core.live.layout import (
    DAYS,
    FIRST_SCORE,
    HOUR,
    HOURS,
    PRECEDENT_DAYS,
    PREDICTORS,
    SEEDS,
    Baseline,
    View,
)
from tracec.core.live.maths import TINY, fill, known, median, midmean
from tracec.core.live.model import FeedModel, Finding, Model, RowState, StreamModel

# What a window counts for in the features' tails, early in a quarantine.
QUARANTINE_WEIGHT = 0.1
# Until it can be judged, a value counts as no further out than this many ranges of the first few.
EARLY_LIMIT = 20.0


@compiled
def start(model: Model, j: int) -> None:
    """Forget all that depends on how the stream is read."""
    feed, s = model.feed[0], model.streams[j]
    if s.rows:
        relations.forget(model.streams, model.scatter)
    precedent.start(feed, s, model.precedent[:, j])
    s.first_day, s.least, s.changed, s.former = feed.day, math.nan, 0, math.nan
    s.largest_miss = s.down_from = s.gravity = 0.0
    s.rows = s.coasting = s.quarantined = s.like_days = 0
    s.previous = s.last_move = math.nan
    s.offset = s.stills = s.moves = s.stillness = s.last_z = s.usual_score = 0.0
    s.usual_step = s.last_day_step = s.last_days_step = s.job = s.job_step = 0.0
    s.spread_above = s.spread_below = s.pause_share = 0.0
    history.forget(s)
    fill(s.baselines, math.nan)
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
    feed: FeedModel,
    s: StreamModel,
    rows: RecordArray[RowState],
    features: Floats,
    evidence: float,
    codes: Floats,
) -> None:
    anomalous = bool(s.quarantined) and not s.calm
    short = s.age * len(rows) * feed.period < quarantine.ECHO_HOURS * HOUR
    rare = channels.is_mostly_still(s)
    measured, today = False, feed.day % PRECEDENT_DAYS
    if short or not s.quarantined:
        feed.surprises[today] = max(feed.surprises[today], evidence)
    for row in rows:
        # A stream can turn out to be a counter in mid-window.
        if not known(row.forecast) or not known(row.value) or row.read_as != s.read_as:
            continue
        measured = True
        s.rows += 1
        history.remember(s, codes, row, anomalous or row.outlier)
        if short or not anomalous:
            scales.note_peaks(s, row)
            channels.learn_range(feed, s, row)
        if not anomalous or (short and rare):
            channels.learn_min_step(s, row)
            channels.learn_stillness(feed, s, row)
            seasonal.learn(feed, s, row)
            scales.learn(feed, s, row, rare)
            forecast.learn(s, row)
    if measured and s.rows > FIRST_SCORE / 2 and (short or not s.quarantined):
        weight = QUARANTINE_WEIGHT if anomalous and s.age else 1.0
        tails.count(s, features, weight)


@compiled
def review_quarantine(model: Model, j: int, rows: RecordArray[RowState], found: Finding) -> None:
    """See if the stream has recovered, has changed for good, or is back from such a change."""
    feed, s, row = model.feed[0], model.streams[j], rows[len(rows) - 1]
    seconds, change = len(rows) * feed.period, row.value - row.expected
    for each in rows:
        if known(each.value):
            row, change = each, each.value - each.expected
    # What has only just changed again may be over, and gets another day to show it.
    steady = not s.calm and feed.slot - s.departed_at > 2 * len(rows)
    if s.calm == 1:
        # Or a fault that is over would be reported again.
        s.roughness = 1.0
    if s.calm >= quarantine.calm_needed(s.anomalous, seconds):
        s.quarantined, found.released = 0, True
    elif row.usual != row.expected and known(change) and found.gravity < gravity.GRAVE:
        _accept(model, j, row)
        s.changed, s.former, found.released, found.accepted = 0, math.nan, True, True
    elif known(change) and (
        quarantine.is_overdue((s.age - s.dead) * (1 if steady else 0.8), seconds, False)
        or quarantine.is_overdue(s.age, seconds, True)
    ):
        _accept(model, j, row)
        precedent.accept(s, model.precedent[:, j], int(quarantine.ACCEPT_DAYS))
        # A modest rise is growth, and a fall back from it would be a fault.
        s.changed, found.accepted = feed.day * (not 0 < change < row.expected / 2), True
    elif 2 * s.age * len(rows) > s.tracked and not found.down:
        # The quarantine is most of its life, so it is the start that was odd.
        start(model, j)
        found.accepted = True


@compiled
def recall_former(model: Model, j: int, work: Floats) -> None:
    """What the stream was at this time of day, before its accepted change."""
    feed, s, count = model.feed[0], model.streams[j], 0
    for age in range(feed.day - s.changed + 1, DAYS):
        work[count], suspect = history.at(feed, s, model.history[j], age, 0)
        count += suspect and known(work[count])
    s.former = midmean(work, count)


@compiled
def _accept(model: Model, j: int, row: RowState) -> None:
    """Trust what came in quarantine, and suspect what came before. Doing it again undoes it."""
    s = model.streams[j]
    history.swap_suspect(s, model.history[j])
    precedent.reset_levels(s, View.ABOVE)
    s.down_from = 0.0
    relations.forget(model.streams, model.scatter)
    s.baselines[Baseline.FLAT] = s.mean = s.centre = s.clean = row.value
    s.offset = s.stillness = s.stills = s.moves = 0.0
    s.coasting, s.quarantined, s.roughness = 0, 0, 1.0
    fill(s.samples, 0.0)
    # It learns its sizes afresh, and is not scored until it has.
    s.rows = len(s.seeds)
    fill(s.seeds, 0.0)


@compiled
def seed(s: StreamModel, value: float) -> None:
    """Gather the first readings. Their median and spread start every mean, so no outlier does."""
    s.seeds[s.rows] = s.previous = value
    s.rows += 1
    if s.rows < SEEDS:
        return
    middle = median(s.seeds, SEEDS)
    spread = (s.seeds[SEEDS - 2] - s.seeds[1]) / 2
    s.mean = s.baselines[Baseline.FLAT] = s.centre = middle
    s.variance, s.lowest = spread**2, s.seeds[0]
    s.clean = clipped(s, value)
    fill(s.long, spread)
    fill(s.recent, spread)
    s.long[-1] = s.recent[-1] = min(spread / (abs(middle) + TINY), 1.0)


@compiled
def clipped(s: StreamModel, value: float) -> float:
    reach = EARLY_LIMIT * (s.seeds[SEEDS - 2] - s.seeds[1])
    if s.rows >= FIRST_SCORE or not reach or not known(value):
        return value
    return float(min(max(value, s.seeds[SEEDS // 2] - reach), s.seeds[SEEDS // 2] + reach))
