"""The consumer in ordinary use."""

import math
import signal

import pytest

from tests.consumer.rig import by_feed
from tests.feeds import alerts, as_csv, grid_rows
from tests.support import PATIENCE, messages_in, scored, until
from tracec.consumer.kafka import clients
from tracec.consumer.kafka.workarounds import discard, require_delivered
from tracec.schemas import Reject
from tracec.schemas.rows import Row
from tracec.tools.synthetic import as_record

ROWS = grid_rows()


def tailed(rig, *options):
    return messages_in(rig.tracec("tail", "--from-start", "--exit-at-end", *options).stdout)


def test_four_years_of_real_rows_give_what_score_gives_despite_a_kill(rig, data):
    files = sorted((data / "neso").glob("*.csv"))
    rig.set(profile="paper", consumer_batch_rows=3000)
    rig.tracec("produce", *files)
    assert rig.start(fault=("SIGKILL", "all-sent", 6)).process.wait(PATIENCE) == -signal.SIGKILL
    assert 0 < rig.unread() < 70_000
    rig.consume()
    messages = tailed(rig)
    assert by_feed(messages) == by_feed(scored(*files, "--profile", "paper"))
    assert {"2019-07-21", "2019-12-08"} <= {str(alert.start.date()) for alert in alerts(messages)}


def test_any_telemetry_goes_through_and_windows_and_alerts_may_share_a_topic(rig, tmp_path):
    outage = list(ROWS[:3000])
    outage[2800:2812] = [Row(each.time, (0.0, *each.values[1:])) for each in outage[2800:2812]]
    (tmp_path / "a.csv").write_text(as_csv(outage, "abcde") + "2024-03-04 00:00,1,1e31,3,4,5")
    hint = rig.tracec("produce", tmp_path / "a.csv", "--feed", "pump").stderr
    assert "--streams" not in hint
    rig.set(feed_streams="a,b,c,d,e", topics_alerts=rig.topic("windows"))
    rig.consume()
    expected = scored(tmp_path / "a.csv", "--feed", "pump")
    (reject,) = [each for each in expected if isinstance(each, Reject)]
    expected.remove(reject)
    assert tailed(rig) == expected
    assert tailed(rig, "--alerts") == alerts(expected) != []
    assert [each.reason for each in tailed(rig, "--rejects")] == [reject.reason]
    assert tailed(rig, "--feed", "other") == []


def test_metrics_match_the_output_and_come_back_after_a_restart(rig):
    rig.send("gb", [*ROWS[:2000], ROWS[1990], b"{", ROWS[2005]])
    replica = rig.start().ready()
    rig.check()
    until(lambda: replica.metric("rows_received_total") == 2003)
    scores = rig.expected()["gb", "Window"]
    for alpha in (0.05, 0.02, 0.01):
        labels = {"feed": "gb", "alpha": str(alpha)}
        assert replica.metric("rank_observed_total", **labels) == sum(w.p <= alpha for w in scores)
        assert replica.metric("rank_expected_total", **labels) == alpha * len(scores)
    assert replica.metric("records_observed_total") == sum(w.rank == 1 for w in scores)
    harmonic = math.fsum(1 / (w.prior + 1) for w in scores)
    assert replica.metric("records_expected_total") == pytest.approx(harmonic)
    outcomes = [
        replica.metric("rows_total", outcome=o) for o in ("accepted", "repeated", "rejected")
    ]
    assert (outcomes, replica.metric("rows_waiting")) == ([2000, 1, 1], 1)
    assert replica.metric("window_p") == scores[-1].p
    assert [replica.get(path)[0] for path in ("/healthz", "/readyz", "/other")] == [200, 200, 404]

    def by_feed_series(of):
        return [s for s in of.samples() if "feed" in s.labels and "_age_" not in s.name]

    before = by_feed_series(replica)
    replica.stop()
    assert rig.members() == []
    again = rig.start().ready()
    assert by_feed_series(again) == before


def test_bad_records_go_to_the_rejects_and_stop_nothing(rig):
    rig.set(topics_partitions=2, consumer_max_feeds=1)
    good = as_record(ROWS[0])
    rig.send("gb", [*ROWS[:500], None, b"[", b'{"timestamp": 0, "ND": []}', *ROWS[500:1000]])
    replica = rig.start()
    rig.settle()
    for key in (None, b"\xff\xfe", "a" * 201, "a\nb", "second"):
        rig.send_all([(key, good)], rig.topic("rows"))
    rig.settle()
    output = rig.output()
    orphans = output.pop(("", "Reject"))
    assert output == rig.expected()
    assert [r.reason for r in output["gb", "Reject"]] == ["tombstone", "bad_json", "bad_value"]
    assert sorted(r.reason for r in orphans) == ["bad_key"] * 3 + ["no_key", "too_many_feeds"]
    assert {r.row for r in orphans} == {good.decode()}
    assert "scatter" in next(r.detail for r in orphans if r.reason == "no_key")
    replica.stop()
    assert rig.start().ready().metric("rows_total", feed="(other)", outcome="rejected") == 5


def test_rubbish_under_random_keys_locks_nothing_out_and_is_said_plainly(rig):
    rig.set(consumer_max_feeds=1)
    rig.send_all([(f"key-{n}", b'[{"values": [1]}]') for n in range(50)], rig.topic("rows"))
    replica = rig.start()
    assert replica.wait_for("every record is rejected, so nothing is watched")["detail"]
    until(lambda: replica.metric("rejecting_all"))
    assert replica.metric("feeds") == 0
    rig.send("gb", ROWS[:10])
    replica.wait_for("records are accepted again")
    until(lambda: not replica.metric("rejecting_all"))
    assert replica.metric("rows_received_total", feed="gb") == 10


def test_every_codec_is_read_and_rows_with_no_key_on_one_partition_are_gb(rig):
    rig.create()
    for number, codec in enumerate(("gzip", "snappy", "lz4", "zstd", None)):
        producer = clients.producer(rig.settings.kafka, compression_type=codec)
        records = list(map(as_record, ROWS[200 * number : 200 * number + 200]))
        require_delivered(producer, [producer.send(rig.topic("rows"), r) for r in records], 30)
        rig.sent["gb"] += records
        discard(producer)
    rig.consume()
    rig.check()


def test_a_header_whose_name_is_not_utf_8_stops_nothing(rig):
    class Latin1(str):
        def encode(self, *_):
            return super().encode("latin-1")

    rig.send("gb", ROWS[:900])
    rig.sent["gb"].append(record := as_record(ROWS[900]))
    rig.client("producer").send(rig.topic("rows"), record, b"gb", [(Latin1("é"), b"")])
    rig.send("gb", ROWS[901:1000])
    rig.start()
    rig.check()


def test_rows_of_an_aborted_transaction_are_never_scored(rig):
    rig.send("gb", ROWS[:900])
    rig.send_and_abort("rows", b"gb", [as_record(Row(r.time, (1.0,) * 5)) for r in ROWS[900:950]])
    rig.send("gb", ROWS[900:1000])
    rig.consume()
    rig.check()


def test_a_misspelt_stream_gets_its_nearest_match_in_the_log(rig):
    rig.send("gb", ROWS[:10])
    warning = rig.start(feed_streams="ND,TDS").wait_for(
        "the first record lacks some of feed.streams"
    )
    assert warning["found"] == ["no 'TDS'; did you mean 'TSD'?"]


def test_a_feeds_name_stays_text_in_labels_and_logs(rig):
    name = 'a"b\\c} <i>é/0'
    rig.send(name, [*ROWS[:1000], b"x"])
    rig.consume()
    replica = rig.start().ready()
    assert replica.metric("rows_received_total", feed=name) == 1001
    assert rig.replicas[0].events("rejected")[0]["feed"] == name
    rig.check()


def test_missing_topics_are_made_to_match_the_input(rig):
    assert "there is no topic" in rig.start("run", "--no-create-topics").refusal()
    rig.admin.create_topics({rig.topic("rows"): {"num_partitions": 3}}, wait_for_metadata=True)
    rig.start().ready()
    assert len(rig.admin.describe_topics([rig.topic("state")])[0]["partitions"]) == 3


def test_a_broker_that_has_not_yet_heard_of_a_topic_is_asked_again(rig, monkeypatch):
    rows = rig.create()
    stale = {"describe_topics": [], "describe_configs": {"topic": {}}}
    for method, answer in stale.items():
        answers, real = [answer] * 2, getattr(rig.admin, method)
        monkeypatch.setattr(
            rig.admin, method, lambda *a, late=answers, real=real: late.pop() if late else real(*a)
        )
    rig.set(topics_create="false")
    assert rig.create() == rows


@pytest.mark.parametrize(
    ("which", "options", "words"),
    [
        ("state", {"configs": {"cleanup.policy": "compact,delete"}}, "set cleanup.policy=compact"),
        ("rows", {"configs": {"cleanup.policy": "compact"}}, "set cleanup.policy=delete"),
        ("windows", {"configs": {"max.message.bytes": "1000"}}, "needs max.message.bytes"),
        ("state", {"num_partitions": 2, "configs": {"cleanup.policy": "compact"}}, "must match"),
    ],
)
def test_what_is_wrong_with_an_existing_topic_is_said(rig, which, options, words):
    rig.admin.create_topics({rig.topic(which): options}, wait_for_metadata=True)
    assert words in rig.start().refusal()


def test_a_metrics_port_in_use_is_said(rig):
    port = rig.start().wait_for("serving metrics")["url"].split(":")[2].split("/")[0]
    assert "choose another --metrics-port" in rig.start(metrics_port=port).refusal()
