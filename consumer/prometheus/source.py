"""The queries' results as samples, at steps that are whole multiples of one length.

What a step holds depends on its time alone, so it is the same whether it is read live, after a
restart or in a back-test. A selector is read with `last_over_time` of one step: read bare, a series
that ends with no stale marker would be repeated for the five minutes of Prometheus's look-back.
"""

import math
import statistics
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

from msgspec import Struct

from tracec.consumer.prometheus.api import Api, PrometheusError
from tracec.consumer.prometheus.promql import Query, parse_duration, parse_query
from tracec.consumer.prometheus.sieve import Sieve
from tracec.core.reading.formats.sample import MetricType, Sample, Tags, tags_of
from tracec.core.times.calendar import DAY
from tracec.schemas.errors import SettingsError
from tracec.schemas.limits import MAX_MAGNITUDE
from tracec.schemas.prometheus import Cursor, PrometheusSettings

Data = TypeVar("Data")

# The feed of a result that names none.
SOURCE = "prometheus"
# Prometheus refuses a range of over 11,000 steps.
_MOST_STEPS, _FIRST_STEPS = 10_000, 100
# Values to ask for at once: a few megabytes of JSON.
_VALUES = 100_000
_STEPS = (1, 2, 3, 5, 10, 15, 20, 30, 60, 120, 180, 300, 600, 900, 1200, 1800, 3600)
# A history is read no finer than four weeks are by the minute.
_USUAL_STEP, _HISTORY_STEPS = 60, 28 * 1440
_TYPES: tuple[MetricType, ...] = ("counter", "gauge", "histogram", "summary")
_FAMILY_ENDINGS = ("_total", "_bucket", "_sum", "_count")


class _Totals(Struct):
    count: str
    sum: str


class _Series(Struct):
    metric: dict[str, str] = {}
    values: list[tuple[float, str]] = []
    # Native histograms.
    histograms: list[tuple[float, _Totals]] = []


class _Matrix(Struct):
    result: list[_Series] | None


class _Scalar(Struct):
    result: tuple[float, str]


class _Family(Struct):
    type: str = ""


class Batch(NamedTuple):
    # Each step that has samples, in time order.
    steps: list[tuple[int, list[Sample]]]
    cursor: Cursor


class Source:
    def __init__(
        self,
        settings: PrometheusSettings,
        sieve: Sieve | None,
        warn: Callable[[str], None],
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        """`warn` gets the server's warnings as they begin. `tick` is called before each request."""
        if not settings.url:
            raise SettingsError("--query needs --prometheus URL")
        if not settings.queries:
            raise SettingsError("""say what to read from Prometheus, as --query '{job="node"}'""")
        self._settings, self._warn, self.api = settings, warn, Api(settings, tick)
        self.sieve = sieve
        self.queries = [parse_query(each) for each in dict.fromkeys(settings.queries)]
        self._history = parse_duration(settings.history, "--history")
        self.step = parse_duration(settings.step, "--step") if settings.step else None
        if self.step is not None and (not self.step or DAY % self.step):
            raise SettingsError(
                f"--step {settings.step} must go into a day a whole number of times"
            )
        # Each metric's type, as it was when the metric was first seen.
        self.types: dict[str, MetricType] = {}
        # The queries that have had a result.
        self.answered: set[Query] = set()
        self._warnings: dict[Query, set[str]] = defaultdict(set)
        # How many series the queries gave of late.
        self.width = 1
        self._span, self._longest = _FIRST_STEPS, _MOST_STEPS
        self._left_open: bool | None = None

    def start(self) -> Cursor:
        """Just before the history."""
        now = self._now()
        step = self.step or step_for(self._intervals(now), self._history)
        began = max(self._settled(now, step) - self._history, 0)
        return Cursor(step=step, time=began // step * step)

    def end(self, step: int) -> int:
        """The last step whose samples should all have arrived."""
        return self._settled(self._now(), step)

    def read(self, after: Cursor, end: int) -> Batch:
        """As many of the steps up to `end` as are convenient, and at least one."""
        step = after.step
        first = after.time // step * step + step
        while True:
            count = max(min(self._span, self._longest, _VALUES // self.width), 1)
            last = min(first + (count - 1) * step, end)
            try:
                found = [(each, self._range(each, first, last, step)) for each in self.queries]
                break
            except PrometheusError as error:
                if error.kind != "heavy" or last == first:
                    raise
                self._longest = max((last - first) // step // 4, 1)
        self._span = 4 * count
        # Slowly back, in case the server was only busy.
        self._longest = min(self._longest + 1 + self._longest // 50, _MOST_STEPS)
        self.width = sum(len(series) for _, series in found) or self.width
        self.answered.update(query for query, series in found if series)
        try:
            return Batch(self._by_step(found, first, last), Cursor(step=step, time=last))
        except ValueError:
            raise self.api.stranger() from None

    def _now(self) -> float:
        """By the server's clock: if ours ran ahead, steps would be read before they were filled."""
        found = self._optional("query", _Scalar, query="time()")
        return found.result[0] if found else time.time()

    def _settled(self, now: float, step: int) -> int:
        # A sample bears the time at which its scrape began, and is stored when that ends.
        delay = min(2 * step, 30) if self._settings.delay is None else self._settings.delay
        return int(now - delay) // step * step

    def _intervals(self, now: float) -> Iterator[int]:
        """The seconds between each series' latest samples."""
        width = 0
        for selector in dict.fromkeys(query.selector for query in self.queries if query.selector):
            for span in ("3m", "20m", "4h"):
                found = self._optional("query", _Matrix, query=f"{selector}[{span}]", time=now)
                series = (found.result if found else None) or []
                times = [[at for at, _ in each.values or each.histograms] for each in series]
                gaps = [[b - a for a, b in pairwise(each)] for each in times if len(each) > 2]
                if gaps:
                    break
            width += len(series)
            yield from (max(round(statistics.median_low(each)), 1) for each in gaps)
        self.width = max(width, 1)

    def _range(self, query: Query, first: int, last: int, step: int) -> list[_Series]:
        text = query.text
        if self.sieve and not query.is_specific:
            text = self.sieve.narrowed(text)
        if query.is_selector:
            if self._left_open is None:
                version = (self._optional("status/buildinfo", dict[str, Any]) or {}).get("version")
                self._left_open = str(version).startswith("3.")
            # Before 3.0 a range holds both its ends, so a sample on a step would come twice.
            text = f"last_over_time({text}[{1000 * step - (not self._left_open)}ms])"
        asked = {"query": text, "start": first, "end": last, "step": step}
        try:
            matrix, warnings = self.api.get("query_range", _Matrix, **asked)
            if set(warnings) - self._warnings[query]:
                # It may mean that a store was away, and so part of the answer is missing.
                time.sleep(1)
                matrix, warnings = self.api.get("query_range", _Matrix, **asked)
        except PrometheusError as error:
            if error.kind == "away":
                raise
            raise PrometheusError(f"query {query.text}: {error}", error.kind) from None
        for warning in sorted(set(warnings) - self._warnings[query]):
            self._warn(f"Prometheus warns of query {query.text}: {warning}")
        self._warnings[query] = set(warnings)
        return matrix.result or []

    def _optional(self, path: str, kind: type[Data], **parameters: object) -> Data | None:
        """What not every server with this API has, or allows."""
        try:
            return self.api.get(path, kind, **parameters).data
        except PrometheusError as error:
            if error.kind == "away" and error.status != 500:
                raise
            return None

    def _by_step(
        self, found: list[tuple[Query, list[_Series]]], first: int, last: int
    ) -> list[tuple[int, list[Sample]]]:
        # Queries may overlap, and the order of an answer is not promised.
        points: dict[tuple[str, Tags], list[tuple[float, str]]] = {}
        chosen: set[tuple[str, Tags]] = set()
        for query, result in found:
            is_specific = query.is_specific
            for name, tags, kind, values in (p for each in result for p in _parts(query, each)):
                earlier = points.get((name, tags))
                points[name, tags] = sorted(dict(values + earlier).items()) if earlier else values
                if is_specific:
                    chosen.add((name, tags))
                if kind:
                    self.types.setdefault(name, kind)
        self._learn_types({name for name, _ in points} - self.types.keys())
        steps: dict[float, list[Sample]] = defaultdict(list)
        for (name, tags), values in sorted(points.items()):
            kind, named = self.types[name], (name, tags) in chosen
            series = Sample(name, tags, {"value": 0}, 0, type=kind, chosen=named)
            for at, text in values[: self.sieve.most_of(series) if self.sieve else None]:
                # NaN fails this too.
                if abs(value := float(text)) <= MAX_MAGNITUDE and first <= at <= last:
                    steps[at].append(
                        Sample(name, tags, {"value": value}, int(at), type=kind, chosen=named)
                    )
        return [(int(at), steps[at]) for at in sorted(steps)]

    def _learn_types(self, names: set[str]) -> None:
        if not names:
            return
        families = self._optional("metadata", dict[str, list[_Family]]) or {}
        for name in names:
            stems = (name, *(name.removesuffix(ending) for ending in _FAMILY_ENDINGS))
            kinds = {each.type for each in next(filter(None, map(families.get, stems)), ())}
            known = [kind for kind in _TYPES if kind in kinds]
            # Targets may disagree.
            self.types[name] = known[0] if len(known) == 1 else "untyped"


def _parts(
    query: Query, series: _Series
) -> Iterator[tuple[str, Tags, MetricType | None, list[tuple[float, str]]]]:
    """Each has a name, labels, a type if the metadata need not be asked, and values."""
    labels = dict(series.metric)
    metric = labels.pop("__name__", "")
    if query.alias and not query.is_selector:
        metric = ""
    name, tags = metric or query.name, tags_of(labels)
    if series.values:
        yield name, tags, None if metric else "gauge", series.values
    if found := series.histograms:
        yield f"{name}_count", tags, "histogram", [(at, each.count) for at, each in found]
        yield f"{name}_sum", tags, "histogram", [(at, each.sum) for at, each in found]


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
