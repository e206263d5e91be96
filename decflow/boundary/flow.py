"""What walls, inlets, outlets and slip walls add to a flow on triangles."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from decflow.boundary.flow_parts import FlowParts, assigned_to_flow
from decflow.boundary.singularities import just_inside, singular_vertices
from decflow.boundary.streams import AllowedStreams
from decflow.spaces import VelocitySpace
from decflow.spaces.rules import EdgeRule
from decflow.support.arrays import first_of_each, scale_rows
from decflow.support.timed import Timed
from decflow.support.typing import Array, Matrix

_GAUSS_POINTS = 3
_MANY_GAUSS_POINTS = 24  # to tell an imbalance from an error of quadrature


class Motion(NamedTuple):
    """The given velocity, integrated."""

    outflow: Array  # (edges,); on an open edge, that of the free stream
    sliding: Array  # (edges,): the circulation along each, with the fluid on the left
    circulation: Array  # (vertices,): `∮ φᵢ u·t`
    gross_sliding: float  # `∮ |u·t|`


class FlowBoundary(FlowParts):
    """Arrays here have a row for each boundary edge, in the order of `mesh.boundary_facets`."""

    def __init__(self, velocities: VelocitySpace, boundary: Any) -> None:
        self._velocities = velocities
        space = velocities.space
        self._mesh = mesh = space.mesh
        super().__init__(space, assigned_to_flow(space, boundary), mesh.boundary_facets)
        self.edges = mesh.boundary_facets
        self.vertices = mesh.simplices(1)[self.edges]
        self.signs = mesh.topology.outward[self.edges]
        self.cells = mesh.topology.facet_cells[self.edges, 0]
        self.ends = mesh.geometry.simplex_corners(1, self.edges)
        self.chords = self.signs[:, None] * (self.ends[:, 1] - self.ends[:, 0])
        self.lengths = np.linalg.norm(self.chords, axis=1)

        self.streams = AllowedStreams(mesh, velocities.loops, self.edges[~self.is_open])
        self.motion = Timed(self._motion, *(part.imposed.velocity for part in self.parts))
        crossing = [part.imposed.velocity for part in self.parts if part.imposed.flux != "zero"]
        self.lift = Timed(lambda time: self.stream_with(self.motion(time).outflow), *crossing)

    @cached_property
    def rule(self) -> EdgeRule:
        return self.space.edge_rule()

    @cached_property
    def outflow_matrix(self) -> Matrix:
        """Takes a stream vector to the flux out through each edge."""
        return scale_rows(self.signs, self._velocities.flux[self.edges])

    @cached_property
    def speed_matrix(self) -> Matrix:
        return self.rule.density_matrix @ self.outflow_matrix

    @property
    def sizes(self) -> Array:
        return self.lengths

    def _fine_rule(self) -> EdgeRule:
        return self.space.edge_rule(_MANY_GAUSS_POINTS)

    @cached_property
    def _data_rule(self) -> EdgeRule:
        return self.space.edge_rule(_GAUSS_POINTS)

    def _motion(self, time: float) -> Motion:
        if not self._moving:
            none = np.zeros(len(self.edges))
            return Motion(none, none, np.zeros(self.space.count), 0.0)
        rule = self._data_rule
        velocity = self.velocity(rule.points, time)
        along = (velocity * rule.tangents).sum(axis=-1)
        outflow = np.einsum("eq,eqd,eqd->e", rule.weights, velocity, rule.normals)
        sliding = (rule.weights * along).sum(axis=1)
        self._check_walls_slide(outflow, sliding)
        gross = float(np.abs(sliding).sum())
        return Motion(self._balanced(outflow, time), sliding, rule.tested(along), gross)

    @cached_property
    def _bends(self) -> Array:
        return np.abs(self._mesh.geometry.bends[self.vertices]).max(axis=1)

    @cached_property
    def pieces(self) -> Array:
        return self._mesh.topology.component[self.vertices[:, 0]]

    def stream_with(self, outflow: Array) -> Array:
        """A stream vector with this flux out through the edges that are not open."""
        return self.streams.lift((self.signs * outflow)[~self.is_open])

    def known_velocities(self, time: float) -> tuple[Array, Array]:
        """The vertices whose velocity is given, and that velocity; where two meet, the slower."""
        vertices = self.vertices[self.is_known].ravel()
        given = self.velocity(self.ends, time)[self.is_known].reshape(-1, self.ends.shape[-1])
        slowest = np.argsort(np.linalg.norm(given, axis=1), kind="stable")
        slowest = slowest[first_of_each(vertices[slowest])]
        return vertices[slowest], given[slowest]

    def jumps(self, time: float) -> Array:
        """The vertices at which the flow is singular for its conditions."""
        values = self.velocity(just_inside(self.ends), time)
        values[~self.is_known] = np.nan
        kinds = self.is_slip + 2 * (self.is_open & ~self.is_far_field)
        return singular_vertices(self._mesh, self.vertices, values, kinds)
