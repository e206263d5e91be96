"""The numerical phase of the multifrontal method: block LU of each front of an `AssemblyTree`.

    [A₁₁ A₁₂]   [A₁₁ 0] [I  A₁₁⁻¹ A₁₂]
    [A₂₁ A₂₂] = [A₂₁ I] [0  S        ],    S = A₂₂ − A₂₁ A₁₁⁻¹ A₁₂

Rows are exchanged only within the pivot block `A₁₁`, so the caller must check the result.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import get_lapack_funcs

from decflow.linear.assembly_tree import AssemblyTree, Batch
from decflow.linear.solver import check_load
from decflow.linear.threads import one_blas_thread
from decflow.support.typing import Array

_INVERT_BELOW = 64  # pivots


def _pivot_solver(blocks: Array, row_scales: Array) -> Callable[[Array], Array]:
    """The product with the inverses of `blocks`, shape (fronts, k, k). The scales guide pivoting.

    Small blocks are inverted, so that one call applies them all. Large ones are few and worse
    conditioned, and keep their LU factors.
    """
    scaled = blocks * row_scales
    if blocks.shape[1] < _INVERT_BELOW:
        return (np.linalg.inv(scaled) * row_scales.transpose(0, 2, 1)).__matmul__
    getrf, getrs = get_lapack_funcs(("getrf", "getrs"), (scaled,))
    factors = [getrf(block)[:2] for block in scaled]

    def solve(loads: Array) -> Array:
        values = loads * row_scales
        for (lu, exchanges), load in zip(factors, values, strict=True):
            load[:] = getrs(lu, exchanges, load)[0]
        return values

    return solve


class Multifrontal:
    """The factors of a sum of element blocks. Call it with a load to solve.

    Parameters
    ----------
    tree : AssemblyTree
        The symbolic factorization.
    blocks : ndarray, shape (elements, N, N)
        The blocks.
    row_scales : ndarray, shape (size,)
        Factors that make the rows comparable, for the choice of pivots.

    Raises
    ------
    numpy.linalg.LinAlgError
        If a small pivot block is singular. A large one gives NaN.
    """

    def __init__(self, tree: AssemblyTree, blocks: Array, row_scales: Array) -> None:
        self._tree = tree
        self._zero = np.zeros(1, blocks.dtype)
        self._row_scales = np.append(row_scales, 1.0)[tree.order]
        self._factors: list[tuple[Batch, Callable[[Array], Array], Array, Array]] = []
        storage = None
        for level, parents in zip(tree.levels, [*tree.levels[1:], None], strict=True):
            parent_storage = np.zeros(parents[-1].stop if parents else 0, blocks.dtype)
            for batch in level:
                if storage is None:
                    fronts = self._element_fronts(batch, blocks)
                else:
                    fronts = storage[batch.start : batch.stop].reshape(batch.shape)
                complements = self._eliminate(batch, fronts)
                if parents:
                    targets = batch.parent_rows[:, :, None] + batch.parent_columns[:, None, :]
                    np.add.at(parent_storage, targets.ravel(), complements.ravel())
            storage = parent_storage

    def _element_fronts(self, batch: Batch, blocks: Array) -> Array:
        """The batch's blocks with the pivots first, and with no coupling to a fixed pivot."""
        count, width, _ = batch.shape
        own = blocks[batch.start : batch.start + count]
        if batch.pivots.size == 0:
            return own
        order = self._tree.element_order
        entries = (order[:, None] * width + order).ravel()
        fronts = own.reshape(count, -1).take(entries, axis=1).reshape(batch.shape)
        front, row = batch.padding
        fronts[front, row, :] = 0
        fronts[front, :, row] = 0
        return fronts

    def _eliminate(self, batch: Batch, fronts: Array) -> Array:
        """Keep the fronts' factors, and return their Schur complements."""
        count, k = batch.pivots.shape
        if k == 0:
            return fronts
        front, row = batch.padding
        fronts[front, row, row] = 1
        solve = _pivot_solver(fronts[:, :k, :k], self._row_scales[batch.span].reshape(count, k, 1))
        lower = fronts[:, k:, :k].copy()
        upper = solve(fronts[:, :k, k:])
        self._factors.append((batch, solve, lower, upper))
        product = lower @ upper
        return np.subtract(fronts[:, k:, k:], product, out=product)

    @one_blas_thread
    def __call__(self, load: Array) -> Array:
        check_load(load, len(self._tree.places))
        work = np.concatenate((load, self._zero)).take(self._tree.order)
        for batch, solve, lower, _ in self._factors:
            values = solve(work[batch.span].reshape(len(lower), -1, 1))
            work[batch.span] = values.ravel()
            np.subtract.at(work, batch.interface_places.ravel(), (lower @ values).ravel())
        work[-1] = 0  # the fixed values
        for batch, _, _, upper in reversed(self._factors):
            work[batch.span] -= (upper @ work.take(batch.interface_places)).ravel()
        return work.take(self._tree.places)
