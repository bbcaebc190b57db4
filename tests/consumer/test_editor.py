"""`tracec snapshot`."""

import json

from tests.feeds import PROFILES, as_csv, grid_rows, settings_of
from tests.support import scored, tracec, until
from tracec.consumer.kafka.topics import usual_partition
from tracec.core.feed import Feed
from tracec.schemas.rows import Row

ROWS = grid_rows()


def listed(rig):
    lines = map(json.loads, rig.tracec("snapshot", "list").stdout.splitlines())
    return {line["feed"]: line["rows"] for line in lines}


def test_a_feed_warmed_up_from_history_goes_on_through_kafka(rig, tmp_path):
    rig.set(topics_partitions=3)
    (tmp_path / "old.csv").write_text(as_csv(ROWS[:2000]))
    (tmp_path / "new.csv").write_text(as_csv(ROWS[2000:2200]))
    tracec("score", tmp_path / "old.csv", "--save-state", tmp_path / "state")
    rig.tracec("snapshot", "import", tmp_path / "state", "--feed", "x")
    assert (
        "--replace"
        in rig.tracec("snapshot", "import", tmp_path / "state", "--feed", "x", status=1).stderr
    )
    rig.tracec("snapshot", "import", tmp_path / "state", "--feed", "x", "--replace")
    rig.send("x", ROWS[2000:2200])
    rig.consume()
    expected = scored(tmp_path / "new.csv", "--load-state", tmp_path / "state", "--feed", "x")
    assert rig.output()["x", "Window"] == [m for m in expected if hasattr(m, "decision")] != []

    tracec("score", tmp_path / "old.csv", "--profile", "paper", "--save-state", tmp_path / "other")
    assert "other settings" in rig.tracec("snapshot", "import", tmp_path / "other", status=1).stderr
    assert "no snapshot" in rig.tracec("snapshot", "import", tmp_path / "old.csv", status=1).stderr
    assert listed(rig) == {"x": 2200}


def test_an_import_that_run_would_refuse_is_refused(rig, tmp_path):
    for profile in PROFILES:
        feed = Feed(profile, settings_of(profile))
        feed.push(ROWS[:100])
        (tmp_path / profile).write_bytes(feed.snapshot())
    refused = rig.tracec("snapshot", "import", tmp_path / "paper", status=1).stderr
    assert "`run` would refuse feed 'paper'" in refused
    rig.tracec("snapshot", "import", tmp_path / "paper", "--profile", "paper")
    rig.consume(profile="paper")
    # With no settings of its own, it goes by those that `run` last had.
    assert "profile was" in rig.tracec("snapshot", "import", tmp_path / "live", status=1).stderr
    rig.tracec("snapshot", "import", tmp_path / "paper", "--feed", "twin")
    assert listed(rig) == {"paper": 100, "twin": 100}


def test_a_feed_that_two_partitioners_split_is_named_by_a_replica_that_has_half(rig):
    rig.set(topics_partitions=2)
    replicas = rig.start(), rig.start()
    until(lambda: all(sum(s.name == "tracec_feeds" for s in r.samples()) == 1 for r in replicas))
    usual = usual_partition("gb", 2)
    rig.send("gb", ROWS[:10], partition=1 - usual)
    rig.send("gb", ROWS[:20], partition=usual)
    # Another hash is no fault, if all of a feed's producers use it.
    rig.send("whole", ROWS[:5], partition=1 - usual_partition("whole", 2))
    owner = until(lambda: [each for each in replicas if each.metric("feed_split")])[0]
    event = owner.wait_for("a feed is split")
    assert (event["feed"], event["partitions"], "kcat" in event["cause"]) == ("gb", [0, 1], True)
    rig.settle()
    assert sum(each.metric("feed_split", feed="whole") for each in replicas) == 0
    for replica in replicas:
        replica.stop()
    assert "different hashes" in rig.tracec("snapshot", "list").stderr
    assert "partitions 0 and 1" in rig.tracec("snapshot", "show", status=1).stderr
    rig.tracec("snapshot", "reset", "gb", "--partition", 1 - usual)
    assert listed(rig) == {"gb": 20, "whole": 5}


def test_a_reset_resolves_the_incidents_of_the_feeds_that_it_forgets(rig):
    rig.send("gb", [*ROWS[:2000], *(Row(r.time, (0.0, *r.values[1:])) for r in ROWS[2000:2012])])
    rig.consume()
    rig.tracec("snapshot", "reset", "gb")
    latest = {each.id: each for each in rig.output()["gb", "Incident"]}
    assert {each.state for each in latest.values()} == {"resolved"}
    assert "retired" in {each.resolution for each in latest.values()}


def test_reading_is_allowed_beside_a_running_group_and_changing_is_not(rig, tmp_path):
    rig.send("a", ROWS[:1000])
    rig.send("b", ROWS[:20])
    # Not so short a session that a busy machine could make it join again.
    replica = rig.start(profile="paper", consumer_session_timeout=30)
    rig.settle()
    assert listed(rig) == {"a": 1000, "b": 20}
    shown = json.loads(rig.tracec("snapshot", "show", "b").stdout)
    assert (shown["settings"]["profile"], shown["status"]["tally"]["accepted"]) == ("paper", 20)
    rig.tracec("snapshot", "export", "a", "--out", tmp_path / "a")
    joins = replica.events("assigned")
    for change in (["reset", "a"], ["import", tmp_path / "a", "--replace"]):
        assert "is running" in rig.tracec("snapshot", *change, status=1).stderr
    assert replica.events("assigned") == joins
    replica.stop()

    assert "no state for 'c'" in rig.tracec("snapshot", "reset", "a", "c", status=1).stderr
    assert "--all" in rig.tracec("snapshot", "reset", status=2).stderr
    assert listed(rig) == {"a": 1000, "b": 20}
    rig.tracec("snapshot", "reset", "a")
    rig.send("a", ROWS[1000:1010])
    rig.consume(profile="paper")
    assert listed(rig) == {"a": 10, "b": 20}
