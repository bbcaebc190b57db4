"""Quarantine: keeping a stream's anomalies out of its scales and forecasts.

    ordinary ─ a rare score, or grave ─→ quarantined ─ calm for long enough ─→ ordinary
                                              └── lasts for days ─→ accepted as the new ordinary

It goes by the thresholds of the default `alerts.once_in`, so scores do not depend on settings.
The method is our own.
"""

import math

from tracec.core.jit.compiler import compiled
from tracec.core.live import gravity
from tracec.core.live.layout import DAY, DAYS, HOUR
from tracec.core.live.model import FeedModel, Finding, StreamModel

# A stream that is at zero is accepted only when its history no longer says what it was.
ACCEPT_DAYS, DEAD_DAYS = 4.0, DAYS - 2.0
# Quarantine ends after this many calm windows, or this share of those that were not calm. A fault
# may come back for so many hours, and what is over within them may be a daily job.
CALM_WINDOWS, CALM_SHARE, ECHO_HOURS = 3.0, 0.3, 6.0
# One stream's threshold is this, plus the feed's threshold over its usual score.
USUAL_EVIDENCE = 5.0
# A stream is quarantined with the worst if it is this near that threshold, and not far below it.
NEAR, FAR_BELOW = 3.5, 9.0
# From this far under the threshold, a quarantined stream keeps a share of the log of its evidence.
# What it has above the usual is halved in so many windows.
UNDER, OVER_SHARE, FADE_WINDOWS = 0.75, 0.5, 400.0
# The weight of a window in a stream's usual evidence.
USUAL_RATE = 0.02


@compiled
def calm_needed(anomalous: int, seconds: int) -> float:
    """Calm windows of that length which end a quarantine: more, the more were anomalous."""
    return max(CALM_WINDOWS, min(CALM_SHARE * anomalous, ECHO_HOURS * HOUR / seconds))


@compiled
def is_overdue(age: float, seconds: int, down: bool) -> bool:
    return age * seconds >= (DEAD_DAYS if down else ACCEPT_DAYS) * DAY and age >= 2 * CALM_WINDOWS


@compiled
def stream_threshold(threshold: float, middle: float, unit: float = 1.0) -> float:
    return (threshold - middle) / unit + USUAL_EVIDENCE


@compiled
def is_caught(evidence: float, worst: float, threshold: float) -> bool:
    return evidence >= max(threshold - NEAR, worst - FAR_BELOW)


@compiled
def faded(feed: FeedModel, s: StreamModel, evidence: float, unit: float) -> float:
    """A quarantined stream's score: a lasting fault must not fill the top of the ranks.

    `unit` is what one nat of its evidence adds to the feed's score.
    """
    threshold = stream_threshold(feed.threshold, feed.usual_score, unit) - UNDER
    if evidence > threshold:
        evidence = threshold + OVER_SHARE * math.log(1 + evidence - threshold)
    return min(evidence, s.usual_score + (evidence - s.usual_score) / (1 + s.age / FADE_WINDOWS))


@compiled
def follow(feed: FeedModel, s: StreamModel, found: Finding, leads: bool, worst: float) -> None:
    """Take a stream through a scored window. `worst` is the evidence of the one that leads."""
    caught = is_caught(found.evidence, worst, stream_threshold(feed.threshold, feed.usual_score))
    if s.quarantined:
        s.age += 1
        s.dead += s.down_from > 0
        s.anomalous += not found.calm
        s.calm = s.calm + 1 if found.calm else 0
    elif leads or caught or gravity.is_fault(found):
        s.quarantined, s.age, s.dead, s.anomalous, s.calm, found.calm = 1, 0, 0, 0, 0, False
    else:
        # A little high, since in a soft maximum a steady value counts for less than a varying one.
        step = min(found.evidence + 1 / 2 - s.usual_score, USUAL_EVIDENCE)
        s.usual_score += step * (USUAL_RATE if s.usual_score else 1.0)
