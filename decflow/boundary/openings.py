"""The total pressure `p/ρ + ½|u|²` on the open edges of a flow, and the work that it does."""

from collections.abc import Iterator

import numpy as np

from decflow.boundary.flow import FlowBoundary
from decflow.boundary.inlet_profile import RESOLVED, undeveloped_part
from decflow.spaces import VelocitySpace
from decflow.spaces.operators import Operator
from decflow.support.arrays import scale_rows
from decflow.support.timed import Timed, time_derivative
from decflow.support.typing import Array


class Openings:
    """Where fluid leaves, the total pressure is `p/ρ + ½ uₜ² + ½ uₙ²`, with `p` and `uₜ` given.

    Where it enters from a reservoir, `uₙ` there is that of the free stream, or zero. The inflow
    then brings no more energy than the data prescribe, and a uniform stream is an exact solution.
    """

    def __init__(
        self, velocities: VelocitySpace, boundary: FlowBoundary, density: float, viscosity: float
    ) -> None:
        self._space = space = velocities.space
        self._boundary = boundary
        self._density = density
        self._rule = rule = boundary.rule
        is_open = np.repeat(boundary.is_open, rule.weights.shape[1])
        self._points = np.flatnonzero(is_open)
        is_reservoir = np.repeat(boundary.is_reservoir, rule.weights.shape[1])[is_open]
        self._least_speed = np.where(is_reservoir, 0, -np.inf)
        self._speed = boundary.speed_matrix[self._points]
        self._work = scale_rows(rule.weights.ravel()[is_open], self._speed).T.tocsr()
        self._upwinding = velocities.outlet_upwinding(rule, np.flatnonzero(boundary.is_open))

        self._undeveloped = None
        static_inlets = np.flatnonzero(boundary.is_open & ~boundary.is_reservoir)
        if len(static_inlets):
            fluxes = undeveloped_part(space.mesh, boundary, static_inlets) @ boundary.outflow_matrix
            self._undeveloped = rule.density_matrix[self._points] @ fluxes
            lengths = np.repeat(boundary.lengths, rule.weights.shape[1])[is_open]
            self._resolved_speed = RESOLVED * viscosity / lengths

        streams = [
            part.imposed.velocity for part in boundary.parts if part.imposed.pressure is None
        ]
        streams = streams if boundary.is_far_field.any() else []
        self._free_stream = Timed(lambda time: boundary.velocity(rule.points, time), *streams)
        pressures = [part.imposed.pressure for part in boundary.parts]
        self.static = Timed(self._static, *pressures, *streams)
        """`p/ρ` at the points of the boundary's rule."""
        self._given = Timed(self._given_part, self.static)
        self._tangential = Timed(self._given_tangential, self._free_stream)

    def _static(self, time: float) -> Array:
        points = self._rule.points
        values = np.zeros(points.shape[:-1])
        for part in self._boundary.parts:
            if part.imposed.pressure is not None:
                rows = self._boundary.rows(part.facets)
                what = part.what("pressure")
                given = self._space.sample(
                    part.imposed.pressure, points[rows], part.cells, what, time
                )
                values[rows] = given / self._density
        if self._free_stream.varies:
            # A uniform stream U accelerates by the pressure −(dU/dt)·x.
            rows = self._boundary.is_far_field
            offsets = points[rows] - points[rows].mean(axis=(0, 1))
            values[rows] = -(time_derivative(self._free_stream, time)[rows] * offsets).sum(axis=-1)
        self.largest_pressure = float(np.abs(values).max())  # at the time last asked for
        return values

    def _given_part(self, time: float) -> Array:
        stream = self._free_stream(time)
        along = (stream * self._rule.tangents).sum(axis=-1)
        entering = np.minimum((stream * self._rule.normals).sum(axis=-1), 0)
        return (self.static(time) + (along**2 + entering**2) / 2).ravel()[self._points]

    def _given_tangential(self, time: float) -> Array:
        return (self._free_stream(time) * self._rule.tangents).sum(axis=-1)[self._boundary.is_open]

    def _dynamic_speed(self, stream: Array) -> Array:
        """`uₙ` where its dynamic pressure adds to the given pressure, and zero elsewhere."""
        return np.maximum(self._speed @ stream, self._least_speed)

    def _total(self, stream: Array, time: float) -> Array:
        speed = self._dynamic_speed(stream)
        return self._given(time) + speed**2 / 2 + self._damping(stream, speed)

    def _damping(self, stream: Array, speed: Array) -> Array | float:
        """The pressure that stabilizes a static inlet."""
        if self._undeveloped is None:
            return 0.0
        return np.maximum(-speed - self._resolved_speed, 0) * (self._undeveloped @ stream)

    def relative_damping(self, stream: Array) -> float:
        """The root mean square of that pressure, over the mean of `uₙ²` where fluid enters."""
        speed = self._dynamic_speed(stream)
        damping = np.broadcast_to(self._damping(stream, speed), speed.shape)[speed < 0]
        if not damping.any():
            return 0.0
        return float(np.sqrt(np.mean(damping**2)) / np.mean(speed[speed < 0] ** 2))

    def total_pressure(self, stream: Array, time: float) -> Array:
        """On each boundary edge; it has a meaning on the open ones alone."""
        values = np.zeros(self._rule.weights.size)
        values[self._points] = self._total(stream, time)
        return self._rule.moments(values.reshape(self._rule.weights.shape))

    def load(self, stream: Array, time: float) -> Array:
        """`−∮ (total pressure) v·n` for each test velocity `v`, and the upwinding of outflow."""
        load = -(self._work @ self._total(stream, time))
        if self._upwinding is not None:
            load += self._upwinding.load(stream, self._tangential(time))
        return load

    def jacobians(self, stream: Array, time: float) -> Iterator[Operator]:
        """The terms of the derivative of `load`."""
        speed = self._dynamic_speed(stream)
        slopes = scale_rows(speed, self._speed)
        if self._undeveloped is not None:
            excess = np.maximum(-speed - self._resolved_speed, 0)
            slopes = slopes + scale_rows(excess, self._undeveloped)
            slopes = slopes - scale_rows((excess > 0) * (self._undeveloped @ stream), self._speed)
        yield -(self._work @ slopes)
        if self._upwinding is not None:
            yield self._upwinding.jacobian(stream, self._tangential(time))
