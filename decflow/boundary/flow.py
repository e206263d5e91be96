"""What walls, inlets, outlets and slip walls add to a flow on triangles."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from decflow.boundary.assignment import Part
from decflow.boundary.flow_conditions import Slip
from decflow.boundary.flow_parts import FlowParts
from decflow.boundary.singularities import just_inside, singular_vertices
from decflow.boundary.streams import AllowedStreams
from decflow.complexes.measure import swept
from decflow.complexes.revolution import axis_facets
from decflow.errors import BoundaryError
from decflow.spaces import VelocitySpace
from decflow.spaces.rules import EdgeRule
from decflow.support.arrays import first_of_each, scale_rows
from decflow.support.timed import Timed
from decflow.support.typing import Array, Matrix

_GAUSS_POINTS = 3
_MANY_GAUSS_POINTS = 24  # to tell an imbalance from an error of quadrature
OFF_AXIS = 0.01  # of the largest speed: the radial one that interpolated data may have on the axis


class Motion(NamedTuple):
    """The given velocity, integrated."""

    outflow: Array  # (edges,); on an open edge, that of the free stream
    sliding: Array  # (edges,): the circulation along each, with the fluid on the left
    circulation: Array  # (vertices,): `∮ φᵢ u·t`
    gross_sliding: float  # `∮ |u·t|`


class FlowBoundary(FlowParts):
    """Arrays here have a row for each boundary edge, in the order of `mesh.boundary_facets`."""

    def __init__(self, velocities: VelocitySpace, parts: list[Part]) -> None:
        self._velocities = velocities
        space = velocities.space
        self._mesh = mesh = space.mesh
        parts = list(parts)
        axis = axis_facets(mesh)
        if len(axis):
            parts.append(
                Part("the axis", Slip().imposed(), axis, mesh.topology.facet_cells[axis, 0])
            )
        super().__init__(space, parts, mesh.boundary_facets)
        self.edges = mesh.boundary_facets
        self.vertices = mesh.simplices(1)[self.edges]
        self.signs = mesh.topology.outward[self.edges]
        self.cells = mesh.topology.facet_cells[self.edges, 0]
        self.ends = mesh.geometry.simplex_corners(1, self.edges)
        self.chords = self.signs[:, None] * (self.ends[:, 1] - self.ends[:, 0])
        self.lengths = np.linalg.norm(self.chords, axis=1)

        self.is_axis = np.isin(self.edges, axis)
        # Where a wall or an inlet meets the axis: the edges, and which of their ends.
        is_tip = np.isin(self.vertices, velocities.axis_vertices)
        self.tips = np.nonzero(is_tip & ~(self.is_axis | self.is_open)[:, None])

        free_on_axis = np.setdiff1d(velocities.axis_vertices, self.vertices[self.tips])
        given = self.edges[~self.is_open]
        self.streams = AllowedStreams(mesh, velocities.loops, given, free_on_axis)
        self.motion = Timed(self._motion, *(part.imposed.velocity for part in self.parts))
        crossing = [part.imposed.velocity for part in self.parts if part.imposed.flux != "zero"]
        self.lift = Timed(self._lift, *crossing)

    @cached_property
    def rule(self) -> EdgeRule:
        return self._velocities.edge_rule()

    @cached_property
    def outflow_matrix(self) -> Matrix:
        """Takes a stream vector to the flux out through each edge."""
        return scale_rows(self.signs, self._velocities.flux[self.edges])

    @cached_property
    def speed_matrix(self) -> Matrix:
        return self.rule.density_matrix @ self.outflow_matrix

    @cached_property
    def sizes(self) -> Array:
        return swept(self._mesh, self.lengths, lambda: self.ends.mean(axis=1))

    def _fine_rule(self) -> EdgeRule:
        return self._velocities.edge_rule(_MANY_GAUSS_POINTS)

    @cached_property
    def gauss_rule(self) -> EdgeRule:
        return self._velocities.edge_rule(_GAUSS_POINTS)

    @cached_property
    def curve_rule(self) -> EdgeRule:
        """The same with the weights of the curve, whose `density` differentiates along it."""
        return self.space.edge_rule(_GAUSS_POINTS)

    @cached_property
    def vorticity_rule(self) -> EdgeRule:
        """The same for the vorticity's test functions."""
        return self._velocities.vorticity_rule(self.gauss_rule)

    def _motion(self, time: float) -> Motion:
        if not self._moving:
            none = np.zeros(len(self.edges))
            return Motion(none, none, np.zeros(self.space.count), 0.0)
        rule = self.gauss_rule
        velocity = self.velocity(rule.points, time)
        along = (velocity * rule.tangents).sum(axis=-1)
        outflow = np.einsum("eq,eqd,eqd->e", rule.weights, velocity, rule.normals)
        sliding = (rule.weights * along).sum(axis=1)
        self._check_walls_slide(outflow, sliding)
        self._check_symmetry(np.abs(velocity).max(), time)
        gross = float(np.abs(sliding).sum())
        circulation = self.vorticity_rule.tested(along)
        return Motion(self._balanced(outflow, time), sliding, circulation, gross)

    @cached_property
    def _bends(self) -> Array:
        return np.abs(self._mesh.geometry.bends[self.vertices]).max(axis=1)

    @cached_property
    def pieces(self) -> Array:
        return self._mesh.topology.component[self.vertices[:, 0]]

    def _check_symmetry(self, largest_speed: float, time: float) -> None:
        axis = self._mesh.shapes.axis
        if axis is None:
            return
        is_on_axis = self.ends[..., 1 - axis] == 0
        radial = is_on_axis * np.abs(self.velocity(self.ends, time)[..., 1 - axis])
        for part in self._moving:
            if radial[self.rows(part.facets)].max() > OFF_AXIS * largest_speed:
                raise BoundaryError(
                    f"{part.what('velocity')} has a radial component on the axis of revolution, "
                    f"which symmetry forbids. Give one that is along {'xy'[axis]} there, or use "
                    "tetrahedra."
                )

    def stream_with(self, outflow: Array, at_tips: Array) -> Array:
        """A stream vector with this flux out through the edges that are not open.

        It has the velocities `at_tips`, in the order of `tips`.
        """
        stream = self.streams.lift((self.signs * outflow)[~self.is_open])
        tips = self.vertices[self.tips]
        stream[tips] = self._velocities.axis_coefficients(at_tips, tips)
        return stream

    def _lift(self, time: float) -> Array:
        at_tips = np.zeros((0, 2))
        if len(self.tips[0]):
            at_tips = (self.velocity(self.ends, time) * ~self.is_closed[:, None, None])[self.tips]
        return self.stream_with(self.motion(time).outflow, at_tips)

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
        rows = ~self.is_axis
        return singular_vertices(self._mesh, self.vertices[rows], values[rows], kinds[rows])
