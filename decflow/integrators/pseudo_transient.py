"""Steady states by pseudo-transient continuation: implicit steps that grow into Newton's method."""

import contextlib

import attrs
import numpy as np

from decflow.errors import ConvergenceError
from decflow.integrators.integrator import TimeIntegrator
from decflow.integrators.memory import Memory
from decflow.integrators.pseudo_time import PseudoTime, pseudo_time_step
from decflow.integrators.stepper import Stepper
from decflow.linear import SingularMatrixError
from decflow.nonlinear import newton
from decflow.nonlinear.factorization import Factorization
from decflow.nonlinear.newton import SMALL, Outcome, Reason
from decflow.nonlinear.problem import Goal, Problem
from decflow.support.typing import Array, Matrix
from decflow.systems import norms, nullspace
from decflow.systems.system import System


@attrs.frozen
class PseudoTransient(TimeIntegrator):
    """Pseudo-transient continuation: backward Euler steps that grow into Newton's method.

    Each step is as long as its linearization allows. Physical time stands still, so this serves
    `run_to_steady_state` only, as its default. It can find a steady state that is unstable.
    An equation whose unknowns are all algebraic is solved by a damped Newton method, with steps
    in pseudo-time only where that fails.

    Like any integrator of order 0, its `step` sets `memory["settled"]` once the state is within
    `memory["tolerance"]` of steady.
    """

    order = 0

    def step(
        self, stepper: Stepper, state: Array, time: float, limit: float, memory: Memory
    ) -> tuple[Array, float]:
        system = stepper.system
        if not (stepper.has_sought_drifting or system.is_stationary):
            stepper.drifting = nullspace.drifting(system, state, time, stepper.factorize.solver)
            stepper.has_sought_drifting = True
        stepper.factorize.held = stepper.drifting
        try:
            return self._step(stepper, state, time, memory), 0.0
        finally:
            stepper.factorize.held = None

    def _step(self, stepper: Stepper, state: Array, time: float, memory: Memory) -> Array:
        system = stepper.system
        tolerance = memory["tolerance"]
        pseudo = PseudoTime.of(memory)
        problem = Problem(
            system,
            lambda y: system.residual(y, time),
            state,
            pseudo.least_scales,
            takes_rough_solves=True,
        )
        goal = Goal(tolerance, backward_error=max(tolerance, SMALL), patience=(3, 0.3))
        if system.is_linear_problem:
            memory["settled"] = True
            return _solve_linear(stepper, problem, time, goal)

        has_mass = bool(norms.differential_blocks(system))
        jacobian = None
        if pseudo.is_near or (not has_mass and pseudo.last_change is None):
            outcome = None
            with contextlib.suppress(SingularMatrixError):  # which a step's mass makes regular
                if has_mass:
                    outcome = _newton(stepper, problem, time, goal, pseudo)
                else:
                    jacobian = system.free_jacobian(state, time)
                    outcome = _damped_newton(stepper, problem, jacobian, goal)
            if outcome is not None and outcome.is_usable:
                if outcome.converged:
                    _check_bounded(system, outcome.state, time, pseudo)
                memory["settled"] = outcome.converged
                stepper.warning = stepper.warning or outcome.warning
                return outcome.state
            if outcome is not None and outcome.reason is Reason.SINGULAR:
                stepper.drifting = None
                stepper.factorize.held = None
                pseudo.dt = None
            stepper.last_newton = None
        return pseudo_time_step(stepper, state, time, pseudo, jacobian)


def _solve_linear(stepper: Stepper, problem: Problem, time: float, goal: Goal) -> Array:
    """The iteration refines the solution, if the linear solver is iterative or inexact."""
    inverse = stepper.factorize(-stepper.system.free_jacobian(problem.origin, time))
    refined = goal._replace(tolerance=1e-11, patience=(10, 0.7))
    outcome = newton.iterate(problem, inverse, problem.origin, refined)
    if not outcome.converged and outcome.is_usable:
        outcome = newton.iterate(problem, inverse, outcome.state, goal)
    if not outcome.converged or min(outcome.sizes) > max(goal.tolerance, SMALL):
        raise ConvergenceError(
            "The linear system is singular or nearly so. Check that a boundary condition holds the "
            'level of u firmly; with placement="dual", try SymmetricHodge on BarycentricDual.'
        )
    return outcome.state


def _damped_newton(stepper: Stepper, problem: Problem, jacobian: Matrix, goal: Goal) -> Outcome:
    inverse = stepper.factorize(-jacobian, problem.origin)
    return newton.step(problem, inverse, problem.origin, goal)


def _newton(
    stepper: Stepper, problem: Problem, time: float, goal: Goal, pseudo: PseudoTime
) -> Outcome:
    """Iterate on one factorization for as long as that contracts well."""
    state = problem.origin
    inverse = newton_matrix(stepper, stepper.system.free_jacobian(state, time), state, pseudo.dt)
    return newton.iterate(problem, inverse, state, goal)


def newton_matrix(
    stepper: Stepper, jacobian: Matrix, state: Array, last_dt: float | None = None
) -> Factorization:
    """Factorize `σ M − J` with a tiny `σ`, and leave it with the stepper for the stability check.

    The shift keeps a conserved total, such as the heat in an insulated box. It is no more than the
    last pseudo-time step had, so that a total that still drifts shows.
    """
    system = stepper.system
    rates = system.relaxation_rates(jacobian)
    shift = nullspace.neutral_shift(system, rates)
    if last_dt:
        shift = min(shift, 1 / last_dt)
    matrix = shift * system.free_mass - jacobian
    del jacobian  # on tetrahedra it takes a tenth of the memory that the factorization needs
    inverse = stepper.factorize(matrix, state)
    stepper.last_newton = (inverse, rates)
    return inverse


def _check_bounded(system: System, state: Array, time: float, pseudo: PseudoTime) -> None:
    """In a state that has grown without bound, a source is lost beside the other terms."""
    if pseudo.first_scales is not None and (system.scales(state) > 1e3 * pseudo.first_scales).any():
        residual = np.linalg.norm(system.collect @ system.residual(state, time))
        if residual > 0.5 * pseudo.first_residual > 0:
            raise ConvergenceError(
                "The run did not converge: the solution grows without bound, so there is no steady "
                "state. Check that something balances the force or source, or use run(until=...)."
            )
