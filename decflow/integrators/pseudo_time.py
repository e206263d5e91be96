"""Backward Euler steps toward a steady state, each as long as one Jacobian serves for it."""

import attrs
import numpy as np

from decflow.errors import ConvergenceError
from decflow.integrators.linearization import MAX_JACOBIANS
from decflow.integrators.memory import Record
from decflow.integrators.stepper import Stepper
from decflow.linear import SingularMatrixError
from decflow.nonlinear import newton
from decflow.nonlinear.factorization import Factorization
from decflow.nonlinear.newton import Outcome, Reason
from decflow.nonlinear.problem import Goal, Problem
from decflow.support.typing import Array, Matrix
from decflow.systems import norms
from decflow.systems.system import System

_ROUGHLY = Goal(tolerance=1e-11, backward_error=None, reduction=0.03, max_iterations=5)
_ACCEPTED = 0.2  # the reduction of the correction from which an unfinished step is kept
_TARGET_RATE = 0.55  # of the iteration within a step
_GROWTH = (1.2, 100)  # the least and the largest factor from one step to the next
_SHORTER = 1 / 4
_FAR_TOO_LONG = 1e-4  # the least factor by which a failed step is shortened
_MAX_ATTEMPTS = 16
_LONGEST_STEP = 1e10  # relaxation times; beyond that the mass is lost in the Jacobian's round-off
_DECAYED = 1e-3  # changes are relative to at least this part of an unknown's largest scale so far
_REVERSED = -0.8  # the cosine between two changes of state, below which the second undoes the first


@attrs.define
class PseudoTime(Record):
    """The state of pseudo-transient continuation."""

    key = "pseudo_time"

    is_near: bool = False  # whether to try Newton's method
    dt: float | None = None  # the next step to try
    least_scales: Array | float = 0.0  # for each unknown
    last_change: Array | None = None
    first_scales: Array | None = None  # after the first step
    first_residual: float = 0.0


@attrs.frozen(eq=False)
class _Step:
    """`M (y − state) / dt = residual(y)`, where `M` is the mass of the system `moving`."""

    stepper: Stepper
    moving: System
    state: Array
    time: float
    dt: float

    def residual(self, state: Array) -> Array:
        inertia = self.moving.mass @ ((state - self.state) / self.dt)
        return self.stepper.system.residual(state, self.time) - inertia

    def inverse(self, about: Array, jacobian: Matrix | None = None) -> Factorization:
        if jacobian is None:
            jacobian = self.stepper.system.free_jacobian(about, self.time)
        return self.stepper.factorize(self.moving.free_mass / self.dt - jacobian, about)

    def solve(self, jacobian: Matrix, floor: Array) -> tuple[Outcome, Array]:
        """A few iterations on the one Jacobian, and the weights of their result."""
        problem = Problem(
            self.stepper.system, self.residual, self.state, floor, takes_rough_solves=True
        )
        inverse = self.inverse(self.state, jacobian)
        outcome = newton.iterate(problem, inverse, self.state, _ROUGHLY)
        if outcome.reason is Reason.POLE:  # shorter steps would meet it again at every vertex
            jacobians = newton.NewJacobians(self.inverse)
            solved = newton.solve(problem, jacobians, self.state, _ROUGHLY, MAX_JACOBIANS)
            outcome = solved if solved.converged else outcome
        return outcome, problem.weights(inverse, outcome.state)


def pseudo_time_step(
    stepper: Stepper, state: Array, time: float, pseudo: PseudoTime, jacobian: Matrix | None = None
) -> Array:
    """One step, shortened until it succeeds. `jacobian` is that at `state`, if it is at hand."""
    system = stepper.system
    moving = _with_mass(system)
    if jacobian is None:
        jacobian = system.free_jacobian(state, time)
    scales = system.scales(state)
    pseudo.least_scales = np.maximum(pseudo.least_scales, _DECAYED * scales)
    floor = np.maximum(pseudo.least_scales, scales)
    # A stationary equation may be written with either sign, and only one of them relaxes.
    sign = -1 if moving is not system and jacobian.diagonal().sum() > 0 else 1
    is_first = pseudo.last_change is None
    if pseudo.last_change is None:
        residual = system.collect @ system.residual(state, time)
        pseudo.first_residual = float(np.linalg.norm(residual))
        pseudo.last_change = sign * _lumped_rate(moving, residual)
    is_differential = ~norms.block_mask(moving, moving.algebraic)
    rates = moving.relaxation_rates(jacobian)
    # The first step is much the same on any fine mesh.
    first_dt = max(3, norms.squared_resolution(system) / 50) / rates.max()
    dt = min(pseudo.dt or first_dt, _LONGEST_STEP / rates.min())

    for _ in range(_MAX_ATTEMPTS):
        try:
            outcome, weights = _Step(stepper, moving, state, time, sign * dt).solve(jacobian, floor)
        except SingularMatrixError:  # the mass is lost in the Jacobian's round-off
            cause = "the matrix is singular"
            dt *= _FAR_TOO_LONG
            continue
        weights *= is_differential / np.sqrt(is_differential.sum())
        change = weights * (outcome.state - state)
        last_change = weights * pseudo.last_change
        length = np.linalg.norm(change)
        last_length = np.linalg.norm(last_change)
        is_still = length <= 1e-8
        # A step longer than a growing mode's time scale reverses it, toward an unstable state.
        is_reversed = not is_still and change @ last_change < _REVERSED * length * last_length
        if is_reversed:  # unless the last step overshot, and the time derivative points back too
            rate = _lumped_rate(moving, system.collect @ system.residual(state, time))
            rate *= sign * weights
            is_reversed = change @ rate <= -_REVERSED * length * np.linalg.norm(rate)
        is_solved = outcome.converged or (outcome.is_usable and outcome.contraction < _ACCEPTED)
        if is_solved and not is_reversed:
            is_settling = not is_first and length < min(0.7 * last_length, 0.05)
            pseudo.is_near = bool(is_settling or is_still)
            pseudo.dt = float(dt) * _growth(outcome)
            pseudo.last_change = outcome.state - state
            if pseudo.first_scales is None:
                pseudo.first_scales = system.scales(outcome.state)
            return outcome.state
        cause = "each step undoes the last" if is_solved else outcome.reason.value
        dt *= _shortening(outcome)
    raise ConvergenceError(
        f"The run did not converge: no pseudo-time step succeeds, however short ({cause}). There "
        "may be no steady state; try run(until=...)."
    )


def _with_mass(system: System) -> System:
    """The system itself; or for a stationary one with no mass, its heat equation."""
    return system if norms.differential_blocks(system) else system.evolution


def _growth(outcome: Outcome) -> float:
    """The rule of Gustafsson and Söderlind: the iteration's rate is proportional to the step."""
    least, largest = _GROWTH
    if not outcome.converged:
        return least
    return max(least, _TARGET_RATE / max(outcome.rate, _TARGET_RATE / largest))


def _shortening(outcome: Outcome) -> float:
    """A quarter; or less after a divergence so wild as where the Jacobian vanishes."""
    divergence = outcome.sizes[-1] / outcome.sizes[0] if 0 < outcome.sizes[0] < np.inf else 1.0
    return float(np.clip(max(divergence, 1.0) ** -0.25, _FAR_TOO_LONG, _SHORTER))


def _lumped_rate(system: System, residual: Array) -> Array:
    """`dy/dt`, with the mass replaced by its diagonal."""
    mass = system.free_mass.diagonal()
    rate = np.divide(residual, mass, out=np.zeros(len(mass)), where=mass != 0)
    return system.constraints.spread @ rate
