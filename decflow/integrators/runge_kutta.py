"""The classical Runge-Kutta method."""

import attrs
import numpy as np

from decflow.errors import ConvergenceError
from decflow.integrators.integrator import TimeIntegrator, fitted
from decflow.integrators.memory import Memory, Record
from decflow.integrators.stepper import Stepper
from decflow.support.checks import positive
from decflow.support.typing import Array
from decflow.systems.system import System

_STABILITY_RADIUS = 2.78  # `|λ| dt` may be 2.785 on the real axis, and 2.828 on the imaginary one
_VISIBLE = 1e-4  # relative size from which an unstable mode is told from round-off
_GROWING_STEPS = 3  # in a row; a jump in the data looks like instability for one or two


@attrs.define
class FastestMode(Record):
    """The evidence that the fastest mode lies outside the stability region."""

    key = "fastest_mode"

    amplitude: float = 0.0
    growing_steps: int = 0


@attrs.frozen
class RungeKutta4(TimeIntegrator):
    """The classical Runge-Kutta method: fourth order and explicit, for waves and inviscid flow.

    It is stable for `|λ| dt` below 2.8, where `λ` is the fastest rate: about `c / h` for waves,
    and `κ / h²` for diffusion. A longer step raises `ConvergenceError`, which names the limit.

    Parameters
    ----------
    dt : float
        The time step.
    """

    dt: float = attrs.field(validator=positive)
    order = 4

    def step(
        self, stepper: Stepper, state: Array, time: float, limit: float, memory: Memory
    ) -> tuple[Array, float]:
        dt = fitted(self.dt, limit)
        k1 = stepper.rate(state, time)
        k2 = stepper.rate(state + dt / 2 * k1, time + dt / 2)
        k3 = stepper.rate(state + dt / 2 * k2, time + dt / 2)
        k4 = stepper.rate(state + dt * k3, time + dt)
        if dt == self.dt:
            _check_stable(stepper.system, state, dt, k1, k3 - k2, FastestMode.of(memory))
        return state + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4), dt


def _check_stable(
    system: System, state: Array, dt: float, rate: Array, change: Array, mode: FastestMode
) -> None:
    """For `y' = λ y` the `change` of the rate between the middle stages is `(λ dt / 2)² rate`."""
    amplitude = fastest = 0.0
    for block, scale in zip(system.blocks.values(), system.scales(state), strict=True):
        rate_size = np.linalg.norm(rate[block])
        if rate_size and dt * np.abs(change[block]).max() > _VISIBLE * scale:
            change_size = float(np.linalg.norm(change[block]))
            estimate = 2 * np.sqrt(change_size / rate_size) / dt
            if estimate * dt > _STABILITY_RADIUS:
                amplitude += change_size
                fastest = max(fastest, estimate)
    mode.growing_steps = mode.growing_steps + 1 if amplitude > mode.amplitude else 0
    mode.amplitude = amplitude
    if mode.growing_steps >= _GROWING_STEPS:
        raise ConvergenceError(
            f"RungeKutta4 is unstable with dt={dt:.3g}: the fastest mode needs a dt below about "
            f"{_STABILITY_RADIUS / fastest:.2g}. Use a smaller dt, or an implicit integrator such "
            "as BDF2()."
        )
