"""The stages that integrators are made of."""

import math
from functools import cached_property, partial

import numpy as np

from decflow.errors import ConvergenceError
from decflow.integrators.consistency import Projector
from decflow.integrators.linearization import (
    MAX_JACOBIANS,
    TO_ROUND_OFF,
    KeptJacobians,
    Linearization,
)
from decflow.integrators.memory import Memory
from decflow.integrators.pulses import TimeDependence
from decflow.linear import LinearSolver
from decflow.nonlinear import newton
from decflow.nonlinear.factorization import Factorization, FactorizationCache, Factorizer
from decflow.nonlinear.poles import passes_pole
from decflow.nonlinear.problem import Problem
from decflow.support.typing import Array
from decflow.systems.nullspace import Nullspace
from decflow.systems.system import System

_STAGE_REDUCTION = 1e-5  # leaves an iteration error far below the step's truncation error


class Stepper:
    """The stages from which `TimeIntegrator.step` builds a step of `dy/dt = rate(y, time)`.

    A state `y` is one array of all unknowns, boundary values included. Each stage applies the
    boundary values of its own time, and reuses factorizations while `dt` stays the same.
    A `Simulation` makes the stepper and passes it to `step`.

    Parameters
    ----------
    system : System
        The equation after discretization in space.
    solver : LinearSolver
        Factorizes the stages' matrices.
    """

    def __init__(self, system: System, solver: LinearSolver) -> None:
        self.system = system
        self.factorize = Factorizer(system, solver)
        self.time_dependence = TimeDependence(system)
        self.warning: str | None = None  # of a solution that may not be what was meant
        self.drifting: Nullspace | None = None  # as the first step to a steady state found it
        self.has_sought_drifting = False
        self.final_time = math.inf  # of the present run
        # After a Newton step toward a steady state: its factorization and the relaxation rates.
        self.last_newton: tuple[Factorization, Array] | None = None
        self.has_explicit_terms = False  # whether the present step extrapolated any
        self._cache = FactorizationCache(self.factorize)
        self._memory: Memory = {}
        self._first_state: Array | None = None  # of the present step
        self._last_stage: Array | None = None

    def rate(self, state: Array, time: float) -> Array:
        """An explicit stage: the time derivative of a state.

        Parameters
        ----------
        state : ndarray
            Its boundary values and algebraic unknowns are first made to agree with `time`.
        time : float
            When the data are evaluated.

        Returns
        -------
        ndarray
            `dy/dt`, shaped like `state`. It is zero for algebraic unknowns, which the simulation
            solves for at the end of the step.
        """
        return self._projector.rate(state, time, self._memory)

    def implicit(
        self, base: Array, dt: float, time: float, memory: Memory, guess: Array | None = None
    ) -> Array:
        """An implicit stage: solve `y = base + dt · rate(y, time)` to round-off.

        Parameters
        ----------
        base : ndarray
            The state, or the combination of states, that the stage starts from.
        dt : float
            The stage's step, with the method's diagonal coefficient in it.
        time : float
            The time of `y`.
        memory : dict
            The one that `step` was given.
        guess : ndarray, optional
            Where Newton's method starts; by default at `base`.

        Returns
        -------
        ndarray
            `y`, with the boundary values of `time`.
        """
        start = self.system.constrained(base if guess is None else guess, time)
        return self.solve_stage(base, dt, time, memory, start)

    def semi_implicit(
        self, base: Array, dt: float, time: float, memory: Memory, extrapolated: Array | None = None
    ) -> Array:
        """An implicit-explicit (IMEX) stage: `implicit`, with advection and buoyancy explicit.

        It takes one linear solve. An equation with no such splitting is solved implicitly instead.

        Parameters
        ----------
        base : ndarray
            The state, or the combination of states, that the stage starts from.
        dt : float
            The stage's step, with the method's diagonal coefficient in it.
        time : float
            The time of the result.
        memory : dict
            The one that `step` was given.
        extrapolated : ndarray, optional
            The state in which the explicit terms are taken. The default, `base`, is first order.

        Returns
        -------
        ndarray
            The new state, with the boundary values of `time`.
        """
        system = self.system
        extrapolated = base if extrapolated is None else extrapolated
        start = system.constrained(extrapolated, time)
        if system.stiffness is None:
            reduction = 0.0 if system.needs_exact_stages else _STAGE_REDUCTION
            return self.solve_stage(base, dt, time, memory, start, reduction)
        self.has_explicit_terms = True
        defect = system.residual(extrapolated, time) - system.mass @ ((start - base) / dt)
        if system.constraints.lift.varies:
            defect -= system.stiffness @ (start - extrapolated)
        self._last_stage = start + self._stage_inverse(dt)(defect)
        return self._last_stage

    # The rest serves the built-in integrators and the simulation.

    def solve_stage(
        self,
        base: Array,
        dt: float,
        time: float,
        memory: Memory,
        start: Array,
        reduction: float = 0.0,
    ) -> Array:
        """Solve `M (y − base) = dt · residual(y, time)`, keeping the boundary values of `start`."""
        system = self.system
        problem = Problem(
            system,
            lambda state: system.residual(state, time) - system.mass @ ((state - base) / dt),
            origin=base if self._first_state is None else self._first_state,
            takes_rough_solves=True,
        )
        goal = TO_ROUND_OFF._replace(reduction=reduction)
        jacobians = self._jacobians(dt, time, memory)
        outcome = newton.solve(problem, jacobians, start, goal, MAX_JACOBIANS)
        if not outcome.converged:
            raise ConvergenceError(
                f"Newton's method did not converge within a step ({outcome.reason.value}): the "
                "solution blows up, or the step is too long. Use a smaller dt."
            )
        self.warning = self.warning or outcome.warning
        self._last_stage = outcome.state
        return outcome.state

    def response(self, load: Array, dt: float, state: Array, time: float, memory: Memory) -> Array:
        """To first order, how a further `load` would change a semi-implicit stage near `state`."""
        if self.system.stiffness is not None:
            return self._stage_inverse(dt)(load)
        inverse, _ = self._jacobians(dt, time, memory).inverse(state)
        return inverse(load)

    def begin_step(self, state: Array, memory: Memory, final_time: float) -> None:
        """Take note of the state and memory of the coming step, and of when the run ends."""
        self._first_state = state
        self._memory = memory
        self.final_time = final_time
        self.last_newton = None
        self.has_explicit_terms = False

    def end_step(self, state: Array, time: float) -> Array:
        """The result of a step, checked and made consistent unless an implicit stage gave it."""
        system = self.system
        if state is self._last_stage or not np.isfinite(state).all():
            return state
        if system.algebraic or system.constraints.lift.varies:
            state = self.consistent(state, time, self._memory)
        state = system.held(state, time)
        first = self._first_state
        assert first is not None
        if passes_pole(Problem(system, lambda y: system.residual(y, time), first), first, state):
            raise ConvergenceError(
                "The step crosses a value at which the equation is infinite or undefined. Use a "
                "smaller dt, or BDF2() with none."
            )
        return state

    def consistent(self, state: Array, time: float, memory: Memory) -> Array:
        """`state` with the boundary values of that time, and its algebraic equations solved."""
        return self._projector.consistent(state, time, memory)

    @cached_property
    def _projector(self) -> Projector:
        return Projector(self.factorize)

    def _jacobians(self, dt: float, time: float, memory: Memory) -> KeptJacobians:
        return KeptJacobians(Linearization.of(memory), partial(self._stage_inverse, dt), time)

    def _stage_inverse(
        self, dt: float, about: Array | None = None, time: float = 0.0
    ) -> Factorization:
        """Of `mass / dt − Jacobian`; with no `about`, of `mass / dt + stiffness`."""
        system = self.system
        if about is None:
            return self._cache.get(dt, None, lambda: system.free_mass / dt + system.free_stiffness)
        return self._cache.get(
            dt, about, lambda: system.free_mass / dt - system.free_jacobian(about, time)
        )
