"""From a raw value to the reading that is watched: a running total is read as its rate."""

import math

from tracec.core.live.compiled import compiled
from tracec.core.live.maths import clip, fill, known, median
from tracec.core.live.memory import AUTO, COUNT, COUNTER, FLAT, SEEDS, Record

# A stream is scored from this row on.
FIRST_SCORE = 48
# A total rises at least this often, and this many times for each reset and each other fall.
RISES, RISES_A_RESET, RISES_A_SLIP = 16, 8, 200
BUSY = 0.05
# Until it can be judged, a value counts as no further out than this many ranges of the first few.
EARLY_LIMIT = 20.0


@compiled
def changes_kind(s: Record, raw: float) -> bool:
    """Weigh one more step. True if the stream has become a counter, or stopped being one."""
    step = raw - s.raw
    if step > 0:
        s.rises += 1
    elif step < 0 and 0 <= raw < s.raw / 2:
        s.resets += 1
    elif step < 0:
        s.slips += 1
    climbs = s.rises >= max(RISES, RISES_A_RESET * s.resets, RISES_A_SLIP * s.slips)
    # What seldom moves and has never been reset, such as a disk's use, is as well read as a gauge.
    climbs &= s.is_counter > 0 or s.resets > 0 or s.rises >= BUSY * s.seen
    is_counter = int(s.kind == COUNTER or (s.kind == AUTO and climbs))
    changed = is_counter != s.is_counter
    s.is_counter = is_counter
    return bool(changed)


@compiled
def read(s: Record, raw: float) -> float:
    """A reset has no rate, and nor has the row after a missing one."""
    step, s.raw = raw - s.raw, raw
    if not s.is_counter:
        return raw
    return float(step) if step >= 0 else math.nan


@compiled
def seed(s: Record, value: float) -> None:
    """Gather the first readings. Their median and spread start every mean, so none starts wild."""
    s.seeds[s.rows] = s.previous = value
    s.rows += 1
    if s.rows < SEEDS:
        return
    middle = median(s.seeds, SEEDS)
    spread = (s.seeds[SEEDS - 2] - s.seeds[1]) / 2.5
    s.mean = s.opinions[FLAT] = s.centre[1] = middle
    s.variance, s.lowest = spread**2, s.seeds[0]
    s.clean = tamed(s, value)
    fill(s.long, spread)
    fill(s.recent, spread)
    s.long[-1] = s.recent[-1] = min(spread / (abs(middle) + 1e-30), 1.0)


@compiled
def tamed(s: Record, value: float) -> float:
    reach = EARLY_LIMIT * (s.seeds[SEEDS - 2] - s.seeds[1])
    if s.rows >= FIRST_SCORE or not reach or not known(value):
        return value
    return float(s.seeds[SEEDS // 2] + clip(value - s.seeds[SEEDS // 2], reach))


@compiled
def grain(s: Record, row: Record) -> float:
    """The stream's smallest step. Before its first, the value's last decimal place."""
    if s.grain:
        return max(float(s.grain), 1.0 if s.kind == COUNT else 0.0)
    place = 1.0
    while place > 1e-7 and abs(row.value / place - math.floor(row.value / place + 0.5)) > 1e-6:
        place /= 10
    return max(place if place > 1e-7 else 0.0, 0.002 * abs(float(row.expected)))


@compiled
def learn_grain(s: Record, row: Record) -> None:
    step = abs(row.value - row.previous)
    if step > 1e-9 * abs(row.value) and (step < s.grain or not s.grain):
        s.grain = step
