"""Codes such as -9999 or -200 that stand for no reading.

A code is a stream's lowest or highest value, exactly the same each time and far from all the
others. A fault can look just so. So zero is never a code, a number that is not a well-known code
must recur, and a high one needs more evidence than a negative one: one long run is a plateau.
"""

from typing import NamedTuple

import numpy as np

from tracec.core.arrays import Floats
from tracec.core.tables.combined import CombinedTable
from tracec.core.tables.streams.cleaning import TableStream
from tracec.core.values import listed

_NINES = {float("9" * n + end) for n in range(2, 10) for end in ("", ".9", ".99", ".999")}
_LOW = {-code for code in _NINES} | {-999.25, -6999.0, -7999.0, -8888.0, -32767.0, -32768.0}
# A percentage is often 99.9.
_KNOWN = _LOW | _NINES - {99.9, 99.999}
# The different values that tell how a stream's readings are spaced.
_NEAREST = 8


class _Suspect(NamedTuple):
    code: float
    cells: int
    # Whether the stream alone shows it to be a code, and if not, whether it is worth a note.
    certain: bool
    doubtful: bool


def remove_codes(
    table: CombinedTable, streams: list[TableStream], only_known: bool = False
) -> None:
    """`only_known` keeps to the well-known negative codes, for a table that is part of a feed."""
    found: list[tuple[TableStream, _Suspect]] = []
    for stream in streams:
        values = table.numbers(stream.column, stream.rows).values
        # A line of totals has no time, and would hide the code.
        if len(values := values[~np.isnan(values + table.times[stream.rows])]):
            ends = dict.fromkeys((min(float(values.min()), 0), max(float(values.max()), 0)))
            found += [(stream, each) for end in ends if end and (each := _suspect(values, end))]
    found = [(stream, each) for stream, each in found if each.code in _LOW or not only_known]
    # A writer marks all of its streams' gaps alike, and with nines as many as each has room for.
    shown = {each.code for _, each in found if each.certain}
    shown |= _NINES if shown & _NINES else set()
    removed, kept = [], []
    for stream, (code, cells, _, doubtful) in found:
        text = f"{code:.12g} in {stream.name} ({cells:,} cells)"
        if code in shown:
            every = table.numbers(stream.column).values
            every[stream.rows] = np.where(every[stream.rows] == code, np.nan, every[stream.rows])
            table.log.missing_cells += cells
            removed.append(text)
        elif doubtful:
            kept.append(text)
    if removed:
        table.log.note(f"reading as missing {listed(removed, 5)}; --no-sentinels keeps such codes")
    if kept:
        table.log.note(
            f"keeping {listed(kept, 5)}; if that is a code for no reading, give --missing"
        )


def _suspect(values: Floats, code: float) -> _Suspect | None:
    """What speaks for one end of a stream's values being a code, if it stands apart.

    >>> _suspect(np.array([29.9, -9999, 30.1]), -9999.0)
    _Suspect(code=-9999.0, cells=1, certain=True, doubtful=False)
    """
    marked = values == code
    others, cells = values[~marked], int(marked.sum())
    if not len(others):
        return _Suspect(code, cells, code in _LOW and code <= -999, code in _KNOWN)
    if (gap := np.abs(others - code).min()) < abs(code) / 2:
        return None
    often = cells > 2 and cells >= len(values) / 5
    if code in _KNOWN:
        # Readings with decimals do not often come to exactly the same nines.
        usual = often and (code > 9000 or (others % 1).any())
        return _Suspect(code, cells, bool(code < 0 or usual), cells > 1 or code > 9000)
    distances = np.unique(np.abs(others - code))
    # A signal with a few levels has no spacing that one of them could break.
    if cells < 3 or len(distances) < _NEAREST or gap < 5 * np.median(np.diff(distances[:_NEAREST])):
        return _Suspect(code, cells, False, False)
    spread = np.ptp(np.quantile(others, [0.05, 0.95]))
    returns = (marked[1:] > marked[:-1]).sum() >= 3
    recurs = returns or cells > len(others)
    if code < 0:
        return _Suspect(code, cells, bool(recurs and gap > spread / 20), gap > spread / 200)
    return _Suspect(
        code, cells, bool(returns and often and gap > 10 * spread), recurs and gap > spread
    )
