"""The arrays that one call of the kernel reads and writes, besides the feed's memory."""

from typing import NamedTuple

import numpy as np

from tracec.core.live.memory import FINDING, ROW, VERDICT, WORK, Batch, Record
from tracec.core.scoring.arrays import Floats


class Room(NamedTuple):
    batch: Batch
    # Scratch: by stream and row of one window, and for short lists.
    rows: Record
    work: Floats


def new_room(count: int, width: int, streams: int) -> Room:
    batch = Batch(
        windows=np.zeros(count, np.int64),
        values=np.zeros((count, width, streams)),
        clock=np.zeros((count, width), np.int64),
        holidays=np.zeros((count, width), bool),
        muted=np.zeros((count, streams, 2), np.int64),
        expected=np.zeros((count, width, streams)),
        findings=np.zeros((count, streams), FINDING),
        verdicts=np.zeros(count, VERDICT),
    )
    return Room(batch, np.zeros((streams, width), ROW), np.zeros(WORK))
