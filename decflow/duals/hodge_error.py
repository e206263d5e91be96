"""The error of the paper's Hodge star on given forms, as a function of the triangles' centers."""

from collections.abc import Sequence

import numpy as np

from decflow.complexes import Complex
from decflow.complexes.topology import LOCAL
from decflow.duals import triangle
from decflow.support.arrays import scatter
from decflow.support.quadrature import integrate
from decflow.support.typing import Array, Data


class HodgeError:
    """The error `H ω − ⋆ω` of the paper's star, for any choice of the triangles' centers.

    `forms=None` stands for `x dx`, `y dx`, `x dy` and `y dy`. Centers are barycentric coordinates,
    shape `(cells, 3)` or `(3,)`.
    """

    def __init__(self, mesh: Complex, forms: Sequence[Data] | None) -> None:
        self.mesh = mesh
        self._forms = forms
        self._products = triangle.side_products(mesh.geometry.sides)
        self._corners = mesh.geometry.corners
        if forms is None:  # constants are exact, so each triangle can take its own origin
            self._corners = self._corners - self._corners[:, :1]
        self._sides = self._corners[:, LOCAL[2, 1]]
        self._primal = self._integrals(self._sides, starred=False)

    def _integrals(self, segments: Array, starred: bool) -> Array:
        """(cells, 3, forms)."""
        if self._forms is not None:
            parts = [integrate(f, segments, "A form", flux=starred) for f in self._forms]
            return np.stack(parts, axis=-1)
        span = segments[:, :, 1] - segments[:, :, 0]
        span = -self.mesh.geometry.turned(span) if starred else span
        middle = (segments[:, :, 0] + segments[:, :, 1]) / 2
        return (middle[..., None] * span[..., None, :]).reshape(-1, 3, 4)

    def at(self, centers: Array) -> Array:
        """Return the errors on each triangle's half dual edges, and its block's determinant last.

        The errors are oriented as the mesh's edges. The shape is `(cells, 3 · forms + 1)`.
        """
        geometry = self.mesh.geometry
        areas = geometry.cell_volumes
        centers = np.broadcast_to(centers, (len(areas), 3))
        slopes = triangle.slopes(self._products, geometry.squared_sides, areas, centers.T, 0.5)
        star = np.moveaxis(triangle.blocks(self._products, areas, *slopes), -1, 0)
        ends = np.broadcast_arrays(self._sides.mean(axis=2), centers[:, None] @ self._corners)
        errors = star @ self._primal - self._integrals(np.stack(ends, axis=2), starred=True)
        errors *= self.mesh.topology.edges.signs[..., None]
        return np.column_stack([errors.reshape(len(areas), -1), np.linalg.det(star)])

    def on_edges(self, values: Array) -> Array:
        """Sum the errors over whole dual edges; shape `(edges, forms)`.

        `values` are a result of `at`.
        """
        edges = self.mesh.topology.edges
        halves = values[:, :-1].reshape(len(values), 3, -1).T
        return np.column_stack([scatter(edges.of_cell.T, h, len(edges.keys)) for h in halves])

    def total(self, centers: Array) -> float:
        """Return the sum of the squared errors on the dual edges."""
        return float(np.square(self.on_edges(self.at(centers))).sum())
