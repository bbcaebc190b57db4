"""The file commands on Debian's Prometheus."""

import json
import shutil
import subprocess
import time

import pytest

from tests.notify.receivers import Server
from tests.prometheus.servers import DAY, Shop, prometheus, serving, target
from tests.support import scored, tracec, unavailable, until
from tracec.tools.broker.jvm import free_port

SHOP = '{job="shop"}'


@pytest.fixture(scope="module")
def past(tmp_path_factory):
    """Three weeks of two instances, and a job whose series end with no stale marker."""
    now = int(time.time()) // 3600 * 3600
    times, outage = range(now - 21 * DAY, now, 60), (now - 2 * DAY, now - 2 * DAY + 1800)
    history = Shop("web-1").history(times) | Shop("web-2", outage).history(times)
    ended = [(at, at % 7) for at in range(now - 7200, now - 3600, 60)]
    history['level{job="batch",instance="a"}'] = ended
    history['level{job="batch",instance="b"}'] = ended[::5]
    with prometheus(tmp_path_factory.mktemp("past"), history) as server:
        server.outage = outage
        yield server


def inspected(server, *arguments):
    lines = tracec("inspect", "--json", "--prometheus", server.url, *arguments).stdout.splitlines()
    return {each["feed"]: each for each in map(json.loads, lines)}


def test_one_command_finds_the_outage_in_three_weeks(past):
    (alert,) = scored("--prometheus", past.url, "--query", SHOP, "--history", "28d", "--alerts")
    assert alert.feed == "web-2"
    assert past.outage[0] <= alert.end.timestamp() <= past.outage[1]
    assert alert.summary.startswith("shop_requests_total")


def test_no_sample_is_repeated_by_the_look_back(past):
    found = inspected(past, "--query", "level", "--history", "4h", "--step", "1m")
    seen = {name: (each["records"], each["period"]) for name, each in found.items()}
    assert seen == {"a": (60, "PT1M"), "b": (12, "PT5M")}


def test_queries_repeat_and_expressions_get_names(past):
    queries = [
        "shop_queue",
        'shop_queue{instance="web-1"}',
        "busy = rate(shop_requests_total[5m])",
        "sum(shop_queue)",
        "long = shop_queue > 30",
        "absent_metric",
    ]
    found = inspected(past, "--history", "3h", *(f"--query={each}" for each in queries))
    assert {name: sorted(each["streams"]) for name, each in found.items()} == {
        "prometheus": ["sum(shop_queue)"],
        "web-1": ["busy", "long", "shop_queue"],
        "web-2": ["busy", "long", "shop_queue"],
    }
    assert found["web-1"]["repeated"] == found["web-1"]["rejected"] == 0
    assert found["web-1"]["warnings"] == ["Prometheus has nothing for absent_metric in the last 3h"]


def test_evaluate_and_report_take_the_same_flags(past, tmp_path):
    flags = "--prometheus", past.url, "--query", SHOP, "--history", "3d", "--step", "5m"
    lines = tracec("evaluate", "--json", *flags).stdout.splitlines()
    assert [json.loads(line)["feed"] for line in lines] == ["web-1", "web-2"]
    tracec("report", *flags, "--feed", "web-2", "--out", tmp_path / "a.html")
    assert "shop_requests_total" in (tmp_path / "a.html").read_text()


def test_mistakes_are_named(past):
    for arguments, words in (
        (["--query", "sum("], "parse error"),
        (["--query", "shop_queue[5m]"], "range vector"),
        (["--query", "absent_metric"], "has nothing for absent_metric in the last 28d"),
        (["--query", SHOP, "--history", "3h", "--feed", "web2"], "no feed 'web2'"),
    ):
        assert words in tracec("score", "--prometheus", past.url, *arguments, status=1).stderr
    assert "give a FILE to read, or --prometheus" in tracec("score", status=1).stderr


def test_a_real_node_exporter_needs_no_settings(tmp_path):
    if not shutil.which("prometheus-node-exporter"):
        unavailable("prometheus-node-exporter is not installed")
    address = f"127.0.0.1:{free_port()}"
    command = ["prometheus-node-exporter", f"--web.listen-address={address}"]
    with (
        subprocess.Popen(command, stderr=subprocess.DEVNULL) as exporter,
        prometheus(tmp_path, {}, [target(address, job="node")]) as server,
    ):
        try:
            enough = "/api/v1/query?query=sum_over_time(up[1h])>14"
            until(lambda: server.get(enough)["data"]["result"])
            flags = "--query", '{job="node"}', "--history", "10m"
            found = inspected(server, *flags)
            named = inspected(server, "--query", "node_load15", *flags[2:])
            streams = [name for each in found.values() for name in each["streams"]]

            def tried():
                done = tracec("ingest", "--dry-run", "--prometheus", server.url, *flags)
                rows = json.loads(done.stdout or "{}").get("rows", ())
                return {name for row in rows for name in row["values"]}

            # A dry run asks for every series, and the others for fewer once they know them.
            # It shows only the latest step, whose scrape a busy machine may have missed.
            until(lambda: tried() == set(streams), what=lambda: tried() ^ set(streams))
        finally:
            exporter.kill()
    assert all(name.startswith(address) for name in found)
    assert [(each["rejected"], each["warnings"]) for each in found.values()] == [(0, [])] * len(
        found
    )
    assert "node_load1" in streams
    assert any(name.startswith("node_cpu_seconds_total") for name in streams)
    assert not [name for name in streams if "_info" in name or name.startswith("scrape_duration")]
    assert "node_load15" not in streams
    assert named[address]["streams"] == ["node_load15"]
    assert all(each["rows"] >= 10 for each in found.values())


def test_a_real_blackbox_exporter_in_a_pod_gives_a_feed_for_each_site(tmp_path):
    modules = {"modules": {"http_2xx": {"prober": "http"}}}
    with (
        serving(lambda path, *_: (200 if path == "/shop" else 500, "")) as host,
        Server("prometheus-blackbox-exporter", tmp_path, modules).running() as exporter,
    ):
        sites = [f"http://{host}/mail", f"http://{host}/shop"]
        own = {"namespace": "ops", "pod": "blackbox-5d6c7b8f9d-x2k4p", "container": "blackbox"}
        targets = [target(exporter.address, __param_target=s, instance=s, **own) for s in sites]
        with prometheus(tmp_path, {}, targets, "1s", metrics_path="/probe") as server:
            enough = "/api/v1/query?query=min(count_over_time(probe_success[1h]))>5"
            until(lambda: server.get(enough)["data"]["result"])
            flags = "--query", '{job="shop"}', "--history", "10m", "--step", "1s"
            found = inspected(server, *flags)
    assert sorted(found) == sites
    for each in found.values():
        assert {"up", "probe_success", "probe_http_status_code"} < set(each["streams"])
        assert each["rejected"] == 0
