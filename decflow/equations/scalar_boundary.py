"""Dirichlet, Neumann and Robin conditions on a scalar that lives on the vertices."""

from typing import Any

import numpy as np

from decflow.duals import DualMesh
from decflow.equations.conditions import (
    Dirichlet,
    Neumann,
    Part,
    Robin,
    ScalarCondition,
    assign,
    data_of,
    named_facets,
)
from decflow.errors import BoundaryError
from decflow.spaces.data import in_cells
from decflow.support.arrays import rows_matrix, scale_rows, scatter
from decflow.support.timed import Timed
from decflow.support.typing import Array, Matrix
from decflow.systems.system import Constraints


def flux_law(dual: DualMesh, part: Part, points: Array, time: float) -> tuple[Array, Array]:
    """`gain` and `loss` at `points` of a part's facets, where the flux in is `gain − loss · u`."""

    def value(quantity: str) -> Array:
        data = getattr(part.condition, quantity)
        return in_cells(dual.mesh, data, points, part.cells, part.what(quantity), time)

    if isinstance(part.condition, Neumann):
        return value("flux"), np.zeros(points.shape[:-1])
    loss = value("coefficient")
    if (loss < 0).any():
        raise BoundaryError(f"{part.what('Robin coefficient')} is negative. Give zero or more.")
    return loss * value("ambient"), loss


def _facet_pieces(dual: DualMesh, facets: Array) -> tuple[Array, Array]:
    """Each facet's piece in each of its vertices' dual cells: size, and barycentric middle."""
    mesh, n = dual.mesh, dual.mesh.dimension
    center, corners = dual.weights(n - 1)[facets], mesh.geometry.simplex_corners(n - 1, facets)
    if n == 2:
        sizes = center[:, ::-1] * np.linalg.norm(corners[:, 1] - corners[:, 0], axis=1)[:, None]
        return sizes, (np.eye(2) + center[:, None]) / 2
    shares = np.zeros(center.shape)
    for a, b, c in ((0, 1, 2), (0, 2, 1), (1, 2, 0)):
        edge = dual.weights(1)[mesh.topology.find(mesh.simplices(2)[facets][:, [a, b]])]
        shares[:, [a, b]] += edge[:, ::-1] * center[:, [c]]
    return shares * mesh.volumes(2)[facets, None], (5 * np.eye(3) + 7 * center[:, None]) / 12


class ScalarBoundary:
    """Fixed values, and the flux `inflow(t) − exchange(t) @ u` into each dual cell."""

    def __init__(self, dual: DualMesh, boundary: Any, keyword: str) -> None:
        self._dual, self._mesh = dual, dual.mesh
        mesh, k = self._mesh, self._mesh.dimension - 1
        self.parts = assign(mesh, boundary, ScalarCondition, keyword)
        self._facets = np.concatenate([np.zeros(0, int), *(part.facets for part in self.parts)])
        ends = np.cumsum([len(part.facets) for part in self.parts], dtype=int)
        self._rows = [slice(e - len(p.facets), e) for p, e in zip(self.parts, ends, strict=True)]
        self._is_fixed = np.zeros(len(self._facets), dtype=bool)
        for part, rows in zip(self.parts, self._rows, strict=True):
            self._is_fixed[rows] = isinstance(part.condition, Dirichlet)

        self._vertices = mesh.simplices(k)[self._facets]
        self._corners = mesh.geometry.simplex_corners(k, self._facets)
        self._sizes, self._middles = _facet_pieces(dual, self._facets)
        columns = np.repeat(self._vertices, k + 1, axis=0)
        self._at_middles = rows_matrix(
            columns, self._middles.reshape(columns.shape), len(mesh.points)
        )

        self.fixed = self._sum(self._is_fixed[:, None]) > 0
        values = Timed(self._fixed_values, *data_of(self.parts, Dirichlet))
        self.constraints = Constraints.fixing(self.fixed, values)
        self._law = Timed(self._flux_law, *data_of(self.parts, Neumann, Robin))
        self.inflow = Timed(lambda t: self._sum(self._law(t)[0]), self._law)
        conditions = [part.condition for part in self.parts]
        coefficients = [one.coefficient for one in conditions if isinstance(one, Robin)]
        self.exchange = Timed(self._exchange, *coefficients)
        self.varies = values.varies or self._law.varies

    def _sum(self, pieces: Array) -> Array:
        return scatter(self._vertices, pieces, len(self._mesh.points))

    def _fixed_values(self, time: float) -> Array:
        values = np.zeros(self._vertices.shape)
        for part, rows in zip(self.parts, self._rows, strict=True):
            if isinstance(part.condition, Dirichlet):
                data, what = part.condition.value, part.what("value")
                values[rows] = in_cells(
                    self._mesh, data, self._corners[rows], part.cells, what, time
                )
        return self._sum(values) / np.maximum(self._sum(self._is_fixed[:, None]), 1)

    def _flux_law(self, time: float) -> Array:
        law = np.zeros((2, *self._sizes.shape))
        for part, rows in zip(self.parts, self._rows, strict=True):
            if not isinstance(part.condition, Dirichlet):
                points = self._middles[rows] @ self._corners[rows]
                law[:, rows] = flux_law(self._dual, part, points, time)
        return law * self._sizes

    def _exchange(self, time: float) -> Matrix:
        collect = rows_matrix(self._vertices.reshape(-1, 1), 1.0, len(self._mesh.points)).T.tocsr()
        return collect @ scale_rows(self._law(time)[1].ravel(), self._at_middles)

    def flux(self, values: Array, time: float) -> Array:
        """What enters each dual cell through Neumann and Robin facets."""
        return self.inflow(time) - self.exchange(time) @ values

    def _flux_from_slopes(self, values: Array, diffusivity: Array) -> Array:
        """Per facet: `κ ∂u/∂n` in the cell beside it, or zero on an interior curve."""
        mesh, topology = self._mesh, self._mesh.topology
        cells, slot = np.divmod(topology.facet_slots[self._facets, 0], mesh.dimension + 1)
        gradients = mesh.geometry.gradients[cells]
        opposite = (slot + 2) % 3 if mesh.dimension == 2 else slot
        inward = gradients[np.arange(len(cells)), opposite]
        normals = -inward / np.linalg.norm(inward, axis=1, keepdims=True)
        slopes = np.einsum("fk,fkd,fd->f", values[topology.cells[cells]], gradients, normals)
        conductivity = np.broadcast_to(diffusivity, len(topology.cells))[cells]
        return conductivity * slopes * (topology.cells_per_facet[self._facets] == 1)

    def flow_through(
        self, name: str, values: Array, reaction: Array, diffusivity: Array, time: float
    ) -> float:
        """What enters through a named part. `reaction` is what holding each fixed value takes."""
        wanted = named_facets(self._mesh, name)
        if not np.isin(wanted, self._facets).all():
            raise BoundaryError(
                f"{name!r} lies inside the domain and has no condition, so no heat enters there."
            )
        gain, loss = self._law(time)
        pieces = gain - loss * (self._at_middles @ values).reshape(gain.shape)

        # Two fixed parts share the vertex where they meet. The slope in each cell tells them
        # apart, and what it leaves of the reaction is split by size.
        sizes = self._sizes * self._is_fixed[:, None]
        estimate = sizes * self._flux_from_slopes(values, diffusivity)[:, None]
        density = (reaction - self._sum(estimate)) / np.where(self.fixed, self._sum(sizes), 1)
        pieces += estimate + sizes * density[self._vertices]
        return float(pieces[np.isin(self._facets, wanted)].sum())
