"""Sparse LU."""

import hashlib
from collections.abc import Iterator

import attrs
import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from decflow.linear.dissection import nested_dissection
from decflow.linear.elements import ElementMatrix
from decflow.linear.multifrontal import Multifrontal
from decflow.linear.solver import (
    LinearSolver,
    Solve,
    backward_error,
    equilibrated,
    singular,
    unscaled,
)
from decflow.support.typing import Array, Matrix

_BANDED_BELOW = 2500  # unknowns
_BANDED_WORK = 2e7  # unknowns times bandwidth squared
_DISSECT_ABOVE = 25_000  # unknowns
_ACCURATE, _USABLE = 1e-11, 1e-6


def _permuted(solve: Solve, order: Array) -> Solve:
    back = np.empty_like(order)
    back[order] = np.arange(len(order))
    return lambda load: solve(load[order])[back]


def _banded(matrix: Matrix) -> Solve | None:
    """LAPACK's dense kernels beat a sparse code on a small matrix that has a narrow band."""
    size = matrix.shape[0]
    rows, columns = np.repeat(np.arange(size), np.diff(matrix.indptr)), matrix.indices
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    place = np.argsort(order)
    width, reordered = np.abs(rows - columns).max(), np.abs(place[rows] - place[columns]).max()
    if reordered < width:
        rows, columns, width = place[rows], place[columns], reordered
    else:
        order = np.arange(size)
    if size * int(width) ** 2 > _BANDED_WORK:
        return None
    band = np.zeros((3 * width + 1, size), order="F")
    band[2 * width + rows - columns, columns] = matrix.data
    factors, pivots, _ = lapack.dgbtrf(band, width, width, overwrite_ab=True)
    return _permuted(lambda load: lapack.dgbtrs(factors, width, width, load, pivots)[0], order)


def _unpivoted(matrix: Matrix, ordering: str) -> Solve:
    """Row exchanges would undo the ordering. The transpose is stored by columns already."""
    options = {"SymmetricMode": True}
    lu = splu(matrix.T, ordering, diag_pivot_thresh=0, relax=1, panel_size=8, options=options)
    return lambda load: lu.solve(load, "T")


def _refined(matrix: Matrix, solve: Solve) -> Solve:
    def twice(load: Array) -> Array:
        first = solve(load)
        return first + solve(load - matrix @ first)

    return twice


def _multifrontal(matrix: ElementMatrix) -> Solve | None:
    with np.errstate(all="ignore"):
        magnitudes = abs(matrix)
        rows = 1 / (magnitudes @ np.ones(matrix.shape[0]))
        columns = 1 / (magnitudes.T @ rows)
        rows = 1 / (magnitudes @ columns)
        try:
            solve = Multifrontal(matrix.layout.tree, matrix.blocks, rows)
        except np.linalg.LinAlgError:
            return None
        load = matrix @ (columns * np.cos(np.arange(matrix.shape[0]) ** 1.5))
        for candidate in (solve, _refined(matrix, solve)):
            if np.abs(rows * (matrix @ candidate(load) - load)).max() < _ACCURATE:
                return candidate
    return None


@attrs.frozen(eq=False)
class DirectSolver(LinearSolver):
    """The default: LU of the equilibrated matrix, in an order that keeps the fill low.

    That is a band if the matrix is small, minimum degree if it is middling, and nested dissection
    if it is large; a dissection is reused for the same pattern. The factors are checked on a
    residual. If they fail, iterative refinement and then row pivoting take over.
    """

    _orders: dict[bytes, Array] = attrs.field(factory=dict, init=False, repr=False)

    def factorize(self, matrix: Matrix | ElementMatrix) -> Solve:
        if matrix.shape == (0, 0):
            return np.copy
        if isinstance(matrix, ElementMatrix):
            if solve := _multifrontal(matrix):
                return solve
            matrix = matrix.tocsr()
        scaled, factors = equilibrated(matrix)
        best, least = None, _USABLE
        for solve in self._candidates(scaled):
            error = backward_error(scaled, solve)
            if _ACCURATE < error < 1e-3:
                solve = _refined(scaled, solve)
                error = backward_error(scaled, solve)
            if error < least:
                best, least = solve, error
            if error <= _ACCURATE:
                break
        if best is None:
            raise singular()
        return unscaled(best, factors)

    def _candidates(self, matrix: Matrix) -> Iterator[Solve]:
        size = matrix.shape[0]
        if size < _BANDED_BELOW and (banded := _banded(matrix)):
            yield banded
        try:
            if size > _DISSECT_ABOVE:
                order = self._dissection(matrix)
                yield _permuted(_unpivoted(matrix[order][:, order], "NATURAL"), order)
            else:
                yield _unpivoted(matrix, "MMD_AT_PLUS_A")
        except RuntimeError:  # a zero pivot
            pass
        try:
            yield splu(sparse.csc_array(matrix)).solve
        except RuntimeError as error:
            raise singular() from error

    def _dissection(self, matrix: Matrix) -> Array:
        key = hashlib.blake2b(matrix.indptr.tobytes() + matrix.indices.tobytes()).digest()
        if key not in self._orders:
            if len(self._orders) >= 4:
                del self._orders[next(iter(self._orders))]
            pattern = sparse.csr_array(
                (np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape
            )
            self._orders[key] = nested_dissection(pattern + pattern.T)
        return self._orders[key]


def factorize(matrix: Matrix | ElementMatrix, solver: LinearSolver) -> Solve:
    """Factorize a matrix of either kind with any solver.

    Parameters
    ----------
    matrix : sparse array or ElementMatrix
        A square matrix.
    solver : LinearSolver
        Only `DirectSolver`'s own method takes element blocks; any other gets them assembled.
    """
    if isinstance(matrix, ElementMatrix) and type(solver).factorize is not DirectSolver.factorize:
        matrix = matrix.tocsr()
    return solver.factorize(matrix)
