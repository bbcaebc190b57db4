"""The requests that tracec makes, and how Prometheus and compatible servers differ in answering."""

import re
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, NamedTuple

from msgspec import Struct

from tracec.consumer.prometheus.api import Api, PrometheusError
from tracec.consumer.prometheus.promql import Query
from tracec.core.reading.formats.sample import MetricType, Tags
from tracec.core.reading.formats.scalars import tags_of

# Times and values, as Prometheus writes them.
Points = list[tuple[float, str]]

# A call, or a recording rule that is named for one, as job:wait_seconds:rate5m is.
_RATE = re.compile(r"\b(i?rate|increase|i?delta)\s*\(|:(sum_)?(i?rate|increase)")


class RangeSeries(NamedTuple):
    name: str
    tags: Tags
    points: Points
    # None if it has its metric's type.
    type: MetricType | None = None


class _Totals(Struct):
    count: str
    sum: str


class _Result(Struct):
    metric: dict[str, str] = {}
    values: Points = []
    # Native histograms.
    histograms: list[tuple[float, _Totals]] = []


class _Matrix(Struct):
    result: list[_Result] | None


class _Instant(Struct):
    value: tuple[float, str]


class _Scalar(Struct):
    # VictoriaMetrics gives a vector.
    result: list[float | str | _Instant]


class _Family(Struct):
    type: str = ""


class Server:
    def __init__(self, api: Api, warn: Callable[[str], None]) -> None:
        self._api, self._warn = api, warn
        self._warnings: dict[Query, set[str]] = defaultdict(set)
        # The selectors of which even one step is too much, and so are read metric by metric.
        self.by_metric: set[Query] = set()

    def now(self) -> float:
        """By the server's clock: if ours ran ahead, steps would be read before they were filled.

        VictoriaMetrics puts the time back by as much as it hides, so this is what it will show.
        """
        with unless_refused(), suppress(IndexError, ValueError):
            told = self._api.get("query", _Scalar, query="time()").data.result[-1]
            return float(told.value[1] if isinstance(told, _Instant) else told)
        return time.time()

    def metadata(self) -> dict[str, set[str]]:
        """By family, the types that its targets give."""
        with unless_refused():
            families = self._api.get("metadata", dict[str, list[_Family]]).data
            return {name: {each.type for each in said} for name, said in families.items()}
        return {}

    def steps(self, query: Query, text: str, steps: range, window: int) -> list[RangeSeries]:
        """`text` is the query, or a narrower one. A selector gives the last sample of a window.

        Otherwise a series that ends with no stale marker would be repeated for five minutes.
        """
        texts, found = [text], list[RangeSeries]()
        if query in self.by_metric:
            span = {"match[]": text, "start": steps[0] - window, "end": steps[-1]}
            names = self._api.get("label/__name__/values", list[str], **span).data
            texts = [query.only([name]) for name in names]
        if query.is_selector:
            # Before 3.0 a range holds both its ends, so a sample on a step would come twice.
            length = 1000 * window - (not self._is_left_open)
            texts = [f"last_over_time({each}[{length}ms])" for each in texts]
        for each in texts:
            asked = {"query": each, "start": steps[0], "end": steps[-1], "step": steps.step}
            matrix, warnings = self._api.get("query_range", _Matrix, **asked)
            for warning in sorted(set(warnings) - self._warnings[query]):
                self._warn(f"Prometheus warns of query {query.text}: {warning}")
            self._warnings[query] = set(warnings)
            found += _series_in(matrix, query)
        return found

    def samples(
        self, query: Query, names: Collection[str], span: int, end: float
    ) -> list[RangeSeries]:
        """The raw samples of its first selector: of these metrics, or with none given of all."""
        groups = [[name] for name in names] if query in self.by_metric else [names]
        asked = (f"{query.only(each) if each else query.selector}[{span}s]" for each in groups)
        answers = (self._api.get("query", _Matrix, query=each, time=end).data for each in asked)
        return [series for matrix in answers for series in _series_in(matrix, query)]

    @cached_property
    def _is_left_open(self) -> bool:
        with unless_refused():
            built = self._api.get("status/buildinfo", dict[str, Any]).data
            return str(built.get("version")).startswith("3.")
        return False


@contextmanager
def unless_refused() -> Iterator[None]:
    """Ignore a refusal, for requests that not every server supports or allows."""
    try:
        yield
    except PrometheusError as error:
        if error.kind == "unavailable" and error.status != 500:
            raise


def by_name(series: list[RangeSeries]) -> dict[str, list[Points]]:
    """Group the series by metric, leaving out those with a type of their own."""
    found = defaultdict(list)
    for each in series:
        if not each.type:
            found[each.name].append(each.points)
    return found


def _series_in(matrix: _Matrix, query: Query) -> Iterator[RangeSeries]:
    for result in matrix.result or ():
        labels = dict(result.metric)
        metric = labels.pop("__name__", "")
        if query.alias and not query.is_selector:
            metric = ""
        name, tags = metric or query.name, tags_of(labels)
        if result.values:
            yield RangeSeries(name, tags, result.values, None if metric else "gauge")
        if not (found := result.histograms):
            continue
        counts = [(at, each.count) for at, each in found]
        if _RATE.search(f"{query.text} {metric}"):
            means = [(at, str(float(h.sum) / float(h.count))) for at, h in found if float(h.count)]
            yield RangeSeries(f"{name}_count", tags, counts, "gauge")
            yield RangeSeries(f"{name}_mean", tags, means, "gauge")
        else:
            yield RangeSeries(f"{name}_count", tags, counts, "histogram")
            yield RangeSeries(
                f"{name}_sum", tags, [(at, each.sum) for at, each in found], "histogram"
            )
