"""The pieces into which the cells of a mesh cut its dual cells, edges and faces."""

import itertools
from functools import cached_property

import numpy as np

from decflow.complexes import Complex
from decflow.complexes.topology import LOCAL
from decflow.duals import triangle
from decflow.support.arrays import scatter
from decflow.support.typing import Array

# For each local edge (a, b) of a tetrahedron, the faces met on a right-handed turn about it.
_TURN = np.array([[3, 2], [1, 3], [2, 1], [3, 0], [0, 2], [1, 0]])


def ascending_corners(mesh: Complex, k: int) -> Array:
    """(cells, local k-simplices, k + 1): the cell's corners, in each simplex's own order."""
    local = LOCAL[mesh.dimension, k]
    ascending = np.argsort(mesh.topology.cells[:, local])
    return np.take_along_axis(local[None], ascending, axis=-1)


class DualPieces:
    """`weights[k]` are the barycentric coordinates of the centers of the k-simplices, `k ≥ 1`."""

    def __init__(self, mesh: Complex, weights: dict[int, Array]) -> None:
        self.mesh = mesh
        self._weights = weights
        self._cell_weights = weights[mesh.dimension]
        self._known_local_weights: dict[int, Array] = {}

    @cached_property
    def side_fractions(self) -> Array | float:
        """Where each side's center lies along it: `(cells, 3)`, or 0.5 for all."""
        toward_end = self._weights[1][:, 1]
        if (toward_end == 0.5).all():
            return 0.5
        edges = self.mesh.topology.edges
        return 0.5 + edges.signs * (toward_end[edges.of_cell] - 0.5)

    def local_weights(self, k: int) -> Array:
        """(cells, local k-simplices, n + 1): their centers, in the cell's own coordinates."""
        topology = self.mesh.topology
        n = self.mesh.dimension
        if n == 2:
            fractions = np.broadcast_to(self.side_fractions, (len(topology.cells), 3))[..., None]
            return (1 - fractions) * np.eye(3) + fractions * np.roll(np.eye(3), 1, axis=1)
        if k in self._known_local_weights:
            return self._known_local_weights[k]
        corners = ascending_corners(self.mesh, k)
        local = np.zeros((*corners.shape[:2], n + 1))
        np.put_along_axis(local, corners, self._weights[k][topology.incidence(k).of_cell], axis=-1)
        return self._known_local_weights.setdefault(k, local)

    def flag_centers(self, order: tuple[int, ...]) -> Array:
        """The centers of a flag in each cell: a vertex, an edge at it, and so on.

        They are the corners of one simplex of the dual's subdivision of the cell. The result holds
        their barycentric coordinates, shape `(cells, n + 1, n + 1)`.
        `order` is a permutation of the cell's corners; the flag is `order[:1]`, `order[:2]`, ...
        """
        n = self.mesh.dimension
        rows = [np.broadcast_to(np.eye(n + 1)[order[0]], self._cell_weights.shape)]
        for k in range(1, n):
            slot = [set(local) for local in LOCAL[n, k]].index(set(order[: k + 1]))
            rows.append(self.local_weights(k)[:, slot])
        return np.stack([*rows, self._cell_weights], axis=1)

    @cached_property
    def corner_volumes(self) -> Array:
        """The signed volume of each corner's dual cell, by cell: `(cells, n + 1)`."""
        n = self.mesh.dimension
        center = self._cell_weights
        if n == 2:
            opposite = center[:, [2, 0, 1]]
            first = opposite * self.side_fractions
            shares = first + (opposite - first)[:, [2, 0, 1]]
        else:
            shares = np.zeros(center.shape)
            for order in itertools.permutations(range(n + 1)):
                shares[:, order[0]] += self.flag_centers(order)[:, range(n + 1), order].prod(axis=1)
        return shares * self.mesh.volumes(n)[:, None]

    def side_slopes(self, products: Array) -> tuple[Array, Array]:
        """Each half dual edge's components across and along its triangle's side.

        Both are in units of the side's length, with shape `(3, cells)`. `products` are the
        `triangle.side_products` of the mesh.
        """
        geometry = self.mesh.geometry
        return triangle.slopes(
            products,
            geometry.squared_sides,
            geometry.cell_volumes,
            self._cell_weights.T,
            np.transpose(self.side_fractions),
        )

    @property
    def half_edge_weights(self) -> Array:
        """The ends of each half dual edge, from its facet's center to its cell's.

        They are barycentric coordinates, shape `(cells, facets, 2, n + 1)`.
        """
        start = self.local_weights(self.mesh.dimension - 1)
        return np.stack(np.broadcast_arrays(start, self._cell_weights[:, None]), axis=2)

    @property
    def half_edges(self) -> Array:
        """The coordinates of each half dual edge's ends: `(cells, facets, 2, dim)`."""
        return self.half_edge_weights @ self.mesh.geometry.corners[:, None]

    def cell_vectors(self, k: int) -> tuple[Array, Array]:
        """`N` and `R`, (cells, local k-simplices, dim); exact on constants is `H N = R`.

        A constant form `v` has the value `N · v` on a simplex, and its star has `R · v` on the
        piece of that simplex's dual in the cell. Simplices have the cell's own orientation.
        """
        geometry = self.mesh.geometry
        n = self.mesh.dimension
        corners = geometry.corners - geometry.corners[:, :1]
        inward = (self._cell_weights[:, None] - self.local_weights(k)) @ corners
        if n == 2:
            return geometry.sides.T, -geometry.turned(inward)
        if k == 2:
            return -3 * geometry.cell_volumes[:, None, None] * geometry.gradients, -inward
        faces = self.local_weights(2) @ corners
        return geometry.sides.T, np.cross(faces[:, _TURN[:, 0]] - faces[:, _TURN[:, 1]], inward) / 2

    def whole_vectors(self, k: int) -> tuple[Array, Array]:
        """`cell_vectors` of whole dual simplices; on a surface, unfolded into each cell."""
        primal, dual = self.cell_vectors(k)
        simplices, of_cell, signs, _ = self.mesh.topology.incidence(k)
        if self.mesh.dimension == 3:
            frame = signs[..., None, None] * np.eye(3)
        else:
            unit = primal / np.linalg.norm(primal, axis=-1, keepdims=True)
            frame = np.stack([unit, self.mesh.geometry.turned(unit)], axis=-2)
        parts = np.einsum("cmad,cmd->acm", frame, dual)
        whole = np.stack([scatter(of_cell, part, len(simplices))[of_cell] for part in parts])
        return primal, np.einsum("cmad,acm->cmd", frame, whole)
