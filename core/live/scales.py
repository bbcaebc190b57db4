"""How large each signal usually is: z = signal / scale.

The scale is an exponentially weighted mean of the signal's size, winsorised: RECENT_SHARE of it
over a day, and the rest over LONG_DAYS. Rows in which the signal is nil do not count, so solar at
night does not shrink it. A peak that comes near this hour on most days, such as a job whose start
wanders, sets the scale there alone. That part is our own.
"""

import math
from typing import Any

import numpy as np

from tracec.core.arrays import Floats
from tracec.core.jit.compiler import compiled
from tracec.core.live.layout import FIRST_SCORE, HOURS, SEEDS, SIGNALS, WEEK, Baseline, Signal
from tracec.core.live.maths import TINY, forgetting, known, rounding, sort
from tracec.core.live.model import FeedModel, RowState, StreamModel

LONG_DAYS, RECENT_SHARE = 14.0, 0.3
# A row counts as at most this many times the usual. A stream that hardly ever moves has few rows
# to learn from, and takes more from each.
WINSOR, RARE_WINSOR = 3.6, 50.0
# Only the part of a daily peak beyond this many scales counts, and excuses down to this z.
ORDINARY_PEAK, EXCUSED = 4.5, 2.0
_NO_PEAK = -1


@compiled
def bfloat16(value: Any) -> Any:
    """The upper half of a single float. As integers, those of positive values keep their order."""
    return np.float32(value).view(np.int32) >> 16


@compiled
def usual(s: StreamModel, signal: int) -> float:
    return float(RECENT_SHARE * s.recent[signal] + (1 - RECENT_SHARE) * s.long[signal])


@compiled
def measure(
    s: StreamModel, row: RowState, signal: int, value: float, floor: float, work: Floats
) -> float:
    """Note a signal in its row, with its scale, and give its z."""
    scale = max(usual(s, signal), floor)
    row.signal[signal], row.scale[signal] = value, scale
    # The others must have been regressed on for a while before what is left means anything.
    if signal == Signal.RELATION and s.samples[signal] < SEEDS:
        return math.nan
    if abs(value) > EXCUSED * scale and signal != Signal.RATIO:
        beyond = _daily_peak(s, row.hour, signal, value, ORDINARY_PEAK * scale, work)
        row.scale[signal] = min(max(scale, beyond / EXCUSED), abs(value) / EXCUSED)
    row.z[signal] = value / row.scale[signal]
    return float(row.z[signal])


@compiled
def _daily_peak(
    s: StreamModel, hour: int, signal: int, value: float, ordinary: float, work: Floats
) -> float:
    """How far past the ordinary lay the largest peak within two hours of this, on most days."""
    side, days, small = int(value < 0), 0, 0
    # What steps up also steps down again.
    other = side if signal == Signal.LEVEL or signal == Signal.RELATION else 1 - side
    for age in range(1, WEEK + 1):
        largest = _NO_PEAK
        for near in range(-2, 2 + 1):
            then = (hour - 24 * age + near) % HOURS
            largest = max(largest, s.peaks[then, signal, side], s.peaks[then, signal, other])
        if largest >= 0:
            work[days] = np.int32(int(largest) << 16).view(np.float32)
            small += work[days] <= ordinary
            days += 1
        if 2 * small > WEEK:
            return 0.0
    sort(work, days)
    return float(work[(days - 1) // 2]) - ordinary if days else 0.0


@compiled
def forget_hour(s: StreamModel, hour: int) -> None:
    for signal in range(Signal.RATIO):
        s.peaks[hour % HOURS, signal, 0] = s.peaks[hour % HOURS, signal, 1] = _NO_PEAK


@compiled
def note_peaks(s: StreamModel, row: RowState) -> None:
    hour = row.hour % HOURS
    for signal in range(Signal.RATIO):
        value = row.signal[signal]
        if known(value):
            s.peaks[hour, signal, 0] = max(s.peaks[hour, signal, 0], bfloat16(value), 0)
            s.peaks[hour, signal, 1] = max(s.peaks[hour, signal, 1], bfloat16(-value), 0)


@compiled
def learn(feed: FeedModel, s: StreamModel, row: RowState, rare: bool) -> None:
    for signal in range(SIGNALS):
        size, long = abs(row.signal[signal]), s.long[signal]
        if not size > (TINY if signal == Signal.RATIO else rounding(row.value)):
            continue
        s.samples[signal] += 1
        if signal == Signal.LEVEL and row.unfamiliar and not known(row.baselines[Baseline.ANY_DAY]):
            # The first day's misses say little about those to come.
            s.samples[signal] = min(s.samples[signal], FIRST_SCORE)
        samples = s.samples[signal]
        if rare or 2 * samples <= SEEDS or not long:
            size = min(size, RARE_WINSOR * row.scale[signal])
        else:
            size = min(size, WINSOR * max(long, s.recent[signal]))
            if known(row.z[signal]):
                # What a daily peak excuses is not the stream's noise.
                size = min(size, long * max(abs(row.z[signal]), WINSOR))
        s.recent[signal] += max(1 / samples, forgetting(feed, 1.0)) * (size - s.recent[signal])
        s.long[signal] += max(2 / (samples + 1), forgetting(feed, LONG_DAYS)) * (size - long)
