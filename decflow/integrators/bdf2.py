"""Second order, with one factorization for each step size."""

import attrs
import numpy as np
from attrs.validators import optional

from decflow.errors import ConvergenceError, DecflowError
from decflow.integrators import history
from decflow.integrators.integrator import TimeIntegrator, fitted
from decflow.integrators.step_control import StepControl
from decflow.integrators.stepper import Memory, Stepper
from decflow.support.checks import positive
from decflow.support.typing import Array

_MOST_TRIES = 40
_HOPELESS = 1e-11  # a step this short, beside the time run so far, makes no headway


def _advance(stepper: Stepper, state: Array, time: float, dt: float, memory: Memory) -> Array:
    """A changed step interpolates the history to its spacing, which leaves one matrix per size."""
    trend = state - history.value_at(-dt, state, memory)
    return stepper.semi_implicit(state + trend / 3, 2 * dt / 3, time + dt, memory, state + trend)


def _attempt(
    stepper: Stepper, state: Array, time: float, dt: float, memory: Memory
) -> tuple[list[Array], Array]:
    """The states that a step passes, and an estimate of its error.

    With no history yet, it is two Euler steps, judged against a single one.
    """
    if history.depth(dt, memory) == 2:
        new = _advance(stepper, state, time, dt, memory)
        return [new], (new - history.value_at(dt, state, memory)) / 4
    whole = stepper.semi_implicit(state, dt, time + dt, memory)
    halfway = stepper.semi_implicit(state, dt / 2, time + dt / 2, memory)
    new = stepper.semi_implicit(halfway, dt / 2, time + dt, memory)
    return [halfway, new], new - whole


@attrs.frozen
class BDF2(TimeIntegrator):
    """Backward differences for diffusion, with advection and buoyancy extrapolated.

    With no `dt` the step adapts: it keeps the relative error of each step below `tolerance`,
    advection stable, and itself below `max_dt`.
    """

    dt: float | None = attrs.field(default=None, validator=optional(positive))
    tolerance: float = attrs.field(default=1e-5, kw_only=True, validator=positive)
    max_dt: float | None = attrs.field(default=None, kw_only=True, validator=optional(positive))
    order = 2

    def __attrs_post_init__(self) -> None:
        if self.dt is not None and self.max_dt is not None:
            raise DecflowError("max_dt limits adaptive steps. Give either dt or max_dt.")
        if self.tolerance < 1e-13:
            raise DecflowError("A tolerance below 1e-13 is lost in round-off. Give a larger one.")

    def step(
        self, stepper: Stepper, state: Array, time: float, limit: float, memory: Memory
    ) -> tuple[Array, float]:
        if self.dt is None:
            control = StepControl(stepper, memory, time, limit, self.max_dt or np.inf)
            return self._adaptive_step(control, state)
        dt = fitted(self.dt, limit)
        if history.depth(dt, memory):
            new = _advance(stepper, state, time, dt, memory)
        else:
            new = stepper.semi_implicit(state, dt, time + dt, memory)
        history.remember(state, dt, memory, cut_short=dt < self.dt)
        return new, dt

    def _adaptive_step(self, control: StepControl, state: Array) -> tuple[Array, float]:
        memory = control.memory
        control.prepare(state)
        for _ in range(_MOST_TRIES):
            dt = control.proposal()
            if memory["target"] < _HOPELESS * control.time:
                break
            try:
                passed, error = _attempt(control.stepper, state, control.time, dt, memory)
                excess = control.size_of(error, passed[-1]) / self.tolerance
            except ConvergenceError:
                passed, excess = [state], np.inf
            room = 0.8 * max(excess, 1e-12) ** (-1 / 3 if len(passed) == 1 else -1 / 2)
            if excess <= 1:
                is_short = dt < memory["target"] / 2 and len(passed) == 1
                for start in [state, *passed[:-1]]:
                    history.remember(start, dt / len(passed), memory, cut_short=is_short)
                control.accept(passed[-1], dt, room)
                return passed[-1], dt
            if control.meets_jump(passed[-1], dt, self.tolerance):
                # No step is short enough for a jump: pass it, and start anew.
                new = control.stepper.semi_implicit(state, dt, control.time + dt, memory)
                memory.clear()
                return new, dt
            control.reject(dt, room)
        raise ConvergenceError(
            f"The adaptive step fell to {dt:.3g}: the solution blows up, or its data are too rough."
        )
