import csv
from datetime import date

import numpy as np
import pytest

from tests.feeds import grid_rows, grid_values, rows_of, run, settings_of, windows
from tests.support import scored
from tracec.core.paper import equations
from tracec.core.paper.fit import fit_ar1, fit_dependence
from tracec.core.paper.regimes import new_history, typical


@pytest.mark.parametrize(
    ("reference", "years", "frequency", "count"),
    [
        ("five-streams-2019-2022.csv", range(2019, 2023), None, 16_016),
        ("six-streams-stand-in-2019-2020.csv", (2019, 2020), "stand-in-2019-2020.csv", 7256),
    ],
)
def test_score_gives_the_authors_results(data, reference, years, frequency, count):
    files = [data / f"neso/demanddata_{year}.csv" for year in years]
    extra = ["--frequency", data / "frequency" / frequency] if frequency else []
    ours = windows(scored(*files, "--profile", "paper", *extra))
    theirs = list(csv.DictReader((data / "reference" / reference).read_text().splitlines()))
    assert len(ours) == len(theirs) == count
    assert [(w.id[-20:], w.score, w.p, w.prior) for w in ours] == [
        (r["start"], float(r["score"]), float(r["p"]), int(r["prior"])) for r in theirs
    ]
    for name in ("local", "copula", "temporal"):
        values = [window.channels[name].value for window in ours]
        np.testing.assert_allclose(values, [float(row[name]) for row in theirs], rtol=1e-9)


def test_the_median_and_mad_are_those_of_the_regimes_earlier_values():
    random = np.random.default_rng(0)
    values, regime = random.integers(0, 9, (300, 2)).astype(float), random.integers(0, 3, 300)
    values[random.random(values.shape) < 0.2] = np.nan
    found = typical(new_history(3, 2, 10), regime, values)
    for row, stream in zip(*np.nonzero(~np.isnan(values)), strict=True):
        earlier = values[:row, stream][regime[:row] == regime[row]]
        earlier = earlier[~np.isnan(earlier)][-10:]
        assert found.depth[row, stream] == len(earlier)
        if len(earlier):
            assert found.median[row, stream] == np.median(earlier)
            assert found.mad[row, stream] == np.median(np.abs(earlier - np.median(earlier)))


@pytest.mark.parametrize("depth", [2, 7, 30, 40])
def test_the_mad_of_a_large_batch_is_exactly_that_of_a_small_one(depth):
    random = np.random.default_rng(depth)
    values = np.c_[
        random.standard_cauchy(2000), random.integers(0, 3, 2000), random.random(2000) ** 9
    ]
    history, regime = new_history(1, 3, depth), np.zeros(2000, int)
    typical(history, regime[:depth], values[:depth])
    earlier = np.lib.stride_tricks.sliding_window_view(values[:-1], depth, axis=0)
    expected = np.median(np.abs(earlier - np.median(earlier, axis=2, keepdims=True)), axis=2)
    assert (typical(history, regime[depth:], values[depth:]).mad == expected).all()


def test_the_copula_contrast_is_equation_3():
    z = np.random.default_rng(0).standard_normal((200, 3)) @ np.triu(np.ones((3, 3)))
    products = z.T @ z
    r = products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    each = [(x @ np.linalg.inv(r) @ x - x @ x + np.log(np.linalg.det(r))) / 2 for x in z[:4]]
    assert equations.copula_contrast(z[None, :4], *fit_dependence(z)) == pytest.approx(
        np.mean(each)
    )


def test_identical_streams_get_the_smallest_ridge():
    z = np.random.default_rng(0).standard_normal((60, 1)).repeat(2, axis=1)
    assert fit_dependence(z)[1] == pytest.approx(np.log(2e-6), abs=1e-3)


def test_phi_is_held_to_099_and_a_still_stream_gets_the_floor():
    before = np.stack([np.arange(1.0, 9), np.zeros(8)], axis=1)
    phi, sigma = fit_ar1(2 * before, before)
    assert (phi.tolist(), sigma[1]) == ([0.99, 0], 1e-9)


def test_no_window_of_the_fit_segment_is_emitted():
    assert str(windows(run(grid_rows(), settings_of("paper")))[0].start.date()) == "2024-04-30"
    later = settings_of("paper", fit_until=date(2024, 5, 15))
    assert str(windows(run(grid_rows(), later))[0].start.date()) == "2024-05-15"


def test_a_fit_segment_with_too_few_rows_runs_on_until_it_has_them():
    assert len(windows(run(grid_rows(), settings_of("paper", fit_until=date(2020, 1, 1))))) > 100


def test_a_window_with_a_missing_value_does_not_count():
    values = grid_values()
    clean = windows(run(rows_of(values), settings_of("paper")))
    values[-6, 0] = np.nan
    holed = windows(run(rows_of(values), settings_of("paper")))
    assert [w.start for w in holed] == [w.start for w in clean[:-2] + clean[-1:]]


def test_only_paper_carries_the_last_frequency_forward():
    values = np.c_[grid_values(), np.random.default_rng(0).random(7200)]
    filled = values.copy()
    filled[-2:, 5], values[-2:, 5] = values[-3, 5], np.nan
    paper, live = (settings_of(profile, frequency=True) for profile in ("paper", "live"))
    assert run(rows_of(values), paper)[-1].score == run(rows_of(filled), paper)[-1].score
    assert run(rows_of(values), live)[-1].score != run(rows_of(filled), live)[-1].score
    assert run(rows_of(values), live)[-1].missing == {"FREQ_MAX_ABS_DEV": 2}
