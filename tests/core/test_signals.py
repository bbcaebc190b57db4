"""Signals as they come, with no settings: what is their way is quiet, and their faults alert."""

import numpy as np
import pytest

from tests.core.plant import Plant
from tests.feeds import grid_values
from tracec.schemas import StreamSettings

FAULT = (50, 13, 3)


def counter(plant, fault):
    rate = plant.flow().round()
    rate[fault] //= 3
    total = rate.cumsum()
    for restart in range(310, len(total), 401):
        total[restart:] -= total[restart] - rate[restart]
    return total


def rare_errors(plant, fault):
    errors = plant.random.poisson(0.02, len(plant.days))
    errors[fault] = 15
    return errors


def creeping_gauge(plant, fault):
    used = 63.5 + 0.1 * (plant.random.random(len(plant.days)) < 0.006).cumsum()
    used[fault] += 20
    return used.round(1)


def switch(plant, fault):
    states = np.repeat(np.arange(4000) % 2, plant.random.integers(2, 6, 4000))[: len(plant.days)]
    states[fault.start - 45 : fault.stop] = 1
    return states


def bursty(plant, fault):
    sent = plant.random.lognormal(5, 0.8, len(plant.days))
    sent[fault] = 0
    return sent


def schedule(plant, fault):
    point = np.where((plant.hours >= 6) & (plant.hours < 20), 21.0, 16.0)
    point[fault] = 16
    return point


def weekly_job(plant, fault):
    load = plant.flow() + 150 * ((plant.days % 7 // 1 == 3) & (plant.hours // 1 == 2))
    load[fault] += 25
    return load


def wandering_job(plant, fault):
    load = plant.flow()
    for day in range(60):
        load[plant.span(day, plant.random.uniform(1, 3), 1)] += 120
    load[fault] += 35
    return load


def growth(plant, fault):
    load = plant.flow() * 1.02**plant.days
    load[fault] *= 0.7
    return load


SIGNALS = [
    *(counter, rare_errors, creeping_gauge, switch, bursty, schedule),
    *(weekly_job, wandering_job, growth),
]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("signal", SIGNALS)
def test_only_the_fault_alerts(signal, seed):
    plant = Plant(seed=seed)
    fault = plant.span(*FAULT)
    plant.run({"x": signal(plant, fault)})
    assert plant.alerts_in(slice(fault.start - 45 * (signal is switch), fault.stop))
    assert len(plant.alerts_from(25)) <= 2


def test_wind_that_happened_to_blow_three_fridays_running_is_no_weekly_job():
    wind = grid_values(230, seed=3)[: 120 * 48, 2]
    now, *earlier = wind[116 * 48 + 34 :: -7 * 48][:5]
    assert 2 * now < sorted(earlier)[1]
    assert Plant(120, 1800).run({"wind": wind}).alerts_from(110) == []


def test_a_gauge_that_only_creeps_up_stays_a_gauge():
    plant = Plant()
    used = 63.5 + 0.1 * (np.arange(len(plant.days)) // 100)
    assert plant.run({"used": used.round(1)}).alerts == []
    assert plant.feed.status().readings["used"].observed > 60


@pytest.mark.parametrize("offset", range(4))
def test_a_total_that_is_recognised_in_mid_window_leaves_no_trace_in_its_rate(offset):
    plant = Plant(3)
    total = 1e6 + np.maximum(np.arange(len(plant.days)) - 100 - offset, 0) * 5.0
    # A day after it was recognised.
    plant.run({"total": total[: 100 + offset + 15 + 72 + 1]})
    assert plant.feed.status().readings["total"].expected == pytest.approx(5)


def test_a_coarse_sensor_may_rest_where_it_is_expected():
    plant = Plant()
    degrees = 21.0 + ((plant.hours < 1) & (plant.days < 40) & (plant.days // 1 % 3 == 0))
    assert plant.run({"degrees": degrees}).alerts_from(10) == []


def test_a_tank_whose_cycle_fits_the_week_is_quiet():
    plant = Plant(42, 300)
    cycles = plant.random.uniform(0.8, 1.2, len(plant.days)).cumsum() / 84
    level = 2 + 3 * np.abs(cycles % 2 - 1) + plant.noise(0.01)
    assert len(plant.run({"level": level}).alerts_from(7)) <= 1


def test_a_leak_alerts_within_two_days():
    plant = Plant()
    plant.run({"heap": 900 + plant.noise(5) + 20 * np.maximum(plant.days - 50, 0)})
    assert plant.alerts[0] in plant.alerts_in(plant.span(50, 0, 48))


def test_related_streams_that_slowly_part_alert():
    plant = Plant()
    inflow, fault = plant.flow() + plant.noise().cumsum(), plant.span(50, 8, 8)
    outflow = inflow + plant.noise(0.5)
    outflow[fault] -= 6 * np.sin(np.linspace(0, np.pi, 24))
    (alert,) = plant.run({"in": inflow, "out": outflow, "other": plant.flow()}).alerts_in(fault)
    assert alert.lead_channel in ("relation", "parting")


@pytest.mark.parametrize("period", [10, 60, 300, 3600, 86_400])
@pytest.mark.parametrize("row", [120, 190])
def test_a_gross_fault_alerts_within_200_rows(period, row):
    plant = Plant(-(-200 * period // 86_400), period)
    flow = plant.flow()
    flow[row : row + 6] = 0
    assert len(plant.run({"flow": flow}).alerts_in(slice(row, row + 6))) == 1


def test_one_of_several_streams_that_dies_on_the_first_day_alerts():
    plant = Plant(1, 300)
    streams = {name: plant.flow() for name in "abcdef"}
    streams["d"][170:174] = 0
    assert [alert.lead_stream for alert in plant.run(streams).alerts] == ["d"]


def test_the_first_weekend_is_quiet_but_not_blind():
    plant = Plant(9, 300)
    load = plant.flow() * np.where(
        plant.days % 7 >= 5, 1 - 0.3 * np.sin(np.pi * plant.hours / 24) ** 2, 1
    )
    assert plant.run({"load": load}).alerts == []
    load[outage := plant.span(5, 14, 1)] = 0
    assert plant.run({"load": load}).alerts[:1] == plant.alerts_in(outage) != []
    # That Saturday is all that the first Sunday has to go by.
    assert len(plant.alerts) <= 2


@pytest.mark.parametrize(("kind", "rate"), [("auto", True), ("gauge", False)])
def test_a_kind_overrides_what_is_inferred(kind, rate):
    plant = Plant(10)
    plant.run({"x": plant.flow().cumsum()}, feed={"stream": {"x": StreamSettings(kind=kind)}})
    assert (plant.feed.status().readings["x"].observed < 200) == rate
