"""Snapshots, journals and pages: whatever is stored restores to the very same feeds."""

import msgspec
import numpy as np
import pytest

from tests.consumer.desk import Desk, reading
from tests.feeds import START, grid_rows, settings_of
from tracec.consumer.run.state.records import RECORD_BYTES
from tracec.schemas import SnapshotError
from tracec.schemas.rows import Tick

ROWS = grid_rows()
NAMES = [f"feed-{n}" for n in range(12)]


def kinds(step):
    return [key.split(b"/")[0].decode() for key, value in step.changes if value is not None]


def test_rows_that_trickle_in_cost_little_state_and_restore_at_any_point():
    desk = Desk()
    for number, row in enumerate(ROWS[:1500]):
        desk.send("gb", [row])
        if number % 256 in (0, 100, 254, 255):
            desk.require_restores()
    written = sum(len(key) + len(value) for step in desk.steps for key, value in step.changes)
    assert written / 1500 < 2500
    assert len(desk.state) <= 259


def test_a_fleet_that_sends_a_row_each_shares_its_records():
    desk = Desk()
    for row in ROWS[:100]:
        desk.send_all([(name, row) for name in NAMES])
    assert kinds(desk.steps[1]) == ["page", "checkpoint"]
    assert sum(len(step.changes) for step in desk.steps) < 100 * len(NAMES) / 3
    assert sum(key.startswith(b"page/") for key in desk.state) <= 16
    desk.require_restores()


@pytest.mark.slow
def test_any_mixture_of_batches_ticks_and_retirements_restores():
    random, desk, sent = np.random.default_rng(0), Desk(), dict.fromkeys(NAMES, 0)
    for turn in range(150):
        chosen = random.permutation(NAMES)[: random.choice([1, 3, 9, 12])].tolist()
        held = [name for name in chosen if name in desk.partition.feeds]
        if turn % 7 == 6:
            event = "overdue" if turn % 2 else "retired"
            ticks = dict.fromkeys(held if turn % 2 else held[:1], Tick(event, START + turn))
            desk.commit(desk.partition.tick(ticks))
            continue
        pairs = []
        for name in chosen:
            count = random.choice([1, 1, 2, 40])
            pairs += [(name, row) for row in ROWS[sent[name] : sent[name] + count]]
            sent[name] += count
        desk.send_all([*pairs, (chosen[0], b"{")])
        if turn % 5 == 0:
            desk.require_restores()
    assert {"page", "journal", "snapshot"} <= {k for step in desk.steps[20:] for k in kinds(step)}


@pytest.mark.parametrize("value", [None, b"rubbish"])
def test_a_page_that_is_lost_or_damaged_is_noticed(value):
    desk = Desk()
    for row in ROWS[:5]:
        desk.send_all([(name, row) for name in NAMES])
    desk.commit(desk.steps[-1]._replace(changes=[(b"page/1", value)]))
    with pytest.raises(SnapshotError, match="part of the state is gone"):
        desk.restart()


def test_wide_records_with_long_names_are_split_to_fit_the_topic():
    desk, values = Desk(), {f"{n:0200}": 1.0 for n in range(200)}
    desk.send("wide", [reading(START, **values)])
    desk.send("wide", [reading(START + 60 * n, **values) for n in range(1, 40)])
    assert kinds(desk.steps[-1]).count("journal") > 2
    assert max(len(value) for value in desk.state.values()) < RECORD_BYTES
    desk.require_restores()


def test_a_journal_is_replayed_with_the_streams_that_it_was_written_with():
    def rows(start, stop):
        return [reading(START + 60 * n, a=n % 7, b=n % 5, c=n % 3) for n in range(start, stop)]

    desk = Desk(settings_of(streams=("a", "b"), period="PT1M"))
    desk.send("pump", rows(0, 10))
    desk.send("pump", rows(10, 30))
    desk.settings = settings_of(streams=("c", "a"), period="PT1M")
    desk.restart()
    desk.send("pump", rows(30, 50))
    desk.require_restores()
    assert set(desk.feed("pump").shape.streams) == {"a", "c"}
    assert desk.feed("pump").tally.accepted == 50


def test_feeds_of_different_shapes_share_a_partition_and_run_takes_the_time_column():
    settings = settings_of()
    named = msgspec.structs.replace(settings.input, time_column="when")
    desk = Desk(msgspec.structs.replace(settings, input=named))
    for n in range(100):
        meter = msgspec.json.encode({"when": START + 900 * n, "kwh": n % 9})
        parts = [reading(START + 60 * n, **{name: n % 4}) for name in ("flow", "head")]
        desk.send_all([("meter", meter), *(("pump", each) for each in parts), ("gb", ROWS[n])])
        if n in (2, 50):
            desk.require_restores()
    shapes = {name: desk.feed(name).shape for name in ("meter", "pump", "gb")}
    assert [(len(each.streams), each.period) for each in shapes.values()] == [
        (1, 900),
        (2, 60),
        (5, 1800),
    ]


@pytest.mark.parametrize("size", [1, 4])
def test_a_feed_begins_with_its_first_good_row_whatever_the_batches(size):
    desk, said = Desk(), []
    pairs = [("gb", b"[]"), ("junk", b"[]"), ("gb", ROWS[0]), ("gb", b"[]")]
    for start in range(0, 4, size):
        said += desk.send_all(pairs[start : start + size])
    names = [each.id.rpartition("-")[0] for each in said]
    assert names == ["gb/reject/0.0", "junk/reject/0.1", "gb/reject/1"]
    desk.require_restores()
    assert (list(desk.partition.feeds), desk.partition.orphans) == (["gb"], {"bad_json": 2})
