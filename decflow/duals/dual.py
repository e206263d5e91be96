"""The base class of dual meshes."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from decflow.complexes import Complex
from decflow.complexes.submesh import submesh
from decflow.complexes.topology import LOCAL
from decflow.duals import triangle
from decflow.duals.rebuilding import rebuilt
from decflow.errors import DecflowError
from decflow.support.arrays import read_only, scatter
from decflow.support.checks import real_array
from decflow.support.typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# For each local edge (a, b) of a tetrahedron, the faces met on a right-handed turn about it.
_TURN = np.array([[3, 2], [1, 3], [2, 1], [3, 0], [0, 2], [1, 0]])
_SUM_TOLERANCE = 1e-9  # on the sum of barycentric coordinates, relative to the largest


def _is_mesh(dual: Any, _: Any, mesh: Any) -> None:
    if not isinstance(mesh, Complex):
        raise DecflowError(
            f"{type(dual).__name__} takes a mesh, not a {type(mesh).__name__}. "
            "Make one with read_mesh, decflow.meshes or PlanarComplex."
        )


@attrs.frozen(eq=False, slots=False)
class DualMesh(ABC):
    """A center in every simplex. The dual of a simplex joins the centers of all that contain it.

    A subclass gives `cell_weights`. Edges and faces have their barycenters unless it overrides
    `weights`.

    Parameters
    ----------
    mesh : Complex
        The primal mesh.

    Examples
    --------
    >>> from decflow import IncentricDual, meshes
    >>> dual = IncentricDual(meshes.right(4))
    >>> dual.centers(2).shape
    (32, 2)
    >>> print(f"{dual.volumes(0).sum():.6f}")  # the dual cells tile the unit square
    1.000000
    """

    mesh: Complex = attrs.field(validator=_is_mesh)

    @abstractmethod
    def cell_weights(self) -> Array:
        """Barycentric coordinates of the cells' centers, shape `(cells, dimension + 1)`."""

    def weights(self, k: int) -> Array:
        """Barycentric coordinates of the centers of the k-simplices, shape `(count, k + 1)`.

        Parameters
        ----------
        k : int
            The degree of the simplices.
        """
        if self.mesh.checked_degree(k, self.mesh.dimension) == self.mesh.dimension:
            return self._cell_weights
        return np.broadcast_to(1 / (k + 1), self.mesh.simplices(k).shape)

    def centers(self, k: int) -> Array:
        """Coordinates of the centers of the k-simplices, shape `(count, dim)`.

        Parameters
        ----------
        k : int
            The degree of the simplices.
        """
        return np.einsum("sk,skd->sd", self.weights(k), self.mesh.geometry.simplex_corners(k))

    def volumes(self, k: int) -> Array:
        """The measure of each k-simplex's dual. A piece beyond the simplex counts as negative.

        Parameters
        ----------
        k : int
            The degree of the simplices.
        """
        mesh = self.mesh
        if mesh.checked_degree(k, mesh.dimension) == mesh.dimension:
            return np.ones(len(mesh.simplices(k)))
        if k == 0:
            return scatter(mesh.simplices(mesh.dimension), self.corner_volumes, len(mesh.points))
        primal, dual = self.cell_vectors(k)
        signed = np.copysign(np.linalg.norm(dual, axis=-1), (primal * dual).sum(axis=-1))
        return scatter(mesh.topology.incidence(k).of_cell, signed, len(mesh.simplices(k)))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the primal mesh in blue and this dual in red.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default in a new figure.
        """
        from decflow.plotting.meshes import draw_dual

        mesh = self.mesh.unglued
        return draw_dual(mesh.points, mesh.simplices(mesh.dimension), self.half_edges, ax)

    def on_mesh(self, mesh: Complex) -> DualMesh:
        """Internal. Choose centers by the same rule on another mesh.

        Parameters
        ----------
        mesh : Complex
            The other mesh, such as a refinement.
        """
        return rebuilt(self, mesh)

    def restricted(self, cells: Array) -> DualMesh:
        """Internal. Return the dual of `submesh(mesh, cells)` that has the same centers.

        Parameters
        ----------
        cells : ndarray of int
            Cells of `mesh`.
        """
        return _RestrictedDual(submesh(self.mesh, cells), self, np.unique(cells))

    @cached_property
    def _cell_weights(self) -> Array:
        name = type(self).__name__
        shape = self.mesh.simplices(self.mesh.dimension).shape
        weights = real_array(f"{name}.cell_weights()", self.cell_weights())
        # Far outside a sliver the coordinates are huge, and so is the round-off of their sum.
        if weights.shape != shape or not (
            np.abs(weights @ np.ones(shape[1]) - 1).max() <= _SUM_TOLERANCE * np.abs(weights).max()
        ):
            raise DecflowError(
                f"{name}.cell_weights() must have shape {shape}, with finite rows that sum to 1."
            )
        return read_only(weights)

    @cached_property
    def side_fractions(self) -> Array | float:
        """Internal. Where each side's center lies along it: `(cells, 3)`, or 0.5 for all."""
        toward_end = self.weights(1)[:, 1]
        if (toward_end == 0.5).all():
            return 0.5
        edges = self.mesh.topology.edges
        return 0.5 + edges.signs * (toward_end[edges.of_cell] - 0.5)

    def _local_weights(self, k: int) -> Array:
        """(cells, local k-simplices, n + 1): their centers, in the cell's own coordinates."""
        topology = self.mesh.topology
        n = self.mesh.dimension
        if n == 2:
            fractions = np.broadcast_to(self.side_fractions, (len(topology.cells), 3))[..., None]
            return (1 - fractions) * np.eye(3) + fractions * np.roll(np.eye(3), 1, axis=1)
        if k in self._known_local_weights:
            return self._known_local_weights[k]
        corners = self._ascending_corners(k)
        local = np.zeros((*corners.shape[:2], n + 1))
        np.put_along_axis(local, corners, self.weights(k)[topology.incidence(k).of_cell], axis=-1)
        return self._known_local_weights.setdefault(k, local)

    def _ascending_corners(self, k: int) -> Array:
        """(cells, local k-simplices, k + 1): the cell's corners, in each simplex's own order."""
        local = LOCAL[self.mesh.dimension, k]
        ascending = np.argsort(self.mesh.topology.cells[:, local])
        return np.take_along_axis(local[None], ascending, axis=-1)

    def flag_centers(self, order: tuple[int, ...]) -> Array:
        """Internal. Return the centers of a flag in each cell: a vertex, an edge at it, and so on.

        They are the corners of one simplex of the dual's subdivision of the cell. The result holds
        their barycentric coordinates, shape `(cells, n + 1, n + 1)`.

        Parameters
        ----------
        order : tuple of int
            A permutation of the cell's corners. The flag is `order[:1]`, `order[:2]`, ...
        """
        n = self.mesh.dimension
        rows = [np.broadcast_to(np.eye(n + 1)[order[0]], self._cell_weights.shape)]
        for k in range(1, n):
            slot = [set(local) for local in LOCAL[n, k]].index(set(order[: k + 1]))
            rows.append(self._local_weights(k)[:, slot])
        return np.stack([*rows, self._cell_weights], axis=1)

    @cached_property
    def _known_local_weights(self) -> dict[int, Array]:
        return {}

    @cached_property
    def corner_volumes(self) -> Array:
        """Internal. The signed volume of each corner's dual cell, by cell: `(cells, n + 1)`."""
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
        """Internal. Return each half dual edge's components across and along its triangle's side.

        Both are in units of the side's length, with shape `(3, cells)`.

        Parameters
        ----------
        products : ndarray, shape (3, cells)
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
        """Internal. The ends of each half dual edge, from its facet's center to its cell's.

        They are barycentric coordinates, shape `(cells, facets, 2, n + 1)`.
        """
        start = self._local_weights(self.mesh.dimension - 1)
        return np.stack(np.broadcast_arrays(start, self._cell_weights[:, None]), axis=2)

    @property
    def half_edges(self) -> Array:
        """Internal. The coordinates of each half dual edge's ends: `(cells, facets, 2, dim)`."""
        return self.half_edge_weights @ self.mesh.geometry.corners[:, None]

    def cell_vectors(self, k: int) -> tuple[Array, Array]:
        """Internal. `N` and `R`, (cells, local k-simplices, dim); exact on constants is `H N = R`.

        A constant form `v` has the value `N · v` on a simplex, and its star has `R · v` on the
        piece of that simplex's dual in the cell. Simplices have the cell's own orientation.

        Parameters
        ----------
        k : int
            The degree, with `0 < k < dimension`.
        """
        geometry = self.mesh.geometry
        n = self.mesh.dimension
        corners = geometry.corners - geometry.corners[:, :1]
        inward = (self._cell_weights[:, None] - self._local_weights(k)) @ corners
        if n == 2:
            return geometry.sides.T, -geometry.turned(inward)
        if k == 2:
            return -3 * geometry.cell_volumes[:, None, None] * geometry.gradients, -inward
        faces = self._local_weights(2) @ corners
        return geometry.sides.T, np.cross(faces[:, _TURN[:, 0]] - faces[:, _TURN[:, 1]], inward) / 2

    def whole_vectors(self, k: int) -> tuple[Array, Array]:
        """Internal. `cell_vectors` of whole dual simplices; on a surface, unfolded into each cell.

        Parameters
        ----------
        k : int
            The degree, with `0 < k < dimension`.
        """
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


@attrs.frozen(eq=False, slots=False)
class _RestrictedDual(DualMesh):
    """The centers of another dual in some of its cells."""

    whole: DualMesh
    cells: Array = attrs.field(repr=False)

    def cell_weights(self) -> Array:
        return self.whole.weights(self.mesh.dimension)[self.cells]

    def weights(self, k: int) -> Array:
        if self.mesh.checked_degree(k, self.mesh.dimension) in (0, self.mesh.dimension):
            return super().weights(k)
        # Through the cells, since periodic meshes may order a simplex's vertices differently.
        local = self.whole._local_weights(k)[self.cells]
        weights = np.empty(self.mesh.simplices(k).shape)
        of_cell = self.mesh.topology.incidence(k).of_cell
        weights[of_cell] = np.take_along_axis(local, self._ascending_corners(k), axis=-1)
        return weights

    def on_mesh(self, mesh: Complex) -> DualMesh:
        return self.whole.on_mesh(mesh)
