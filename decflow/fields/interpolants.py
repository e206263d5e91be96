"""What a field is between its points: the interface, and the piecewise linear interpolant."""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np

from decflow.complexes import Complex
from decflow.complexes.subdivision import without_elements
from decflow.fields.cells import limited_corners, vertex_mean
from decflow.fields.extrema import fitted_maximum
from decflow.fields.fitting import gradient_matrix
from decflow.fields.polynomials import PiecewisePolynomial, Samples, Tessellation
from decflow.fields.support import cell_pieces, support_mesh
from decflow.support.arrays import magnitude
from decflow.support.typing import Array


class Interpolant(Protocol):
    """A scalar or vector function on some cells of a mesh, and zero on the others."""

    @property
    def polynomials(self) -> PiecewisePolynomial:
        """The function in each element, for what is computed alike at every order."""

    def at(self, points: Array) -> tuple[Array, Array, Array]:
        """The values at `(n, dim)` points; and whether each is in the mesh, and in the support."""

    def samples(self) -> Samples:
        """A quadrature rule on the support."""

    def maximum(self, sign: int) -> float:
        """The maximum of `sign` times the function, or times the length of a vector."""

    def gradient(self) -> tuple[Array, Array | None]:
        """Of a scalar: at the vertices; and if it jumps, at each element's nodes."""

    def tessellation(self) -> Tessellation:
        """A piecewise linear function that looks like this one."""

    def vertex_values(self) -> Array:
        """The values at the vertices of the mesh; where the function jumps, a mean."""


def interpolant(
    mesh: Complex,
    values: Array,
    centers: Array | None,
    support: Array | None,
    is_fitted: bool,
    weights: Callable[[], Array],
) -> Interpolant:
    """What values at the vertices, or at `centers`, stand for on a mesh. `Field` has the rest."""
    elements = mesh.elements
    if elements is not None and centers is None:
        return PiecewisePolynomial(mesh, values[elements.nodes], support)
    if elements is not None and is_fitted and elements.order > 1:
        return PiecewisePolynomial(mesh, elements.fit_to_cells(values), support)
    return PiecewiseLinear(mesh, values, centers, support, weights())


class PiecewiseLinear:
    """Linear on each cell, from values at the vertices or at `centers`, one in each cell."""

    def __init__(
        self,
        mesh: Complex,
        values: Array,
        centers: Array | None,
        support: Array | None,
        weights: Array,
    ) -> None:
        self._weights = weights
        self._whole = mesh
        self._mesh = support_mesh(mesh, support)
        self._values = values
        self._centers = centers
        self._support = support
        if support is not None and centers is not None:
            self._weights = weights[support]
            self._values = values[support]
            self._centers = centers[support]
        elif support is not None:
            self._values = np.empty((len(self._mesh.points), *values.shape[1:]))
            self._values[self._mesh.topology.cells] = values[mesh.topology.cells[support]]
            self._weights = np.empty(len(self._values))
            self._weights[self._mesh.topology.cells] = weights[mesh.topology.cells[support]]

    @cached_property
    def polynomials(self) -> PiecewisePolynomial:
        """On the cells themselves, even if they subdivide elements."""
        nodal = np.zeros((len(self._whole.topology.cells), *self._at_corners.shape[1:]))
        nodal[slice(None) if self._support is None else self._support] = self._at_corners
        return PiecewisePolynomial(without_elements(self._whole), nodal, self._support)

    def at(self, points: Array) -> tuple[Array, Array, Array]:
        """The values at `(n, dim)` points; and whether each is in the mesh, and in the support."""
        cells, weights = self._whole.locator.find(points)
        is_in_mesh = cells >= 0
        if self._support is not None:
            cells, weights = self._mesh.locator.find(points)
        values = np.einsum("pk,pk...->p...", weights, self._at_corners[cells])
        values[cells < 0] = 0
        return values, is_in_mesh, cells >= 0

    def samples(self) -> Samples:
        """The field's own points and weights."""
        if self._centers is None:
            mesh = self._mesh
            return Samples(mesh.points, self._weights, self._values, mesh.topology.component)
        return Samples(self._centers, self._weights, self._values, cell_pieces(self._mesh))

    def gradient(self) -> tuple[Array, Array | None]:
        """From a cubic fit around each vertex."""
        differences = self._mesh.topology.d(0) @ self._at_vertices
        gradient = (gradient_matrix(self._mesh) @ differences).reshape(self._mesh.points.shape)
        return self._extended(gradient), None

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
        return self._extended(self._at_vertices)

    def _extended(self, on_support: Array) -> Array:
        if self._support is None:
            return on_support
        values = np.zeros((len(self._whole.points), *on_support.shape[1:]))
        cells = self._whole.topology.cells[self._support]
        values[cells] = on_support[self._mesh.topology.cells]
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
