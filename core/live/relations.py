"""What is left of each stream after regressing it on all the others, for steps and for values.

With u the standardised row and P the inverse of the streams' correlation matrix, stream j leaves
(P u)ⱼ / Pⱼⱼ. A stream that is missing or in trouble is given what the others suggest for it, so its
fault does not disturb theirs.
"""

import numpy as np

from tracec.core.live.compiled import compiled
from tracec.core.live.maths import fill, known
from tracec.core.live.memory import SOLO, Memory, Record
from tracec.core.scoring.arrays import Floats

STEPS, VALUES = range(2)
RIDGE = 0.0003
# Rows whose mean z² is beyond this count for less.
HUBER = 9.0
SWEEPS = 3
# A value this many deviations out is no guide to the others.
OUT_OF_RANGE = 20.0
# With more streams unknown, what the rest suggest for them is too loose to judge them by.
MOST_UNKNOWN = 1.0


@compiled
def _weighed(precision: Floats, rows: Record) -> float:
    total = 0.0
    for other in range(len(rows)):
        total += precision[other] * rows[other].standard
    return total


@compiled
def leave(streams: Record, rows: Record, precision: Floats, part: int) -> None:
    """Put each stream's leftover in its row, as the signal SOLO or RELATION."""
    unknown = 0
    for j in range(len(rows)):
        s, row = streams[j], rows[j]
        row.centred[part] = (row.value if part == VALUES else row.miss) - s.centre[part]
        row.unknown = not known(row.centred[part]) or row.wild or (s.held and not s.calm)
        row.unknown |= abs(row.centred[part]) * s.inverse[part] > OUT_OF_RANGE
        row.standard = 0.0 if row.unknown else row.centred[part] * s.inverse[part]
        unknown += row.unknown and s.inverse[part] > 0
    for _ in range(SWEEPS if unknown else 0):
        for j in range(len(rows)):
            if rows[j].unknown:
                rows[j].standard -= _weighed(precision[j], rows) / precision[j, j]
    for j in range(len(rows)):
        inverse, row = streams[j].inverse[part], rows[j]
        if inverse and (not row.unknown or unknown <= MOST_UNKNOWN):
            suggested = row.standard - _weighed(precision[j], rows) / precision[j, j]
            row.signal[SOLO + part] = row.centred[part] - suggested / inverse
        if row.unknown:
            row.centred[part] = row.standard / inverse if inverse else 0.0


@compiled
def learn(streams: Record, rows: Record, scatter: Floats, part: int) -> None:
    count, squares, judged = len(rows), 0.0, 0
    for j in range(count):
        z = rows[j].z[SOLO + part]
        if known(z) and not streams[j].held:
            squares += z * z
            judged += 1
    weight = 1.0 if squares <= HUBER * judged else HUBER * judged / squares
    scatter[count, count] += weight
    for j in range(count):
        term = weight * rows[j].centred[part]
        scatter[count, j] += term
        for other in range(j + 1):
            scatter[j, other] += term * rows[other].centred[part]


@compiled
def forget(streams: Record, scatter: Floats) -> None:
    """A stream has changed its ways, and so has what the others can tell from it."""
    for part in range(2):
        for j in range(len(streams) + 1):
            fill(scatter[part, j], 0.0)
        for j in range(len(streams)):
            streams[j].inverse[part] = streams[j].samples[SOLO + part] = 0.0


def refit(memory: Memory, keep: float) -> None:
    streams, scatter = memory.streams, memory.scatter
    count = len(streams)
    weight = scatter[0, count, count]
    if count == 1 or weight <= max(24, 3 * count):
        return
    shift = scatter[:, count, :count] / weight
    lower = np.tril(scatter[:, :count, :count] / weight - shift[:, :, None] * shift[:, None])
    streams["centre"] += shift.T
    scatter[:, :count, :count], scatter[:, count, :count] = lower * weight, 0
    deviation = np.sqrt(np.maximum(lower.diagonal(axis1=1, axis2=2), 0))
    varies = deviation > 1e-9 * np.abs(streams["centre"].T) + 1e-30
    inverse = varies / np.where(varies, deviation, 1)
    correlation = (lower + lower.swapaxes(1, 2)) * inverse[:, :, None] * inverse[:, None]
    correlation[:, range(count), range(count)] = 1 + RIDGE + count / weight / 10
    memory.precision[:] = np.linalg.inv(correlation)
    streams["inverse"] = (inverse * (varies.sum(axis=1, keepdims=True) > 1)).T
    scatter *= keep
