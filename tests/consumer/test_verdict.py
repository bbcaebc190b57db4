"""Verdicts, from the command to the feed."""

import json
import time

import pytest
from typer.testing import CliRunner

from tests.consumer.desk import Desk
from tests.feeds import grid_rows, incidents
from tests.notify.receivers import incident
from tests.support import until
from tracec.consumer.kafka import topics
from tracec.consumer.run import control, incident_topic, orders
from tracec.consumer.run.state.records import seal
from tracec.schemas import Settings, SettingsError, Verdict
from tracec.schemas.rows import Row
from tracec.schemas.store import VerdictOrder
from tracec.tools.cli import build

ROWS = list(grid_rows()[:2064])
ROWS[2040:] = [Row(each.time, (0.0, *each.values[1:])) for each in ROWS[2040:]]


def verdict_on(name, word="harmless"):
    return Verdict(incident=name, word=word, feed=name.split("/")[0], kind="fall", streams=("ND",))


def troubled(*names):
    desk = Desk()
    for rows in (ROWS[:2000], ROWS[2000:]):
        desk.send_all([(name, row) for name in names for row in rows])
    return desk, [desk.feed(name).status().incidents[-1].id for name in names]


def test_only_a_harmless_verdict_closes_an_incident_and_the_journal_keeps_that():
    desk, (a, b, _) = troubled("a", "b", "c")
    verdicts = verdict_on(a), verdict_on(b, "real"), verdict_on("gone/incident/x")
    (closed,) = desk.judge(verdicts, now=ROWS[-1].time)
    assert (closed.id, closed.state, closed.resolution) == (a, "resolved", "accepted")
    assert desk.judge(verdicts) == []
    desk.settings = Settings(verdicts=verdicts)
    desk.require_restores()
    assert desk.judge(verdicts) == []
    assert [len(desk.feed(name).judge.policy.verdicts) for name in "abc"] == [1, 1, 0]
    desk.judge(())
    assert desk.feed("a").judge.policy.verdicts == ()


def test_verdicts_that_one_transaction_cannot_hold_are_obeyed_in_the_next():
    desk, names = troubled("a", "b")
    verdicts = tuple(map(verdict_on, names))
    closed = [desk.judge(verdicts, records=1) for _ in range(3)]
    assert sorted(each.id for (each,) in closed[:2]) == names
    assert closed[2] == []


def test_a_verdict_by_command_closes_a_silent_feeds_incident_and_outlasts_a_restart(rig):
    def verdict(*arguments):
        return list(map(json.loads, rig.tracec("verdict", *arguments).stdout.splitlines()))

    def said(feed):
        return rig.output()[feed, "Incident"]

    rig.send_all([(name, row) for name in "ab" for row in ROWS])
    replica = rig.start().ready()
    rig.settle()
    a, b = said("a")[-1], said("b")[-1]
    done = rig.tracec("verdict", a.id, "harmless")
    given = json.loads(done.stdout)
    assert (given["kind"], given["streams"], given["word"]) == (a.kind, a.streams, "harmless")
    assert "it is closed" in done.stderr
    assert [each.id for each in said("a") if each.resolution == "accepted"] == [a.id]

    replica.stop()
    with control.commanding(rig.settings) as (_, held):
        orders.give_verdicts(held, [b], "harmless")
    rig.start()
    until(lambda: said("b")[-1].resolution == "accepted")
    assert said("a")[-1].state == "resolved" != said("a")[-2].state

    (real,) = verdict(a.id, "real")
    verdict(b.id, "--take-back")
    assert verdict("--list") == [real]
    assert "no verdict" in rig.tracec("verdict", b.id, "--take-back", status=1).stderr


def test_a_page_is_closed_though_run_does_not_know_its_incident(rig):
    rig.create()
    name = "a/incident/b/incident/2024-01-01T00:00:00Z/fall"
    assert "--force" in rig.tracec("verdict", name, "harmless", status=1).stderr
    rig.tracec("verdict", name, "harmless", "--force")
    desk = Desk()
    forgotten = incidents(desk.send("c", ROWS))[-1]
    assert not incident_topic.see_closed(rig.admin, rig.settings, forgotten, seconds=0)
    assert incident_topic.see_closed(rig.admin, rig.settings, forgotten, seconds=0)
    assert {(feed, m.id, m.state) for (feed, _), (m,) in rig.output().items()} == {
        ("a/incident/b", name, "resolved"),
        ("c", forgotten.id, "resolved"),
    }
    with pytest.raises(SettingsError, match="FEED/incident/TIME/KIND"):
        incident_topic.stand_in("a/incident/yesterday/fall")


def test_a_verdict_is_refused_where_it_would_expire_unnoticed(rig):
    name = control.control_topic(rig.settings)
    topics.create(rig.admin, rig.settings, [name], 1, {"cleanup.policy": "delete"})
    rig.create()
    incident_topic.publish(rig.settings, [fault := incident("a", id="a/incident/x")])
    assert "cleanup.policy=compact" in rig.tracec("verdict", fault.id, "real", status=1).stderr


def test_verdicts_lapse_with_age_and_number_and_the_next_order_deletes_them(rig, monkeypatch):
    monkeypatch.setattr(control, "VERDICTS_PER_FEED", 2)
    monkeypatch.setattr(control, "MOST_VERDICTS", 4)
    rig.create()
    days = {"a/1": 0, "b/1": 0, "old/1": 367, "c/1": 0, "c/2": 0, "c/3": 0, "d/1": 360}
    with control.commanding(rig.settings) as (_, held):
        for name, age in days.items():
            order = VerdictOrder(verdict_on(name), time.time() - age * 86_400)
            held.write([(f"verdict/{name}".encode(), seal(order))])
        held.read()
        assert [each.incident for each in held.all_verdicts()] == ["b/1", "c/2", "c/3", "d/1"]
        orders.take_back(held, ["d/1"])
        assert list(held.verdicts) == ["b/1", "c/2", "c/3"]


@pytest.mark.parametrize(
    "arguments",
    [[], ["x"], ["x", "fine"], ["x", "--list"], ["--take-back"], ["x", "real", "--list"]],
)
def test_a_verdict_that_makes_no_sense_is_refused(arguments, bootstrap):
    done = CliRunner().invoke(
        build(("verdict",)), ["verdict", "--bootstrap", bootstrap, *arguments]
    )
    assert done.exit_code == 2
    assert ("'harmless', 'real'" if "fine" in arguments else "give one of") in done.output
