"""What each stream has done before: each day's record of every measure, for 90 days.

A level is held for k rows if none of them falls short of it. Each of five views is measured over
spans of k = 1, 3, 6, 12, 27, 81 and 243 rows, up to a day. Beside those, a day has its longest
stillness and absence, its most surprising window, and its nearest approach to a limit.

Records are kept whether or not they alerted. None is committed while a stream is in quarantine, so
a fault is never its own precedent, and counts as one day however long it lasts.

Hydrologists rank storms in this way, by the most intensity held for each duration.
"""

import math

import numpy as np

from tracec.core.arrays import Floats
from tracec.core.jit.compiler import compiled
from tracec.core.live.layout import (
    BLOCKS,
    DAY,
    HELD_MEASURES,
    HELD_VIEWS,
    MEASURES,
    PRECEDENT_DAYS,
    SPANS,
    Measure,
    Stat,
    View,
)
from tracec.core.live.maths import fill, known, lesser, select
from tracec.core.live.model import FeedModel, StreamModel

# By span: a level is the least of so many blocks, each of so many rows.
_BLOCKS = np.array([1, 3, 6, 6, 3, 3, 3], np.uint32)
_BLOCK_ROWS = np.array([1, 1, 1, 2, 9, 27, 81], np.uint32)
# Faster rows are taken together, so that nothing counts as lasting within seconds.
SHORTEST_BLOCK = 10
# Until a day is a short time to it, a stream commits whenever it has grown by this share.
GROWTH = 0.25
# A measure is set against its highest days, down to this one.
RANKED_DAYS = 7


@compiled
def block_rows(period: int) -> int:
    return 1 if period >= SHORTEST_BLOCK else -(-SHORTEST_BLOCK // period)


@compiled
def duration(span: int, period: int) -> int:
    """In rows."""
    return block_rows(period) * int(_BLOCK_ROWS[span] * _BLOCKS[span])


def spans(period: int) -> int:
    """How many are in use: up to a day, and never under three."""
    return max(sum(duration(span, period) * period <= DAY for span in range(SPANS)), 3)


@compiled
def start(feed: FeedModel, s: StreamModel, past: Floats) -> None:
    s.tracked = s.committed = s.days = s.still_rows = 0
    s.committed_day, s.size = feed.day, 0.0
    reset_levels(s, View.HIGH)
    fill(s.uncommitted, -math.inf)
    fill(past[0], -math.inf)
    for measure in range(MEASURES):
        fill(s.stats[measure], math.inf)
        s.stats[measure, Stat.DAYS_KNOWN] = 0


@compiled
def reset_levels(s: StreamModel, first_view: int) -> None:
    """From here on, no level has yet been held in that view and those after it."""
    for measure in range(HELD_MEASURES):
        if measure % HELD_VIEWS >= first_view:
            fill(s.blocks[:, measure], -math.inf)
            s.running[measure], s.levels[measure] = math.inf, -math.inf


@compiled
def track(feed: FeedModel, s: StreamModel, views: Floats) -> None:
    """Take one more row of each view into the levels that have been held."""
    s.tracked += 1
    steps, part = divmod(s.tracked, block_rows(feed.period))
    for measure in range(HELD_MEASURES):
        view = np.float32(views[measure % HELD_VIEWS])
        s.running[measure] = lesser(s.running[measure], view)
        s.levels[measure] = lesser(s.levels[measure], view)
    for span in range(0 if part else feed.spans):
        block, rest = divmod(np.uint32(steps), _BLOCK_ROWS[span])
        if not rest:
            _end_block(s, span * HELD_VIEWS, block % _BLOCKS[span], _BLOCKS[span])


@compiled
def _end_block(s: StreamModel, first: int, place: int, blocks: int) -> None:
    for measure in range(first, first + HELD_VIEWS):
        level = s.blocks[place, measure] = s.running[measure]
        # A loop of a fixed length is unrolled.
        for other in range(BLOCKS):
            level = lesser(level, s.blocks[min(other, blocks - 1), measure])
        s.running[measure], s.levels[measure] = math.inf, level
        note(s, measure, level)


@compiled
def note(s: StreamModel, measure: int, size: float) -> None:
    s.uncommitted[measure] = size if size > s.uncommitted[measure] else s.uncommitted[measure]


@compiled
def commit(feed: FeedModel, s: StreamModel, past: Floats, work: Floats) -> None:
    """Let the latest records count, if it is time."""
    turned = feed.day != s.committed_day
    grown = s.tracked - s.committed > GROWTH * s.tracked
    if s.quarantined or s.tracked == s.committed or not (turned or grown):
        return
    today = past[s.days % PRECEDENT_DAYS]
    # In a stream of high priority, a clear fault is no excuse for the next.
    for measure in range(0 if s.priority and s.faulty else MEASURES):
        today[measure] = max(today[measure], s.uncommitted[measure])
    fill(s.uncommitted, -math.inf)
    s.committed, s.committed_day, s.days, s.faulty = s.tracked, feed.day, s.days + turned, False
    if turned:
        fill(past[s.days % PRECEDENT_DAYS], -math.inf)
    rank(s, past, work)


@compiled
def accept(s: StreamModel, past: Floats, days: int) -> None:
    """A change has held for that many days. Each of them is a precedent for its level."""
    for _ in range(days - 1):
        today = past[s.days % PRECEDENT_DAYS]
        for measure in range(MEASURES):
            if measure == Measure.STILL or (
                measure < HELD_MEASURES and measure % HELD_VIEWS < View.ABOVE
            ):
                today[measure] = max(today[measure], s.uncommitted[measure])
        s.days += 1
        fill(past[s.days % PRECEDENT_DAYS], -math.inf)
    s.committed_day -= 1


@compiled
def rank(s: StreamModel, past: Floats, work: Floats) -> None:
    for measure in range(MEASURES):
        _rank(past[: s.days + 1, measure], s.stats[measure], work)
    high, low = median_day(s, past, View.HIGH, work), median_day(s, past, View.LOW, work)
    size = high + low if s.lowest < 0 else max(abs(high), abs(low))
    s.size = size if known(size) else 0.0


@compiled
def rank_feed(feed: FeedModel, work: Floats) -> None:
    """The same for the whole feed's surprises, of which 0 is none."""
    days, count = work[RANKED_DAYS:], 0
    for day in range(feed.day - len(days), feed.day):
        days[count] = feed.surprises[day % PRECEDENT_DAYS]
        count += days[count] > 0
    _rank(days[:count], feed.surprise_stats, work)
    feed.surprise_stats[Stat.MEDIAN] = _middle(days, count)


@compiled
def _rank(days: Floats, stats: Floats, highest: Floats) -> None:
    # The seventh day mostly stays, and then no lower one need be looked at.
    count = _highest(days, stats[Stat.SEVENTH], highest)
    if highest[places(count)[Stat.SEVENTH]] == -math.inf:
        _highest(days, -math.inf, highest)
    for which, place in enumerate(places(count)):
        stats[which] = highest[place] if count else math.inf
    stats[Stat.MEDIAN], stats[Stat.DAYS_KNOWN] = math.nan, count


@compiled
def _highest(days: Floats, least: float, highest: Floats) -> int:
    """Sort the seven highest from `least` up into `highest`. Gives the days that have a record."""
    count = 0
    fill(highest[:RANKED_DAYS], -math.inf)
    for size in days:
        count += size > -math.inf
        if size >= least and size > highest[RANKED_DAYS - 1]:
            for place in range(RANKED_DAYS):
                highest[place], size = max(highest[place], size), min(highest[place], size)
    return count


@compiled
def places(days: int) -> tuple[int, int, int]:
    """Of the highest, third and seventh day. With few days, those would be ordinary ones."""
    return 0, min(2, days // 4), min(6, days // 4)


@compiled
def median_day(s: StreamModel, past: Floats, measure: int, work: Floats) -> float:
    """It is seldom needed, so it is worked out only then."""
    if not known(s.stats[measure, Stat.MEDIAN]):
        count = 0
        for day in range(min(s.days + 1, PRECEDENT_DAYS)):
            work[count] = past[day, measure]
            count += work[count] > -math.inf
        s.stats[measure, Stat.MEDIAN] = _middle(work, count)
    return float(s.stats[measure, Stat.MEDIAN])


@compiled
def _middle(days: Floats, count: int) -> float:
    if not count:
        return math.nan
    return (select(days, count, (count - 1) // 2) + select(days, count, count // 2)) / 2
