"""How large each signal usually is: z = signal / yardstick.

The yardstick is the signal's mean size, partly over the last day and mostly over two weeks. Rows in
which it is nil do not count, so solar at night does not shrink it. A swing that comes near this
hour on most days is a habit, such as a job whose start wanders, and sets the yardstick there alone.
"""

import math

from tracec.core.live.compiled import compiled
from tracec.core.live.maths import forgetting, known, sort
from tracec.core.live.memory import HOURS, LEVEL, RATIO, RELATION, SIGNALS, SOLO, Record
from tracec.core.scoring.arrays import Floats

RECENT_DAYS, LONG_DAYS = 1.0, 14.0
RECENT_SHARE = 0.3
# A row counts as at most this many times the usual. A stream that hardly ever moves has few rows
# to learn from, and takes more from each.
WINSOR, RARE_WINSOR = 3.6, 50.0
# The others must have been regressed on for this many rows before what is left means anything.
RELATED_ROWS = 12
# Some hours of the day are noisier than others. The yardstick follows that share of the difference.
HOUR_SHARE, QUIETEST_HOUR, NOISIEST_HOUR = 0.8, 0.85, 6.0
HABIT_DAYS, HABIT_HOURS = 7, 2
# Only the part of a habit beyond this many yardsticks counts, and excuses down to this z.
ORDINARY_SWING, EXCUSED = 4.5, 2.0
HABIT_SHARE = 1.5
CEILING = 1e6


@compiled
def usual(s: Record, signal: int) -> float:
    return float(RECENT_SHARE * s.recent[signal] + (1 - RECENT_SHARE) * s.long[signal])


@compiled
def measure(s: Record, row: Record, signal: int, value: float, floor: float, work: Floats) -> float:
    """Note a signal in its row, with its yardstick, and give its z."""
    yardstick = usual(s, signal)
    ordinary = ORDINARY_SWING * max(yardstick, floor)
    if signal != RATIO:
        yardstick *= max(1 + HOUR_SHARE * (s.by_hour[row.hour % 24, signal] - 1), QUIETEST_HOUR)
    yardstick = max(yardstick, floor)
    row.signal[signal], row.yardstick[signal] = value, yardstick
    if SOLO <= signal <= RELATION and s.samples[signal] < RELATED_ROWS:
        return math.nan
    if abs(value) > EXCUSED * yardstick and signal != RATIO:
        beyond = _habit(s, row.hour, signal, value, ordinary, work) - ordinary
        row.yardstick[signal] = min(max(yardstick, beyond / HABIT_SHARE), abs(value) / EXCUSED)
    row.z[signal] = math.copysign(min(abs(value) / row.yardstick[signal], CEILING), value)
    return float(row.z[signal])


@compiled
def _habit(s: Record, hour: int, signal: int, value: float, ordinary: float, work: Floats) -> float:
    """The median, over the last days, of the largest swing near this hour."""
    side, days, small = int(value < 0), 0, 0
    # What steps up also steps down again.
    other = side if signal == LEVEL or signal == RELATION else 1 - side  # noqa: SIM109
    for age in range(1, HABIT_DAYS + 1):
        largest = -1.0
        for near in range(-HABIT_HOURS, HABIT_HOURS + 1):
            then = (hour - 24 * age + near) % HOURS
            largest = max(largest, s.swings[then, signal, side], s.swings[then, signal, other])
        if largest >= 0:
            work[days] = largest
            days += 1
            small += largest <= ordinary
        if 2 * small > HABIT_DAYS:
            return 0.0
    sort(work, days)
    return float(work[(days - 1) // 2]) if days else 0.0


@compiled
def forget_hour(s: Record, hour: int) -> None:
    for signal in range(RATIO):
        s.swings[hour % HOURS, signal, 0] = s.swings[hour % HOURS, signal, 1] = -1.0


@compiled
def note_swings(s: Record, row: Record) -> None:
    hour = row.hour % HOURS
    for signal in range(RATIO):
        value = row.signal[signal]
        if known(value):
            s.swings[hour, signal, 0] = max(s.swings[hour, signal, 0], value, 0.0)
            s.swings[hour, signal, 1] = max(s.swings[hour, signal, 1], -value, 0.0)


@compiled
def learn(feed: Record, s: Record, row: Record, rare: bool) -> None:
    for signal in range(SIGNALS):
        size = abs(row.signal[signal])
        if not size > (0 if signal == RATIO else 1e-7 * abs(row.value)) + 1e-30:
            continue
        s.samples[signal] += 1
        if row.unfamiliar and signal == LEVEL and not known(row.opinions[0]):
            # The first day's misses say little about those to come.
            s.samples[signal] = min(s.samples[signal], 48)
        samples, long = s.samples[signal], s.long[signal]
        if rare or samples <= 6 or not long:
            size = min(size, RARE_WINSOR * row.yardstick[signal])
        else:
            size = min(size, WINSOR * max(long, s.recent[signal]))
            if known(row.z[signal]):
                size = min(size, 1.5 * long * max(abs(row.z[signal]), EXCUSED))
        if signal != RATIO and long:
            _learn_hour(feed, s, row, signal)
        recent = max(1 / samples, forgetting(feed, RECENT_DAYS, 48))
        s.recent[signal] += recent * (size - s.recent[signal])
        s.long[signal] += max(2 / (samples + 1), forgetting(feed, LONG_DAYS, 400)) * (size - long)


@compiled
def _learn_hour(feed: Record, s: Record, row: Record, signal: int) -> None:
    """A row teaches its own hour, and each neighbour half as much."""
    weight = min(12 * forgetting(feed, LONG_DAYS, 24), 1 / 24)
    size = abs(row.signal[signal]) / usual(s, signal)
    # What a habit excuses is not this hour's noise.
    most = min(WINSOR, max(abs(row.z[signal]), EXCUSED)) if known(row.z[signal]) else WINSOR
    for near in range(-1, 2):
        hour = (row.hour + near) % 24
        was = s.by_hour[hour, signal]
        step = (min(size, most * was) - was) * (weight / 2 if near else weight)
        s.by_hour[hour, signal] = min(was + step, NOISIEST_HOUR)
