"""The residual, the channels and the score of TRACE-C (Faucher, 2026, doi:10.5281/zenodo.22012123).

For a value x of stream j at row t, and a window of W rows:

(1) z = clip((x − m) / (1.4826 d), ±10)         m, d: median and MAD of the last K in its regime
(2) L = max over j of |Σ z| / √W                local: one stream stays far from its level
(3) G = mean of ½ (zᵀR⁻¹z − zᵀz) + ½ log |R|    copula: the streams are an unusual combination
(4) T = max over j, t of |z − φ z₋₁| / σ        temporal: one stream changes abruptly
(6) S = −2 Σ log p                              Fisher's sum of the three channels' ranks

R, φ and σ come from fit.py, and the ranks (5) and (7) from ranks.py. The rule for alerts (8) is in
core/alerts/selection.py. Residuals come as (window, row, stream).
"""

import numpy as np

from tracec.core.arrays import Floats, fold
from tracec.core.paper.regimes import MAD_TO_SIGMA, Typical

# The earlier values of its regime that a residual needs, and is measured against.
K = 40
CLIP = 10.0
# In place of a spread of zero.
FLOOR = 1e-9


def robust_z(x: Floats, usual: Typical) -> Floats:
    """Eq. 1: z = clip((x − m) / (1.4826 d), ±10), once the regime has K earlier values."""
    mad = np.where(usual.mad == 0, FLOOR, usual.mad)
    z = np.clip((x - usual.median) / (MAD_TO_SIGMA * mad), -CLIP, CLIP)
    return np.where(usual.depth == K, z, np.nan)


def local_sums(z: Floats) -> Floats:
    """Eq. 2 before its maximum over streams: |Σ z| / √W.

    >>> local_sums(np.full((1, 4, 1), -3.0)).item()
    6.0
    """
    sums: Floats = np.abs(fold(np.add, z)) / np.sqrt(z.shape[1])
    return sums


def copula_contrast(z: Floats, whitener: Floats, log_det: float) -> Floats:
    """Eq. 3: G = mean of ½ (zᵀ R⁻¹ z − zᵀ z) + ½ log |R|, where R⁻¹ = whitenerᵀ whitener."""
    # One product of the same shape for each window, so that BLAS cannot vary with the batch.
    white = z @ whitener.T
    excess = fold(np.add, (white * white - z * z).swapaxes(1, 2))
    contrast: Floats = fold(np.add, 0.5 * excess + 0.5 * log_det) / z.shape[1]
    return contrast


def worst_innovations(z: Floats, before: Floats, phi: Floats, sigma: Floats) -> Floats:
    """Eq. 4 before its maximum over streams: the largest |z − φ z₋₁| / σ of the window."""
    return fold(np.fmax, np.fmax(np.abs(z - phi * before) / sigma, 0))


def fisher_score(ps: Floats) -> Floats:
    """Eq. 6: S = −2 Σ log p, rounded to 4 decimals as the author's implementation does.

    >>> fisher_score(np.full((1, 3), 1 / 241)).item()
    32.9088
    """
    return np.asarray(0.0 - 2 * fold(np.add, np.log(ps))).round(4)
