"""The score that a feed's ordinary behaviour passes once in so many days. It is an estimate.

Ranks end at 1 in 4,381, so it comes from a generalised Pareto tail over the top of the feed's own
scores, with those in quarantine left out. With n the windows that reach the tail in that time,

    threshold = the score at the tail's start + slope × (n^SHAPE − 1) / SHAPE

This is peaks over threshold, as in Siffer and others, "Anomaly detection in streams with extreme
value theory" (2017), with the shape fixed. It opens incidents and quarantines. What alerts is
gravity, which has thresholds of its own.
"""

import math

import numpy as np

from tracec.core.arrays import Floats
from tracec.core.live.layout import DAY
from tracec.schemas.policy import DEFAULT_ONCE_IN

# The tail's slope is measured between this share of the scores and e⁻² of it.
TAIL = 0.15
# Each feature's tail is taken as heavier than it mostly is, so the score's is a little lighter than
# an exponential's.
SHAPE = -0.07
# The slope is drawn to the usual by this many windows' worth.
USUAL_SLOPE, PRIOR_WINDOWS = 1.3, 100.0
# However quiet the feed, noise must not pass. However fast or wild, a gross fault must.
LEAST_SLOPE, MOST_SLOPE, MOST_RISE = 0.8, 2.0, 10.5
# A young feed's threshold is higher by this over its windows, and by twice it before it has any.
YOUTH = 16.0
UNKNOWN = 2 * YOUTH


def fit(counts: Floats, width: float, unit: float, seconds: int) -> tuple[float, float]:
    """The default threshold and the tail's slope, from a histogram of ordinary scores.

    `unit` is what one nat of one stream's evidence adds to the score. A window lasts `seconds`.
    """
    above = np.append(counts[::-1].cumsum()[::-1], 0)
    total = float(above[0])
    if total <= 2:
        return UNKNOWN, 1.0
    shares = [-TAIL * total, -TAIL * total / math.e**2]
    start, far = np.interp(shares, -above, width * np.arange(len(above))).tolist()
    slope = (total * (far - start) / 2 + PRIOR_WINDOWS * USUAL_SLOPE * unit) / (
        total + PRIOR_WINDOWS
    )
    slope = min(max(slope, LEAST_SLOPE * unit), MOST_SLOPE * unit)
    return start + min(
        slope * reach(DEFAULT_ONCE_IN, seconds), MOST_RISE * unit
    ) + YOUTH / total, slope


def reach(days: float, seconds: int) -> float:
    """How many slopes past the tail's start lies what comes once in that many days.

    It is SciPy's generalised Pareto quantile, written out since importing SciPy would add a fifth
    of a second to every start.

    >>> from scipy.stats import genpareto
    >>> math.isclose(reach(90, 7200), genpareto.isf(1 / (TAIL * 90 * 12), SHAPE))
    True
    """
    # A slow feed has few windows in that time, but an incident must still be well into the tail.
    in_tail = max(TAIL * days * DAY / seconds, math.e**2 * min(days / DEFAULT_ONCE_IN, 1.0), 1.0)
    return math.expm1(SHAPE * math.log(in_tail)) / SHAPE


def shift(days: float, seconds: int) -> float:
    """How many slopes the threshold for that many days lies above the default's."""
    return reach(days, seconds) - reach(DEFAULT_ONCE_IN, seconds)
