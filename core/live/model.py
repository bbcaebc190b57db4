"""All that the scorer keeps of a feed. NaN is unknown. A field's name is its name in a snapshot.

Fields are grouped under the module that keeps them up. A slot is a row's time, in periods since
1970, and a cell is a place in history: day × TIMES_OF_DAY + the time of day.
"""

from typing import NamedTuple

import numpy as np

from tracec.core.arrays import Floats, Ints
from tracec.core.jit.records import RecordArray, array, record
from tracec.core.live.layout import (
    BASELINES,
    BINS,
    BLOCKS,
    DAYS,
    FEATURE_COUNT,
    HELD_MEASURES,
    HOURS,
    MEASURES,
    PRECEDENT_DAYS,
    PREDICTORS,
    SCORE_BINS,
    SEEDS,
    SIGNALS,
    STATES,
    STATS,
    TIMES_OF_DAY,
    VIEWS,
    Signal,
)


@record
class FeedModel:
    # From the settings. First the cells in a day, or 0 with no seasonality.
    times: int
    period: int
    weekly: int
    spans: int
    # How many slopes past the start of the scores' tail the default threshold lies.
    reach: float
    weights: Floats = array(FEATURE_COUNT)
    # The kernel stops for Python from this many slopes past the threshold, this gravity or this p.
    notable_shift: float
    notable_gravity: float
    notable_p: float

    # kernel.py: the present slot, and the rows of the open window that have been taken.
    slot: int
    taken: int
    windows: int
    next_refit: int
    last_refit: int
    # The last slot at which a stream was new, or a counter began again.
    restarted: int
    # clock.py: the local day, hour and cell, and whether each day was a weekend or a holiday.
    day: int
    hour: int
    cell: int
    day_off: Ints = array(DAYS, of=np.int64)
    # Seconds added to the clock; the change of clocks under test, and each side's squared errors.
    shift: int
    move: int
    move_at: int
    moved: int
    clock_errors: Floats = array(2)
    # window_score.py: how far above the usual the last scores lay, with and without quarantine.
    scored: int
    usual_score: float
    lasting: float
    fresh_lasting: float
    # precedent.py: by day, the most evidence of any stream that was not long in quarantine.
    surprises: Floats = array(PRECEDENT_DAYS)
    surprise_stats: Floats = array(STATS)
    # threshold.py: a histogram of the ordinary scores, and the tail fitted to it.
    scores: Floats = array(SCORE_BINS)
    threshold: float
    slope: float


@record
class StreamModel:
    # From the settings. A full range, such as 100%, is 0 if it is not known.
    kind: int
    full_range: float
    priority: bool
    min_rows: int
    # The user's limits; and those, or else the ones that its name and unit imply.
    user_max: float
    user_min: float
    upper_limit: float
    lower_limit: float
    # counters.py: the Kind that it is taken for, its last raw value, and counts of its moves.
    read_as: int
    raw: float
    read_at: int
    spacing: int
    last_rise: float
    fell_from: float
    fell_at: int
    rises: float
    clock_rises: float
    resets: float
    dips: float
    # It has had a fraction, or a small fall.
    fluctuates: bool
    # learning.py: rows learned from, and whether it has ever been scored.
    rows: int
    warm: int
    seeds: Floats = array(SEEDS)
    previous: float
    # absence.py: rows with a value; rows since the last; and how many of those were expected.
    seen: int
    absent: int
    missed: float
    # seasonal.py: what the days before say of this cell.
    first_day: int
    baselines: Floats = array(BASELINES)
    errors: Floats = array(BASELINES)
    like_days: int
    least: float
    spread_below: float
    spread_above: float
    usual_step: float
    last_day_step: float
    last_days_step: float
    still_share: float
    # What a weekly job adds to the value, and to the step.
    job: float
    job_step: float
    # history.py: each packed day's base and unit; the day being written; and its newest cell.
    bases: Floats = array(DAYS, of=np.float32)
    units: Floats = array(DAYS, of=np.float32)
    open_day: int
    open_values: Floats = array(TIMES_OF_DAY, of=np.float32)
    open_suspect: Ints = array(TIMES_OF_DAY, of=np.uint8)
    cell_sum: float
    cell_rows: float
    # forecast.py
    clean: float
    coasting: int
    lagged: Floats = array(4)
    offset: float
    coefficients: Floats = array(PREDICTORS)
    products: Floats = array(PREDICTORS, PREDICTORS + 1)
    # scales.py: each signal's mean size; and by hour, signal and sign, its peak as a bfloat16.
    recent: Floats = array(SIGNALS)
    long: Floats = array(SIGNALS)
    samples: Floats = array(SIGNALS)
    peaks: Ints = array(HOURS, Signal.RATIO, 2, of=np.int16)
    # channels.py
    mean: float
    variance: float
    min_step: float
    lowest: float
    stills: float
    moves: float
    # The share of rows that do not change, at times when the stream mostly does.
    pause_share: float
    stillness: float
    last_z: float
    last_move: float
    roughness: float
    # tails.py
    counts: Floats = array(FEATURE_COUNT, BINS, of=np.float32)
    tail_start: Floats = array(FEATURE_COUNT)
    tail_shape: Floats = array(FEATURE_COUNT)
    # quarantine.py: its windows so far; those at zero; those not calm; and the calm ones since.
    usual_score: float
    quarantined: int
    age: int
    dead: int
    anomalous: int
    calm: int
    # The day of an accepted change, or 0; and what it was before that, at this time of day.
    changed: int
    former: float
    # display.py: the newest window's last value.
    latest: float
    latest_expected: float
    band: float
    # relations.py: its mean, and one over its deviation.
    centre: float
    inverse: float
    # precedent.py: rows tracked, in all and at the last commit; and the days committed.
    tracked: int
    committed: int
    days: int
    committed_day: int
    # By held measure: the least of each finished block and of the present one, and its level now.
    blocks: Floats = array(BLOCKS, HELD_MEASURES, of=np.float32)
    running: Floats = array(HELD_MEASURES, of=np.float32)
    levels: Floats = array(HELD_MEASURES, of=np.float32)
    still_rows: int
    # By measure: the record since the last commit, and each Stat of the committed ones.
    uncommitted: Floats = array(MEASURES, of=np.float32)
    stats: Floats = array(MEASURES, STATS, of=np.float32)
    # Its usual daily peak, or its daily range if it has both signs.
    size: float
    # gravity.py: that of its last row, and whether it has had a clear fault since the last commit.
    gravity: float
    faulty: bool
    # departure.py: the present one's first slot, value before, largest miss and furthest row.
    departed_at: int
    before: float
    largest_miss: float
    worst: float
    worst_usual: float
    # Its last two misses, and the least of the last three if they had one sign.
    misses: Floats = array(2)
    held_miss: float
    # What was expected when it fell to zero, while it stays there.
    down_from: float
    # limits.py: rows past a limit, and for which it still counts as at one; and since it last drew
    # back, its least room and the nearest that it came by each measure.
    rows_past: int
    rows_at_limit: int
    least_room: float
    nearest: Floats = array(3, of=np.float32)
    # states.py: each value; its visits, rows and longest visit; and the present one and its rows.
    states: Floats = array(STATES)
    visits: Floats = array(STATES, 3, of=np.float32)
    state: int
    visit_rows: int


@record
class RowState:
    """One stream's row, from when it is measured until its window has been learned from."""

    slot: int
    cell: int
    hour: int
    read_as: int
    # It is the first row in its cell of history.
    opens: bool
    holiday: bool
    # No like day has been seen at this time, or it is a holiday.
    unfamiliar: bool
    outlier: bool
    # Its value was filled in, and so is no evidence.
    filled: bool
    value: float
    previous: float
    expected: float
    # That, or what the stream was before an accepted change if it has gone back there.
    usual: float
    forecast: float
    baselines: Floats = array(BASELINES)
    predictors: Floats = array(PREDICTORS)
    # The value less the clean track, and less the forecast if the row before was on that track.
    moved: float
    miss: float
    # Where its present departure from the season began, and the value before that.
    departed_at: int
    before: float
    signal: Floats = array(SIGNALS)
    scale: Floats = array(SIGNALS)
    z: Floats = array(SIGNALS)
    novelty: float
    # relations.py
    unknown: bool
    standard: float
    centred: float


@record
class Features:
    """One stream's, in the open window."""

    sizes: Floats = array(FEATURE_COUNT)
    surprises: Floats = array(FEATURE_COUNT)


@record
class Finding:
    """What the kernel says of one stream in the open window, so far."""

    # It has a value and has been scored before, though it may now be learning afresh.
    present: bool
    scored: bool
    quarantined: bool
    calm: bool
    # Its quarantine has just ended: it came back, or its change was accepted.
    released: bool
    accepted: bool
    is_rate: bool
    # Before and after a quarantined stream's score is faded.
    evidence: float
    score: float
    usual_score: float
    blame: float
    # Its most surprising feature, and the most surprise in those that ignore the other streams.
    lead: int
    own_surprise: float

    # Of its gravest row, by View; and the Measure that adds most, at its level.
    gravity: float
    parts: Floats = array(len(VIEWS))
    measure: int
    level: float
    # Its departure: what it is set Against, its furthest row, the slot at which it began, its rows
    # so far, and the value before it.
    against: int
    worst: float
    usual: float
    since: int
    rows: int
    before: float
    # How far it has stayed from the usual for three rows, and how far it is as a share of its size.
    change: float
    distance: float
    down: bool
    frozen: bool
    # It is past the user's limit; it is at or near any; and the seconds to that, at what rate.
    past_limit: bool
    at_limit: bool
    time_left: float
    rate: float

    # Its longest absence that reaches this window, if that is unusual.
    absent_since: int
    absent_rows: int
    absent_gravity: float
    still_absent: bool
    # It was replaced, or its source restarted, about when its absence began.
    replaced: bool


class Model(NamedTuple):
    """Its size is bounded by the feed's shape."""

    feed: RecordArray[FeedModel]
    streams: RecordArray[StreamModel]
    # By stream, day as a ring, and time of day: the codes of history.py.
    history: Floats
    # By day as a ring, stream and measure: that day's record.
    precedent: Floats
    # By window as a ring, and stream: observed, expected and band. And the number of that window.
    excerpts: Floats
    excerpted: Ints
    # By stream and stream. The scatter's last row holds sums.
    precision: Floats
    scatter: Floats
    # The scores that p ranks against, as a ring.
    ranked: Floats
    # The open window: by stream and row; by stream, with one to spare; and by stream.
    rows: RecordArray[RecordArray[RowState]]
    features: RecordArray[Features]
    findings: RecordArray[Finding]
