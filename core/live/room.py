"""The arrays that one call of the kernel reads and writes, besides the feed's memory."""

from typing import Any, NamedTuple

import numpy as np

from tracec.core.live.memory import FINDING, ROW, VERDICT, WORK, Batch


class Room(NamedTuple):
    batch: Batch
    # In the kernel's order: its scratch arrays, then the batch's.
    addresses: list[int]
    # The bytes that must be zero when the kernel starts, and what keeps the scratch alive.
    results: tuple[Any, Any]
    scratch: tuple[Any, Any]


def addresses_of(*arrays: Any) -> list[int]:
    return [array.ctypes.data for array in arrays]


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
    scratch = np.zeros((streams, width), ROW), np.zeros(WORK)
    results = batch.findings.view(np.uint8), batch.verdicts.view(np.uint8)
    return Room(batch, addresses_of(*scratch, *batch), results, scratch)
