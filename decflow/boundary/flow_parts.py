"""The conditions of a flow, facet by facet, in any dimension."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from decflow.boundary.assignment import Part, assign
from decflow.boundary.developed import developed_velocity
from decflow.boundary.flow_conditions import REST, FlowCondition, ImposedOnFlow, Wall
from decflow.errors import BoundaryError
from decflow.spaces import Space
from decflow.spaces.rules import FacetRule
from decflow.support.calls import takes_time
from decflow.support.typing import Array, Matrix

_AT_REST = 1e-12  # of the largest speed
_BALANCED = 1e-6  # of the gross flux: a smaller net flux counts as zero
_CROSSING = 0.05  # of a wall's speed: the normal part that a wall's velocity may have
_GRAZING = 1e-6  # radians: a free stream that leaves at a smaller angle runs along the boundary
_FIRST_TIMES = 10.0 ** np.arange(-9, 10)  # where to look for a free stream that starts from rest


def assigned_to_flow(space: Space, boundary: object) -> list[Part]:
    """One condition for each boundary facet of the fluid. The faces of solids are walls."""
    parts = assign(space.mesh, boundary, FlowCondition, "boundary", space.embedding, Wall())
    for part in parts:
        if (space.mesh.topology.outward[part.facets] == 0).any():
            raise BoundaryError(
                f"{part.name!r} lies inside the domain, where a flow condition cannot apply. "
                "Cut the mesh open along it, or give the obstacle a thickness."
            )
    return parts


class FlowParts(ABC):
    """Arrays here have a row for each of the ascending `facets`, and so has the `rule`."""

    vertices: Array  # at the corners of each facet
    ends: Array  # their places, with periodic sides apart

    def __init__(self, space: Space, parts: list[Part], facets: Array) -> None:
        self.space = space
        self.parts = parts
        self.facets = facets
        self.is_slip = self._mask(lambda imposed: imposed.velocity is None)
        self.is_closed = self._mask(lambda imposed: imposed.flux == "zero")
        self.is_far_field = self._mask(lambda imposed: imposed.flux == "given where it enters")
        self.is_reservoir = self._mask(lambda imposed: imposed.is_reservoir)
        self.is_open = self._mask(lambda imposed: imposed.flux == "open")
        if self.is_far_field.any():
            self.is_open |= self._where_free_stream_leaves()
        self.is_known = ~(self.is_open | self.is_slip)
        self.is_at_rest = self._mask(lambda imposed: imposed.velocity is REST) & self.is_closed
        self.is_free = self._mask(lambda imposed: imposed.is_symmetry)
        self.frictions = np.zeros(len(facets))
        """One over the slip length, on the slip walls."""
        for part in parts:
            self.frictions[self.rows(part.facets)] = part.imposed.friction
        self.parts = [self._with_profile(part) for part in parts]

    def _with_profile(self, part: Part) -> Part:
        """An inlet with a flow rate, given the velocity that has it."""
        if part.imposed.flow_rate is None:
            return part
        frictions = np.where(self.is_known, np.inf, self.frictions)
        rows = self.rows(part.facets)
        velocity = developed_velocity(self.space.mesh, self.gauss_rule, rows, frictions, part)
        return part._replace(imposed=part.imposed._replace(velocity=velocity))

    @property
    def gauss_rule(self) -> FacetRule:
        """A rule whose `trial` functions are the polynomials at Gauss points."""
        return self.rule

    @property
    @abstractmethod
    def rule(self) -> FacetRule:
        """The rule for what the flow carries through the boundary."""

    @abstractmethod
    def _fine_rule(self) -> FacetRule:
        """One of many more points, to tell an imbalance from an error of quadrature."""

    @property
    @abstractmethod
    def speed_matrix(self) -> Matrix:
        """Takes a stream vector to `u·n` at the points of the `rule`."""

    @property
    @abstractmethod
    def sizes(self) -> Array:
        """The length or the area of each facet."""

    @property
    @abstractmethod
    def pieces(self) -> Array:
        """The connected piece of the mesh that each facet belongs to."""

    @property
    @abstractmethod
    def _bends(self) -> Array:
        """The angle by which a curved boundary turns from each facet to its neighbours."""

    def speed(self, stream: Array) -> Array:
        """`u·n` at the points of the `rule`."""
        return (self.speed_matrix @ stream).reshape(self.rule.weights.shape)

    def rows(self, facets: Array) -> Array:
        """The rows of some boundary facets."""
        return np.searchsorted(self.facets, facets)

    def _mask(self, holds: Callable[[ImposedOnFlow], bool]) -> Array:
        mask = np.zeros(len(self.facets), dtype=bool)
        for part in self.parts:
            mask[self.rows(part.facets)] = holds(part.imposed)
        return mask

    @property
    def _moving(self) -> list[Part]:
        return [p for p in self.parts if not any(p.imposed.velocity is v for v in (None, REST))]

    def velocity(self, points: Array, time: float) -> Array:
        """The given velocity at `(facets, ..., dim)` points of each facet; zero where none is."""
        values = np.zeros(points.shape)
        for part in self._moving:
            rows = self.rows(part.facets)
            values[rows] = self.space.sample(
                part.imposed.velocity, points[rows], part.cells, part.what("velocity"), time, True
            )
        return values

    def _where_free_stream_leaves(self) -> Array:
        varies = any(takes_time(part.imposed.velocity) for part in self._moving)
        for time in [0.0, *_FIRST_TIMES] if varies else [0.0]:
            velocity = self.velocity(self.rule.points, time)[self.is_far_field]
            if velocity.any():
                break
        leaving = np.zeros(len(self.facets), dtype=bool)
        normal = (velocity * self.rule.normals[self.is_far_field]).sum(axis=-1).mean(axis=1)
        speed = np.linalg.norm(velocity, axis=-1).mean(axis=1)
        # With no free stream at all, the whole far field is open to the fluid at rest.
        leaving[self.is_far_field] = (normal > _GRAZING * speed) | (not velocity.any())
        return leaving

    def _check_walls_slide(self, outflow: Array, sliding: Array) -> None:
        """From the integrals of the given velocity across each facet, and along it."""
        through, along = np.abs([outflow, sliding]) / np.where(self.sizes > 0, self.sizes, 1)
        round_off = _AT_REST * np.max([through, along], initial=0)
        for part in (part for part in self._moving if part.imposed.flux == "zero"):
            rows = self.rows(part.facets)
            excess = through[rows] - _CROSSING * along[rows].max() - round_off
            if (excess > 0).any() and (excess > self._bends[rows] / 2 * along[rows].max()).any():
                raise BoundaryError(
                    f"{part.what('velocity')} crosses the wall, but a Wall only moves along "
                    "itself. Use Inflow for a velocity that has a normal part."
                )

    def _balanced(self, outflow: Array, time: float) -> Array:
        """With no open facet the fluxes must cancel. Quadrature's error is spread over them."""
        outflow = np.where(self.is_closed, 0, outflow)
        is_enclosed = np.bincount(self.pieces, self.is_open) == 0
        net = is_enclosed * np.bincount(self.pieces, outflow)
        gross = np.bincount(self.pieces, np.abs(outflow))
        if (np.abs(net) > _BALANCED * gross).any():
            self._check_balance(outflow, is_enclosed, time)
        return outflow - np.abs(outflow) * (net / np.where(gross > 0, gross, 1))[self.pieces]

    def _check_balance(self, outflow: Array, is_enclosed: Array, time: float) -> None:
        """Allow for quadrature, for flat facets on a curved inlet, and for round-off."""
        rule = self._fine_rule()
        velocity = self.velocity(rule.points, time)
        finer = np.einsum("eq,eqd,eqd->e", rule.weights, velocity, rule.normals) * ~self.is_closed
        # A chord of an arc that turns by θ lies within θ²/8 of the radius from it.
        error_bound = np.abs(finer - outflow) + (_BALANCED + self._bends**2 / 8) * np.abs(outflow)
        error_bound += _AT_REST * np.abs(velocity).max() * self.sizes
        excess = is_enclosed * np.bincount(self.pieces, finer)
        unbalanced = excess[np.abs(excess) > np.bincount(self.pieces, error_bound)]
        if len(unbalanced):
            raise BoundaryError(
                f"The inflow does not balance at time {time:g}: the net flux into the domain is "
                f"{-unbalanced[0]:.4g}. Make what enters equal what leaves, or add an Outflow."
            )
