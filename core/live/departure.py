"""A stream's departure from its usual course, for a message: how far, and since when.

A departure goes on while the miss keeps its side and a third of its largest size. Another begins
when it does not, or when the miss suddenly trebles.
"""

import math

from tracec.core.jit.compiler import compiled
from tracec.core.jit.records import RecordArray
from tracec.core.live import states
from tracec.core.live.layout import Against, Kind, Measure, Signal
from tracec.core.live.maths import TINY, known
from tracec.core.live.model import Finding, RowState, StreamModel

BREAK = 3.0
# Under this share of what is expected, a stream is down.
NEXT_TO_NOTHING = 0.03


@compiled
def follow(s: StreamModel, row: RowState) -> None:
    miss = row.value - row.usual
    if not known(miss):
        return
    if not 1 / BREAK <= miss / (s.largest_miss or TINY) <= BREAK:
        s.departed_at, s.before, s.largest_miss = row.slot, row.previous, miss
        s.worst, s.worst_usual = row.value, row.usual
    s.largest_miss = miss if abs(miss) > abs(s.largest_miss) else s.largest_miss
    if (row.value - s.worst) * miss > 0:
        s.worst, s.worst_usual = row.value, row.usual
    row.departed_at, row.before = s.departed_at, s.before
    side = 1.0 if miss > 0 else -1.0
    s.held_miss = max(min(side * miss, side * s.misses[0], side * s.misses[1]), 0.0)
    s.misses[0], s.misses[1] = miss, s.misses[0]
    # What is expected may itself fall to zero, as at night, while the stream stays down.
    counts = s.read_as != Kind.AGE and s.kind != Kind.STATE and row.usual >= s.min_step
    was = max(s.down_from, row.usual if counts else 0.0)
    s.down_from = was if abs(row.value) < NEXT_TO_NOTHING * was else 0.0


@compiled
def describe(
    s: StreamModel, row: RowState, found: Finding, measure: int, level: float, rows: int
) -> None:
    """Of the departure that this row is part of, by a measure that has lasted that many rows."""
    found.measure, found.level, found.rate = measure, level, 0.0
    if measure == Measure.STILL:
        _describe_stillness(s, row, found)
    elif measure == Measure.NEW_STATE:
        usual = states.commonest(s)
        found.before = math.nan
        against = Against.SEASON if s.visits[s.state, states.VISITS] <= 2 else Against.STILLNESS
        _note(s, found, against, row.value, usual, row.slot + 1 - rows, row.slot)
    else:
        since = min(s.departed_at, row.slot + 1 - rows)
        found.before = s.before if since == s.departed_at else math.nan
        _note(s, found, Against.SEASON, s.worst, s.worst_usual, since, row.slot)


@compiled
def describe_limit(
    s: StreamModel, row: RowState, found: Finding, value: float, was: float, past: bool
) -> None:
    found.measure = Measure.PAST_LIMIT if past else Measure.DAYS_LEFT
    found.level = value
    found.before = math.nan
    if past:
        was = s.user_max if value > s.user_max else s.user_min
        found.rate = 0.0
        found.past_limit = True
        was = row.usual if (row.usual - was) * (value - was) < 0 else was
    _note(s, found, Against.SEASON, value, was, row.slot + 1 - max(s.rows_past, 1), row.slot)


@compiled
def _describe_stillness(s: StreamModel, row: RowState, found: Finding) -> None:
    found.before = row.value
    _note(s, found, Against.STILLNESS, row.value, row.usual, row.slot - s.still_rows, row.slot)


@compiled
def describe_surprise(
    s: StreamModel,
    rows: RecordArray[RowState],
    place: int,
    found: Finding,
    against: int,
    expected: float,
) -> None:
    """Of the row at which the score was furthest from what it `expected`."""
    row, last = rows[place], rows[place].slot
    for later in rows:
        goes_on = later.departed_at == row.departed_at or against == Against.OTHERS
        last = later.slot if goes_on and known(later.z[Signal.LEVEL]) else last
    found.before, jump, found.rate = row.previous, row.value - row.previous, 0.0
    found.measure, found.level, miss = Measure.SURPRISE, found.evidence, row.value - row.usual
    # The season does not show it, and a forecast is no usual value. The row before does.
    jumps = against == Against.FORECAST and jump * jump > 2 * miss * jump
    if (
        against == Against.STILLNESS
        and s.still_rows
        and row.value == s.previous
        and not s.down_from
    ):
        _describe_stillness(s, rows[-1], found)
    elif against == Against.OTHERS:
        _note(s, found, Against.OTHERS, row.value, expected, rows[0].slot, last)
    elif jumps and (not s.quarantined or abs(miss) < abs(jump)):
        _note(s, found, Against.FORECAST, row.value, row.previous, row.slot, row.slot)
    elif not row.filled:
        found.before = row.before
        _note(s, found, Against.SEASON, row.value, row.usual, row.departed_at, last)


@compiled
def _note(
    s: StreamModel, found: Finding, against: int, worst: float, usual: float, since: int, last: int
) -> None:
    # A mean of days can leave a speck, or less than nothing, where the stream was simply zero.
    usual = 0.0 if s.lowest >= 0 and worst > 0 and usual < s.min_step / 2 else usual
    found.against, found.worst, found.usual = against, worst, usual
    found.since, found.rows, found.is_rate = since, last + 1 - since, s.read_as == Kind.COUNTER
    found.distance = abs(worst - usual) / (max(s.size, abs(usual)) or abs(worst) or 1.0)
    found.down = s.down_from > 0 and abs(worst) < NEXT_TO_NOTHING * s.down_from
    found.frozen = s.still_rows > 1
    found.change = max(found.change, min(s.held_miss, abs(worst - usual)))
