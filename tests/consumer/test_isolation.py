"""No feed can stop the rest, and what has died gives way."""

import time

import numpy as np
import pytest

from tests.consumer.crash import ILL_FATED, period_or_error
from tests.consumer.desk import Desk, reading
from tests.consumer.test_silence import HOUR, silences
from tests.feeds import START, alerts, incidents, windows
from tests.support import until
from tracec.consumer.run import feed_batch
from tracec.consumer.run.capacity import LEAST_WIDTH, VALUES_PER_ROW
from tracec.consumer.run.metrics import RunMetrics
from tracec.consumer.run.state import store
from tracec.core.feed import Feed
from tracec.core.rows.resampling import FILL_PER_RECORD, MOST_SAVED
from tracec.core.times import cadence
from tracec.core.times.calendar import DAY
from tracec.schemas import Reject, Settings
from tracec.schemas.rows import Tick
from tracec.schemas.service import ConsumerSettings
from tracec.tools.files.reader import datasets, only_feed


def flows(times, seed=0):
    noise = np.random.default_rng(seed).normal(size=len(times))
    return [reading(t, flow=100 + round(float(v), 2)) for t, v in zip(times, noise, strict=True)]


def minutes(count, start=START):
    return flows(range(start, start + 60 * count, 60))


def of(name, messages):
    return [each for each in messages if each.feed == name]


def fail_for_bad(monkeypatch, owner, method):
    """The error comes after the work, which leaves the feed ahead of what is stored."""
    original = getattr(owner, method)

    def failing(self, *arguments):
        result = original(self, *arguments)
        feed = result if method == "resume" else self
        if feed.name == "bad":
            raise ZeroDivisionError("half an emoji: \ud83d")
        return result

    if method == "resume":
        monkeypatch.setattr(owner, method, lambda state: failing(state))
    else:
        monkeypatch.setattr(owner, method, failing)


@pytest.mark.parametrize("method", ["push", "snapshot", "tick", "status", "resume", "configure"])
def test_an_error_in_any_of_a_feeds_work_costs_the_others_nothing(monkeypatch, method):
    names, rows = ["bad", *"abcdefgh"], minutes(900)

    def go_on(desk):
        said = desk.send_all([(name, row) for row in rows[302:800] for name in names], now=START)
        said += desk.commit(desk.partition.tick(dict.fromkeys(names, Tick("judged", START))))
        RunMetrics(10).statuses.hold(desk.partition)
        said += desk.restart() if method in ("resume", "configure") else []
        return said + desk.send_all([(name, row) for row in rows[800:] for name in names])

    sound, desk = Desk(), Desk()
    for each in (sound, desk):
        for part in (rows[:300], rows[300:301], rows[301:302]):
            each.send_all([(name, row) for row in part for name in names], now=START)
    expected = go_on(sound)
    with monkeypatch.context() as patch:
        fail_for_bad(patch, Feed, method)
        said = go_on(desk)
    assert [m for m in said if m.feed != "bad"] == [m for m in expected if m.feed != "bad"] != []
    assert [name for step in desk.steps for name, _ in step.failed] == ["bad"]
    rejects = [each for each in said if type(each) is Reject]
    assert {each.feed for each in rejects} == {"bad"}
    assert "ZeroDivisionError" in rejects[0].detail
    assert "`tracec retire -- bad`" in rejects[0].detail

    # Each record is in the stored feed or in a reject, and a restart takes the feed up again.
    desk.restart()
    assert desk.feed("bad").tally.received + sum(bool(each.row) for each in rejects) == len(rows)
    assert windows(desk.send("bad", minutes(40, START + DAY), now=START + DAY))


def test_a_feed_that_is_set_aside_resolves_what_it_had_open_when_it_is_retired(monkeypatch):
    desk = Desk(Settings(consumer=ConsumerSettings(silence_after=60)))
    desk.send("bad", minutes(20), now=START + 1200)
    (opened,) = incidents(desk.look(START + 2000))
    with monkeypatch.context() as patch:
        fail_for_bad(patch, Feed, "push")
        assert incidents(desk.send("bad", minutes(1, START + 2040), now=START + 2040)) == []
    assert desk.look(START + DAY) == []
    (ended,) = desk.commit(desk.partition.tick({"bad": Tick("retired", START + DAY)}))
    assert (ended.id, ended.resolution) == (opened.id, "retired")
    assert (list(desk.state), desk.partition.aside) == ([b"checkpoint"], {})


def test_a_feed_whose_journal_cannot_be_replayed_keeps_its_state(monkeypatch):
    desk = Desk()
    for row in minutes(20):
        desk.send("bad", [row])
    with monkeypatch.context() as patch:
        patch.setattr(store, "replay", lambda *_: 1 / 0)
        (reject,) = desk.restart()
    assert (reject.feed, reject.row) == ("bad", "")
    desk.restart()
    assert (desk.feed("bad").tally.received, desk.partition.aside) == (20, {})


def test_a_message_that_kafka_would_refuse_is_its_feeds_fault(monkeypatch):
    monkeypatch.setattr(feed_batch, "RECORD_BYTES", 100)
    desk = Desk()
    desk.send("good", minutes(5))
    assert "too large for Kafka" in desk.send("bad", minutes(400))[0].detail
    assert list(desk.partition.aside) == ["bad"]
    desk.restart()


def test_a_feed_that_fails_in_its_first_batch_is_stored_blank(monkeypatch):
    monkeypatch.setattr(cadence, "period_of", period_or_error)
    desk = Desk()
    assert len(desk.send("bad", flows(range(START, START + 20 * ILL_FATED, ILL_FATED)))) == 20
    desk.require_restores()
    assert desk.feed("bad").tally.received == 0


def test_one_of_nesos_rows_with_a_wild_date_is_a_stray_in_a_feed_of_other_streams():
    desk = Desk()
    desk.send("mixed", minutes(20), now=START)
    (reject,) = desk.send("mixed", [reading(START + 99 * DAY, ND=1)], now=START)
    assert (reject.reason, '"ND":1' in reject.row) == ("stray", True)


def slowing(start=START, hours=672, quick=40):
    return [*range(start, start + quick), *range(start + HOUR, start + (hours + 1) * HOUR, HOUR)]


@pytest.mark.parametrize("quick", [40, 4000])
def test_a_feeds_cost_follows_its_records_and_its_pauses_are_no_fault(quick):
    desk, times = Desk(), sorted(set(slowing(quick=quick)))
    said = desk.send("slow", flows(times), now=times[-1])
    assert desk.feed("slow").intake.rows <= (FILL_PER_RECORD + 1) * len(times)
    assert desk.feed("slow").intake.rows <= quick + MOST_SAVED + 4 * 672
    assert [each for each in alerts(said) if each.end.timestamp() > START + DAY] == []
    assert "gap" not in {each.kind for each in incidents(said) if each.at.timestamp() > START + DAY}
    # One that has little to lose takes the period that `score` would.
    assert desk.feed("slow").shape.period == (HOUR if quick == 40 else 1)
    desk.require_restores()
    # An outage is still one.
    later = flows(range(times[-1] + DAY, times[-1] + DAY + 12 * HOUR, HOUR))
    assert "gap" in {
        each.kind for each in incidents(desk.send("slow", later, now=START + 99 * DAY))
    }


def test_a_feed_that_takes_a_longer_period_does_so_whatever_its_batches():
    rows, whole, single = flows(slowing(hours=90)), Desk(), Desk()
    said = []
    for number, row in enumerate(rows):
        said += single.send("slow", [row], now=START + 99 * HOUR)
        if 40 < number < 60:
            single.require_restores()
    assert said == whole.send("slow", rows, now=START + 99 * HOUR) != []


def test_score_says_when_run_would_begin_with_another_period(tmp_path):
    (path := tmp_path / "slow.csv").write_text(
        "timestamp,flow\n" + "".join(f"{at},{at % 7}\n" for at in slowing())
    )
    notes = []
    assert only_feed(datasets([path], Settings(), notes.append)).shape.period == HOUR
    assert "`run` would begin with the period PT1S, from the first rows, and not PT1H" in notes[-1]


def test_a_transaction_ends_when_rows_that_are_filled_in_have_used_it_up():
    times = [*range(START, START + 40), *range(START + 60, START + 60 * 200, 60)]
    pairs = [(name, row) for row in flows(times) for name in "abc"]
    whole, cut = Desk(), Desk(Settings(consumer=ConsumerSettings(batch_rows=len(pairs))))
    expected, said = whole.send_all(pairs, now=times[-1]), cut.send_all(pairs, now=times[-1])
    assert all(of(name, said) == of(name, expected) != [] for name in "abc")
    assert len(whole.steps) == 1
    rows = sum(cut.feed(name).intake.rows for name in "abc")
    assert len(cut.steps) >= rows // (len(pairs) * VALUES_PER_ROW // LEAST_WIDTH + 200) > 5


def live(desk, name, start, history):
    """A feed with so many minutes of rows, the last of which come live. Gives when it ends."""
    rows = minutes(history, start)
    desk.send(name, rows[:-8], now=start + 60 * (history - 9))
    for minute in range(history - 8, history):
        desk.send(name, [rows[minute]], now=start + 60 * minute)
    return start + 60 * history


def test_a_feed_that_lived_an_hour_ends_quietly_and_is_forgotten_after_a_day():
    desk = Desk()
    end = live(desk, "job", START, 62)
    assert (desk.feed("job").status().tally.received, incidents(desk.look(end + 600))) == (62, [])
    desk.require_restores()
    assert desk.look(end + DAY - 100) == []
    assert list(desk.partition.feeds) == ["job"]
    assert incidents(desk.look(end + DAY + 100)) == []
    assert sorted(desk.state) == [b"checkpoint", b"settings"]


def test_a_young_feed_that_returns_keeps_its_past_and_comes_to_be_relied_on():
    desk = Desk()
    end = live(desk, "host", START, 200)
    assert silences(desk.look(end + 400)) == []
    end = live(desk, "host", end + 420, 200)
    assert silences(desk.look(end + 400)) == ["opened"]


@pytest.mark.parametrize(
    ("old", "new", "paged"),
    [
        (["web-7d9f8b6c5-x2k4p"], ["web-5c4b7f9d8-q9zzt"], 0),
        (["web-7d9f8b6c5-x2k4p"], ["api-5c4b7f9d8-q9zzt"], 1),
        (["web-7d9f8b6c5-x2k4p", "web-7d9f8b6c5-mm8rw"], ["web-5c4b7f9d8-q9zzt"], 2),
        (["db-1"], ["db-2"], 1),
    ],
)
def test_a_feed_that_is_replaced_ends_quietly(old, new, paged):
    desk = Desk()
    (end,) = {live(desk, name, START, 400) for name in old}
    (now,) = {live(desk, name, end - 120, 10) for name in new}
    assert len(silences(desk.look(now))) == paged


def test_a_silence_ends_when_a_successor_comes_late():
    desk = Desk()
    end = live(desk, "ip-10-0-0-1", START, 400)
    assert silences(desk.look(end + 300)) == ["opened"]
    (ended,) = incidents(desk.look(live(desk, "ip-10-0-7-9", end + 360, 10)))
    assert (ended.feed, ended.resolution) == ("ip-10-0-0-1", "retired")


def test_at_the_bound_the_longest_dead_gives_way_and_the_living_never():
    desk = Desk(Settings(consumer=ConsumerSettings(max_feeds=3)))
    pods = [(f"pod-{n}", row) for n in range(20) for row in minutes(60, START + n * HOUR)]
    now = START + 20 * HOUR
    assert [each for each in desk.send_all(pods, now=now) if type(each) is Reject] == []
    assert list(desk.partition.feeds) == ["pod-17", "pod-18", "pod-19"]
    desk.restart()
    said = desk.send_all([(name, minutes(1, now)[0]) for name in "abc"], now=now)
    assert [(each.reason, each.detail[:3]) for each in said] == [("too_many_feeds", "'c'")]
    assert sorted(desk.partition.feeds) == ["a", "b", "pod-19"]
    desk.require_restores()


def test_an_outage_or_a_wild_date_costs_an_old_feed_no_place_and_death_resolves_its_page():
    desk = Desk(Settings(consumer=ConsumerSettings(max_feeds=1)))
    end = live(desk, "db", START, 2000)
    assert silences(desk.look(end + HOUR)) == ["opened"]
    for at in (end + HOUR, end + 900 * DAY):
        assert desk.send("new", minutes(1, at), now=end + HOUR)[0].reason == "too_many_feeds"
    (ended,) = incidents(desk.send("new", minutes(1, end + DAY), now=end + DAY))
    assert (ended.feed, ended.resolution, list(desk.partition.feeds)) == ("db", "retired", ["new"])


def _one_fails_and_one_is_costly(rig):
    rig.set(consumer_batch_rows=300)
    costly = [*range(START, START + 40), *range(START + 60, START + 60 * 100, 60)]
    rig.send_all(
        pair
        for rows in zip(minutes(139), flows(costly), strict=True)
        for pair in zip(("good", "costly"), rows, strict=True)
    )
    rig.send("slow", flows(slowing(START - 30 * DAY)))
    rig.send("bad", flows(range(START, START + 20 * ILL_FATED, ILL_FATED)))
    rig.send("good", minutes(400)[139:])
    replica = rig.start(fault=("raise", "period", 0))
    failed = replica.wait_for("a feed failed")
    assert (failed["feed"], "tracec retire -- bad" in failed["detail"]) == ("bad", True)
    rig.settle()
    until(lambda: replica.metric("feed_set_aside", feed="bad"))
    assert replica.metric("scorer_interpreted") == 0
    assert replica.metric("process_resident_memory_bytes") < 400e6
    del rig.sent["bad"]
    output = rig.output()
    assert len(output.pop(("bad", "Reject"))) == 20
    assert output == rig.expected()
    rig.tracec("retire", "bad")
    replica.wait_for("retired")
    assert replica.metric("feed_set_aside") == 0


def _pods_give_way(rig):
    rig.set(consumer_max_feeds=3, topics_partitions=1)
    rig.send_all((f"pod-{n}", row) for n in range(5) for row in minutes(12, START + n * HOUR))
    rig.send("db", minutes(1, START + DAY))
    # Too few rows to be scored, so it does not matter that the scorer is slow.
    rig.env["NUMBA_DISABLE_JIT"] = "1"
    replica = rig.start()
    gone = replica.wait_for("a dead feed gave way", 3)
    assert (gone["feed"], gone["to"]) == ("pod-2", "db")
    assert (replica.metric("feeds"), replica.metric("scorer_interpreted")) == (3, 1)
    assert "NUMBA" in replica.wait_for("the scorer runs as Python, many times slower")["cause"]
    assert rig.output() == {}


def _a_pod_ends_quietly(rig):
    """Their pace comes from a Desk, since to learn it and to be overdue takes most of a minute."""
    desk = Desk(rig.settings, topic_id=rig.create().id)
    ended = int(time.time()) // 60 * 60 - 600
    for name, history in (("job", 60), ("db", 400)):
        live(desk, name, ended - 60 * history, history)
    for stored in desk.partition.feeds.values():
        stored.needs_snapshot = True
    desk.partition.offset = 0
    rig.send_all(desk.partition.renew().changes, rig.topic("state"))
    replica = rig.start(fault=("skip", "grace", 0))
    assert replica.wait_for("a feed has ended")["feed"] == "job"
    assert [key for key in rig.output() if key[1] == "Incident"] == [("db", "Incident")]


def test_a_running_replica_keeps_its_feeds_apart(side_by_side):
    cases = [_one_fails_and_one_is_costly, _pods_give_way, _a_pod_ends_quietly]
    side_by_side(lambda rig, case: case(rig), cases)
