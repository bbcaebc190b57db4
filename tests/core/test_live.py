import numpy as np
import pytest

from tests.feeds import (
    START,
    alerts,
    grid_rows,
    grid_values,
    incidents,
    rows_of,
    run,
    settings_of,
    windows,
)
from tracec.core.feed import Feed
from tracec.schemas import Settings
from tracec.schemas.rows import NESO_STREAMS
from tracec.tools.evaluation.faults import distort

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
# Mid-morning on a Wednesday, 135 days in.
AT = 135 * 48 + 18


def since(messages, row):
    return [w for w in windows(messages) if w.end.timestamp() > START + 1800 * row]


def test_the_first_p_comes_within_60_rows():
    for first in range(0, 7 * 48, 50):
        assert windows(run(grid_rows()[first : first + 60]))


@pytest.mark.parametrize(
    ("kind", "stream", "rows", "size"),
    [
        ("spike", 0, 1, 3000),
        ("shift", 2, 8, 800),
        ("stuck", 1, 12, 0),
        ("dropout", 1, 3, 0),
        ("dropout", 3, 3, 0),
    ],
)
def test_an_alert_names_the_faulty_stream_and_explains_itself(kind, stream, rows, size):
    values = grid_values()
    values[AT : AT + rows, stream] = distort(kind, values[:, stream], AT, rows, size, 0)
    alert = next(a for a in alerts(run(rows_of(values))) if a.end.timestamp() > START + 1800 * AT)
    seen = alert.streams[alert.lead_stream]
    assert alert.start.timestamp() <= START + 1800 * (AT + rows)
    assert alert.lead_stream == NESO_STREAMS[stream]
    assert alert.summary.startswith(alert.lead_stream)
    assert f" {seen.observed:,.0f} MW, " in alert.summary
    assert " days" in alert.summary
    assert abs(seen.observed - seen.expected) > 300
    assert "along with" not in alert.summary


def test_a_far_record_outranks_a_near_one():
    found = []
    for size in (4000, 8000, 30_000, 3e6):
        values = grid_values()
        values[AT, 0] += size
        found.append(since(run(rows_of(values)), AT)[0])
    assert {window.rank for window in found} == {1}
    assert (np.diff([window.score for window in found]) > 1).all()


def test_a_wild_stream_does_not_drown_the_others():
    values = grid_values()
    values[:, 4] = np.random.default_rng(0).standard_cauchy(len(values)) ** 3
    values[AT, 0] += 3000
    values[AT + 480 : AT + 492, 0] += 20_000
    said = Feed("gb", Settings()).push(rows_of(values))
    told = [each for each in incidents(said) if each.start.timestamp() >= START + 1800 * AT]
    spike, *others = (each for each in told if each.streams[0] == "ND")
    assert spike.start.timestamp() == START + 1800 * AT
    (since_when,) = {each.start.timestamp() for each in others if each.alerted}
    assert 0 <= since_when - START - 1800 * (AT + 480) <= 1800


@pytest.mark.parametrize("at", [0, 5, 20, 100, AT - 14 * 48])
def test_one_absurd_value_neither_deafens_its_stream_nor_echoes(at):
    values = grid_values()
    values[at, 0] = 1e12
    values[AT, 0] += 3000
    messages = run(rows_of(values))
    after = [
        w for w in since(messages, max(at, 1000) + 48) if w.end.timestamp() <= START + 1800 * AT
    ]
    assert sum(w.p <= 0.01 for w in after) <= 0.03 * len(after)
    assert since(messages, AT)[0].p <= 0.01


@pytest.mark.parametrize("change", ["wakes", "appears", "dies", "goes", "returns", "jumps"])
@pytest.mark.slow
def test_a_stream_that_changes_its_ways_does_not_dominate(change):
    """It soon leads no more than its share, and all along a fault elsewhere is found."""
    values, at = grid_values(460), 400 * 48
    before, after = slice(at), slice(at, None)
    rows, value = {
        "wakes": (before, 0),
        "appears": (before, np.nan),
        "dies": (after, 0),
        "goes": (after, np.nan),
        "returns": (slice(at - 200 * 48, at), np.nan),
        "jumps": (after, values[after, 3] + 50_000),
    }[change]
    values[rows, 3] = value
    values[at + 6 * 48 + 20, 0] += 6000
    messages = run(rows_of(values))
    later = since(messages, at + 2 * 48)
    assert len(later) == 58 * 12
    led = [w.p <= 0.01 and w.lead_stream == NESO_STREAMS[3] for w in later]
    # A sun that begins to shine is calm each night, so it is learned day by day and not accepted.
    assert sum(led[{"wakes": 5, "dies": 2, "jumps": 2}.get(change, 0) * 12 :]) <= 8
    assert since(messages, at + 6 * 48 + 20)[0].p <= 0.01


def test_a_stream_that_has_never_moved_alerts_when_it_does():
    values = grid_values()
    values[:, 4] = 7.0 * (np.arange(len(values)) >= AT)
    window = since(run(rows_of(values)), AT)[0]
    assert (window.decision, window.lead_stream) == ("alerted", NESO_STREAMS[4])


def test_a_window_is_scored_on_what_is_there_and_says_what_is_not():
    values = grid_values()
    values[-8:-4, 1] = np.nan
    rows = rows_of(values)
    del rows[-18]
    scored = windows(run(rows))
    assert scored[-5].missing == dict.fromkeys(NESO_STREAMS, 1)
    assert scored[-2].missing == {"TSD": 4}
    assert scored[-2].streams["TSD"].observed is None
    assert min(window.p for window in scored[-5:]) > 0.01


@pytest.mark.parametrize("days", [1, 30])
def test_scoring_resumes_at_once_after_a_gap(days):
    rows = grid_rows()[:4800] + grid_rows()[4800 + 48 * days :]
    later = since(run(rows), 4800)
    assert later[0].start.timestamp() == rows[4800].time
    assert sum(window.p <= 0.01 for window in later[:48]) <= 4
    assert {window.decision for window in later[:48]} == {"none"}


@pytest.mark.slow
def test_state_does_not_grow_with_the_rows():
    feed, sizes = Feed("gb", Settings()), []
    for start in range(0, 48 * 1200, 48 * 7 * 20):
        feed.push(grid_rows(1260)[start : start + 48 * 7 * 20])
        sizes.append(len(feed.snapshot()))
    assert max(sizes) < min(sizes) + 1000 < 210_000


@pytest.mark.slow
def test_p_is_uniform_on_exchangeable_rows():
    """Within three standard errors, once a feed's first, untrained scores have left the ranks."""
    noise = (np.random.default_rng(seed).standard_normal((48 * 800, 5)) for seed in range(8))
    p = np.array([[w.p for w in windows(run(rows_of(values)))] for values in noise])
    young, grown = p[:, :4380], p[:, 4500:]
    for alpha in (0.01, 0.05, 0.2, 0.5, 0.9):
        error = np.sqrt(alpha * (1 - alpha) / grown.size)
        assert abs((grown <= alpha).mean() - alpha) < 3 * error
    assert 0.002 < (young <= 0.01).mean() < 0.01


@pytest.mark.parametrize(("period", "seconds"), [("PT1S", 1), ("PT1M", 60), ("P1D", 86_400)])
def test_any_period_works_with_its_own_defaults(period, seconds):
    values = np.random.default_rng(0).standard_normal((4000, 2))
    values[3900, 1] = 15
    shaped = settings_of(streams=("a", "b"), period=period)
    top = max(windows(run(rows_of(values, seconds), shaped)), key=lambda window: window.score)
    assert 0 <= START + 3900 * seconds - top.start.timestamp() < 4 * seconds
    assert (top.rank, top.lead_stream) == (1, "b")


@pytest.mark.parametrize("period", ["PT5M", "PT10S"])
def test_a_stream_takes_about_55_kb_at_any_fast_pace(period):
    sizes = []
    for count in (1, 21):
        feed = Feed(
            "f",
            settings_of(streams=tuple(map(str, range(count))), period=period),
        )
        sizes.append(len(feed.snapshot()))
    assert (sizes[1] - sizes[0]) / 20 < 56_000
