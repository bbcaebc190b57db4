"""Learning how a feed's rows arrive, and so when the next one is overdue.

A feed is overdue after (2 + 2·LEAST_BEATS / n)·usual + period + SLACK seconds. `usual` is the
longest gap between arrivals, decaying with HALF_LIFE, and n counts the arrivals ("beats"). A gap
that was itself overdue is learned only once it has recurred HABIT times. The rule is our own.

Only arrivals that keep pace with the clock teach anything. History that is sent in a hurry does
not, and a day's rows that come together each day count as one arrival.
"""

import math
from typing import NamedTuple

from tracec.core.times.calendar import DAY
from tracec.schemas.store import Arrivals

# Arrivals at the clock's pace before a feed counts as regular.
LEAST_BEATS = 4
# Room for a producer that restarts, however fast its feed is.
SLACK = 30.0
# A long gap that does not come again is half forgotten in this time.
HALF_LIFE = 14 * DAY
# So many overlong gaps within this time are the feed's habit, such as nights or weekends.
HABIT, HABIT_SPAN = 3, 22 * DAY
# A feed whose rows have always been older than this is a replay, at whatever pace it comes.
LONGEST_DELAY = 7 * DAY


class ReadTime(NamedTuple):
    """When records are read, and for how long they may have lain unread before that."""

    now: float
    lateness: float = math.inf


def note_arrival(arrivals: Arrivals, at: ReadTime, row: float, period: int) -> None:
    """New rows have come. `row` is the time of the last."""
    now = at.now
    gap, elapsed = now - arrivals.last, now - arrivals.beat
    arrivals.last, arrivals.delay, arrivals.told = now, min(arrivals.delay, now - row), None
    arrivals.first, arrivals.ended = min(arrivals.first, row), ""
    if elapsed < period / 2:
        return
    kept_pace = arrivals.beat and 0 < row - arrivals.beat_row <= 2 * elapsed
    arrivals.beat, arrivals.beat_row = now, row
    # After downtime or in a backlog, the gap was the consumer's and not the feed's.
    if not kept_pace or at.lateness > max(10, gap / 4):
        return
    if arrivals.beats >= LEAST_BEATS and gap > _allowed(arrivals, period):
        recent = [each for each in arrivals.lapses if now - each[0] < HABIT_SPAN]
        arrivals.lapses = lapses = (*recent, (now, gap))[-HABIT:]
        gap = min(length for _, length in lapses) if len(lapses) == HABIT else 0.0
    # The first gap is often just the pause between loading history and going live.
    if arrivals.beats:
        arrivals.usual = max(gap, arrivals.usual * 0.5 ** (elapsed / HALF_LIFE))
    arrivals.beats += 1


def silence_limit(arrivals: Arrivals, period: int, setting: float | None) -> float:
    """Seconds after the last arrival at which the feed is overdue; infinite unless it is live."""
    is_regular = arrivals.beats >= LEAST_BEATS and arrivals.delay < LONGEST_DELAY
    if setting is None:
        return _allowed(arrivals, period) if is_regular else math.inf
    fresh = arrivals.delay < setting + 2 * period + 2 * SLACK
    return setting if setting and (is_regular or fresh) else math.inf


def _allowed(arrivals: Arrivals, period: int) -> float:
    """Twice the usual gap, and up to four times while that is known from few arrivals.

    >>> round(_allowed(Arrivals(beats=1000, usual=60), 60))
    210
    """
    return (2 + 2 * LEAST_BEATS / arrivals.beats) * arrivals.usual + period + SLACK
