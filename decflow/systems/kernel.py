"""A kernel of any size, such as the gradients under `curl curl`, which is never written down.

Let `B = σ W` be a tiny multiple of the mass, and `λ` the eigenvalues of `A` relative to `W`. Those
of `T = B (A + B)⁻¹` are `σ / (σ + λ)`: one on the kernel, and nearly zero on the rest. So `T` is
the spectral projector on the loads that no state can meet, and one factorization gives the group
inverse of `A`, as in iterated Tikhonov regularization. The solution is orthogonal to the kernel in
the inner product `W`. For a vector potential that is the Coulomb gauge.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from decflow.linear import Solve
from decflow.support.arrays import diagonal
from decflow.support.precision import EPSILON
from decflow.support.typing import Array, Matrix
from decflow.systems.norms import rough_vector

_SHIFT = 1e5 * EPSILON  # of a pivot; round-off then changes `T` on the kernel by 1e-5
_CONTRAST = 1e4  # between the stiffest and the softest row that share one `σ`
_PASSES = 4
_NO_DIGITS = 1e-3  # the relative change of a solution by round-off, from which it is undetermined


def is_numerically_singular(matrix: Any, solve: Solve) -> bool:
    """Whether round-off in the entries changes a solution visibly: Skeel's condition number."""
    first, second, third = (rough_vector(matrix.shape[0], seed) for seed in range(3))
    with np.errstate(all="ignore"):
        solution = solve(first * (matrix @ second))
        change = solve(EPSILON * third * (matrix @ (first * solution)))
    return not np.abs(change).max(initial=0) <= _NO_DIGITS * np.abs(solution).max(initial=0)


def _pivots(matrix: Matrix) -> Array:
    """The size of each pivot, in its own units: `|aᵢᵢ|`, or else that of the Schur complement."""
    magnitudes = abs(matrix)
    pivots = magnitudes.diagonal()
    inverses = np.divide(1, pivots, out=np.zeros(len(pivots)), where=pivots > 0)
    pivots = np.where(pivots > 0, pivots, magnitudes.multiply(magnitudes.T) @ inverses)
    return np.where(pivots > 0, pivots, magnitudes.sum(axis=1))


def least_shift(matrix: Matrix, mass: Matrix, blocks: list[Array]) -> Matrix:
    """`σ W`, with a `σ` for each block of rows that lifts all its pivots above their round-off.

    Rows that are far stiffer than the rest, on tiny cells, get a diagonal term for that instead.
    """
    masses = np.abs(mass.diagonal())
    pivots = _pivots(matrix)
    shifts = np.zeros(len(masses))
    added = np.zeros(len(masses))
    for rows in blocks:
        rates = pivots[rows] / masses[rows]
        moving = rates[rates > 0]
        shifts[rows] = min(moving.max(), _CONTRAST * moving.min()) if len(moving) else 1.0
        added[rows] = np.maximum(rates - shifts[rows], 0) * masses[rows]
    roots = diagonal(np.sqrt(shifts))
    return _SHIFT * (roots @ mass @ roots + diagonal(added))


class Kernel:
    """That of a matrix `A`, where `shift` is `B`, and `solve` inverts `A + B`."""

    def __init__(self, shift: Any, solve: Solve) -> None:
        self._shift = shift
        self._solve = solve

    def _balanced(self, load: Array) -> Array:
        """`(1 − T)² load`. The second pass removes what round-off leaves of the first."""
        for _ in range(2):
            load = load - self._shift @ self._solve(load)
        return load

    def imbalance(self, load: Array) -> Array:
        """The part of `load` that no state can meet."""
        return load - self._balanced(load)

    def centered(self, values: Array) -> Array:
        """The values, less their part in the kernel."""
        return values - self._solve(self._shift @ values)

    def part(self, values: Array) -> Array:
        """The part of the values in the kernel. Each pass shrinks the rest by `σ / λ`."""
        for _ in range(_PASSES):
            values = self._solve(self._shift @ values)
        return values

    def drift(self, load: Array) -> Array:
        """A positive multiple of the `x` with `W x = imbalance(load)`."""
        return self.part(self._solve(load))

    def factorize(self, matrix: Any, factorize: Callable[[Any], Solve]) -> Solve:
        """As `solve`, for a regular matrix that differs from the singular one by a mass."""
        solve = factorize(matrix)
        return lambda load: self.centered(solve(self._balanced(load)))

    def solve(self, load: Array) -> Array:
        """The `x` with no part in the kernel, and with `A x = load − imbalance(load)`."""
        return self.centered(self._solve(self._balanced(load)))
