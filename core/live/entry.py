"""The kernel's one way in from Python: addresses become arrays, and each window is taken."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from tracec.core.live import kernel
from tracec.core.live.compiled import load
from tracec.core.live.memory import FEED, FINDING, ROW, STREAM, VERDICT, WORK, Batch, Memory


def _entry() -> Callable[..., int]:
    from numba import carray

    # fmt: off
    def entry(
        feed: Any, streams: Any, history: Any, doubted: Any, precision: Any, scatter: Any,
        ranked: Any, rows: Any, work: Any, windows: Any, values: Any, clock: Any, holidays: Any,
        muted: Any, expected: Any, findings: Any, verdicts: Any,
        n: int, width: int, cells: int, ranks: int, count: int, start: int, stop: int, due: int,
    ) -> int:
        # fmt: on
        memory = Memory(
            carray(feed, 1, FEED),
            carray(streams, n, STREAM),
            carray(history, (n, cells), np.float32),
            carray(doubted, (n, cells), np.bool_),
            carray(precision, (2, n, n), np.float64),
            carray(scatter, (2, n + 1, n + 1), np.float64),
            carray(ranked, ranks, np.float32),
        )
        batch = Batch(
            carray(windows, count, np.int64),
            carray(values, (count, width, n), np.float64),
            carray(clock, (count, width), np.int64),
            carray(holidays, (count, width), np.bool_),
            carray(muted, (count, n, 2), np.int64),
            carray(expected, (count, width, n), np.float64),
            carray(findings, (count, n), FINDING),
            carray(verdicts, count, VERDICT),
        )
        by_stream, room = carray(rows, (n, width), ROW), carray(work, WORK, np.float64)
        for w in range(start, stop):
            kernel.window(memory, batch, w, by_stream, room, due)
        return 0

    return entry


@cache
def machine_code() -> Any:
    return load(_entry, pointers=17, numbers=8)
