"""Services outlive their instances."""

import math
import random
from itertools import pairwise
from uuid import UUID

import pytest

from tests.ingest.records import T, Topic, otlp, pipeline, record
from tests.ingest.test_metrics import sample
from tracec.consumer.ingest import store
from tracec.core import Detector
from tracec.core.reading.pipeline import Pipeline
from tracec.schemas import Alert

DAY = 86_400


def report(resource, start, at, count, depth=3.0):
    times = {"startTimeUnixNano": int(start * 1e9), "timeUnixNano": int(at * 1e9)}
    waits = {"count": count, "sum": count / 5, "explicitBounds": [0.1, 0.5]}
    waits["bucketCounts"] = [count - count // 10, count // 10, 0]
    metrics = [
        {"name": "jobs", "sum": {"isMonotonic": True, "dataPoints": [times | {"asInt": count}]}},
        {"name": "depth", "gauge": {"dataPoints": [times | {"asDouble": depth}]}},
        {"name": "wait", "unit": "s", "histogram": {"dataPoints": [times | waits]}},
    ]
    return at, otlp(metrics, {"service.name": "shop", **resource})


def worker(seed, lives, step, rate=lambda at: 10, **resource):
    """As OpenTelemetry's SDK reports: a new id at each start, at its own beat, and as it stops."""
    chance = random.Random(seed)
    for start, end in lives:
        own = resource | {"service.instance.id": str(UUID(int=chance.getrandbits(128)))}
        at, count = start, 0.0
        while at < end:
            seconds = min(step + chance.uniform(0, 0.004 * step), end - at)
            at, count = at + seconds, count + seconds * rate(at)
            yield report(own, start, at, round(count), chance.gauss(3, 0.1))


def merged(*workers):
    return [value for _, value in sorted((each for w in workers for each in w), key=lambda r: r[0])]


def outcomes(values):
    one = pipeline()
    return [one.record(record(value)) for value in values]


def column(found, stream, feed="shop"):
    return [v[stream] for each in found for name, _, v in each.rows if name == feed and stream in v]


def rates(found, feed="shop", step=60):
    return [(b - a) / step for a, b in pairwise(column(found, "jobs_total", feed))]


DEPLOYED = merged(
    worker(1, [(T + 7, T + 1500), (T + 1500, T + 3600)], 60, **{"host.name": "h"}),
    worker(2, [(T + 41, T + 1620), (T + 1620, T + 3600)], 60, **{"host.name": "h"}),
)


def test_two_workers_and_a_deploy_are_one_even_series():
    found = outcomes(DEPLOYED)
    assert not any(each.reject for each in found)
    times = [at for each in found for _, at, _ in each.rows]
    assert times == list(range(T + 300, T + 3481, 60))
    assert rates(found) == pytest.approx([20] * (len(times) - 1), rel=0.01)
    assert set(column(found, "service_instances")) == {2}
    assert column(found, "depth") == pytest.approx([3] * len(times), abs=0.3)
    assert column(found, "wait_seconds_mean") == pytest.approx([0.2] * (len(times) - 1))
    assert column(found, "wait_seconds_p95") == pytest.approx([0.3] * (len(times) - 1), rel=0.02)


def test_a_restart_after_any_record_or_a_repeat_of_it_changes_no_row():
    topic, roster, found = Topic(), pipeline().roster, []
    for value in DEPLOYED:
        for _ in range(2):
            roster = topic.restart(roster)
            found += Pipeline(roster.settings, roster=roster).record(record(value)).rows
    assert found == [row for each in outcomes(DEPLOYED) for row in each.rows]
    assert sum(bool(value) for key, value in topic.items() if b"instance" in key) == 2


def test_production_and_staging_stay_apart():
    life = [(T, T + 900)]
    found = outcomes(
        merged(
            worker(1, life, 60, **{"deployment.environment": "production"}),
            worker(2, life, 60, lambda at: 1, **{"deployment.environment.name": "staging"}),
        )
    )
    assert rates(found, "shop@production")[1:5] == pytest.approx([10] * 4, rel=0.01)
    assert rates(found, "shop@staging")[1:5] == pytest.approx([1] * 4, rel=0.05)


def test_pods_in_prometheus_are_their_workload():
    one, found = pipeline(), []
    for n in range(40):
        pods = ("7d9f8b6c5-x2k4p", "7d9f8b6c5-bq7zn") if n < 20 else ("66b7c-f9d", "66b7c-g8h")
        pods = [each if n < 20 else each.replace("-", "4zzqv-w2") for each in pods]
        labels = [
            {"pod": f"shop-{pod}", "namespace": "ns", "job": "pods", "instance": f"10.0.0.{pod}:80"}
            for pod in pods
        ]
        scrape = [sample("jobs_total", each, 300 + 600 * (n % 20), T + 60 * n) for each in labels]
        found.append(one.samples(scrape, "prometheus"))
    assert rates(found, "shop@ns") == pytest.approx([20] * 34)
    assert set(column(found, "service_instances", "shop@ns")) == {2}


def test_one_wrong_clock_costs_only_its_own_reports():
    wrong = [value for _, value in worker(2, [(T + 4000 * DAY, T + 4001 * DAY)], 60)][:10]
    sound = [value for _, value in worker(1, [(T, T + 1200)], 60)]
    mixed = sound[:10] + [each for pair in zip(wrong, sound[10:], strict=True) for each in pair]
    found = outcomes(mixed)
    assert [each.reject.reason for each in found if each.reject] == ["stray"] * 10
    assert rates(found) == rates(outcomes(sound))


@pytest.mark.parametrize("jump", [DAY, -DAY])
def test_the_rows_go_on_after_a_long_silence_or_when_every_clock_moves(jump):
    lives = [(T, T + 600), (T + jump, T + jump + 900)]
    found = outcomes([value for _, value in worker(1, lives, 60)])
    times = [at for each in found for _, at, _ in each.rows]
    assert T + jump + 700 < times[-1] < T + jump + 900
    assert max(rates(found)) < 10.1


def test_what_is_too_large_for_one_record_is_stored_in_pieces(monkeypatch):
    monkeypatch.setattr(store, "_PIECE_BYTES", 100)
    topic, one = Topic(), pipeline()
    for value in DEPLOYED:
        one.record(record(value))
        service = one.roster.devices["shop"].service
        again = topic.restart(one.roster).devices["shop"].service
        assert (again.clock, again.instances) == (service.clock, service.instances)
    assert max(len(value or b"") for value in topic.values()) == 100


def three_weeks(step, seed=0):
    """Two workers, deployed every other day. On the last, one stops and the other takes over."""
    chance, stop, end = random.Random(seed), T + 20 * DAY + 14 * 3600, T + 21 * DAY
    deploys = [T + day * DAY + chance.uniform(9, 17) * 3600 for day in range(1, 20, 2)]

    def rate(at):
        load = (10 + 4 * math.sin(at * math.tau / DAY)) * chance.gauss(1, 0.03)
        return load * (2 if at > stop else 1)

    def lives(lag, last):
        ends = [each + lag for each in deploys]
        starts = [T + lag, *(each + chance.uniform(-30, 45) for each in ends)]
        return zip(starts, [*ends, last], strict=True)

    first = worker(seed + 1, lives(0, end), step, rate, **{"host.name": "h"})
    second = worker(seed + 2, lives(100, stop), step, rate, **{"host.name": "h"})
    return merged(first, second), stop


@pytest.mark.slow
def test_three_weeks_of_deploys_page_nobody_and_one_workers_stop_alerts():
    values, stop = three_weeks(300)
    documents = [each for outcome in outcomes(values) for each in outcome.documents()]
    assert {feed for feed, _ in documents} == {"shop"}
    messages = Detector(feed="shop").push([each for _, each in documents], incidents=True)
    (alert,) = [each for each in messages if isinstance(each, Alert)]
    assert stop < alert.end.timestamp() < stop + 7200
    # The work dips first, until the other worker has taken it over.
    *_, last = (each for each in messages if each.id == alert.incident)
    assert last.streams[0] == "service_instances"
