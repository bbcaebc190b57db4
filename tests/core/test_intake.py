"""What reaches the judge from sources that slow, pause, leap, send backwards or stop on purpose."""

import random

import holidays
import numpy as np
import pytest

from tests.feeds import START
from tracec.core.config.shape import plan_of, shape_of
from tracec.core.rows import stream_state
from tracec.core.rows.decode import Decoder
from tracec.core.rows.intake import Intake
from tracec.core.rows.resampling import MOST_WAITING
from tracec.core.rows.windows import as_windows, filled_in
from tracec.core.times.holidays import holidays_of
from tracec.schemas import Settings, SettingsError
from tracec.schemas.periods import Part, Track
from tracec.schemas.policy import Policy, StreamSettings
from tracec.schemas.rows import Released, Sample
from tracec.schemas.status import Tally

DAY, YEARS = 1440, 10 * 365 * 1440


def sample(minute, seen=None, **values):
    clock = 0 if seen is None else START + 60 * seen
    return Sample(START + 60.0 * minute, tuple(values), tuple(values.values()), seen=clock)


class Taken:
    """`rows` are by minute, as (values, columns filled in)."""

    def __init__(self, items):
        self.tally = tally = Tally()
        self.intake = intake = Intake(shape_of(Settings()), plan_of(Settings()), tally, None)
        self.runs = runs = intake.take(list(items), Policy())
        self.changes = [run.change for run in runs if run.change not in (None, "learned")]
        self.rejects = [bad for run in runs for _, bad in run.rejects]
        self.rows = {(r.time - START) // 60: (r.values, r.filled) for run in runs for r in run.rows}
        assert tally.accepted + tally.repeated + len(self.rejects) + intake.waiting() == len(items)


@pytest.mark.parametrize("step", [2, 5, 15])
def test_a_source_that_slows_is_followed_and_its_counter_is_never_held(step):
    minutes = [*range(500), *range(1400, 3000), *range(3000, 3000 + 40 * step, step)]
    taken = Taken([sample(n, total=7.0 * n, level=float(n % 3)) for n in minutes])
    assert [n for n, ((total, _), _) in taken.rows.items() if total is not None] == minutes
    for n in range(3000 + 8 * step, minutes[-1]):
        read = n - (n - 3000) % step
        assert taken.rows[n] == (((7 * n, n % 3), ()) if n == read else ((None, read % 3), (0, 1)))
    (note,) = list(taken.intake.notes)[1:]
    assert f"from every PT1M to about every PT{step}M" in note


def test_a_total_that_is_read_at_odd_times_is_never_held_nor_missing():
    rng = random.Random(0)
    minutes = np.cumsum([rng.choice([1, 1, 2, 3, 7]) + rng.random() for _ in range(300)]).tolist()
    taken = Taken([sample(n, total=9 * n, level=rng.random()) for n in minutes])
    rows = list(taken.rows.values())[20:]
    assert {(total is None, filled) for (total, _), filled in rows} == {(False, ()), (True, (0, 1))}


@pytest.mark.parametrize(
    ("kind", "readings", "held"),
    [
        ("total", [5], None),
        ("total", [5, 6, 0], None),
        ("total", [5, 4, 5], 5),
        ("gauge", range(9), 8),
    ],
)
def test_a_stream_that_is_named_as_a_total_is_held_only_if_it_falls(kind, readings, held):
    track, rules = Track(), StreamSettings(kind=kind)
    for slot, value in enumerate(readings):
        stream_state.record(track, slot, value, slot)
    assert stream_state.held(track, rules) == held
    assert stream_state.aggregated(Part(2, 4, 1, 3, 3, 0), rules) == {"total": 3, "gauge": 2}[kind]


def test_a_reading_is_held_over_a_lost_one_but_not_into_an_outage():
    minutes = [n for n in range(0, 3000, 5) if n != 1000 and not 2000 < n < 2840]
    taken = Taken(
        [*(sample(n, a=1.0) for n in range(10)), *(sample(n, a=1.0) for n in minutes[2:])]
    )
    assert taken.rows[1001] == ((1.0,), (0,))
    assert [n for n in taken.rows if 2000 <= n <= 2840] == [2000, 2840]


def test_what_was_filled_in_is_given_by_window():
    taken = Taken([sample(n, a=1.0, **({} if n % 3 else {"b": 2.0})) for n in range(200)])
    rows = [row for row in taken.runs[-1].rows if (row.time - START) // 60 in (101, 102, 121)]
    windows, _ = as_windows(rows, taken.intake.shape)
    assert np.argwhere(filled_in(rows, windows, taken.intake.shape)).tolist() == [
        [0, 1, 1],
        [1, 1, 1],
    ]
    assert filled_in(rows[1:2], windows, taken.intake.shape) is None


@pytest.mark.parametrize("records", [("ab",), ("a", "b")])
@pytest.mark.parametrize("lost", [(), (100,), (150, 220)])
@pytest.mark.parametrize("live", [False, True])
def test_a_backlog_that_comes_newest_first_is_taken_whole(records, lost, live):
    backlog, later = [n for n in range(279, 99, -1) if n not in lost], list(range(280, 320))
    for at in (150, 100, 50) * live:
        backlog.insert(at, 280 + at // 50 - 1)
    minutes = [*range(100), *backlog, *later[3 * live :]]
    taken = Taken([sample(n, **dict.fromkeys(each, float(n))) for n in minutes for each in records])
    assert taken.rejects == []
    assert taken.rows == {n: ((n, n), ()) for n in sorted(minutes)}


def test_past_the_bound_the_rest_of_a_backlog_is_rejected_with_the_cause():
    end = 100 + MOST_WAITING + 30
    taken = Taken([sample(n, a=float(n)) for n in (*range(100), *range(end - 1, 99, -1), end)])
    assert list(taken.rows) == [*range(100), *range(130, end + 1)]
    assert [(e.reason, "newest first" in e.detail) for e in taken.rejects] == [("late", True)] * 30


@pytest.mark.parametrize("ahead", [2 * DAY, YEARS])
def test_rows_from_the_future_do_not_move_a_feed(ahead):
    wrong = range(100, 120)
    taken = Taken([sample(n + ahead * (n in wrong), seen=n, a=1.0) for n in range(200)])
    assert list(taken.rows) == [n for n in range(200) if n not in wrong]
    assert [(e.reason, "clock" in e.detail) for e in taken.rejects] == [("stray", True)] * 20


def test_a_simulation_may_walk_into_the_future_with_gaps_and_be_sent_again():
    minutes = [*range(-100, 2 * DAY), *range(4 * DAY, 4 * DAY + 50)]
    taken = Taken([sample(n, seen=0, a=1.0) for n in minutes])
    assert list(taken.rows) == minutes
    assert Taken([sample(n, seen=0, a=1.0) for n in minutes[: 2 * DAY + 100] * 2]).changes == []


@pytest.mark.parametrize("before", [0, 100])
def test_a_stranded_feed_comes_back_with_the_first_right_row_and_stays(before):
    items = [sample(n, a=1.0) for n in (*range(before), *range(YEARS, YEARS + 20), YEARS + 30)]
    for n in range(200, 240):
        items += [sample(n, seen=n, a=1.0), sample(YEARS + n, seen=n, a=1.0)]
    taken = Taken(items)
    assert (taken.changes, taken.runs[-1].at) == (["back"], START + 60 * 200)
    assert list(taken.rows)[before + 20 :] == list(range(200, 240))
    assert [each.reason for each in taken.rejects] == ["stray"] * 41


def test_a_released_stream_is_not_due_until_it_returns():
    release = Decoder.of(Settings()).record(b'{"released": ["b", "unknown"]}')
    both = [sample(n, a=1.0, b=2.0) for n in range(100)]
    alone = [sample(n, a=1.0) for n in range(100)]
    taken = Taken([*both[:40], release, *alone[40:60], *both[60:80], *alone[80:]])
    assert [taken.rows[n] for n in (39, 40, 59, 60, 90)] == [
        *(((1, 2), ()), ((1, None), (1,)), ((1, None), (1,)), ((1, 2), ()), ((1, None), ()))
    ]
    assert (taken.changes, taken.runs[-1].released) == (["released"], {"b"})
    assert Taken([*both[:40], Released(("a", "b"))]).intake.expects_nothing()
    assert Taken([*both[:40], Released(("a", "b")), *both[70:]]).changes[:2] == [
        "released",
        "resumed",
    ]


def test_a_feed_that_is_learning_forgets_what_is_released():
    first = [sample(0, a=1.0, b=2.0), sample(0, c=3.0), Released(("b", "c"))]
    assert Taken([*first, *(sample(n, a=1.0) for n in range(1, 20))]).intake.shape.streams == ("a",)


def test_every_region_can_be_named_in_any_case():
    listed = holidays.list_supported_countries(include_aliases=False)
    odd = [f"{code}-{n}" for code, names in listed.items() for n in names if not n.isupper()]
    assert "DE-Augsburg" in odd
    for region in odd:
        assert holidays_of(region, 2025) == holidays_of(region.swapcase(), 2025)
    assert holidays_of("DE-Augsburg", 2025) > holidays_of("de-by", 2025) > holidays_of("DE", 2025)
    for region in ("DE-Atlantis", "XX", "utils", ""):
        with pytest.raises(SettingsError, match="neither a region"):
            holidays_of(region, 2025)
