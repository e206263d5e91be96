"""Leaving an unstable steady state along a growing mode, far enough not to fall back.

A disturbance grows as `a' = λ a − c a³`, or with `a²`. Newton's method returns to `a = 0` from
anywhere short of the amplitude at which `a'` is largest. So the growth is followed past that.
"""

import numpy as np

from decflow.integrators.pseudo_time import PseudoTime, pseudo_time_step
from decflow.integrators.stepper import Stepper
from decflow.linear import LinearSolver
from decflow.stability.growth import GrowingMode
from decflow.stability.spectrum import shift_inverse
from decflow.support.typing import Array
from decflow.systems.system import System

_FIRST_AMPLITUDE = 1e-7  # of the state: a disturbance that is surely linear, and above round-off
_AT_REST = 1e-6  # stands for the size of a state that is zero
_NONLINEAR = 0.1  # the relative departure from the linear response at which a disturbance is large
_DOUBLING = 0.5  # `λ dt` of a backward Euler step that doubles the mode
_MAX_STEPS = 60


def linear_range(
    system: System, state: Array, time: float, solver: LinearSolver, mode: GrowingMode, shift: float
) -> Array | None:
    """The multiple of a real growing mode at which the nonlinear terms begin to act on it.

    That is where they change its rate by a tenth of `shift`, less the rate itself.
    None if they never do: a linear equation has no other steady state to go to.
    """
    rate = mode.rate.real
    direction = mode.vector.real
    jacobian = system.free_jacobian(state, time)
    operator = shift_inverse(system, jacobian, complex(shift), solver)
    unit = operator.coordinates(system.constraints.select @ direction)
    linear = rate / (shift - rate) * unit
    residual = system.residual(state, time)
    smallest = _FIRST_AMPLITUDE * max(np.abs(state).max(), _AT_REST)
    for amplitude in smallest * 2.0 ** np.arange(80):
        change = system.residual(state + amplitude * direction, time) - residual
        response = operator.coordinates(operator.solve(system.collect @ change)) / amplitude
        if not np.linalg.norm(response - linear) < _NONLINEAR * np.linalg.norm(unit):
            return amplitude / 2 * direction
    return None


def followed(
    stepper: Stepper, state: Array, time: float, change: Array, rate: float, pseudo: PseudoTime
) -> Array:
    """The state into which `state + change` has evolved once the growth of `change` slows down.

    `change` is a mode that grows at `rate`. `pseudo` is left ready for the next step.
    """
    state = state + change
    pseudo.last_change = change
    fastest = 0.0
    for _ in range(_MAX_STEPS):
        pseudo.dt = min(pseudo.dt or np.inf, _DOUBLING / rate)
        state = pseudo_time_step(stepper, state, time, pseudo)
        speed = float(change @ stepper.system.residual(state, time))
        if speed < fastest:
            break
        fastest = speed
    pseudo.is_near = False
    return state
