"""Restores that must work, and those that must stop and say why."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import msgspec
import numpy as np
import pytest
from kafka import OffsetAndMetadata, errors
from kafka.admin import ConfigResource, ConfigResourceType
from kafka.record import MemoryRecords
from msgspec.structs import replace

from tests.feeds import grid_rows, rows_of
from tests.support import until
from tracec.consumer.kafka import topics
from tracec.consumer.run.metrics import RunMetrics
from tracec.consumer.run.service import consume
from tracec.consumer.run.session import RunSession
from tracec.consumer.run.state.records import seal
from tracec.consumer.run.state.restore import StateReader, checkpoint_of
from tracec.consumer.service.health import Pulse
from tracec.consumer.service.workers import Worker
from tracec.core.feed import Feed
from tracec.schemas import AlertSettings, SnapshotError
from tracec.schemas.store import Sealed

ROWS = grid_rows()


@pytest.fixture
def warm(rig):
    """A stopped deployment whose feed has a snapshot and a journal."""
    rig.send("gb", ROWS[:900])
    # In this process, which saves starting one for each test.
    with ThreadPoolExecutor(1) as pool:
        stop = threading.Event()
        running = pool.submit(consume, rig.settings, RunMetrics(0), Pulse(60), stop)
        try:
            rig.settle()
            rig.send("gb", ROWS[900:930])
            rig.settle()
        finally:
            stop.set()
    running.result()
    return rig


def go_on(rig):
    rig.send("gb", ROWS[len(rig.sent["gb"]) :][:100])
    rig.start()
    return rig.check()


def configure(rig, which, **configs):
    named = {name.replace("_", "."): str(value) for name, value in configs.items()}
    rig.admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, rig.topic(which), named)])


def expire(rig, which, number=0):
    """Delete all of a partition's records, as retention would."""
    end = topics.offset_range(rig.admin, rig.settings, rig.partition(which, number))[1]

    def deleted():
        # A new policy takes a moment to reach the partition.
        with suppress(errors.PolicyViolationError):
            return rig.admin.delete_records({rig.partition(which, number): end})

    if which == "state":
        configure(rig, which, cleanup_policy="delete")
    until(deleted)
    if which == "state":
        configure(rig, which, cleanup_policy="compact")


def test_a_state_partition_that_ends_in_an_aborted_batch(warm):
    warm.send_and_abort("state", b"checkpoint", [b"rubbish"])
    go_on(warm)


def test_a_state_partition_that_compaction_has_really_cleaned(rig, monkeypatch):
    eager = {"segment.ms": "100", "delete.retention.ms": "100", "min.cleanable.dirty.ratio": "0"}
    monkeypatch.setattr(topics, "STATE_CONFIG", topics.STATE_CONFIG | eager)
    # The broker aborts a dead replica's transaction, and later empties that marker but keeps it.
    rig.send("gb", ROWS[:800])
    rig.start(fault=("SIGKILL", "all-sent", 1)).wait_for("fault")
    replica, empty = rig.start(), []
    next_batch = MemoryRecords.next_batch

    def watch(records):
        batch = next_batch(records)
        if batch is not None and batch.is_control_batch and not batch.records_count:
            empty.append(batch.base_offset)
        return batch

    def cleaned():
        rig.send("gb", ROWS[len(rig.sent["gb"]) :][:100])
        rig.settle()
        time.sleep(0.3)
        reader.read(0)
        return empty

    monkeypatch.setattr(MemoryRecords, "next_batch", watch)
    reader = StateReader(rig.admin, rig.settings)
    until(cleaned)
    replica.stop()

    # The client as shipped cannot read this partition.
    monkeypatch.setattr(
        "tracec.consumer.kafka.workarounds._contains_abort_marker",
        lambda _, b: b.is_control_batch and next(b).abort,
    )
    unpatched = StateReader(rig.admin, rig.settings)
    with pytest.raises(RuntimeError):
        unpatched.read(0)
    monkeypatch.undo()
    reader.close()
    unpatched.close()
    go_on(rig)


def test_old_rows_may_expire_and_so_may_the_groups_offsets(warm):
    expire(warm, "rows")
    warm.admin.delete_groups([warm.name])
    assert warm.admin.list_group_offsets(warm.name)[warm.name] == {}
    go_on(warm)


def test_an_upstream_marker_that_expires_is_no_lost_row(warm):
    warm.send_and_abort("rows", b"gb", [b"never mind"])
    warm.consume()
    expire(warm, "rows")
    go_on(warm)


def test_what_lay_beyond_a_lost_journal_record_never_comes_back(rig):
    rig.set(consumer_batch_rows=1)
    rig.send("gb", ROWS[:10])
    rig.send("other", ROWS[:1])
    rig.consume()
    rig.send("journal/2/gb", [None], rig.topic("state"))
    assert "warning: part of the state" in rig.tracec("snapshot", "show").stderr
    assert "would hide it" in rig.tracec("snapshot", "reset", "other", status=1).stderr
    rig.tracec("snapshot", "reset", "--position", "keep")
    rig.send("gb", ROWS[10:11])
    rig.consume()
    assert rig.start().ready().metric("rows_received_total", feed="gb") == 4


def test_a_new_group_starts_from_the_oldest_row_that_is_left(rig):
    rig.send("gb", ROWS[:100])
    expire(rig, "rows")
    rig.sent.clear()
    rig.send("gb", ROWS[100:1000])
    rig.consume()
    rig.check()


def test_changing_the_gate_and_budget_keeps_the_state_and_past_decisions(rig):
    rig.set(alerts_gate=0.3, alerts_budget=5, consumer_batch_rows=900)
    feed, expected, eager = Feed("gb", rig.settings), [], rig.settings.alerts
    for stop, alerts in ((1100, eager), (1140, AlertSettings(gate=0.3, budget=0)), (1500, eager)):
        rig.set(alerts_budget=alerts.budget)
        rows = ROWS[feed.tally.received : stop]
        rig.send("gb", rows)
        expected += feed.configure(rig.settings) + feed.push(rows)
        rig.consume()
    output = rig.output()
    assert output["gb", "Alert"] == [m for m in expected if hasattr(m, "budget")] != []
    assert rig.start().ready().metric("alerts_total") == len(output["gb", "Alert"])


def test_a_snapshot_of_some_megabytes_fits_a_default_broker(rig, tmp_path):
    names = [f"s{n}" for n in range(140)]
    rows = rows_of(np.random.default_rng(0).standard_normal((3000, 140)))
    records = [
        msgspec.json.encode({"timestamp": r.time} | dict(zip(names, r.values, strict=True)))
        for r in rows
    ]
    rig.set(feed_streams=",".join(names))
    rig.send("gb", records[:2500])
    rig.consume()
    rig.send("gb", records[2500:])
    assert rig.start().ready().metric("state_bytes") > 1_500_000
    rig.check()


def test_other_settings_stop_it(warm):
    assert "window was 4, is 6" in warm.start(feed_window=6).refusal()
    assert "a topics.state of its own" in warm.start(consumer_group=f"{warm.name}-2").refusal()
    go_on(warm)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("snapshot/0/gb", b"rubbish", "feed 'gb': the stored state is damaged"),
        ("snapshot/0/gb", msgspec.msgpack.encode(Sealed(5, 0, b"")), "newer format (5)"),
        ("journal/0/gb", None, "part of the state is gone"),
        ("checkpoint", b"rubbish", "damaged"),
    ],
)
def test_damaged_state_stops_it_until_it_is_reset(warm, key, value, words):
    warm.send(key, [value], warm.topic("state"))
    cause = warm.start().refusal()
    assert words in cause
    assert "tracec snapshot reset" in cause
    warm.tracec("snapshot", "reset", "--all")
    assert warm.start().ready().metric("feeds") == 0


def test_an_emptied_state_topic_stops_it_and_an_import_brings_it_back(warm, tmp_path):
    warm.tracec("snapshot", "export", "--out", tmp_path / "saved")
    expire(warm, "state")
    assert "has a committed offset (930), but its state" in warm.start().refusal()
    warm.tracec("snapshot", "import", tmp_path / "saved")
    go_on(warm)


def test_an_import_into_an_emptied_topic_of_three_partitions_is_enough(rig, tmp_path):
    rig.set(topics_partitions=3)
    rig.send("gb", ROWS[:900])
    rig.consume()
    rig.tracec("snapshot", "export", "--out", tmp_path / "saved")
    for number in range(3):
        expire(rig, "state", number)
    assert "partitions with no state" in rig.tracec("snapshot", "import", tmp_path / "saved").stderr
    go_on(rig)


def test_a_topic_that_gains_an_id_is_the_same_topic(warm):
    with closing(StateReader(warm.admin, warm.settings)) as reader:
        was = checkpoint_of(reader.read(0))
    for step in (
        lambda: warm.tracec("snapshot", "reset", "--position", "keep"),
        lambda: go_on(warm),
    ):
        warm.send("checkpoint", [seal(replace(was, topic_id=""))], warm.topic("state"))
        step()


def test_rows_that_expired_unread_stop_it_until_the_position_is_moved(warm):
    warm.send("gb", ROWS[930:960])
    expire(warm, "rows")
    assert "no longer retains offset 930" in warm.start().refusal()
    warm.tracec("snapshot", "reset", "--position", "earliest")
    del warm.sent["gb"][930:]
    warm.send("gb", ROWS[960:1100])
    warm.consume()
    warm.check()


def test_offsets_moved_by_another_tool_stop_it(warm):
    warm.admin.alter_group_offsets(
        warm.name, {warm.partition("rows"): OffsetAndMetadata(5, "", -1)}
    )
    assert "committed offset 5, but its state stands at 930" in warm.start().refusal()
    warm.tracec("snapshot", "reset", "--position", "keep")
    go_on(warm)


def test_an_input_topic_made_anew_stops_it(warm):
    warm.admin.delete_topics([warm.topic("rows")])
    until(lambda: not topics.describe(warm.admin, warm.settings, warm.topic("rows")))
    assert "deleted and made again" in warm.start().refusal()
    refused = warm.tracec("snapshot", "reset", "--position", "committed", status=1)
    assert "earliest or latest" in refused.stderr
    warm.tracec("snapshot", "reset", "--position", "earliest")
    warm.disconnect()
    go_on(warm)


def test_added_partitions_stop_it_and_the_runbooks_steps_move_the_feeds(warm, tmp_path):
    running = warm.start().ready()
    warm.admin.create_partitions({warm.topic("rows"): 5})
    assert "Partitions were added" in running.refusal()
    warm.admin.create_partitions({warm.topic("state"): 5})
    until(
        lambda: (
            topics.describe(warm.admin, warm.settings, warm.topic("state"))[
                warm.topic("state")
            ].partitions
            == 5
        )
    )
    assert "has gained partitions (1 to 5)" in warm.start().refusal()
    # Even a replica that is given only the new partitions must stop.
    worker = Worker(warm.settings, metrics := RunMetrics(0), Pulse(60), threading.Event())
    worker.admin = warm.admin
    session = RunSession(worker, metrics)
    with closing(session._reader), pytest.raises(SnapshotError, match="gained partitions"):
        session._restore(4)
    warm.tracec("snapshot", "export", "gb", "--out", tmp_path / "gb")
    warm.tracec("snapshot", "reset", "--all")
    assert topics.usual_partition("gb", 5) != 0
    warm.tracec("snapshot", "import", tmp_path / "gb")
    warm.disconnect()
    go_on(warm)
