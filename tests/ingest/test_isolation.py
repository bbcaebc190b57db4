"""No sender can stop `ingest` or change what the others get, and what has died gives way."""

import random
import time
from itertools import accumulate
from pathlib import Path
from uuid import UUID

import msgspec
import pytest
from structlog.testing import capture_logs

from tests.consumer.desk import Desk
from tests.consumer.rig import by_feed
from tests.ingest.records import T, Topic, as_bytes, pipeline, record
from tests.ingest.test_changes import resumed
from tests.ingest.test_instances import report
from tests.ingest.wild import HALF_AN_EMOJI, wild_records
from tests.support import PATIENCE, until
from tracec.consumer.ingest.session import records_of
from tracec.core.reading import pipeline as passing
from tracec.core.reading import reader
from tracec.core.reading.formats import influx
from tracec.core.reading.formats.sample import FAILED
from tracec.core.rows.resampling import FILL_PER_RECORD
from tracec.schemas import Settings

HOUR, DAY = 3600, 86_400
SOUND = ("sound-1", "sound-2")
EMOJI = {
    "name": "hits_total",
    "tags": {"job": HALF_AN_EMOJI, "host": "h", "url": "http://shop:80/metrics"},
    "fields": {"counter": 1},
    "timestamp": T,
}


def line(host, at, value=1):
    return f"m,host={host} a={value} {at}".encode()


def lives(host, start, seconds=HOUR):
    return [line(host, at) for at in range(start, start + seconds, 300)]


def test_half_an_emoji_is_spelt_out_and_can_be_stored():
    one = pipeline()
    assert one.record(record(EMOJI)).rows == [("shop:80", T, {"hits_total": 1})]
    assert Topic().restart(one.roster).devices["shop:80"].names.sender["job"] == "shop \\ud83d"


@pytest.mark.parametrize(
    ("owner", "name"), [(reader, "target_of"), (passing, "identified"), (passing, "routes_of")]
)
def test_an_error_costs_only_its_own_feeds_part_of_a_record(monkeypatch, owner, name):
    original = getattr(owner, name)

    def failing(first, *others, **named):
        return 1 / 0 if "'bad'" in repr(first) else original(first, *others, **named)

    monkeypatch.setattr(owner, name, failing)
    outcome = pipeline().record(record(line("bad", T) + b"\n" + line("good", T)))
    assert outcome.rows == [("good", T, {"m.a": 1})]
    assert "ZeroDivisionError" in outcome.reject.detail


def test_an_error_in_a_parser_is_a_reject(monkeypatch):
    monkeypatch.setattr(influx, "read", lambda _: 1 / 0)
    assert pipeline().record(record(line("bad", T))).reject.detail.startswith(FAILED)


def test_state_that_cannot_be_written_or_read_back_costs_only_its_device():
    one = pipeline()
    for host in ("unwritten", "unread", "good"):
        one.record(record(line(host, T)))
    devices = one.roster.devices
    devices["unwritten"].names.sender["job"] = HALF_AN_EMOJI
    devices["unread"].life.gap = float("nan")
    with capture_logs() as logs:
        assert sorted(Topic().restart(one.roster).devices) == ["good", "unread"]
    assert [each["feed"] for each in logs] == ["unwritten", "unread"]


def test_tags_that_no_key_could_hold_are_rejected():
    outcome = pipeline().record(record(EMOJI | {"tags": {"pod": "x" * 40_000}}))
    assert (outcome.rows, outcome.reject.reason) == ([], "too_large")


def test_the_longest_dead_gives_way_across_restarts_and_may_come_back():
    topic, one, released = Topic(), pipeline(max_feeds=3), []
    for number in range(8):
        for each in lives(f"pod-{number}", T + number * HOUR):
            outcome = one.record(record(each))
            assert outcome.rows
            released += outcome.released
        if number < 5:
            one = resumed(topic.restart(one.roster))
    assert released == [f"pod-{number}" for number in range(5)]
    outcomes = [one.record(record(line(host, T + 8 * HOUR))) for host in ("pod-4", "db", "more")]
    assert [bool(each.rows) for each in outcomes] == [True, True, False]
    assert sorted(topic.restart(one.roster).devices) == ["db", "pod-4", "pod-7"]
    assert not any(b"pod-5" in key for key, value in topic.items() if value)


@pytest.mark.parametrize(
    ("times", "now", "gives_way"),
    [
        (range(0, 9 * DAY, HOUR), 9 * DAY + 20 * HOUR, False),
        (range(0, 9 * DAY, HOUR), 10 * DAY + HOUR, True),
        (range(0, 3 * DAY, DAY), 4 * DAY, False),
        ([0], DAY, False),
        ([0], 2 * DAY, True),
    ],
)
def test_an_outage_a_slow_pace_and_a_wild_date_cost_no_place(times, now, gives_way):
    one = pipeline(max_feeds=1)
    one.roster.now = T + now
    for at in times:
        one.record(record(line("old", T + at)))
    assert bool(one.record(record(line("new", T + 999 * DAY))).rows) == gives_way


def test_a_retired_feed_frees_its_streams_unless_it_was_heard_since():
    one = pipeline()
    one.record(record(f"m,host=big {','.join(f'f{n}=1' for n in range(300))} {T}"))
    for host, at in (("gone", T), ("back", T + 99)):
        one.record(record(line(host, at)))
    one.roster.forget_feeds(dict.fromkeys(["big/2", "gone", "back"], T + 9))
    devices = Topic().restart(one.roster).devices
    assert {name: len(each.feed_of) for name, each in devices.items()} == {"big": 256, "back": 1}


def test_a_running_ingest_outlasts_half_an_emoji_and_frees_places(rig):
    source, now = rig.source(), int(time.time())
    rig.set(ingest_max_feeds=3)
    pods = [each for n in range(4) for each in lives(f"pod-{n}", now - (9 - n) * HOUR)]
    hosts = [as_bytes(EMOJI | {"timestamp": now}), line("db", now), line("web", now)]
    rig.send(None, [*pods, *hosts, line("late", now)], source)
    ingest = rig.start(*rig.command())
    gone = ingest.wait_for("a dead feed gave way", 4)
    assert (gone["feed"], gone["to"]) == ("pod-3", "web")
    assert ingest.wait_for("rejected")["reason"] == "too_many_feeds"
    # No `run` has ever had it.
    rig.tracec("retire", "web")
    until(lambda: ingest.metric("ingest_feeds") == 2)
    rig.send(None, [line("late", now)], source)
    rig.drain()
    ingest.stop()
    written = rig.written()
    assert [feed for feed, row in written if "released" in row] == [f"pod-{n}" for n in range(4)]
    assert [feed for feed, row in written if row.get("timestamp") == now] == [
        "shop:80",
        "db",
        "web",
        "late",
    ]


def slowing_service():
    """Each pause is short enough not to look like a wrong clock."""
    pauses = [1] * 9 + [15] * 3 + [225] * 3 + [1000] * 20 + [15_000] * 3 + [200_000] * 3
    times = enumerate(accumulate(pauses, initial=T - 99 * DAY))
    return [report({"service.instance.id": str(UUID(int=7))}, 0, at, n)[1] for n, at in times]


def test_a_service_that_reports_ever_more_seldom_gives_few_rows_for_each_report():
    one = pipeline()
    assert 60 < max(len(one.record(record(each)).rows) for each in slowing_service()) < 100


def test_records_that_give_many_rows_are_passed_on_in_several_transactions(rig):
    values, one = slowing_service(), pipeline()
    expected = [pair for each in values for pair in one.record(record(each)).documents()]
    rig.send(None, map(as_bytes, values), rig.source())
    # A batch is some 15 of these records, and a transaction is full at 240 rows.
    first = rig.start(*rig.command(), fault=("SIGKILL", "committed", 3), consumer_batch_rows=60)
    first.process.wait(PATIENCE)
    assert 240 < len(rig.written()) < 3 * (240 + 100) < len(expected)
    rig.start(*rig.command(), consumer_batch_rows=60)
    rig.drain()
    assert rig.written() == expected


def mixed(seed, count):
    """The records of sound senders, and the same with a wild one's among them."""
    chance = random.Random(seed)
    sound = [
        line(host, T - DAY + 60 * minute, 0 if minute > 380 else round(chance.gauss(50, 1), 2))
        for minute in range(400)
        for host in SOUND
    ]
    queues = iter(sound), wild_records(seed, count)
    turns = chance.sample([0, 1], len(sound) + count, counts=[len(sound), count])
    return sound, [next(queues[turn]) for turn in turns]


def through_ingest_and_run(values, seed):
    """In batches of any size, with restarts."""
    chance, one, topic, desk, said = random.Random(seed), pipeline(), Topic(), Desk(), []
    while values:
        size = chance.choice([20, 100, 500])
        outcomes, values = [one.record(record(each)) for each in values[:size]], values[size:]
        records = records_of(Settings(), outcomes, one.roster)
        assert all(len(each.key or b"") + len(each.value or b"") < 1e6 for each in records)
        topic |= {each.key: each.value for each in records if each.topic.endswith("ingest")}
        rows = [(each.key.decode(), each.value) for each in records if each.topic == "tracec.rows"]
        said += desk.send_all(rows, now=T)
        for stored in desk.partition.feeds.values():
            feed = stored.feed
            assert feed.intake.rows <= (FILL_PER_RECORD + 4) * feed.tally.received
        if chance.random() < 0.3 and desk.steps:
            one = resumed(topic.restart(one.roster))
            desk.require_restores()
    assert not any(step.failed for step in desk.steps)
    assert max(len(msgspec.json.encode(step.messages)) for step in desk.steps) < 10e6
    return of_the_sound(by_feed(said))


def of_the_sound(messages):
    return {key: each for key, each in messages.items() if key[0] in SOUND}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_a_wild_sender_changes_nothing_for_the_sound(seed):
    sound, everyone = mixed(seed, 600)
    expected = through_ingest_and_run(sound, seed)
    assert {kind for _, kind in expected} >= {"Window", "Incident"}
    assert through_ingest_and_run(everyone, seed + 1) == expected


def test_nor_does_it_on_kafka_and_memory_stays_bounded(rig):
    sound, everyone = mixed(99, 3000)
    rig.send(None, [each for each in everyone if each and len(each) < 1e6], rig.source())
    replicas = rig.start(*rig.command()), rig.start()
    until(lambda: rig.offsets() == rig.ends(*rig.sources), what=rig.last_words)
    rig.settle()
    for each in replicas:
        status = Path(f"/proc/{each.process.pid}/status").read_text()
        assert int(status.partition("VmHWM:")[2].split()[0]) < 300_000
        each.stop()
    assert of_the_sound(rig.output()) == through_ingest_and_run(sound, 0)
