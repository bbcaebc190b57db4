"""Codes such as -9999 that stand for no reading.

A code counts only where it is a stream's lowest or highest value, far from all the others.
A fault can look just so, and positive codes therefore need more evidence than negative ones.
"""

from typing import NamedTuple

import numpy as np

from tracec.core.scoring.arrays import Floats

_NINES = {float("9" * n + end) for n in range(2, 10) for end in ("", ".9", ".99", ".999")}
_LOW = {-code for code in _NINES} | {-999.25, -6999.0, -7999.0, -8888.0, -32767.0, -32768.0}
# A percentage is often 99.9.
_HIGH = _NINES - {99.9, 99.999}


class Sentinel(NamedTuple):
    code: float
    count: int  # type: ignore[assignment]
    # Whether the stream alone shows it to be a code.
    certain: bool


def find_sentinel(values: Floats) -> Sentinel | None:
    """The code in a stream's values, which hold no NaN.

    >>> find_sentinel(np.array([29.9, -9999, 30.1]))
    Sentinel(code=-9999.0, count=1, certain=True)
    """
    for code, codes in ((float(values.min()), _LOW), (float(values.max()), _HIGH)):
        if code not in codes:
            continue
        others = values[values != code]
        count = len(values) - len(others)
        if not len(others):
            return Sentinel(code, count, certain=code <= -999)
        if np.abs(others - code).min() < abs(code) / 2:
            continue
        # Readings with decimals do not often come to exactly the same nines.
        usual = count > 2 and count >= len(values) / 5 and (code > 9000 or (others % 1).any())
        return Sentinel(code, count, certain=code < 0 or bool(usual))
    return None
