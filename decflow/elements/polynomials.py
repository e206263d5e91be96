"""The orthonormal polynomials of the n-simplex (Proriol, Koornwinder, Dubiner).

With `sₘ = λ₀ + … + λₘ` and `aₘ = i₁ + … + iₘ`, the polynomial of the index (i₁, …, iₙ) is

    ∏ₘ √(2aₘ + m) · sₘ^iₘ · P_iₘ^(2aₘ₋₁ + m − 1, 0)((λₘ − sₘ₋₁) / sₘ).

Each factor comes from Jacobi's three-term recurrence, in a form that divides by no coordinate.
"""

import itertools
from functools import cache

import numpy as np

from decflow.support.typing import Array

_COMPLEX_STEP = 1e-30  # so small that Im f(x + ih) / h is f′(x) to round-off


@cache
def _indices(n: int, degree: int) -> tuple[Array, Array, Array]:
    """For each polynomial, sorted by degree: its `iₘ`, its `aₘ₋₁` and its normalizing factor."""
    rows = [row for row in itertools.product(range(degree + 1), repeat=n) if sum(row) <= degree]
    indices = np.array(sorted(rows, key=sum), dtype=np.intp)
    totals = indices.cumsum(axis=1)
    return indices, totals - indices, np.sqrt((2.0 * totals + np.arange(1, n + 1)).prod(axis=1))


def _scaled_jacobi(degree: int, alphas: Array, z: Array, s: Array) -> Array:
    """`sʲ Pⱼ^(α,0)(z/s)` at `[j, a]`, for `α = alphas[a]` and `j + a ≤ degree`."""
    table = np.empty((degree + 1, len(alphas), len(z)), dtype=z.dtype)
    table[0] = 1
    squared = s * s
    for j in range(1, degree + 1):
        needed = slice(degree + 1 - j)
        alpha = alphas[needed, None]
        if j == 1:
            table[j, needed] = ((alpha + 2) * z + alpha * s) / 2
            continue
        c = 2 * j + alpha
        divisor = 2 * j * (j + alpha) * (c - 2)
        first = (c - 1) * c * (c - 2) / divisor * z + (c - 1) * alpha**2 / divisor * s
        second = 2 * (j + alpha - 1) * (j - 1) * c / divisor * squared
        table[j, needed] = first * table[j - 1, needed] - second * table[j - 2, needed]
    return table


def orthonormal_basis(degree: int, barycentric: Array) -> Array:
    """The polynomials up to `degree` at `(..., n + 1)` points, on a last axis, by rising degree."""
    n = barycentric.shape[-1] - 1
    coordinates = barycentric.reshape(-1, n + 1).T
    indices, earlier, factors = _indices(n, degree)
    values = np.empty((len(factors), coordinates.shape[1]), np.result_type(barycentric, float))
    values[:] = factors[:, None]
    total = coordinates[0].astype(values.dtype)
    for m in range(1, n + 1):
        alphas = 2.0 * np.arange(degree + 1 if m > 1 else 1) + m - 1
        difference = coordinates[m] - total
        total = total + coordinates[m]
        table = _scaled_jacobi(degree, alphas, difference, total)
        values *= table[indices[:, m - 1], earlier[:, m - 1]]
    return values.T.reshape(*barycentric.shape[:-1], len(values))


def orthonormal_gradients(degree: int, barycentric: Array) -> Array:
    """The derivatives of `orthonormal_basis` by (λ₁, …, λₙ), on a further axis."""
    corners = np.eye(barycentric.shape[-1])
    steps = 1j * _COMPLEX_STEP * (corners[1:] - corners[0])
    return orthonormal_basis(degree, barycentric[..., None, :] + steps).imag.mT / _COMPLEX_STEP
