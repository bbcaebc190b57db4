"""The same series, read from Debian's Prometheus and from its VictoriaMetrics."""

import random
import time
from itertools import accumulate, pairwise, takewhile

import pytest

from tests.prometheus.servers import DAY, prometheus, victoria_metrics
from tests.support import until
from tracec.consumer.prometheus.source import Source
from tracec.schemas.prometheus import Cursor, PrometheusSettings

NOW = int(time.time()) // 60 * 60
RESET = NOW - 1800
# By metric, its value at the nth of 288 samples, and what that shows it to be.
TYPES = {
    "workers_total": (lambda n: 40, "gauge"),
    "pool_total": (lambda n: 0 if 200 < n < 230 else 40, "gauge"),
    "queue_count": (lambda n: 50 + n * n % 7, "gauge"),
    "hits_total": (lambda n: n % 100, "untyped"),
    "disk_errors_total": (lambda n: 17, "untyped"),
    "reloads_total": (lambda n: 3 * (n < 150), "untyped"),
    "idle_total": (lambda n: 0, "untyped"),
}


def history():
    chance, start = random.Random(1), NOW - 3 * 3600
    moments = accumulate((round(chance.uniform(15, 45), 3) for _ in range(999)), initial=start)
    uneven = list(takewhile(lambda at: at < NOW, moments))
    series = {
        'stamped_total{job="rates"}': [(t, 1000 * (t - (t > RESET) * RESET)) for t in uneven],
        'odd_total{job="rates"}': [(t, 1000 * (t - start)) for t in range(start, NOW, 45)],
        'even_total{job="rates"}': [(t, t) for t in range(start + 7, NOW, 15)],
        'ended{job="ended"}': [(t, t) for t in range(NOW - 1200, NOW - 600, 60)],
        'clock{job="live"}': [(t, t) for t in range(NOW - 300, NOW + 7200, 2)],
    }
    series |= {f'wide{n}{{job="wide"}}': [(NOW - 600, n)] for n in range(600)}
    times = list(enumerate(range(NOW - DAY, NOW, 300)))
    return series | {
        f'{m}{{job="types"}}': [(t, f(n)) for n, t in times] for m, (f, _) in TYPES.items()
    }


@pytest.fixture(scope="module", params=["prometheus", "victoria-metrics"])
def url(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    if request.param == "prometheus":
        # So few that it refuses the history at once, and even one step of the wide job.
        with prometheus(folder, history(), flags=["--query.max-samples=500"]) as server:
            yield server.url
    else:
        with victoria_metrics(folder, history()) as url:
            yield url


def source_of(url, job):
    settings = PrometheusSettings(url=url, queries=(f'{{job="{job}"}}',), history="1d")
    return Source(settings, None, pytest.fail)


def read(source, start, end=NOW, step=60):
    """Each metric's values by time."""
    cursor, found = Cursor(step=step, time=start), {}
    while cursor.time < end:
        steps, cursor = source.read(cursor, end)
        for each in (sample for _, samples in steps for sample in samples):
            found.setdefault(each.name, {})[each.time] = each.fields["value"]
    return found


def rates(values):
    return [(values[b] - values[a]) / (b - a) for a, b in pairwise(values)]


def test_a_counters_rate_is_by_its_samples_own_times(url):
    found = read(source_of(url, "rates"), NOW - 7200)
    for name, resets in (("stamped_total", 1), ("odd_total", 0)):
        rises = [each for each in rates(found[name]) if each >= 0]
        assert rises == pytest.approx([1000] * (len(found[name]) - 1 - resets), rel=1e-4)
        assert len(rises) > 110
    assert all(value == at - 8 for at, value in found["even_total"].items())
    # A step holds the same, wherever the reading began.
    later = read(source_of(url, "rates"), NOW - 5400)
    assert all(later[name].items() <= found[name].items() for name in found)


def test_a_counter_that_was_read_as_even_changes_over_with_no_dip(url):
    source = source_of(url, "rates")
    source.learned.types.update(odd_total="counter")
    values = read(source, NOW - 9000)["odd_total"]
    first = min(values)
    assert values[first] == 1000 * ((first - NOW + 3 * 3600) // 45 * 45)
    # As they are, its samples give 750 or 1,500.
    assert min(rates(values)) > 740
    assert rates(values)[101:] == pytest.approx([1000] * (len(values) - 102))


def test_with_no_metadata_the_values_can_belie_a_counters_name(url):
    source = source_of(url, "types")
    read(source, NOW - DAY, step=300)
    assert source.learned.types == {name: kind for name, (_, kind) in TYPES.items()}


def test_a_series_that_ends_is_not_repeated(url):
    found = read(source_of(url, "ended"), NOW - 3600)
    assert found == {"ended": {at: at for at in range(NOW - 1200, NOW - 600, 60)}}


def test_a_selector_that_is_too_wide_for_one_step_is_read_metric_by_metric(url):
    found = read(source_of(url, "wide"), NOW - 660, NOW - 600)
    assert found == {f"wide{n}": {NOW - 600: n} for n in range(600)}


def test_the_present_is_read_whole_at_a_short_step(url):
    source = source_of(url, "live")
    end = source.end(2)
    assert read(source, end - 60, end, 2) == {"clock": {t: t for t in range(end - 58, end + 1, 2)}}
    later = until(lambda: (now := source.end(2)) > end and now)
    assert read(source, end, later, 2) == {"clock": {t: t for t in range(end + 2, later + 1, 2)}}
