"""How large each signal usually is: z = signal / scale.

The scale is the signal's mean size, partly over the last day and mostly over two weeks. Rows in
which it is nil do not count, so solar at night does not shrink it. A swing that comes near this
hour on most days is a habit, such as a job whose start wanders, and sets the scale there alone.
"""

import math

from tracec.core.arrays import Floats
from tracec.core.live.compiled import compiled
from tracec.core.live.maths import TINY, forgetting, known, sort
from tracec.core.live.memory import (
    ANY_DAY,
    HOURS,
    LEVEL,
    RATIO,
    RELATION,
    SEEDS,
    SIGNALS,
    WEEK,
    Feed,
    Row,
    Stream,
)
from tracec.core.live.reading import FIRST_SCORE, rounding

LONG_DAYS, RECENT_SHARE = 14.0, 0.3
# A row counts as at most this many times the usual. A stream that hardly ever moves has few rows
# to learn from, and takes more from each.
WINSOR, RARE_WINSOR = 3.6, 50.0
# Only the part of a habit beyond this many scales counts, and excuses down to this z.
ORDINARY_SWING, EXCUSED = 4.5, 2.0


@compiled
def usual(s: Stream, signal: int) -> float:
    return float(RECENT_SHARE * s.recent[signal] + (1 - RECENT_SHARE) * s.long[signal])


@compiled
def measure(s: Stream, row: Row, signal: int, value: float, floor: float, work: Floats) -> float:
    """Note a signal in its row, with its scale, and give its z."""
    scale = max(usual(s, signal), floor)
    row.signal[signal], row.scale[signal] = value, scale
    # The others must have been regressed on for a while before what is left means anything.
    if signal == RELATION and s.samples[signal] < SEEDS:
        return math.nan
    if abs(value) > EXCUSED * scale and signal != RATIO:
        beyond = _habit(s, row.hour, signal, value, ORDINARY_SWING * scale, work)
        row.scale[signal] = min(max(scale, beyond / EXCUSED), abs(value) / EXCUSED)
    row.z[signal] = value / row.scale[signal]
    return float(row.z[signal])


@compiled
def _habit(s: Stream, hour: int, signal: int, value: float, ordinary: float, work: Floats) -> float:
    """How far past the ordinary lay the largest swing within two hours of this, on most days."""
    side, days, small = int(value < 0), 0, 0
    # What steps up also steps down again.
    other = side if signal == LEVEL or signal == RELATION else 1 - side  # noqa: SIM109
    for age in range(1, WEEK + 1):
        largest = -1.0
        for near in range(-2, 2 + 1):
            then = (hour - 24 * age + near) % HOURS
            largest = max(largest, s.swings[then, signal, side], s.swings[then, signal, other])
        if largest >= 0:
            work[days] = largest
            days += 1
            small += largest <= ordinary
        if 2 * small > WEEK:
            return 0.0
    sort(work, days)
    return float(work[(days - 1) // 2]) - ordinary if days else 0.0


@compiled
def forget_hour(s: Stream, hour: int) -> None:
    for signal in range(RATIO):
        s.swings[hour % HOURS, signal, 0] = s.swings[hour % HOURS, signal, 1] = -1.0


@compiled
def note_swings(s: Stream, row: Row) -> None:
    hour = row.hour % HOURS
    for signal in range(RATIO):
        value = row.signal[signal]
        if known(value):
            s.swings[hour, signal, 0] = max(s.swings[hour, signal, 0], value, 0.0)
            s.swings[hour, signal, 1] = max(s.swings[hour, signal, 1], -value, 0.0)


@compiled
def learn(feed: Feed, s: Stream, row: Row, rare: bool) -> None:
    for signal in range(SIGNALS):
        size, long = abs(row.signal[signal]), s.long[signal]
        if not size > (TINY if signal == RATIO else rounding(row.value)):
            continue
        s.samples[signal] += 1
        if signal == LEVEL and row.unfamiliar and not known(row.opinions[ANY_DAY]):
            # The first day's misses say little about those to come.
            s.samples[signal] = min(s.samples[signal], FIRST_SCORE)
        samples = s.samples[signal]
        if rare or 2 * samples <= SEEDS or not long:
            size = min(size, RARE_WINSOR * row.scale[signal])
        else:
            size = min(size, WINSOR * max(long, s.recent[signal]))
            if known(row.z[signal]):
                # What a habit excuses is not the stream's noise.
                size = min(size, long * max(abs(row.z[signal]), WINSOR))
        s.recent[signal] += max(1 / samples, forgetting(feed, 1.0)) * (size - s.recent[signal])
        s.long[signal] += max(2 / (samples + 1), forgetting(feed, LONG_DAYS)) * (size - long)
