"""What walls, inlets, outlets and slip walls add to a flow."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from decflow.boundary.assignment import Part, assign
from decflow.boundary.flow_conditions import REST, FlowCondition, Wall
from decflow.boundary.singularities import just_inside, singular_vertices
from decflow.boundary.streams import AllowedStreams
from decflow.errors import BoundaryError
from decflow.spaces import VelocitySpace
from decflow.spaces.rules import EdgeRule
from decflow.support.arrays import first_of_each, scale_rows
from decflow.support.calls import takes_time
from decflow.support.timed import Timed
from decflow.support.typing import Array, Matrix

_GAUSS_POINTS = 3
_MANY_GAUSS_POINTS = 24  # to tell an imbalance from an error of quadrature
_ROUND_OFF = 1e-12  # of the largest speed
_BALANCED = 1e-6  # of the gross flux: a smaller net flux counts as zero
_CROSSING = 0.05  # of a wall's speed: the normal part that a wall's velocity may have
_GRAZING = 1e-6  # radians: a free stream that leaves at a smaller angle runs along the boundary
_FIRST_TIMES = 10.0 ** np.arange(-9, 10)  # where to look for a free stream that starts from rest


class Motion(NamedTuple):
    """The given velocity, integrated."""

    outflow: Array  # (edges,); on an open edge, that of the free stream
    sliding: Array  # (edges,): the circulation along each, with the fluid on the left
    circulation: Array  # (vertices,): `∮ φᵢ u·t`
    gross_sliding: float  # `∮ |u·t|`


class FlowBoundary:
    """Arrays here have a row for each boundary edge, in the order of `mesh.boundary_facets`."""

    def __init__(self, velocities: VelocitySpace, boundary: Any) -> None:
        self._velocities = velocities
        self._space = space = velocities.space
        self._mesh = mesh = space.mesh
        self.parts = assign(mesh, boundary, FlowCondition, "boundary", space.embedding, Wall())
        for part in self.parts:
            if (mesh.topology.outward[part.facets] == 0).any():
                raise BoundaryError(
                    f"{part.name!r} lies inside the domain, where a flow condition cannot apply. "
                    "Cut the mesh open along it, or give the obstacle a thickness."
                )
        self.edges = mesh.boundary_facets
        self.vertices = mesh.simplices(1)[self.edges]
        self.signs = mesh.topology.outward[self.edges]
        self.cells = mesh.topology.facet_cells[self.edges, 0]
        self.ends = mesh.geometry.simplex_corners(1, self.edges)
        self.chords = self.signs[:, None] * (self.ends[:, 1] - self.ends[:, 0])
        self.lengths = np.linalg.norm(self.chords, axis=1)

        self.is_slip = self._mask(lambda imposed: imposed.velocity is None)
        self.is_closed = self._mask(lambda imposed: imposed.flux == "zero")
        self.is_far_field = self._mask(lambda imposed: imposed.flux == "given where it enters")
        self.is_reservoir = self._mask(lambda imposed: imposed.is_reservoir)
        self.is_open = self._mask(lambda imposed: imposed.flux == "open")
        if self.is_far_field.any():
            self.is_open |= self._where_free_stream_leaves()
        self.is_known = ~(self.is_open | self.is_slip)
        self.is_at_rest = self._mask(lambda imposed: imposed.velocity is REST) & self.is_closed

        self.streams = AllowedStreams(mesh, velocities.loops, self.edges[~self.is_open])
        self.motion = Timed(self._motion, *(part.imposed.velocity for part in self.parts))
        crossing = [part.imposed.velocity for part in self.parts if part.imposed.flux != "zero"]
        self.lift = Timed(lambda time: self.stream_with(self.motion(time).outflow), *crossing)

    @cached_property
    def rule(self) -> EdgeRule:
        """The rule for what the flow carries through the boundary."""
        return self._space.edge_rule()

    @cached_property
    def outflow_matrix(self) -> Matrix:
        """Takes a stream vector to the flux out through each edge."""
        return scale_rows(self.signs, self._velocities.flux[self.edges])

    @cached_property
    def speed_matrix(self) -> Matrix:
        """Takes a stream vector to `u·n` at the points of the `rule`."""
        return self.rule.density_matrix @ self.outflow_matrix

    def speed(self, stream: Array) -> Array:
        """`u·n` at the points of the `rule`."""
        return (self.speed_matrix @ stream).reshape(self.rule.weights.shape)

    def rows(self, facets: Array) -> Array:
        """The rows of some boundary edges."""
        return np.searchsorted(self.edges, facets)

    def _mask(self, holds: Any) -> Array:
        mask = np.zeros(len(self.edges), dtype=bool)
        for part in self.parts:
            mask[self.rows(part.facets)] = holds(part.imposed)
        return mask

    @cached_property
    def _moving(self) -> list[Part]:
        return [p for p in self.parts if not any(p.imposed.velocity is v for v in (None, REST))]

    def velocity(self, points: Array, time: float) -> Array:
        """The given velocity at `(edges, ..., dim)` points of each edge; zero where none is."""
        values = np.zeros(points.shape)
        for part in self._moving:
            rows = self.rows(part.facets)
            values[rows] = self._space.sample(
                part.imposed.velocity, points[rows], part.cells, part.what("velocity"), time, True
            )
        return values

    def _where_free_stream_leaves(self) -> Array:
        varies = any(takes_time(part.imposed.velocity) for part in self._moving)
        for time in [0.0, *_FIRST_TIMES] if varies else [0.0]:
            velocity = self.velocity(self.rule.points, time)[self.is_far_field]
            if velocity.any():
                break
        leaving = np.zeros(len(self.edges), dtype=bool)
        normal = (velocity * self.rule.normals[self.is_far_field]).sum(axis=-1).mean(axis=1)
        speed = np.linalg.norm(velocity, axis=-1).mean(axis=1)
        # With no free stream at all, the whole far field is open to the fluid at rest.
        leaving[self.is_far_field] = (normal > _GRAZING * speed) | (not velocity.any())
        return leaving

    @cached_property
    def _data_rule(self) -> EdgeRule:
        return self._space.edge_rule(_GAUSS_POINTS)

    def _motion(self, time: float) -> Motion:
        if not self._moving:
            none = np.zeros(len(self.edges))
            return Motion(none, none, np.zeros(self._space.count), 0.0)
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
        """How far a curved boundary turns at the ends of each edge."""
        return np.abs(self._mesh.geometry.bends[self.vertices]).max(axis=1)

    def _check_walls_slide(self, outflow: Array, sliding: Array) -> None:
        through, along = np.abs([outflow, sliding]) / self.lengths
        round_off = _ROUND_OFF * np.max([through, along], initial=0)
        for part in (part for part in self._moving if part.imposed.flux == "zero"):
            rows = self.rows(part.facets)
            excess = through[rows] - _CROSSING * along[rows].max() - round_off
            if (excess > 0).any() and (excess > self._bends[rows] / 2 * along[rows].max()).any():
                raise BoundaryError(
                    f"{part.what('velocity')} crosses the wall, but a Wall only moves along "
                    "itself. Use Inflow for a velocity that has a normal part."
                )

    @cached_property
    def pieces(self) -> Array:
        """The connected piece of the mesh that each edge belongs to."""
        return self._mesh.topology.component[self.vertices[:, 0]]

    def _balanced(self, outflow: Array, time: float) -> Array:
        """With no open edge the fluxes must cancel. Quadrature's error is spread over them."""
        outflow = np.where(self.is_closed, 0, outflow)
        is_enclosed = np.bincount(self.pieces, self.is_open) == 0
        net = is_enclosed * np.bincount(self.pieces, outflow)
        gross = np.bincount(self.pieces, np.abs(outflow))
        if (np.abs(net) > _BALANCED * gross).any():
            self._check_balance(outflow, is_enclosed, time)
        return outflow - np.abs(outflow) * (net / np.where(gross > 0, gross, 1))[self.pieces]

    def _check_balance(self, outflow: Array, is_enclosed: Array, time: float) -> None:
        """Allow for quadrature, for straight edges on a curved inlet, and for round-off."""
        rule = self._space.edge_rule(_MANY_GAUSS_POINTS)
        velocity = self.velocity(rule.points, time)
        finer = np.einsum("eq,eqd,eqd->e", rule.weights, velocity, rule.normals) * ~self.is_closed
        # A chord of an arc that turns by θ lies within θ²/8 of the radius from it.
        error_bound = np.abs(finer - outflow) + (_BALANCED + self._bends**2 / 8) * np.abs(outflow)
        error_bound += _ROUND_OFF * np.abs(velocity).max() * self.lengths
        excess = is_enclosed * np.bincount(self.pieces, finer)
        unbalanced = excess[np.abs(excess) > np.bincount(self.pieces, error_bound)]
        if len(unbalanced):
            raise BoundaryError(
                f"The inflow does not balance at time {time:g}: the net flux into the domain is "
                f"{-unbalanced[0]:.4g}. Make what enters equal what leaves, or add an Outflow."
            )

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
