"""The implicit midpoint rule."""

import attrs

from decflow.integrators.integrator import TimeIntegrator, fitted
from decflow.integrators.memory import Memory, Record
from decflow.integrators.stepper import Stepper
from decflow.support.checks import positive
from decflow.support.typing import Array


@attrs.define
class LastRate(Record):
    """`dy/dt` over the last step, from which Newton's method gets its first guess."""

    key = "last_rate"

    rate: Array | float = 0.0


@attrs.frozen
class ImplicitMidpoint(TimeIntegrator):
    """The implicit midpoint rule: second order, A-stable, and it keeps quadratic invariants.

    Each step is solved to round-off. It is not L-stable: after a sudden start the stiff modes
    oscillate, where `BDF2` would damp them.

    Parameters
    ----------
    dt : float
        The time step.
    """

    dt: float = attrs.field(validator=positive)
    order = 2

    def step(
        self, stepper: Stepper, state: Array, time: float, limit: float, memory: Memory
    ) -> tuple[Array, float]:
        dt = fitted(self.dt, limit)
        last = LastRate.of(memory)
        # The boundary values are the mean of those at the two ends, so the step ends on the data.
        predicted = stepper.system.constrained(state + dt * last.rate, time + dt)
        middle = stepper.solve_stage(state, dt / 2, time + dt / 2, memory, (state + predicted) / 2)
        last.rate = 2 * (middle - state) / dt
        return 2 * middle - state, dt
