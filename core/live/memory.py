"""What the scorer remembers and works with, as NumPy records. NaN means not known."""

from typing import Any, NamedTuple

import numpy as np

from tracec.core.scoring.arrays import Floats, Ints

# One element of a structured array, whose fields the kernel reads as attributes.
Record = Any

DAY, HOUR = 86_400, 3_600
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
# Room for three short lists.
WORK = (3, DAYS)
ABSENCES = 4

# Signals: the ways in which a row can differ from what was expected of it.
LEVEL, STEP, SOLO, RELATION, BEND, RATIO = range(SIGNALS := 6)
# Opinions of what a row should be.
ANY_DAY, LIKE_DAY, WEEKDAY, FLAT = range(OPINIONS := 4)
# Lanes: a channel has one, or one for rises and the next for falls.
LANES = (
    *("level", "level", "step", "step", "solo", "relation", "relation", "stuck", "collapse"),
    *("spike", "drift", "drift", "parting", "parting", "erratic", "novelty"),
)
LANE_COUNT = len(LANES)
L_LEVEL, L_STEP, L_SOLO, L_RELATION, L_STUCK, L_COLLAPSE = 0, 2, 4, 5, 7, 8
# Those from here on remember earlier windows.
L_SPIKE, L_DRIFT, L_PARTING, L_ERRATIC, L_NOVELTY = 9, 10, 12, 14, 15
KINDS = ("auto", "gauge", "counter", "count", "state", "total")
AUTO, GAUGE, COUNTER, COUNT, STATE, TOTAL = range(len(KINDS))
# In a batch's `muted`.
MUTED, MUTED_BEFORE = range(2)
# What a stream is shown against.
BY_SEASON, BY_FORECAST, BY_OTHERS, BY_STILLNESS = range(4)


def _record(**fields: Any) -> np.dtype[Any]:
    """Each field is a type, a length of floats, or a type and its shape."""
    spelled = {k: ("f8", (v,)) if isinstance(v, int) else v for k, v in fields.items()}
    return np.dtype(list(spelled.items()), align=True)


FEED = _record(
    period=np.int64,
    # Times in a day, or 0 with no seasonality; and whether the days of a week differ.
    times=np.int64,
    weekly=np.int64,
    # By lane: its weight, and its channel's place among the feed's.
    weights=LANE_COUNT,
    channel=(np.int64, (LANE_COUNT,)),
    # Where the feed stands: the slot expected next, and the local day, hour and cell of history.
    slot=np.int64,
    day=np.int64,
    hour=np.int64,
    cell=np.int64,
    # Whether each day of history was a weekend or a holiday.
    off=(np.int64, (DAYS,)),
    windows=np.int64,
    next_refit=np.int64,
    last_refit=np.int64,
    scored=np.int64,
    # The usual score, and how far above it the last windows lay: all streams, and those not held.
    middle=float,
    lasting=float,
    fresh_lasting=float,
    # The ordinary scores, and the tail fitted to them.
    scores=SCORE_BINS,
    bar=float,
    slope=float,
)

STREAM = _record(
    # reading.py
    kind=np.int64,
    is_counter=np.int64,
    raw=float,
    rises=float,
    resets=float,
    slips=float,
    rows=np.int64,
    warm=np.int64,
    seeds=SEEDS,
    previous=float,
    grain=float,
    lowest=float,
    # absence.py
    seen=np.int64,
    absent=np.int64,
    absences=ABSENCES,
    # seasonal.py
    opinions=OPINIONS,
    errors=OPINIONS,
    like_days=np.int64,
    spread_below=float,
    spread_above=float,
    usual_step=float,
    last_day_step=float,
    last_days_step=float,
    still_share=float,
    job=float,
    job_step=float,
    cell_sum=float,
    cell_rows=float,
    # forecast.py
    clean=float,
    coasting=np.int64,
    lagged=4,
    offset=float,
    coefficients=PREDICTORS,
    products=(float, (PREDICTORS, PREDICTORS + 1)),
    # yardsticks.py
    recent=SIGNALS,
    long=SIGNALS,
    samples=SIGNALS,
    by_hour=(np.float32, (24, RATIO)),
    swings=(np.float32, (HOURS, RATIO, 2)),
    # channels.py
    mean=float,
    variance=float,
    stills=float,
    moves=float,
    # The share of rows that do not change, at times when the stream mostly does.
    pause_share=float,
    stillness=float,
    still_since=np.int64,
    last_z=float,
    last_move=float,
    away_since=np.int64,
    before=float,
    drift=float,
    parting=float,
    roughness=float,
    # tails.py
    counts=(np.float32, (LANE_COUNT, BINS)),
    shoulder=LANE_COUNT,
    edge=LANE_COUNT,
    edge_surprise=LANE_COUNT,
    shape=LANE_COUNT,
    # trouble.py
    usual_score=float,
    held=np.int64,
    # In windows: since it was held, those of them that were not calm, and the calm ones since.
    age=np.int64,
    troubled=np.int64,
    calm=np.int64,
    peak=float,
    # Sums of 1, expected, observed, expected² and expected × observed while held.
    shift=5,
    # showing.py: the newest window's last value
    latest=float,
    latest_expected=float,
    band=float,
    # relations.py, for steps and for values
    centre=2,
    inverse=2,
)

# One stream's row, from when it is measured until its window has been learned from.
ROW = _record(
    slot=np.int64,
    cell=np.int64,
    hour=np.int64,
    # It is the first row in its cell of history.
    opens=np.bool_,
    holiday=np.bool_,
    # No like day has been seen at this time, or it is a holiday.
    unfamiliar=np.bool_,
    wild=np.bool_,
    is_rate=np.bool_,
    value=float,
    previous=float,
    expected=float,
    forecast=float,
    opinions=OPINIONS,
    predictors=PREDICTORS,
    # The value less the clean track, and less the forecast if the row before was on that track.
    moved=float,
    miss=float,
    # Where its present departure from the season began, and the value before that.
    away_since=np.int64,
    before=float,
    signal=SIGNALS,
    yardstick=SIGNALS,
    z=SIGNALS,
    novelty=float,
    # relations.py
    unknown=np.bool_,
    standard=float,
    centred=2,
)

# What the kernel says of one stream in one window.
FINDING = _record(
    # It has a value and has been scored before, though it may now be learning afresh.
    present=np.bool_,
    scored=np.bool_,
    # Before and after a held stream's score is faded.
    evidence=float,
    score=float,
    usual_score=float,
    blame=float,
    lanes=LANE_COUNT,
    surprises=LANE_COUNT,
    lead=np.int64,
    held=np.bool_,
    calm=np.bool_,
    surge=np.bool_,
    released=np.bool_,
    accepted=np.bool_,
    # Its furthest row, and which of the BY_ it is set against.
    against=np.int64,
    observed=float,
    expected=float,
    z=float,
    since=np.int64,
    before=float,
    is_counter=np.bool_,
    # Its longest absence that reaches this window, if that is unusual; and if it goes on.
    absent_since=np.int64,
    absent_rows=np.int64,
    still_absent=np.bool_,
)

# And of the whole window.
VERDICT = _record(
    score=float,
    rank=np.int64,
    prior=np.int64,
    lead=np.int64,
    lead_channel=np.int64,
    # By channel: its rarest lane over the streams.
    sizes=LANE_COUNT,
    surprises=LANE_COUNT,
    bar=float,
    slope=float,
    middle=float,
    lasting=float,
    # Some stream is unusually absent; and the most that any set of its streams can score.
    absence=np.bool_,
    most=float,
)


class Memory(NamedTuple):
    """All of a feed's state. Its size is fixed by the feed's shape."""

    feed: Record
    streams: Record
    # By stream and cell (day, time of day): the value, and whether it came in trouble.
    history: Floats
    doubted: Record
    # For steps and for values, by stream and stream. The scatter's last row holds sums.
    precision: Floats
    scatter: Floats
    # The scores that p ranks against, as a ring.
    ranked: Floats


class Batch(NamedTuple):
    """Windows to score, and room for what is said of them."""

    windows: Ints
    # By window, row and stream. The kernel turns a counter's values into its rate.
    values: Floats
    # By window and row: local seconds, and whether it is a holiday.
    clock: Ints
    holidays: Record
    # By window and stream: whether it is muted, and how many rows of the gap before it were.
    muted: Ints
    expected: Floats
    findings: Record
    verdicts: Record
