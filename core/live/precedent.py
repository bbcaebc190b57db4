"""What each stream has done before: how far it went and for how long, as each day's record.

A level is held for k rows if none of them falls short of it. The ladder has k = 3, 9, 27 and so on,
for the value and for its miss against the season. Beside those, a day has its highest and lowest
value, its most surprising window, and its longest stillness, time at nothing and absence.

news = (the level now held for 2k rows − the record for k) / (that record − the median day's)

Asking for twice the time keeps a job that runs one row longer from being news. Records are kept
whether or not they alerted, and one spell of trouble counts as one day, however long it lasts.
"""

import math

from tracec.core.arrays import Floats
from tracec.core.live.compiled import compiled
from tracec.core.live.maths import TINY, fill, known, median
from tracec.core.live.memory import (
    ABOVE,
    AGE,
    BLOCKS,
    COUNT,
    DAY,
    HIGH,
    LADDER,
    LEVEL,
    LOW,
    MEASURES,
    NOTHING,
    PEAK,
    PRECEDENT_DAYS,
    SIDES,
    STATE,
    STILL,
    SURPRISE,
    TROUGH,
    WEEK,
    Feed,
    Stream,
)
from tracec.core.live.room import Finding, Row
from tracec.core.live.scales import EXCUSED

# Each duration is this many times the last, and is made of so many blocks.
RATIO = BLOCKS // 2
# Faster rows are taken together, so that nothing counts as lasting within seconds.
SHORTEST_BLOCK = 10
# Something has come often once it has on one day in seven, or on FEW days. An outage takes MANY.
FEW, MANY = 3.0, 7.0
# The news that is enough: past the highest day at the shortest duration, or past what has come
# often at any. A stream that is YOUNG days old needs twice as much, and a younger one far more.
PAST_RECORD, PAST_OFTEN, YOUNG = 0.6, 2.4, 7.0
# And for evidence, in which the days that come often lead the median day by this in mere noise.
PAST_SURPRISE, NOISE_LEAD = 8.0, 1.8
# Records that lie close together are set against this share of a day's range, and of the record.
LEAST_GAP = 0.3
# A run is news at this many times what has come often. A stillness takes at least so many blocks.
TIMES_LONGER, STILL_BLOCKS = 3.3, 9.0
# The first share of the least that is usual at that time of day is nothing. A run under the second
# is a precedent for it.
NEXT_TO_NOTHING, LITTLE = 0.03, 0.2
# Until a day is a short time to it, a stream files whenever it has grown by this share.
GROWTH = 0.25


@compiled
def block_rows(period: int) -> int:
    return -(-SHORTEST_BLOCK // period)


@compiled
def duration(measure: int, period: int) -> int:
    """In rows, of a measure on the ladder."""
    rows = block_rows(period) * RATIO
    for _ in range(measure // SIDES):
        rows *= RATIO
    return rows


def durations(period: int) -> int:
    """How many are in use: up to about a day, and never under three."""
    return max(sum(duration(m, period) * period <= DAY for m in range(0, LADDER, SIDES)), RATIO)


@compiled
def days_old(s: Stream, period: int) -> float:
    return max(s.climbed * period / DAY, s.days - 1.0)


@compiled
def place_of(days: int, most: float) -> int:
    """Which of that many days' records, from the highest, is the one to beat."""
    return int(min(most, 1 + days / WEEK))


@compiled
def start(feed: Feed, s: Stream, past: Floats) -> None:
    s.climbed = s.filed = s.days = s.settled = 0
    s.still_rows = s.nothing_rows = s.low_rows = s.longest_low = 0
    s.filed_day = feed.day
    step_off(s, HIGH)
    fill(s.unfiled, -math.inf)
    fill(s.records, math.inf)
    fill(s.often, math.inf)
    fill(past[0], -math.inf)


@compiled
def step_off(s: Stream, first_side: int) -> None:
    """From here on, no level has yet been held on those sides."""
    for measure in range(LADDER):
        if measure % SIDES >= first_side:
            fill(s.blocks[:, measure], -math.inf)
            s.running[measure], s.levels[measure] = math.inf, -math.inf


@compiled
def take(feed: Feed, s: Stream, row: Row, found: Finding) -> None:
    """Climb the ladder with one more row, and go on with its runs."""
    value, miss = row.value, row.z[LEVEL]
    for first in range(0, SIDES * feed.durations, SIDES):
        for side, size in enumerate((value, -value, miss, -miss)):
            s.running[first + side] = min(s.running[first + side], size)
            s.levels[first + side] = min(s.levels[first + side], size)
    s.climbed += 1
    rows = block_rows(feed.period)
    for rung in range(feed.durations):
        if s.climbed % rows:
            break
        for measure in range(rung * SIDES, (rung + 1) * SIDES):
            _end_block(s, measure)
        rows *= RATIO
    still = value == row.previous and (s.kind != COUNT or value != 0)
    s.still_rows = s.still_rows + 1 if still else 0
    s.nothing_rows = s.nothing_rows + 1 if _is_under(s, row, NEXT_TO_NOTHING) else 0
    low = _is_under(s, row, LITTLE)
    s.longest_low = s.longest_low if low else max(s.longest_low, s.low_rows)
    s.low_rows = s.low_rows + 1 if low else 0
    found.still_rows = max(found.still_rows, s.still_rows)
    found.nothing_rows = max(found.nothing_rows, s.nothing_rows)
    note(s, PEAK, value)
    note(s, TROUGH, -value)
    note(s, STILL, s.still_rows)
    # Even in a stream's first days, one outage is not its ordinary life.
    note(s, NOTHING, s.low_rows if s.lowest <= 0 else min(s.low_rows, s.longest_low))


@compiled
def note(s: Stream, measure: int, size: float) -> None:
    s.unfiled[measure] = max(s.unfiled[measure], size)


@compiled
def _end_block(s: Stream, measure: int) -> None:
    newer = level = s.running[measure]
    for block in range(BLOCKS):
        s.blocks[block, measure], newer = newer, s.blocks[block, measure]
        level = min(level, s.blocks[block, measure])
        if block == RATIO - 1:
            note(s, measure, level)
    s.running[measure], s.levels[measure] = math.inf, level


@compiled
def _is_under(s: Stream, row: Row, share: float) -> bool:
    if s.read_as == AGE or s.kind == STATE:
        return False
    if not known(s.least):
        # With no day to go by, a stream that has idled at zero can only set a precedent.
        idles = s.lowest == 0 and not s.often[LOW] < 0
        return s.lowest >= 0 and (share == LITTLE or not idles) and row.value <= share * s.mean
    return abs(row.value) < share * min(s.least, row.expected)


@compiled
def compare(feed: Feed, s: Stream, past: Floats, found: Finding, work: Floats) -> None:
    """Say how far the stream now is beyond its earlier days."""
    block = block_rows(feed.period)
    found.outage = found.nothing_rows / max(TIMES_LONGER * s.often[NOTHING], BLOCKS * block)
    youth = 1 + (YOUNG / max(days_old(s, feed.period), 1.0)) ** 2
    found.down = s.nothing_rows > 0
    if found.scored:
        note(s, SURPRISE, found.evidence)
    if found.scored and found.evidence > s.often[SURPRISE]:
        lead = max(s.often[SURPRISE] - _median(s, past, SURPRISE, work), NOISE_LEAD)
        found.sharp = (found.evidence - s.often[SURPRISE]) / (PAST_SURPRISE * lead * youth)
    # A level that has been accepted is no news, though few days have it on record yet.
    if s.days < s.settled:
        return
    if found.still_rows > s.records[STILL]:
        longer = found.still_rows / max(TIMES_LONGER * s.often[STILL], STILL_BLOCKS * block)
        found.news, found.measure, found.measured = longer, STILL, found.still_rows
    for measure in range(0 if s.kind == STATE else LADDER):
        if s.levels[measure] > s.often[measure] and (measure % SIDES == HIGH or s.read_as != AGE):
            news = _beyond(s, past, measure, s.often[measure], work) / PAST_OFTEN
            if measure < ABOVE:
                news = max(news, _beyond(s, past, measure, s.records[measure], work) / PAST_RECORD)
            if news > found.news:
                found.news, found.measure, found.measured = news, measure, s.levels[measure]
    found.news /= youth


@compiled
def _beyond(s: Stream, past: Floats, measure: int, record: float, work: Floats) -> float:
    gap, least = record - _median(s, past, measure, work), max(record / 2, EXCUSED)
    if measure % SIDES < ABOVE:
        gap += LEAST_GAP * (_median(s, past, HIGH, work) + _median(s, past, LOW, work))
        least = max(LEAST_GAP * min(abs(record), abs(s.levels[measure])), s.grain, TINY)
    return float(s.levels[measure] - record) / max(gap, least)


@compiled
def _median(s: Stream, past: Floats, measure: int, work: Floats) -> float:
    """It is seldom needed, so it is worked out only then."""
    if not known(s.medians[measure]):
        count = 0
        for day in range(min(s.days + 1, PRECEDENT_DAYS)):
            work[count] = past[day, measure]
            count += work[count] > -math.inf
        s.medians[measure] = median(work, count)
    return float(s.medians[measure])


@compiled
def file(feed: Feed, s: Stream, past: Floats, work: Floats) -> None:
    """Let the latest records count, if it is time. A fault must not be its own precedent."""
    turned = feed.day != s.filed_day
    grown = s.climbed - s.filed > GROWTH * s.climbed
    if s.held or s.climbed == s.filed or not (turned or grown):
        return
    today = past[s.days % PRECEDENT_DAYS]
    for measure in range(MEASURES):
        today[measure] = max(today[measure], s.unfiled[measure])
    fill(s.unfiled, -math.inf)
    fill(s.medians, math.nan)
    s.filed, s.filed_day, s.days = s.climbed, feed.day, s.days + turned
    if turned:
        fill(past[s.days % PRECEDENT_DAYS], -math.inf)
    for measure in range(MEASURES):
        _rank(s, measure, past[: s.days + 1, measure], work)


@compiled
def _rank(s: Stream, measure: int, days: Floats, highest: Floats) -> None:
    count, kept = 0, int(MANY if measure >= NOTHING else FEW)
    fill(highest[:kept], -math.inf)
    for size in days:
        count += size > -math.inf
        if size > highest[kept - 1]:
            for place in range(kept):
                highest[place], size = max(highest[place], size), min(highest[place], size)
    s.records[measure] = highest[0] if count else math.inf
    s.often[measure] = highest[place_of(count, kept) - 1] if count else math.inf
