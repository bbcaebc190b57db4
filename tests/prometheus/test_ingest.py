"""`ingest` of Prometheus, on real Kafka."""

import time
from contextlib import closing, suppress

import pytest

from tests.ingest.conftest import SourceRig
from tests.prometheus.servers import Shop, StandIn, failure, prometheus, serving, success
from tests.support import until
from tracec.consumer.kafka import topics


@pytest.fixture
def rig(bootstrap, tmp_path):
    with (
        closing(SourceRig(bootstrap, tmp_path)) as rig,
        serving(stand_in := StandIn()) as address,
    ):
        rig.server = stand_in
        rig.set(prometheus_url=f"http://{address}", prometheus_queries="x", prometheus_step="2s")
        yield rig
        with suppress(Exception):
            rig.admin.delete_topics([f"{rig.name}.state.ingest.prometheus"], raise_errors=False)


def wait_for_the_present(rig):
    """Gives the rows."""
    last = rig.server.now - 4

    def rows():
        found = [row for feed, row in rig.written() if feed == "a"]
        return found if found and found[-1]["timestamp"] >= last else None

    return until(rows, what=rig.last_words)


def test_no_step_is_lost_or_repeated_through_a_kill_a_takeover_and_an_outage(rig):
    server, start = rig.server, rig.server.now - 4 - 7200
    server.types["x"] = "counter"
    # It is held part of the way through the history.
    server.trouble = lambda asked, _: int(asked["start"]) > start + 600 and (503, "starting")
    first = rig.start("ingest", "--history", "2h")
    assert "503" in first.wait_for("waiting for Prometheus")["cause"]
    assert first.get("/readyz")[0] == 503
    assert 0 < len(rig.written()) < 3600
    second = rig.start("ingest", "--history", "1d")
    second.wait_for("started")
    first.kill()
    # Prometheus has started again, and knows no types yet.
    server.types, server.trouble = {}, lambda *_: None
    wait_for_the_present(rig)
    server.trouble, server.now = lambda *_: (401, "the token has expired"), server.now + 600
    until(lambda: second.metric("ingest_ready") == 0)
    server.trouble = lambda *_: None
    rows = wait_for_the_present(rig)
    assert [row["timestamp"] for row in rows] == list(range(start + 2, server.now - 2, 2))
    assert len({frozenset(row) for row in rows}) == 1
    assert second.ready().metric("ingest_prometheus_lag_seconds") > 0
    second.stop()


def test_it_reads_prometheus_while_it_waits_for_a_topic(rig):
    rig.sources.append(topic := f"{rig.name}.later")
    replica = rig.start(*rig.command("--history", "1m"))
    assert replica.wait_for("waiting for a source topic to be made")["missing"] == [topic]
    replica.wait_for("following")
    assert (replica.get("/healthz")[0], replica.get("/readyz")[0]) == (200, 503)
    topics.create(rig.admin, rig.settings, [topic], 1)
    rig.send(None, [b"kiln,host=kiln-7 temp_c=61.5 1797724800"], topic)
    replica.ready()
    rig.drain()
    assert {feed for feed, _ in rig.written()} == {"a", "kiln-7"}
    replica.stop()


def test_a_bad_query_stops_it_at_the_start(rig):
    rig.server.trouble = lambda *_: failure(400, "1:2: parse error")
    assert "parse error" in rig.start("ingest").refusal()


def times_by_feed(rig):
    times = {}
    for feed, row in rig.written():
        times.setdefault(feed, []).extend([row["timestamp"]] if "timestamp" in row else [])
    return times


def test_an_added_querys_history_holds_nothing_up_and_outlasts_a_kill(rig):
    server, began = rig.server, rig.server.now - 4

    def answer(asked, _):
        if "(y[" not in asked["query"]:
            return None
        if is_held and began - 3000 < int(asked["start"]) < began - 60:
            return 503, "a store is away"
        (series,) = server.matrix(asked)[1]["data"]["result"]
        return success({"result": [series | {"metric": {"__name__": "y", "instance": "b"}}]})

    server.trouble, is_held = answer, True
    first = rig.start("ingest", "--history", "1m")
    first.wait_for("following")
    first.stop()
    command = "ingest", "--query=x", "--query=y", "--history", "2h"
    second = rig.start(*command)
    second.wait_for("waiting for the history")
    server.now += 60
    wait_for_the_present(rig)
    assert 0 < len(times_by_feed(rig)["b"]) < 3600
    second.kill()
    is_held = False
    rig.start(*command).wait_for("filled in")
    server.now += 60
    wait_for_the_present(rig)
    assert times_by_feed(rig) == {
        "a": list(range(began - 58, began + 121, 2)),
        "b": list(range(began - 7198, began + 121, 2)),
    }


def test_a_change_of_queries_closes_no_page_and_new_series_get_their_history(rig, tmp_path):
    now = int(time.time()) // 5 * 5
    # They go on into the future, as if they were being scraped.
    times, history = range(now - 5 * 3600, now + 1800, 5), {}
    for shop in (Shop("web-1", (now - 600, now + 1800)), Shop("web-2"), Shop("web-3")):
        history |= shop.history(times)

    def incidents():
        return rig.output().get(("web-1", "Incident"), [])

    def ingest(*queries):
        return rig.start("ingest", "--history=1d", *(f"--query={each}" for each in queries))

    with prometheus(tmp_path, history) as server:
        rig.set(prometheus_url=server.url, prometheus_step="5s", consumer_silence_after=0)
        rig.create()
        rig.start()
        first = ingest('shop_requests_total{instance=~"web-[12]"}')
        first.wait_for("following")
        first.stop()
        rig.settle()
        page = [each for each in incidents() if each.alerted][-1]
        assert page.state != "resolved"
        second = ingest('shop_requests_total{instance!="web-2"}', 'shop_queue{instance="web-1"}')
        second.wait_for("filled in")
        filled = times_by_feed(rig)["web-3"][-1]
        until(lambda: times_by_feed(rig)["web-3"][-1] > filled)
        second.stop()
        rig.settle()
    assert "resolved" not in {each.state for each in incidents() if each.id == page.id}
    assert [(feed, row) for feed, row in rig.written() if "released" in row] == [
        ("web-2", {"released": ["shop_requests_total"]})
    ]
    found = times_by_feed(rig)
    assert found["web-1"] == found["web-1::added"] == found["web-3"]
    assert found["web-1"] == list(times[: len(found["web-1"])])
    assert not [key for key in rig.output() if key[1] == "Reject"]
