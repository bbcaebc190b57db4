"""One number says how bad it is, and one threshold decides."""

import numpy as np
import pytest

from tests.core.plant import Plant
from tests.feeds import alerts, incidents
from tracec.core.alerts.thresholds import CRITICAL, alert_threshold
from tracec.core.feed import Feed
from tracec.core.state.snapshots import unseal
from tracec.schemas.rows import Tick


def gravity_of(factor, hours):
    plant = Plant(42, 300)
    latency = 100 + plant.noise(4)
    latency[plant.span(40, 10, hours)] *= factor
    return max(each.gravity for each in plant.run({"x": latency}).incidents)


def test_it_grows_with_how_far_and_how_long():
    assert gravity_of(1.2, 1) < gravity_of(1.6, 1) < gravity_of(50, 1) < gravity_of(50, 8)
    assert gravity_of(50, 0.75) > max(gravity_of(1.6, 4), CRITICAL)


def test_a_higher_once_in_drops_the_mildest_alerts_and_changes_no_gravity():
    plant = Plant(60, 600)
    streams = {name: 100 + plant.noise(4) for name in "abcd"}
    for n, (values, factor) in enumerate(zip(streams.values(), (1.15, 1.3, 2, 30), strict=True)):
        values[plant.span(50 + 2 * n, 10, 0.5 + n)] *= factor
    streams["a"][plant.span(48, 3, 2)] = np.nan
    graded, counts = [], []
    for once_in in (90, 730, 36_500):
        ended = plant.run(streams, once_in=once_in).ended()
        assert all(e.alerted == (e.gravity >= alert_threshold(once_in)) for e in ended)
        graded.append([each.gravity for each in ended])
        counts.append(len(plant.alerts))
    assert graded[0] == graded[1] == graded[2]
    assert counts[0] > counts[1] > counts[2] > 0


def test_an_early_alert_is_sent_once_though_the_feed_is_restored_in_its_window():
    plant = Plant(31, 300)
    flow, stop = plant.flow(), plant.span(30, 13, 2)
    flow[stop] = 0
    rows, settings = plant.rows({"flow": flow}), plant.settings(["flow"])
    feed = Feed("plant", settings)
    feed.push(rows[: stop.start])
    early = feed.push(rows[stop.start : stop.start + 3])
    assert (incidents(early)[-1].alerted, alerts(early)) == (True, [])
    feed = Feed("plant", settings, unseal(feed.snapshot()))
    (alert,) = alerts(feed.push(rows[stop.start + 3 :]))
    assert (alert.start, alert.incident) == (plant.time(stop.start), incidents(early)[-1].id)


def test_gravity_is_published_in_steps():
    plant = Plant(42, 60)
    flow = plant.flow()
    flow[plant.span(40, 9, 24)] = 0
    (alert,) = plant.run({"flow": flow}).alerts
    life = [each.gravity for each in plant.incidents if each.id == alert.incident]
    assert 4 <= len(life) <= 12
    assert life == sorted(life)


@pytest.mark.parametrize(("name", "sent"), [("cpu_pct", 0), ("load", 1)])
def test_a_move_that_is_tiny_in_a_known_range_is_not_grave(name, sent):
    plant = Plant(50, 300)
    values = 0.1 + plant.noise(0.01)
    values[plant.span(48, 9, 3)] += 0.7
    assert len(plant.run({name: values}).alerts) == sent


def test_a_twitch_in_a_stream_that_was_always_zero_is_milder_than_an_outage():
    plant = Plant(50, 300)
    idle, flow = np.zeros(len(plant.days)), plant.flow()
    idle[plant.span(46, 9, 1)], flow[plant.span(48, 9, 1)] = 1e9 + plant.noise()[:12], 0
    gravest = {e.streams[0]: e.gravity for e in plant.run({"idle": idle, "flow": flow}).ended()}
    assert gravest["idle"] < gravest["flow"]


def test_a_sale_hides_neither_a_crash_inside_it_nor_a_fault_after_it():
    plant = Plant(52, 900)
    orders, crash, half = plant.flow(), plant.span(40, 13, 2), plant.span(46, 13, 2)
    for span, factor in ((plant.span(39, 0, 130), 3), (crash, 0.1), (half, 0.5)):
        orders[span] *= factor
    days = [each.start.day for each in plant.run({"orders": orders}).alerts]
    assert days == [plant.time(plant.span(day).start).day for day in (39, 40, 46)]


def test_a_silence_grows_graver_and_goes_by_the_dial():
    plant = Plant(20)
    rows = plant.rows({"flow": plant.flow()})
    feed = Feed("plant", plant.settings(["flow"], once_in=730))
    feed.push(rows)
    ticks = (Tick("overdue", rows[-1].time + 5000 * times, times) for times in (1, 3, 10))
    told = [incidents(feed.tick(each))[-1] for each in ticks]
    standing = [(each.alerted, each.severity) for each in told]
    assert standing == [(False, "warning"), (True, "warning"), (True, "critical")]
