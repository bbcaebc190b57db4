"""What one call of the kernel reads and writes, besides the feed's model."""

from typing import NamedTuple

import numpy as np

from tracec.core.arrays import Bools, Floats, Ints
from tracec.core.jit.records import RecordArray, array, record, table
from tracec.core.live.layout import FEATURE_COUNT, PRECEDENT_DAYS, PREDICTORS, VIEWS

# In a batch's `muted`.
MUTED, MUTED_BEFORE = range(2)


@record
class WindowSummary:
    """What the kernel says of a whole window."""

    score: float
    rank: int
    prior: int
    lead: int
    lead_feature: int
    # By the first feature of each channel: its rarest over the streams.
    sizes: Floats = array(FEATURE_COUNT)
    surprises: Floats = array(FEATURE_COUNT)
    threshold: float
    slope: float
    usual_score: float
    lasting: float
    # An incident could open here.
    notable: bool


class WindowBatch(NamedTuple):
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
    summaries: RecordArray[WindowSummary]
    # Scratch: three short lists, one row's gravity by view, and one regression's equations.
    work: Floats
    parts: Floats
    equations: Floats


def new_batch(count: int, width: int, streams: int) -> WindowBatch:
    return WindowBatch(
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
        summaries=table(WindowSummary, count),
        work=np.zeros((3, PRECEDENT_DAYS)),
        parts=np.zeros(len(VIEWS)),
        equations=np.zeros((PREDICTORS, PREDICTORS + 1)),
    )
