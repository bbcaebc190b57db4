"""What the scorer remembers. NaN means not known. A field's name is also its name in a snapshot."""

from typing import NamedTuple

import numpy as np

from tracec.core.arrays import Bools, Floats, Ints
from tracec.core.live.records import Table, array, record

DAY, HOUR, WEEK = 86_400, 3_600, 7
# Of history: today and four weeks.
DAYS = 29
# Rows closer than five minutes share a time of day, which bounds the state.
TIMES_OF_DAY = 288
# Of habits: today and a week.
HOURS = 192
SEEDS = 12
PREDICTORS = 9
BINS = 64
SCORE_BINS, SCORE_BIN_WIDTH = 600, 0.1
PRECEDENT_DAYS = 90
EXCERPT_WINDOWS = 64

# Signals: the ways in which a row can differ from what was expected of it.
LEVEL, STEP, RELATION, BEND, RATIO = range(SIGNALS := 5)
# Opinions of what a row should be.
ANY_DAY, LIKE_DAY, WEEKDAY, FLAT = range(OPINIONS := 4)
# Lanes: a channel has one, or one for rises and the next for falls.
LANES = (
    *("level", "level", "step", "step", "relation", "relation", "stuck", "collapse"),
    *("spike", "erratic", "novelty"),
)
LANE_COUNT = len(LANES)
L_LEVEL, L_STEP, L_RELATION, L_STUCK, L_COLLAPSE, L_SPIKE, L_ERRATIC, L_NOVELTY = map(
    LANES.index, dict.fromkeys(LANES)
)
# What a stream is said to be. Only its values show that it is an age.
KINDS = ("auto", "gauge", "counter", "count", "state", "total", "age")
AUTO, GAUGE, COUNTER, COUNT, STATE, TOTAL, AGE = range(len(KINDS))

# Precedent's measures. First the ladder: for each duration, a level held on each of four sides.
HIGH, LOW, ABOVE, BELOW = range(SIDES := 4)
DURATIONS, BLOCKS = 6, 6
LADDER = DURATIONS * SIDES
PEAK, TROUGH, STILL, NOTHING, ABSENT, SURPRISE = range(LADDER, MEASURES := LADDER + 6)


@record
class Feed:
    # These follow from the settings. First the times in a day, or 0 with no seasonality.
    times: int
    period: int
    weekly: int
    durations: int
    weights: Floats = array(LANE_COUNT)
    # A window is looked at from this many slopes past the bar, this much news, or this p.
    look_shift: float
    look_news: float
    look_p: float

    # Where the feed stands: the slot expected next, and the local day, hour and cell of history.
    slot: int
    day: int
    hour: int
    cell: int
    # Whether each day of history was a weekend or a holiday.
    off: Ints = array(DAYS, of=np.int64)
    windows: int
    next_refit: int
    last_refit: int
    scored: int
    # The last slot at which a stream was new, or a counter began again.
    restarted: int
    # The usual score, and how far above it the last windows lay: all streams, and those not held.
    middle: float
    lasting: float
    fresh_lasting: float
    # By local day as a ring: the most evidence of any stream that was not in a long trouble.
    surprises: Floats = array(PRECEDENT_DAYS)
    # The ordinary scores, and the tail fitted to them.
    scores: Floats = array(SCORE_BINS)
    bar: float
    slope: float
    # clock.py: seconds added to the clock; the change under test, and each side's squared errors.
    shift: int
    move: int
    move_at: int
    moved: int
    clock_errors: Floats = array(2)


@record
class Stream:
    # reading.py. `kind` is what it is said to be, and `read_as` what it is taken for.
    kind: int
    read_as: int
    raw: float
    read_at: int
    spacing: int
    last_rise: float
    fell_from: float
    fell_at: int
    rises: float
    # It has had a fraction, or a small fall.
    wavers: bool
    ticks: float
    resets: float
    slips: float
    rows: int
    warm: int
    seeds: Floats = array(SEEDS)
    previous: float
    grain: float
    lowest: float
    # absence.py
    seen: int
    absent: int
    missed: float
    # seasonal.py
    first_day: int
    opinions: Floats = array(OPINIONS)
    errors: Floats = array(OPINIONS)
    like_days: int
    least: float
    spread_below: float
    spread_above: float
    usual_step: float
    last_day_step: float
    last_days_step: float
    still_share: float
    job: float
    job_step: float
    cell_sum: float
    cell_rows: float
    # forecast.py
    clean: float
    coasting: int
    lagged: Floats = array(4)
    offset: float
    coefficients: Floats = array(PREDICTORS)
    products: Floats = array(PREDICTORS, PREDICTORS + 1)
    # scales.py
    recent: Floats = array(SIGNALS)
    long: Floats = array(SIGNALS)
    samples: Floats = array(SIGNALS)
    swings: Floats = array(HOURS, RATIO, 2, of=np.float32)
    # channels.py
    mean: float
    variance: float
    stills: float
    moves: float
    # The share of rows that do not change, at times when the stream mostly does.
    pause_share: float
    stillness: float
    last_z: float
    last_move: float
    away_since: int
    before: float
    roughness: float
    # tails.py
    counts: Floats = array(LANE_COUNT, BINS, of=np.float32)
    shoulder: Floats = array(LANE_COUNT)
    shape: Floats = array(LANE_COUNT)
    # trouble.py
    usual_score: float
    held: int
    # In windows: since it was held, those of them that were not calm, and the calm ones since.
    age: int
    troubled: int
    calm: int
    # Whether the doubted cells of history hold what it was before an accepted change.
    changed: int
    # showing.py: the newest window's last value
    latest: float
    latest_expected: float
    band: float
    # relations.py
    centre: float
    inverse: float
    # precedent.py: rows that it has taken, in all and when it last filed; and the days filed.
    climbed: int
    filed: int
    days: int
    filed_day: int
    blocks: Floats = array(BLOCKS, LADDER, of=np.float32)
    running: Floats = array(LADDER, of=np.float32)
    levels: Floats = array(LADDER, of=np.float32)
    still_rows: int
    nothing_rows: int
    low_rows: int
    longest_low: int
    # How many days it must have filed before anything is news again.
    settled: int
    # By measure: the record since it last filed. And of earlier days' records: the highest, what
    # has come often, and the median.
    unfiled: Floats = array(MEASURES, of=np.float32)
    records: Floats = array(MEASURES, of=np.float32)
    often: Floats = array(MEASURES, of=np.float32)
    medians: Floats = array(MEASURES, of=np.float32)


class Memory(NamedTuple):
    """All of a feed's state. Its size is fixed by the feed's shape."""

    feed: Table[Feed]
    streams: Table[Stream]
    # By stream and cell (day, time of day): the value, and whether it came in trouble.
    history: Floats
    doubted: Bools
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
