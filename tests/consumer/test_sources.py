"""Devices with wrong clocks, and streams that a source releases, from record to message."""

import math
import random

import pytest

from tests.consumer.desk import Desk, reading
from tests.feeds import START, alerts, incidents, windows
from tracec.schemas import Reject, Settings
from tracec.schemas.service import ConsumerSettings

STEP, DAY = 300, 86_400
YEARS = 3650 * DAY


def rows(first, last, shift=0, names="ab"):
    for n in range(first, last):
        rng = random.Random(n)
        values = {name: rng.gauss(50, 1) for name in names}
        yield reading(START + STEP * n + shift, **values)


def at(n):
    return START + STEP * n


def warm(**consumer):
    desk = Desk(Settings(consumer=ConsumerSettings(**consumer)))
    desk.send("f", rows(0, 1000), now=at(1000))
    return desk


def reasons(messages):
    return [each.reason for each in messages if type(each) is Reject]


@pytest.mark.parametrize(
    ("shift", "clocks"),
    [
        (YEARS, {"now": at(1020)}),
        (YEARS, {"now": at(1020), "sent": at(1020) + YEARS}),
        (YEARS, {"now": at(1020), "sent": 5, "lateness": math.inf}),
        # A backlog: by now the wrong dates have passed.
        (3 * DAY, {"now": at(1020) + 5 * DAY, "sent": at(1020), "lateness": 6 * DAY}),
    ],
)
def test_rows_from_the_future_are_rejected_and_a_replay_agrees(shift, clocks):
    desk = warm()
    assert reasons(desk.send("f", rows(1000, 1020, shift), **clocks)) == ["stray"] * 20
    desk.require_restores()
    later = desk.send("f", rows(1020, 1060), now=clocks["now"] + DAY)
    assert (reasons(later), len(windows(later))) == ([], 10)


def test_a_producer_whose_own_clock_is_behind_loses_no_right_row():
    later = warm().send("f", rows(2000, 2040), now=at(2040), sent=at(900), lateness=2)
    assert (reasons(later), len(windows(later))) == ([], 10)


def test_a_stranded_feed_comes_back_with_no_new_warm_up():
    desk = warm()
    # With no clock to go by, as in earlier releases.
    desk.send("f", rows(1000, 1020, YEARS), now=0)
    assert desk.feed("f").status().newest_row > at(0) + YEARS
    later = desk.send("f", rows(1020, 1060), now=at(1060))
    assert [each.start.timestamp() for each in windows(later)] == [*map(at, range(1020, 1060, 4))]
    assert (reasons(later), alerts(later), desk.feed("f").status().incidents) == ([], [], ())
    desk.require_restores()
    dead = [reading(at(n), a=0, b=50 + n % 2) for n in range(1060, 1090)]
    assert alerts(desk.send("f", dead, now=at(1090)))[0].lead_stream == "a"


def test_releasing_every_stream_ends_a_silence_and_starts_no_other():
    desk = warm(silence_after=600)
    assert [each.kind for each in incidents(desk.look(at(1010)))] == ["silence"]
    release = b'{"released": ["a", "b"]}'
    (ended,) = desk.send_all([("f", release), ("unknown", release)], now=at(1011))
    assert (ended.resolution, list(desk.partition.feeds)) == ("retired", ["f"])
    desk.require_restores()
    desk = warm(silence_after=600)
    desk.send("f", [release], now=at(1000))
    assert desk.look(at(1100)) == []
    assert windows(desk.send("f", rows(1200, 1240), now=at(1240)))
    assert [each.kind for each in incidents(desk.look(at(1250)))] == ["silence"]


@pytest.mark.parametrize("released", [True, False])
def test_a_released_stream_is_not_missed_through_the_feeds_own_gaps(released):
    desk = warm()
    desk.send("f", [b'{"released": ["b"]}'] * released, now=at(1000))
    later = [row for n, row in enumerate(rows(1000, 1200, names="a")) if n % 20 > 1]
    assert bool(incidents(desk.send("f", later, now=at(1200)))) != released


def test_a_source_that_slows_is_neither_stuck_nor_missing_and_its_counter_is_still_watched():
    rng, total, records = random.Random(0), 0.0, []
    for n in range(6000):
        total += 0 if n >= 5900 else rng.gauss(1000, 20)
        if n < 3000 or n % 5 == 0:
            records.append(reading(at(n), total=total, level=rng.gauss(50, 1)))
    desk = Desk()
    found = [e for e in incidents(desk.send("f", records)) if e.at.timestamp() > at(3100)]
    assert {(each.streams[0], each.at.timestamp() > at(5900)) for each in found} == {
        ("total", True)
    }
    assert found[-1].alerted
