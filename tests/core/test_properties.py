"""What must hold for every profile."""

import itertools
from functools import cache

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.feeds import (
    PROFILES,
    grid_rows,
    grid_values,
    incidents,
    outputs,
    rows_of,
    run,
    settings_of,
    windows,
)
from tracec.core.feed import Feed
from tracec.core.state.snapshots import unseal
from tracec.schemas import Incident, Message
from tracec.schemas.rows import BadRow, Forecast, Row

pytestmark = [
    pytest.mark.parametrize("profile", PROFILES),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
quick = settings(max_examples=10)


@cache
def messy_rows():
    """With faults, missing values, gaps, swaps, repeats, a revision, a stray and bad records."""
    random = np.random.default_rng(1)
    values = grid_values()
    values[random.random(values.shape) < 0.002] = np.nan
    values[3000:3300, 2] = np.nan
    values[4000:4100, 0] = 0
    values[5000:, 3] += 9000
    rows = rows_of(values)
    del rows[6400:6461], rows[2001:2003], rows[:2]
    for at in random.integers(0, len(rows) - 9, 40):
        rows[at], rows[at + 3] = rows[at + 3], rows[at]
    extras = [Forecast(), BadRow("bad_json", "no", "{"), Row(4 * 10**9, (1.0,) * 5)]
    for at in random.integers(20, len(rows), 30):
        extras += [rows[at - 12], Row(rows[at - 12].time, (0.0,) * 5)]
        rows.insert(at, extras.pop(random.integers(len(extras))))
    return rows


@cache
def in_one_batch(profile):
    feed = Feed("gb", settings_of(profile))
    messages = feed.push(messy_rows())
    assert len(windows(messages)) > 100
    if profile == "live":
        assert {"fall", "missing", "gap"} <= {each.kind for each in incidents(messages)}
        assert {"recovered", "accepted"} <= {each.resolution for each in incidents(messages)}
    return messages, feed.snapshot()


@quick
@given(cuts=st.lists(st.integers(0, 7200), max_size=40))
def test_any_split_into_batches_gives_the_same_output_and_state(profile, cuts):
    rows, feed, edges = messy_rows(), Feed("gb", settings_of(profile)), [0, *sorted(cuts), None]
    messages = [m for a, b in itertools.pairwise(edges) for m in feed.push(rows[a:b])]
    assert (messages, feed.snapshot()) == in_one_batch(profile)


def test_one_row_at_a_time_gives_the_same_output(profile):
    feed = Feed("gb", settings_of(profile))
    assert [m for row in messy_rows() for m in feed.push([row])] == in_one_batch(profile)[0]


@pytest.mark.parametrize(("streams", "window"), [(1, 1), (1, 12), (2, 9), (19, 4), (9, 1)])
def test_batching_does_not_matter_for_any_shape_of_array(profile, streams, window):
    """NumPy and BLAS choose their order of summing by shape."""
    random = np.random.default_rng(streams)
    mixed = random.standard_normal((4500, streams)) @ random.standard_normal((streams, streams))
    rows = rows_of(mixed.cumsum(axis=0), period=7200)
    names = tuple(map(str, range(streams)))
    shaped = settings_of(profile, streams=names, window=window, period="PT2H", seasonality="day")
    feed, whole = Feed("gb", shaped), outputs(rows, shaped)
    edges = [0, *sorted(random.integers(0, len(rows), 300)), None]
    assert len(whole) > 40
    assert [m for a, b in itertools.pairwise(edges) for m in feed.push(rows[a:b])] == whole


@quick
@given(cuts=st.lists(st.integers(0, 7200), min_size=1, max_size=4))
def test_a_snapshot_and_restore_at_any_row_changes_nothing(profile, cuts):
    feed, messages, edges = Feed("gb", settings_of(profile)), [], [0, *sorted(cuts), None]
    for start, stop in itertools.pairwise(edges):
        messages += feed.push(messy_rows()[start:stop])
        feed = Feed("gb", settings_of(profile), unseal(feed.snapshot()))
    assert (messages, feed.snapshot()) == in_one_batch(profile)


@quick
@given(at=st.integers(5900, 7000), factor=st.sampled_from([0, -1, 3, 1e20]))
def test_changing_a_later_row_never_changes_an_earlier_message(profile, at, factor):
    rows = list(grid_rows())
    clean = outputs(rows, settings_of(profile))
    rows[at] = Row(rows[at].time, tuple(factor * value for value in rows[at].values))
    changed = outputs(rows, settings_of(profile))
    earlier = sum(getattr(each, "at", each.end).timestamp() <= rows[at].time for each in clean)
    assert earlier > 0
    assert changed[:earlier] == clean[:earlier]
    assert changed[earlier:] != clean[earlier:]


@pytest.mark.parametrize("case", ["zero", "constant", "wakes", "huge", "tiny", "twins", "sparse"])
def test_degenerate_streams_give_finite_messages(profile, case):
    values = grid_values()
    values = {
        "zero": values * 0,
        "constant": values * 0 + 0.1,
        "wakes": values * (np.arange(len(values)) > 6500)[:, None],
        "huge": np.where(np.random.default_rng(0).random(values.shape) < 0.01, 1e30, -values),
        "tiny": values * 1e-300,
        "twins": values[:, [0, 0, 0, 1, 1]],
        "sparse": 1.0 * (np.random.default_rng(0).random(values.shape) < 0.003),
    }[case]
    messages = run(rows_of(values), settings_of(profile))
    assert len(windows(messages)) > 100
    # NaN and infinity would be written as null, and not come back.
    assert msgspec.json.decode(msgspec.json.encode(messages), type=list[Message]) == messages


def test_p_is_the_exact_rank_among_earlier_scores(profile):
    scored = windows(in_one_batch(profile)[0])
    unseen = scored[0].prior
    for index, window in enumerate(scored):
        higher = sum(earlier.score >= window.score for earlier in scored[:index])
        assert window.prior == unseen + index
        assert window.p == window.rank / (window.prior + 1)
        assert higher < window.rank <= higher + 1 + unseen


@quick
@given(stop=st.integers(0, 7200))
def test_every_row_is_accounted_for(profile, stop):
    feed, rows = Feed("gb", settings_of(profile)), messy_rows()[:stop]
    said = feed.push(rows)
    messages = [each for each in said if not isinstance(each, Incident)]
    status, tally = feed.status(), feed.tally
    rejected = sum(tally.rejected.values())
    assert len(rows) == tally.received
    assert len(rows) == tally.accepted + tally.repeated + tally.forecast + rejected + status.waiting
    assert len(messages) == tally.windows + tally.alerts + rejected
    assert len({message.id for message in messages}) == len(messages)
    assert len({each.id for each in incidents(said)}) == tally.incidents


def test_a_window_comes_as_soon_as_its_last_row_is_in(profile):
    feed, rows = Feed("gb", settings_of(profile)), grid_rows()
    feed.push(rows[:7000])
    assert feed.push(rows[7000:7003]) == []
    assert feed.push(rows[7003:7004])[0].end.timestamp() == rows[7004].time


def test_warm_up_rises_to_one_with_the_first_window(profile):
    feed, seen = Feed("gb", settings_of(profile)), []
    for start, stop in itertools.pairwise([*range(0, 96, 4), *range(96, 7200, 48)]):
        feed.push(grid_rows()[start:stop])
        seen.append(feed.status().warmup)
        assert (seen[-1] == 1) == (feed.tally.windows > 0)
    assert seen == sorted(seen)
    assert len(set(seen)) > 10
