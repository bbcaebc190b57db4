"""Samples into periods, learning a shape, and streams that come and go."""

import itertools
import json
import math
import random

import numpy as np
import pytest
from msgspec.structs import replace

from tests.feeds import START, grid_rows, incidents, rows_of, settings_of, windows
from tracec.core import Detector
from tracec.core.feed import Feed
from tracec.core.judge import Judge
from tracec.core.state.snapshots import unseal
from tracec.core.times.cadence import period_of
from tracec.schemas import Incident, Reject, Settings, StreamSettings
from tracec.schemas.limits import MAX_MAGNITUDE, MAX_STREAMS
from tracec.schemas.rows import Released, Row, Sample, Tick
from tracec.tools.files.records import items_of


@pytest.fixture
def judged(monkeypatch):
    """What reaches the judge, in its place: {seconds after START: {stream: value}}."""
    rows = {}

    def take(judge, numbers, values, until=None, filled=None, known=None):
        shape = judge.shape
        # The open window comes again when it closes.
        numbers, values = (numbers[:-1], values[:-1]) if known else (numbers, values)
        for number, window in zip(numbers.tolist(), values.tolist(), strict=True):
            assert number * shape.window * shape.period - START not in rows
            for slot, row in enumerate(window, number * shape.window):
                if until is None or slot < until:
                    named = zip(shape.streams, row, strict=True)
                    rows[slot * shape.period - START] = {n: v for n, v in named if v == v}
        return []

    monkeypatch.setattr(Judge, "take", take)
    return rows


def sample(second, **values):
    return Sample(float(START + second), tuple(values), tuple(values.values()))


def fed(samples, finish=True, **settings):
    """A feed that has taken all of these without a reject."""
    feed = Feed("f", settings_of(**settings))
    assert feed.push(samples) + (feed.finish() if finish else []) == []
    assert feed.tally.accepted + feed.tally.repeated + feed.status().waiting == len(samples)
    return feed


def reasons(messages):
    return [each.reason for each in messages if isinstance(each, Reject)]


def on_change(seed, days):
    rng, wander, last = random.Random(seed), 0.0, -99.0
    for second in range(0, days * 86_400, 60):
        wander = 0.998 * wander + rng.gauss(0, 0.1)
        if abs(wander - last) >= 0.2:
            yield sample(second, temp=(last := wander))


@pytest.mark.parametrize(
    ("period", "phase", "jitter"), [(60, 54, 1), (60, 0, 12), (60, 30, 12), (1, 0.9, 0.05)]
)
@pytest.mark.parametrize("seed", range(3))
def test_jitter_across_any_edge_gives_each_reading_its_own_period(
    judged, period, phase, jitter, seed
):
    rng = random.Random(seed)
    feed = fed([sample(period * n + phase + rng.uniform(-jitter, jitter), a=n) for n in range(900)])
    assert feed.shape.period == period
    assert [row["a"] for row in judged.values() if row] == list(range(900))
    assert feed.tally.skipped == 0
    if phase < period * 0.6:
        assert judged[0] == {"a": 0}


@pytest.mark.parametrize("spacing", [904, 897, 950, 850])
@pytest.mark.parametrize("records", [1, 2])
def test_a_poller_whose_stamps_slide_leaves_no_gap(judged, spacing, records):
    whole = [sample(n * spacing, a=n % 7, b=n % 5) for n in range(1000)]
    split = [
        sample(each.time - START + at, **{name: each.values[at]})
        for each in whole
        for at, name in enumerate("ab")
    ]
    feed = fed(whole if records == 1 else split)
    assert (feed.shape.period, feed.tally.skipped) == (900, 0)
    assert abs(len(judged) - 1000 * spacing / 900) < 3
    assert all(len(row) == 2 for row in list(judged.values())[:-1])


def test_a_polled_total_is_not_held_as_if_it_had_stopped(judged):
    fed([sample(n * 904, total=100.0 * n, level=n % 7) for n in range(1000)])
    totals = [row["total"] for row in judged.values() if "total" in row]
    assert totals == [100.0 * n for n in range(1000)]
    assert len(judged) > 1000
    assert all("level" in row for row in judged.values())


@pytest.mark.parametrize(
    ("aggregate", "value"), [("mean", 4), ("last", 2), ("sum", 20), ("min", 1), ("max", 9)]
)
def test_readings_faster_than_the_period_are_aggregated(judged, aggregate, value):
    samples = [sample(60 * n, a=(3, 9, 1, 5, 2)[n % 5], b=n % 5) for n in range(500)]
    fed(samples, period="PT5M", stream={"a*": StreamSettings(aggregate=aggregate)})
    assert judged == {300 * n: {"a": value, "b": 2} for n in range(100)}


def test_readings_within_one_second_are_no_revisions(judged):
    feed = Feed("f", Settings())
    records = ({"timestamp": START * 1000 + 250 * n, "a": n % 4} for n in range(400))
    assert feed.push([feed.decoder.fields(each) for each in records]) + feed.finish() == []
    assert judged == {n: {"a": 1.5} for n in range(100)}


def test_a_spacing_that_does_not_divide_a_day_leaves_no_gap(judged):
    assert fed([sample(420 * n, a=1) for n in range(500)]).shape.period == 600
    assert list(judged.values()) == [{"a": 1}] * 350


def test_one_metric_a_record_gives_the_rows_of_whole_records_as_soon(judged):
    feed, rng = Feed("f", Settings()), random.Random(0)
    for n in range(200):
        parts = [sample(60 * n + at, **{name: n + at}) for at, name in enumerate("abc")]
        assert feed.push(rng.sample(parts, 3)) == []
        assert n < 12 or len(judged) == (n + 1) // 4 * 4
    assert judged == {60 * n: {"a": n, "b": n + 1, "c": n + 2} for n in range(200)}


def test_streams_polled_half_a_period_apart_share_rows(judged):
    samples = [sample(15 * n, **{"ab"[n % 2]: n // 2}) for n in range(400)]
    assert fed(samples).shape.period == 30
    assert judged == {30 * n: {"a": n, "b": n} for n in range(200)}


def test_a_stream_that_comes_some_periods_behind_is_waited_for(judged):
    pairs = ((sample(60 * n, a=n), sample(60 * (n - 3), b=n - 3)) for n in range(3, 200))
    fed([each for pair in pairs for each in pair])
    assert all(judged[60 * n] == {"a": n, "b": n} for n in range(3, 197))


def test_a_slow_stream_is_held_and_a_dead_one_is_missing(judged):
    samples = [sample(60 * n, a=n) for n in range(400)]
    samples += [sample(60 * n, slow=n % 3) for n in range(0, 300, 5)]
    samples += [sample(60 * n, dies=1) for n in range(200)]
    feed = fed(sorted(samples, key=lambda each: each.time), finish=False)
    assert feed.status().waiting == 0
    assert all("slow" in judged[60 * n] for n in range(30, 300))
    assert all(("dies" in judged[60 * n]) == (n < 200) for n in range(400))
    assert all(judged[60 * n] == {"a": n} for n in range(310, 400))


@pytest.mark.parametrize("seed", range(3))
def test_readings_on_change_are_held_but_an_outage_is_a_gap(judged, seed):
    outage = range(8 * 86_400, 8 * 86_400 + 6 * 3600)
    samples = [each for each in on_change(seed, 10) if int(each.time) - START not in outage]
    period = fed(samples).shape.period
    empty = [t for t in range(86_400, 9 * 86_400, period) if not judged.get(t)]
    assert sum(t in outage for t in empty) * period > 4 * 3600
    assert sum(not outage.start <= t < outage.stop + 3600 for t in empty) * period <= 1800
    for before, after in itertools.pairwise(samples[100:400]):
        held = (int(before.time) - START) // period * period + period
        if held + period < after.time - START:
            assert judged[held] == {"temp": before.values[0]}


def test_lost_rows_and_nulls_of_a_regular_feed_stay_missing(judged):
    fed([sample(60 * n, a=1, b=None if n % 2 else 2) for n in range(400) if n % 20 != 13])
    assert all(judged[60 * n] == {} for n in range(13, 400, 20))
    assert all(judged[60 * n] == {"a": 1} for n in range(1, 400, 20))


def test_a_feed_that_speeds_up_loses_nothing(judged):
    slow = [sample(60 * n, a=1) for n in range(100)]
    quick = [sample(6000 + 10 * n, a=1) for n in range(600)]
    fed(slow + quick, stream={"a": StreamSettings(aggregate="sum")})
    assert sum(row["a"] for row in judged.values()) == 700
    assert all(judged[60 * n] == {"a": 6} for n in range(110, 199))


@pytest.mark.parametrize("spacing", [60, 20])
def test_a_record_that_comes_again_is_a_repeat_or_a_revision(judged, spacing):
    samples = [sample(spacing * n, **{name: 1.0}) for n in range(90) for name in "ab"]
    feed = fed(samples + samples, finish=False, period="PT1M")
    assert feed.tally.repeated == len(samples)
    changed = [sample(spacing * n, a=2.0) for n in (30, 88, 89)]
    assert reasons(feed.push([*changed, sample(601, a=2.0)])) == ["revised"] * 3 + ["late"]


@pytest.mark.parametrize("records", [("ab",), ("a", "b")])
@pytest.mark.parametrize("seed", range(5))
def test_records_out_of_order_with_a_wild_date_give_the_clean_rows(judged, records, seed):
    rng, samples = random.Random(seed), []
    for first in range(0, 400, 5):
        block = [
            sample(60 * n, **dict.fromkeys(names, float(n)))
            for n in range(first, first + 5)
            for names in records
        ]
        samples += rng.sample(block, len(block))
    samples.insert(rng.choice([0, rng.randrange(300)]), sample(2e9, a=1.0))
    feed = Feed("f", Settings())
    assert reasons(feed.push(samples) + feed.finish()) == ["stray"]
    assert judged == {60 * n: {"a": n, "b": n} for n in range(400)}


def test_no_value_past_the_limit_reaches_the_judge(judged):
    rows = [Row(START + 60 * n, (math.inf if n % 9 else 1.0, -1e31)) for n in range(200)]
    for profile in ("live", "paper"):
        judged.clear()
        Feed("f", settings_of(profile, streams=("a", "b"), period="PT1M")).push(rows)
        assert list(judged.values()) == [{} if n % 9 else {"a": 1} for n in range(200)]
    judged.clear()
    sums = {"a": StreamSettings(aggregate="sum")}
    fed([sample(n, a=MAX_MAGNITUDE) for n in range(600)], period="PT1M", stream=sums)
    assert list(judged.values()) == [{"a": MAX_MAGNITUDE}] * 10


@pytest.mark.parametrize(
    ("times", "period"),
    [
        (range(0, 900, 45), 45),
        ([t for t in range(0, 9000, 300) if t % 1200], 300),
        (np.arange(40) * 0.25, 1),
        (np.arange(40) * 7 * 86_400, 86_400),
        ([0, 3600, 7200, 10_800, 14_400, 4e9], 3600),
        ([5], None),
    ],
)
def test_the_period_follows_from_the_times(times, period):
    assert period_of([times]) == period


def test_a_feed_says_what_it_learned_from_numbers_and_switches(judged):
    feed = Feed("f", Settings())
    other = {"site": "north", "tags": {"x": 1}, "device_id": 7, "note": None}
    records = [{"timestamp": START + 10 * n, "a": str(n), "on": n > 3} | other for n in range(12)]
    assert feed.push([feed.decode(json.dumps(each).encode(), "", 0) for each in records]) == []
    assert feed.take_notes() == [
        "learned from its first 8 records: period PT10S; streams 'a', 'on'"
    ]
    assert (feed.shape.timezone, feed.shape.seasonality) == ("UTC", "week")
    assert judged == {10 * n: {"a": n, "on": n > 3} for n in range(12)}


def test_records_that_never_show_a_shape_do_not_pile_up(judged):
    for value in (1.0, None):
        feed = Feed("f", Settings())
        feed.push([Sample(float(START), tuple(map(str, range(200))), (value,) * 200)] * 200)
        assert feed.status().waiting < 90


def test_a_stream_joins_and_one_that_is_long_gone_frees_its_place(judged):
    before = [sample(3600 * n, a=n, old=1) for n in range(50)]
    feed = fed(before + [sample(3600 * n, new=2, a=n) for n in range(50, 400)])
    assert feed.shape.streams == ("a", "new")
    assert judged == {
        3600 * n: {"a": n} | ({"old": 1} if n < 50 else {"new": 2}) for n in range(400)
    }
    assert [note.rpartition(": ")[2] for note in feed.take_notes()[1:]] == ["'new'", "'old'"]


def test_streams_past_the_limit_are_named_and_the_rest_go_on(judged):
    feed = Feed("f", Settings())
    first = {f"s{n}": 1.0 for n in range(MAX_STREAMS)}
    feed.push([sample(60 * n, **first) for n in range(11)])
    [reject] = feed.push([sample(660, **first, extra=1), sample(660, **{"hits{user=9}": 1})])
    assert reject.reason == "too_large"
    assert "hits{user=9}" in reject.detail
    assert judged[660] == first


def test_set_streams_may_change_over_stored_state(judged):
    rows = rows_of([[n, -n] for n in range(60)], period=60)
    feed = fed(rows[:42] + rows[43:45], finish=False, streams=("a", "b"))
    feed = Feed("f", settings_of(streams=("c", "a")), unseal(feed.snapshot()))
    assert feed.push([Row(START + 60 * n, (7.0, float(n))) for n in (42, 45, 46, 47)]) == []
    assert [judged[60 * n] for n in (39, 41, 42, 43, 47)] == [
        *({"a": 39, "b": -39}, {"a": 41}, {"c": 7, "a": 42}, {"a": 43}, {"c": 7, "a": 47})
    ]


@pytest.mark.parametrize("streams", [("a",), ("ND",)])
def test_finishing_scores_what_waits_once_and_no_wild_date(judged, streams):
    rows = rows_of([[n] for n in range(40)])
    feed = fed([*rows[:20], *rows[21:26], Row(4 * 10**9, (1.0,))], finish=False, streams=streams)
    assert reasons(feed.finish()) == ["stray"]
    assert (max(judged), feed.status().newest_row) == (25 * 1800, START + 25 * 1800)
    assert feed.finish() == []
    assert reasons(feed.push(rows[26:])) == ["late", "late"]
    assert [t // 1800 for t, row in judged.items() if row] == [
        n for n in range(40) if n not in (20, 26, 27)
    ]


def test_a_tick_does_not_move_a_feed_into_the_future(judged):
    feed = fed([sample(60 * n, a=1) for n in (*range(20), 1440)], finish=False)
    assert reasons(feed.tick(Tick("overdue", START + 1800))) == ["stray"]
    assert reasons(feed.push([sample(60 * n, a=1) for n in range(20, 40)])) == []


def test_paper_neither_finishes_nor_ticks():
    feed = Feed("gb", settings_of("paper"))
    feed.push(grid_rows()[:30])
    before = feed.snapshot()
    assert (feed.finish(), feed.tick(Tick("overdue", 0)), feed.snapshot()) == ([], [], before)


@pytest.mark.parametrize("rows", [3, 30])
def test_the_next_new_row_after_a_tick_is_told_to_the_judge_at_once(monkeypatch, rows):
    feed, told = fed([sample(60 * n, a=n) for n in range(rows)], finish=False), []
    [opened] = incidents(feed.tick(Tick("overdue", START + 9000)))
    assert (opened.kind, opened.streams, feed.learning) == ("silence", ["a"], rows == 3)
    feed = Feed("f", Settings(), unseal(feed.snapshot()))
    assert feed.status().incidents == (opened,)
    monkeypatch.setattr(Judge, "tick", lambda _, tick: told.append(tick) or [])
    feed.push([sample(9600, a=0), sample(9660, a=0)])
    assert told == [Tick("resumed", START + 9600)]


@pytest.mark.parametrize("rows", [28, 29, 30, 31])
def test_the_next_row_ends_a_silence_wherever_in_its_window_the_feed_stopped(rows):
    feed = fed([sample(60 * n, a=n) for n in range(rows)], finish=False)
    feed.tick(Tick("overdue", START + 9000))
    assert incidents(feed.push([sample(60 * (rows - 1), a=rows - 1), sample(0, a=-1)])) == []
    [ended] = incidents(feed.push([sample(60 * rows, a=rows)]))
    assert (ended.kind, ended.state) == ("silence", "resolved")


def messy(seed):
    """Stretches of every kind of source, with records lost, repeated, out of order and wild."""
    rng, items, second = random.Random(seed), [], 0.0
    for _ in range(7):
        spacing = rng.choice([60, 60, 60, 63, 20, None])
        jitter, split = rng.choice([0, 0, 10]), rng.random() < 0.4
        names, mess = rng.choice(["ab", "ab", "abc", "bd"]), rng.choice([0, 0, 0.03])
        for _ in range(rng.randrange(40, 220)):
            second += spacing or rng.expovariate(1 / 150)
            values = {name: rng.gauss(50, 1) if rng.random() >= mess else None for name in names}
            parts = [{name: values[name]} for name in names] if split else [values]
            at = second + rng.uniform(-jitter, jitter)
            items += [sample(at, **part) for part in parts if rng.random() >= mess]
            if rng.random() < mess:
                again = [each for each in items[-30:] if type(each) is Sample]
                items.insert(-rng.randint(1, 5), rng.choice([*again, sample(9e8, a=1.0)]))
        # The last stretch came backwards, or from the future with or without a clock to show it.
        last, seen = items[-30:], int(START + second)
        ahead = [replace(each, time=each.time + 9e7) for each in last]
        now = [replace(each, seen=seen) for each in (*ahead, sample(second + 60, a=1.0))]
        items[-30:] = rng.choice([last, last[::-1], now, ahead + now[-1:]])
        items += [Released(tuple(rng.choice(["a", "abcd"])))] * (rng.random() < 0.4)
        if rng.random() < 0.3:
            items.append(Tick("overdue", int(START + (second := second + 900))))
    return items


def driven(items, cuts, restore):
    feed, messages = Feed("f", Settings()), []
    for start, stop in itertools.pairwise([0, *cuts, len(items)]):
        for kind, group in itertools.groupby(items[start:stop], type):
            run = list(group)
            messages += feed.tick(*run) if kind is Tick else feed.push(run)
        if restore:
            feed = Feed.resume(unseal(feed.snapshot()))
            messages += feed.configure(Settings())
    assert sum(feed.tally.outcomes().values()) + feed.status().waiting == feed.tally.received
    return messages + feed.finish(), feed.snapshot()


@pytest.mark.parametrize("seed", range(5))
def test_batching_and_restoring_change_nothing(seed):
    items = messy(seed)
    whole = driven(items, [], restore=False)
    assert driven(items, range(len(items)), restore=False) == whole
    cuts = [1, 5, *sorted(random.Random(seed).sample(range(6, len(items)), 20))]
    assert driven(items, cuts, restore=True) == whole
    scored = [each.id for each in windows(whole[0])]
    present = [name for name in scored if "/2024-" in name]
    assert sorted(set(present)) == present != []


def test_arrays_become_the_items_that_the_decoder_gives():
    times, values = np.array([0, 60, 60.5]), np.array([[1, 2], [3, np.nan], [5, 6]])
    first, last = Row(0, (1.0, 2.0), "f", 2), Sample(60.5, ("a", "b"), (5.0, 6.0), "f", 4)
    for sparse, middle in (
        (False, Row(60, (3.0, None), "f", 3)),
        (True, Sample(60.0, ("a",), (3.0,), "f", 3)),
    ):
        given = ~np.isnan(values) if sparse else None
        found = items_of(times, values, ("a", "b"), "f", np.arange(2, 5), given)
        assert found == [first, middle, last]


def test_a_detector_learns_its_feed_and_gives_incidents_only_when_asked():
    rng = random.Random(0)
    rows = [{"timestamp": START + 1800 * n, "flow": rng.gauss(50, 1)} for n in range(2003)]
    rows[1980:] = [row | {"flow": 0} for row in rows[1980:]]
    plain, full = Detector(), Detector()
    messages = full.push(rows, incidents=True) + full.finish(incidents=True)
    assert incidents(messages)
    assert windows(messages)[-1].start.timestamp() == rows[2000]["timestamp"]
    assert plain.push(rows) + plain.finish() == [m for m in messages if type(m) is not Incident]
