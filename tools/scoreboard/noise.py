"""Healthy simulated feeds, on which every alert is false."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from msgspec.structs import replace
from scipy.signal import lfilter

from tracec.core.arrays import Floats
from tracec.core.config.shape import format_period
from tracec.core.times.calendar import DAY
from tracec.schemas.rows import Row
from tracec.schemas.settings import Settings
from tracec.tools.evaluation.incidents import a_year
from tracec.tools.evaluation.runs import FeedUnderTest
from tracec.tools.scoreboard.trial import Board, Figures, Trial

# The seconds between a feed's rows, its streams and its days.
FEEDS = ((3600, 1, 730), (1800, 5, 365), (300, 1, 180), (300, 12, 90), (60, 3, 30))
DAYS = sum(days for _, _, days in FEEDS)
START = 20_000 * DAY
LEVEL = 50
SWINGS = {"a daily curve": 20, "flat": 0}
# Each draws values about the given ones.
NOISES: dict[str, Callable[[np.random.Generator, Floats], Floats]] = {
    "normal": lambda random, mean: random.normal(mean),
    "wandering": lambda random, mean: (
        mean + lfilter([1], [1, -0.95], random.normal(size=mean.shape), axis=0)
    ),
    "Poisson": lambda random, mean: random.poisson(mean) * 1.0,
    "log-normal": lambda random, mean: mean + random.lognormal(0, 0.75, mean.shape),
    "Student's t of 4 degrees": lambda random, mean: mean + random.standard_t(4, mean.shape),
}


def boards(trial: Trial) -> Iterator[Board]:
    rows = dict(zip(NOISES, trial.map(partial(measure, trial.settings), NOISES), strict=True))
    yield Board("Healthy noise", f"Alerts a year, over {DAYS:,} days of {len(FEEDS)} feeds.", rows)


def measure(settings: Settings, noise: str) -> Figures:
    random, alerts = np.random.default_rng(0), dict.fromkeys(SWINGS, 0)
    for name, swing in SWINGS.items():
        for period, streams, days in FEEDS:
            times = np.arange(START, START + days * DAY, period)
            mean = LEVEL + swing * np.sin(2 * np.pi * times / DAY)[:, None] * np.ones(streams)
            rows = list(map(Row, times.tolist(), map(tuple, NOISES[noise](random, mean).tolist())))
            names = tuple(f"s{number}" for number in range(streams))
            feed = replace(settings.feed, streams=names, period=format_period(period))
            alerts[name] += len(
                FeedUnderTest(noise, replace(settings, feed=feed)).judge(rows).alerts
            )
    return {name: a_year(count, DAYS * DAY) for name, count in alerts.items()}
