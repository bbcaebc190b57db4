"""The band around the benchmark."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import norm

from tracec.consumer.display.calibration import RankCounts, sentence


def judged(seed, dependence, windows=3000, alpha=0.05, rarer=1.0):
    """Of uniform p that follow one another as an AR(1) process does, divided by `rarer`."""
    noise = np.random.default_rng(seed).standard_normal(windows + 200)
    scores = lfilter([np.sqrt(1 - dependence**2)], [1, -dependence], noise)[200:]
    counts = RankCounts([alpha])
    for p in (norm.cdf(scores) / rarer).tolist():
        counts.add(p)
    return counts.counts()[0]


@pytest.mark.parametrize("dependence", [0, 0.9])
def test_a_calibrated_feed_stays_in_the_band_even_if_its_rare_windows_come_in_runs(dependence):
    counts = [judged(seed, dependence) for seed in range(100)]
    assert sum(each.verdict == "within" for each in counts) >= 96
    binomial = sum(abs(each.observed - 150) <= 3 * np.sqrt(150) for each in counts)
    assert (binomial < 80) == bool(dependence)


def test_half_or_twice_the_benchmark_is_found_and_a_young_feed_is_not_judged():
    assert sentence(judged(0, 0.3, rarer=2)).startswith("No, the feed has been more unusual")
    assert sentence(judged(0, 0.3, rarer=0.5)).startswith("No, the feed has been calmer")
    assert "takes 300 windows" in sentence(judged(0, 0, windows=299))
