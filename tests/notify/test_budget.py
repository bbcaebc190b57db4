"""Which alerts page under a budget, by the back-test's clock."""

import random
import tomllib
from datetime import datetime

import msgspec
import pytest
from msgspec.structs import replace

from tests.notify.receivers import DAY, HOUR, incident, resolved
from tests.notify.test_pages import NOW
from tracec.core.alerts.thresholds import alert_threshold
from tracec.core.config.shape import settings_of
from tracec.core.paging.backtest import backtest
from tracec.core.paging.digest import digest_of, last_due
from tracec.core.paging.ranks import INITIAL_LINE, fleet_scales, weight
from tracec.schemas import Move, Settings, SettingsError
from tracec.schemas.notify import NotifySettings, Route

WEEK = 7 * DAY
USUAL = {f"h{number}": {"flow": 100.0} for number in range(400)}


def alert(feed, at, gravity, change=100.0, stream="flow", **fields):
    """`at` is in seconds after NOW."""
    moves = {stream: Move(gravity, change)}
    return incident(feed, -int(at), NOW, gravity=gravity, moves=moves, streams=[stream], **fields)


def graver(was, after, gravity, **fields):
    at = incident("", 0, was.at.timestamp() + after).at
    moves = {name: Move(gravity, move.change) for name, move in was.moves.items()}
    return replace(was, state="worse", at=at, gravity=gravity, moves=moves, **fields)


def over(*alerts):
    return [m for each in alerts for m in (each, resolved(each, each.at.timestamp() + 600))]


def past(weeks=10, a_day=6, seed=0):
    """Alerts that are over by NOW, each by itself, with gravity from 1.5 to 4."""
    rng, count = random.Random(seed), weeks * 7 * a_day
    times = (-DAY * (count - number) / a_day for number in range(count))
    return over(*(alert(f"h{rng.randrange(8)}", at, rng.uniform(1.5, 4)) for at in times))


def paging(messages, per_week=3, **settings):
    return backtest(messages, USUAL, NotifySettings(pages_per_week=per_week, **settings))


def new_pages(*messages):
    pages = paging([*past(), *messages]).pages
    return [each for each in pages if each.at.timestamp() >= NOW]


@pytest.mark.parametrize(("per_week", "a_day"), [(0.5, 2), (3, 2), (3, 12), (10, 6)])
def test_about_the_budget_passes_however_many_alerts_there_are(per_week, a_day):
    weeks = round(60 / per_week)
    found = paging(messages := past(weeks + 6, a_day), per_week)
    pages = [each for each in found.pages if each.at.timestamp() > NOW - weeks * WEEK]
    assert len(pages) / weeks == pytest.approx(per_week, rel=0.25)
    named = [each.id for each in (*found.pages, *found.held["default"])]
    assert sorted(named) == sorted({each.id for each in messages})


def test_with_no_budget_every_alert_pages_and_with_none_to_spend_only_the_users_word():
    messages = [*past(1), alert("db", 0, 0.1, change=0.01, priority="high")]
    assert len(paging(messages, None).pages) == 43
    assert [each.worst[0].feed for each in paging(messages, 0).pages] == ["db"]


def test_the_gravest_pages_though_it_is_the_tenth_this_week():
    assert len(new_pages(*over(*(alert("h1", n * 3 * HOUR, 5 + n) for n in range(10))))) == 10


def test_a_move_that_is_small_for_the_fleet_does_not_page_unless_many_feeds_share_it():
    assert new_pages(alert("idle", 0, 30, change=0.06)) == []
    assert new_pages(alert("h0", 0, 2.5)) == []
    (page,) = new_pages(*(alert(f"h{number}", number * 30, 2.5) for number in range(8)))
    assert 1 < page.feeds < 8


def test_a_few_feeds_say_little_of_what_is_small():
    small, few = alert("h0", 0, 6, change=1), dict(list(USUAL.items())[:8])
    assert (
        weight(small, fleet_scales(USUAL.values()))
        < 0.2
        < 4
        < weight(small, fleet_scales(few.values()))
    )
    assert weight(small, {}) == 6


def test_a_change_that_is_old_weighs_less_but_never_under_half():
    first = alert("h0", 0, 8)
    weights = [weight(graver(first, after, 8), {}) for after in (1800, 4 * HOUR, 9 * DAY)]
    assert weights == pytest.approx([8, 5.6, 4], rel=0.01)


def test_a_group_pages_when_it_crosses_the_line_and_later_steps_send_nothing():
    first = alert("h0", 0, 2)
    steps = [graver(first, 300 * n, 2 * 1.25**n) for n in range(1, 9)]
    (message,) = (m for m in paging([*past(), first, *steps]).messages if m.id == first.id)
    assert (message.state, message.gravity) == ("opened", steps[2].gravity)
    assert 0 < (message.at - steps[2].at).total_seconds() <= 6


def test_a_young_fleet_has_the_stated_line():
    mild, grave = alert("a", 0, 1.7 * INITIAL_LINE), alert("b", 3 * HOUR, 1.8 * INITIAL_LINE)
    found = paging([mild, grave])
    assert ([each.id for each in found.pages], found.lines) == (
        [grave.id],
        {"default": INITIAL_LINE},
    )


def test_the_order_in_which_feeds_are_read_changes_nothing():
    messages = past(5)
    assert paging(sorted(messages, key=lambda each: each.feed)) == paging(messages)


def test_each_route_has_its_own_alerts_and_budget():
    routes = (
        Route(name="grave", severity="critical", pages_per_week=1000),
        Route(name="disks", feeds="db-*", streams="disk*", pages_per_week=0),
    )
    disk, other = alert("db-1:9100", 0, 5, stream="disk.used"), alert("db-1", 3 * HOUR, 9)
    grows = alert("db-2", 6 * HOUR, 2, stream="disk.used")
    messages = [*past(), disk, other, grows, graver(grows, 600, 7, severity="critical")]
    found = paging(messages, routes=routes)
    pages = [(each.route, each.id) for each in found.pages[-2:]]
    assert pages == [("default", other.id), ("grave", grows.id)]
    assert [each.id for each in found.held["disks"]] == [disk.id]


@pytest.mark.parametrize("name", ["default", "a b", ""])
def test_a_routes_name_is_checked(name):
    with pytest.raises(SettingsError, match=f"the name {name!r}"):
        paging([], routes=(Route(name=name),))


def test_a_digest_folds_repeats_puts_the_gravest_first_and_gives_settings_that_work():
    repeats = [alert('a "b"', n * DAY, 2 + n / 10, change=10 + n) for n in range(4)]
    varied = [alert("c", n * DAY + 3 * HOUR, 1.6 + n / 10, stream=f"s{n}") for n in range(3)]
    still_open = alert("d", 9 * DAY, 3)
    held = paging([*over(*repeats, *varied), still_open], 0).held["default"]
    digest = digest_of(held, "default", NOW, "link to {}".format)
    assert digest.summary == "8 alerts in 3 feeds did not page."
    lines = [(each.feed, each.alerts, each.open, each.link) for each in digest.lines[:2]]
    assert lines == [
        ("d", 1, True, f"link to {still_open.id}"),
        ('a "b"', 4, False, f"link to {repeats[-1].id}"),
    ]
    advice = tomllib.loads("\n".join(each.advice for each in digest.noisiest))
    settings = msgspec.convert(advice, Settings)
    assert settings_of('a "b"', settings).feed.stream["flow"].min_change == 14
    assert 1.8 < alert_threshold(settings_of("c", settings).alerts.once_in) < 1.9


def test_a_long_digest_still_names_every_alert():
    held = paging([alert(f"h{n}", 0, 2) for n in range(130)], 0).held["default"]
    digest = digest_of(held, "default", NOW)
    assert (len(digest.lines), digest.more, len(digest.incidents)) == (100, 30, 130)


def test_a_digest_is_due_once_a_day_when_the_clocks_change():
    for day in ("2026-03-28", "2026-10-24"):
        start = datetime.fromisoformat(f"{day}T12:00Z").timestamp()
        assert len({last_due("02:30", "Europe/Paris", start + n * 600) for n in range(288)}) == 3
    with pytest.raises(SettingsError, match="such as 09:00"):
        last_due("Moon 9:00", "UTC", NOW)
