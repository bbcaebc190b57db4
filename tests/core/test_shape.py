from datetime import date

import pytest

from tests.feeds import settings_of
from tracec.core.config.shape import check_settings, settings_for, shape_of
from tracec.core.config.shape import settings_of as own_settings
from tracec.core.feed import Feed
from tracec.core.times.calendar import midnight
from tracec.schemas import AlertSettings, Settings, SettingsError


def test_defaults_follow_from_the_streams_and_the_period():
    neso, other = shape_of(Settings()), shape_of(settings_of(streams=("a",), period="PT10S"))
    assert (neso.timezone, neso.seasonality, neso.period) == ("Europe/London", "week", 1800)
    assert (other.timezone, other.seasonality, other.period) == ("UTC", "week", 10)
    assert shape_of(settings_of("paper", streams=("a",), period="PT10S")).seasonality == "none"


def test_a_shape_gives_back_settings_that_make_it():
    shape = shape_of(settings_of("paper", frequency=True, period="PT1H", channels=("local",)))
    assert shape_of(settings_for(shape, Settings())) == shape


@pytest.mark.parametrize(
    ("feed", "words"),
    [
        ({"period": "5 minutes"}, "not a duration"),
        ({"period": "PT7M"}, "whole number of times"),
        ({"timezone": "../etc"}, "IANA"),
        ({"streams": ()}, "1 to 256 streams"),
        ({"streams": tuple(map(str, range(257)))}, "not 257"),
        ({"streams": ("a", "a")}, "twice"),
        ({"streams": ("a" * 201,)}, "200 characters"),
        ({"channels": ("copula",)}, "some of level"),
    ],
)
def test_bad_settings_are_refused_with_the_cause(feed, words):
    with pytest.raises(SettingsError, match=words):
        shape_of(settings_of(**feed))


def test_a_gate_that_no_p_could_pass_is_refused():
    with pytest.raises(SettingsError, match="would never alert"):
        shape_of(Settings(alerts=AlertSettings(gate=0.00022)))
    assert shape_of(Settings(alerts=AlertSettings(gate=0.00023))) == shape_of(Settings())


@pytest.mark.parametrize("name", ["", "a" * 201, "two\nlines", "\udc80"])
def test_a_feeds_name_is_short_plain_text(name):
    with pytest.raises(SettingsError, match="name"):
        Feed(name, Settings())


@pytest.mark.parametrize(("zone", "hours"), [("+05:30", 5.5), ("GMT-04:00", -4), ("UTC+1", 1)])
def test_a_fixed_offset_is_a_zone(zone, hours):
    shape = shape_of(settings_of(timezone=zone))
    assert midnight(date(1970, 1, 1), shape.timezone) == -3600 * hours


def test_feeds_take_the_settings_of_each_pattern_that_matches_in_turn():
    rules = {
        "chiller-*": {"period": "PT1M", "once_in": 30, "budget": 5, "units": {"flow": "l/s"}},
        "*-9": {"budget": 0, "units": {"power": "kW"}},
    }
    settings = Settings(feeds=rules)
    one, nine, other = (Feed(name, settings) for name in ("chiller-1", "chiller-9", "meter"))
    assert (one.shape.period, one.judge.policy.alerts) == (60, AlertSettings(once_in=30, budget=5))
    assert nine.judge.policy.alerts == AlertSettings(once_in=30, budget=0)
    assert nine.judge.policy.units == {"flow": "l/s", "power": "kW"}
    assert (other.judge.policy.alerts, "period" in other.plan.unset) == (AlertSettings(), True)
    assert own_settings("meter", settings) == Settings()


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"perod": "PT1M"}, "did you mean 'period'"),
        ({"budget": -1}, "budget"),
        ({"period": "PT7M"}, "whole number"),
        ({"holidays": ["2026-13-01"]}, "not a date"),
    ],
)
def test_a_bad_rule_is_refused_with_its_pattern_before_any_feed_matches(rule, words):
    with pytest.raises(SettingsError, match=f'feeds."pump-.".*{words}'):
        check_settings(Settings(feeds={"pump-?": rule}))
