"""The total pressure `p/ρ + ½|u|²` on the open edges of a flow, and the work that it does."""

from collections.abc import Iterator

import numpy as np

from decflow.boundary.flow import FlowBoundary
from decflow.boundary.open_pressure import OpenPressure
from decflow.equations.flow.forces import BodyForce
from decflow.equations.flow.outlets import added_pressure, windkessels
from decflow.equations.flow.state import FlowState
from decflow.equations.flow.stream_function.far_field import FarFieldPressure
from decflow.equations.flow.stream_function.inlet_profile import RESOLVED, undeveloped_part
from decflow.spaces import VelocitySpace
from decflow.spaces.operators import Operator
from decflow.support.arrays import rows_matrix, scale_rows
from decflow.support.timed import Timed
from decflow.support.typing import Array


class Openings:
    """Where fluid leaves, the total pressure is `p/ρ + ½ uₜ² + ½ uₙ²`, with `p` and `uₜ` given.

    Where it enters from a reservoir, `uₙ` there is that of the free stream, or zero. The inflow
    then brings no more energy than the data prescribe, and a uniform stream is an exact solution.

    The `load` leaves out the level of the pressure.
    """

    def __init__(
        self,
        velocities: VelocitySpace,
        boundary: FlowBoundary,
        density: float,
        viscosity: float,
        forces: list[BodyForce],
    ) -> None:
        space = velocities.space
        self._boundary = boundary
        self._rule = rule = boundary.rule
        is_open = np.repeat(boundary.is_open, rule.weights.shape[1])
        self._points = np.flatnonzero(is_open)
        is_reservoir = np.repeat(boundary.is_reservoir, rule.weights.shape[1])[is_open]
        self._least_speed = np.where(is_reservoir, 0, -np.inf)
        trace = velocities.normal_trace(rule, np.flatnonzero(boundary.is_open))
        self._speed = boundary.speed_matrix[self._points] if trace is None else trace
        self._work = scale_rows(rule.weights.ravel()[is_open], self._speed).T.tocsr()
        self._upwinding = velocities.outlet_upwinding(rule, np.flatnonzero(boundary.is_open))

        self._of_forces = None
        if forces and (boundary.is_far_field & boundary.is_open).any():
            self._of_forces = FarFieldPressure(velocities, boundary, forces)

        self._undeveloped = None
        static_inlets = np.flatnonzero(boundary.is_open & ~boundary.is_reservoir)
        if len(static_inlets):
            fluxes = undeveloped_part(space, boundary, static_inlets) @ boundary.outflow_matrix
            self._undeveloped = rule.density_matrix[self._points] @ fluxes
            lengths = np.repeat(boundary.lengths, rule.weights.shape[1])[is_open]
            self._resolved_speed = RESOLVED * viscosity / lengths

        self.pressure = OpenPressure(boundary, density)
        self.outlets = windkessels(boundary, density)
        self._free_stream = self.pressure.free_stream
        self._given = Timed(self._given_part, self.pressure.static)
        self._tangential = Timed(self._given_tangential, self._free_stream)

    def _given_part(self, time: float) -> Array:
        stream = self._free_stream(time)
        along = (stream * self._rule.tangents).sum(axis=-1)
        entering = np.minimum((stream * self._rule.normals).sum(axis=-1), 0)
        differences = self.pressure.differences(time)
        self.largest_difference = float(differences.max())  # at the time last asked for
        return (differences + (along**2 + entering**2) / 2).ravel()[self._points]

    def _given_tangential(self, time: float) -> Array:
        return (self._free_stream(time) * self._rule.tangents).sum(axis=-1)[self._boundary.is_open]

    def _dynamic_speed(self, stream: Array) -> Array:
        """`uₙ` where its dynamic pressure adds to the given pressure, and zero elsewhere."""
        return np.maximum(self._speed @ stream, self._least_speed)

    def _total(self, now: FlowState) -> Array:
        """The total pressure above the `level`."""
        speed = self._dynamic_speed(now.stream)
        total = self._given(now.time) + speed**2 / 2 + self._damping(now.stream, speed)
        if self.outlets:
            total += added_pressure(self.outlets, self._boundary, now).ravel()[self._points]
        return total + self._of_forces(now)[self._points] if self._of_forces else total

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

    def total_pressure(self, now: FlowState) -> Array:
        """On each boundary edge; it has a meaning on the open ones alone."""
        values = np.zeros(self._rule.weights.size)
        values[self._points] = self._total(now)
        above = self._rule.moments(values.reshape(self._rule.weights.shape))
        return self.pressure.level(now.time) + above

    def load(self, now: FlowState) -> Array:
        """`−∮ (total pressure) v·n` for each test velocity `v`, and the upwinding of outflow."""
        load = -(self._work @ self._total(now))
        if self._upwinding is not None:
            load += self._upwinding.load(now.stream, self._tangential(now.time))
        return load

    def jacobians(self, now: FlowState) -> Iterator[tuple[str, Operator]]:
        """The terms of the derivative of `load`."""
        stream = now.stream
        speed = self._dynamic_speed(stream)
        slopes = scale_rows(speed, self._speed)
        if self._undeveloped is not None:
            excess = np.maximum(-speed - self._resolved_speed, 0)
            slopes = slopes + scale_rows(excess, self._undeveloped)
            slopes = slopes - scale_rows((excess > 0) * (self._undeveloped @ stream), self._speed)
        yield "stream", -(self._work @ slopes)
        if self._upwinding is not None:
            yield "stream", self._upwinding.jacobian(stream, self._tangential(now.time))
        if self._of_forces:
            on_open = rows_matrix(self._points[:, None], 1.0, self._rule.weights.size)
            yield from self._of_forces.jacobians(now, -(self._work @ on_open))
