"""What a flow's state stands for: ψ, vorticity and velocity."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from decflow.duals import BarycentricDual
from decflow.fields import Field
from decflow.fields.fitting import gradient_matrix
from decflow.forms.decomposition import Potential
from decflow.hodge import AnalyticHodge
from decflow.support.arrays import first_of_each
from decflow.support.calls import sample
from decflow.support.typing import Array, Matrix

if TYPE_CHECKING:
    from decflow.equations.flow_system import FlowSystem


class FlowFields:
    def __init__(self, flow: FlowSystem, reconstruction: str, exact: Any) -> None:
        self._flow, self._mesh, self._rim = flow, flow.hodge.mesh, flow.boundary
        self._reconstruction, self._exact = reconstruction, exact

    @cached_property
    def _potential(self) -> Potential:
        apart = self._mesh.unglued
        return Potential(apart, AnalyticHodge(BarycentricDual(apart)).matrix(1))

    @cached_property
    def _datum(self) -> Array:
        """Per vertex, its weight in the level of ψ on its piece of the mesh."""
        mesh = self._mesh
        piece, on_boundary = mesh.topology.component, mesh.topology.on_boundary
        rim = np.flatnonzero(on_boundary)
        x, y = mesh.points[rim, :2].T
        height = np.round((y - y.min(initial=np.inf)) / mesh.geometry.extent, 9)
        rim = rim[np.lexsort([x, height])]
        weights = self._flow.hodge.nonzero_dual_volumes * ~np.isin(piece, piece[rim])
        weights[rim[first_of_each(piece[rim])]] = 1
        return weights / np.bincount(piece, weights)[piece]

    def stream_function(self, state: Array, time: float) -> Field:
        """Across a periodic seam ψ jumps by the mean flow.

        A flux around a handle, or out of a hole, has no single-valued ψ, and is left out.
        """
        mesh, count, glued = self._mesh, len(self._mesh.points), self._mesh.glued_vertex
        apart = state[glued]
        if np.abs(state[count:]).max(initial=0) > 1e-14 * np.abs(state).max():
            edges, cut = mesh.topology.edges, mesh.unglued.topology.edges
            flux = np.empty(len(cut.keys))
            flux[cut.of_cell] = (
                cut.signs * edges.signs * (self._flow.operators.flux @ state)[edges.of_cell]
            )
            apart = self._potential(flux)

        own = mesh.gluing.standing if mesh.gluing else slice(None)
        offset = apart[own]
        if hasattr(self._exact, "stream_function"):
            offset = offset - sample(self._exact.stream_function, mesh.points, "The exact ψ", time)
        piece = mesh.topology.component
        apart = apart - np.bincount(piece, self._datum * offset)[piece[glued]]
        return self._flow.vertex_field(
            "stream_function",
            apart[own],
            time,
            floating=True,
            apart=apart if mesh.gluing else None,
        )

    def vorticity(self, state: Array, time: float) -> Field:
        return self._flow.vertex_field("vorticity", self._flow.vorticity(state, time), time)

    @cached_property
    def _gradient(self) -> Matrix:
        return gradient_matrix(self._mesh) @ self._flow.operators.flux

    def vertex_velocity(self, state: Array, time: float) -> Array:
        mesh, rim = self._mesh, self._rim
        gradient = (self._gradient @ state).reshape(mesh.points.shape)
        if gradient.shape[1] == 2:
            velocity = gradient[:, ::-1] * (1, -1)
        else:
            frames = mesh.geometry.vertex_frames
            velocity = np.cross(gradient, np.cross(frames[:, 0], frames[:, 1]))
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
            return self._flow.vertex_field("velocity", self.vertex_velocity(state, time), time)
        values = self._flow.operators.velocity_in_cells(state)
        centers = self._mesh.geometry.corners.mean(axis=1)
        return Field(self._mesh, values, "velocity", time=time, centers=centers)
