"""What is left of each stream after regressing it on all the others.

With u the standardised row and P the inverse of the streams' correlation matrix, stream j leaves
(P u)ⱼ / Pⱼⱼ.
"""

import numpy as np

from tracec.core.arrays import Floats, State
from tracec.core.state.migrations.format1.forecast import HUBER, KEEP

RIDGE = 1e-3
_PARTS = ("weight", "mean", "scatter", "scale", "precision", "gain")


class Relation:
    """One such regression, kept in a feed's state under a name."""

    def __init__(self, state: State, name: str) -> None:
        parts = [state[f"{name}_{part}"] for part in _PARTS]
        self._weight, self._mean, self._scatter, self._scale, self._precision, self._gain = parts

    @staticmethod
    def new_state(name: str, streams: int) -> State:
        zeros, square = np.zeros(streams), np.zeros((streams, streams))
        # `scale` is 1 / deviation, or 0 for a stream that does not vary. `gain` turns P u back
        # into the stream's units, and is NaN for a stream that has no other to go by.
        parts = (np.zeros(1), zeros, square, zeros.copy(), np.eye(streams), zeros + np.nan)
        return {f"{name}_{part}": array for part, array in zip(_PARTS, parts, strict=True)}

    def leftovers(self, values: Floats) -> Floats:
        """For values by (window, row, stream); NaN where a value is missing or unrelated."""
        u = (values - self._mean) * self._scale
        missing = np.isnan(u)
        if not missing.any():
            # One product of the same shape for each window, so BLAS cannot vary with the batch.
            return np.asarray((u @ self._precision) * self._gain)
        self._fill(u.reshape(-1, u.shape[-1]))
        return np.where(missing, np.nan, (u @ self._precision) * self._gain)

    def _fill(self, u: Floats) -> None:
        """Put in each missing value what the row's other values suggest, so it adds nothing."""
        missing = np.isnan(u)
        u[missing] = 0
        gaps = missing & (self._scale > 0)
        for row in np.flatnonzero(gaps.any(axis=1) & ~missing.all(axis=1)):
            theirs = self._precision[gaps[row]]
            u[row, gaps[row]] = -np.linalg.solve(theirs[:, gaps[row]], (theirs * u[row]).sum(1))

    def refit(self, rows: Floats) -> None:
        """Learn from rows, giving less weight to those that the present fit finds far out."""
        missing = np.isnan(rows)
        unexplained: Floats = np.zeros(rows.shape[1])
        if missing.any():
            seen = ~missing.all(axis=1)
            if not seen.any():
                return
            rows, unexplained = self._completed(rows[seen])
        if not self._scale.all():
            rows = np.where(self._scale > 0, rows, _tamed(rows))
        u = (rows - self._mean) * self._scale
        distance = ((u @ self._precision) * u).sum(axis=1) / rows.shape[1]
        tenth = len(rows) * 9 // 10
        limit = max(HUBER**2, np.partition(distance, tenth)[tenth])
        weight = limit / np.maximum(distance, limit)

        old, new = KEEP * self._weight[0], weight.sum()
        mean = weight @ rows / new
        centred, shift = rows - mean, mean - self._mean
        self._scatter *= KEEP
        self._scatter += (centred.T * weight) @ centred + np.diag(unexplained)
        self._scatter += np.outer(shift, shift) * (old * new / (old + new))
        self._mean += shift * (new / (old + new))
        self._weight[0] = old + new
        self._solve()

    def _completed(self, rows: Floats) -> tuple[Floats, Floats]:
        """Rows with their gaps filled, and the variance that the filled values lack."""
        missing, known = np.isnan(rows), self._scale > 0
        u = (rows - self._mean) * self._scale
        self._fill(u)
        deviation = known / np.where(known, self._scale, 1)
        counts = (~missing).sum(axis=0)
        own_mean = np.where(missing, 0, rows).sum(axis=0) / np.maximum(counts, 1)
        # A stream new to the fit starts from its own mean, as though it had always stood there.
        np.copyto(self._mean, own_mean, where=~known & (counts > 0))
        filled = np.where(missing, self._mean + u * deviation, rows)
        return filled, missing.sum(axis=0) * deviation**2 / self._precision.diagonal()

    def _solve(self) -> None:
        covariance = self._scatter / self._weight[0]
        deviation = np.sqrt(covariance.diagonal())
        varies = deviation > 1e-12 * np.abs(self._mean) + 1e-60
        self._scale[:] = varies / np.where(varies, deviation, 1)
        correlation = covariance * np.outer(self._scale, self._scale)
        np.fill_diagonal(correlation, 1 + RIDGE)
        self._precision[:] = np.linalg.inv(correlation)
        diagonal = self._precision.diagonal()
        related = varies & (varies.sum() > 1)
        self._gain[:] = np.where(related, deviation / diagonal, np.nan)


def _tamed(rows: Floats) -> Floats:
    """Rows with wild values pulled in, for streams that have no fit yet to judge them by."""
    ordered = np.sort(rows, axis=0)
    low, high = ordered[len(rows) // 20], ordered[-1 - len(rows) // 20]
    reach = np.where(high > low, 3 * (high - low), np.inf)
    return rows.clip(low - reach, high + reach)
