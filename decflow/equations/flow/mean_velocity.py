"""A periodic flow with a given mean velocity, and the uniform force that holds it.

For each period's direction `d`, the force `g d` is the Lagrange multiplier of `∫ (u − U)·d = 0`.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from decflow.equations.flow import hooks
from decflow.equations.flow.extras import Extra, Terms, numbers
from decflow.equations.flow.forces import BodyForce
from decflow.equations.flow.state import FlowState
from decflow.errors import DecflowError
from decflow.spaces import Velocities
from decflow.spaces.operators import Operator
from decflow.support.timed import Timed
from decflow.support.typing import Array

NAME = "driving_force"
_NEGLIGIBLE = 1e-12  # of the largest entry


def _checked(given: Any, directions: Array) -> Array:
    """The components of a mean velocity along the `directions`."""
    count, dim = directions.shape
    try:
        velocity = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        velocity = np.array(np.nan)
    if velocity.ndim == 0 and count == 1:
        velocity = velocity * directions[0]
    if velocity.shape == (dim + 1,) and velocity[-1] == 0:  # with no swirl
        velocity = velocity[:dim]
    if velocity.shape != (dim,) or not np.isfinite(velocity).all():
        raise DecflowError(
            f"mean_velocity must be a vector of {dim} numbers, or a function f(t) that gives one; "
            f"got {given!r}."
        )
    along = directions @ velocity
    if np.abs(velocity - along @ directions).max() > np.sqrt(_NEGLIGIBLE) * np.abs(velocity).max():
        raise DecflowError(
            f"mean_velocity={given!r} has a part across the mesh's periods, which no force can "
            "drive. Give one along them."
        )
    return along


class MeanVelocity(Extra):
    """The constraint, for an orthonormal basis `directions` of the periods."""

    name = NAME

    def __init__(self, velocities: Velocities, given: Any, viscosity: float) -> None:
        mesh = velocities.mesh
        if not mesh.gluing or mesh.points.shape[1] != mesh.dimension:
            raise DecflowError(
                "mean_velocity needs a periodic mesh in the plane or in space, as from "
                'mesh.periodic("left", "right"). In a duct with ends, use Inflow(flow_rate=).'
            )
        directions = np.linalg.qr(mesh.gluing.periods.T)[0].T
        largest = np.take_along_axis(directions, np.abs(directions).argmax(axis=1)[:, None], 1)
        self.directions = directions = directions * np.sign(largest)
        self.block = numbers(len(directions), velocities.space)
        self._viscosity = viscosity
        self._extent = mesh.geometry.extent

        shape = velocities.force_points[0].shape
        loads = np.array([velocities.force_load(np.broadcast_to(d, shape)) for d in directions])
        loads[np.abs(loads) < _NEGLIGIBLE * np.abs(loads).max()] = 0  # a uniform force has no curl
        self.momenta = sparse.csr_array(loads)
        """Takes a stream vector to `∫ u·d`."""
        volume = velocities.force_weights.sum()
        function = given if callable(given) else lambda _: given
        data = (lambda x, t: t) if callable(given) else 0
        self._given = Timed(lambda time: volume * _checked(function(time), directions), data)
        self.varies = self._given.varies

    def residual(self, now: FlowState) -> Array:
        return self.momenta @ now.stream - self._given(now.time)

    def linear_terms(self) -> Terms:
        yield NAME, "stream", self.momenta
        yield "stream", NAME, self.momenta.T.tocsr()

    def jacobians(self, now: FlowState) -> Terms:
        yield NAME, "stream", self.momenta

    def scale(self, values: Array, speed: float) -> float:
        typical = speed * max(speed, self._viscosity / self._extent) / self._extent
        return max(np.abs(values).max(), typical)


class DrivingForce(BodyForce):
    """The multiplier of a `constraint`, as a body force."""

    varies = False

    def __init__(self, velocities: Velocities, constraint: MeanVelocity) -> None:
        super().__init__(velocities)
        self.constraint = constraint
        self._load = constraint.momenta.T.tocsr()
        self._shape = velocities.force_points[0].shape

    def vector(self, now: FlowState) -> Array:
        return now.auxiliary[NAME] @ self.constraint.directions

    def values(self, now: FlowState) -> Array:
        return np.broadcast_to(self.vector(now), self._shape)

    def derivatives(self, now: FlowState) -> hooks.Derivatives:
        points = self._shape[0] * self._shape[1]
        yield NAME, sparse.csr_array(np.tile(self.constraint.directions.T, (points, 1)))

    def load(self, now: FlowState) -> Array:
        return self._load @ now.auxiliary[NAME]

    def jacobians(self, now: FlowState) -> Iterator[tuple[str, Operator]]:
        yield NAME, self._load

    def size(self, scalars: dict[str, Array]) -> float:
        return 0.0
