"""History in 16 bits: what it keeps exactly, how close the rest is, and its memory."""

import sys
from pathlib import Path

import numpy as np
import pytest

from tests.stored import written
from tracec.core.arrays import unpack
from tracec.core.config.shape import shape_of
from tracec.core.live import storage
from tracec.core.live.layout import DAYS
from tracec.core.live.scorer import LiveScorer
from tracec.core.state import migrations
from tracec.core.state.snapshots import unseal
from tracec.schemas.policy import Policy
from tracec.schemas.settings import FeedSettings, Settings

TIMES = 288


def lived(values):
    """A model that has had these five-minute rows, by (row, stream), from a ring's first day."""
    names = tuple(f"s{number}" for number in range(values.shape[1]))
    shape = shape_of(Settings(feed=FeedSettings(streams=names, period="PT5M")))
    scorer = LiveScorer(shape, None, Policy())
    by_window = values.reshape(-1, shape.window, len(names))
    scorer.score(np.arange(len(by_window)) + 700 * DAYS * TIMES // shape.window, by_window)
    return shape, scorer.model


def unpacked(model, day):
    """A day's values by (time, stream), as NumPy's own half floats give them."""
    units = (model.history[:, day] & 0xFFFE).view(np.float16).astype(float)
    return model.streams["bases"][:, day] + units.T * model.streams["units"][:, day]


def test_a_value_is_kept_to_a_thousandth_of_its_distance_from_the_days_base():
    noise = np.random.default_rng(0).standard_normal((3 * TIMES, 4))
    values = noise * [1, 1e-12, 1e4, 1] + [0, 0, 1e9, 50]
    values[TIMES + 100, 3] = 1e7
    _, model = lived(values)
    day = values[TIMES : 2 * TIMES].astype(np.float32)
    distance = np.abs(day - model.streams["bases"][:, 1])
    assert (np.abs(unpacked(model, 1) - day) <= distance / 1e3 + np.ptp(day, axis=0) / 1e11).all()
    assert (np.median(distance, axis=0) < [5, 5e-12, 5e4, 5]).all()


def test_counts_stay_exact_and_a_missing_value_stays_missing():
    values = np.random.default_rng(1).integers(0, 1000, (3 * TIMES, 1)) + np.array([0, 1e6])
    values[TIMES + 7] = np.nan
    _, model = lived(values)
    np.testing.assert_array_equal(unpacked(model, 1), values[TIMES : 2 * TIMES])


@pytest.mark.parametrize("host", ["format-2/host", "format-3/host"])
def test_an_earlier_formats_history_is_carried_over_with_what_was_suspect(host):
    state = unseal(written(host)["snapshot"])
    old = {name: unpack(each) for name, each in state.detector.items()}
    # The host was healthy, so nothing of its own is suspect.
    old["doubted"][:, ::50] = 1
    model = migrations.opened(old, state.shape)
    was = old["history"].reshape(model.history.shape).astype(float)
    now = np.stack([unpacked(model, day).T for day in range(DAYS)], axis=1)
    known = ~np.isnan(was)
    spans = np.fmax.reduce(was, axis=2, keepdims=True) - np.fmin.reduce(was, axis=2, keepdims=True)
    assert (np.isnan(now) == ~known).all()
    assert (np.abs(now - was) <= spans / 1e3)[known].all()
    doubted = old["doubted"]
    doubted = doubted if doubted.dtype == bool else np.unpackbits(doubted, 1, was[0].size)
    assert (model.history & 1 == doubted.reshape(was.shape)).all()


def resident_bytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_stream_that_never_changes_takes_little_memory_for_its_history():
    shape, model = lived(np.full(((DAYS + 2) * TIMES, 8), 7.5))
    state = storage.stored(model)
    before = resident_bytes()
    kept = [storage.opened(state, shape).history for _ in range(200)]
    assert resident_bytes() - before < sum(each.nbytes for each in kept) / 4
    assert (unpacked(model, 5) == 7.5).all()
