"""What one call of the kernel reads and writes, besides the feed's memory."""

from typing import NamedTuple

import numpy as np

from tracec.core.arrays import Bools, Floats, Ints
from tracec.core.live.memory import LANE_COUNT, PRECEDENT_DAYS, VIEWS
from tracec.core.live.records import Table, array, record, table

# In a batch's `muted`.
MUTED, MUTED_BEFORE = range(2)


@record
class Summary:
    """What the kernel says of a whole window."""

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
    # Rows from the first of these slots on are not yet due. At the second, the kernel waits.
    ends: Ints
    expected: Floats
    # By window and stream: observed, expected and z at its furthest row.
    shown: Floats
    summaries: Table[Summary]
    # Scratch: three short lists, and one row's gravity by view.
    work: Floats
    parts: Floats


def new_batch(count: int, width: int, streams: int) -> Batch:
    return Batch(
        windows=np.zeros(count, np.int64),
        values=np.zeros((count, width, streams)),
        filled=np.zeros((count, width, streams), bool),
        clock=np.zeros((count, width), np.int64),
        holidays=np.zeros((count, width), bool),
        moves=np.zeros(count, np.int64),
        muted=np.zeros((count, streams, 2), np.int64),
        expected=np.zeros((count, width, streams)),
        ends=np.zeros(2, np.int64),
        shown=np.zeros((count, streams, 3)),
        summaries=table(Summary, count),
        work=np.zeros((3, PRECEDENT_DAYS)),
        parts=np.zeros(len(VIEWS)),
    )
