"""When `live` alerts, and the life of an incident."""

from datetime import timedelta
from itertools import groupby

import numpy as np
import pytest

from tests.core.plant import Plant
from tests.feeds import alerts, incidents, windows
from tracec.core import Detector
from tracec.core.feed import Feed
from tracec.core.state.snapshots import unseal
from tracec.schemas import Incident, SettingsError, StreamSettings
from tracec.schemas.rows import Tick


@pytest.fixture
def plant():
    return Plant()


def with_faults(plant, *faults):
    flow = plant.flow()
    for factor, *when in faults:
        flow[plant.span(*when)] *= factor
    return flow


@pytest.mark.parametrize(("period", "streams", "days"), [(1800, 3, 730), (120, 2, 90)])
def test_a_healthy_feed_is_quiet(period, streams, days):
    plant = Plant(days, period)
    plant.run({str(n): plant.flow() for n in range(streams)})
    assert len(plant.alerts) <= 1 + days / 90
    assert plant.feed.tally.incidents <= plant.feed.tally.expected_incidents
    assert plant.feed.tally.expected_incidents == pytest.approx(days / 14, rel=0.02)


def test_the_dial_sets_how_often_chance_alerts_and_leaves_the_scores_alone():
    plant = Plant(400)
    noise = {"a": plant.random.standard_t(4, len(plant.days))}
    counts, new, scores = [], [], []
    for once_in in (3, 30, 3000):
        new.append(len(plant.run(noise, once_in=once_in).alerts))
        counts.append(len(plant.run(noise, once_in=once_in, every_incident=True).alerts))
        scores.append([window.score for window in windows(plant.said)])
    assert counts[0] > new[0] >= new[1] > 3 * new[2]
    assert counts[0] > 3 * counts[1] > 3 * counts[2]
    assert 400 / 3 / 4 < counts[0] < 400 / 3 * 2
    assert scores[0] == scores[1] == scores[2]


def test_a_fault_is_one_incident_for_as_long_as_it_lasts(plant):
    trip = plant.span(40, 9, 50)
    plant.run({"flow": with_faults(plant, (0, 40, 9, 50))})
    (alert,), (opened, *_, resolved) = plant.alerts, plant.incidents
    assert plant.life() == [("opened", "fall"), ("resolved", "recovered")]
    assert (alert.incident, alert.severity) == (opened.id, "critical") == (resolved.id, "critical")
    assert (opened.start, opened.end, opened.alerted) == (plant.time(trip.start), None, True)
    assert timedelta(0) <= resolved.end - plant.time(trip.stop) <= timedelta(hours=3)
    assert alert.summary.startswith("flow fell to 0, where ")
    assert "starting 10 Feb 2024 09:00 UTC: the " in alert.summary


def test_the_noise_of_a_fast_feed_does_not_keep_its_incident_open():
    plant = Plant(12, 60)
    flow = plant.flow() + 2 * plant.random.standard_t(3, len(plant.days))
    flow[trip := plant.span(8, 9, 2)] = 0
    (alert,) = plant.run({"flow": flow}).alerts_in(trip)
    last = [each for each in plant.incidents if each.id == alert.incident][-1]
    assert last.resolution == "recovered"
    assert last.at - plant.time(trip.stop) < timedelta(hours=2)


def test_a_change_that_holds_is_accepted_and_a_later_dip_alerts(plant):
    plant.run({"flow": with_faults(plant, (1.4, 30, 10, 900), (0.7, 37, 12, 2))})
    assert plant.life()[:3] == [("opened", "rise"), ("resolved", "accepted"), ("opened", "fall")]
    assert "new normal" in plant.ended()[0].summary
    assert len(plant.alerts) == 2
    assert len(windows(plant.said)) == 60 * 18 - 12


def test_a_fault_in_another_stream_gets_through(plant):
    plant.run({"a": with_faults(plant, (0, 40, 2, 40)), "b": with_faults(plant, (0.5, 40, 14, 2))})
    assert [alert.lead_stream for alert in plant.alerts] == ["a", "b"]
    assert [each.streams for each in plant.ended()] == [["a"], ["b"]]


def test_streams_that_fail_together_are_one_incident(plant):
    plant.run(
        {name: with_faults(plant, (factor, 40, 12, 3)) for name, factor in (("a", 0), ("b", 0.3))}
    )
    (alert,) = plant.alerts
    assert plant.ended()[0].streams == ["a", "b"]
    assert "along with b" in alert.summary


def test_a_mild_fault_that_becomes_an_outage_alerts_again(plant):
    plant.run({"flow": with_faults(plant, (0.8, 40, 10, 40), (0, 41, 12, 3))})
    assert [alert.rule for alert in plant.alerts] == ["gate", "escalation"]
    assert len({each.id for each in plant.incidents}) == 1
    assert (plant.incidents[-2].state, plant.incidents[-2].severity) == ("worse", "critical")


def test_one_stream_of_many_can_alert():
    plant = Plant(20)
    shared = plant.flow()
    streams = {f"s{n}": shared * (1 + n / 50) + plant.noise(2) for n in range(150)}
    streams["s77"][plant.span(18, 12, 3)] = 0
    assert [alert.lead_stream for alert in plant.run(streams).alerts_from(5)] == ["s77"]


@pytest.mark.parametrize("trouble", [(600, 30, 20, 0.3), (0.001, 30, 8, 70)])
def test_trouble_does_not_become_the_yardstick(plant, trouble):
    plant.run({"flow": with_faults(plant, trouble, (0.75, 35, 13, 2), (0.75, 55, 13, 2))})
    assert len(plant.alerts) == 3


def test_a_fault_that_repeats_for_two_days_is_hardly_learned():
    plant = Plant(20, 300)
    plant.run({"flow": with_faults(plant, *((0.5, 17, 7 * n, 0.5) for n in range(7)))}, budget=99)
    assert 6 <= len(plant.alerts) <= 7


def test_separate_incidents_share_the_budget_and_the_rest_are_still_published(plant):
    plant.run({"flow": with_faults(plant, *((0.3, 40, hour, 1) for hour in (1, 9, 17)))})
    assert [alert.budget.used for alert in plant.alerts] == [1, 2]
    assert [each.alerted for each in plant.incidents if each.state == "opened"] == [
        True,
        True,
        False,
    ]
    assert [w.decision for w in windows(plant.said)].count("over_budget") == 1


def test_a_withheld_incident_alerts_when_the_budget_renews(plant):
    plant.run({"flow": with_faults(plant, (0, 40, 1, 1), (0.3, 40, 17, 20))}, budget=1)
    assert [alert.budget.day.day for alert in plant.alerts] == [10, 11]
    life = [each for each in plant.incidents if each.id == plant.alerts[1].incident]
    assert [key for key, _ in groupby(e.withheld for e in life)][-2:] == ["budget", None]
    assert life[-1].state == "resolved"


@pytest.mark.parametrize(("budget", "sent"), [(1, 2), (0, 0)])
def test_a_spent_budget_does_not_hide_a_gap(plant, budget, sent):
    plant.run({"flow": with_faults(plant, (0, 40, 1, 1), (np.nan, 40, 10, 6))}, budget=budget)
    assert len(plant.alerts) == sent
    gap = plant.incidents[-1]
    assert (gap.kind, gap.start, gap.end - gap.start) == (
        "gap",
        plant.time(plant.span(40, 10).start),
        timedelta(hours=6),
    )


def test_a_missing_stream_is_named_and_its_return_resolves(plant):
    plant.run({"a": plant.flow(), "b": with_faults(plant, (np.nan, 40, 8, 30))})
    assert plant.life(alerted=True) == [("opened", "missing"), ("resolved", "recovered")]
    assert [(alert.lead_stream, alert.lead_channel) for alert in plant.alerts] == [("b", "missing")]


def test_a_feed_that_closes_every_night_may(plant):
    flow = np.where(plant.hours < 7, np.nan, plant.flow())
    flow[plant.span(50, 0, 48)] = np.nan
    assert len(plant.run({"flow": flow}).alerts_from(3)) == len(plant.alerts_from(49)) == 1


def test_silence_is_one_incident_that_the_next_row_resolves(plant):
    rows, feed = plant.rows({"flow": plant.flow()}), Feed("plant", plant.settings(["flow"]))
    feed.push(rows[:2002])
    said = feed.tick(Tick("overdue", rows[2006].time)) + feed.tick(Tick("overdue", rows[2009].time))
    assert [each.kind for each in feed.status().incidents] == ["silence"]
    assert incidents(said)[0].start == plant.time(2002)
    said += feed.push(rows[2040:2041])
    assert [each.state for each in incidents(said)] == ["opened", "resolved"]
    assert len(alerts(said + feed.push(rows[2041:2200]))) == 1


@pytest.mark.parametrize("factor", [0, np.nan])
def test_what_is_muted_neither_alerts_nor_is_learned(plant, factor):
    work = [plant.span(day, 12, 5) for day in range(30, 40)]
    flow = with_faults(plant, *((factor, day, 12, 5) for day in range(30, 42, 1) if day != 40))
    plant.run({"flow": flow}, mutes=map(plant.mute, work))
    assert len(plant.alerts) == len(plant.alerts_from(41)) == len(plant.ended()) == 1


def test_a_mute_covers_its_streams_alone_and_a_fault_that_outlasts_it_alerts(plant):
    streams = {name: with_faults(plant, (0, 40, 12, 12)) for name in ("pump", "fan")}
    plant.run(streams, mutes=[plant.mute(plant.span(40, 11, 9), streams="p*")])
    assert [(each.lead_stream, each.start.hour) for each in plant.alerts] == [
        ("fan", 12),
        ("pump", 20),
    ]


@pytest.mark.parametrize(
    ("rules", "days"),
    [
        ({"direction": "rises"}, [40]),
        ({"direction": "falls"}, [30, 50]),
        ({"min_change": 60}, [40, 50]),
        ({"min_share": 0.8}, [50]),
    ],
)
def test_a_streams_rules_choose_its_alerts(plant, rules, days):
    flow = with_faults(plant, (0.7, 30, 13, 2), (1.6, 40, 13, 2), (0, 50, 13, 2))
    plant.run({"flow": flow}, feed={"stream": {"fl*": StreamSettings(**rules)}})
    assert [(alert.start - plant.time(0)).days for alert in plant.alerts] == days


def test_changing_the_rules_keeps_what_was_learned(plant):
    rows = plant.rows({"flow": with_faults(plant, (0, 42, 1, 1))})
    first = Feed("plant", plant.settings(["flow"]))
    first.push(rows[:3000])
    changed = {
        "stream": {"*": StreamSettings(direction="falls", kind="gauge")},
        "holidays": ("FR",),
    }
    second = Feed("plant", plant.settings(["flow"], changed, once_in=30), unseal(first.snapshot()))
    assert windows(second.push(rows[3000:3004])) == windows(first.push(rows[3000:3004])) != []
    assert len(alerts(second.push(rows[3004:3100]))) == 1


@pytest.mark.parametrize(("holidays", "sent"), [((), 1), (("US",), 0), (("2024-02-19",), 0)])
def test_a_holiday_is_a_day_off(plant, holidays, sent):
    off = (plant.days % 7 >= 5) | (plant.days // 1 == 49)
    load = 50 + np.where(off, 5, 60) * ((plant.hours >= 8) & (plant.hours < 18)) + plant.noise(2)
    assert len(plant.run({"load": load}, feed={"holidays": holidays}).alerts_from(30)) == sent


@pytest.mark.parametrize("holiday", ["Narnia", "GB-XYZ", "2024-13-01"])
def test_an_unknown_holiday_is_named(plant, holiday):
    with pytest.raises(SettingsError, match=holiday):
        Detector(plant.settings(["flow"], {"holidays": (holiday,)}))


def test_a_gate_still_selects_by_rank(plant):
    plant.run({"flow": with_faults(plant, (0, 50, 12, 2))}, gate=0.02, budget=9)
    assert len(plant.alerts) > 8
    assert max(alert.p for alert in plant.alerts) <= 0.02
    (outage,) = [alert for alert in plant.alerts if alert.incident]
    assert [(each.id, each.alerted) for each in plant.ended()] == [(outage.incident, True)]


def test_push_gives_incidents_only_when_asked(plant):
    flow = with_faults(plant, (0, 50, 12, 2))
    rows = [{"timestamp": row.time, "flow": row.values[0]} for row in plant.rows({"flow": flow})]
    plain, full = (
        Detector(plant.settings(["flow"])).push(rows, incidents=on) for on in (False, True)
    )
    assert plain == [each for each in full if not isinstance(each, Incident)] != full


def test_a_silence_keeps_its_length_when_the_rows_that_it_held_back_come(plant):
    rows, feed = plant.rows({"flow": plant.flow()}), Feed("plant", plant.settings(["flow"]))
    feed.push(rows[:2000])
    feed.tick(Tick("overdue", rows[2009].time))
    (over,) = incidents(feed.push(rows[2000:2012]))
    assert (over.end - over.start, over.summary) == (
        timedelta(hours=3),
        "Rows are coming again after 3 h.",
    )


def test_settings_may_name_a_channel_that_has_a_stand_in(plant):
    streams = {"a": with_faults(plant, (0.5, 40, 12, 3)), "b": plant.flow()}
    named, plain = (
        windows(plant.run(streams, feed={"channels": channels}).said)
        for channels in (("drift", "solo"), ("level", "relation"))
    )
    assert [each.score for each in named] == [each.score for each in plain]
    assert {each.lead_channel for each in named} == set(named[0].channels) == {"drift", "solo"}
    assert named[500].channels["drift"] == plain[500].channels["level"]
