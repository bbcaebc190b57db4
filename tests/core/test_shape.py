import pytest

from tests.feeds import settings_of
from tracec.core.feed import Feed
from tracec.core.shape import settings_for, shape_of
from tracec.schemas import AlertSettings, Settings, SettingsError


def test_defaults_follow_from_the_streams_and_the_period():
    neso, other = shape_of(Settings()), shape_of(settings_of(streams=("a",), period="PT10S"))
    assert (neso.timezone, neso.seasonality, neso.period) == ("Europe/London", "week", 1800)
    assert (other.timezone, other.seasonality, other.period) == ("UTC", "none", 10)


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
