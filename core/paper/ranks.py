"""Exact ranks: eq. 5 and 7 of TRACE-C (Faucher, 2026, doi:10.5281/zenodo.22012123).

rank = 1 + #{earlier ≥ value}, and p = rank / (prior + 1), where prior counts the earlier values.

Eq. 5 ranks a channel among a fixed number of its latest values, and eq. 7 a score among all before.
"""

import numpy as np

from tracec.core.arrays import Floats, Ints, runs

_STEP = 256
_EARLIER = np.tri(_STEP, k=-1, dtype=bool)


def trailing_rank(reference: Floats, values: Floats) -> tuple[Ints, Ints]:
    """Rank and prior of each value among the `len(reference)` just before it.

    `reference` is oldest first, with NaN before the values it has so far. It is updated.

    >>> rank, prior = trailing_rank(np.full(2, np.nan), np.array([5.0, 1.0, 3.0, 4.0]))
    >>> rank.tolist(), prior.tolist()
    ([1, 2, 2, 1], [0, 1, 2, 2])
    """
    size = len(reference)
    held = size - np.count_nonzero(np.isnan(reference))
    tape = np.concatenate([reference, values])
    reference[:] = tape[-size:]
    at_least = runs(tape, size)[:-1] >= values[:, None]
    # Counting packed bits is several times quicker than summing booleans.
    rank = 1 + np.bitwise_count(np.packbits(at_least, axis=1)).sum(axis=1, dtype=np.int64)
    return rank, np.minimum(held + np.arange(len(values)), size)


def growing_rank(ordered: Floats, values: Floats) -> tuple[Ints, Ints, Floats]:
    """Rank and prior of each value among all before it, and `ordered` with the values in place.

    >>> rank, prior, _ = growing_rank(np.array([2.0]), np.array([5.0, 1.0, 2.0]))
    >>> rank.tolist(), prior.tolist()
    ([1, 3, 3], [1, 2, 3])
    """
    prior = len(ordered) + np.arange(len(values))
    rank = np.empty(len(values), np.int64)
    before = len(ordered) - ordered.searchsorted(values)
    # The values of this call, kept apart so that the long history is merged into only once.
    fresh = values[:0]
    for start in range(0, len(values), _STEP):
        part = values[start : start + _STEP]
        within = (part >= part[:, None]) & _EARLIER[: len(part), : len(part)]
        rank[start : start + _STEP] = len(fresh) - fresh.searchsorted(part) + within.sum(axis=1)
        fresh = np.sort(np.concatenate([fresh, part]))
    return 1 + before + rank, prior, np.insert(ordered, ordered.searchsorted(fresh), fresh)
