"""Interpolating counters whose samples are not evenly spaced within the steps.

That happens when an exporter sets its own timestamps, or the scrape interval does not divide the
step. The age of a step's last sample then varies, and the counter's rate seems to swing with it.

A counter is uneven if the median change in that age is over `_SWING` of a step, in a trial of
`_TRIAL_STEPS`. Its value is then interpolated linearly at the start of each step, where there is
a sample on either side. The method is our own.
"""

from bisect import bisect_right
from collections import defaultdict
from itertools import pairwise
from statistics import median

from tracec.consumer.prometheus.metadata import TOTALS
from tracec.consumer.prometheus.promql import Query
from tracec.consumer.prometheus.server import Points, RangeSeries, Server, by_name, unless_refused
from tracec.core.reading.formats.sample import MetricType

# The steps to judge a metric by, and the fewest that will do.
_TRIAL_STEPS, _FEWEST = 12, 4
# A rate that swings by under this share is left alone, and so is any at a step longer than this.
_SWING, _LONGEST_STEP = 0.02, 600
# A counter that is found uneven later is blended over so many steps, or its rate would dip.
_CHANGE_STEPS = 100


def are_uneven(
    server: Server,
    query: Query,
    found: dict[str, list[Points]],
    types: dict[str, MetricType],
    step: int,
) -> dict[str, bool]:
    """For each of these metrics that has had enough samples to tell."""
    verdicts: dict[str, bool | None] = dict.fromkeys(found, False)
    trials = defaultdict(list)
    for name in sorted(found):
        if types[name] != "gauge" and step <= _LONGEST_STEP:
            trials[max(found[name], key=len)[:_TRIAL_STEPS][-1][0]].append(name)
    for end, names in trials.items():
        with unless_refused():
            raw = by_name(server.samples(query, names, _TRIAL_STEPS * step, end))
            verdicts |= {name: _is_uneven(name, types[name], raw[name], step) for name in names}
    return {name: verdict for name, verdict in verdicts.items() if verdict is not None}


def interpolated(
    server: Server,
    query: Query,
    found: list[RangeSeries],
    steps: range,
    uneven: dict[str, int | None],
) -> list[RangeSeries]:
    since = {each.name: at for each in found if (at := uneven.get(each.name)) is not None}
    if not since:
        return found
    span = steps[-1] - steps[0] + _reach(steps.step)
    raw = {each[:2]: each.points for each in server.samples(query, since, span, steps[-1])}
    return [
        each._replace(points=_at_starts(each.points, raw[each[:2]], steps.step, since[each.name]))
        if each.name in since and each[:2] in raw
        else each
        for each in found
    ]


def _reach(step: int) -> int:
    """The most seconds from a step back to the samples that give its value."""
    return 2 * step + 300


def _is_uneven(name: str, kind: MetricType, series: list[Points], step: int) -> bool | None:
    swings = []
    for points in series:
        ages = {-(-at // step): -at % step for at, _ in points}
        # The last step may not be whole.
        changes = [abs(b - a) for a, b in pairwise(list(ages.values())[:-1])]
        swings += [median(changes)] if len(changes) >= _FEWEST else []
    if not swings:
        return None
    rises = [float(b[1]) - float(a[1]) for points in series for a, b in pairwise(points)]
    is_counter = kind == "counter" or name.endswith(TOTALS) or min(rises) >= 0 < max(rises)
    return is_counter and max(swings) > _SWING * step


def _at_starts(steps: Points, raw: Points, step: int, since: int) -> Points:
    """The values of these steps. One that spans a reset or a long gap has none.

    >>> _at_starts([(60, "5"), (120, "11")], [(50, "5"), (70, "7"), (110, "11")], 60, 0)
    [(120, '6.0')]
    """
    times, found = [at for at, _ in raw], []
    for at, text in steps:
        after = bisect_right(times, at - step)
        if not 0 < after < len(raw) or times[after - 1] <= at - _reach(step):
            continue
        (t0, v0), (t1, v1) = raw[after - 1 : after + 1]
        if (rise := float(v1) - float(v0)) >= 0:
            value = float(v0) + rise * (at - step - t0) / (t1 - t0)
            if since and at - since < _CHANGE_STEPS * step:
                share = max(at - since, 0) / (_CHANGE_STEPS * step)
                value = value * share + float(text) * (1 - share)
            found.append((at, str(value)))
    return found
