"""Linear operators of a space: sparse matrices, or one dense block for each element."""

from __future__ import annotations

from functools import cached_property
from typing import TypeAlias

import attrs
import numpy as np

from decflow.support import arrays
from decflow.support.triplets import Triplets
from decflow.support.typing import Array, Matrix

_SYMMETRIC = 1e-12  # of the largest entry


class Gather:
    """Takes a vector to its values at the nodes of each element, shape `(elements, n)`.

    The vector has an entry for each of `count` vertices. A stream function has further entries,
    one for each loop of the mesh, which add `loops @ those` to the values at the nodes.
    If the values are those of a Lagrange element, `barycentric` has its nodes' coordinates.
    """

    def __init__(
        self,
        nodes: Array,
        count: int,
        loops: Triplets | None = None,
        barycentric: Array | None = None,
    ) -> None:
        self.nodes = nodes
        self.barycentric = barycentric
        self.count = count
        self.loops = loops
        self.size = count if loops is None else count + loops.shape[1]

    def __call__(self, vector: Array) -> Array:
        local = vector.take(self.nodes)
        if self.loops is not None and np.count_nonzero(vector[self.count :]):
            local = local + (self.loops @ vector[self.count :]).reshape(local.shape)
        return local

    def scatter(self, local: Array) -> Array:
        """The transpose: sum the contributions of the elements."""
        total = np.bincount(self.nodes.ravel(), local.ravel(), self.size)
        if self.loops is not None:
            total[self.count :] = self.loops.T @ local.ravel()
        return total

    def part(self, elements: Array) -> Gather:
        """The same for some elements, which may repeat."""
        nodes = self.nodes[elements]
        if self.loops is None:
            return Gather(nodes, self.count)
        distinct, places = np.unique(elements, return_inverse=True)
        rows = nodes.shape[1] * distinct[:, None] + np.arange(nodes.shape[1])
        block = self.loops.dense_rows(rows.ravel()).reshape(*rows.shape, -1)[places]
        loops = Triplets.from_rows(np.arange(nodes.size), block.reshape(nodes.size, -1), nodes.size)
        return Gather(nodes, self.count, loops)

    @cached_property
    def matrix(self) -> Matrix:
        """The same map as a sparse matrix, shape `(elements · n, size)`."""
        parts = [Triplets.selecting(self.nodes.ravel(), self.count), self.loops]
        return Triplets.joined(list(filter(None, parts)), down=False, across=True).tocsr()


@attrs.frozen(eq=False)
class CellMatrix:
    """`rowsᵀ · diag(blocks) · columns`: a matrix that is kept as its element blocks."""

    blocks: Array
    rows: Gather
    columns: Gather

    __array_ufunc__ = None  # a NumPy number times this is a CellMatrix

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.size, self.columns.size

    def __matmul__(self, vector: Array) -> Array:
        return self.rows.scatter(self.blocks @ self.columns(vector)[..., None])

    def __mul__(self, factor: float) -> CellMatrix:
        return CellMatrix(factor * self.blocks, self.rows, self.columns)

    __rmul__ = __mul__

    def __neg__(self) -> CellMatrix:
        return self * -1

    def tocsr(self) -> Matrix:
        spread = arrays.block_diagonal(self.blocks) @ self.columns.matrix
        return self.rows.matrix.T.tocsr() @ spread


Operator: TypeAlias = Matrix | CellMatrix


def tested(tests: Array, operator: Operator) -> Array:
    """`tests @ operator`, for a few rows `tests`."""
    if not isinstance(operator, CellMatrix):
        return tests @ operator
    transposed = CellMatrix(operator.blocks.mT, operator.columns, operator.rows)
    return np.array([transposed @ test for test in tests])


def is_symmetric(operator: Operator) -> bool:
    """Whether a square operator, or else each of its blocks, equals its transpose to round-off."""
    entries = operator.blocks if isinstance(operator, CellMatrix) else operator
    transposed = operator.blocks.mT if isinstance(operator, CellMatrix) else operator.T
    return bool(abs(entries - transposed).max() <= _SYMMETRIC * abs(entries).max())


def scale_rows(factors: Array, operator: Operator) -> Operator:
    """`diag(factors) @ operator`, for an operator with a row for each vertex."""
    if isinstance(operator, CellMatrix):
        blocks = factors[operator.rows.nodes, None] * operator.blocks
        return attrs.evolve(operator, blocks=blocks)
    return arrays.scale_rows(factors, operator)


def scale_columns(operator: Operator, factors: Array) -> Operator:
    """`operator @ diag(factors)`, for an operator with a column for each vertex."""
    if isinstance(operator, CellMatrix):
        blocks = operator.blocks * factors[operator.columns.nodes][:, None]
        return attrs.evolve(operator, blocks=blocks)
    return operator @ arrays.diagonal(factors)
