from datetime import date

import pytest

from tests.feeds import START, settings_of
from tracec.core.alerts.selection import Candidate, select
from tracec.core.config.shape import shape_of
from tracec.core.times.calendar import midnight
from tracec.schemas import AlertSettings
from tracec.schemas.snapshot import SelectorState

MILD, SEVERE = (9.0, 0.008, 35), (11.0, 0.0005, 2)


def decide(candidates, profile="live", start=START, window=4, **alerts):
    """Candidates are {window of the day: (score, p, rank)}. Gives each one's rule or decision."""
    state, shape = SelectorState(), shape_of(settings_of(profile, window=window))
    first = start // (1800 * window)
    verdicts = (
        select(state, shape, AlertSettings(**alerts), Candidate(first + number, *figures))
        for number, figures in candidates.items()
    )
    return [rule or decision for decision, rule in verdicts]


def test_the_gate_is_inclusive_and_the_operators_to_set():
    assert decide({0: (9, 0.01, 9), 12: (9, 0.0101, 9)}) == ["gate", "none"]
    assert decide({0: (9, 0.03, 9)}, gate=0.05) == ["gate"]


def test_an_episode_is_one_alert_however_long_it_lasts():
    assert decide(dict.fromkeys(range(0, 60, 3), MILD)) == ["gate"] + ["same_episode"] * 19


def test_an_episode_alerts_again_only_when_much_worse():
    worse = {0: MILD, 1: (9.5, 0.004, 17), 2: SEVERE, 3: (12, 0.0002, 1), 4: (30, 0.0002, 1)}
    expected = ["gate", "same_episode", "escalation", "same_episode", "escalation"]
    assert decide(worse, budget=5) == expected


def test_two_mild_alerts_in_the_morning_leave_a_place_for_a_blackout():
    day = {0: MILD, 4: MILD, 8: SEVERE, 9: (40, 0.0002, 1), 13: MILD}
    assert decide(day) == ["gate", "over_budget", "reserve", "over_budget", "gate"]


def test_the_reserve_gate_is_a_setting():
    assert decide({0: MILD, 4: MILD}, reserve_gate=0.01) == ["gate", "reserve"]


def test_a_budget_of_one_keeps_no_reserve_and_zero_sends_nothing():
    assert decide({0: MILD, 8: SEVERE}, budget=1) == ["gate", "over_budget"]
    assert decide({0: SEVERE}, budget=0) == ["over_budget"]


@pytest.mark.parametrize(("day", "periods"), [(date(2019, 3, 31), 46), (date(2019, 10, 27), 50)])
def test_the_budget_renews_at_local_midnight_when_the_clocks_change(day, periods):
    start = midnight(day, "Europe/London")
    candidates = dict.fromkeys((0, periods - 1, periods), MILD)
    assert decide(candidates, start=start, window=1, budget=1) == ["gate", "over_budget", "gate"]


def test_paper_gives_a_blocks_two_alerts_to_the_first_records():
    record = (30, 0.001, 1)
    found = decide({0: SEVERE, 1: record, 2: record, 11: record, 12: record}, "paper")
    assert found == ["none", "record", "record", "over_budget", "record"]
