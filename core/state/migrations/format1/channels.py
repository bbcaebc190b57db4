"""The six kinds of departure, for each stream and window, in units of their usual size.

level     x against the median for this time of day
step      the step from the row before, against its forecast
spike     the change in the step: a jump and its return add up
solo      the part of the step that the other streams' steps do not explain
relation  the window's mean of the part of x that the other streams do not explain
stuck     the movement that was due over six rows, over the movement that came

Each is a lane. Relation has two, above and below, since a stream that is a sum of others plus
something unmeasured can stray far one way and hardly at all the other.
"""

from typing import NamedTuple

import numpy as np

from tracec.core.arrays import Floats, State, fold
from tracec.core.state.migrations.format1 import forecast, scales
from tracec.core.state.migrations.format1.relations import Relation
from tracec.core.state.migrations.format1.seasonal import SIZE, STUCK_ROWS, Residuals

LANES = ("level", "step", "spike", "solo", "relation", "relation", "stuck")
LEVEL, STEP, SPIKE, SOLO, RELATION, MOVEMENT = range(6)
SIGNALS = 6
# A stream that has never moved has no yardstick; its first move gets this value.
CEILING = 1e6


class Measured(NamedTuple):
    # By (window, row, signal, stream): in the stream's units, and over their usual size.
    signals: Floats
    z: Floats
    # By (window, lane, stream).
    lanes: Floats
    totals: Floats


def measure(state: State, of: Residuals, steps: Relation, values: Relation) -> Measured:
    """The lanes of windows that all come before the next refit."""
    missed = forecast.innovations(state, of.step, of.predictors)
    signals = np.stack(
        [
            of.level,
            missed,
            of.bend,
            steps.leftovers(missed),
            values.leftovers(of.value),
            of.movement,
        ],
        axis=2,
    )
    # What is within rounding error of the value is no movement.
    rounding = (1e-12 * np.abs(of.value) + 1e-60)[:, :, None]
    sizes = np.abs(signals)
    still = sizes <= rounding
    sizes[still] = 0
    totals = scales.totals(sizes)
    usual = scales.usual(state, totals)

    yardstick = np.maximum(usual.size[:, None], rounding)
    # Where this time of day is noisier than most, its own spread is the yardstick.
    yardstick[:, :, LEVEL] = np.maximum(yardstick[:, :, LEVEL] / SIZE, of.spread)
    yardstick[:, :, STEP] = np.maximum(yardstick[:, :, STEP], SIZE * of.step_spread)
    signals[still] = 0
    z = (signals / yardstick).clip(-CEILING, CEILING)

    lanes = np.empty((len(z), len(LANES), z.shape[3]))
    lanes[:, :RELATION] = np.fmax.reduce(np.abs(z[:, :, :RELATION]), axis=1)
    # A missing row leans neither way.
    leans = z[:, :, RELATION]
    known = leans == leans
    lean = fold(np.add, np.where(known, leans, 0)) / z.shape[1]
    lean[~known.any(axis=1)] = np.nan
    # Not 0, which would mean a still stream and go uncounted.
    lanes[:, RELATION] = np.maximum(lean, 1e-3)
    lanes[:, RELATION + 1] = np.maximum(-lean, 1e-3)
    slack = 0.02 * STUCK_ROWS * yardstick[:, :, MOVEMENT]
    # Fading with activity makes a stream that stays dead news for a day, not for weeks.
    stuck = np.fmax.reduce(of.due / (of.moved + slack), axis=1) * usual.active[:, MOVEMENT]
    lanes[:, -1] = np.minimum(stuck, CEILING)
    return Measured(signals, z, lanes, totals)
