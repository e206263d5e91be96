"""Second order, and conservative."""

import attrs

from decflow.integrators.integrator import Memory, TimeIntegrator, fitted
from decflow.integrators.stepper import Stepper
from decflow.support.checks import positive
from decflow.support.typing import Array


@attrs.frozen
class ImplicitMidpoint(TimeIntegrator):
    """The implicit midpoint rule, solved to round-off, so that quadratic invariants are kept.

    It does not damp stiff modes: after a sudden start they ring, where `BDF2` would settle.
    """

    dt: float = attrs.field(validator=positive)
    order = 2

    def step(
        self, stepper: Stepper, state: Array, time: float, limit: float, memory: Memory
    ) -> tuple[Array, float]:
        dt, system = fitted(self.dt, limit), stepper.system
        # The mean of two allowed states, so that the step ends on the boundary data.
        guess = (state + system.constrained(state + dt * memory.get("rate", 0.0), time + dt)) / 2
        middle = stepper.implicit(state, dt / 2, time + dt / 2, memory, guess)
        memory["rate"] = 2 * (middle - state) / dt
        return 2 * middle - state, dt
