"""What the console keeps of incidents and windows."""

import gc
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace

from tests.console.messages import STEP, drawn, excerpt, give, trace, window
from tests.notify.receivers import incident, resolved, worse
from tracec.consumer.console.feeds import KEPT_WINDOWS
from tracec.consumer.console.fleet import FleetView, Orders
from tracec.consumer.console.lives import MOST_STEPS
from tracec.consumer.display.curves import MOST_POINTS
from tracec.schemas import Excerpt
from tracec.schemas.summaries import Summary

NUMBER = 7_000_000
NOW = NUMBER * STEP


def test_a_life_joins_its_excerpts_and_keeps_the_sentence_of_the_fault():
    fleet, opened = FleetView(10), drawn("a", now=NOW, ago=0, alerted=False)
    later = worse(opened, alerted=True)
    ended = resolved(later, NOW + 40 * STEP)
    ended = replace(ended, excerpts={"flow": excerpt(ended.at, [7.0] * 40)}, precedent=None)
    give(fleet, opened, later, ended)
    life = fleet.life(opened.id)
    assert life.headline == later.summary
    assert [step.alerts for step in life.steps] == [False, True, False]
    assert life.curves["flow"].values[0].tolist() == opened.excerpts["flow"].observed + [7] * 40
    assert life.latest.precedent == opened.precedent
    give(fleet, opened)
    assert fleet.life(opened.id).is_open


def test_an_open_incident_is_drawn_from_windows_for_all_its_life_in_bounded_room():
    fleet, opened = FleetView(10), drawn("a", now=NOW, ago=0)
    give(fleet, opened, *[worse(opened)] * 50)
    values = [1.0] * 1000
    values[333] = -50.0
    give(fleet, *(window("a", NUMBER + n, {"flow": value}) for n, value in enumerate(values)))
    life = fleet.life(opened.id)
    curve = life.curves["flow"]
    assert len(life.steps) == MOST_STEPS
    assert curve.values.shape[1] <= MOST_POINTS + 1
    assert curve.start <= NOW - 64 * STEP < NOW + 1000 * STEP <= curve.end
    assert not np.isnan(curve.values).any()
    assert curve.values[0].min() == -50
    assert curve.values[2, -1] == pytest.approx(8)


def test_a_silence_keeps_the_windows_that_came_before_it():
    fleet, silence = FleetView(10), incident("a", now=NOW, ago=-600, kind="silence")
    give(fleet, *(window("a", NUMBER - n, {"flow": 99.0}) for n in range(10, 0, -1)), silence)
    give(fleet, resolved(silence))
    give(fleet, *(window("a", NUMBER + 500 + n, {"flow": 5.0}) for n in range(KEPT_WINDOWS)))
    assert fleet.life(silence.id).curves["flow"].values[0].tolist() == [99] * 10


def test_a_feed_keeps_its_streams_as_others_join_and_starts_anew_on_a_replay():
    fleet = FleetView(10)
    give(fleet, window("a", 1, {"x": 1.0}, p=0.01), window("a", 3, {"w": 9.0, "x": 3.0}, p=0.03))
    curves = fleet.feeds.curves("a", ["w", "x", "y"])
    assert np.array_equal(curves["x"].values[0], [1, np.nan, 3], equal_nan=True)
    assert (curves["w"].start, list(curves)) == (3 * STEP, ["w", "x"])
    assert [each.observed for each in fleet.feeds.get("a").ranks.counts()] == [2, 1, 1]
    give(fleet, window("a", 2, {"x": 2.0}))
    assert fleet.feeds.curves("a", ["x"])["x"].values[0].tolist() == [2]
    assert fleet.feeds.get("a").ranks.windows == 1


def test_memory_stays_within_its_setting_and_what_is_open_goes_last():
    old, streams = drawn("old", ago=9999), {f"stream{n}": 1.0 for n in range(20)}
    tracemalloc.start()
    try:
        fleet = FleetView(3)
        give(fleet, old)
        for number in range(400):
            give(fleet, resolved(drawn(f"f{number}")), window(f"f{number}", 1, streams))
            give(fleet, trace(f"f{number}", NOW, 672))
        gc.collect()
        used, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert 2e6 < used < 3.3e6
    assert fleet.life(old.id)
    assert len(fleet.lives.all()) + fleet.lives.forgotten == 401
    assert fleet.feeds.get("f399")
    assert not fleet.feeds.get("f0")
    assert fleet.traces.curve("f399", "flow")
    assert not fleet.traces.curve("f0", "flow")


def test_what_is_no_message_is_counted_and_a_bad_excerpt_loses_only_its_chart():
    fleet, good = FleetView(10), drawn("a")
    distant = replace(good, start=good.start.replace(year=1))
    give(fleet, b"", b"{}", b"\xff", b"[" * 9999, distant)
    assert (fleet.unreadable, fleet.lives.all()) == (5, {})
    bad = {
        "ragged": Excerpt(good.at, 60, [1, 2], [1], []),
        "timeless": Excerpt(good.at, 0, [1], [1], [1]),
        "empty": Excerpt(good.at, 60, [None], [None], [None]),
        "huge": Excerpt(good.at, 60, [1e308], [-1e308], [1e308]),
    }
    give(fleet, replace(good, excerpts=bad | good.excerpts))
    assert list(fleet.life(good.id).curves) == ["flow", "pressure"]


def test_an_incident_that_is_closed_by_its_id_alone_is_closed_here_too():
    fleet, opened = FleetView(10), drawn("a")
    give(fleet, opened, replace(resolved(opened), streams=[], excerpts={}))
    assert not fleet.life(opened.id).is_open
    assert fleet.life(opened.id).latest.streams == opened.streams


def test_a_retired_feed_is_forgotten_and_a_bad_summary_is_counted():
    fleet = FleetView(10)
    give(fleet, Summary(feed="a b"), trace("a b", NOW, 3), replace(trace("c", NOW, 3), values=b"x"))
    assert (list(fleet.feeds.all()), list(fleet.traces.all())) == (["a b"], ["a b"])
    for key, value in ((b"summary a b", None), (b"trace a b", None), (b"summary c", b"?")):
        fleet.take_summary(SimpleNamespace(key=key, value=value))
    assert (fleet.feeds.all(), fleet.traces.all(), fleet.unreadable) == ({}, {}, 2)


@pytest.mark.parametrize("lasts", [True, False])
def test_a_verdict_taken_back_leaves_its_incident_open_until_the_feed_has_been_judged_again(lasts):
    fleet, opened = FleetView(10), drawn("a", now=NOW, ago=0)
    closed = replace(resolved(opened, resolution="accepted"), summary="It was called harmless.")
    give(fleet, opened, closed)
    given = opened.at.replace(year=2030)
    fleet.take_orders(Orders(1, {}, {opened.id: None}, {opened.id: given}))
    assert fleet.life(opened.id).judged == given
    fleet.take_orders(Orders(2, {}, {}, {}))
    assert fleet.all()[opened.id].is_open
    assert fleet.life(opened.id).in_doubt
    give(fleet, *[opened] * lasts, *(window("a", NUMBER + n, {"flow": 0.0}) for n in (1, 2)))
    life = fleet.life(opened.id)
    assert (life.is_open, life.in_doubt) == (lasts, False)
    assert [step.state for step in life.steps][1:] == ["resolved", *["opened again"] * lasts]
