"""The numerical phase of the multifrontal method: block LU of each front of an `AssemblyTree`.

    [A₁₁ A₁₂]   [A₁₁ 0] [I  A₁₁⁻¹ A₁₂]
    [A₂₁ A₂₂] = [A₂₁ I] [0  S        ],    S = A₂₂ − A₂₁ A₁₁⁻¹ A₁₂

Rows are exchanged only within the pivot block `A₁₁`, so the caller must check the result.
"""

from collections.abc import Callable
from contextlib import nullcontext

import numpy as np
from scipy.linalg import get_lapack_funcs

from decflow.linear.assembly_tree import AssemblyTree, Batch
from decflow.linear.large_fronts import LargeFactors, work
from decflow.linear.solver import check_load
from decflow.linear.threads import one_blas_thread
from decflow.support.bar import ProgressBar
from decflow.support.typing import Array

_INVERT_BELOW = 64  # pivots
_THREADED_ABOVE = 3e7  # operations of one front
_BAR_LAYOUT = "{l_bar}{bar}| [{elapsed}<{remaining}]"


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

    `row_scales` make the rows comparable, for the choice of pivots; the factors take their
    precision. A small singular pivot block raises `LinAlgError`, and a large one gives NaN.
    """

    _background = 0.0  # the value of a large front's entries before its children are added

    def __init__(self, tree: AssemblyTree, blocks: Array, row_scales: Array) -> None:
        self._tree = tree
        self._dtype = np.result_type(row_scales, np.complex64 if np.iscomplexobj(blocks) else bool)
        self._row_scales = np.append(row_scales, row_scales.dtype.type(1))[tree.order]
        self._factors: list[tuple[Batch, Callable[[Array], Array], Array, Array]] = []
        self._large_factors: list[LargeFactors] = []
        self._eliminate_large_fronts(self._eliminate_batches(blocks))

    def _eliminate_batches(self, blocks: Array) -> dict[int, Array]:
        """Go through the levels; return the Schur complements that large fronts need, by number."""
        tree = self._tree
        waiting: list[Array] = []
        storage = None
        for level, parents in zip(tree.levels, [*tree.levels[1:], None], strict=True):
            parent_storage = np.zeros(parents[-1].stop if parents else 0, self._dtype)
            for batch in level:
                if storage is None:
                    fronts = self._element_fronts(batch, blocks)
                else:
                    fronts = storage[batch.start : batch.stop].reshape(batch.shape)
                complements = self._eliminate(batch, fronts)
                if parents:
                    targets = batch.parent_rows[:, :, None] + batch.parent_columns[:, None, :]
                    np.add.at(parent_storage, targets.ravel(), complements.ravel())
                elif tree.large_fronts:
                    waiting.extend(complements)
            storage = parent_storage
        return dict(enumerate(waiting))

    def _element_fronts(self, batch: Batch, blocks: Array) -> Array:
        return self._tree.element_fronts(batch, blocks)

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

    def _eliminate_large_fronts(self, waiting: dict[int, Array]) -> None:
        tree = self._tree
        workspace = np.empty(tree.workspace, self._dtype)
        label = f"Factorizing {len(tree.places):,} unknowns"
        with ProgressBar(desc=label, total=tree.work, bar_format=_BAR_LAYOUT) as bar:
            for number, front in enumerate(tree.large_fronts, len(waiting)):
                k, m = front.sizes
                entries = workspace[: (k + m + 1) ** 2].reshape(k + m + 1, -1, order="F")
                entries.fill(self._background)
                for child in front.children:
                    child.add(waiting.pop(child.number), entries)
                waiting[number] = entries[k:-1, k:-1].copy("F")
                if k == 0:
                    continue
                with one_blas_thread.lifted() if work(k, m) > _THREADED_ABOVE else nullcontext():
                    factors = LargeFactors(front, entries, self._row_scales[front.span])
                    factors.finish(waiting[number], bar.advance)
                self._large_factors.append(factors)

    @one_blas_thread
    def __call__(self, load: Array) -> Array:
        check_load(load, len(self._tree.places))
        if np.iscomplexobj(load) and self._dtype.kind != "c":
            return self(load.real) + 1j * self(load.imag)
        values = np.concatenate((load, [0]), dtype=self._dtype).take(self._tree.order)
        for batch, solve, lower, _ in self._factors:
            own = solve(values[batch.span].reshape(len(lower), -1, 1))
            values[batch.span] = own.ravel()
            np.subtract.at(values, batch.interface_places.ravel(), (lower @ own).ravel())
        for factors in self._large_factors:
            factors.forward(values)
        for factors in reversed(self._large_factors):
            factors.backward(values)
        values[-1] = 0  # the fixed values
        for batch, _, _, upper in reversed(self._factors):
            values[batch.span] -= (upper @ values.take(batch.interface_places)).ravel()
        return values.take(self._tree.places)


class SinglePrecisionMultifrontal(Multifrontal):
    """The factors of `diag(rows) A diag(columns)`, whose entries are near one, in single precision.

    Call it with a load for an approximate solve with `A` itself.
    """

    # Far below round-off. Without it the fill can decay to subnormal numbers, which are slow.
    _background = 2.0**-50

    def __init__(self, tree: AssemblyTree, blocks: Array, rows: Array, columns: Array) -> None:
        self._rows = np.append(rows, 0)
        self._columns = np.append(columns, 0)
        super().__init__(tree, blocks, np.ones(len(rows), np.float32))

    def _element_fronts(self, batch: Batch, blocks: Array) -> Array:
        unknowns = np.hstack([batch.pivots, batch.interface])
        fronts = super()._element_fronts(batch, blocks) * self._rows[unknowns][:, :, None]
        scaled = np.empty(fronts.shape, self._dtype)
        return np.multiply(fronts, self._columns[unknowns][:, None, :], out=scaled)

    def __call__(self, load: Array) -> Array:
        check_load(load, len(self._tree.places))
        if np.iscomplexobj(load) and self._dtype.kind != "c":
            return self(load.real) + 1j * self(load.imag)
        scaled = self._rows[:-1] * load
        size = np.abs(scaled).max() or 1.0
        return size * self._columns[:-1] * super().__call__(scaled / size)
