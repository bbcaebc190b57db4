"""What a stream is expected to be at this time of day, from four weeks of its history.

There are four baselines: the last days at this time, the last like days (weekdays, or days off),
the same weekday, and a flat mean. They are combined by their past errors, so a stream uses only
the patterns that it has:

    expected = Σ weight × baseline,  with weight ∝ (that baseline's mean error)⁻⁸

Values that came in quarantine take no part, unless one weekday keeps bringing the same: then they
are a weekly job. The combination follows Bates and Granger, "The combination of forecasts" (1969),
with a steeper power.
"""

import math

from tracec.core.arrays import Floats
from tracec.core.jit.compiler import compiled
from tracec.core.live import history
from tracec.core.live.layout import (
    BASELINES,
    DAY,
    DAYS,
    HOUR,
    SEEDS,
    TIMES_OF_DAY,
    WEEK,
    Baseline,
    Signal,
)
from tracec.core.live.maths import TINY, clip, forgetting, is_weekend, known, median, midmean
from tracec.core.live.model import FeedModel, RowState, StreamModel
from tracec.core.live.scales import WINSOR

# How many days each baseline goes by. A step is noisier than a level, and takes more.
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
def recall(feed: FeedModel, s: StreamModel, codes: Floats, work: Floats) -> None:
    """Form the baselines for the feed's present cell. `work` is room for three short lists."""
    any_day, like_day, steps = work[0], work[1], work[2]
    today, time = divmod(feed.cell, TIMES_OF_DAY)
    day, time_before = today, (time or feed.times) - 1
    days = like = stepped = 0
    odd = math.nan
    for _ in range(1, DAYS):
        day = day - 1 if day else DAYS - 1
        alike = feed.day_off[day] == feed.day_off[today]
        if not alike and days == ANY_DAYS:
            continue
        value, suspect = history.read(s, codes, day, time)
        if suspect or not known(value):
            if alike and known(value) and feed.day - s.first_day < 2 * WEEK:
                odd = value
            continue
        if days < ANY_DAYS:
            any_day[days] = value
            days += 1
        if not alike:
            continue
        if like < LIKE_DAYS:
            like_day[like] = value
            like += 1
        last, suspect = history.read(s, codes, day if time else (day - 1) % DAYS, time_before)
        steps[stepped] = value - last
        stepped += known(last) and not suspect
        if stepped == STEP_DAYS:
            break
    if not like and days and known(odd):
        # A first weekend may have been quarantined, but is all that the second can go by.
        like_day[0], like = odd, 1
    before, s.baselines[Baseline.ANY_DAY] = s.baselines[Baseline.ANY_DAY], midmean(any_day, days)
    if not stepped and known(s.baselines[Baseline.ANY_DAY] - before):
        # On a first Saturday, the other days' curve is better than none.
        steps[0], stepped = s.baselines[Baseline.ANY_DAY] - before, 1
    s.baselines[Baseline.LIKE_DAY] = (
        midmean(like_day, like) if like else s.baselines[Baseline.ANY_DAY]
    )
    s.like_days = like
    s.least = like_day[int(like >= SEVERAL)] if like else any_day[0] if days else math.nan
    s.spread_below = (like_day[like // 2] - like_day[1]) / SPREAD if like >= SEVERAL else 0.0
    s.spread_above = (
        (like_day[like - 2] - like_day[(like - 1) // 2]) / SPREAD if like >= SEVERAL else 0.0
    )
    _recall_steps(s, steps, stepped)
    _recall_weekday(feed, s, codes, work)


@compiled
def still_share(s: StreamModel) -> float:
    """Of all its rows, with half a row on each side so that neither is ever impossible."""
    return (s.stills + 1 / 2) / (s.stills + s.moves + 1)


@compiled
def _recall_steps(s: StreamModel, steps: Floats, count: int) -> None:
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
def _recall_weekday(feed: FeedModel, s: StreamModel, codes: Floats, work: Floats) -> None:
    every, trusted, next_day = work[0], work[1], work[2]
    weeks = sound = 0
    holiday = feed.day_off[feed.day % DAYS] and not is_weekend(feed.day)
    for age in range(WEEK, DAYS if feed.weekly and not holiday else 0, WEEK):
        value, suspect = history.at(feed, s, codes, age, 0)
        if known(value):
            every[weeks] = trusted[sound] = value
            weeks += 1
            sound += not suspect
    like = s.baselines[Baseline.LIKE_DAY]
    s.baselines[Baseline.WEEKDAY] = median(trusted, sound) if sound >= 2 else like
    job = 0.0
    if weeks >= JOB_WEEKS:
        lift = median(every, weeks) - like
        least = every[weeks - JOB_WEEKS] - like if lift > 0 else like - every[JOB_WEEKS - 1]
        if least > max(JOB_SIZE * s.long[Signal.LEVEL], abs(lift) / 2):
            # In a trend, the days after those were as far out.
            after = _days_after(feed, s, codes, next_day) - s.baselines[Baseline.ANY_DAY]
            job = 0.0 if abs(after - lift) < abs(lift) / 2 else lift
    if job and not s.job and not _began_sharply(feed, s, codes, job):
        job = 0.0
    # Not the change in the job, which also comes when it is merely recognised, or no longer is.
    s.job_step = _weekly_step(feed, s, codes, every) - s.usual_step if job or s.job else 0.0
    s.job = job


@compiled
def _days_after(feed: FeedModel, s: StreamModel, codes: Floats, values: Floats) -> float:
    """The median at this time, on the days that followed this weekday."""
    weeks = 0
    for age in range(WEEK, DAYS, WEEK):
        values[weeks] = history.value(feed, s, codes, age - 1, 0)
        weeks += known(values[weeks] + history.value(feed, s, codes, age, 0))
    return median(values, weeks)


@compiled
def _change(feed: FeedModel, s: StreamModel, codes: Floats, age: int, cells: int) -> float:
    """Over that many cells, up to this time on the day of that age."""
    return history.value(feed, s, codes, age, 0) - history.value(feed, s, codes, age, cells)


@compiled
def _weekly_step(feed: FeedModel, s: StreamModel, codes: Floats, steps: Floats) -> float:
    weeks = 0
    for age in range(WEEK, DAYS, WEEK):
        steps[weeks] = _change(feed, s, codes, age, 1)
        weeks += known(steps[weeks])
    return median(steps, weeks) if weeks else 0.0


@compiled
def _began_sharply(feed: FeedModel, s: StreamModel, codes: Floats, lift: float) -> bool:
    """A job sets in within two hours. A slow stream that was high three Fridays running did not."""
    back, sharp = max(2 * feed.times * HOUR // DAY, 1), 0
    for age in range(WEEK, DAYS, WEEK):
        usual = _change(feed, s, codes, age - 1, back)
        sharp += (_change(feed, s, codes, age, back) - (usual if known(usual) else 0)) / lift > 0.5
    return sharp >= JOB_WEEKS - 1


@compiled
def expect(s: StreamModel) -> float:
    flat = float(s.baselines[Baseline.FLAT])
    if not known(s.baselines[Baseline.ANY_DAY]):
        return flat
    if s.job:
        return float(s.baselines[Baseline.LIKE_DAY] + s.job)
    least = math.inf
    for baseline in range(BASELINES):
        least = min(least, s.errors[baseline])
    total = weights = 0.0
    for baseline in range(BASELINES):
        ratio = (least + TINY) / (s.errors[baseline] + TINY)
        square = ratio * ratio
        weight = square * square * square * square
        total += weight * (s.baselines[baseline] - flat)
        weights += weight
    return flat + total / weights


@compiled
def learn(feed: FeedModel, s: StreamModel, row: RowState) -> None:
    limit = WINSOR * s.long[Signal.LEVEL] if s.long[Signal.LEVEL] else math.inf
    seasonal = known(row.baselines[Baseline.ANY_DAY])
    # With no day to go by, the flat mean is all there is, and must follow the day's own curve.
    weight = max(1 / (s.rows if seasonal else min(s.rows, 2 * SEEDS)), forgetting(feed, FLAT_DAYS))
    reach = max(limit, 2 * math.sqrt(s.variance))
    s.baselines[Baseline.FLAT] += weight * clip(row.value - s.baselines[Baseline.FLAT], reach)
    for baseline in range(BASELINES if seasonal and not s.job else 0):
        error = min(abs(row.value - row.baselines[baseline]), WINSOR * limit)
        s.errors[baseline] += forgetting(feed, WEEK) * (error - s.errors[baseline])
