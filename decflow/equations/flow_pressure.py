"""The pressure of a flow, and the force on a body, from the momentum that pressure balances."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from decflow.complexes.geometry import CORNER_ANGLE
from decflow.complexes.homology import TreeIntegral
from decflow.equations.conditions import named_facets
from decflow.errors import BoundaryError, DecflowError
from decflow.fields import Field
from decflow.fields.cells import corner_matrix, vertex_mean
from decflow.support.arrays import batches, first_of_each, means_by, scatter
from decflow.support.typing import Array, Matrix

if TYPE_CHECKING:
    from decflow.equations.flow_system import FlowSystem


class _Levels(NamedTuple):
    """Pressures over the density."""

    total: Array  # at the cells' centers
    on_rim: Array  # static, on the boundary edges
    is_set: Array  # per piece of the mesh: whether an outlet has set the level


class FlowPressure:
    """`gradient` is always that of the total pressure over the density, on the dual edges."""

    def __init__(self, flow: FlowSystem) -> None:
        self._flow, self._mesh, self._rim = flow, flow.hodge.mesh, flow.boundary

    @cached_property
    def _cell_piece(self) -> Array:
        return self._mesh.topology.component[self._mesh.simplices(2)[:, 0]]

    @cached_property
    def _integral(self) -> TreeIntegral:
        roots = first_of_each(self._cell_piece)
        return TreeIntegral(self._mesh.d(1).T.tocsr(), self._mesh.topology.facet_cells, roots)

    @cached_property
    def _to_vertices(self) -> Matrix:
        return vertex_mean(self._mesh) @ corner_matrix(self._mesh, self._flow.hodge.dual.centers(2))

    @cached_property
    def _in_corner(self) -> Array:
        """Per cell: whether it touches a convex corner of the boundary."""
        mesh = self._mesh
        convex = mesh.topology.on_boundary & (mesh.geometry.angle_defects >= CORNER_ANGLE)
        return convex[mesh.simplices(2)].any(axis=1)

    def _mended(self, values: Array) -> Array:
        """Cell values, with those in convex corners taken from a plane through the cells nearby.

        The vorticity at a corner has an error that no refinement removes, and passes it on to
        the pressure in these cells.
        """
        spoiled, touching = np.flatnonzero(self._in_corner), self._mesh.topology.cell_vertices
        nearby = sparse.csr_array(touching[spoiled] @ touching.T @ touching @ touching.T)
        nearby.data[self._in_corner[nearby.indices]] = 0
        nearby.eliminate_zeros()
        centers, mended = self._flow.hodge.dual.centers(2), values.copy()
        for rows, patch in batches(nearby):
            if patch.shape[1] >= 4:
                offsets = self._mesh.nearest_image(centers[patch] - centers[spoiled[rows], None])
                middle = offsets.mean(axis=1, keepdims=True)
                weights = 1 / patch.shape[1] - middle @ np.linalg.pinv(offsets - middle, 1e-4)
                mended[spoiled[rows]] = (weights[:, 0] * values[patch]).sum(axis=1)
        return mended

    def _levels(self, state: Array, gradient: Array, time: float) -> _Levels:
        rim, flow, piece = self._rim, self._flow, self._cell_piece
        total = self._integral(gradient)
        on_rim = total[rim.cells] - rim.signs * gradient[rim.edges]
        outlets, count = piece[rim.cells[rim.is_open]], piece.max() + 1
        lacking = scatter(outlets, flow.outlet_pressure(state, time) - on_rim[rim.is_open], count)
        open_edges = scatter(outlets, 1.0, count)
        level = (lacking / np.maximum(open_edges, 1))[piece]

        along = rim.motion(time).sliding.sum(axis=1)
        if rim.is_slip.any():
            beside = flow.fields.vertex_velocity(state, time)[rim.vertices].mean(axis=1)
            along = np.where(rim.is_slip, (beside * rim.tangents).sum(axis=1), along)
        across = flow.operators.flux[rim.edges] @ state
        kinetic = (along**2 + across**2) / (2 * rim.lengths**2)
        return _Levels(total + level, on_rim + level[rim.cells] - kinetic, open_edges > 0)

    def _static(self, state: Array, time: float, levels: _Levels) -> tuple[Array, Array]:
        """Static pressure at the vertices, and the mean that was taken off each piece."""
        mesh, rim, count = self._mesh, self._rim, len(self._mesh.points)
        kinetic = np.square(self._flow.fields.vertex_velocity(state, time)).sum(axis=1) / 2
        values = self._to_vertices @ self._mended(levels.total) - kinetic

        # Along a smooth boundary, the values on its edges need no extrapolation.
        smooth = mesh.topology.on_boundary & (np.abs(mesh.geometry.angle_defects) < CORNER_ANGLE)
        smooth[mesh.simplices(2)[self._in_corner]] = False
        distances = np.linalg.norm(rim.ends - rim.middles[:, None], axis=-1)
        nearness = 1 / np.maximum(distances, 1e-9 * rim.lengths[:, None])
        between = scatter(rim.vertices, nearness * levels.on_rim[:, None], count)
        values[smooth] = between[smooth] / scatter(rim.vertices, nearness, count)[smooth]

        piece, weights = mesh.topology.component, self._flow.vertex_field("", values, time).weights
        mean = ~levels.is_set * means_by(piece, values, weights)
        return values - mean[piece], mean

    def field(self, state: Array, gradient: Array, time: float) -> Field:
        values, _ = self._static(state, time, self._levels(state, gradient, time))
        return self._flow.vertex_field("pressure", self._flow.density * values, time, floating=True)

    def force(self, name: str, state: Array, gradient: Array, time: float) -> Array:
        """`∫ p n − ν w t − 2ν J ∂u/∂s` over the part, times the density, with `t = J n`."""
        rim, flow, facets = self._rim, self._flow, named_facets(self._mesh, name)
        if self._mesh.points.shape[1] != 2:
            raise DecflowError("force is supported on planar meshes only, not on surfaces.")
        if not np.isin(facets, rim.edges).all():
            raise BoundaryError(
                f"{name!r} lies inside the fluid. force needs a part of the boundary."
            )
        rows = np.searchsorted(rim.edges, facets)
        levels = self._levels(state, gradient, time)
        pressure, normals = levels.on_rim[rows], rim.normals[rows]
        feels_gauge = np.abs(normals.sum(axis=0)).max() > 1e-12 * rim.lengths[rows].sum()
        if feels_gauge and not levels.is_set.all():
            _, mean = self._static(state, time, levels)
            pressure = pressure - mean[self._cell_piece[rim.cells[rows]]]

        velocity = rim.velocity(rim.ends, time)[rows]
        unknown = (rim.is_open | rim.is_slip)[rows]
        if unknown.any():
            fitted = flow.fields.vertex_velocity(state, time)
            velocity[unknown] = fitted[rim.vertices[rows[unknown]]]
        change = rim.signs[rows] @ (velocity[:, 1] - velocity[:, 0])
        shear = flow.vorticity(state, time)[rim.vertices[rows]].mean(axis=1) @ rim.tangents[rows]
        viscous = flow.viscosity * (shear + 2 * change[::-1] * (-1, 1))
        return flow.density * (pressure @ normals - viscous)
