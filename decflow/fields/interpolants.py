"""What a field is between its points: the interface, and the piecewise linear interpolant."""

from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from decflow.complexes import Complex
from decflow.fields.cells import limited_corners, vertex_mean
from decflow.fields.extrema import fitted_maximum
from decflow.fields.support import support_mesh
from decflow.support.arrays import magnitude
from decflow.support.typing import Array


class Tessellation(NamedTuple):
    """A mesh to draw, with periodic sides apart, and a field's values at its points."""

    points: Array
    cells: Array
    values: Array


class Samples(NamedTuple):
    """A quadrature rule on a field's support, with the field's values."""

    points: Array
    weights: Array
    values: Array
    pieces: Array  # per point, the label of its connected piece of the support


class Interpolant(Protocol):
    """A scalar or vector function on some cells of a mesh, and zero on the others."""

    def at(self, points: Array) -> Array:
        """The values at `(n, dim)` points. A point outside the mesh is refused."""

    def maximum(self, sign: int) -> float:
        """The maximum of `sign` times the function, or times the length of a vector."""

    def tessellation(self) -> Tessellation:
        """A piecewise linear function that looks like this one."""

    def vertex_values(self) -> Array:
        """The values at the vertices of the mesh; where the function jumps, a mean."""


class PiecewiseLinear:
    """Linear on each cell, from values at the vertices or at `centers`, one in each cell."""

    def __init__(
        self, mesh: Complex, values: Array, centers: Array | None, support: Array | None
    ) -> None:
        self._whole = mesh
        self._mesh = support_mesh(mesh, support)
        self._values = values
        self._centers = centers
        self._support = support
        if support is not None and centers is not None:
            self._values = values[support]
            self._centers = centers[support]
        elif support is not None:
            self._values = np.empty((len(self._mesh.points), *values.shape[1:]))
            self._values[self._mesh.topology.cells] = values[mesh.topology.cells[support]]

    def at(self, points: Array) -> Array:
        """The values at `(n, dim)` points."""
        cells, weights = self._whole.locator(points)
        if self._support is not None:
            cells, weights = self._mesh.locator.find(points)
        values = np.einsum("pk,pk...->p...", weights, self._at_corners[cells])
        values[cells < 0] = 0
        return values

    def maximum(self, sign: int) -> float:
        """The maximum of `sign` times the function, from cubic fits around its highest vertices."""
        fitted = fitted_maximum(self._mesh, sign * magnitude(self._at_vertices))
        return max(fitted, float((sign * magnitude(self._values)).max()))

    def tessellation(self) -> Tessellation:
        """The cells of the support."""
        apart = self._mesh.unglued
        values = self._at_vertices[self._mesh.glued_vertex]
        return Tessellation(apart.points, apart.topology.cells, values)

    def vertex_values(self) -> Array:
        """The values at the vertices of the whole mesh; of cell values, the mean around each."""
        if self._support is None:
            return self._at_vertices
        values = np.zeros((len(self._whole.points), *self._values.shape[1:]))
        cells = self._whole.topology.cells[self._support]
        values[cells] = self._at_vertices[self._mesh.topology.cells]
        return values

    @cached_property
    def _at_corners(self) -> Array:
        cells = self._mesh.topology.cells
        if self._centers is None:
            return self._values[cells]
        return limited_corners(self._mesh, self._centers, self._values)

    @cached_property
    def _at_vertices(self) -> Array:
        if self._centers is None:
            return self._values
        return vertex_mean(self._mesh) @ self._at_corners.reshape(-1, *self._values.shape[1:])
