"""Other detectors to compare with: the paper's four, and a Mahalanobis distance.

Each is fitted once, on the fit segment, and gives a raw score for every window. That score is
ranked against all of its earlier ones since the fit, and a record is an alert.

Isolation Forest is from Liu, Ting and Zhou (2008), and Spectral Residual from Ren and others,
"Time-Series Anomaly Detection Service at Microsoft" (2019). Their parameters are the paper's.
"""

from collections.abc import Callable
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from tracec.core.arrays import Floats, Ints, runs
from tracec.core.paper.equations import K
from tracec.core.paper.ranks import growing_rank
from tracec.core.paper.regimes import new_history, typical
from tracec.core.paper.scorer import FIT_DAYS, MIN_PRIOR
from tracec.core.times.calendar import DAY, civil_day, is_weekend, midnight, wall_clock
from tracec.tools.evaluation.runs import AlertSpan, Detection, Grid
from tracec.tools.terminal import note, tracked

SEED = 0
SPECTRAL_ROWS = 1440
# Rows closer than five minutes share a regime.
TIMES_OF_DAY = 288

Score = Callable[[Grid], Floats]


class BaselineMethod(NamedTuple):
    name: str
    # From the rows, and how many of the first windows are the fit segment.
    fit: Callable[[Grid, int], Score]
    extra: str = "baselines"


def fit_windows(grid: Grid) -> int:
    """The paper's 120 days, or the first half of data that is shorter than twice that."""
    shape = grid.shape
    first = civil_day(int(grid.starts[0]), shape.timezone)
    end = midnight(shape.fit_until or first + timedelta(FIT_DAYS), shape.timezone)
    count = int(np.count_nonzero(grid.starts < end))
    return max(count if shape.fit_until else min(count, len(grid.starts) // 2), 1)


def ranked(score: Score, grid: Grid, fitted: int) -> Detection:
    raw, length = score(grid), grid.shape.window * grid.shape.period
    index = fitted + np.flatnonzero(np.isfinite(raw[fitted:]))
    rank, prior, _ = growing_rank(np.zeros(0), raw[index].astype(float))
    starts, ready = grid.starts[index], prior >= MIN_PRIOR
    alerts = [AlertSpan(start, start + length) for start in starts[ready & (rank == 1)].tolist()]
    return Detection(starts, raw[index], rank / (prior + 1), prior, rank == 1, alerts).where(ready)


def _standardiser(grid: Grid, fitted: int) -> Callable[[Grid], Floats]:
    """By the fit segment's mean and deviation. A missing value becomes the mean."""
    rows = np.ma.masked_invalid(grid.rows[: fitted * grid.shape.window])
    mean, deviation = rows.mean(axis=0).filled(0), rows.std(axis=0).filled(0)
    deviation[deviation == 0] = 1
    return lambda other: np.nan_to_num((other.values - mean) / deviation)


def _pca(grid: Grid, fitted: int) -> Score:
    from sklearn.decomposition import PCA

    standard, streams = _standardiser(grid, fitted), len(grid.shape.streams)
    # With as many components as streams there would be no residual.
    model = PCA(max(min(3, streams - 1), 1)).fit(standard(grid)[:fitted].reshape(-1, streams))

    def score(other: Grid) -> Floats:
        rows = standard(other).reshape(-1, streams)
        squares = ((rows - model.inverse_transform(model.transform(rows))) ** 2).sum(axis=1)
        return np.asarray(squares.reshape(len(other.windows), -1).mean(axis=1))

    return score


def _isolation_forest(grid: Grid, fitted: int) -> Score:
    from sklearn.ensemble import IsolationForest

    standard = _standardiser(grid, fitted)

    def features(other: Grid) -> Floats:
        values = standard(other)
        return np.hstack([values.mean(axis=1), values.std(axis=1)])

    model = IsolationForest(n_estimators=200, random_state=SEED).fit(features(grid)[:fitted])
    return lambda other: -model.score_samples(features(other))


def _spectral_residual(grid: Grid, fitted: int) -> Score:
    from scipy import fft, ndimage

    standard, width = _standardiser(grid, fitted), grid.shape.window
    length = max(min(SPECTRAL_ROWS, fitted * width), width, 2)

    def score(other: Grid) -> Floats:
        largest = np.zeros(len(other.windows))
        for stream in standard(other).reshape(-1, len(grid.shape.streams)).T:
            tape = np.concatenate([np.zeros(length - width), stream]).astype(np.float32)
            contexts = runs(tape, length)[::width]
            for start in range(0, len(contexts), 256):
                spectrum = fft.rfft(contexts[start : start + 256])
                smooth = ndimage.uniform_filter1d(np.log(np.abs(spectrum) + 1e-8), 3, mode="mirror")
                saliency = np.abs(fft.irfft(spectrum * np.exp(-smooth), length)[:, -width:])
                part = largest[start : start + 256]
                np.maximum(part, saliency.max(axis=1), out=part)
        return largest

    return score


def _autoencoder(grid: Grid, fitted: int) -> Score:
    from tracec.tools.evaluation.autoencoder import train

    standard = _standardiser(grid, fitted)
    errors = train(standard(grid)[:fitted], SEED)
    return lambda other: errors(standard(other))


def _regimes(grid: Grid) -> Ints:
    """Each row's local time of day, with weekends apart if the seasonality is weekly."""
    shape = grid.shape
    times = 1 if shape.seasonality == "none" else min(DAY // shape.period, TIMES_OF_DAY)
    middles = grid.slots * shape.period + shape.period // 2
    days, seconds = np.divmod(wall_clock(middles, shape.timezone), DAY)
    weekend = is_weekend(days) & (shape.seasonality == "week")
    return np.asarray(seconds * times // DAY + times * weekend)


def _mahalanobis(grid: Grid, fitted: int) -> Score:
    """Of the unscaled regime residuals and their first differences; the window's largest."""

    def features(other: Grid) -> Floats:
        shape, rows = other.shape, other.rows
        history, regime = new_history(2 * TIMES_OF_DAY, len(shape.streams), K), _regimes(other)
        parts = [slice(start, start + 2000) for start in range(0, len(rows), 2000)]
        level = rows - np.concatenate([typical(history, regime[p], rows[p]).median for p in parts])
        return np.hstack([level, np.diff(level, axis=0, prepend=np.nan)])

    known = np.ma.masked_invalid(features(grid)[: fitted * grid.shape.window])
    mean = known.mean(axis=0).filled(0)
    centred = (known - mean).filled(0)
    precision = np.linalg.pinv(centred.T @ centred / len(centred), hermitian=True)

    def score(other: Grid) -> Floats:
        rows = np.nan_to_num(features(other) - mean)
        squares = ((rows @ precision) * rows).sum(axis=1).reshape(len(other.windows), -1)
        return np.asarray(np.sqrt(np.maximum(squares.max(axis=1), 0)))

    return score


BASELINES = (
    BaselineMethod("PCA", _pca),
    BaselineMethod("Isolation Forest", _isolation_forest),
    BaselineMethod("Spectral Residual", _spectral_residual),
    BaselineMethod("Autoencoder", _autoencoder, "autoencoder"),
    BaselineMethod("Mahalanobis", _mahalanobis),
)


def fit_all(grid: Grid, fitted: int) -> tuple[dict[str, Score], dict[str, str]]:
    """By name, those that could be fitted; and for the others, the way to install them."""
    scores, unavailable = {}, {}
    for baseline in tracked("fitting baselines", BASELINES):
        try:
            scores[baseline.name] = baseline.fit(grid, fitted)
        except ImportError:
            unavailable[baseline.name] = f'pip install ".[{baseline.extra}]"'
    for name, command in unavailable.items():
        note(f"{name} is left out; to have it, run {command} in tracec's folder")
    return scores, unavailable
