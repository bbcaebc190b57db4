"""Fitting the regressions, the tails and the threshold anew, after each block of windows."""

import math

from tracec.core.arrays import Floats
from tracec.core.jit.compiler import compiled
from tracec.core.live import forecast, relations, score, tails, threshold
from tracec.core.live.layout import DAY
from tracec.core.live.model import FeedModel, Model

# Windows between refits. A young feed refits whenever it has grown by one part in so many, and a
# fast one daily at least.
BLOCK, PARTS = 84, 8
# The days that the regressions, the tails and the threshold remember, and the least in windows.
REGRESSION_DAYS, TAIL_DAYS, THRESHOLD_DAYS, LEAST_WINDOWS = 28, 60, 180, 700


@compiled
def refit(model: Model, equations: Floats) -> None:
    """`equations` is room for one stream's regression."""
    feed, streams, width = model.feed[0], model.streams, len(model.rows[0])
    seconds, age = width * feed.period, feed.windows
    for s in streams:
        forecast.refit(s, equations, _kept(feed, REGRESSION_DAYS, seconds))
        tails.refit(s, _kept(feed, TAIL_DAYS, seconds))
        # A stream that is still learning counts as a young feed.
        age = age if s.absent else min(age, s.rows // width)
    relations.refit(model, _kept(feed, REGRESSION_DAYS, seconds))
    threshold.refit(feed, score.unit(len(streams)), _kept(feed, THRESHOLD_DAYS, seconds))
    longest = max(BLOCK, min(feed.windows // (2 * PARTS), DAY // seconds))
    feed.last_refit = feed.windows
    feed.next_refit = feed.windows + min(max(2, age // PARTS), longest)


@compiled
def _kept(feed: FeedModel, days: int, seconds: int) -> float:
    """The share that a memory of that many days keeps, over the block that has just ended."""
    return math.exp((feed.last_refit - feed.windows) / max(LEAST_WINDOWS, days * DAY / seconds))
