"""Absence as evidence: how many expected readings a stream has missed in a row.

A missing row counts by the share of like days that had a value at that time, so what sleeps at
night is missed only by day. `gravity.of_absence` sets that count against the stream's records.
The method is our own.
"""

from tracec.core.arrays import Floats
from tracec.core.jit.compiler import compiled
from tracec.core.live import gravity, history, precedent
from tracec.core.live.layout import DAY, DAYS, FIRST_SCORE, HOUR, WEEK, Measure
from tracec.core.live.maths import TINY, is_weekend, known
from tracec.core.live.model import FeedModel, Finding, Model, StreamModel

# An absence is set against no less than this many rows and seconds.
LEAST_ROWS, LEAST_SECONDS = 5.0, 500.0


@compiled
def miss(model: Model, j: int, rows: int, clock: int, work: Floats) -> None:
    """Count the missing rows up to the feed's slot, whose local time is `clock`."""
    feed, s, found = model.feed[0], model.streams[j], model.findings[j]
    if not s.seen or rows <= 0:
        return
    s.absent += rows
    # Further back, a long gap repeats its last week.
    week = min(rows, max(WEEK * DAY // feed.period, 1))
    stride = max(DAY // max(feed.times, 1) // feed.period, 1) if feed.times else week
    for back in range(0, week, stride):
        share = _share_present(feed, s, model.history[j], clock - back * feed.period)
        s.missed += share * min(stride, week - back) * rows / week
    least = max(LEAST_ROWS, LEAST_SECONDS / feed.period)
    grave = gravity.of_absence(s, model.precedent[:, j], least, work)
    if (
        s.seen >= FIRST_SCORE
        and grave >= min(feed.notable_gravity, gravity.GRAVE)
        and s.absent >= found.absent_rows
    ):
        found.absent_gravity = grave
        found.absent_since, found.absent_rows = feed.slot + 1 - s.absent, s.absent
        found.still_absent = True
        found.replaced = abs(feed.restarted - found.absent_since) <= 2 + HOUR / feed.period


@compiled
def _share_present(feed: FeedModel, s: StreamModel, codes: Floats, clock: int) -> float:
    day, time = clock // DAY, clock % DAY * feed.times // DAY
    off = feed.weekly and is_weekend(day)
    present = days = 0.0
    for earlier in range(max(s.first_day + 1, feed.day - DAYS + 1), min(day, feed.day)):
        if feed.times:
            # Other days matter only where there are no like ones.
            weight = 1.0 if feed.day_off[earlier % DAYS] == off else TINY
            present += weight * known(history.read(s, codes, earlier % DAYS, time)[0])
            days += weight
    return present / days if days else 1.0


@compiled
def attend(s: StreamModel, found: Finding) -> None:
    """Count a row that has a value, and put the absence that it ends on record."""
    precedent.note(s, Measure.ABSENT, s.missed)
    s.seen, s.absent, s.missed, found.still_absent = s.seen + 1, 0, 0.0, False
