"""`tracec snapshot`."""

import json

from tests.feeds import as_csv, grid_rows
from tests.support import scored, tracec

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


def test_a_feed_that_two_partitioners_have_split_must_be_chosen(rig):
    rig.set(topics_partitions=2)
    rig.send("gb", ROWS[:10], partition=0)
    rig.send("gb", ROWS[:20], partition=1)
    rig.consume()
    assert "partitions 0 and 1" in rig.tracec("snapshot", "show", status=1).stderr
    assert json.loads(rig.tracec("snapshot", "show", "--partition", 1).stdout)["rows"] == 20


def test_reading_is_allowed_beside_a_running_group_and_changing_is_not(rig, tmp_path):
    rig.send("a", ROWS[:1000])
    rig.send("b", ROWS[:20])
    replica = rig.start(profile="paper")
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
