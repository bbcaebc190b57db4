"""What each stream has done before: each day's record of every measure, for 90 days.

A level is held for k rows if none of them falls short of it. The ladder has k = 1, 3, 6, 12, 27, 81
and 243, up to a day, for each of five views. Beside those, a day has its longest stillness and
absence, its most surprising window, and the nearest to a limit that it drew back from.

Records are kept whether or not they alerted. Nothing is filed while a stream is in trouble, so a
fault is never its own precedent, and counts as one day however long it lasts.
"""

import math

import numpy as np

from tracec.core.arrays import Floats
from tracec.core.live.compiled import compiled
from tracec.core.live.maths import fill, known, median
from tracec.core.live.memory import (
    ABOVE,
    DAY,
    DAYS_KNOWN,
    HIGH,
    LADDER,
    LOW,
    MEASURES,
    MEDIAN,
    PRECEDENT_DAYS,
    RUNGS,
    SIDES,
    STILL,
    WEEK,
    Feed,
    Stream,
)

# By rung: a level is the least of so many blocks, each of so many rows.
_BLOCKS = np.array([1, 3, 6, 6, 3, 3, 3])
_BLOCK_ROWS = np.array([1, 1, 1, 2, 9, 27, 81])
# Faster rows are taken together, so that nothing counts as lasting within seconds.
SHORTEST_BLOCK = 10
# Until a day is a short time to it, a stream files whenever it has grown by this share.
GROWTH = 0.25


@compiled
def block_rows(period: int) -> int:
    return -(-SHORTEST_BLOCK // period)


@compiled
def duration(rung: int, period: int) -> int:
    """In rows."""
    return int(block_rows(period) * _BLOCK_ROWS[rung] * _BLOCKS[rung])


def rungs(period: int) -> int:
    """How many are in use: up to a day, and never under three."""
    return max(sum(duration(rung, period) * period <= DAY for rung in range(RUNGS)), 3)


@compiled
def start(feed: Feed, s: Stream, past: Floats) -> None:
    s.climbed = s.filed = s.days = s.still_rows = 0
    s.filed_day, s.size = feed.day, 0.0
    step_off(s, HIGH)
    fill(s.unfiled, -math.inf)
    fill(past[0], -math.inf)
    for measure in range(MEASURES):
        fill(s.ranks[measure], math.inf)
        s.ranks[measure, DAYS_KNOWN] = 0


@compiled
def step_off(s: Stream, first_side: int) -> None:
    """From here on, no level has yet been held on those sides."""
    for measure in range(LADDER):
        if measure % SIDES >= first_side:
            fill(s.blocks[:, measure], -math.inf)
            s.running[measure], s.levels[measure] = math.inf, -math.inf


@compiled
def climb(feed: Feed, s: Stream, views: Floats) -> None:
    """Take one more row up the ladder."""
    s.climbed += 1
    for rung in range(feed.rungs):
        for side in range(SIDES):
            measure = rung * SIDES + side
            s.running[measure] = min(s.running[measure], views[side])
            s.levels[measure] = min(s.levels[measure], views[side])
        rows = block_rows(feed.period) * _BLOCK_ROWS[rung]
        block, rest = s.climbed // rows, s.climbed % rows
        for measure in range(rung * SIDES, rung * SIDES + SIDES * (not rest)):
            s.blocks[block % _BLOCKS[rung], measure] = level = s.running[measure]
            for other in range(_BLOCKS[rung]):
                level = min(level, s.blocks[other, measure])
            s.running[measure], s.levels[measure] = math.inf, level
            note(s, measure, level)


@compiled
def note(s: Stream, measure: int, size: float) -> None:
    s.unfiled[measure] = max(s.unfiled[measure], size)


@compiled
def file(feed: Feed, s: Stream, past: Floats, work: Floats) -> None:
    """Let the latest records count, if it is time."""
    turned = feed.day != s.filed_day
    grown = s.climbed - s.filed > GROWTH * s.climbed
    if s.held or s.climbed == s.filed or not (turned or grown):
        return
    today = past[s.days % PRECEDENT_DAYS]
    # In a stream of high priority, a clear fault is no excuse for the next.
    for measure in range(0 if s.priority and s.faulty else MEASURES):
        today[measure] = max(today[measure], s.unfiled[measure])
    fill(s.unfiled, -math.inf)
    s.filed, s.filed_day, s.days, s.faulty = s.climbed, feed.day, s.days + turned, False
    if turned:
        fill(past[s.days % PRECEDENT_DAYS], -math.inf)
    rank(s, past, work)


@compiled
def accept(s: Stream, past: Floats, days: int) -> None:
    """A change has held for that many days. Each of them is a precedent for its level."""
    for _ in range(days - 1):
        today = past[s.days % PRECEDENT_DAYS]
        for measure in range(MEASURES):
            if measure == STILL or (measure < LADDER and measure % SIDES < ABOVE):
                today[measure] = max(today[measure], s.unfiled[measure])
        s.days += 1
        fill(past[s.days % PRECEDENT_DAYS], -math.inf)
    s.filed_day -= 1


@compiled
def rank(s: Stream, past: Floats, work: Floats) -> None:
    for measure in range(MEASURES):
        _rank(past[: s.days + 1, measure], s.ranks[measure], work)
    high, low = median_day(s, past, HIGH, work), median_day(s, past, LOW, work)
    size = high + low if s.lowest < 0 else max(abs(high), abs(low))
    s.size = size if known(size) else 0.0


@compiled
def rank_feed(feed: Feed, work: Floats) -> None:
    """The same for the whole feed's surprises, of which 0 is none."""
    days, count = work[WEEK:], 0
    for day in range(feed.day - len(days), feed.day):
        days[count] = feed.surprises[day % PRECEDENT_DAYS]
        count += days[count] > 0
    _rank(days[:count], feed.surprise_ranks, work)
    feed.surprise_ranks[MEDIAN] = median(days, count)


@compiled
def _rank(days: Floats, ranks: Floats, highest: Floats) -> None:
    count = 0
    fill(highest[:WEEK], -math.inf)
    for size in days:
        count += size > -math.inf
        if size > highest[WEEK - 1]:
            for place in range(WEEK):
                highest[place], size = max(highest[place], size), min(highest[place], size)
    for which, place in enumerate(places(count)):
        ranks[which] = highest[place] if count else math.inf
    ranks[MEDIAN], ranks[DAYS_KNOWN] = math.nan, count


@compiled
def places(days: int) -> tuple[int, int, int]:
    """Of the highest, third and seventh day. With few days, those would be ordinary ones."""
    return 0, min(2, days // 4), min(6, days // 4)


@compiled
def median_day(s: Stream, past: Floats, measure: int, work: Floats) -> float:
    """It is seldom needed, so it is worked out only then."""
    if not known(s.ranks[measure, MEDIAN]):
        count = 0
        for day in range(min(s.days + 1, PRECEDENT_DAYS)):
            work[count] = past[day, measure]
            count += work[count] > -math.inf
        s.ranks[measure, MEDIAN] = median(work, count)
    return float(s.ranks[measure, MEDIAN])
