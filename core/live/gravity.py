"""Gravity: how far and how long a stream has gone beyond its own past. It is 0 for most rows.

Each kind of evidence is a view, with a record for each earlier day (precedent.py):

    high, low      the value
    above, below   its error against the season, in usual errors
    collapse       log(the least that is usual at this time / the value)
    still, absent  rows unchanged, and rows missed
    surprise       the evidence that the stream gives its window's score

A view's present level is set against one earlier day's record like this:

    spread = STRETCH × (record − the median day's record) + FLOOR
    trust  = days on record / MATURE_DAYS, at least LEAST_TRUST and at most 1
    excess = (level − record) / (spread / trust + (level − record) / (MOST_EXCESS × √trust))
    term   = WEIGHT × log √(1 + excess²)

So a stream whose days differ widely must go further, a young one further still, and no excess
passes MOST_EXCESS. A small excess gives next to nothing, and a large one counts by its log. The
term is averaged over the highest, third and seventh day, so one fault only partly excuses the next.
The first five views are taken over several durations, here called spans. Then

    gravity = damping × Σ over spans (the span's weight × the largest term of those five views)
              + the terms for stillness and surprise + those of limits.py and states.py

where damping discounts a move that is tiny within a known range. docs/method.md has every case.

It grows with the log of how far, and with the log of how long. An incident has that of its gravest
stream, and alerts/thresholds.py says how much alerts. The method is our own, and its constants were
chosen on real fleets, as docs/results.md describes.
"""

import math

from tracec.core.arrays import Floats
from tracec.core.jit.compiler import compiled
from tracec.core.live import departure, limits, maths, precedent, states
from tracec.core.live.layout import (
    DAY,
    HELD_VIEWS,
    WEEK,
    Against,
    Kind,
    Measure,
    Signal,
    Stat,
    View,
)
from tracec.core.live.maths import TINY, fill, known, rounding
from tracec.core.live.model import FeedModel, Finding, Model, RowState, StreamModel

# From this gravity a stream is quarantined, and its incident alerts by default.
GRAVE = 1.6
# WEIGHT, for: high and low; above and below; collapse; a run of unchanged or missing rows, or of
# one state; and surprise.
VALUE_WEIGHT, ERROR_WEIGHT, COLLAPSE_WEIGHT, RUN_WEIGHT, SURPRISE_WEIGHT = 1.4, 0.65, 2.0, 4.0, 5.0
# A span's term is multiplied by these: the span of one row, and each span of more than six.
ONE_ROW_WEIGHT, LONG_WEIGHT = 0.7, 0.5
# The highest day's share of a term; the third and the seventh split the rest. The less it has, the
# less one earlier fault excuses. It is lower for a collapse in a stream that never idles, and for
# surprise and absence, where one day says little of the next.
FIRST_SHARE, OUTAGE_FIRST_SHARE, NOISY_FIRST_SHARE = 0.8, 0.55, 0.15
# FLOOR, for high and low: a share of the stream's size, or of a known range such as 100%.
VALUE_FLOOR, RANGE_FLOOR = 0.05, 0.02
# FLOOR, for: above and below, in usual errors; collapse, as a log ratio; stillness, in rows, on top
# of the median day's longest run; and surprise, in nats.
ERROR_FLOOR, COLLAPSE_FLOOR, STILL_FLOOR, SURPRISE_FLOOR = 1.0, 0.35, 2.0, 1.3
# STRETCH, for high and low, and for above and below. For the other views it is 1.
VALUE_STRETCH, ERROR_STRETCH = 0.6, 2.0
# The cap on an excess, so that a twitch in a stream that has always been zero has a bound.
MOST_EXCESS = 9.0
# The cap on surprise's term, since a score says how odd a window is and not how bad.
MOST_SURPRISE = 4.0
# Trust in an error or a surprise is halved if the move, times its rows, is this share of the
# stream's size. So a small move must last.
SMALL = 0.03
# A term is halved if the move is this share of a known range, and is next to nil well below it.
TINY_IN_RANGE = 0.02
# The days on record that earn full trust; the least trust; and the least for a collapse, which
# takes no history to recognise. A stream of high priority earns full trust in a week.
MATURE_DAYS, LEAST_TRUST, COLLAPSE_TRUST = 48.0, 0.03, 0.3
# A collapse's ratio is padded by this share of the usual value, so that a fall to zero is finite.
PAD = 0.004
# No part of the formula: the kernel stops for the alerting when gravity has grown by this factor.
_NOTABLE_GROWTH = 1.1


@compiled
def take(model: Model, j: int, row: RowState, value: float, parts: Floats, work: Floats) -> bool:
    """Grade a row, and keep it if it is its window's gravest. True if it should be looked at now.

    `value` is the reading itself, which a row lacks while its stream is brand new.
    """
    feed, s, found = model.feed[0], model.streams[j], model.findings[j]
    fill(parts, 0.0)
    measure, level, rows = Measure.SURPRISE, 0.0, 1
    if known(row.value):
        measure, level, rows = _own(model, j, row, parts, work)
    own = gravity = maths.total(parts)
    was = value
    if known(s.upper_limit) or known(s.lower_limit):
        parts[View.TIME_LEFT], was = limits.time_left(model, j, value, found)
        parts[View.LIMIT] = limits.past(s, value, GRAVE)
        parts[View.TIME_LEFT] *= not parts[View.LIMIT]
        gravity += parts[View.LIMIT] + parts[View.TIME_LEFT]
        found.at_limit = limits.stays(feed, s, 2 * (gravity - own) >= GRAVE)
    # Of a fault that goes on, the latest row knows most.
    if gravity > 0 and 2 * gravity >= found.gravity:
        if parts[View.LIMIT] or parts[View.TIME_LEFT] >= min(own, GRAVE) > 0 or not own:
            departure.describe_limit(s, row, found, value, was, parts[View.LIMIT] > 0)
        elif not found.past_limit:
            departure.describe(s, row, found, measure, level, rows)
    if gravity > found.gravity:
        found.gravity = gravity
        for view in range(len(parts)):
            found.parts[view] = parts[view]
    s.faulty |= own >= GRAVE and found.rows >= s.min_rows
    grew = gravity > _NOTABLE_GROWTH * s.gravity or s.gravity < feed.notable_gravity
    s.gravity = gravity
    return gravity >= feed.notable_gravity and (grew or found.rows == s.min_rows)


@compiled
def is_fault(found: Finding, share: float = 1.0) -> bool:
    """Whether it is grave by its own past. A limit keeps nothing out of what is learned."""
    return bool(
        found.gravity - found.parts[View.LIMIT] - found.parts[View.TIME_LEFT] >= share * GRAVE
    )


@compiled
def _own(
    model: Model, j: int, row: RowState, parts: Floats, work: Floats
) -> tuple[int, float, int]:
    """Fill in the views of its own past. Gives the measure that adds most, its level, its rows."""
    feed, s, past = model.feed[0], model.streams[j], model.precedent[:, j]
    z = row.z[Signal.LEVEL] if row.usual == row.expected and not row.unfamiliar else 0.0
    work[View.HIGH] = row.value
    work[View.LOW] = -row.value
    work[View.ABOVE] = z
    work[View.BELOW] = -z
    # After weeks away it has no history to say what is usual now, though it has records.
    lost = feed.times and s.days > 1 and not known(s.least)
    work[View.COLLAPSE] = 0.0 if lost else _collapse(s, row)
    precedent.track(feed, s, work)
    is_still = row.value == row.previous and (s.kind != Kind.COUNT or row.value != 0)
    s.still_rows = s.still_rows + 1 if is_still else 0
    # The zeros of an outage are no precedent for a frozen value.
    precedent.note(
        s, Measure.STILL, 0 if s.down_from and not _idles(s, s.down_from) else s.still_rows
    )
    if s.kind == Kind.STATE:
        new, longest = states.take(feed, s, row.value)
        longer = _term(_excess(s.visit_rows - longest, longest + 1, 1.0))
        parts[View.STATE] = new + RUN_WEIGHT * longer
        return Measure.NEW_STATE, 0.0, s.visit_rows
    if not s.warm:
        return Measure.SURPRISE, 0.0, 1
    lead, most, rows = Measure.SURPRISE, 0.0, 1
    for span in range(feed.spans):
        measure, term = _held_term(feed, s, row, past, span, work)
        if not term:
            continue
        parts[measure % HELD_VIEWS] += term
        # A longer span says more, if it is nearly as far beyond.
        if 2 * term >= most:
            lead, most, rows = measure, max(most, term), precedent.duration(span, feed.period)
    if s.still_rows > s.stats[Measure.STILL, Stat.SEVENTH]:
        least = STILL_FLOOR * precedent.block_rows(feed.period)
        least += precedent.median_day(s, past, Measure.STILL, work)
        trust = _trust(feed, s, Measure.STILL)
        parts[View.STILL] = RUN_WEIGHT * _beyond(
            s, Measure.STILL, s.still_rows, 1.0, least, trust, FIRST_SHARE
        )
        if 2 * parts[View.STILL] > maths.total(parts) and not s.down_from:
            return Measure.STILL, float(s.still_rows), s.still_rows
    return lead, float(s.levels[lead]) if most else 0.0, rows


@compiled
def _idles(s: StreamModel, usual: float) -> bool:
    """Whether it has been next to nothing on several days, so that this is part of its life."""
    return bool(-s.stats[View.LOW, Stat.THIRD] < departure.NEXT_TO_NOTHING * usual)


@compiled
def _collapse(s: StreamModel, row: RowState) -> float:
    # With no day to go by, the least that is usual is the lowest that it has held.
    usual = min(
        row.usual, s.least if known(s.least) else -s.stats[HELD_VIEWS + View.LOW, Stat.FIRST]
    )
    if not (usual > row.value >= 0 and s.lowest >= 0):
        return 0.0
    pad = PAD * row.usual + s.min_step / 5 + TINY
    return math.log((usual + pad) / (row.value + pad))


@compiled
def _held_term(
    feed: FeedModel, s: StreamModel, row: RowState, past: Floats, span: int, work: Floats
) -> tuple[int, float]:
    """The view that is furthest beyond its records at one duration, and its term."""
    lead, most, miss = 0, 0.0, row.value - row.usual
    for view in range(HELD_VIEWS):
        measure = span * HELD_VIEWS + view
        level, rises = s.levels[measure], view == View.HIGH or view == View.ABOVE
        if not level > s.stats[measure, Stat.SEVENTH] or rises != (miss > 0):
            continue
        # An age's course is known, and one odd row is for surprise to judge.
        if (s.read_as == Kind.AGE and view != View.HIGH) or (
            not span and View.ABOVE <= view <= View.BELOW
        ):
            continue
        trust, weight = _trust(feed, s, measure), VALUE_WEIGHT
        floor, stretch, first = _value_floor(s, row), VALUE_STRETCH, FIRST_SHARE
        if view == View.COLLAPSE:
            weight, floor, stretch = COLLAPSE_WEIGHT, COLLAPSE_FLOOR, 1.0
            idles = _idles(s, row.usual)
            trust = max(trust, COLLAPSE_TRUST / (1 + idles))
            first = first if idles else OUTAGE_FIRST_SHARE
        elif view >= View.ABOVE:
            weight, floor, stretch = ERROR_WEIGHT, ERROR_FLOOR, ERROR_STRETCH
            trust *= _by_size(s, miss, precedent.duration(span, feed.period))
        precedent.median_day(s, past, measure, work)
        # One earlier day is precedent enough for one row.
        term = weight * _beyond(s, measure, level, stretch, floor, trust, first if span else 1.0)
        if term > most:
            lead, most = measure, term
    weight = ONE_ROW_WEIGHT if not span else 1.0 if span < 3 else LONG_WEIGHT
    return lead, most and most * weight * _by_range(s, miss)


@compiled
def _beyond(
    s: StreamModel,
    measure: int,
    level: float,
    stretch: float,
    floor: float,
    trust: float,
    first: float,
) -> float:
    """The mean term. With a high priority, nothing is a precedent until seven days have had it."""
    stats, total = s.stats[measure], 0.0
    for rank in range(Stat.MEDIAN):
        record = stats[Stat.SEVENTH if s.priority else rank]
        excess = _excess(level - record, stretch * (record - stats[Stat.MEDIAN]) + floor, trust)
        total += _term(excess) * (first if rank == Stat.FIRST else (1 - first) / 2)
    return total


@compiled
def _excess(beyond: float, spread: float, trust: float) -> float:
    most = MOST_EXCESS * math.sqrt(trust)
    return beyond / (spread / trust + beyond / most) if beyond > 0 and trust else 0.0


@compiled
def _term(excess: float) -> float:
    return math.log(1 + excess * excess) / 2 if excess else 0.0


@compiled
def _trust(feed: FeedModel, s: StreamModel, measure: int) -> float:
    days = min(s.stats[measure, Stat.DAYS_KNOWN], max(s.tracked * feed.period / DAY, s.days - 1.0))
    return min(max(days / (WEEK if s.priority else MATURE_DAYS), LEAST_TRUST), 1.0)


@compiled
def _value_floor(s: StreamModel, row: RowState) -> float:
    """A stream that is mostly zero has no size, and its move stands in for one."""
    size = s.size or 2 * abs(row.value)
    known_range = 0.0 if s.priority else RANGE_FLOOR * s.full_range
    # One step is no flicker in a count that has never moved, such as a service's instances.
    min_step = (
        0.0
        if s.size and s.stats[View.HIGH, Stat.FIRST] == -s.stats[View.LOW, Stat.FIRST]
        else s.min_step
    )
    return max(VALUE_FLOOR * size, known_range, min_step, rounding(row.value))


@compiled
def _by_size(s: StreamModel, move: float, rows: int) -> float:
    """From 0 to 1: a move that is small beside the stream itself must last to count."""
    return _damping(move, SMALL * s.size / rows)


@compiled
def _by_range(s: StreamModel, move: float) -> float:
    """From 0 to 1: 0.1% to 0.8% of a CPU is nothing, unless the user says that it matters."""
    return _damping(move, 0.0 if s.priority else TINY_IN_RANGE * s.full_range)


@compiled
def _damping(move: float, half: float) -> float:
    return 1 / (1 + (half / move) * (half / move)) if half else 1.0


@compiled
def of_absence(s: StreamModel, past: Floats, least: float, work: Floats) -> float:
    """`least` is the floor of its spread, in rows."""
    if not s.missed > s.stats[Measure.ABSENT, Stat.SEVENTH]:
        return 0.0
    precedent.median_day(s, past, Measure.ABSENT, work)
    return RUN_WEIGHT * _beyond(s, Measure.ABSENT, s.missed, 1.0, least, 1.0, NOISY_FIRST_SHARE)


@compiled
def add_surprise(model: Model, j: int, work: Floats) -> None:
    """At a window's end. It sees what passes no level: a broken relation, or one odd row."""
    feed = model.feed[0]
    s = model.streams[j]
    found = model.findings[j]
    past = model.precedent[:, j]
    precedent.note(s, Measure.SURPRISE, found.evidence)
    stats, high, low = s.stats[Measure.SURPRISE], -math.inf, -math.inf
    scored = found.rows and s.kind != Kind.STATE
    if not (scored and found.evidence > stats[Stat.SEVENTH]) or _is_echo(model, s, found):
        return
    for row in model.rows[j]:
        if row.usual != row.expected and known(row.value):
            return
        high, low = max(high, row.value), max(low, -row.value)
    side = (
        View.HIGH
        if high - s.stats[View.HIGH, Stat.SEVENTH] > low - s.stats[View.LOW, Stat.SEVENTH]
        else View.LOW
    )
    move = found.worst - found.usual
    trust = _trust(feed, s, Measure.SURPRISE) * _by_size(
        s, move, min(found.rows, len(model.rows[j]))
    )
    trust *= _unseen(s, past, side, high if side == View.HIGH else low, work)
    middle, term = precedent.median_day(s, past, Measure.SURPRISE, work), 0.0
    # A feed of many streams often has one that is surprised, so its records count for half.
    own = 0.5 if feed.surprise_stats[Stat.DAYS_KNOWN] else 1.0
    middle = own * middle + (1 - own) * feed.surprise_stats[Stat.MEDIAN] if own < 1 else middle
    for rank in range(Stat.MEDIAN):
        record = stats[Stat.SEVENTH if s.priority else rank]
        record = own * record + (1 - own) * feed.surprise_stats[rank] if own < 1 else record
        excess = _excess(found.evidence - record, record - middle + SURPRISE_FLOOR, trust)
        share = NOISY_FIRST_SHARE if rank == Stat.FIRST else (1 - NOISY_FIRST_SHARE) / 2
        term += share * SURPRISE_WEIGHT * math.log(1 + excess)
    term = min(term, MOST_SURPRISE) * _by_range(s, move)
    found.parts[View.SURPRISE] = term
    found.gravity += term
    s.faulty |= is_fault(found) and found.rows >= s.min_rows


@compiled
def _is_echo(model: Model, s: StreamModel, found: Finding) -> bool:
    """A fault's end is a surprise too, and so are the relations of the streams beside it."""
    if s.quarantined:
        return found.calm or found.against == Against.FORECAST
    faults = 0
    for other in model.streams:
        faults += other.quarantined and other.faulty
    return faults > 0 and found.against == Against.OTHERS


@compiled
def _unseen(s: StreamModel, past: Floats, side: int, level: float, work: Floats) -> float:
    """From 0 to 1. An odd value is less of a surprise if an earlier day had as odd a one."""
    middle = precedent.median_day(s, past, side, work)
    floor = VALUE_FLOOR * s.size + s.min_step + TINY
    first, seventh = s.stats[side, Stat.FIRST], s.stats[side, Stat.SEVENTH]
    if s.priority or not level > seventh:
        return 1.0
    return float(
        (1 + max(level - first, 0) / (first - middle + floor))
        / (1 + (level - seventh) / (seventh - middle + floor))
    )
