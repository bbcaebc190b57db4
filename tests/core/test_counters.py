"""Running totals, ages and absences as they come, with no settings."""

import numpy as np
import pytest

from tests.core.plant import Plant
from tests.feeds import START, rows_of, settings_of
from tracec.core.feed import Feed
from tracec.schemas import StreamSettings


def blips_to_zero(total):
    total[300::149] = 0
    return total


def two_zeros(total):
    total[300::149] = total[301::149] = 0
    return total


def steps_back(total):
    total[300::149] -= 500
    return total


def wraps(total):
    return total * 1e7 % 2**32


def slows(total):
    total[(np.arange(len(total)) > 2000) & (np.arange(len(total)) % 3 > 0)] = np.nan
    return total


@pytest.mark.parametrize("way", [blips_to_zero, two_zeros, steps_back, wraps, slows])
def test_a_total_is_read_as_its_rate_whatever_its_ways(way):
    plant = Plant(55)
    rate, fault = plant.flow().round(), plant.span(50, 12, 5)
    rate[fault] //= 3
    plant.run({"total": way(1e5 + rate.cumsum())})
    assert plant.alerts_from(30) == plant.alerts_in(fault) != []
    assert plant.alerts[-1].summary.startswith("total's rate")


def test_a_quiet_count_of_bytes_is_a_counter():
    plant = Plant(40)
    sent = plant.random.integers(40, 4000, len(plant.days)) * (plant.noise() > 2)
    plant.run({"bytes": 1e6 + sent.cumsum()})
    assert plant.feed.status().readings["bytes"].observed < 4000


@pytest.mark.parametrize(("rising", "is_rate"), [(True, True), (False, False)])
def test_what_is_named_a_total_is_a_counter_from_the_start_unless_it_falls(rising, is_rate):
    plant = Plant(2)
    values = 1000.0 + ((plant.noise() > 2).cumsum() if rising else plant.noise(5))
    plant.run({"x": values}, feed={"stream": {"x": StreamSettings(kind="total")}})
    assert (plant.feed.status().readings["x"].observed < 10) == is_rate


@pytest.mark.parametrize("unit", [1, 3600])
def test_an_age_alerts_by_how_high_it_gets(unit):
    plant = Plant(40)
    hours = np.where(plant.days < 35, plant.hours, (plant.days - 35) * 24)
    plant.run({"age": hours * 3600 / unit})
    assert plant.alerts[0] in plant.alerts_in(plant.span(36))
    assert len({each.incident for each in plant.alerts}) == 1


def test_a_stream_that_sleeps_at_night_is_missed_by_day():
    plant = Plant(42)
    sun = np.where((abs(plant.hours - 12) < 5) & (plant.days // 1 != 40), plant.flow(), np.nan)
    (alert,) = plant.run({"mains": 230 + plant.noise(), "sun": sun}).alerts_from(3)
    assert (alert.lead_channel, alert.end.day) == ("missing", 10)
    assert alert.end.hour <= 11


def test_a_stream_that_another_replaces_is_not_missed():
    plant = Plant(30)
    old, new = (
        np.where(side, plant.flow(), np.nan) for side in (plant.days < 25, plant.days >= 25)
    )
    assert plant.run({"all": plant.flow(), "old": old, "new": new}).alerts == []
    gone = [(each.withheld, each.resolution) for each in plant.incidents if each.kind == "missing"]
    assert gone == [("replaced", None), ("replaced", "retired")]


@pytest.mark.parametrize(("day", "hours"), [(69, 1), (90, 1), (300, -1)])
@pytest.mark.parametrize("sharp", [True, False])
def test_a_change_of_the_clocks_is_followed_with_no_zone_set(day, hours, sharp):
    """America's spring, and Europe's spring and autumn, of 2024."""
    plant = Plant(day + 8, 1800)
    local = (plant.hours + hours * (plant.days >= day + 0.2)) % 24
    shape = 60.0 * (abs(local - 13) < 5) if sharp else -40 * np.cos(local * np.pi / 12)
    assert plant.run({"load": 100 + shape + plant.noise()}).alerts_from(14) == []
    assert sum("--timezone" in note for note in plant.feed.take_notes()) == 1


@pytest.mark.parametrize("age", [2, 6, 13])
@pytest.mark.parametrize("seed", range(4))
def test_noise_in_a_young_feed_is_no_change_of_the_clocks(age, seed):
    feed = Feed("young", settings_of(streams=tuple("abcde"), period="PT5M"))
    noise = np.random.default_rng(seed).gamma(3, 1, ((age + 5) * 288, 5))
    feed.push(rows_of(noise, 300, START + (69 - age) * 86_400))
    assert not [note for note in feed.take_notes() if "--timezone" in note]


def test_a_day_that_does_not_move_is_left_alone():
    plant = Plant(100, 1800)
    flow = plant.flow()
    flow[plant.span(70, 8, 3)] *= 0.75
    assert len(plant.run({"flow": flow}).alerts) == 1
    assert not [note for note in plant.feed.take_notes() if "--timezone" in note]
