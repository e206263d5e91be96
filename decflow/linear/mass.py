"""Solves with a mass matrix, which on tetrahedra must not cost more than multigrid does.

Scaled by its diagonal, a mass matrix has a condition number that does not depend on the mesh
(Wathen, 1987). Conjugate gradients therefore solve it in a time proportional to its size.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from decflow.linear.choice import factorize
from decflow.linear.elements import ElementMatrix
from decflow.linear.memory import fits
from decflow.linear.solver import Solve
from decflow.support.typing import Array, Matrix

_ITERATED_ABOVE = 20_000  # unknowns; a smaller factorization costs no more than one solve
_TOLERANCE = 1e-15
_MOST_ITERATIONS = 1000
_PRODUCT_WORK = 50  # operations of a factorization that take as long as one entry of a product


class _Iterated:
    """Conjugate gradients, until they have cost as much as the factors would, if those fit."""

    def __init__(self, matrix: ElementMatrix) -> None:
        self._matrix = matrix
        self._scales = 1 / np.sqrt(np.abs(matrix.diagonal()))
        self._products = 0
        self._solve: Solve | None = None

    def _product(self, vector: Array) -> Array:
        self._products += 1
        return self._scales * (self._matrix @ (self._scales * vector))

    def _factors_pay(self) -> bool:
        if self._products < _MOST_ITERATIONS:  # the symbolic factorization has a cost too
            return False
        tree = self._matrix.tree
        spent = self._products * self._matrix.blocks.size * _PRODUCT_WORK
        return spent > tree.work and fits(4 * tree.peak_entries * self._matrix.blocks.itemsize)

    def __call__(self, load: Array) -> Array:
        if self._solve is None and np.isrealobj(load) and not self._factors_pay():
            scaled = self._scales * load
            size = np.abs(scaled).max() or 1.0
            if not np.isfinite(size):
                return np.full(len(load), np.nan)
            operator = LinearOperator(self._matrix.shape, self._product, dtype=float)
            values, failed = cg(operator, scaled / size, rtol=_TOLERANCE, maxiter=_MOST_ITERATIONS)
            if not failed:
                return size * self._scales * values
        self._solve = self._solve or factorize(self._matrix)
        return self._solve(load)


def factorize_mass(matrix: Matrix | ElementMatrix) -> Solve:
    """Prepare to solve with a mass matrix, to round-off.

    It must be symmetric and positive definite.
    """
    is_solid = isinstance(matrix, ElementMatrix) and matrix.layout.centers.shape[1] == 3
    if is_solid and matrix.shape[0] > _ITERATED_ABOVE:
        return _Iterated(matrix)
    return factorize(matrix)
