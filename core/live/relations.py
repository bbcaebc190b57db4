"""What is left of each stream's value after regressing it on all the others.

With u the standardised row and P the inverse of the streams' correlation matrix, stream j leaves
(P u)ⱼ / Pⱼⱼ. A stream that is missing or in quarantine is given what the others suggest for it, so
its fault does not disturb theirs.

These are the residuals of Hawkins, "Multivariate quality control based on regression-adjusted
variables" (1991).
"""

import math

from tracec.core.arrays import Floats
from tracec.core.jit.compiler import compiled
from tracec.core.jit.records import RecordArray
from tracec.core.live import maths
from tracec.core.live.layout import SEEDS, Signal
from tracec.core.live.maths import TINY, fill, known
from tracec.core.live.model import Model, RowState, StreamModel

# Added to the diagonal, with this share of the streams for each row that it has seen.
RIDGE, YOUNG_RIDGE = 0.0003, 0.1
# Rows whose mean z² is beyond this count for less.
HUBER = 9.0
# A value this many deviations out is no guide to the others.
OUT_OF_RANGE = 20.0


@compiled
def _left(precision: Floats, rows: RecordArray[RowState], j: int) -> float:
    total = 0.0
    for other in range(len(rows)):
        total += precision[j, other] * rows[other].standard
    return float(total / precision[j, j])


@compiled
def _is_alone(precision: Floats, rows: RecordArray[RowState], j: int) -> bool:
    """Whether the streams that say most of this one have no values."""
    lost = 0.0
    for other in range(len(rows)):
        lost += 0.0 if known(rows[other].value) else abs(precision[j, other])
    return bool(2 * lost > precision[j, j])


@compiled
def leave(
    streams: RecordArray[StreamModel], rows: RecordArray[RowState], precision: Floats
) -> None:
    """Put each stream's leftover in its row, as the signal RELATION."""
    unknown = 0
    for j in range(len(rows)):
        s, row = streams[j], rows[j]
        row.centred = row.value - s.centre
        row.unknown = row.outlier or (s.quarantined > 0 and not s.calm)
        row.unknown |= not abs(row.centred) * s.inverse <= OUT_OF_RANGE
        row.standard = 0.0 if row.unknown else row.centred * s.inverse
        unknown += row.unknown and s.inverse > 0
    for _ in range(min(unknown, 2)):
        for j in range(len(rows)):
            if rows[j].unknown and streams[j].inverse:
                rows[j].standard -= _left(precision, rows, j)
    for j in range(len(rows)):
        inverse, row = streams[j].inverse, rows[j]
        # With two streams unknown, what the rest suggest for them is too loose to judge them by.
        if (
            inverse
            and (not row.unknown or unknown == 1)
            and not (unknown and _is_alone(precision, rows, j))
        ):
            row.signal[Signal.RELATION] = (
                row.centred - (row.standard - _left(precision, rows, j)) / inverse
            )
        if row.unknown:
            row.centred = row.standard / inverse if inverse else 0.0


@compiled
def learn(streams: RecordArray[StreamModel], rows: RecordArray[RowState], scatter: Floats) -> None:
    count, squares, judged = len(rows), 0.0, 0
    for j in range(count):
        z = rows[j].z[Signal.RELATION]
        if known(z) and not streams[j].quarantined:
            squares += z * z
            judged += 1
    weight = 1.0 if squares <= HUBER * judged else HUBER * judged / squares
    scatter[count, count] += weight
    for j in range(count):
        term = weight * rows[j].centred
        scatter[count, j] += term
        for other in range(j + 1 if term else 0):
            scatter[j, other] += term * rows[other].centred


@compiled
def forget(streams: RecordArray[StreamModel], scatter: Floats) -> None:
    """A stream has changed its ways, and so has what the others can tell from it."""
    for j in range(len(streams) + 1):
        fill(scatter[j], 0.0)
    for j in range(len(streams)):
        streams[j].inverse = streams[j].samples[Signal.RELATION] = 0.0


@compiled
def refit(model: Model, keep: float) -> None:
    """Centre the scatter on the streams' new means, and invert their correlation matrix."""
    streams, scatter, precision = model.streams, model.scatter, model.precision
    count, varying = len(streams), 0
    sums, weight = scatter[count], scatter[count, count]
    if count == 1 or weight <= 2 * (SEEDS + count):
        return
    for j in range(count):
        s = streams[j]
        s.centre += sums[j] / weight
        for other in range(j + 1):
            scatter[j, other] -= sums[j] * sums[other] / weight
        deviation = math.sqrt(max(scatter[j, j] / weight, 0))
        s.inverse = 1 / deviation if deviation > 1e-9 * abs(s.centre) + TINY else 0.0
        varying += s.inverse > 0
        for other in range(j):
            correlation = scatter[j, other] / weight * s.inverse * streams[other].inverse
            precision[j, other] = precision[other, j] = correlation
        precision[j, j] = 1 + RIDGE + YOUNG_RIDGE * count / weight
    maths.invert(precision)
    for j in range(count):
        streams[j].inverse *= varying > 1
        maths.scale(scatter[j], keep)
    fill(sums, 0.0)
    sums[count] = weight * keep
