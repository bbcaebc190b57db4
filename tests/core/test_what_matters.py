"""What a team says of a stream: its priority, how long a fault must last, and its limits."""

import re
from datetime import timedelta

import numpy as np
import pytest

from tests.core.plant import Plant
from tests.feeds import alerts, incidents, windows
from tracec.core.feed import Feed
from tracec.core.state.snapshots import unseal
from tracec.schemas import StreamSettings


def said(**rules):
    return {"feed": {"stream": {"*": StreamSettings(**rules)}}}


def test_a_high_priority_alerts_every_time_whatever_the_budget_and_not_for_noise():
    plant = Plant(40, 300)
    errors = 1 + plant.noise(0.1)
    faults = [plant.span(day, hour, 0.5) for day in range(20, 39, 2) for hour in (1, 9, 17)]
    for span in faults:
        errors[span] += 6
    assert len(plant.run({"errors": errors}).alerts) < len(faults) / 2
    plant.run({"errors": errors}, **said(priority="high"))
    assert [[each] for each in plant.alerts] == [plant.alerts_in(span) for span in faults]
    assert {each.priority for each in plant.ended() if each.alerted} == {"high"}


def test_nothing_shorter_than_min_duration_alerts():
    plant = Plant(30, 60)
    flow, lasting = plant.flow(), plant.span(28, 12, 1)
    flow[plant.span(25, 12, 0.15)] = flow[lasting] = 0
    plant.run({"flow": flow}, **said(min_duration=600))
    assert plant.alerts == plant.alerts_in(lasting) != []
    assert "brief" in {each.withheld for each in plant.ended()}
    assert next(each.at for each in plant.incidents if each.alerted) == plant.time(
        lasting.start + 10
    )


@pytest.mark.parametrize(
    ("rules", "sign"),
    [({"max": 250, "direction": "rises"}, 1), ({"min": -250, "direction": "falls"}, -1)],
)
def test_a_limit_holds_from_the_first_row_and_is_never_learned(rules, sign):
    plant = Plant(40)
    latency = np.where(plant.days < 35, 280, 100) + plant.noise(4)
    plant.run({"p95": sign * latency}, once_in=36_500, **said(**rules))
    (alert,), first = plant.alerts, plant.ended()[0]
    assert (alert.start, first.priority, first.resolution) == (plant.time(0), "high", "recovered")
    assert abs(first.end - plant.time(plant.span(35).start)) <= timedelta(hours=2)
    assert alert.summary.endswith(f"{'over' if sign > 0 else 'under'} its limit of {250 * sign}.")


def test_a_stream_that_hovers_at_its_limit_is_one_incident():
    plant = Plant(30, 300)
    latency, hover = 100 + plant.noise(4), plant.span(25, 0, 48)
    latency[hover] += 145
    plant.run({"p95": latency}, budget=99, **said(max=250))
    assert len(plant.alerts) == len([each for each in plant.ended() if each.alerted]) == 1


def test_a_new_limit_keeps_what_was_learned():
    plant = Plant(30)
    rows = plant.rows({"flow": plant.flow()})
    first = Feed("plant", plant.settings(["flow"]))
    first.push(rows[:2000])
    second = Feed("plant", plant.settings(["flow"], **said(max=120)), unseal(first.snapshot()))
    limited, plain = second.push(rows[2000:2072]), first.push(rows[2000:2072])
    assert [each.score for each in windows(limited)] == [each.score for each in windows(plain)]
    assert (len(alerts(limited)), alerts(plain)) == (1, [])


def test_a_countdown_that_runs_past_its_renewal_alerts_with_time_to_act():
    plant = Plant(200, 3600)
    left = np.where(plant.days < 170, 90 - (plant.days + 10) % 60, 200 - plant.days)
    (alert, *_), renewals = plant.run({"cert_days_left": left}).alerts_from(120), (50, 110)
    assert [plant.alerts_in(plant.span(day)) for day in renewals] == [[], []]
    assert {each.incident for each in plant.alerts_from(120)} == {alert.incident}
    words = r"falling 1 a day, it will run out in about (\d+) days, on 19 July\.$"
    days = int(re.search(words, alert.summary)[1])
    assert 7 <= days == (plant.time(len(left)) - alert.start + timedelta(hours=12)).days < 25


def test_a_disk_that_fills_says_when_and_stays_open_through_its_daily_swing():
    plant = Plant(52, 900)
    swing = 2 * np.sin(2 * np.pi * plant.days) + plant.noise(0.1)
    used = np.minimum(50 + swing + 5 * np.maximum(plant.days - 40, 0), 100)
    plant.run({"disk_used_pct": used})
    assert plant.alerts == plant.alerts_from(40) != []
    assert any(
        re.search(r"rising [45].* a day, it will be full in", e.summary) for e in plant.incidents
    )
    assert [each.alerted for each in plant.feed.status().incidents] == [True]


def test_a_state_is_grave_when_it_is_new_or_lasts_far_longer_than_it_has():
    plant = Plant(50, 900)
    status, red, stuck = np.zeros(len(plant.days)), plant.span(40, 9, 1), plant.span(45, 3, 12)
    for day in range(0, 39, 2):
        status[plant.span(day, day % 20, 1)] = 900
    status[red], status[stuck] = 2, 900
    first, second = plant.run({"status": status}, **said(kind="state")).alerts
    assert ([first], [second]) == (plant.alerts_in(red), plant.alerts_in(stuck))
    assert next(each.at for each in plant.incidents if each.alerted) == plant.time(red.start + 1)


@pytest.mark.parametrize(
    ("name", "harmless", "harmful"),
    [("net.bytes_recv", 30, 0), ("api.latency_ms", 0.2, 5), ("disk_used_pct", 0.2, 1.9)],
)
def test_stock_defaults_record_what_does_not_hurt(name, harmless, harmful):
    plant = Plant(50, 600)
    values = 50 + plant.noise()
    values[plant.span(44, 9, 2)] *= harmless
    values[fault := plant.span(47, 9, 2)] *= harmful
    plant.run({name: values.round().cumsum() if "bytes" in name else values})
    assert plant.alerts == plant.alerts_in(fault) != []
    assert "recorded" in {each.withheld for each in plant.ended() if each.gravity > 3}


def test_a_burst_that_is_only_recorded_lends_no_gravity_to_a_page():
    plant = Plant(50, 600)
    streams = {name: 50 + plant.noise() for name in ("latency", "cpu")}
    streams["latency"][plant.span(47, 9, 6)] = 0
    streams["cpu"][plant.span(47, 12, 0.5)] += 12
    plant.run(streams)
    recorded, paged = (each for each in plant.ended() if each.gravity > 1.5)
    assert (recorded.withheld, paged.alerted, paged.streams) == ("recorded", True, ["cpu"])
    assert paged.gravity < recorded.gravity


@pytest.mark.parametrize("value", [0, np.nan])
def test_a_mute_holds_an_open_page(value):
    plant = Plant(45)
    flow, fault = plant.flow(), plant.span(40, 3, 30)
    flow[fault] = value
    plant.run({"flow": flow, "other": plant.flow()}, mutes=[plant.mute(plant.span(40, 9, 12))])
    (alert,) = plant.alerts
    last = [each for each in incidents(plant.said) if each.id == alert.incident][-1]
    assert (last.resolution, last.at > plant.time(fault.stop)) == ("recovered", True)
