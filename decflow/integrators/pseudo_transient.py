"""Steady states, by implicit steps that grow into Newton's method."""

import attrs
import numpy as np

from decflow.errors import ConvergenceError
from decflow.integrators.anderson import ROUND_OFF, Outcome, iterate
from decflow.integrators.integrator import TimeIntegrator
from decflow.integrators.stepper import Memory, Stepper
from decflow.support.typing import Array, Matrix

_MOST_TRIES = 16
_LONGEST = 1e10  # relaxation times; beyond that the mass would drown in the Jacobian's round-off


def _solve_linear(stepper: Stepper, state: Array, time: float, tolerance: float) -> Array:
    inverse = stepper.inverse(-stepper.system.free_jacobian(state, time))
    correct = stepper.corrector(inverse, time)
    outcome = iterate(correct, state, stepper.weights, tolerance=1e-11, patience=(10, 0.7))
    if min(outcome.sizes) > max(tolerance, ROUND_OFF):
        raise ConvergenceError(
            "The linear system is singular or nearly so. Check that a boundary condition holds the "
            'level of u firmly; with placement="dual", try SymmetricHodge on BarycentricDual.'
        )
    return outcome.state


def _newton(
    stepper: Stepper, jacobian: Matrix, state: Array, time: float, memory: Memory
) -> Outcome:
    """Iterate on one factorization for as long as that contracts well."""
    # A trace of mass keeps a conserved total, such as the heat in an insulated box, in place.
    # It is no more than the last step had, so that a total that still drifts shows.
    trace = 1e-4 * stepper.system.relaxation_rates(jacobian).min() / len(state)
    trace = min(trace, 1 / memory.get("pseudo_dt", 1 / trace))
    inverse = stepper.inverse(trace * stepper.system.free_mass - jacobian)
    return iterate(
        stepper.corrector(inverse, time),
        state,
        lambda new: stepper.weights(new, state, floor=memory.get("floor", 0.0)),
        tolerance=memory["tolerance"],
        patience=(3, 0.3),
    )


def _check_not_run_away(stepper: Stepper, state: Array, time: float, memory: Memory) -> None:
    """A state that has grown without bound changes little beside its size, but is not steady."""
    system = stepper.system
    if "first_scales" in memory and (system.scales(state) > 1e3 * memory["first_scales"]).any():
        pull = np.linalg.norm(system.collect @ system.residual(state, time))
        if pull > 0.5 * memory["first_pull"]:
            raise ConvergenceError(
                "The run did not converge: the solution grows without bound, so there is no steady "
                "state. Check that something balances the force or source, or use run(until=...)."
            )


def _growth(outcome: Outcome) -> float:
    """By how much the next step can be longer: the more, the more linear this one was."""
    if not outcome.converged:
        return 1.2
    if outcome.gain < 1e-4:
        return 100
    return {1: 10, 2: 10, 3: 4}.get(len(outcome.sizes), 2)


def _relax(stepper: Stepper, jacobian: Matrix, state: Array, time: float, memory: Memory) -> Array:
    """One backward Euler step, shortened until a single Jacobian serves for it."""
    system = stepper.system
    floor = memory["floor"] = np.maximum(memory.get("floor", 0.0), 1e-3 * system.scales(state))
    is_first = "move" not in memory
    if is_first:
        pull = system.collect @ system.residual(state, time)
        memory["move"] = system.constraints.spread @ (pull / system.free_mass.diagonal())
        memory["first_pull"] = float(np.linalg.norm(pull))
    briefest = 1 / stepper.system.relaxation_rates(jacobian).max()
    first = briefest * max(3, len(state) / 50)  # much the same on any fine mesh
    longest = min(memory.get("pseudo_dt", first), _LONGEST * briefest)

    for dt in longest / 4.0 ** np.arange(_MOST_TRIES):
        inverse = stepper.inverse(system.free_mass / dt - jacobian)
        outcome = iterate(
            stepper.corrector(inverse, time, state, dt),
            state,
            lambda new: stepper.weights(new, state, floor=floor),
            tolerance=1e-11,
            reduction=0.03,
            most=5,
        )
        weights = stepper.weights(outcome.state, state, floor=floor) / np.sqrt(len(state))
        move, before = weights * (outcome.state - state), weights * memory["move"]
        length, previous = np.linalg.norm(move), np.linalg.norm(before)
        is_still = length <= 1e-8
        # A step too long for a growing mode turns it around, toward an unstable state.
        reverses = not is_still and move @ before < -0.8 * length * previous
        if (outcome.converged or outcome.gain < 0.2) and not reverses:
            is_settling = not is_first and length < min(0.7 * previous, 0.05)
            memory.update(pseudo_dt=float(dt) * _growth(outcome), move=outcome.state - state)
            memory.setdefault("first_scales", system.scales(outcome.state))
            memory["is_near"] = bool(is_settling or is_still)
            return outcome.state
    raise ConvergenceError(
        "The run did not converge: no pseudo-time step succeeds, however short. There may be no "
        "steady state; try run(until=...)."
    )


@attrs.frozen
class PseudoTransient(TimeIntegrator):
    """Backward Euler steps in a pseudo-time, each as long as its linearization allows.

    Once the state has nearly settled, Newton's method finishes. Physical time stands still, so
    this serves `run_to_steady_state` only. It can find a steady state that is unstable.
    """

    order = 0

    def step(
        self, stepper: Stepper, state: Array, time: float, limit: float, memory: Memory
    ) -> tuple[Array, float]:
        """Sets `memory["settled"]` on reaching `memory["tolerance"]`."""
        if stepper.system.is_linear_problem:
            memory["settled"] = True
            return _solve_linear(stepper, state, time, memory["tolerance"]), 0.0

        jacobian = stepper.system.free_jacobian(state, time)
        if memory.get("is_near"):
            outcome = _newton(stepper, jacobian, state, time, memory)
            if outcome.converged:
                _check_not_run_away(stepper, outcome.state, time, memory)
            if outcome.converged or outcome.gain < 0.3:
                memory["settled"] = outcome.converged
                return outcome.state, 0.0
            if outcome.sizes[0] < 1e-6:
                raise ConvergenceError(
                    f"Newton's method stalls at a relative change of {min(outcome.sizes):.1e}, "
                    "from round-off or for lack of a steady state. Try a larger tolerance."
                )
        return _relax(stepper, jacobian, state, time, memory), 0.0
