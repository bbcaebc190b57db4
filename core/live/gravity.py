"""Gravity: how far and how long a stream has gone beyond its own past. It is 0 for most rows.

Each kind of evidence is a view, with daily records of its own (precedent.py):

    high, low      the value
    above, below   its miss against the season, in usual misses
    collapse       log(the least that is usual at this time / the value)
    still, absent  rows unchanged, and rows missed
    surprise       the evidence that the stream gives its window's score

Against one earlier day's record, a view's level is beyond by

    excess = (level − record) / (spread / trust + (level − record) / (MOST_EXCESS × √trust))

The spread is how far that record stands from the median day, plus a floor. So what is often wild
must go further. Trust grows from near 0 to 1 as the days on record grow to MATURE_DAYS. A term is
the log of √(1 + excess²), which ignores a hair's breadth and grows slowly with a mile. It is
averaged over the highest, third and seventh day, so one fault only partly excuses the next.

    gravity = Σ over the durations held (the largest term of the first five views)
              + the terms for stillness and surprise + those of limits.py and states.py

So it grows with the log of how far, and with the log of how long. A feed's is its gravest stream's.
"""

import math

from tracec.core.arrays import Floats
from tracec.core.live import departure, limits, precedent, reading, states
from tracec.core.live.compiled import compiled
from tracec.core.live.maths import TINY, fill, known
from tracec.core.live.memory import (
    ABOVE,
    ABSENT,
    AGE,
    BELOW,
    BY_FORECAST,
    BY_OTHERS,
    COLLAPSE,
    COUNT,
    DAY,
    DAYS_KNOWN,
    FIRST,
    HIGH,
    LEVEL,
    LOW,
    MEDIAN,
    NEW_STATE,
    SEVENTH,
    SIDES,
    STATE,
    STILL,
    SURPRISE,
    THIRD,
    V_LIMIT,
    V_STATE,
    V_STILL,
    V_SURPRISE,
    V_TIME_LEFT,
    WEEK,
    Feed,
    Finding,
    Memory,
    Row,
    Stream,
)

# From here a stream is in trouble, and its incident alerts by default.
GRAVE = 1.6
# What each view's term counts for, and each duration's: one row, and more than six.
LEVEL_WEIGHT, MISS_WEIGHT, COLLAPSE_WEIGHT, RUN_WEIGHT, SURPRISE_WEIGHT = 1.4, 0.65, 2.0, 4.0, 5.0
ONE_ROW_WEIGHT, LONG_WEIGHT = 0.7, 0.5
# The highest day's share of a term; the third and the seventh have the rest. In a stream that
# never idles, an outage is less of an excuse. One surprise or absence says little of the next.
FIRST_SHARE, OUTAGE_FIRST_SHARE, WILD_FIRST_SHARE = 0.8, 0.55, 0.15
# The floors of the spreads: a share of the stream's size, or of a known range such as 100%; usual
# misses; a log ratio; rows unchanged; and nats of surprise.
LEVEL_FLOOR, RANGE_FLOOR, MISS_FLOOR, COLLAPSE_FLOOR = 0.05, 0.02, 1.0, 0.35
STILL_FLOOR, SURPRISE_FLOOR = 2.0, 1.3
# How much of a record's lead over the median day is in the spread: for a level, and for a miss.
LEVEL_LEAD, MISS_LEAD = 0.6, 2.0
# So that a twitch in a stream that has always been zero is not without bound; and since a score
# says how odd a window is, not how bad.
MOST_EXCESS, MOST_SURPRISE = 9.0, 4.0
# One row's miss or surprise counts half when it is this share of the stream's size. Any view counts
# half when its move is that share of a known range.
SMALL, TINY_IN_RANGE = 0.03, 0.02
# Even a new stream is trusted a little, and more that it does not collapse.
MATURE_DAYS, LEAST_TRUST, COLLAPSE_TRUST = 48.0, 0.03, 0.3
# A ratio is padded by this share of the usual value, so that a fall to zero is finite.
PAD = 0.004
# A row is looked at again when its gravity has grown by this factor.
_LOOK = 1.1


@compiled
def take(memory: Memory, j: int, row: Row, value: float, parts: Floats, work: Floats) -> bool:
    """Grade a row, and keep it if it is its window's gravest. True if it should be looked at now.

    `value` is the reading itself, which a row lacks while its stream is brand new.
    """
    feed, s, found = memory.feed[0], memory.streams[j], memory.findings[j]
    fill(parts, 0.0)
    measure, level, rows = SURPRISE, 0.0, 1
    if known(row.value):
        measure, level, rows = _own(memory, j, row, parts, work)
    own = gravity = _sum(parts)
    was = value
    if known(s.ceiling) or known(s.floor):
        parts[V_TIME_LEFT], was = limits.time_left(memory, j, value, found)
        parts[V_LIMIT] = limits.past(s, value, GRAVE)
        parts[V_TIME_LEFT] *= not parts[V_LIMIT]
        gravity += parts[V_LIMIT] + parts[V_TIME_LEFT]
        found.at_limit = limits.stays(feed, s, 2 * (gravity - own) >= GRAVE)
    # Of a fault that goes on, the latest row knows most.
    if gravity > 0 and 2 * gravity >= found.gravity:
        if parts[V_LIMIT] or parts[V_TIME_LEFT] >= min(own, GRAVE) > 0 or not own:
            departure.tell_limit(s, row, found, value, was, parts[V_LIMIT] > 0)
        elif not found.past_limit:
            departure.tell(s, row, found, measure, level, rows)
    if gravity > found.gravity:
        found.gravity = gravity
        for view in range(len(parts)):
            found.parts[view] = parts[view]
    s.faulty |= own >= GRAVE and found.rows >= s.min_rows
    grew, s.gravity = gravity > _LOOK * s.gravity or s.gravity < feed.look_gravity, gravity
    return gravity >= feed.look_gravity and (grew or found.rows == s.min_rows)


@compiled
def is_fault(found: Finding, share: float = 1.0) -> bool:
    """Whether it is grave by its own past. A limit keeps nothing out of what is learned."""
    return bool(found.gravity - found.parts[V_LIMIT] - found.parts[V_TIME_LEFT] >= share * GRAVE)


@compiled
def _own(memory: Memory, j: int, row: Row, parts: Floats, work: Floats) -> tuple[int, float, int]:
    """Fill in the views of its own past. Gives the measure that adds most, its level, its rows."""
    feed, s, past = memory.feed[0], memory.streams[j], memory.precedent[:, j]
    z = row.z[LEVEL] if row.usual == row.expected and not row.unfamiliar else 0.0
    work[HIGH], work[LOW], work[ABOVE], work[BELOW] = row.value, -row.value, z, -z
    # After weeks away it has no history to say what is usual now, though it has records.
    lost = feed.times and s.days > 1 and not known(s.least)
    work[COLLAPSE] = 0.0 if lost else _collapse(s, row)
    precedent.climb(feed, s, work)
    is_still = row.value == row.previous and (s.kind != COUNT or row.value != 0)
    s.still_rows = s.still_rows + 1 if is_still else 0
    # The zeros of an outage are no precedent for a frozen value.
    precedent.note(s, STILL, 0 if s.down_from and not _idles(s, s.down_from) else s.still_rows)
    if s.kind == STATE:
        new, longest = states.take(feed, s, row.value)
        longer = _term(_excess(s.visit_rows - longest, longest + 1, 1.0))
        parts[V_STATE] = new + RUN_WEIGHT * longer
        return NEW_STATE, 0.0, s.visit_rows
    if not s.warm:
        return SURPRISE, 0.0, 1
    lead, most, rows = SURPRISE, 0.0, 1
    for rung in range(feed.rungs):
        measure, term = _rung(feed, s, row, past, rung, work)
        parts[measure % SIDES] += term
        # A longer duration says more, if it is nearly as far beyond.
        if term > 0 and 2 * term >= most:
            lead, most, rows = measure, max(most, term), precedent.duration(rung, feed.period)
    if s.still_rows > s.ranks[STILL, SEVENTH]:
        least = STILL_FLOOR * precedent.block_rows(feed.period)
        least += precedent.median_day(s, past, STILL, work)
        trust = _trust(feed, s, STILL)
        parts[V_STILL] = RUN_WEIGHT * _beyond(
            s, STILL, s.still_rows, 1.0, least, trust, FIRST_SHARE
        )
        if 2 * parts[V_STILL] > _sum(parts) and not s.down_from:
            return STILL, float(s.still_rows), s.still_rows
    return lead, float(s.levels[lead]) if most else 0.0, rows


@compiled
def _idles(s: Stream, usual: float) -> bool:
    """Whether it has been next to nothing on several days, so that this is part of its life."""
    return bool(-s.ranks[LOW, THIRD] < departure.NEXT_TO_NOTHING * usual)


@compiled
def _collapse(s: Stream, row: Row) -> float:
    # With no day to go by, the least that is usual is the lowest that it has held.
    usual = min(row.usual, s.least if known(s.least) else -s.ranks[SIDES + LOW, FIRST])
    if not (usual > row.value >= 0 and s.lowest >= 0):
        return 0.0
    pad = PAD * row.usual + s.grain / 5 + TINY
    return math.log((usual + pad) / (row.value + pad))


@compiled
def _rung(
    feed: Feed, s: Stream, row: Row, past: Floats, rung: int, work: Floats
) -> tuple[int, float]:
    """The view that is furthest beyond its records at one duration, and its term."""
    lead, most, miss = 0, 0.0, row.value - row.usual
    for view in range(SIDES):
        measure = rung * SIDES + view
        level, rises = s.levels[measure], view % 2 == 0 and view != COLLAPSE
        if not level > s.ranks[measure, SEVENTH] or rises != (miss > 0):
            continue
        # An age's course is known, and one odd row is for surprise to judge.
        if (s.read_as == AGE and view != HIGH) or (not rung and ABOVE <= view <= BELOW):
            continue
        trust, weight = _trust(feed, s, measure), LEVEL_WEIGHT
        floor, lead_share, first = _level_floor(s, row), LEVEL_LEAD, FIRST_SHARE
        if view == COLLAPSE:
            weight, floor, lead_share = COLLAPSE_WEIGHT, COLLAPSE_FLOOR, 1.0
            idles = _idles(s, row.usual)
            trust = max(trust, COLLAPSE_TRUST / (1 + idles))
            first = first if idles else OUTAGE_FIRST_SHARE
        elif view >= ABOVE:
            weight, floor, lead_share = MISS_WEIGHT, MISS_FLOOR, MISS_LEAD
            trust *= _by_size(s, miss, precedent.duration(rung, feed.period))
        precedent.median_day(s, past, measure, work)
        # One earlier day is precedent enough for one row.
        term = weight * _beyond(s, measure, level, lead_share, floor, trust, first if rung else 1.0)
        if term > most:
            lead, most = measure, term
    weight = ONE_ROW_WEIGHT if not rung else 1.0 if rung < 3 else LONG_WEIGHT
    return lead, most * weight * _by_range(s, miss)


@compiled
def _beyond(
    s: Stream, measure: int, level: float, lead: float, floor: float, trust: float, first: float
) -> float:
    """The mean term. With a high priority, nothing is a precedent until seven days have had it."""
    ranks, total = s.ranks[measure], 0.0
    for rank in range(MEDIAN):
        record = ranks[SEVENTH if s.priority else rank]
        excess = _excess(level - record, lead * (record - ranks[MEDIAN]) + floor, trust)
        total += _term(excess) * (first if rank == FIRST else (1 - first) / 2)
    return total


@compiled
def _excess(beyond: float, spread: float, trust: float) -> float:
    most = MOST_EXCESS * math.sqrt(trust)
    return beyond / (spread / trust + beyond / most) if beyond > 0 and trust else 0.0


@compiled
def _term(excess: float) -> float:
    return math.log(1 + excess * excess) / 2 if excess else 0.0


@compiled
def _trust(feed: Feed, s: Stream, measure: int) -> float:
    days = min(s.ranks[measure, DAYS_KNOWN], max(s.climbed * feed.period / DAY, s.days - 1.0))
    return min(max(days / (WEEK if s.priority else MATURE_DAYS), LEAST_TRUST), 1.0)


@compiled
def _level_floor(s: Stream, row: Row) -> float:
    """A stream that is mostly zero has no size, and its move stands in for one."""
    size = s.size or 2 * abs(row.value)
    known_range = 0.0 if s.priority else RANGE_FLOOR * s.full
    # One step is no flicker in a count that has never moved, such as a service's instances.
    grain = 0.0 if s.size and s.ranks[HIGH, FIRST] == -s.ranks[LOW, FIRST] else s.grain
    return max(LEVEL_FLOOR * size, known_range, grain, reading.rounding(row.value))


@compiled
def _by_size(s: Stream, move: float, rows: int) -> float:
    """From 0 to 1: a move that is small beside the stream itself must last to count."""
    return _counts(move, SMALL * s.size / rows)


@compiled
def _by_range(s: Stream, move: float) -> float:
    """From 0 to 1: 0.1% to 0.8% of a CPU is nothing, unless the user says that it matters."""
    return _counts(move, 0.0 if s.priority else TINY_IN_RANGE * s.full)


@compiled
def _counts(move: float, half: float) -> float:
    return 1 / (1 + (half / move) * (half / move)) if half else 1.0


@compiled
def of_absence(s: Stream, past: Floats, least: float, work: Floats) -> float:
    """`least` is the floor of its spread, in rows."""
    if not s.missed > s.ranks[ABSENT, SEVENTH]:
        return 0.0
    precedent.median_day(s, past, ABSENT, work)
    return RUN_WEIGHT * _beyond(s, ABSENT, s.missed, 1.0, least, 1.0, WILD_FIRST_SHARE)


@compiled
def add_surprise(memory: Memory, j: int, work: Floats) -> None:
    """At a window's end. It sees what passes no level: a broken relation, or one odd row."""
    feed, s, found, past = (
        memory.feed[0],
        memory.streams[j],
        memory.findings[j],
        memory.precedent[:, j],
    )
    precedent.note(s, SURPRISE, found.evidence)
    ranks, high, low = s.ranks[SURPRISE], -math.inf, -math.inf
    scored = found.rows and s.kind != STATE
    if not (scored and found.evidence > ranks[SEVENTH]) or _is_echo(memory, s, found):
        return
    for row in memory.rows[j]:
        if row.usual != row.expected and known(row.value):
            return
        high, low = max(high, row.value), max(low, -row.value)
    side = HIGH if high - s.ranks[HIGH, SEVENTH] > low - s.ranks[LOW, SEVENTH] else LOW
    move = found.worst - found.usual
    trust = _trust(feed, s, SURPRISE) * _by_size(s, move, min(found.rows, len(memory.rows[j])))
    trust *= _unseen(s, past, side, high if side == HIGH else low, work)
    middle, term = precedent.median_day(s, past, SURPRISE, work), 0.0
    # A feed of many streams often has one that is surprised, so its records count for half.
    own = 0.5 if feed.surprise_ranks[DAYS_KNOWN] else 1.0
    middle = own * middle + (1 - own) * feed.surprise_ranks[MEDIAN] if own < 1 else middle
    for rank in range(MEDIAN):
        record = ranks[SEVENTH if s.priority else rank]
        record = own * record + (1 - own) * feed.surprise_ranks[rank] if own < 1 else record
        excess = _excess(found.evidence - record, record - middle + SURPRISE_FLOOR, trust)
        share = WILD_FIRST_SHARE if rank == FIRST else (1 - WILD_FIRST_SHARE) / 2
        term += share * SURPRISE_WEIGHT * math.log(1 + excess)
    term = min(term, MOST_SURPRISE) * _by_range(s, move)
    found.parts[V_SURPRISE] = term
    found.gravity += term
    s.faulty |= is_fault(found) and found.rows >= s.min_rows


@compiled
def _is_echo(memory: Memory, s: Stream, found: Finding) -> bool:
    """A fault's end is a surprise too, and so are the relations of the streams beside it."""
    if s.held:
        return found.calm or found.against == BY_FORECAST
    held = 0
    for other in memory.streams:
        held += other.held and other.faulty
    return held > 0 and found.against == BY_OTHERS


@compiled
def _unseen(s: Stream, past: Floats, side: int, level: float, work: Floats) -> float:
    """From 0 to 1. An odd value is less of a surprise if an earlier day had as odd a one."""
    middle, floor = precedent.median_day(s, past, side, work), LEVEL_FLOOR * s.size + s.grain + TINY
    first, seventh = s.ranks[side, FIRST], s.ranks[side, SEVENTH]
    if s.priority or not level > seventh:
        return 1.0
    return float(
        (1 + max(level - first, 0) / (first - middle + floor))
        / (1 + (level - seventh) / (seventh - middle + floor))
    )


@compiled
def _sum(parts: Floats) -> float:
    total = 0.0
    for part in parts:
        total += part
    return total
