"""The time between a feed's rows. The core chooses it, as it does for a feed on Kafka."""

import numpy as np

from tracec.core.rows.calendar import DAY, SETTLEMENT_PERIOD
from tracec.core.rows.pace import gaps_of, is_exact, period_of
from tracec.core.scoring.arrays import Floats
from tracec.tools.files.cells.numbers import WORD
from tracec.tools.files.frame import Frame
from tracec.tools.files.streams.streams import Stream

# So many readings show a stream's period as well as all of them.
_TELLING = 20_000


def step_of(frame: Frame, times: Floats, streams: list[Stream]) -> int | None:
    """None if there are too few rows to tell, or they are more than a day apart."""
    if all(sheet.settlement for sheet in frame.sheets):
        return SETTLEMENT_PERIOD
    read: list[Floats] = []
    for stream in streams:
        values, kinds = (each[stream.rows] for each in frame.numbers(stream.column))
        own = _earliest(times[stream.rows][~np.isnan(values) | (kinds == WORD)])
        # Streams are mostly read together, and then share one array.
        read.append(read[-1] if read and np.array_equal(own, read[-1]) else own)
    if all(own is read[0] for own in read):
        read = read[:1]
    if len({stream.series for stream in streams}) == 1:
        # Rows on an even beat set the period, unless their streams only take turns in them.
        rows = _earliest(times[streams[0].rows])
        fullest = max(np.searchsorted(own, rows[-1:], "right").sum() for own in read) / max(
            len(rows), 1
        )
        if (fullest > 0.55 and is_exact(gaps_of(rows))) or max(map(len, read)) < 2:
            read = [rows]
    spaced = [gaps for gaps in map(gaps_of, read) if len(gaps) > 1]
    if spaced and min(np.quantile(gaps, 0.1) for gaps in spaced) > 1.5 * DAY:
        return None
    return period_of(read)


def _earliest(times: Floats) -> Floats:
    first: Floats = np.sort(times)[:_TELLING]
    return first[: len(first) - int(np.isnan(first).sum())].copy()
