"""What a flow's state stands for: ψ, vorticity, velocity, pressure, and the force on a body."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from decflow._arrays import first_of_each, scatter
from decflow._calls import sample
from decflow._typing import Array, Matrix
from decflow.complexes.geometry import CORNER_ANGLE
from decflow.complexes.homology import TreeIntegral
from decflow.duals import BarycentricDual
from decflow.equations.conditions import named_facets
from decflow.errors import BoundaryError, DecflowError
from decflow.fields import Field
from decflow.fields.cells import corner_matrix, vertex_mean
from decflow.fields.fitting import gradient_matrix
from decflow.forms.decomposition import Potential
from decflow.hodge import AnalyticHodge

if TYPE_CHECKING:
    from decflow.equations.flow_system import FlowSystem


class FlowFields:
    def __init__(self, flow: FlowSystem, reconstruction: str, exact: Any) -> None:
        self._flow, self._mesh, self._rim = flow, flow.hodge.mesh, flow.boundary
        self._reconstruction, self._exact = reconstruction, exact

    @cached_property
    def _potential(self) -> Potential:
        apart = self._mesh._unglued
        return Potential(apart, AnalyticHodge(BarycentricDual(apart)).matrix(1))

    @cached_property
    def _datum(self) -> Array:
        """Per vertex, its weight in the level of ψ on its piece of the mesh."""
        mesh = self._mesh
        piece, on_boundary = mesh._topology.component, mesh._topology.on_boundary
        rim = np.flatnonzero(on_boundary)
        x, y = mesh.points[rim, :2].T
        height = np.round((y - y.min(initial=np.inf)) / mesh._geometry.extent, 9)
        rim = rim[np.lexsort([x, height])]
        weights = self._flow.hodge._vertex_volumes * ~np.isin(piece, piece[rim])
        weights[rim[first_of_each(piece[rim])]] = 1
        return weights / np.bincount(piece, weights)[piece]

    def stream_function(self, state: Array, time: float) -> Field:
        """Across a periodic seam ψ jumps by the mean flow. A flux around a handle, or out of a
        hole, has no single-valued ψ, and is left out."""
        mesh, count, glued = self._mesh, len(self._mesh.points), self._mesh._glued_vertex
        apart = state[glued]
        if np.abs(state[count:]).max(initial=0) > 1e-14 * np.abs(state).max():
            edges, cut = mesh._topology.edges, mesh._unglued._topology.edges
            flux = np.empty(len(cut.keys))
            flux[cut.of_cell] = (
                cut.signs * edges.signs * (self._flow.operators.flux @ state)[edges.of_cell]
            )
            apart = self._potential(flux)

        own = mesh._gluing.standing if mesh._gluing else slice(None)
        offset = apart[own]
        if hasattr(self._exact, "stream_function"):
            offset = offset - sample(self._exact.stream_function, mesh.points, "The exact ψ", time)
        piece = mesh._topology.component
        apart = apart - np.bincount(piece, self._datum * offset)[piece[glued]]
        return self._flow.vertex_field(
            "stream_function",
            apart[own],
            time,
            floating=True,
            apart=apart if mesh._gluing else None,
        )

    def vorticity(self, state: Array, time: float) -> Field:
        return self._flow.vertex_field("vorticity", self._flow.vorticity(state, time), time)

    @cached_property
    def _gradient(self) -> Matrix:
        return gradient_matrix(self._mesh) @ self._flow.operators.flux

    def _vertex_velocity(self, state: Array, time: float) -> Array:
        mesh, rim = self._mesh, self._rim
        gradient = (self._gradient @ state).reshape(mesh.points.shape)
        if gradient.shape[1] == 2:
            velocity = gradient[:, ::-1] * (1, -1)
        else:
            velocity = np.cross(
                gradient, np.cross(*np.moveaxis(mesh._geometry.vertex_frames, 1, 0))
            )
        # A given velocity is known exactly. Where two meet, the slower holds.
        known = ~(rim.is_open | rim.is_slip)
        vertices = rim.vertices[known].ravel()
        given = rim.velocity(rim.ends, time)[known].reshape(-1, gradient.shape[1])
        slowest = np.argsort(np.linalg.norm(given, axis=1), kind="stable")
        slowest = slowest[first_of_each(vertices[slowest])]
        velocity[vertices[slowest]] = given[slowest]
        return velocity

    def velocity(self, state: Array, time: float) -> Field:
        if self._reconstruction == "fit":
            return self._flow.vertex_field("velocity", self._vertex_velocity(state, time), time)
        values, centers = (
            self._flow.operators.velocity_in_cells(state),
            self._mesh._geometry.corners.mean(axis=1),
        )
        return Field(self._mesh, values, "velocity", time=time, centers=centers)

    @cached_property
    def _cell_piece(self) -> Array:
        return self._mesh._topology.component[self._mesh.simplices(2)[:, 0]]

    @cached_property
    def _integral(self) -> TreeIntegral:
        roots = first_of_each(self._cell_piece)
        return TreeIntegral(self._mesh.d(1).T.tocsr(), self._mesh._topology.facet_cells, roots)

    @cached_property
    def _to_vertices(self) -> Matrix:
        return vertex_mean(self._mesh) @ corner_matrix(self._mesh, self._flow.hodge.dual.centers(2))

    def _pressures(self, state: Array, gradient: Array, time: float) -> tuple[Array, Array, Array]:
        """Total pressure in the cells, static pressure on the boundary edges, both over the density;
        and per piece of the mesh, whether an outlet has set their level."""
        rim, flow, piece = self._rim, self._flow, self._cell_piece
        in_cells = self._integral(gradient)
        on_rim = in_cells[rim.cells] - rim.signs * gradient[rim.edges]
        outlets, count = piece[rim.cells[rim.is_open]], piece.max() + 1
        lacking = scatter(outlets, flow.outlet_pressure(state, time) - on_rim[rim.is_open], count)
        open_edges = scatter(outlets, 1.0, count)
        level = lacking / np.maximum(open_edges, 1)

        along = rim.motion(time).sliding.sum(axis=1)
        if rim.is_slip.any():
            beside = flow.operators.velocity_in_cells(state)[rim.cells]
            along = np.where(rim.is_slip, (beside * rim.tangents).sum(axis=1), along)
        across = flow.operators.flux[rim.edges] @ state
        on_rim += level[piece[rim.cells]] - (along**2 + across**2) / (2 * rim.lengths**2)
        return in_cells + level[piece], on_rim, open_edges > 0

    def _static(
        self, state: Array, time: float, total: Array, on_rim: Array, is_set: Array
    ) -> tuple[Array, Array]:
        """Static pressure at the vertices, and the mean that was taken off each piece."""
        mesh, rim, count = self._mesh, self._rim, len(self._mesh.points)
        values = (
            self._to_vertices @ total
            - np.square(self._vertex_velocity(state, time)).sum(axis=1) / 2
        )
        smooth = mesh._topology.on_boundary & (np.abs(mesh._geometry.angle_defects) < CORNER_ANGLE)
        distances = np.linalg.norm(rim.ends - rim.middles[:, None], axis=-1)
        nearness = 1 / np.maximum(distances, 1e-9 * rim.lengths[:, None])
        between = scatter(rim.vertices, nearness * on_rim[:, None], count)
        values[smooth] = between[smooth] / scatter(rim.vertices, nearness, count)[smooth]
        piece, weights = mesh._topology.component, self._flow.vertex_field("", values, time).weights
        mean = ~is_set * np.bincount(piece, weights * values) / np.bincount(piece, weights)
        return values - mean[piece], mean

    def pressure(self, state: Array, gradient: Array, time: float) -> Field:
        values, _ = self._static(state, time, *self._pressures(state, gradient, time))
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
        total, pressure, is_set = self._pressures(state, gradient, time)
        if (
            not is_set.all()
            and np.abs(rim.normals[rows].sum(axis=0)).max() > 1e-12 * rim.lengths[rows].sum()
        ):
            mean = self._static(state, time, total, pressure, is_set)[1]
            pressure = pressure - mean[self._cell_piece[rim.cells]]

        velocity = rim.velocity(rim.ends, time)[rows]
        unknown = (rim.is_open | rim.is_slip)[rows]
        if unknown.any():
            velocity[unknown] = self._vertex_velocity(state, time)[rim.vertices[rows[unknown]]]
        change = rim.signs[rows] @ (velocity[:, 1] - velocity[:, 0])
        shear = flow.vorticity(state, time)[rim.vertices[rows]].mean(axis=1) @ rim.tangents[rows]
        viscous = flow.viscosity * (shear + 2 * change[::-1] * (-1, 1))
        return flow.density * (pressure[rows] @ rim.normals[rows] - viscous)
