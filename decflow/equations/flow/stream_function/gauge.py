"""The stream function as a field: its level, and its jump across a period."""

from functools import cached_property
from typing import Any

import numpy as np

from decflow.duals import BarycentricDual
from decflow.fields import Field
from decflow.forms.decomposition import Potential
from decflow.hodge import AnalyticHodge
from decflow.spaces import VelocitySpace
from decflow.support.arrays import first_of_each
from decflow.support.calls import sample
from decflow.support.precision import ROUND_OFF
from decflow.support.typing import Array


class StreamFunction:
    """ψ is zero at the leftmost of the lowest boundary vertices, or is the `exact` one there.

    With no boundary it has zero mean. Across a periodic seam it jumps by the mean flow. A flux
    around a handle, or out of a hole, has no single-valued ψ, and is left out. About an axis it is
    Stokes's stream function, the flux per radian, and vanishes on the axis.
    """

    def __init__(self, velocities: VelocitySpace, exact: Any) -> None:
        self._velocities = velocities
        self._mesh = velocities.mesh
        self._exact = exact

    @cached_property
    def _potential(self) -> Potential:
        apart = self._mesh.unglued
        return Potential(apart, AnalyticHodge(BarycentricDual(apart)).matrix(1))

    @cached_property
    def _level_weights(self) -> Array:
        """Per vertex, its weight in the level of ψ on its piece of the mesh."""
        mesh = self._mesh
        piece = mesh.topology.component
        boundary = np.flatnonzero(mesh.topology.on_boundary)
        x, y = mesh.points[boundary, :2].T
        height = np.round((y - y.min(initial=np.inf)) / mesh.geometry.extent, 9)
        is_off_axis = ~np.isin(boundary, self._velocities.axis_vertices)
        boundary = boundary[np.lexsort([x, height, is_off_axis])]
        weights = self._velocities.space.volumes * ~np.isin(piece, piece[boundary])
        weights[boundary[first_of_each(piece[boundary])]] = 1
        return weights / np.bincount(piece, weights)[piece]

    def __call__(self, stream: Array, time: float) -> Field:
        mesh = self._mesh
        glued = mesh.glued_vertex
        if mesh.shapes.axis is not None:
            stream = self._velocities.at_vertices(stream) / (2 * np.pi)
        apart = stream[glued]
        if np.abs(stream[len(mesh.points) :]).max(initial=0) > ROUND_OFF * np.abs(stream).max():
            edges = mesh.topology.edges
            cut = mesh.unglued.topology.edges
            through_sides = edges.signs * (self._velocities.flux @ stream)[edges.of_cell]
            flux = np.empty(len(cut.keys))
            flux[cut.of_cell] = cut.signs * through_sides
            apart = self._potential(flux)

        own = mesh.gluing.representatives if mesh.gluing else slice(None)
        offset = apart[own]
        if hasattr(self._exact, "stream_function"):
            offset = offset - sample(self._exact.stream_function, mesh.points, "The exact ψ", time)
        piece = mesh.topology.component
        apart = apart - np.bincount(piece, self._level_weights * offset)[piece[glued]]
        return self._velocities.space.field(
            "stream_function", apart[own], time, floating=True, apart=apart if mesh.gluing else None
        )
