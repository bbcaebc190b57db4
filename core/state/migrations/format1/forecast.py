"""Forecasting each stream's step from its own past, by ridge regression that slowly forgets.

innovation = step − Σ coefficient × predictor
"""

import numpy as np

from tracec.core.arrays import Floats, State
from tracec.core.state.migrations.format1.seasonal import PREDICTORS

# What each refit keeps of the earlier rows: a memory of about twelve refits.
KEEP = 0.92
RIDGE = 0.01
# Rows further out than this many deviations count for less, so a fault bends no fit.
HUBER = 2.0


def new_state(streams: int) -> State:
    return {
        # Weighted products of the predictors with themselves and, last, with the step.
        "forecast_products": np.zeros((streams, PREDICTORS, PREDICTORS + 1)),
        "forecast": np.zeros((PREDICTORS, streams)),
    }


def innovations(state: State, step: Floats, predictors: Floats) -> Floats:
    """What the forecast misses of each step. `predictors` ends in (predictor, stream)."""
    terms = predictors * state["forecast"]
    for index in range(PREDICTORS):
        step = step - terms[..., index, :]
    return step


def refit(state: State, step: Floats, predictors: Floats, missed: Floats) -> None:
    """Learn from rows: their steps, predictors and innovations."""
    present = ~np.isnan(missed)
    missed = np.where(present, np.abs(missed), 0)
    # A tenth of normal values lie beyond 1.645 deviations, however wild the worst may be.
    tenth = len(missed) - 1 - present.sum(axis=0) // 10
    deviation = np.sort(missed, axis=0)[tenth, np.arange(missed.shape[1])] / 1.645
    columns = np.concatenate([predictors, np.where(present, step, 0)[:, None]], axis=1)
    columns = np.ascontiguousarray(columns.transpose(2, 1, 0))
    reach = np.maximum(missed.T, np.abs(columns[:, :-1]).max(axis=1) / 3)
    limit = HUBER * deviation[:, None]
    weight = present.T * (limit / np.maximum(np.maximum(reach, limit), 1e-300)) ** 2
    products = state["forecast_products"]
    products *= KEEP
    products += (columns[:, :-1] * weight[:, None]) @ columns.swapaxes(1, 2)
    square = products[:, :, :-1]
    ridge = RIDGE * square.trace(axis1=1, axis2=2) / PREDICTORS + 1e-100
    solved = np.linalg.solve(
        square + ridge[:, None, None] * np.eye(PREDICTORS), products[:, :, -1:]
    )
    state["forecast"] = solved[:, :, 0].T.copy()
