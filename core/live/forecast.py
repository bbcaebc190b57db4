"""Forecasting each row from the rows before it, by a ridge regression that slowly forgets.

    forecast = clean + Σ coefficient × predictor

`clean` is the last value, unless that was an outlier, missing or muted. Then it coasts on its own
forecasts, so a fault is measured against where the stream should be, and its end is no surprise.

The ridge is from Hoerl and Kennard, "Ridge regression" (1970). Rows are weighted as in Huber,
"Robust estimation of a location parameter" (1964).
"""

from tracec.core.arrays import Floats
from tracec.core.jit.compiler import compiled
from tracec.core.live import maths
from tracec.core.live.layout import PREDICTORS, Signal
from tracec.core.live.maths import TINY, clip, known
from tracec.core.live.model import RowState, StreamModel

# Added to the diagonal, as a share of each entry and of their mean.
RIDGE, EVEN_RIDGE = 0.003, 0.0001
# Rows further out than this many scales count for less, so that a fault bends no fit.
HUBER = 2.5
# The offset from the season fades over this many rows. So does the track, after as many coasting.
FADE_ROWS = 8.0
# A predictor that is nearly always nil could get any coefficient.
LARGEST = 2.5


@compiled
def predict(s: StreamModel, row: RowState) -> None:
    x = row.predictors
    # The usual step into this time of day, and how the last like day and the last three differed.
    x[0] = s.usual_step if row.opens else 0.0
    x[1] = s.last_day_step if row.opens else 0.0
    x[2] = s.last_days_step if row.opens else 0.0
    # The last two steps beyond the usual, and the row before's first and third predictors.
    for lag in range(4):
        x[3 + lag] = s.lagged[lag]
    # The pull of the season, and how far from it the stream has lately stood.
    x[7] = row.expected - s.clean
    x[8] = s.offset
    row.forecast = s.clean
    for index in range(PREDICTORS):
        row.forecast += s.coefficients[index] * x[index]
    row.moved = row.value - s.clean


@compiled
def advance(s: StreamModel, row: RowState) -> None:
    clean, step = row.value, row.moved - row.predictors[0]
    if row.outlier or not known(clean):
        s.coasting += 1
        pull = 1 / FADE_ROWS if s.coasting > FADE_ROWS else 0.0
        clean, step = row.forecast + pull * (row.expected - row.forecast), 0.0
        # A fit may be unstable when it feeds on itself.
        reach = abs(s.clean - row.expected) + HUBER * (s.long[Signal.STEP] + abs(row.predictors[0]))
        clean = min(max(clean, row.expected - reach), row.expected + reach)
    elif s.coasting:
        s.coasting, s.lagged[0], step = 0, 0.0, 0.0
    s.lagged[1], s.lagged[0] = s.lagged[0], step
    s.lagged[2], s.lagged[3] = row.predictors[0], row.predictors[2]
    s.clean = clean
    s.offset += (clean - row.expected - s.offset) / FADE_ROWS


@compiled
def learn(s: StreamModel, row: RowState) -> None:
    """Add a row to the upper triangle of the predictors' products, and to those with the step."""
    if row.outlier or not known(row.miss):
        return
    scale = row.scale[Signal.STEP]
    weight = min(1.0, HUBER * scale / (abs(row.miss) + TINY))
    # A row that a daily peak excuses says little about the others.
    weight *= min(1.0, 2 * s.long[Signal.STEP] / scale) if s.long[Signal.STEP] else 1.0
    for one in range(PREDICTORS):
        term = weight * weight * row.predictors[one]
        for other in range(one, PREDICTORS):
            s.products[one, other] += term * row.predictors[other]
        s.products[one, PREDICTORS] += term * row.moved


@compiled
def refit(s: StreamModel, equations: Floats, keep: float) -> None:
    """`equations` is room for the normal equations."""
    even, share = 0.0, RIDGE + 2 / max(s.rows, 1)
    for one in range(PREDICTORS):
        even += EVEN_RIDGE * s.products[one, one] / PREDICTORS
    for one in range(PREDICTORS):
        for other in range(PREDICTORS + 1):
            equations[one, other] = s.products[min(one, other), max(one, other)]
        equations[one, one] += share * equations[one, one] + even + TINY
    maths.invert(equations)
    for one in range(PREDICTORS):
        s.coefficients[one] = clip(equations[one, PREDICTORS], LARGEST)
        maths.scale(s.products[one], keep)
