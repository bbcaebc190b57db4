"""Keeping what is abnormal out of the scales and forecasts.

    ordinary ─ passes the bar, or is grave ─→ held ─ calm for long enough ─→ ordinary
                                               └── lasts for days ─→ accepted: the new ordinary

The bar here is always that of the default `alerts.once_in`, so scores do not depend on settings.
"""

import math

from tracec.core.live import gravity
from tracec.core.live.compiled import compiled
from tracec.core.live.memory import DAY, DAYS, HOUR, Feed, Finding, Stream

# A stream that is at zero is accepted only when its history no longer says what it was.
ACCEPT_DAYS, DEAD_DAYS = 4.0, DAYS - 2.0
# Trouble ends after this many calm windows, or this share of those that were troubled. Its echoes
# may come for so many hours, and what is over within them may be a habit.
CALM_WINDOWS, CALM_SHARE, ECHO_HOURS = 3.0, 0.3, 6.0
# One stream's bar is this, plus the feed's bar over its usual score.
USUAL_EVIDENCE = 5.0
# A stream is caught up in trouble if it is this near that bar, and not far below the worst.
NEAR, FAR_BELOW = 3.5, 9.0
# A held stream is old news. From this far under the bar it keeps a share of the log of its
# evidence, and what it has above the usual is halved in so many windows.
UNDER, OVER_SHARE, FADE_WINDOWS = 0.75, 0.5, 400.0
# The weight of a window in a stream's usual evidence.
USUAL_RATE = 0.02


@compiled
def calm_needed(troubled: int, seconds: int) -> float:
    """Calm windows of that length which end a trouble: more, the more were troubled."""
    return max(CALM_WINDOWS, min(CALM_SHARE * troubled, ECHO_HOURS * HOUR / seconds))


@compiled
def is_overdue(age: float, seconds: int, down: bool) -> bool:
    return age * seconds >= (DEAD_DAYS if down else ACCEPT_DAYS) * DAY and age >= 2 * CALM_WINDOWS


@compiled
def stream_bar(bar: float, middle: float, unit: float = 1.0) -> float:
    return (bar - middle) / unit + USUAL_EVIDENCE


@compiled
def is_caught(evidence: float, worst: float, bar: float) -> bool:
    return evidence >= max(bar - NEAR, worst - FAR_BELOW)


@compiled
def faded(feed: Feed, s: Stream, evidence: float, unit: float) -> float:
    """A held stream's score. A fault must not fill the top of the ranks for as long as it lasts.

    `unit` is what one nat of its evidence adds to the feed's score.
    """
    bar = stream_bar(feed.bar, feed.middle, unit) - UNDER
    if evidence > bar:
        evidence = bar + OVER_SHARE * math.log(1 + evidence - bar)
    return min(evidence, s.usual_score + (evidence - s.usual_score) / (1 + s.age / FADE_WINDOWS))


@compiled
def follow(feed: Feed, s: Stream, found: Finding, leads: bool, worst: float) -> None:
    """Take a stream through a scored window. `worst` is the evidence of one that opens trouble."""
    caught = is_caught(found.evidence, worst, stream_bar(feed.bar, feed.middle))
    if s.held:
        s.age += 1
        s.dead += s.down_from > 0
        s.troubled += not found.calm
        s.calm = s.calm + 1 if found.calm else 0
    elif leads or caught or gravity.is_fault(found):
        s.held, s.age, s.dead, s.troubled, s.calm, found.calm = 1, 0, 0, 0, 0, False
    else:
        # A little high, since in a soft maximum a steady value counts for less than a varying one.
        step = min(found.evidence + 1 / 2 - s.usual_score, USUAL_EVIDENCE)
        s.usual_score += step * (USUAL_RATE if s.usual_score else 1.0)
