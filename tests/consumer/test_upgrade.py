"""What a past release stored goes on, and what it subscribed with still decodes."""

import runpy
from contextlib import closing
from statistics import median
from typing import get_args
from zlib import crc32

import msgspec
import pytest

from tests.consumer.desk import Desk, reading
from tests.feeds import PROFILES, alerts, grid_rows, incidents, settings_of, windows
from tests.stored import (
    FOLDER,
    MID_JOURNALS,
    mid_journal,
    plain,
    require_follows,
    require_goes_on,
    require_no_fall,
    require_same,
    stored,
    written,
)
from tracec.consumer.run.state import replay
from tracec.consumer.run.state.records import CHECKPOINT, format_of, open_value
from tracec.consumer.run.state.restore import StateReader, checkpoint_of
from tracec.core import Detector
from tracec.core.feed import Feed
from tracec.core.state.snapshots import unseal
from tracec.schemas import AlertSettings, Incident, Settings, SnapshotError
from tracec.schemas import messages as todays
from tracec.schemas.rows import Row
from tracec.schemas.service import ConsumerSettings
from tracec.schemas.store import (
    STORE_FORMAT,
    Checkpoint,
    Entry,
    MuteOrder,
    RetireOrder,
    Sealed,
    VerdictOrder,
)
from tracec.tools.config import load_settings

replace = msgspec.structs.replace
HOSTS = pytest.mark.parametrize("host", ["format-2/host", "format-3/host"])


def desk_of(name, was=None, **variables):
    """A desk that has just opened a stored state topic."""
    was = was or mid_journal(name)
    checkpoint = open_value(was["state"][CHECKPOINT], Checkpoint)
    own = {"profile": name.split("/")[1], "consumer_group": checkpoint.group}
    given = own | {"topics_rows": checkpoint.topic} | variables
    settings = load_settings(None, {f"TRACEC_{k.upper()}": str(v) for k, v in given.items()}, {})
    return Desk(settings, was["state"], checkpoint.topic_id), was


def contract_of(number):
    return runpy.run_path(str(FOLDER / f"format-{number}/contract.py"))


def of_feed(messages, feed):
    return [each for each in plain(messages) if each["feed"] == feed]


def require_carried_on(was, messages, profile):
    old = of_feed(was["messages"], "gb")
    new = sorted(of_feed(messages, "gb"), key=lambda each: each["type"] != "window")
    require_follows(new, old, profile)
    assert not {each["id"] for each in plain(messages)} & set(was["sent"])
    # The journal's alerts spent the day's budget, so the worse fault that follows sends none.
    day = was["status"]["gb"]["budget_day"]
    assert was["status"]["gb"]["budget_used"] == was["status"]["gb"]["budget_limit"]
    assert [each for each in alerts(messages) if str(each.budget.day) == day] == []
    if profile == "live":
        assert "over_budget" in {each.get("decision") for each in new[:4]}
        # The young feed had a journal and no snapshot. It may now be warm sooner, but no later.
        now, before = (
            {m["id"] for m in of_feed(each, "young") if m["type"] == "window"}
            for each in (messages, was["messages"])
        )
        assert now >= before != set()


@pytest.mark.parametrize("name", MID_JOURNALS)
def test_a_state_topic_in_mid_journal_opens_whole_and_goes_on(name):
    desk, was = desk_of(name)
    for feed in ("gb", "young"):
        status = plain(desk.feed(feed).status())
        require_same(status["tally"], was["status"][feed]["tally"])
        for key in ("waiting", "newest_row", "budget_day", "budget_used"):
            assert status[key] == was["status"][feed][key]
        assert status["warmup"] >= was["status"][feed]["warmup"]
    assert (set(desk.partition.feeds), desk.partition.orphans) == ({"gb", "young"}, {"bad_json": 1})
    desk.require_restores()
    messages = desk.send_all(was["rows"][:3])
    desk.require_restores()
    messages += desk.send_all(was["rows"][3:])
    require_carried_on(was, messages, name.split("/")[1])
    require_no_fall(was["status"]["gb"]["tally"], desk.feed("gb").tally)


@pytest.mark.parametrize("profile", PROFILES)
def test_a_journal_of_format_1_is_replayed_under_the_settings_that_it_holds(profile):
    desk, was = desk_of(f"format-1/{profile}", alerts_budget=0)
    assert desk.feed("gb").tally.alerts == was["status"]["gb"]["tally"]["alerts"] >= 2
    assert desk.feed("gb").status().budget_limit == 0


def test_an_upgrade_that_is_cut_short_goes_on_from_a_mixture_of_formats():
    whole, was = desk_of("format-1/live")
    desk = Desk(whole.settings, topic_id=whole.topic.id)
    desk.state = dict(was["state"])
    desk.partition = desk.restored()
    desk.partition.snapshot_allowance = 1
    desk.commit(desk.partition.renew())
    assert format_of(desk.state[CHECKPOINT]) == STORE_FORMAT
    assert b"snapshot/0/young" not in desk.state
    desk.restart()
    assert desk.send_all(was["rows"]) == whole.send_all(was["rows"])


@pytest.mark.parametrize(
    ("variable", "words"),
    [
        ({"feed_window": 6}, "window was 4, is 6"),
        ({"feed_period": "PT1H"}, "period was 1800, is 3600"),
        ({"profile": "paper"}, "profile was 'live', is 'paper'"),
    ],
)
def test_settings_that_old_state_cannot_be_carried_to_are_refused_with_the_cause(variable, words):
    with pytest.raises(SnapshotError, match=f"{words}.*snapshot reset"):
        desk_of("format-1/live", **variable)


def test_a_period_that_is_set_for_one_feed_names_that_feed_and_no_other():
    desk = Desk()
    desk.send_all([(n, reading(60 * at, x=1)) for n in ("a", "b c") for at in range(20)])
    desk.settings = Settings(feeds={"b*": {"period": "PT5M"}, "a": {"reorder_rows": 200}})
    with pytest.raises(SnapshotError, match=r"feed 'b c': .*`tracec snapshot reset 'b c'`$"):
        desk.restart()
    desk.settings = Settings(feeds={"a": {"reorder_rows": 200}})
    desk.restart()
    assert (desk.feed("a").shape.reorder_rows, desk.feed("a").tally.accepted) == (200, 20)


def test_the_oldest_state_topic_opens_and_goes_on_identically():
    desk = Desk(settings_of("paper"), msgspec.msgpack.decode(stored("state-topic.msgpack.gz")))
    require_goes_on(desk.feed("gb").snapshot(), "paper")


def test_the_consumer_takes_over_a_state_topic_of_format_1(rig):
    was = mid_journal("format-1/live")
    # Only what ties the checkpoint to its cluster is changed.
    sealed = msgspec.msgpack.decode(was["state"].pop(CHECKPOINT), type=Sealed)
    ties = {"group": rig.name, "topic": rig.topic("rows"), "topic_id": "", "offset": 0}
    body = msgspec.msgpack.encode(msgspec.msgpack.decode(sealed.body) | ties)
    checkpoint = msgspec.msgpack.encode(Sealed(1, crc32(body), body))
    rig.send_all([*was["state"].items(), (CHECKPOINT, checkpoint)], rig.topic("state"))
    replica = rig.start().ready()
    tally = was["status"]["gb"]["tally"]
    for metric, count in {"alerts_total": tally["alerts"], "budget_used": 2}.items():
        assert replica.metric(metric, feed="gb") == count
    rig.send_all(was["rows"])
    rig.settle()
    output = rig.output()
    require_carried_on(was, [each for held in output.values() for each in held], "live")
    # The checkpoint was from a broker that gave topics no id. It has one now.
    with closing(StateReader(rig.admin, rig.settings)) as reader:
        assert checkpoint_of(reader.read(0)).topic_id == rig.create().id != ""


@HOSTS
def test_an_incident_that_was_open_at_the_upgrade_goes_on_and_resolves(host):
    desk, was = desk_of("format-2/live", written(host))
    status, before = plain(desk.feed("host").status()), was["status"]["host"]
    require_same(status["tally"], before["tally"])
    (incident,), (old,) = status["incidents"], before["incidents"]
    require_same(incident, old)
    assert (old["alerted"], status["budget_used"]) == (True, before["budget_used"])
    desk.require_restores()
    messages = desk.send_all(was["rows"])
    assert [w.id for w in windows(messages)] == [
        each["id"] for each in was["messages"] if each["type"] == "window"
    ]
    # Its outage goes on for 22 rows more, and has been told.
    assert alerts(messages) == []
    last = [each for each in incidents(messages) if each.id == old["id"]][-1]
    assert (last.state, last.resolution) == ("resolved", "recovered")
    require_no_fall(before["tally"], desk.feed("host").tally)


@HOSTS
def test_weeks_of_history_and_a_counter_are_still_known_after_the_upgrade(host):
    was = written(host)
    rows = list(map(msgspec.json.decode, was["healthy"]))
    detector = Detector.restore(was["snapshot"])
    messages = detector.push(rows)
    assert (len(windows(messages)), alerts(messages)) == (len(rows) // 4, [])
    require_no_fall(unseal(was["snapshot"]).tally, unseal(detector.snapshot()).tally)
    # Both swing by a third in a day, so a scorer that had forgotten that would miss by more.
    for name in ("cpu", "requests_total"):
        first_day = [each.streams[name] for each in windows(messages)[:72]]
        assert median(abs(each.observed / each.expected - 1) for each in first_day) < 0.08
    assert max(each.observed for each in first_day) < 10_000


@pytest.mark.parametrize("stream", ["cpu", "requests_total"])
@HOSTS
def test_a_fault_just_after_the_upgrade_alerts(stream, host):
    was = written(host)
    rows = list(map(msgspec.json.decode, was["healthy"][:32]))
    dead = {"cpu": 0.0, "requests_total": rows[7]["requests_total"]}[stream]
    rows[8:] = [row | {stream: dead} for row in rows[8:]]
    assert alerts(Detector.restore(was["snapshot"]).push(rows))[0].lead_stream == stream


@HOSTS
def test_the_orders_of_a_release_open(host):
    orders = written(host)["control"]
    verdicts = [orders.pop(key) for key in list(orders) if key.startswith(b"verdict/")]
    words = [open_value(each, VerdictOrder).verdict.word for each in verdicts]
    assert words == ["real"] * (host == "format-3/host")
    assert open_value(orders.pop(b"retire/gone"), RetireOrder).ends == [35 * 288 + 50]
    (mute,) = (open_value(value, MuteOrder).mute for value in orders.values())
    assert (mute.feeds, mute.streams, mute.reason) == ("*", "cpu", "why")
    assert (mute.end - mute.start).total_seconds() == 4 * 3600


def test_an_alert_that_only_the_new_release_sees_in_a_journal_is_not_swallowed():
    rows = list(grid_rows()[:2042])
    rows[2040:] = [Row(each.time, (0.0, *each.values[1:])) for each in rows[2040:]]
    feed = Feed("gb", Settings())
    replay.replay(feed, [Entry(0, None, rows, None)])
    assert [each.alerted for each in incidents(feed.push([])) if each.streams[0] == "ND"][-1]
    assert [each.lead_stream for each in alerts(feed.push(grid_rows()[2042:2044]))] == ["ND"]


def fields_in(value):
    """The path of every key, however deep."""
    inner = value.items() if isinstance(value, dict) else ()
    return {(key, *path) for key, each in inner for path in {(), *fields_in(each)}}


@pytest.mark.parametrize("name", MID_JOURNALS)
def test_no_field_or_channel_that_a_release_sent_has_gone(name):
    desk, was = desk_of(name)
    then, now = (
        next(m for m in each if m["type"] == "window" and m["feed"] == "gb")
        for each in (was["messages"], plain(desk.send_all(was["rows"])))
    )
    assert fields_in(then) - fields_in(now) == set()


@pytest.mark.parametrize("number", [1, 2, 3])
def test_no_field_of_a_releases_contract_has_gone(number):
    structs = {n: s for n, s in contract_of(number).items() if hasattr(s, "__struct_fields__")}
    for name in structs.keys() - {"Struct"}:
        assert set(structs[name].__struct_fields__) <= set(getattr(todays, name).__struct_fields__)


def test_counters_budget_and_incidents_stand_though_another_scorer_replays(monkeypatch):
    desk, rows = Desk(), list(grid_rows()[:2100])
    rows[2040:] = [Row(each.time, (0.0, *each.values[1:])) for each in rows[2040:]]
    desk.send("gb", rows[:2000])
    assert alerts(desk.send("gb", rows[2000:2052])) != []
    before = desk.feed("gb").status()
    assert before.incidents

    def blind(feed, entries):
        """As a later release might be to this fault."""
        healthy = {each.time: each for each in grid_rows()}
        replay.replay(feed, [replace(e, items=[healthy[r.time] for r in e.items]) for e in entries])

    monkeypatch.setattr("tracec.consumer.run.state.store.replay", blind)
    after = desk.restored().feeds["gb"].feed.status()
    assert (after.tally, after.incidents) == (before.tally, before.incidents)
    assert after.budget_used == before.budget_used > 0
    monkeypatch.setattr(replay, "_impose", lambda *_: None)
    assert desk.restored().feeds["gb"].feed.tally.alerts < before.tally.alerts


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("gate", [None, 0.05])
def test_todays_messages_decode_with_each_releases_contract(profile, gate):
    consumer = ConsumerSettings(silence_after=1, retire_after=1000)
    settings = Settings(profile=profile, alerts=AlertSettings(gate=gate), consumer=consumer)
    desk, rows = Desk(settings), list(grid_rows(160))
    faults = {6900: (0.0,) * 5, 7100: (None, 1e6, 1.0, 1.0, 1.0), 7300: (None, None, 9.0, 9.0, 9.0)}
    for start, values in faults.items():
        rows[start : start + 30] = [Row(each.time, values) for each in rows[start : start + 30]]
    del rows[7400:7450]
    now = rows[-1].time
    odd = [b"{", b"\0\0\0\0\1avro", b"cpu,host=a idle=1 1", reading("x", ND=1), reading(now, ND=[])]
    odd += [reading(0, ND=1), reading(rows[-5].time, ND=1), reading(now + 10**8, ND=1), b"{}"]
    messages = desk.send_all([*(("gb", each) for each in rows[:-2] + odd), ("a\n", b"")], now=now)
    messages += desk.look(now + 500) + desk.send("gb", rows[-2:], now=now + 501)
    messages += desk.look(now + 5000)
    assert bool(incidents(messages)) == (profile == "live")
    lines = [msgspec.json.encode(each) for each in messages if not isinstance(each, Incident)]
    for contract in map(contract_of, (1, 2, 3)):
        decoded = map(msgspec.json.Decoder(contract["Message"]).decode, lines)
        assert {type(each).__name__ for each in decoded} == {"Window", "Alert", "Reject"}
    for each in incidents(messages):
        old = msgspec.json.decode(msgspec.json.encode(each), type=contract["Incident"])
        assert old.resolution in (None, "recovered", "accepted", "muted", "retired")


@pytest.mark.parametrize(
    ("number", "later"), [(1, ()), (2, ("Severity", "Phase")), (3, ("Severity", "Phase"))]
)
def test_no_field_that_a_release_closed_has_a_new_value(number, later):
    contract = contract_of(number)
    for name in ("Profile", "Decision", "Rule", "Reason", *later):
        assert set(get_args(getattr(todays, name))) <= set(get_args(contract[name]))
