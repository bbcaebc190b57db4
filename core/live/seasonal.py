"""What a stream is expected to be at this time, from four weeks of its values.

There are four opinions: the last days at this time, the last like days (weekdays, or days off), the
same weekday, and a flat mean. expected = Σ weight × opinion, with weight ∝ (its mean error)⁻⁸, so
a stream uses only the patterns that it has. Values that came in trouble take no part, unless one
weekday keeps bringing the same: then they are a weekly job.
"""

import math

from tracec.core.arrays import Bools, Floats
from tracec.core.live.compiled import compiled
from tracec.core.live.maths import TINY, clip, forgetting, is_weekend, known, median, midmean
from tracec.core.live.memory import (
    ANY_DAY,
    DAY,
    DAYS,
    FLAT,
    HOUR,
    LEVEL,
    LIKE_DAY,
    OPINIONS,
    SEEDS,
    WEEK,
    WEEKDAY,
    Feed,
    Row,
    Stream,
)
from tracec.core.live.scales import WINSOR

# How many days each opinion goes by. A step is noisier than a level, and takes more.
ANY_DAYS, LIKE_DAYS, STEP_DAYS = WEEK, 9, 2 * WEEK
FLAT_DAYS = 2.0
# From this many like days on, the furthest on each side is left out as odd.
SEVERAL = 4
# The second furthest of those lies about this many usual misses from the middle.
SPREAD = 1.2
# One odd step would echo at that time of day for most of a week, so it counts as at most this many
# times the range of the middle half.
ECHO = 2.5
# A weekly job has come in three of four weeks, at least this many scales out.
JOB_WEEKS, JOB_SIZE = 3, 4.0


@compiled
def recall(feed: Feed, s: Stream, history: Floats, doubted: Bools, work: Floats) -> None:
    """Form the opinions for the feed's present cell. `work` is room for three short lists."""
    any_day, like_day, steps = work[0], work[1], work[2]
    today = feed.day % DAYS
    days = like = stepped = 0
    odd = math.nan
    for age in range(1, DAYS):
        day = today - age + (DAYS if age > today else 0)
        cell = feed.cell + (day - today) * feed.times
        if not known(history[cell]) or doubted[cell]:
            if feed.off[day] == feed.off[today] and feed.day - s.first_day < 2 * WEEK:
                odd = history[cell] if known(history[cell]) else odd
            continue
        if days < ANY_DAYS:
            any_day[days] = history[cell]
            days += 1
        if feed.off[day] != feed.off[today]:
            continue
        if like < LIKE_DAYS:
            like_day[like] = history[cell]
            like += 1
        if known(history[cell - 1]) and not doubted[cell - 1]:
            steps[stepped] = float(history[cell]) - float(history[cell - 1])
            stepped += 1
            if stepped == STEP_DAYS:
                break
    if not like and days and known(odd):
        # A first weekend may have been taken for trouble, but is all that the second can go by.
        like_day[0], like = odd, 1
    before, s.opinions[ANY_DAY] = s.opinions[ANY_DAY], midmean(any_day, days)
    if not stepped and known(s.opinions[ANY_DAY] - before):
        # On a first Saturday, the other days' curve is better than none.
        steps[0], stepped = s.opinions[ANY_DAY] - before, 1
    s.opinions[LIKE_DAY] = midmean(like_day, like) if like else s.opinions[ANY_DAY]
    s.like_days = like
    s.least = like_day[int(like >= SEVERAL)] if like else any_day[0] if days else math.nan
    s.spread_below = (like_day[like // 2] - like_day[1]) / SPREAD if like >= SEVERAL else 0.0
    s.spread_above = (
        (like_day[like - 2] - like_day[(like - 1) // 2]) / SPREAD if like >= SEVERAL else 0.0
    )
    _recall_steps(s, steps, stepped)
    _recall_weekday(feed, s, history, doubted, work)


@compiled
def still_share(s: Stream) -> float:
    """Of all its rows, with half a row on each side so that neither is ever impossible."""
    return (s.stills + 1 / 2) / (s.stills + s.moves + 1)


@compiled
def _recall_steps(s: Stream, steps: Floats, count: int) -> None:
    """The usual step into this time of day, and how the last like days differed from it."""
    first, second, third = steps[0], steps[1], steps[2]
    stills = 2 * still_share(s)
    for index in range(count):
        stills += steps[index] == 0
    s.still_share = stills / (count + 2)
    s.usual_step = midmean(steps, count) if count else 0.0
    s.last_day_step = s.last_days_step = 0.0
    if count >= 3:
        reach = ECHO * (steps[count - 1 - (count + 1) // 4] - steps[(count + 1) // 4])
        s.last_day_step = clip(first - s.usual_step, reach)
        earlier = clip(second - s.usual_step, reach) + clip(third - s.usual_step, reach)
        s.last_days_step = (s.last_day_step + earlier) / 3


@compiled
def _recall_weekday(feed: Feed, s: Stream, history: Floats, doubted: Bools, work: Floats) -> None:
    every, trusted, next_day = work[0], work[1], work[2]
    weeks = sound = after = 0
    holiday = feed.off[feed.day % DAYS] and not is_weekend(feed.day)
    for age in range(WEEK, DAYS if feed.weekly and not holiday else 0, WEEK):
        cell = feed.cell - age * feed.times
        if known(history[cell]):
            every[weeks] = trusted[sound] = history[cell]
            weeks += 1
            sound += not doubted[cell]
            next_day[after] = history[(cell + feed.times) % len(history)]
            after += known(next_day[after])
    like = s.opinions[LIKE_DAY]
    s.opinions[WEEKDAY] = median(trusted, sound) if sound >= 2 else like
    job = 0.0
    if weeks >= JOB_WEEKS:
        lift = median(every, weeks) - like
        least = every[weeks - JOB_WEEKS] - like if lift > 0 else like - every[JOB_WEEKS - 1]
        # In a trend, the days after those were as far out.
        trend = abs(median(next_day, after) - s.opinions[ANY_DAY] - lift) < abs(lift) / 2
        job = lift if least > max(JOB_SIZE * s.long[LEVEL], abs(lift) / 2) and not trend else 0.0
    if job and not s.job and not _began_sharply(feed, history, job):
        job = 0.0
    # Not the change in the job, which also comes when it is merely recognised, or no longer is.
    s.job_step = _weekly_step(feed, history, every) - s.usual_step if job or s.job else 0.0
    s.job = job


@compiled
def _weekly_step(feed: Feed, history: Floats, steps: Floats) -> float:
    weeks = 0
    for age in range(WEEK, DAYS, WEEK):
        cell = feed.cell - age * feed.times
        steps[weeks] = float(history[cell]) - float(history[cell - 1])
        weeks += known(steps[weeks])
    return median(steps, weeks) if weeks else 0.0


@compiled
def _began_sharply(feed: Feed, history: Floats, lift: float) -> bool:
    """A job sets in within two hours. A slow stream that was high three Fridays running did not."""
    back, sharp = max(2 * feed.times * HOUR // DAY, 1), 0
    for age in range(WEEK, DAYS, WEEK):
        cell = feed.cell - age * feed.times
        usual = history[cell + feed.times] - history[cell + feed.times - back]
        sharp += (
            history[cell] - history[cell - back] - (usual if known(usual) else 0)
        ) / lift > 0.5
    return sharp >= JOB_WEEKS - 1


@compiled
def expect(s: Stream) -> float:
    flat = float(s.opinions[FLAT])
    if not known(s.opinions[ANY_DAY]):
        return flat
    if s.job:
        return float(s.opinions[LIKE_DAY] + s.job)
    least = math.inf
    for opinion in range(OPINIONS):
        least = min(least, s.errors[opinion])
    total = weights = 0.0
    for opinion in range(OPINIONS):
        ratio = (least + TINY) / (s.errors[opinion] + TINY)
        square = ratio * ratio
        weight = square * square * square * square
        total += weight * (s.opinions[opinion] - flat)
        weights += weight
    return flat + total / weights


@compiled
def remember(s: Stream, row: Row, history: Floats, doubted: Bools, doubt: bool) -> None:
    """Put a row in its cell of history, which holds the mean of the rows that share it."""
    if not s.cell_rows or not known(history[row.cell]):
        s.cell_sum = s.cell_rows = 0.0
        doubted[row.cell] = False
    s.cell_sum += row.value
    s.cell_rows += 1
    history[row.cell] = s.cell_sum / s.cell_rows
    doubted[row.cell] |= doubt


@compiled
def learn(feed: Feed, s: Stream, row: Row) -> None:
    limit = WINSOR * s.long[LEVEL] if s.long[LEVEL] else math.inf
    seasonal = known(row.opinions[ANY_DAY])
    # With no day to go by, the flat mean is all there is, and must follow the day's own curve.
    weight = max(1 / (s.rows if seasonal else min(s.rows, 2 * SEEDS)), forgetting(feed, FLAT_DAYS))
    reach = max(limit, 2 * math.sqrt(s.variance))
    s.opinions[FLAT] += weight * clip(row.value - s.opinions[FLAT], reach)
    for opinion in range(OPINIONS if seasonal and not s.job else 0):
        error = min(abs(row.value - row.opinions[opinion]), WINSOR * limit)
        s.errors[opinion] += forgetting(feed, WEEK) * (error - s.errors[opinion])
