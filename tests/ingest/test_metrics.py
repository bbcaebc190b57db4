"""One series has one name by any way in, and the streams mean something."""

import gzip
import random
from collections import defaultdict

import pytest

from tests.ingest.records import T, Topic, as_protobuf, attributes, otlp, pipeline, record, rows
from tracec.core.config.names import covers
from tracec.core.config.policy import policy_of, rules_of, unit_of
from tracec.core.reading.formats.sample import RawSample
from tracec.core.reading.pipeline import Pipeline
from tracec.schemas import FeedSettings, Settings, StreamSettings

SCRAPED = "host=web-1,url=http://localhost:8000/metrics"
TARGET = {"instance": "web-1:8000", "job": "shop"}


def exposed(n):
    """A scrape as Prometheus has it. Each adds 100 requests, of 0.2 s on average."""
    return [
        ("http_requests_total", {"code": "200"}, 100 * n),
        ("queue_depth", {}, 4),
        ("http_requests_created", {"code": "200"}, T),
        *(
            ("wait_seconds_bucket", {"le": bound}, share * n)
            for bound, share in (("0.1", 90), ("0.5", 100), ("2", 100), ("+Inf", 100))
        ),
        ("wait_seconds_sum", {}, 20 * n),
        ("wait_seconds_count", {}, 100 * n),
    ]


def by_adapter(n, at):
    return [
        {"labels": {"__name__": name, **labels, **TARGET}, "value": str(value), "timestamp": at}
        for name, labels, value in exposed(n)
    ]


def by_telegraf_1(n, at):
    return [
        f"http_requests_total,code=200,{SCRAPED} counter={100 * n} {at}",
        f"http_requests_created,code=200,{SCRAPED} gauge={T} {at}",
        f"queue_depth,{SCRAPED} gauge=4 {at}",
        f"wait_seconds,{SCRAPED} sum={20 * n},0.5={100 * n},count={100 * n},0.1={90 * n},"
        f"2={100 * n} {at}",
    ]


def by_telegraf_2(n, at):
    tags = {"host": "agent", "url": "http://web-1:8000/metrics"}
    return [
        {"name": "prometheus", "tags": tags | labels, "fields": {name: value}, "timestamp": at}
        for name, labels, value in exposed(n)
    ]


def by_otlp(n, at, temporality=2):
    def points(**given):
        point = {"timeUnixNano": f"{at}000000000", **given}
        return {"dataPoints": [point], "aggregationTemporality": temporality}

    count = points(asInt=100 * n, attributes=attributes({"code": "200"}))
    waits = points(
        count=100 * n, sum=20 * n, explicitBounds=[0.1, 0.5, 2], bucketCounts=[90 * n, 10 * n, 0, 0]
    )
    metrics = [
        {"name": "http.requests", "unit": "{request}", "sum": count | {"isMonotonic": True}},
        {"name": "queue.depth", "gauge": {"dataPoints": points(asInt=4)["dataPoints"]}},
        {"name": "wait", "unit": "s", "histogram": waits},
    ]
    resource = {"service.name": "shop", "service.instance.id": "web-1:8000", "os.type": "linux"}
    return [as_protobuf(otlp(metrics, resource))]


def by_otlp_deltas(n, at):
    return by_otlp(1, at, temporality=1)


def gathered(found):
    table = defaultdict(dict)
    for feed, at, values in found:
        assert table[feed, at].keys().isdisjoint(values)
        table[feed, at] |= values
    return table


def expected(n):
    values = {"http_requests_total{code=200}": 100 * n, "queue_depth": 4}
    derived = {"wait_seconds_mean": 0.2, "wait_seconds_p95": 0.3} if n > 1 else {}
    return values | {"wait_seconds_count": 100 * n} | derived


EXPECTED = {("web-1:8000", T + 15 * n): expected(n) for n in range(1, 5)}


@pytest.mark.parametrize("way", [by_adapter, by_telegraf_1, by_telegraf_2, by_otlp, by_otlp_deltas])
def test_any_way_in_gives_the_same_rows_in_any_order_and_across_restarts(way):
    chance, topic, roster, found = random.Random(1), Topic(), pipeline().roster, []
    for n in range(1, 5):
        values = way(n, T + 15 * n)
        for value in chance.sample(values, len(values)):
            roster = topic.restart(roster)
            found += Pipeline(roster.settings, roster=roster).record(record(value)).rows
    assert gathered(found) == EXPECTED


def sample(name, labels, value=1, at=T, kind="untyped", **more):
    return RawSample(name, tuple(sorted(labels.items())), {"value": value}, at, type=kind, **more)


def test_and_so_does_prometheus_itself():
    one, found = pipeline(), []
    for n in range(1, 5):
        scrape = [sample(name, tags | TARGET, v, T + 15 * n) for name, tags, v in exposed(n)]
        found += one.samples(scrape, "prometheus").rows
    assert gathered(found) == EXPECTED


@pytest.mark.parametrize(
    ("given", "feed", "streams"),
    [
        (sample("mem_used_percent", {"host": "h", **TARGET}), "h", "mem.used_percent"),
        (sample("hits", {"host": "a.example", **TARGET}), "web-1:8000", "hits{host=a.example}"),
        (sample("hits", TARGET, kind="counter"), "web-1:8000", "hits_total"),
        (sample("hits", {"job": "shop", "env": "test"}), "shop@test", "hits"),
        (sample("sum(hits)", {}, kind="gauge"), "prometheus", "sum(hits)"),
        (sample("hits", {"pod": "db-0", "namespace": "ns", "node": "n"}), "db-0@ns", "hits"),
        (sample("node_load1", {"pod": "exporter-x7k2p", **TARGET}), "web-1:8000", "node_load1"),
        (sample("gc", {"quantile": "0.99", **TARGET}), "web-1:8000", "gc_p99"),
        (sample("go_threads", TARGET, chosen=True), "web-1:8000", "go_threads"),
    ],
)
def test_feeds_and_streams(given, feed, streams):
    assert pipeline().samples([given], "prometheus").rows == [(feed, T, {streams: 1})]


def test_a_series_can_be_known_to_be_left_out_before_it_is_read():
    one = pipeline()
    names = ("go_threads", "node_load1", "wait_seconds_sum")
    assert [one.leaves_out(sample(name, TARGET)) for name in names] == [True, False, False]
    assert (one.roster.devices, one.roster.skipped) == ({}, {"go_threads"})


def test_a_label_of_the_sender_is_in_a_name_only_where_it_differs():
    scrape = [sample("up", TARGET | {"job": job}) for job in ("node", "shop")]
    assert list(pipeline().samples(scrape, "").rows[0][2]) == ["up", "up{job=shop}"]


def test_patterns_that_were_written_for_the_old_names_still_apply():
    (value,) = by_otlp(1, T)
    assert list(rows(value, include=("http.*",))[0][2]) == ["http_requests_total{code=200}"]
    assert list(rows(value, exclude=("wait.*", "queue.*"), drop_tags=("code",))[0][2]) == [
        "http_requests_total"
    ]


def test_a_histogram_has_no_mean_without_requests_or_across_a_restart():
    one = pipeline()
    found = [
        one.record(record(by_telegraf_1(n, T + at)[-1])).rows[0][2].get("wait_seconds_p95")
        for at, n in enumerate((5, 6, 6, 1, 2))
    ]
    assert found == [None, 0.3, None, None, 0.3]


def test_a_histogram_outlives_one_wild_time():
    one = pipeline()
    for n, at in enumerate((T, T + 10**8, T + 20, T + 30), 1):
        outcome = one.record(record(by_telegraf_1(n, at)[-1]))
    assert outcome.rows[0][2]["wait_seconds_mean"] == 0.2


def test_an_exponential_histogram_gives_its_quantile_as_its_scale_changes():
    one = pipeline()
    for at, count, scale, offset, counts in ((0, 10, 2, 8, [10]), (9, 110, 0, 2, [10, 0, 100])):
        buckets = {"offset": offset, "bucketCounts": counts}
        point = {"timeUnixNano": T + at, "count": count, "scale": scale, "positive": buckets}
        metric = {"name": "size", "exponentialHistogram": {"dataPoints": [point]}}
        outcome = one.record(record(otlp([metric], {"host.name": "h"})))
    # The last hundred lie between 16 and 32.
    assert outcome.rows[0][2]["size_p95"] == 16 + 0.95 * 16


def test_cores_are_added_up_and_a_lost_one_makes_no_spike():
    one, totals = pipeline(), []
    for n in range(6):
        cores = [core for core in range(64) if (n, core) != (2, 63)]
        labels = [{"cpu": str(core), "mode": "user", **TARGET} for core in cores]
        scrape = [sample("node_cpu_seconds_total", each, 9000 + n, T + n) for each in labels]
        totals += [v["node_cpu_seconds_total{mode=user}"] for *_, v in one.samples(scrape, "").rows]
    assert [each - totals[0] for each in totals] == [0, 63, 127, 191]


def streams_of(path, **settings):
    one, streams = pipeline(**settings), defaultdict(set)
    with gzip.open(path) as lines:
        for line, _ in zip(lines, range(2500), strict=False):
            for feed, document in one.record(record(line)).documents():
                streams[feed] |= document.keys() - {"timestamp", "released"}
                streams[feed] -= set(document.get("released", ()))
    return streams


def test_a_stock_host_has_the_same_few_streams_in_both_of_telegrafs_forms(data):
    (as_json,) = streams_of(data / "telegraf/host-10s.json.gz").values()
    (as_lines,) = streams_of(data / "telegraf/host-1s.lp.gz").values()
    assert as_json == as_lines
    assert {"cpu.usage_user{cpu=cpu-total}", "netstat.tcp_established"} < as_json
    assert len(as_json) < 40
    (more,) = streams_of(data / "telegraf/host-1s.lp.gz", keep=("mem.dirty",)).values()
    assert more - as_lines == {"mem.dirty"}


def test_a_large_host_is_divided_by_what_it_measures(data):
    path = data / "telegraf/exporters-5s.lp.gz"
    assert sum(map(len, streams_of(path).values())) < 80
    feeds = streams_of(path, keep=("*",))
    assert all(covers("node-1", feed) and len(feeds[feed]) <= 256 for feed in feeds)
    apart = {feed: streams for feed, streams in feeds.items() if "::" in feed}
    assert apart
    for feed, streams in apart.items():
        whole, subject = feed.split("::")
        starts = (f"{subject}_", f"node_{subject}_")
        assert all(each.startswith(starts) for each in streams)
        assert not any(each.startswith(starts) for each in feeds[whole])


@pytest.mark.parametrize("feed", ["web-10", "web-1/kiln", "web-1@test", "other:80"])
def test_a_host_covers_nothing_but_its_parts(feed):
    assert not covers("web-1", feed)


def test_stock_rules_hold_for_live_under_the_users_own():
    steal = "cpu.usage_steal{cpu=cpu-total}"

    def known(profile="live", **feed):
        policy = policy_of("h", Settings(profile=profile, feed=FeedSettings(**feed)))
        rules = rules_of(steal, policy)
        return rules.direction, rules.pages, unit_of(steal, policy)

    assert known() == known(stream={"*": StreamSettings(min_change=1)}) == ("rises", False, "%")
    own = {"cpu.*": StreamSettings(direction="both", pages=True)}
    assert known(stream=own, units={"cpu.*": "pc"}) == ("both", True, "pc")
    assert known("paper") == ("both", True, "")
