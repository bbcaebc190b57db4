"""The score that a feed's ordinary behaviour passes once in so many days. It is an estimate.

Ranks end at 1 in 4,381, so it comes from a generalised Pareto tail over the top of the feed's own
scores, with those in quarantine left out. With n the windows that reach the tail in that time,

    threshold = the score at the tail's start + slope × (n^SHAPE − 1) / SHAPE

This is peaks over threshold, as in Siffer and others, "Anomaly detection in streams with extreme
value theory" (2017), with the shape fixed. It opens incidents and quarantines. What alerts is
gravity, which has thresholds of its own.
"""

import math

from tracec.core.jit.compiler import compiled
from tracec.core.live import maths
from tracec.core.live.layout import DAY, SCORE_BIN_WIDTH
from tracec.core.live.model import FeedModel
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


@compiled
def refit(feed: FeedModel, unit: float, keep: float) -> None:
    """Fit the default threshold and the tail's slope to the histogram of ordinary scores.

    `unit` is what one nat of one stream's evidence adds to the score.
    """
    feed.threshold, feed.slope, total = UNKNOWN, 1.0, maths.total(feed.scores)
    if total > 2:
        start = SCORE_BIN_WIDTH * maths.bin_with_above(feed.scores, TAIL * total)
        far = SCORE_BIN_WIDTH * maths.bin_with_above(feed.scores, TAIL * total / math.e**2)
        seen, prior = total * (far - start) / 2, PRIOR_WINDOWS * USUAL_SLOPE * unit
        slope = (seen + prior) / (total + PRIOR_WINDOWS)
        feed.slope = min(max(slope, LEAST_SLOPE * unit), MOST_SLOPE * unit)
        feed.threshold = start + min(feed.slope * feed.reach, MOST_RISE * unit) + YOUTH / total
    maths.scale(feed.scores, keep)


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
