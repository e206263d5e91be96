"""First order, and hard to upset."""

import attrs

from decflow.integrators.integrator import Memory, TimeIntegrator, fitted
from decflow.integrators.stepper import Stepper
from decflow.support.checks import positive
from decflow.support.typing import Array


@attrs.frozen
class SemiImplicitEuler(TimeIntegrator):
    """Backward Euler for diffusion, and forward Euler for advection and buoyancy."""

    dt: float = attrs.field(validator=positive)
    order = 1

    def step(
        self, stepper: Stepper, state: Array, time: float, limit: float, memory: Memory
    ) -> tuple[Array, float]:
        dt = fitted(self.dt, limit)
        return stepper.semi_implicit(state, dt, time + dt, memory), dt
