"""Keeping what is abnormal out of the yardsticks and forecasts.

    ordinary ─ passes the bar ─→ held ─ calm for long enough ─→ ordinary
                                   └── lasts for days ─→ accepted: it is the new ordinary

The bar here is always that of the default dial, so scores do not depend on what anyone alerts on.
"""

import math

from tracec.core.live import channels
from tracec.core.live.compiled import compiled
from tracec.core.live.maths import fill
from tracec.core.live.memory import DAY, FLAT, HOUR, L_SOLO, LEVEL, Record
from tracec.core.scoring.arrays import Floats

ACCEPT_DAYS, ACCEPT_WINDOWS = 4, 6
CALM_WINDOWS, CALM_SHARE, CALM_HOURS = 3.0, 0.3, 6.0
# Trouble that is over within this time may be a habit, if it comes most days.
SHORT_HOURS = 8
# One stream's bar is this, plus the feed's bar over its usual score.
USUAL_EVIDENCE = 5.0
# A stream is caught up in trouble if it is this near that bar, and not far below the worst.
NEAR, FAR_BELOW = 3.5, 9.0
# A held stream is old news. It scores just under the bar and fades, unless it surges past its peak.
UNDER, OVER_SHARE, FADE, FADE_WINDOWS = 0.75, 0.4, 0.11, 40.0
SURGE, LEAST_PEAK, PEAK_RATE = 2.5, 4.0, 0.1


@compiled
def calm_needed(troubled: int, seconds: int) -> float:
    """Calm windows of that length which end a trouble: more, the more were troubled."""
    return max(CALM_WINDOWS, min(CALM_SHARE * troubled, CALM_HOURS * HOUR / seconds))


@compiled
def is_overdue(age: int, seconds: int) -> bool:
    return age * seconds >= ACCEPT_DAYS * DAY and age >= ACCEPT_WINDOWS


@compiled
def stream_bar(bar: float, middle: float, unit: float = 1.0) -> float:
    return (bar - middle) / unit + USUAL_EVIDENCE


@compiled
def is_caught(evidence: float, worst: float, bar: float) -> bool:
    return evidence >= max(bar - NEAR, worst - FAR_BELOW)


@compiled
def _size(found: Record) -> float:
    """The furthest that the stream was from its season or its forecast, in yardsticks."""
    size = 0.0
    for lane in range(L_SOLO):
        size = max(size, found.lanes[lane])
    return size


@compiled
def fade(s: Record, found: Record, feed: Record, unit: float) -> None:
    """A held stream's score. A fault must not fill the top of the ranks for as long as it lasts.

    `unit` is what one nat of its evidence adds to the feed's score.
    """
    score, size, own = found.evidence, _size(found), stream_bar(feed.bar, feed.middle)
    found.surge = score >= own and size >= SURGE * max(s.peak, LEAST_PEAK)
    bar = stream_bar(feed.bar, feed.middle, unit)
    s.peak = max(size, s.peak + PEAK_RATE * (size - s.peak))
    if not found.surge:
        if score > bar - UNDER:
            score = bar - UNDER + OVER_SHARE * math.log(1 + score - bar + UNDER)
        # Of what it has above the usual, it keeps a share that falls with its age.
        share = 1 / (1 + FADE * math.log(1 + s.age / FADE_WINDOWS))
        found.score = min(score, s.usual_score + share * (score - s.usual_score))


@compiled
def hold(s: Record, found: Record) -> None:
    s.held, s.age, s.troubled, s.calm, s.peak = 1, 0, 0, 0, _size(found)
    found.calm = False
    fill(s.shift, 0.0)


@compiled
def grow_older(s: Record, found: Record) -> None:
    s.age += 1
    s.troubled += not found.calm
    s.calm = s.calm + 1 if found.calm else 0


@compiled
def note(s: Record, row: Record) -> None:
    s.shift[0] += 1
    s.shift[1] += row.expected
    s.shift[2] += row.value
    s.shift[3] += row.expected * row.expected
    s.shift[4] += row.expected * row.value


@compiled
def release(s: Record) -> None:
    s.held = 0
    channels.settle(s)


@compiled
def accept(s: Record, history: Floats, doubted: Record) -> None:
    """Trust what came in the trouble, and doubt what came before.

    The older values are moved to the new level by a straight line, to keep any weekly job.
    """
    was, now = s.shift[1] / s.shift[0], s.shift[2] / s.shift[0]
    noise = s.long[LEVEL] ** 2 + 1e-12 * was * was + 1e-60
    together = s.shift[4] / s.shift[0] - was * now + noise
    gain = min(max(together / (max(s.shift[3] / s.shift[0] - was * was, 0.0) + noise), 0.0), 10.0)
    for cell in range(len(history)):
        if not doubted[cell]:
            history[cell] = now + gain * (history[cell] - was)
        doubted[cell] = not doubted[cell]
    release(s)
    s.opinions[FLAT] = s.mean = s.centre[1] = now
    s.clean = s.previous if s.previous == s.previous else now
    s.offset = s.stillness = s.stills = s.moves = 0.0
    s.coasting = 0
    fill(s.samples, 0.0)
    # It learns its sizes afresh, and is not scored until it has.
    s.rows = len(s.seeds)
    fill(s.seeds, 0.0)
