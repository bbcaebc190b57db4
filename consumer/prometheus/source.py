"""The queries' results as samples, at steps that are whole multiples of one length.

What a step holds depends on its time alone, so it is the same whether it is read live, after a
restart or in a back-test.
"""

import math
import statistics
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from msgspec.structs import replace

from tracec.consumer.prometheus import counters, metadata
from tracec.consumer.prometheus.api import Api, PrometheusError
from tracec.consumer.prometheus.filtering import SeriesFilter
from tracec.consumer.prometheus.promql import Query, parse_query
from tracec.consumer.prometheus.server import Points, RangeSeries, Server, by_name, unless_refused
from tracec.core.reading.formats.sample import MetricType, RawSample, Tags
from tracec.core.times.cadence import USUAL
from tracec.core.times.calendar import DAY
from tracec.core.times.durations import parse_duration
from tracec.schemas.errors import SettingsError
from tracec.schemas.limits import MAX_MAGNITUDE
from tracec.schemas.prometheus import Cursor, PrometheusSettings

# The feed of a result that names none.
SOURCE = "prometheus"
# Prometheus refuses a range of over 11,000 steps.
_MOST_STEPS, _FIRST_STEPS = 10_000, 100
# Values to ask for at once: a few megabytes of JSON.
_VALUES = 100_000
_STEPS = [period for period in USUAL if period <= 3600]
# A long history gets a longer step, up to the usual one, so that it has at most so many steps.
_USUAL_STEP, _HISTORY_STEPS = 60, 28 * 1440
# Seconds without a refusal for size, after which more is tried at once.
_RECOVERY = 300

# A time and its samples.
Step = tuple[int, list[RawSample]]


class Learned(NamedTuple):
    """What was found of each metric when it was first seen."""

    types: dict[str, MetricType]
    # For a counter that is interpolated: since when, or 0 if from the start. Otherwise None.
    uneven: dict[str, int | None]

    @property
    def size(self) -> int:
        return len(self.types) + len(self.uneven)


class StepBatch(NamedTuple):
    # Each step that has samples, in time order.
    steps: list[Step]
    cursor: Cursor


class Source:
    def __init__(
        self,
        settings: PrometheusSettings,
        series_filter: SeriesFilter | None,
        warn: Callable[[str], None],
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        """`warn` gets the server's warnings as they begin. `tick` is called before each request."""
        if not settings.url:
            raise SettingsError("--query needs --prometheus URL")
        if not settings.queries:
            raise SettingsError("""say what to read from Prometheus, as --query '{job="node"}'""")
        self._settings, self._filter, self.api = settings, series_filter, Api(settings, tick)
        self._server = Server(self.api, warn)
        self.queries = [parse_query(each) for each in dict.fromkeys(settings.queries)]
        self.history = _seconds(settings.history, "--history")
        self.step = _seconds(settings.step, "--step") if settings.step else None
        if self.step is not None and (not self.step or DAY % self.step):
            raise SettingsError(
                f"--step {settings.step} must go into a day a whole number of times"
            )
        self.learned = Learned({}, {})
        # The queries that have had a result.
        self.answered: set[Query] = set()
        # How many series the queries gave of late.
        self.width = 1
        self._span, self._longest = _FIRST_STEPS, _MOST_STEPS
        self._refused = 0.0

    def start(self) -> Cursor:
        """A cursor just before the start of the history."""
        now = self._server.now()
        step = self.step or step_for(self._intervals(now), self.history)
        began = max(self._settled(now, step) - self.history, 0)
        return Cursor(step=step, time=began // step * step)

    def end(self, step: int) -> int:
        """The last step whose samples should all have arrived."""
        return self._settled(self._server.now(), step)

    def read(self, after: Cursor, end: int) -> StepBatch:
        """As many of the steps up to `end` as are convenient, and at least one."""
        step = after.step
        first = after.time // step * step + step
        if time.monotonic() - self._refused > _RECOVERY:
            self._longest, self._refused = min(2 * self._longest, _MOST_STEPS), time.monotonic()
            self._server.by_metric.clear()
        while True:
            count = max(min(self._span, self._longest, _VALUES // self.width), 1)
            steps = range(first, max(min(first + (count - 1) * step, end), first) + 1, step)
            try:
                found = {each: self._series(each, steps) for each in self.queries}
                by_step = self._by_step(found, steps)
                break
            except PrometheusError as error:
                if error.kind != "too_large" or len(steps) == 1:
                    raise
                self._longest, self._refused = max(len(steps) // 4, 1), time.monotonic()
            except ValueError:
                raise self.api.wrong_server() from None
        self._span = 4 * count
        self.width = sum(map(len, found.values())) or self.width
        self.answered.update(query for query, series in found.items() if series)
        return StepBatch(by_step, replace(after, time=steps[-1]))

    def read_all(self, after: Cursor, end: int) -> Iterator[Step]:
        while after.time < end:
            steps, after = self.read(after, end)
            yield from steps

    def _settled(self, now: float, step: int) -> int:
        # A sample bears the time at which its scrape began, and is stored when that ends.
        delay = min(2 * step, 30) if self._settings.delay is None else self._settings.delay
        return int(now - delay) // step * step

    def _intervals(self, now: float) -> Iterator[int]:
        """The seconds between each series' latest samples."""
        width = 0
        for query in {each.selector: each for each in self.queries if each.selector}.values():
            series, gaps = list[RangeSeries](), []
            # A span that is refused is not followed by a longer one.
            with unless_refused():
                for span in (180, 1200, 4 * 3600):
                    series = self._server.samples(query, (), span, now)
                    times = [[at for at, _ in each.points] for each in series]
                    if gaps := [[b - a for a, b in pairwise(t)] for t in times if len(t) > 2]:
                        break
            width += len(series)
            yield from (max(round(statistics.median_low(each)), 1) for each in gaps)
        self.width = max(width, 1)

    def _series(self, query: Query, steps: range) -> list[RangeSeries]:
        text, server = query.text, self._server
        if self._filter and not query.is_specific:
            text = self._filter.narrowed(text)
        try:
            found = server.steps(query, text, steps, steps.step)
            self._learn(query, by_name(found), steps)
            uneven = self.learned.uneven if query.is_selector else {}
            return counters.interpolated(server, query, found, steps, uneven)
        except PrometheusError as error:
            may_split = query.is_selector and not query.is_of_one_metric and len(steps) == 1
            if error.kind == "too_large" and may_split and query not in server.by_metric:
                server.by_metric.add(query)
                self._longest, self._refused = _MOST_STEPS, time.monotonic()
                return self._series(query, steps)
            if error.kind == "unavailable":
                raise
            raise PrometheusError(f"query {query.text}: {error}", error.kind) from None

    def _learn(self, query: Query, found: dict[str, list[Points]], steps: range) -> None:
        server, (types, uneven) = self._server, self.learned
        if new := {name: each for name, each in found.items() if name not in types}:
            types.update(metadata.types_of(server, query, new, steps.step, self.history))
        unknown = {name: each for name, each in found.items() if name not in uneven}
        if unknown and query.is_selector:
            verdicts = counters.are_uneven(server, query, unknown, types, steps.step)
            for name, is_so in verdicts.items():
                uneven[name] = (0 if name in new else steps[0]) if is_so else None

    def _by_step(self, found: dict[Query, list[RangeSeries]], steps: range) -> list[Step]:
        # Queries may overlap, and the order of an answer is not promised.
        merged: dict[tuple[str, Tags], RangeSeries] = {}
        for series in (each for result in found.values() for each in result):
            if earlier := merged.get(series[:2]):
                points = sorted(dict(series.points + earlier.points).items())
            merged[series[:2]] = earlier._replace(points=points) if earlier else series
        chosen = {each[:2] for query in found if query.is_specific for each in found[query]}
        by_step: dict[float, list[RawSample]] = defaultdict(list)
        for key in sorted(merged):
            name, tags, values, given = merged[key]
            kind, named = given or self.learned.types[name], key in chosen
            sample = RawSample(name, tags, {"value": 0}, 0, type=kind, chosen=named)
            for at, text in values[: self._filter.most_of(sample) if self._filter else None]:
                # NaN fails this too.
                if abs(value := float(text)) <= MAX_MAGNITUDE and steps.start <= at < steps.stop:
                    by_step[at].append(
                        RawSample(name, tags, {"value": value}, int(at), type=kind, chosen=named)
                    )
        return [(int(at), by_step[at]) for at in sorted(by_step)]


def _seconds(text: str, flag: str) -> int:
    if (seconds := parse_duration(text)) is None or seconds % 1:
        raise SettingsError(f"{flag} {text!r} is not a duration such as 30s, 5m, 12h or 28d")
    return int(seconds)


def step_for(intervals: Iterable[int], history: int) -> int:
    """A step that holds a whole number of scrapes, or counters would seem to rise unevenly.

    >>> step_for([15], 28 * DAY), step_for([10, 15, 300], DAY), step_for([300], DAY)
    (60, 30, 300)
    """
    found = set(intervals) or {_USUAL_STEP}
    least = max(min(history / _HISTORY_STEPS, _USUAL_STEP), min(found))
    whole = math.lcm(*(each for each in found if each <= max(least, _USUAL_STEP)))
    steps = [step for step in _STEPS if step >= least] or [_STEPS[-1]]
    fitting = (step for step in steps if step % whole == 0 and step <= 5 * max(least, _USUAL_STEP))
    return next(fitting, max(steps[0], _USUAL_STEP))
