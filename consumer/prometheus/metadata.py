"""Each metric's type: from the server's metadata, or else inferred from its name and its values."""

from collections.abc import Iterable, Mapping
from itertools import groupby, pairwise

from tracec.consumer.prometheus.promql import Query
from tracec.consumer.prometheus.server import Points, Server, by_name, unless_refused
from tracec.core.config import stock
from tracec.core.reading.formats.sample import MetricType
from tracec.core.times.calendar import DAY

# What the names of running totals end in.
TOTALS = ("_total", "_count", "_sum", "_bucket")
_TYPES: tuple[MetricType, ...] = ("counter", "gauge", "histogram", "summary")
# So many rises show a counter, or falls a gauge. A level that has held for so long shows one too.
_ENOUGH, _LEVEL_SECONDS = 8, 6 * 3600
# The values, spread over the history, that are looked at when those in hand do not tell.
_SURVEY_STEPS = 100


def types_of(
    server: Server, query: Query, found: Mapping[str, list[Points]], step: int, history: int
) -> dict[str, MetricType]:
    families = server.metadata()
    types = {name: _declared(name, families) or _inferred(name, found[name]) for name in found}
    if query.is_selector and (unsure := [name for name in found if not types[name]]):
        stride = max(history, DAY) // _SURVEY_STEPS // step * step + step
        end = int(server.now()) // stride * stride
        steps = range(max(end - _SURVEY_STEPS * stride, 0), end + 1, stride)
        with unless_refused():
            past = by_name(server.steps(query, query.only(unsure), steps, max(step, 300)))
            for name in unsure:
                series = past[name] + found[name]
                types[name] = "gauge" if _is_level(name, series) else _inferred(name, series)
    return {name: kind or "untyped" for name, kind in types.items()}


def _declared(name: str, families: Mapping[str, set[str]]) -> MetricType | None:
    stems = (name, *(name.removesuffix(ending) for ending in TOTALS))
    stem = next(filter(families.get, stems), "")
    # Targets may disagree, and the gauge `x` says nothing of `x_total`.
    kinds = families.get(stem, set()) - ({"gauge"} if stem != name else set())
    known = [kind for kind in _TYPES if kind in kinds]
    return known[0] if len(known) == 1 else None


def _inferred(name: str, series: Iterable[Points]) -> MetricType | None:
    """A gauge if it is named like a counter but does not act as one. None if it is too soon.

    >>> [_inferred("x_total", [list(enumerate(each))]) for each in ("4414", "0123456780", "440")]
    ['gauge', 'untyped', None]
    """
    if not name.endswith(TOTALS):
        return "untyped"
    rises = falls = odd_falls = 0
    for points in series:
        values = [value for value, _ in groupby(float(text) for _, text in points)]
        for at, (before, after) in enumerate(pairwise(values)):
            rises, falls = rises + (after > before), falls + (after < before)
            # A counter falls only at a reset: far, and without jumping back to where it was.
            comes_back = before > 1 and values[at + 2 : at + 3] == [before]
            odd_falls += after < before and (after > before / 2 or comes_back)
    if 5 * odd_falls >= max(rises, 1) or (falls >= _ENOUGH and 2 * falls >= rises):
        return "gauge"
    return "untyped" if rises >= _ENOUGH else None


def _is_level(name: str, series: list[Points]) -> bool:
    """Whether it has long been above zero and never risen. Counts of errors are exempt."""
    if not name.endswith("_total") or "direction" in stock.facts_of(name):
        return False
    values = [[float(text) for _, text in points] for points in series]
    is_long = any(points[-1][0] - points[0][0] >= _LEVEL_SECONDS for points in series)
    return is_long and all(a >= b > 0 for each in values for a, b in pairwise(each))
