"""The momentum equation, tested with the divergence-free velocities `v` that the boundary allows:

    ∫ (∂u/∂t + w J u − ∇·(2 ν D) − f)·v + ∮ (p/ρ + ½|u|²) v·n = 0,

with `J` a quarter turn. At a vertex that is the vorticity equation. For a hole or a period it says
that the pressure is single-valued.
"""

from collections.abc import Iterator

import numpy as np

from decflow.boundary.flow import FlowBoundary
from decflow.equations.flow.forces import BodyForce
from decflow.equations.flow.slip import SlipLaw
from decflow.equations.flow.state import FlowState
from decflow.equations.flow.stream_function.openings import Openings
from decflow.equations.flow.stream_function.viscosity import Viscosity
from decflow.spaces import VelocitySpace
from decflow.spaces.operators import Operator
from decflow.support.timed import any_varies, time_derivative
from decflow.support.typing import Array


class MomentumEquation:
    """`velocities.mass @ d(stream)/dt = residual`, as a sum of its terms."""

    def __init__(
        self,
        velocities: VelocitySpace,
        boundary: FlowBoundary,
        viscosity: Viscosity,
        slip: SlipLaw,
        forces: list[BodyForce],
        density: float,
    ) -> None:
        self.velocities = velocities
        self.boundary = boundary
        self.viscosity = viscosity
        self.slip = slip
        self.forces = forces
        self.density = density
        self.advection = velocities.vorticity_advection(boundary.vertices[boundary.is_open])
        self.openings = None
        if boundary.is_open.any():
            self.openings = Openings(velocities, boundary, density, viscosity.uniform, forces)
        pressures = [self.openings.pressure.static] if self.openings else []
        self.varies = any_varies(boundary.motion, viscosity, slip, *forces, *pressures)
        self.is_stiff = not viscosity.is_uniform or any(force.is_stiff for force in forces)
        self.is_stiff |= slip.has_hooks

    def _carrier(self, now: FlowState) -> Array:
        return now.carrier if self.velocities.shares_carrier else now.stream

    def residual(self, now: FlowState) -> Array:
        total = self.advection.gain(self._carrier(now), now.vorticity)
        total += self.viscosity.load(now)
        for load in self.applied_loads(now):
            total += load
        return total

    def applied_loads(self, now: FlowState) -> Iterator[Array]:
        """The terms of the body forces and of the open boundaries."""
        for force in self.forces:
            yield force.load(now)
        if self.openings:
            yield self.openings.load(now)

    def jacobians(self, now: FlowState) -> Iterator[tuple[str, Operator]]:
        """Pairs of a name, as in `hooks.Derivatives`, and a derivative of `residual`."""
        by_vorticity, by_stream = self.advection.jacobians(self._carrier(now), now.vorticity)
        yield "vorticity", by_vorticity
        yield "stream", by_stream
        yield from self.viscosity.jacobians(now)
        for force in self.forces:
            yield from force.jacobians(now)
        if self.openings:
            yield from self.openings.jacobians(now)

    def lift_rate(self, time: float) -> Array:
        """The rate of the part of the stream vector that the boundary gives."""
        lift = self.boundary.lift
        return time_derivative(lift, time) if lift.varies else np.zeros(self.velocities.size)

    def least_scale(self, scalars: dict[str, Array]) -> float:
        """A millionth of the ψ that the forces or the moving walls could drive.

        At rest, or where pressure balances the forces, ψ is round-off, which must not be asked to
        converge.
        """
        extent = self.velocities.mesh.geometry.extent
        acceleration = sum(force.size(scalars) for force in self.forces) + self.slip.size / extent
        if self.openings:
            acceleration += self.openings.largest_difference / extent
        drive = acceleration * extent**3
        viscosity = self.viscosity.uniform
        by_forces = min(drive**0.5, drive / viscosity if viscosity else np.inf)
        return 1e-6 * max(
            self.velocities.breadth * by_forces, self.boundary.motion.latest.gross_sliding
        )
