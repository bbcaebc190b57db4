"""The parameters of eq. 3 and 4 of TRACE-C (Faucher, 2026, doi:10.5281/zenodo.22012123).

R = mean of z zᵀ, scaled to a unit diagonal    how the streams move together
φ = Σ z₋₁ z / Σ z₋₁²                           each stream's AR(1) coefficient, by least squares
σ = deviation of z − φ z₋₁                     the size of its innovations

They are fitted once, on the residuals z of the fit segment, which come as (row, stream).
"""

import numpy as np

from tracec.core.arrays import Floats
from tracec.core.paper.equations import FLOOR

# The complete rows that R needs.
MIN_ROWS = 50


def fit_dependence(z: Floats) -> tuple[Floats, float]:
    """The inverse Cholesky factor and log-determinant of R.

    R is the mean of z zᵀ over complete rows, not centred, scaled to a unit diagonal.
    """
    complete = z[~np.isnan(z).any(axis=1)]
    products = complete.T @ complete / len(complete)
    scale = np.sqrt(np.maximum(products.diagonal(), FLOOR))
    matrix = products / np.outer(scale, scale)
    ridge = 0.0
    while (lower := _cholesky(matrix + ridge * np.eye(len(matrix)))) is None:
        ridge = ridge * 10 or 1e-6
    return np.linalg.inv(lower), float(2 * np.log(lower.diagonal()).sum())


def _cholesky(matrix: Floats) -> Floats | None:
    try:
        lower = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return None
    return lower if (lower.diagonal() ** 2 > 1e-12).all() else None


def fit_ar1(z: Floats, before: Floats) -> tuple[Floats, Floats]:
    """Each stream's φ = Σ z₋₁ z / Σ z₋₁², held to ±0.99, and the deviation σ of z − φ z₋₁."""
    phi, sigma = np.zeros(z.shape[1]), np.full(z.shape[1], FLOOR)
    for stream, (a, b) in enumerate(zip(before.T, z.T, strict=True)):
        both = ~np.isnan(a + b)
        a, b = a[both], b[both]
        if not len(a):
            continue
        if power := _total(a * a):
            phi[stream] = np.clip(_total(a * b) / power, -0.99, 0.99)
        innovations = b - phi[stream] * a
        centred = innovations - _total(innovations) / len(a)
        sigma[stream] = np.sqrt(_total(centred * centred) / len(a)) or FLOOR
    return phi, sigma


def _total(values: Floats) -> float:
    # Left to right, as the author sums: the last bit of φ and σ decides ties between ranks.
    return float(values.cumsum()[-1])
