"""The bar: the score that a feed's ordinary behaviour passes once in so many days. An estimate.

Ranks end at 1 in 4,381, so it comes from a generalised Pareto tail over the top of the feed's own
scores, with those of incidents left out:

bar = the score at the tail's start + slope × ((windows in the tail in that time)^shape − 1) / shape
"""

import math

import numpy as np

from tracec.core.scoring.arrays import Floats
from tracec.schemas.policy import DEFAULT_ONCE_IN

# The tail's slope is measured between these shares of the scores.
TAIL, FAR_TAIL = 0.15, 0.02
# Each lane's tail is taken as heavier than it mostly is, so the score's is a little lighter than
# an exponential's.
SHAPE = -0.05
# High scores come in runs, and a run is one incident.
WINDOWS_AN_INCIDENT = 0.85
# The slope is drawn to the usual by this many windows' worth, and kept within bounds.
USUAL_SLOPE, PRIOR_WINDOWS, LEAST_SLOPE, MOST_SLOPE = 1.3, 100.0, 0.8, 2.4
# The upper bound falls faster with the streams, so that one stream's outage can always pass.
STEEPER = 1.5
# However fast or wild the feed, a gross fault must pass.
MOST_RISE = 10.5
# A young feed's bar is higher by this over its windows, and out of reach before it has a few.
YOUTH, UNKNOWN = 16.0, 30.0


def fit(counts: Floats, width: float, unit: float, seconds: int) -> tuple[float, float]:
    """The default dial's bar and the tail's slope, from a histogram of ordinary scores.

    `unit` is what one nat of one stream's evidence adds to the score. A window lasts `seconds`.
    """
    above = np.append(counts[::-1].cumsum()[::-1], 0)
    total = float(above[0])
    if total < 4:
        return UNKNOWN, 1.0
    shares = [-TAIL * total, -FAR_TAIL * total]
    start, far = np.interp(shares, -above, width * np.arange(len(above))).tolist()
    measured = (far - start) / math.log(TAIL / FAR_TAIL)
    slope = (total * measured + PRIOR_WINDOWS * USUAL_SLOPE * unit) / (total + PRIOR_WINDOWS)
    slope = min(max(slope, LEAST_SLOPE * unit), MOST_SLOPE * unit**STEEPER)
    rise = slope * reach(DEFAULT_ONCE_IN, seconds) + YOUTH / total
    return start + min(rise, max(MOST_RISE * unit, YOUTH * 1.5 / total)), slope


def reach(days: float, seconds: int) -> float:
    """How many slopes past the tail's start lies what comes once in that many days.

    It is SciPy's generalised Pareto quantile, written out since importing SciPy would add a fifth
    of a second to every start.

    >>> from scipy.stats import genpareto
    >>> in_tail = TAIL * 90 * 12 / WINDOWS_AN_INCIDENT
    >>> math.isclose(reach(90, 7200), genpareto.isf(1 / in_tail, SHAPE))
    True
    """
    in_tail = TAIL * days * 86_400 / seconds / WINDOWS_AN_INCIDENT
    in_tail = max(in_tail, math.e**2 * min(days / DEFAULT_ONCE_IN, 1.0), 1.0)
    return math.expm1(SHAPE * math.log(in_tail)) / SHAPE


def shift(days: float, seconds: int) -> float:
    """How many slopes the bar for that dial lies above the default's."""
    return (
        0.0 if days == DEFAULT_ONCE_IN else reach(days, seconds) - reach(DEFAULT_ONCE_IN, seconds)
    )
