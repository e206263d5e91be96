"""The base class of dual meshes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from decflow.complexes import Complex
from decflow.complexes.submesh import submesh
from decflow.duals.pieces import DualPieces, ascending_corners
from decflow.duals.rebuilding import rebuilt
from decflow.errors import DecflowError
from decflow.support.arrays import read_only, scatter
from decflow.support.checks import checked_degree, real_array
from decflow.support.typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
        if checked_degree(k, self.mesh.dimension) == self.mesh.dimension:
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
        if checked_degree(k, mesh.dimension) == mesh.dimension:
            return np.ones(len(mesh.simplices(k)))
        if k == 0:
            return scatter(
                mesh.simplices(mesh.dimension), self._pieces.corner_volumes, len(mesh.points)
            )
        primal, dual = self._pieces.cell_vectors(k)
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
        return draw_dual(mesh.points, mesh.simplices(mesh.dimension), self._pieces.half_edges, ax)

    def on_mesh(self, mesh: Complex) -> DualMesh:
        """Internal. Choose centers by the same rule on another mesh."""
        return rebuilt(self, mesh)

    def restricted(self, cells: Array) -> DualMesh:
        """Internal. Return the dual of `submesh(mesh, cells)` that has the same centers."""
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
    def _pieces(self) -> DualPieces:
        n = self.mesh.dimension
        between = {k: self.weights(k) for k in range(1, n)}
        return DualPieces(self.mesh, between | {n: self._cell_weights})


def pieces_of(dual: DualMesh) -> DualPieces:
    """The geometry of a dual within each cell."""
    return dual._pieces


@attrs.frozen(eq=False, slots=False)
class _RestrictedDual(DualMesh):
    """The centers of another dual in some of its cells."""

    whole: DualMesh
    cells: Array = attrs.field(repr=False)

    def cell_weights(self) -> Array:
        return self.whole.weights(self.mesh.dimension)[self.cells]

    def weights(self, k: int) -> Array:
        if checked_degree(k, self.mesh.dimension) in (0, self.mesh.dimension):
            return super().weights(k)
        # Through the cells, since periodic meshes may order a simplex's vertices differently.
        local = self.whole._pieces.local_weights(k)[self.cells]
        weights = np.empty(self.mesh.simplices(k).shape)
        of_cell = self.mesh.topology.incidence(k).of_cell
        weights[of_cell] = np.take_along_axis(local, ascending_corners(self.mesh, k), axis=-1)
        return weights

    def on_mesh(self, mesh: Complex) -> DualMesh:
        return self.whole.on_mesh(mesh)
