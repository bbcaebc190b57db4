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

# The views that gravity is made of. The first few are each measured on a ladder of durations.
VIEWS = (
    *("high", "low", "above", "below", "collapse"),
    *("still", "surprise", "state", "limit", "time_left"),
)
HIGH, LOW, ABOVE, BELOW, COLLAPSE, V_STILL, V_SURPRISE, V_STATE, V_LIMIT, V_TIME_LEFT = range(10)
SIDES, RUNGS, BLOCKS = 5, 7, 6
# The measures that each day has a record of: the ladder's, by rung and then side, and these.
LADDER = RUNGS * SIDES
STILL, ABSENT, SURPRISE, HOURS_LEFT, DAYS_LEFT, ROOM_LEFT = range(LADDER, MEASURES := LADDER + 6)
# And those that have none.
PAST_LIMIT, NEW_STATE = MEASURES, MEASURES + 1
# What is known of a measure's records: the highest day, the third, the seventh, the median day,
# and how many days there are.
FIRST, THIRD, SEVENTH, MEDIAN, DAYS_KNOWN = range(RANKS := 5)
# The values of a state that are remembered.
STATES = 8
# What a stream is shown against.
BY_SEASON, BY_FORECAST, BY_OTHERS, BY_STILLNESS = range(4)


@record
class Feed:
    # These follow from the settings. First the times in a day, or 0 with no seasonality.
    times: int
    period: int
    weekly: int
    rungs: int
    weights: Floats = array(LANE_COUNT)
    # A window is looked at from this many slopes past the bar, this gravity, or this p.
    look_shift: float
    look_gravity: float
    look_p: float

    # Where the feed stands: the slot expected next, and the local day, hour and cell of history.
    slot: int
    # The rows of the open window that have been taken.
    taken: int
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
    surprise_ranks: Floats = array(RANKS)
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
    # These follow from the settings: what it is said to be; its full range, or 0; whether its
    # priority is high; the rows that a fault must last; and its limits, the user's and the known.
    kind: int
    full: float
    priority: bool
    min_rows: int
    most: float
    fewest: float
    ceiling: float
    floor: float
    # reading.py: what it is taken for.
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
    roughness: float
    # tails.py
    counts: Floats = array(LANE_COUNT, BINS, of=np.float32)
    shoulder: Floats = array(LANE_COUNT)
    shape: Floats = array(LANE_COUNT)
    # trouble.py
    usual_score: float
    held: int
    # In windows: since it was held; those of them at zero, and not calm; and the calm ones since.
    age: int
    dead: int
    troubled: int
    calm: int
    # The day of an accepted change, or 0; and what it was before that, at this time of day.
    changed: int
    former: float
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
    # By measure: the record since it last filed, and what is known of earlier days' records.
    unfiled: Floats = array(MEASURES, of=np.float32)
    ranks: Floats = array(MEASURES, RANKS, of=np.float32)
    # Its usual daily peak, or its daily range if it has both signs.
    size: float
    # gravity.py: that of its last row, and whether it has had a clear fault since it last filed.
    gravity: float
    faulty: bool
    # departure.py: its present one's first slot, value before, largest miss and furthest row.
    away_since: int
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
class Row:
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
    wild: bool
    # Its value was filled in, and so is no evidence.
    filled: bool
    value: float
    previous: float
    expected: float
    # That, or what the stream was before an accepted change if it has gone back there.
    usual: float
    forecast: float
    opinions: Floats = array(OPINIONS)
    predictors: Floats = array(PREDICTORS)
    # The value less the clean track, and less the forecast if the row before was on that track.
    moved: float
    miss: float
    # Where its present departure from the season began, and the value before that.
    away_since: int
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
class Lanes:
    """One stream's lanes in the window at hand."""

    sizes: Floats = array(LANE_COUNT)
    surprises: Floats = array(LANE_COUNT)


@record
class Finding:
    """What the kernel says of one stream in the window at hand, so far."""

    # It has a value and has been scored before, though it may now be learning afresh.
    present: bool
    scored: bool
    held: bool
    calm: bool
    released: bool
    accepted: bool
    is_rate: bool
    # Before and after a held stream's score is faded.
    evidence: float
    score: float
    usual_score: float
    blame: float
    # Its most surprising lane, and the most surprise in those that ignore the other streams.
    lead: int
    own_surprise: float

    # Of its gravest row, by view; and the measure that adds most, at its level.
    gravity: float
    parts: Floats = array(len(VIEWS))
    measure: int
    level: float
    # Its departure: which of the BY_ it is set against, its furthest row, the slot at which it
    # began, its rows so far, and the value before it.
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
    # The open window: by stream and row; by stream, with one to spare; and by stream.
    rows: Table[Table[Row]]
    lanes: Table[Lanes]
    findings: Table[Finding]
