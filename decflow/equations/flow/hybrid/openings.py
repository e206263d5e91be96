"""The normal stress on the open faces of a flow on tetrahedra, and the work that it does."""

import numpy as np

from decflow.boundary.faces import FaceBoundary
from decflow.boundary.open_pressure import OpenPressure
from decflow.equations.flow.forces import BodyForce
from decflow.equations.flow.hybrid.far_field import FarFieldPressure
from decflow.equations.flow.outlets import added_pressure, windkessels
from decflow.equations.flow.state import FlowState
from decflow.spaces.hybrid.velocities import HybridVelocities
from decflow.spaces.operators import Operator
from decflow.support.arrays import scale_rows
from decflow.support.timed import Timed
from decflow.support.typing import Array


class Openings:
    """Where fluid leaves, the normal stress is minus the given pressure.

    Where it enters from a reservoir, the pressure is lower by `½ (uₙ² − Uₙ²)`, for the free stream
    `U`. The inflow then brings no more energy than the data prescribe.
    """

    def __init__(
        self,
        velocities: HybridVelocities,
        boundary: FaceBoundary,
        density: float,
        forces: list[BodyForce],
    ) -> None:
        self.pressure = pressure = OpenPressure(boundary, density)
        self.outlets = windkessels(boundary, density)
        self._boundary = boundary
        rule = boundary.rule
        is_open = np.repeat(boundary.is_open, rule.weights.shape[1])
        self._points = points = np.flatnonzero(is_open)
        self._is_reservoir = np.repeat(boundary.is_reservoir, rule.weights.shape[1])[is_open]
        self._speed = boundary.speed_matrix[points]
        self._work = scale_rows(rule.weights.ravel()[points], self._speed).T.tocsr()

        def given(time: float) -> Array:
            entering = np.minimum((pressure.free_stream(time) * rule.normals).sum(axis=-1), 0)
            return (pressure.differences(time) + entering**2 / 2).ravel()[points]

        self.given = Timed(given, pressure.static)
        """The part of the pressure above its level that does not depend on the flow."""
        self._of_forces = None
        if forces and (boundary.is_far_field & boundary.is_open).any():
            self._of_forces = FarFieldPressure(velocities, boundary, forces)

    def _entering(self, stream: Array) -> Array:
        return self._is_reservoir * np.minimum(self._speed @ stream, 0)

    def load(self, now: FlowState) -> Array:
        """`−∮ p v·n` for each test velocity `v`."""
        pressure = self.given(now.time) - self._entering(now.stream) ** 2 / 2
        if self._of_forces:
            pressure += self._of_forces(now).ravel()[self._points]
        if self.outlets:
            pressure += added_pressure(self.outlets, self._boundary, now).ravel()[self._points]
        return -(self._work @ pressure)

    def jacobian(self, stream: Array) -> Operator:
        """The derivative of `load`, less that of the far field's pressure, which is not local."""
        return self._work @ scale_rows(self._entering(stream), self._speed)
