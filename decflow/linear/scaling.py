"""Equilibration and static pivoting: scaling and row exchanges that prepare a matrix for LU."""

from typing import Any

import attrs
import numpy as np
from scipy import sparse

from decflow.errors import DecflowError
from decflow.linear.solver import SingularMatrixError, Solve, check_load
from decflow.support.typing import Array, Matrix

# A diagonal is weak where |aᵢⱼ aⱼᵢ| exceeds |aᵢᵢ aⱼⱼ| by this factor, which no scaling changes.
# Elimination without pivoting would multiply the round-off by as much.
_WEAK = 1e3
_MATCHING_ROUNDS = 8


def checked_copy(matrix: Matrix) -> Matrix:
    """A CSR copy with sorted indices. Refuses a matrix that is plainly singular."""
    copy = sparse.csr_array(matrix, dtype=complex if np.iscomplexobj(matrix) else float, copy=True)
    if copy.shape[0] != copy.shape[1]:
        raise DecflowError(f"A linear solver needs a square matrix, not shape {copy.shape}.")
    copy.sum_duplicates()
    if not (np.diff(copy.indptr).all() and np.isfinite(copy.data).all()):
        raise SingularMatrixError
    return copy


def balancing_scales(magnitudes: Any, columns: Array | None = None) -> tuple[Array, Array]:
    """Row and column factors that bring the sums of `magnitudes` near one (Sinkhorn, 1964).

    `columns` is the first guess. The rows come last, and their sums are exactly one.
    """
    with np.errstate(all="ignore"):
        rows = 1 / (magnitudes @ (np.ones(magnitudes.shape[1]) if columns is None else columns))
        columns = 1 / (magnitudes.T @ rows)
        rows = 1 / (magnitudes @ columns)
    if not (np.isfinite(rows * columns).all() and rows.all()):
        raise SingularMatrixError
    return rows, columns


def _power_of_two(values: Array) -> Array:
    """The nearest factors that cause no round-off."""
    return np.exp2(np.rint(np.log2(values)))


def _scaled_entries(matrix: Matrix, rows: Array, columns: Array) -> Array:
    return matrix.data * np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]


def _diagonal_scales(matrix: Matrix) -> Array:
    """The `s` that brings the diagonal of `s A s` near one, where it is not zero."""
    diagonal = np.abs(matrix.diagonal())
    return np.ldexp(1.0, -(np.frexp(diagonal)[1] // 2))


def _row_exchanges(magnitudes: Matrix, sizes: Array | None) -> Array:
    """An order of the rows that replaces weak diagonal entries by exchanging rows in pairs.

    In a mixed system `[[0, K], [K, −M]]` it exchanges the two equations of each node. The pairs
    are a greedy matching of the largest products `|aᵢⱼ aⱼᵢ|` of the balanced matrix.
    """
    diagonal = magnitudes.diagonal()
    products = sparse.triu(magnitudes.multiply(magnitudes.T), k=1, format="coo")
    is_weak = products.data > _WEAK * diagonal[products.row] * diagonal[products.col]
    pairs = np.array([products.row[is_weak], products.col[is_weak]])
    rows, columns = balancing_scales(magnitudes, sizes)
    weights = products.data[is_weak] * (rows * columns)[pairs].prod(axis=0)
    pairs = pairs[:, np.argsort(-weights, kind="stable")]
    order = np.arange(len(diagonal))
    for _ in range(_MATCHING_ROUNDS):
        # Take each pair that is the first choice of both its rows.
        ranks = np.arange(pairs.shape[1])
        choice = np.full(len(order), len(ranks))
        np.minimum.at(choice, pairs.ravel(), np.tile(ranks, 2))
        taken = pairs[:, (choice[pairs] == ranks).all(axis=0)]
        order[taken] = taken[::-1]
        pairs = pairs[:, (order[pairs] == pairs).all(axis=0)]
    return order


@attrs.frozen(eq=False)
class Equilibrated:
    """`diag(rows) A[order] diag(columns)`, whose diagonal is strong and whose entries are near one.

    A matrix whose diagonal is strong already is scaled alike on both sides, and keeps its symmetry.
    """

    matrix: Matrix
    rows: Array
    columns: Array
    order: Array | slice

    @classmethod
    def of(cls, matrix: Matrix, sizes: Array | None = None) -> "Equilibrated":
        """Equilibrate a copy of `matrix`. `sizes` are those of the unknowns, if they are known."""
        matrix = checked_copy(matrix)
        order: Array | slice = slice(None)
        rows = columns = _diagonal_scales(matrix)
        entries = _scaled_entries(matrix, rows, columns)
        is_weak = np.abs(entries).max() > np.sqrt(_WEAK) or not matrix.diagonal().all()
        if is_weak or sizes is not None:
            order = _row_exchanges(abs(matrix), sizes)
            matrix = matrix[order]
            guess = _diagonal_scales(matrix) if sizes is None else sizes
            rows, columns = map(_power_of_two, balancing_scales(abs(matrix), guess))
            entries = _scaled_entries(matrix, rows, columns)
        matrix.data = entries
        return cls(matrix, rows, columns, order)

    def unscaled(self, solve: Solve) -> Solve:
        """The solve with `A`, from that with the equilibrated matrix."""
        # The function must not refer to `self`, which would keep the matrix in memory.
        rows = self.rows
        columns = self.columns
        order = self.order

        def solve_one(load: Array) -> Array:
            check_load(load, len(rows))
            return columns * solve(rows * np.asarray(load)[order])

        return solve_one
