"""Who is woken: what is new alerts, and what a stream has often done is only recorded."""

from datetime import timedelta

import numpy as np
import pytest

from tests.core.plant import Plant
from tracec.core.live import maths
from tracec.schemas import StreamSettings


def test_a_brief_burst_alerts_once_and_is_then_only_recorded():
    plant = Plant(70, 300)
    disk, days = 10 + plant.noise(), range(30, 68, 3)
    for day in days:
        disk[plant.span(day, plant.random.integers(24), 0)] = plant.random.normal(1000, 50)
    bursts = [each for each in plant.run({"disk": disk}).incidents if each.extent.worst > 500]
    reasons = [each.withheld for each in bursts if each.state == "opened"]
    assert reasons == [None] + ["mild"] * (len(days) - 1)


def test_the_same_burst_alerts_when_it_lasts_and_every_incident_sets_precedent_aside():
    plant = Plant(50, 300)
    disk = 10 + plant.noise()
    for day in range(10, 45, 2):
        disk[plant.span(day, plant.random.integers(24), 0)] = 1000
    long = plant.span(47, 9, 3)
    disk[long] = 1000 + plant.noise(50)[long]
    assert plant.run({"disk": disk}).alerts_from(25) == plant.alerts_in(long) != []
    assert "that it has held for 15 min" in plant.alerts[-1].summary
    assert plant.ended()[-1].severity == "critical"
    assert len(plant.run({"disk": disk}, every_incident=True).alerts_from(25)) >= 10


def test_a_level_that_is_ordinary_for_minutes_alerts_after_hours_each_time():
    plant = Plant(45, 300)
    cpu = np.where(plant.random.random(len(plant.days)) < 0.04, 98, 10) + plant.noise(0.5)
    pinned = [plant.span(day, 9, 8) for day in (30, 36, 42)]
    for span in pinned:
        cpu[span] = 98 + plant.noise(0.5)[span]
    plant.run({"cpu": cpu})
    assert [len(plant.alerts_in(span)) for span in pinned] == [1, 1, 1]
    assert len(plant.alerts_from(14)) <= 4
    last = next(each for each in plant.ended() if each.id == plant.alerts[-1].incident)
    assert last.end >= plant.time(pinned[-1].stop)


def test_a_steady_stream_alerts_among_many_wild_ones():
    plant = Plant(25)
    streams = {f"s{n}": plant.random.lognormal(5, 1.5, len(plant.days)) for n in range(40)}
    streams["s7"] = plant.random.lognormal(5, 0.3, len(plant.days))
    streams["s7"][plant.span(20, 9, 3)] = 0
    streams["s7"][plant.span(23, 9, 6)] = 150
    leads = [each.lead_stream for each in plant.run(streams).alerts_from(10)]
    assert leads.count("s7") == 2 >= len(leads) - 1


def test_an_outage_alerts_however_many_there_have_lately_been():
    plant = Plant(70)
    flow, stops = plant.flow(), [plant.span(d, d * 7 % 20, 3) for d in (50, 51, 55, 58, 62, 66)]
    for span in stops:
        flow[span] = 0
    plant.run({"flow": flow})
    assert [len(plant.alerts_in(span)) for span in stops] == [1] * 6


@pytest.mark.parametrize("offset", range(4))
@pytest.mark.parametrize("rows", [1, 30])
def test_a_fall_to_zero_alerts_once_and_early_and_is_critical_if_it_lasts(offset, rows):
    plant = Plant(21, 60)
    flow, first = plant.flow(), plant.span(20, 12).start + offset
    flow[first : first + rows] = 0
    (alert,) = plant.run({"flow": flow}).alerts
    assert next(each.at for each in plant.incidents if each.alerted) <= plant.time(
        first + (3 if rows > 1 else 4)
    )
    assert (alert.start, alert.end) == (plant.time(first - offset), plant.time(first - offset + 4))
    assert rows == 1 or plant.ended()[-1].severity == "critical"


@pytest.mark.parametrize(("name", "level", "noise"), [("cpu_pct", 0.1, 0.01), ("cap", 2e6, 2)])
def test_what_is_small_and_brief_is_only_recorded(name, level, noise):
    plant = Plant(40, 300)
    values = level + plant.noise(noise)
    values[plant.span(35, 9, 0)] = level + 0.38 + level / 500
    plant.run({name: values})
    assert (plant.alerts, plant.ended()[-1].withheld) == ([], "mild")


def test_a_small_change_that_lasts_in_a_steady_stream_alerts():
    plant = Plant(40, 300)
    hertz = 50 + plant.noise(0.02)
    hertz[fault := plant.span(35, 9, 2)] -= 0.2
    assert [each.severity for each in plant.run({"hz": hertz}).alerts_in(fault)] == ["warning"]


@pytest.mark.parametrize("row", range(4))
def test_a_count_that_has_never_moved_alerts_when_it_loses_one(row):
    plant = Plant(22, 60)
    workers = np.where(np.arange(len(plant.days)) < plant.span(21).start + row, 2.0, 1.0)
    assert len(plant.run({"workers": workers}).alerts_from(21)) == len(plant.alerts) == 1


def test_a_young_stream_alerts_only_for_a_gross_fault_that_lasts():
    plant = Plant(6, 300)
    flow = plant.flow()
    flow[plant.span(2, 9, 0)] *= 5
    flow[plant.span(3, 9, 2)] *= 0.7
    stops = plant.span(4, 9, 2), plant.span(5, 3, 2)
    flow[stops[0]] = flow[stops[1]] = 0
    assert plant.run({"flow": flow}).alerts == [plant.alerts_in(span)[0] for span in stops]
    assert [each.withheld for each in plant.ended() if not each.alerted][:2] == ["mild"] * 2


def test_a_cascade_is_one_incident_that_alerts_again_for_its_outage():
    plant = Plant(40, 600)
    streams = {name: 50 + plant.noise(3) for name in ("queue", "latency", "errors")}
    for hour, values in zip((9, 10.5, 12), streams.values(), strict=True):
        values[plant.span(36, hour, 16 - hour)] += 60
    streams["requests"] = plant.flow()
    streams["requests"][plant.span(36, 13, 3)] = 0
    first, second = plant.run(streams).alerts_from(30)
    assert (first.lead_stream, second.lead_stream) == ("queue", "requests")
    assert (first.incident, second.rule) == (second.incident, "escalation")
    assert {*next(e for e in plant.ended() if e.id == first.incident).streams} == {*streams}


def test_a_fault_that_flaps_is_soon_one_incident():
    plant = Plant(22, 60)
    latency, flaps = 100 + plant.noise(5), plant.span(20, 1, 8)
    latency[flaps] *= np.where(plant.hours[flaps] % 1 < 0.25, 5, 1)
    plant.run({"latency": latency}, budget=9)
    assert (
        len([each for each in plant.ended() if each.extent.worst > 400]) == len(plant.alerts) == 2
    )


def test_outages_overdraw_a_spent_budget_by_three():
    plant = Plant(41, 300)
    streams = {name: plant.flow() for name in "abcdef"}
    for number, values in enumerate(streams.values()):
        values[plant.span(40, 4 * number, 1)] = 0
    plant.run(streams, budget=1)
    assert [each.budget.used for each in plant.alerts] == [1] * 4
    assert [each.withheld for each in plant.ended() if each.extent.worst == 0][4:] == ["budget"] * 2


def test_a_stream_that_does_not_page_is_recorded():
    plant = Plant(40)
    flow = plant.flow()
    flow[plant.span(35, 9, 3)] = 0
    plant.run({"flow": flow}, feed={"stream": {"flow": StreamSettings(pages=False)}})
    assert (plant.alerts, plant.ended()[-1].withheld) == ([], "recorded")


def test_a_repair_after_a_week_is_quiet_and_a_relapse_alerts():
    plant = Plant(50)
    heat, hot, again = 50 + plant.flow() / 10, plant.span(35, 10, 168), plant.span(44, 13, 6)
    for span in (hot, again):
        heat[span] = 100 + plant.noise(0.2)[span]
    assert [each.start.day for each in plant.run({"heat": heat}).alerts] == [5, 14]


def test_a_fall_to_nothing_stays_open_until_it_is_over():
    plant = Plant(50)
    flow = plant.flow()
    flow[outage := plant.span(30, 10, 240)] = 0
    (alert,) = plant.run({"flow": flow}).alerts
    last = next(each for each in plant.ended() if each.id == alert.incident)
    assert last.resolution == "recovered"
    assert timedelta(0) <= last.at - plant.time(outage.stop) <= timedelta(hours=8)


def test_an_incident_carries_its_precedent_and_what_to_draw():
    plant = Plant(40, 300)
    flow = plant.flow()
    flow[fault := plant.span(35, 14, 3)] += 200
    (alert,) = plant.run({"flow": flow}).alerts
    told = next(e for e in plant.incidents if e.id == alert.incident and e.at == alert.end)
    past, drawn = told.precedent, told.excerpts["flow"]
    assert (past.measure, past.matched, len(past.days)) == ("high", 0, 35)
    held = np.lib.stride_tricks.sliding_window_view(flow[: fault.start - 170], 3).min(axis=1)
    assert (past.seconds, max(past.days)) == (900, pytest.approx(held.max()))
    assert drawn.start + timedelta(seconds=64 * drawn.step) == told.at
    assert drawn.observed[-1] == pytest.approx(told.extent.worst)
    inside = np.abs(np.subtract(drawn.observed, drawn.expected)) < drawn.band
    assert inside[:-1].mean() > 0.9 > inside[-1]
    assert plant.feed.judge.ledger.open == []


def test_a_broken_relation_names_the_streams_that_parted():
    plant = Plant()
    inflow, fault = plant.flow() + plant.noise().cumsum(), plant.span(50, 8, 8)
    outflow = inflow + plant.noise(0.5)
    outflow[fault] -= 6 * np.sin(np.linspace(0, np.pi, 24))
    (alert,) = plant.run({"in": inflow, "out": outflow, "other": plant.flow()}).alerts_in(fault)
    assert alert.summary.startswith(("in parted from out and", "out parted from in and"))


def test_an_outage_just_after_another_streams_alert_has_its_own():
    plant = Plant(41, 300)
    streams = {name: plant.flow() for name in "abc"}
    for values, (hour, factor) in zip(streams.values(), ((9, 2), (9.4, 0), (12, 0)), strict=True):
        values[plant.span(40, hour, 16 - hour)] *= factor
    first, second = plant.run(streams, budget=9).alerts
    assert (first.lead_stream, second.lead_stream, second.incident) == ("a", "b", first.incident)


def test_what_joins_an_outage_neither_takes_its_page_nor_keeps_it_open():
    plant = Plant()
    flow, errors = plant.flow(), np.zeros(len(plant.days))
    flow[plant.span(40, 9, 10)], errors[plant.span(40, 13, 3)] = 0, 50
    (alert,) = plant.run({"flow": flow, "errors": errors}).alerts
    *_, joined, last = (each for each in plant.incidents if each.id == alert.incident)
    assert (joined.streams, joined.extent.stream) == (["flow", "errors"], "flow")
    assert (last.resolution, last.at.day) == ("recovered", 11)


@pytest.mark.parametrize(("then", "days"), [(np.nan, 4), (0, 27)])
def test_an_outage_that_never_ends_is_closed_at_last(then, days):
    plant = Plant(75)
    flow = plant.flow()
    flow[plant.span(40, 9, 6)], flow[plant.span(40, 15).start :] = 0, then
    plant.run({"flow": flow, "other": plant.flow()})
    last = next(each for each in plant.ended() if each.id == plant.alerts[0].incident)
    assert (last.resolution, (last.end - last.start).days) == ("accepted", days)


def test_a_frozen_sensor_alerts_once_whatever_its_season_does():
    plant = Plant(50)
    flow, frozen = plant.flow(), plant.span(40, 8, 72)
    flow[frozen] = flow[frozen.start]
    assert len(plant.run({"flow": flow}).alerts) == 1


def test_streams_that_go_one_by_one_have_an_alert_each_and_blame_no_other():
    plant = Plant(44)
    streams = {name: plant.flow() for name in "abcde"}
    for number, name in enumerate("abcd"):
        streams[name][plant.span(40, 2 + 4 * number).start :] = np.nan
    plant.run(streams)
    assert [each.lead_stream for each in plant.alerts] == list("abcd")
    assert len({each.id for each in plant.alerts}) == 4


def test_one_zero_on_a_streams_first_day_does_not_hide_its_outage():
    plant = Plant(1, 60)
    flow = 200 + plant.noise(30)
    flow[30], flow[600:640] = 0, 0
    (alert,) = plant.run({"flow": flow}).alerts
    assert alert.summary.startswith("flow fell to 0")


@pytest.mark.parametrize("kinds", [1, 3, 1000])
def test_selection_finds_what_sorting_would(kinds):
    random = np.random.default_rng(kinds)
    for count in range(1, 40):
        values = random.integers(kinds, size=count + 2).astype(float)
        wanted = sorted(values[:count])
        assert [maths.select(values, count, place) for place in range(count)] == wanted
