"""Algebraic unknowns that an equation determines only up to a constant, such as a pressure.

That constant, the *level*, spans the null space of the Jacobian.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from decflow.errors import DecflowError
from decflow.linear.solver import Solve
from decflow.support.arrays import diagonal
from decflow.support.typing import Array, Matrix

_NEGLIGIBLE = 1e-10  # the response to a shift, over the response to a rough change of that size
_ROUND_OFF = 1e-14
_DIFFERENCING = 1e-6  # the relative error of a Jacobian by finite differences, at worst


class Level(NamedTuple):
    """The constant function of one unknown, on one connected piece of the mesh."""

    name: str
    entries: Array  # the places of its values among the free unknowns
    constant: Array  # the cochain of the function 1 there
    weights: Array  # the star of `constant`: `weights @ u` is the integral of `u`

    def is_null_vector(self, matrix: Matrix) -> bool:
        """Whether a matrix takes the constant to zero, to the accuracy of finite differences."""
        columns = matrix[:, self.entries]
        size = np.linalg.norm(abs(columns) @ self.constant)
        return bool(np.linalg.norm(columns @ self.constant) <= _DIFFERENCING * size)


def is_free(
    level: Level, function: Callable[[Array], Array], values: Array, blocks: list[slice]
) -> bool:
    """Whether no row of `function` changes when the level shifts."""
    shift = level.constant * (np.abs(values[level.entries] / level.constant).max() or 1.0)
    base = function(values)

    def response(factors: Array | float) -> Array:
        moved = values.copy()
        moved[level.entries] += factors * shift
        return np.abs(function(moved) - base)

    try:
        first, second = np.random.default_rng(0).uniform(size=(2, len(shift)))
        rough = response(first) + response(second)
        allowed = _NEGLIGIBLE * rough + _ROUND_OFF * np.abs(base)
        for rows in blocks:
            allowed[rows] += _ROUND_OFF * np.max(rough[rows], initial=0)
        return bool(np.any(rough) and (response(1.0) <= allowed).all())
    except DecflowError:
        return False


def with_fixed_levels(
    matrix: Matrix, levels: list[Level], factorize: Callable[..., Solve]
) -> Solve:
    """Solve a singular system such that the mean of each level does not change.

    The unknown's own rows can be met only if their load sums to zero. What is left over goes to a
    uniform source, a Lagrange multiplier. One row and column are left out of the factorization,
    and that row then gives the multiplier.
    """
    pins = [level.entries[0] for level in levels]
    is_kept = np.ones(matrix.shape[0])
    is_kept[pins] = 0
    solve = factorize(diagonal(is_kept) @ matrix @ diagonal(is_kept) + diagonal(1 - is_kept))
    pinned_rows = matrix[pins]

    sources = np.zeros((len(levels), matrix.shape[0]), dtype=matrix.dtype)
    for source, level in zip(sources, levels, strict=True):
        source[level.entries] = level.weights
    responses = np.array([solve(is_kept * source) for source in sources])
    defects = sources[:, pins].T - pinned_rows @ responses.T

    def solve_with_multipliers(load: Array) -> Array:
        solution = solve(is_kept * load)
        multipliers = np.linalg.solve(defects, load[pins] - pinned_rows @ solution)
        solution = solution - multipliers @ responses
        for _, entries, constant, weights in levels:
            solution[entries] -= constant * (weights @ solution[entries]) / (weights @ constant)
        return solution

    return solve_with_multipliers
