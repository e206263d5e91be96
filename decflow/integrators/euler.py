"""The semi-implicit Euler method."""

import attrs

from decflow.integrators.integrator import TimeIntegrator, fitted
from decflow.integrators.memory import Memory
from decflow.integrators.stepper import Stepper
from decflow.support.checks import positive
from decflow.support.typing import Array


@attrs.frozen
class SemiImplicitEuler(TimeIntegrator):
    """Semi-implicit (IMEX) Euler: first order, L-stable in the diffusion.

    In a flow on triangles, advection and buoyancy are explicit, and stable only for `dt` below
    about `2 ν / |u|²`. Where `BDF2` is implicit as a whole, this is the backward Euler method.

    Parameters
    ----------
    dt : float
        The time step.
    """

    dt: float = attrs.field(validator=positive)
    order = 1

    def step(
        self, stepper: Stepper, state: Array, time: float, limit: float, memory: Memory
    ) -> tuple[Array, float]:
        dt = fitted(self.dt, limit)
        return stepper.semi_implicit(state, dt, time + dt, memory), dt
