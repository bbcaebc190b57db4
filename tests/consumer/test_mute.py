"""Maintenance, by the settings and by `tracec mute`."""

import json

import pytest
from typer.testing import CliRunner

from tests.consumer.desk import Desk
from tests.feeds import alerts, grid_rows
from tracec.core.times.calendar import instant, rfc3339
from tracec.schemas import Mute, Settings, SettingsError
from tracec.schemas.rows import Row
from tracec.tools.cli import build

ROWS = list(grid_rows()[:2200])
ROWS[2040:2052] = [Row(each.time, (0.0, *each.values[1:])) for each in ROWS[2040:2052]]
FROM, UNTIL = ROWS[2030].time, ROWS[2070].time


def in_outage(messages):
    return {each.feed for each in alerts(messages) if FROM <= each.start.timestamp() < UNTIL}


def test_a_mute_that_is_gone_by_the_restore_still_holds_for_the_rows_that_it_covered():
    desk = Desk(Settings(mutes=(Mute(feeds="a*", start=instant(FROM), end=instant(UNTIL)),)))
    mutes = desk.settings.mutes
    desk.partition.set_mutes(())
    desk.send_all([(name, row) for name in ("a1", "b") for row in ROWS[:2000]])
    desk.partition.set_mutes(mutes)
    said = desk.send_all([(name, row) for name in ("a1", "b") for row in ROWS[2000:2100]])
    assert in_outage(said) == {"b"}
    learned = desk.feed("a1").judge.arrays()
    desk.settings = Settings()
    desk.restart()
    assert desk.feed("a1").judge.arrays() == learned
    assert desk.feed("a1").judge.policy.mutes == ()


def test_a_mute_by_command_comes_before_the_next_rows_and_outlasts_a_restart(rig):
    def mute(*arguments):
        done = rig.tracec("mute", *arguments)
        assert "no feed matches" not in done.stderr
        return list(map(json.loads, done.stdout.splitlines()))

    rig.set(topics_partitions=2)
    rig.send_all([(name, row) for name in ("a1", "b") for row in ROWS[:2000]])
    replica = rig.start().ready()
    rig.settle()
    span = "--from", rfc3339(FROM), "--until", rfc3339(UNTIL)
    (given,) = mute("--feeds", "a*", "--streams", "ND", *span, "--reason", "new meter")
    rig.send_all([(name, row) for name in ("a1", "b") for row in ROWS[2000:]])
    rig.settle()
    replica.stop()
    rig.start()
    rig.send("a2", ROWS)
    rig.settle()

    idle = rig.tracec("mute", "--feeds", "z", "--from", rfc3339(FROM), "--for", "9999w")
    assert "no feed matches 'z'" in idle.stderr
    running = json.loads(idle.stdout)
    assert mute("--list") == [given, running]
    assert (given["state"], running["state"], given["reason"]) == ("over", "active", "new meter")
    mute("--lift", given["id"])
    mute("--lift", running["id"])
    assert [(each["id"], each["state"]) for each in mute("--list")] == [(running["id"], "over")]
    rig.send("a3", ROWS)
    rig.settle()
    assert in_outage([each for held in rig.output().values() for each in held]) == {"b", "a3"}


def test_without_the_control_topic_run_starts_and_the_command_says_what_is_lacking(rig):
    rig.send("gb", ROWS[:10])
    rig.set(topics_create="false")
    replica = rig.start().ready()
    lack = replica.wait_for("mute and retire have no effect")["cause"]
    assert f"{rig.topic('state')}.control" in lack
    assert lack in rig.tracec("mute", "--for", "2h", status=1).stderr
    rig.settle()

    # Once the topic is there, the replica needs no restart.
    rig.set(topics_create="true")
    rig.tracec("retire", "gb")
    replica.wait_for("retired")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--for", "2"], "such as 90m"),
        (["--for", "0s"], "not after its start"),
        (["--for", "999999w"], "too long"),
        (["--until", "2099-01-01T00:00"], "with its offset"),
        (["--until", "2001-01-01T00:00Z"], "not after its start"),
        (["--for", "1h", "--feeds", ""], "empty pattern"),
        (["--for", "1h", "--reason", "a\nb"], "printable"),
        (["--feeds", "a"], "either --for or --until"),
        (["--for", "1h", "--list"], "give one of"),
        ([], "give one of"),
    ],
)
def test_a_mute_that_makes_no_sense_is_refused_with_the_cause(arguments, words, bootstrap):
    done = CliRunner().invoke(build(("mute",)), ["mute", "--bootstrap", bootstrap, *arguments])
    assert words in (str(done.exception) if type(done.exception) is SettingsError else done.output)
