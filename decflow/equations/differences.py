"""Sparse Jacobians by finite differences, so that an equation need not write its own."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from decflow.complexes import Complex
from decflow.support.typing import Array, Matrix

_MOST_RINGS = 4


def _colours(conflicts: Matrix) -> Array:
    """A colour per node that no conflicting node shares (Jones and Plassmann, 1993)."""
    count = conflicts.shape[0]
    rank = np.random.default_rng(0).permutation(count)
    colours = np.full(count, -1)
    while rank.max() >= 0:
        waiting = np.flatnonzero(rank >= 0)
        rivals = conflicts[waiting]
        highest = np.maximum.reduceat(rank[rivals.indices], rivals.indptr[:-1])
        ready = waiting[highest == rank[waiting]]
        rivals = conflicts[ready].tocoo()
        used = np.zeros((len(ready), colours.max() + 3), dtype=bool)
        used[rivals.row, colours[rivals.col]] = True  # the last column takes the uncoloured
        colours[ready], rank[ready] = used.argmin(axis=1), -1
    return colours


class Differences:
    """Differentiates a function of `(unknowns, vertices)` values that couples nearby vertices.

    Vertices too far apart to meet in one row are perturbed together. How far the function reaches
    is found by checking the result along a random direction. If it is not local at all, the
    nearest neighbours serve as an approximation.
    """

    def __init__(self, mesh: Complex) -> None:
        touching = mesh.topology.cell_vertices
        self._neighbours = sparse.csr_array(touching.T @ touching)
        self._stencils: list[tuple[Matrix, Array]] = []
        self._rings = 1
        self._is_local = True

    def _stencil(self, rings: int) -> tuple[Matrix, Array]:
        while len(self._stencils) < rings:
            reach = self._stencils[-1][0] @ self._neighbours if self._stencils else self._neighbours
            self._stencils.append((reach, _colours(reach @ reach)))
        return self._stencils[rings - 1]

    def __call__(self, function: Callable[[Array], Array], values: Array) -> Matrix:
        sizes = np.abs(values).max(axis=1, keepdims=True)
        steps = 1e-7 * np.where(sizes > 1e-30, sizes, 1.0)
        base = function(values)
        probe = steps * np.random.default_rng(0).uniform(-1, 1, values.shape)
        change = (function(values + probe) - base).ravel()
        allowed = 1e-4 * np.linalg.norm(change) + 1e-13 * np.linalg.norm(base)
        for rings in range(self._rings, _MOST_RINGS + 1):
            jacobian = self._within(rings, function, values, base, steps)
            if not self._is_local or np.linalg.norm(jacobian @ probe.ravel() - change) <= allowed:
                self._rings = rings
                return jacobian
        self._is_local = False
        return self._within(self._rings, function, values, base, steps)

    def _within(
        self,
        rings: int,
        function: Callable[[Array], Array],
        values: Array,
        base: Array,
        steps: Array,
    ) -> Matrix:
        reach, colours = self._stencil(rings)
        rows, columns = reach.tocoo().coords
        blocks = []
        for unknown, step in enumerate(steps):
            slopes = []
            for colour in range(colours.max() + 1):
                moved = values.copy()
                moved[unknown, colours == colour] += step
                slopes.append((function(moved) - base) / step)
            entries = np.array(slopes)[colours[columns], :, rows]
            blocks.append([sparse.csr_array((e, (rows, columns)), reach.shape) for e in entries.T])
        jacobian = sparse.block_array(list(zip(*blocks, strict=True)), format="csr")
        jacobian.eliminate_zeros()
        return jacobian
