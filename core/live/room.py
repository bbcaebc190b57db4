"""What one call of the kernel reads and writes, besides the feed's memory."""

from typing import NamedTuple

import numpy as np

from tracec.core.arrays import Bools, Floats, Ints
from tracec.core.live.memory import LANE_COUNT, OPINIONS, PRECEDENT_DAYS, PREDICTORS, SIGNALS
from tracec.core.live.records import Table, array, record, table

# In a batch's `muted`.
MUTED, MUTED_BEFORE = range(2)
# What a stream is shown against.
BY_SEASON, BY_FORECAST, BY_OTHERS, BY_STILLNESS = range(4)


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
    """What the kernel says of one stream in one window."""

    # It has a value and has been scored before, though it may now be learning afresh.
    present: bool
    scored: bool
    held: bool
    calm: bool
    released: bool
    accepted: bool
    is_rate: bool
    # It is at nothing at the window's end.
    down: bool
    still_absent: bool
    # It was replaced, or its source restarted, about when its absence began.
    replaced: bool
    # Before and after a held stream's score is faded.
    evidence: float
    score: float
    usual_score: float
    blame: float
    # Its most surprising lane, and the most surprise in those that ignore the other streams.
    lead: int
    own_surprise: float
    # Its furthest row, and which of the BY_ it is set against.
    against: int
    observed: float
    expected: float
    z: float
    # The slot at which that departure began, its rows so far, and the value before it.
    since: int
    rows: int
    before: float
    # How far it is beyond its precedent, where 1 is enough to alert; by which measure; and at what.
    news: float
    measure: int
    measured: float
    # The same for its evidence, which sees what is brief.
    sharp: float
    # Its run of rows at nothing, and that as a share of what is enough to alert.
    nothing_rows: int
    still_rows: int
    outage: float
    # Its longest absence that reaches this window, if that is unusual.
    absent_since: int
    absent_rows: int


@record
class Summary:
    """And of the whole window."""

    score: float
    rank: int
    prior: int
    lead: int
    lead_lane: int
    # By the first lane of each channel: its rarest over the streams.
    sizes: Floats = array(LANE_COUNT)
    surprises: Floats = array(LANE_COUNT)
    bar: float
    slope: float
    middle: float
    lasting: float
    # An incident could open here.
    notable: bool


class Batch(NamedTuple):
    """Windows to score, and room for what is said of them."""

    windows: Ints
    # By window, row and stream. The kernel turns a counter's values into its rate.
    values: Floats
    filled: Bools
    # By window and row: local seconds, and whether it is a holiday.
    clock: Ints
    holidays: Bools
    # By window: by how many seconds some clocks have just been changed.
    moves: Ints
    # By window and stream: whether it is muted, and how many rows of the gap before it were.
    muted: Ints
    expected: Floats
    findings: Table[Table[Finding]]
    summaries: Table[Summary]


class Room(NamedTuple):
    batch: Batch
    # Scratch: by stream and row of one window; by stream, with one to spare; and for short lists.
    rows: Table[Table[Row]]
    lanes: Table[Lanes]
    work: Floats


def new_room(count: int, width: int, streams: int) -> Room:
    batch = Batch(
        windows=np.zeros(count, np.int64),
        values=np.zeros((count, width, streams)),
        filled=np.zeros((count, width, streams), bool),
        clock=np.zeros((count, width), np.int64),
        holidays=np.zeros((count, width), bool),
        moves=np.zeros(count, np.int64),
        muted=np.zeros((count, streams, 2), np.int64),
        expected=np.zeros((count, width, streams)),
        findings=table(Finding, count, streams),
        summaries=table(Summary, count),
    )
    work = np.zeros((3, PRECEDENT_DAYS))
    return Room(batch, table(Row, streams, width), table(Lanes, streams + 1), work)
