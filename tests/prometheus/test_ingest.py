"""`ingest` of Prometheus, on real Kafka."""

from contextlib import closing, suppress

import pytest

from tests.ingest.conftest import SourceRig
from tests.prometheus.servers import StandIn, failure, serving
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
