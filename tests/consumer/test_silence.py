"""Silence by the clock, and retiring. The clock is a number here, but for the last test."""

import json
import time

import numpy as np
import pytest

from tests.consumer.desk import Desk, reading
from tests.feeds import START, alerts, grid_rows, incidents, windows
from tests.support import until
from tracec.consumer.run.arrivals import ReadTime, note_arrival, silence_limit
from tracec.consumer.run.watermarks import Watermark, Watermarks
from tracec.core.times.calendar import DAY, instant
from tracec.schemas import FeedSettings, Mute, Settings
from tracec.schemas.policy import Verdict
from tracec.schemas.service import ConsumerSettings
from tracec.schemas.store import Arrivals

HOUR = 3600


def false_alarms(arrivals, period, known=None):
    """The times of arrivals, each (now, time of its last row), that came after being overdue."""
    known, late = known or Arrivals(), []
    for now, row in arrivals:
        if now - known.last > silence_limit(known, period, None):
            late.append(now)
        note_arrival(known, ReadTime(now, 1), row, period)
    return late, silence_limit(known, period, None)


def steady(times):
    return [(START + at + 2, START + at) for at in times]


@pytest.mark.parametrize(("period", "most"), [(1, 34), (10, 65), (60, 230), (1800, 5800)])
def test_a_steady_feed_is_overdue_in_a_few_periods_but_not_for_one_lost_row(period, most):
    late, allowed = false_alarms(steady(period * n for n in range(60) if n != 50), period)
    assert late == []
    assert 2 * period < false_alarms(steady(range(0, 60 * period, period)), period)[1] < most
    assert allowed < 2 * most


def test_a_daily_batch_is_not_silence_until_days_are_missed():
    # Each comes in several polls, at a time that varies by hours, and the first is all of history.
    jitter = np.random.default_rng(0).uniform(0, 5 * HOUR, 60)
    batches = [
        (START + day * DAY + jitter[day] + poll, START + day * DAY - (2 - poll) * 8 * HOUR)
        for day in range(60)
        for poll in range(3)
    ]
    late, allowed = false_alarms([(START - 1, START - 900 * DAY), *batches], 1800)
    assert late == []
    assert 2 * DAY < allowed < 3 * DAY


@pytest.mark.parametrize(
    ("pace", "age"), [(1000, 0), (5, 0), (1, 400 * DAY)], ids=["fast", "brisk", "old"]
)
def test_a_replay_of_history_never_becomes_overdue(pace, age):
    arrivals = [(START + age + 60 * (n - 500) / pace, START + 60 * (n - 500)) for n in range(500)]
    assert false_alarms(arrivals, 60) == ([], np.inf)


def test_one_outage_teaches_nothing_and_nights_are_learned():
    outage = steady(n for n in range(0, 9 * HOUR, 60) if not HOUR < n < 8 * HOUR)
    late, allowed = false_alarms(outage, 60)
    assert (len(late), allowed < 240) == (1, True)
    days = steady(n for n in range(0, 30 * DAY, 300) if n % DAY < 9 * HOUR)
    assert [(at - START) // DAY for at in false_alarms(days, 300)[0]] == [1, 2, 3]


def test_readings_sent_only_on_change_are_seldom_called_silent():
    random = np.random.default_rng(0)
    feeds = [steady(np.cumsum(random.exponential(300, 2000))) for _ in range(20)]
    assert sum(len(false_alarms(each, 60)[0]) for each in feeds) <= 8


def test_a_gap_that_was_the_consumers_own_is_not_learned():
    known = Arrivals()
    _, before = false_alarms(steady(range(0, HOUR, 60)), 60, known)
    for hour in range(2, 6):
        note_arrival(known, ReadTime(START + hour * HOUR), START + hour * HOUR, 60)
    assert silence_limit(known, 60, None) == before


def test_the_watermark_waits_for_a_backlog_and_a_stall_is_a_break():
    now, ends = [100.0], {0: 50, 1: 0}
    watermarks = Watermarks(lambda: ends, lambda: now[0])
    assert watermarks.advance({0: 0, 1: 0}) == {1: Watermark(100, 100)}
    now[0], ends[0] = 110, 80
    assert watermarks.advance({0: 49, 1: 0}) == {1: Watermark(110, 100)}
    assert [watermarks.read_time(number).lateness for number in (0, 1)] == [np.inf, 0]
    now[0] = 111
    assert watermarks.advance({0: 50, 1: 0}) == {0: Watermark(100, 100)}
    now[0] = 500
    assert watermarks.advance({0: 80, 1: 0}) == {0: Watermark(500, 500), 1: Watermark(500, 500)}


def flow(minute, value=None):
    noise = np.random.default_rng(minute).normal()
    return reading(START + 60 * minute, flow=100 + noise if value is None else value)


def pump(minutes=600, **settings):
    """A feed with some history, whose last rows came live. Gives the time of the last."""
    feed = FeedSettings(streams=("flow",), period="PT1M", seasonality="none")
    desk = Desk(Settings(feed=feed, **settings))
    desk.send("pump", map(flow, range(minutes - 10)), now=START + 60 * (minutes - 11))
    for minute in range(minutes - 10, minutes):
        desk.send("pump", [flow(minute)], now=START + 60 * minute)
    return desk, START + 60 * (minutes - 1)


def silences(messages):
    return [each.state for each in incidents(messages) if each.kind == "silence"]


def test_what_waits_behind_a_lost_row_is_scored_and_the_next_row_ends_the_silence():
    desk, now = pump(2000)
    assert desk.send("pump", [flow(n, 0) for n in range(2001, 2008)], now=now + 60) == []
    assert desk.look(now + 180) == []
    said = desk.look(now + 400)
    assert (len(windows(said)), silences(said)) == (2, ["opened"])
    assert alerts(said) != []
    desk.require_restores()
    (graver,) = desk.look(now + 9000)
    assert (alerts(said)[-1].severity, graver.state, graver.severity) == (
        "warning",
        "worse",
        "critical",
    )
    # Neither a repeat nor rubbish is a sign of life.
    assert silences(desk.send("pump", [flow(1999), b"{"], now=now + 9001)) == []
    assert silences(desk.send("pump", [flow(2200)], now=now + 9002)) == ["resolved"]
    desk.require_restores()
    assert silences(desk.look(now + 9500)) == ["opened"]


def test_a_feed_that_sends_one_more_row_for_a_closed_window_can_fall_silent_again():
    desk, now = pump(601)
    assert silences(desk.look(now + 400)) == ["opened"]
    assert silences(desk.send("pump", [flow(601)], now=now + 500)) == ["resolved"]
    assert silences(desk.look(now + 1000)) == ["opened"]


def test_a_silent_feed_is_told_again_each_time_its_silence_has_grown_by_half():
    desk, now = pump()
    told = []
    for silent in range(400, 3500, 50):
        steps = len(desk.steps)
        desk.look(now + silent)
        told += [silent] * (len(desk.steps) - steps)
        if silent % 500 == 0:
            desk.require_restores()
    assert told == [400, 600, 900, 1350, 2050, 3100]
    assert silences(each for step in desk.steps for each in step.messages).count("opened") == 1


def test_a_silence_that_was_called_harmless_stays_closed():
    desk, now = pump()
    (opened,) = incidents(desk.look(now + 400))
    verdict = Verdict(incident=opened.id, word="harmless", feed="pump", kind="silence", streams=())
    assert silences(desk.judge((verdict,), now + 401)) == ["resolved"]
    desk.settings = desk.partition.settings
    desk.require_restores()
    assert desk.look(now + 9000) == []


def test_after_downtime_a_feed_has_its_usual_time_to_come_back():
    desk, now = pump()
    desk.restart()
    assert desk.look(now + DAY + 100, since=now + DAY) == []
    assert silences(desk.look(now + DAY + 301, since=now + DAY)) == ["opened"]


@pytest.mark.parametrize(("after", "expected"), [(20, ["opened"]), (0, []), (HOUR, [])])
def test_a_setting_takes_the_place_of_the_usual_gap(after, expected):
    desk, now = pump(consumer=ConsumerSettings(silence_after=after))
    desk.send("history", map(flow, range(100)), now=now)
    assert silences(desk.look(now + 1000)) == expected


def test_a_feed_that_is_still_away_when_maintenance_ends_is_silent_then():
    desk, now = pump()
    desk.partition.set_mutes((Mute(start=instant(now), end=instant(now + HOUR)),))
    assert silences(desk.look(now + 1000)) == []
    desk.settings = desk.partition.settings
    desk.require_restores()
    assert silences(desk.look(now + HOUR + 1)) == ["opened"]


def test_a_feed_retires_after_the_set_time_and_leaves_nothing():
    desk, now = pump(consumer=ConsumerSettings(retire_after=DAY))
    assert silences(desk.look(now + 1000)) == ["opened"]
    (ended,) = [each for each in incidents(desk.look(now + DAY + 1)) if each.kind == "silence"]
    assert (ended.state, ended.resolution) == ("resolved", "retired")
    assert list(desk.state) == [b"checkpoint"]
    desk.send("pump", [flow(5000)])
    desk.require_restores()
    assert desk.feed("pump").tally.received == 1


def test_a_fleet_that_falls_silent_at_once_is_told_in_several_transactions():
    desk = Desk(Settings(consumer=ConsumerSettings(silence_after=60)))
    desk.send_all([(f"pump-{n}", flow(0)) for n in range(25)], now=START)
    assert [len(silences(desk.look(START + 99, records=40))) for _ in range(4)] == [10, 10, 5, 0]


def test_a_running_replica_finds_silence_and_obeys_retire_once(rig):
    rig.set(consumer_silence_after=2, topics_partitions=2, metrics_max_feeds=0)
    rig.send("history", grid_rows()[:50])
    now = int(time.time())
    rig.send("pump", [reading(now - 10 * n, flow=n) for n in reversed(range(50))])
    replica = rig.start().ready()
    until(lambda: replica.metric("feed_silent", feed="pump"), what=lambda: replica.log)
    assert replica.metric("feeds_by_state", state="silent") == 1
    assert "no feed matches 'pmp'" in rig.tracec("retire", "pmp", status=1).stderr
    assert "would retire feed 'pump'" in rig.tracec("retire", "p*", "--dry-run").stderr
    rig.tracec("retire", "p*")
    replica.wait_for("retired")
    assert not any(each.labels.get("feed") == "pump" for each in replica.samples())
    assert (replica.metric("feeds"), replica.metric("rows_received_total")) == (1, 100)
    said = rig.output()
    life = [each.resolution or each.state for each in said["pump", "Incident"]]
    assert [each for each in life if each != "worse"] == ["opened", "retired"]
    assert ("history", "Incident") not in said

    # The order is still in its topic, but a feed that comes back stays.
    rig.send("pump", [reading(0, flow=1)])
    rig.settle()
    replica.stop()
    rig.send("pump", [reading(10, flow=1)])
    rig.consume()
    listed = map(json.loads, rig.tracec("snapshot", "list").stdout.splitlines())
    assert {each["feed"]: each["rows"] for each in listed} == {"history": 50, "pump": 2}
