"""The vertex functions at the points where a term is integrated."""

from __future__ import annotations

from functools import cached_property

import attrs
import numpy as np

from decflow.spaces.operators import CellMatrix, Gather, Operator
from decflow.support.arrays import rows_matrix
from decflow.support.typing import Array, Matrix


def _times(vectors: Array, matrices: Array) -> Array:
    """`(m, q, a)` row vectors times their matrices; at once where an element has only one."""
    if matrices.shape[1] == 1 or matrices.strides[1] == 0:
        return vectors @ np.ascontiguousarray(matrices[:, 0])
    columns = range(matrices.shape[-1])
    rows = range(matrices.shape[-2])
    return np.stack([sum(vectors[..., i] * matrices[..., i, j] for i in rows) for j in columns], -1)


@attrs.frozen(eq=False, slots=False)
class CellRule:
    """`q` points in each of `m` elements, and the `n` vertex functions that do not vanish there.

    Arrays of shape `(m, q)` hold a value at each point. A gradient in space is
    `gradients @ inverse_jacobians`.
    """

    points: Array  # (m, q, dim)
    cells: Array  # (m,): a cell in each element
    weights: Array  # (m, q)
    gather: Gather
    basis: Array  # (q, n)
    gradients: Array  # (q, n, k)
    inverse_jacobians: Array  # (m, q or 1, k, dim)
    keeps_blocks: bool  # whether operators stay in element blocks

    def values(self, function: Array) -> Array:
        """Vertex values at the points."""
        return self.gather(function) @ self.basis.T

    @cached_property
    def values_matrix(self) -> Matrix:
        """`values` as a matrix, shape `(m · q, vertices)`."""
        nodes = self.gather.nodes
        columns = np.repeat(nodes, len(self.basis), axis=0)
        matrix = rows_matrix(columns, np.tile(self.basis, (len(nodes), 1)), self.gather.count)
        matrix.eliminate_zeros()
        return matrix

    def gradient(self, local: Array) -> Array:
        """`(m, q, dim)`, from `(m, n)` values at the nodes of each element."""
        reference = np.tensordot(local - local[:, :1], self.gradients, axes=(1, 1))
        return _times(reference, self.inverse_jacobians)

    def pulled_back(self, vectors: Array) -> Array:
        """`(m, q, k)`: times `gradients`, these give the weights times `vectors · ∇φ`."""
        weighted = self.weights[..., None] * vectors
        return _times(weighted, self.inverse_jacobians.mT)

    def along(self, pulled_back: Array) -> Array:
        """`(m, q, n)`: the weights times `vectors · ∇φ`, for each function `φ`."""
        return (pulled_back.swapaxes(0, 1) @ self.gradients.mT).swapaxes(0, 1)

    def tested(self, density: Array) -> Array:
        """`∫ density · φᵢ`, for each vertex `i`."""
        return self.gather.scatter((self.weights * density) @ self.basis)

    def tested_with_gradients(self, pulled_back: Array) -> Array:
        """`∫ vectors · ∇φᵢ`, for each vertex `i`."""
        return self.gather.scatter(np.tensordot(pulled_back, self.gradients, ((1, 2), (0, 2))))

    def mass(self, coefficient: Array) -> Operator:
        """`u ↦ tested(coefficient · values(u))`."""
        return self.operator(((self.weights * coefficient)[:, None] * self.basis.T) @ self.basis)

    def operator(self, blocks: Array) -> Operator:
        """The sum of `(m, n, n)` blocks on the nodes of the elements."""
        if self.keeps_blocks:
            return CellMatrix(blocks, self.gather, self.gather)
        elements, rows, columns = np.nonzero(blocks)
        places = (self.gather.nodes[elements, rows], self.gather.nodes[elements, columns])
        return Matrix((blocks[elements, rows, columns], places), (self.gather.count,) * 2)

    def from_points(self, blocks: Array) -> Matrix:
        """`(vertices, m · c)`, from `(m, c, n)`: what each of `c` values gives to each node."""
        nodes = np.repeat(self.gather.nodes, blocks.shape[1], axis=0)
        return rows_matrix(nodes, blocks.reshape(nodes.shape), self.gather.count).T.tocsr()

    def chained(self, blocks: Array, change: Operator) -> Operator:
        """`from_points(blocks) @ change`. It stays in element blocks if `change` is."""
        if isinstance(change, CellMatrix):
            return CellMatrix(blocks.mT @ change.blocks, self.gather, change.columns)
        return self.from_points(blocks) @ change
