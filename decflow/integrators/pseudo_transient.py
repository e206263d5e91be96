"""Steady states by pseudo-transient continuation: implicit steps that grow into Newton's method."""

import attrs
import numpy as np

from decflow.errors import ConvergenceError
from decflow.integrators.anderson import ROUND_OFF, Outcome, iterate
from decflow.integrators.factorization import Factorization
from decflow.integrators.integrator import TimeIntegrator
from decflow.integrators.memory import Memory, Record
from decflow.integrators.newton import damped_step
from decflow.integrators.stepper import Stepper
from decflow.support.typing import Array, Matrix
from decflow.systems import norms
from decflow.systems.system import System

_MAX_ATTEMPTS = 16
_LONGEST_STEP = 1e10  # relaxation times; beyond that the mass is lost in the Jacobian's round-off
_DECAYED = 1e-3  # changes are relative to at least this part of an unknown's largest scale so far
_REVERSED = -0.8  # the cosine between two changes of state, below which the second undoes the first


@attrs.define
class PseudoTime(Record):
    """The state of the continuation."""

    key = "pseudo_time"

    is_near: bool = False  # whether to try Newton's method
    dt: float | None = None  # the next step to try
    least_scales: Array | float = 0.0  # for each unknown
    last_change: Array | None = None
    first_scales: Array | None = None  # after the first step
    first_residual: float = 0.0


@attrs.frozen
class PseudoTransient(TimeIntegrator):
    """Pseudo-transient continuation: backward Euler steps that grow into Newton's method.

    Each step is as long as its linearization allows. Physical time stands still, so this serves
    `run_to_steady_state` only, as its default. It can find a steady state that is unstable.
    An equation whose unknowns are all algebraic is solved by a damped Newton method.

    Like any integrator of order 0, its `step` sets `memory["settled"]` once the state is within
    `memory["tolerance"]` of steady.
    """

    order = 0

    def step(
        self, stepper: Stepper, state: Array, time: float, limit: float, memory: Memory
    ) -> tuple[Array, float]:
        system = stepper.system
        tolerance = memory["tolerance"]
        jacobian = system.free_jacobian(state, time)
        if system.is_linear_problem:
            memory["settled"] = True
            return _solve_linear(stepper, jacobian, state, time, tolerance), 0.0
        if not norms.differential_blocks(system):
            outcome = _damped_newton(stepper, jacobian, state, time, tolerance)
            memory["settled"] = outcome.converged
            return outcome.state, 0.0

        pseudo = PseudoTime.of(memory)
        if pseudo.is_near:
            outcome = _newton(stepper, jacobian, state, time, tolerance, pseudo)
            if _is_round_off(system, outcome, time):
                outcome = outcome._replace(converged=True)
            if outcome.converged:
                _check_bounded(system, outcome.state, time, pseudo)
            if outcome.converged or outcome.contraction < 0.3:
                memory["settled"] = outcome.converged
                return outcome.state, 0.0
            _check_not_stalled(outcome)
            stepper.last_newton = None
        return _backward_euler(stepper, jacobian, state, time, pseudo), 0.0


def _solve_linear(
    stepper: Stepper, jacobian: Matrix, state: Array, time: float, tolerance: float
) -> Array:
    inverse = stepper.factorize(-jacobian)
    outcome = iterate(
        lambda y: inverse(stepper.system.residual(y, time)),
        state,
        inverse.weights,
        tolerance=1e-11,
        patience=(10, 0.7),
    )
    if min(outcome.sizes) > max(tolerance, ROUND_OFF):
        raise ConvergenceError(
            "The linear system is singular or nearly so. Check that a boundary condition holds the "
            'level of u firmly; with placement="dual", try SymmetricHodge on BarycentricDual.'
        )
    return outcome.state


def _damped_newton(
    stepper: Stepper, jacobian: Matrix, state: Array, time: float, tolerance: float
) -> Outcome:
    """Iterate on one factorization if that contracts, and else take one damped step."""
    inverse = stepper.factorize(-jacobian, state)

    def correct(y: Array) -> Array:
        return inverse(stepper.system.residual(y, time))

    def weigh(y: Array) -> Array:
        return inverse.weights(y, state)

    outcome = iterate(correct, state, weigh, tolerance=tolerance, patience=(3, 0.3))
    if outcome.converged or outcome.contraction < 0.3:
        return outcome
    damped = damped_step(correct, state, weigh)
    if damped is None:
        _check_not_stalled(outcome)
        raise ConvergenceError(
            "The run did not converge: no damped Newton step succeeds, however short. Check that "
            "the equations have one solution, and give initial values nearer to it."
        )
    return outcome._replace(state=damped)


def newton_matrix(
    stepper: Stepper, jacobian: Matrix, state: Array, last_dt: float | None = None
) -> Factorization:
    """Factorize `σ M − J` with a tiny `σ`, and leave it with the stepper for the stability check.

    The shift keeps a conserved total, such as the heat in an insulated box. It is no more than the
    last pseudo-time step had, so that a total that still drifts shows.
    """
    system = stepper.system
    rates = system.relaxation_rates(jacobian)
    shift = 1e-4 * rates.min() / len(state)
    if last_dt:
        shift = min(shift, 1 / last_dt)
    inverse = stepper.factorize(shift * system.free_mass - jacobian, state)
    stepper.last_newton = (inverse, rates)
    return inverse


def _newton(
    stepper: Stepper,
    jacobian: Matrix,
    state: Array,
    time: float,
    tolerance: float,
    pseudo: PseudoTime,
) -> Outcome:
    """Iterate on one factorization for as long as that contracts well."""
    system = stepper.system
    inverse = newton_matrix(stepper, jacobian, state, pseudo.dt)
    return iterate(
        lambda y: inverse(system.residual(y, time)),
        state,
        lambda y: inverse.weights(y, state, floor=pseudo.least_scales),
        tolerance=tolerance,
        patience=(3, 0.3),
    )


def _is_round_off(system: System, outcome: Outcome, time: float) -> bool:
    """Whether Newton's method stalled on a state whose residual is only round-off.

    That happens along a neutral mode, such as a uniform flow between slip walls, which nothing
    holds against the round-off in the forces.
    """
    if outcome.converged or min(outcome.sizes) > 1e-4:
        return False
    residual = norms.free_norms(system, system.collect @ system.residual(outcome.state, time))
    return bool((residual <= norms.round_off_in_residual(system, outcome.state, time, 1e-14)).all())


def _check_not_stalled(outcome: Outcome) -> None:
    if outcome.sizes[0] < 1e-6:
        raise ConvergenceError(
            f"Newton's method stalls at a relative change of {min(outcome.sizes):.1e}, "
            "from round-off or for lack of a steady state. Try a larger tolerance."
        )


def _check_bounded(system: System, state: Array, time: float, pseudo: PseudoTime) -> None:
    """A state that has grown without bound changes little beside its size, but is not steady."""
    if pseudo.first_scales is not None and (system.scales(state) > 1e3 * pseudo.first_scales).any():
        residual = np.linalg.norm(system.collect @ system.residual(state, time))
        if residual > 0.5 * pseudo.first_residual > 0:
            raise ConvergenceError(
                "The run did not converge: the solution grows without bound, so there is no steady "
                "state. Check that something balances the force or source, or use run(until=...)."
            )


def _step_growth(outcome: Outcome) -> float:
    """By how much the next step can be longer: the more, the more linear this one was."""
    if not outcome.converged:
        return 1.2
    if outcome.contraction < 1e-4:
        return 100
    return {1: 10, 2: 10, 3: 4}.get(len(outcome.sizes), 2)


def _initial_direction(system: System, state: Array, time: float, pseudo: PseudoTime) -> Array:
    """`dy/dt`, with the mass replaced by its diagonal."""
    residual = system.collect @ system.residual(state, time)
    pseudo.first_residual = float(np.linalg.norm(residual))
    mass = system.free_mass.diagonal()
    rate = np.divide(residual, mass, out=np.zeros(len(mass)), where=mass != 0)
    return system.constraints.spread @ rate


def _backward_euler(
    stepper: Stepper, jacobian: Matrix, state: Array, time: float, pseudo: PseudoTime
) -> Array:
    """One step, shortened until a single Jacobian serves for it."""
    system = stepper.system
    scales = system.scales(state)
    pseudo.least_scales = np.maximum(pseudo.least_scales, _DECAYED * scales)
    floor = np.maximum(pseudo.least_scales, scales)
    is_first = pseudo.last_change is None
    if pseudo.last_change is None:
        pseudo.last_change = _initial_direction(system, state, time, pseudo)
    is_differential = ~norms.block_mask(system, system.algebraic)
    rates = system.relaxation_rates(jacobian)
    first_dt = max(3, len(state) / 50) / rates.max()  # much the same on any fine mesh
    longest = min(pseudo.dt or first_dt, _LONGEST_STEP / rates.min())

    for dt in longest / 4.0 ** np.arange(_MAX_ATTEMPTS):
        outcome, weights = _solve_step(stepper, jacobian, state, time, dt, floor)
        weights *= is_differential / np.sqrt(is_differential.sum())
        change = weights * (outcome.state - state)
        last_change = weights * pseudo.last_change
        length = np.linalg.norm(change)
        last_length = np.linalg.norm(last_change)
        is_still = length <= 1e-8
        # A step longer than a growing mode's time scale reverses it, toward an unstable state.
        is_reversed = not is_still and change @ last_change < _REVERSED * length * last_length
        if (outcome.converged or outcome.contraction < 0.2) and not is_reversed:
            is_settling = not is_first and length < min(0.7 * last_length, 0.05)
            pseudo.is_near = bool(is_settling or is_still)
            pseudo.dt = float(dt) * _step_growth(outcome)
            pseudo.last_change = outcome.state - state
            if pseudo.first_scales is None:
                pseudo.first_scales = system.scales(outcome.state)
            return outcome.state
    raise ConvergenceError(
        "The run did not converge: no pseudo-time step succeeds, however short. There may be no "
        "steady state; try run(until=...)."
    )


def _solve_step(
    stepper: Stepper, jacobian: Matrix, state: Array, time: float, dt: float, floor: Array | float
) -> tuple[Outcome, Array]:
    """A few chord iterations on a backward Euler step, and the weights of its result."""
    system = stepper.system
    inverse = stepper.factorize(system.free_mass / dt - jacobian, state)
    outcome = iterate(
        lambda y: inverse(system.residual(y, time) - system.mass @ ((y - state) / dt)),
        state,
        lambda y: inverse.weights(y, floor=floor),
        tolerance=1e-11,
        reduction=0.03,
        max_iterations=5,
    )
    return outcome, inverse.weights(outcome.state, floor=floor)
