"""Consistent states and time derivatives of a differential-algebraic system.

The unknowns are differential, `u`, algebraic of index 1, `a`, and Lagrange multipliers, `λ`:

    M u' = f(u, a, λ, t),    0 = g(u, a, t).

One matrix serves every task here. With subscripts for derivatives, it is

    [  M     0    −f_λ ]
    [ −g_u  −g_a   0   ].

With the right-hand side `(M (u₀ − u), g)` it projects `u₀` onto the constraints, and with
`(f, g_t)` it gives `u'` and the correction of `λ`. With no algebraic unknowns it is `M`.
"""

import contextlib

import attrs
import numpy as np

from decflow.errors import ConvergenceError
from decflow.integrators.linearization import (
    MAX_JACOBIANS,
    TO_ROUND_OFF,
    KeptJacobians,
    Linearization,
)
from decflow.integrators.memory import Memory
from decflow.linear import ElementMatrix
from decflow.nonlinear import newton
from decflow.nonlinear.factorization import Factorization, FactorizationCache, Factorizer
from decflow.nonlinear.problem import Problem
from decflow.support.arrays import diagonal
from decflow.support.timed import RELATIVE_TIME_STEP
from decflow.support.typing import Array, Matrix
from decflow.systems import norms
from decflow.systems.system import System

_SAME_VALUE = 1e-12  # relative; boundary values that differ by less differ by round-off
_LEAST_STEP = 1e-8  # near time zero, where the time gives no scale


@attrs.define
class ConstraintLinearization(Linearization):
    """Where the Jacobian of the algebraic equations was taken."""

    key = "constraint_linearization"


def has_boundary_values(system: System, state: Array, time: float) -> bool:
    """Whether `state` takes the boundary values of that time, up to round-off."""
    mismatch = norms.largest_entries(system, system.constrained(state, time) - state)
    return not (mismatch > _SAME_VALUE * norms.largest_entries(system, state)).any()


class Projector:
    """Makes states consistent, and gives their time derivatives."""

    def __init__(self, factorize: Factorizer) -> None:
        self._system = system = factorize.system
        self._cache = FactorizationCache(factorize)
        self._is_algebraic = norms.block_mask(system, system.algebraic)
        self._multipliers: tuple[str, ...] | None = system.linear_multipliers or None

    def consistent(self, state: Array, time: float, memory: Memory) -> Array:
        """`state` with the boundary values of that time, and its algebraic equations solved.

        The projection keeps `Pᵀ M y`, the quantity that the equations advance.
        """
        system = self._system
        is_explicit = set(system.algebraic) <= set(system.derived)
        if is_explicit and has_boundary_values(system, state, time):
            return system.with_derived(state, time)
        if system.algebraic:
            return self._solve_constraints(state, time, memory)
        allowed = system.constrained(state, time)
        return allowed + self._inverse(None, time)(system.mass @ (state - allowed))

    def rate(self, state: Array, time: float, memory: Memory) -> Array:
        """`dy/dt` of the consistent state; zero for the algebraic unknowns."""
        system = self._system
        state = system.held(self.consistent(state, time, memory), time)
        if self._multipliers:
            return self._differentiated(state, time, memory) * ~self._is_algebraic
        inverse = self._kept_inverse(state, time, memory)
        lift_rate = system.lift_rate(time)
        load = system.explicit_residual(state, time) - system.mass @ lift_rate
        return (lift_rate + inverse(load)) * ~self._is_algebraic

    def _solve_constraints(self, base: Array, time: float, memory: Memory) -> Array:
        system = self._system
        guess = system.constrained(base, time)
        if self._multipliers is None:
            self._multipliers = _multipliers(system, system.free_jacobian(guess, time))

        def residual(state: Array) -> Array:
            return np.where(
                self._is_algebraic, system.residual(state, time), system.mass @ (base - state)
            )

        def invert(about: Array, time: float) -> Factorization:
            # The multipliers' correction is the impulse of the projection, not their value.
            return self._inverse(about, time).without(self._multipliers or ())

        # The other rows hold only with the multipliers' impulse, and are linear.
        problem = Problem(system, residual, base, equations=system.algebraic)
        jacobians = KeptJacobians(ConstraintLinearization.of(memory), invert, time)
        state = None
        with contextlib.suppress(ConvergenceError):  # a singular Jacobian
            outcome = newton.solve(problem, jacobians, guess, TO_ROUND_OFF, MAX_JACOBIANS)
            state = outcome.state if outcome.converged else None
        if state is None:
            raise ConvergenceError(
                f"The equations of the algebraic unknowns {', '.join(system.algebraic)} could not "
                f"be solved at time {time:g}. Check that they have one solution, and give initial "
                "values near it."
            )
        if self._multipliers:
            is_multiplier = norms.block_mask(system, self._multipliers)
            return state + is_multiplier * self._differentiated(state, time, memory)
        return state

    def _differentiated(self, state: Array, time: float, memory: Memory) -> Array:
        """`u'`, `a'` and the correction of `λ`, from the time derivative of the constraints."""
        system = self._system
        lift_rate = system.lift_rate(time)
        residual = system.explicit_residual(state, time)
        constraint_rate = np.zeros(len(state))
        if system.varies is not False:
            h = max(RELATIVE_TIME_STEP * time, _LEAST_STEP)
            near, far = (system.residual(state + s * lift_rate, time + s) for s in (h, 2 * h))
            constraint_rate = (4 * (near - residual) - (far - residual)) / (2 * h)
        load = np.where(self._is_algebraic, constraint_rate, residual - system.mass @ lift_rate)
        if system.linear_multipliers:
            return lift_rate + self._kept_inverse(state, time, memory)(load)
        return lift_rate + self._inverse(state, time)(load)

    def _kept_inverse(self, state: Array, time: float, memory: Memory) -> Factorization:
        """The matrix is block triangular, so `u'` and `λ` need only their own rows to be exact."""
        linearization = ConstraintLinearization.of(memory)
        if self._system.algebraic and linearization.about is None:
            linearization.about = state
            linearization.time = time
        return self._inverse(linearization.about, linearization.time)

    def _inverse(self, about: Array | None, time: float) -> Factorization:
        return self._cache.get(0.0, about, lambda: self._matrix(about, time))

    def _matrix(self, about: Array | None, time: float) -> Matrix:
        system = self._system
        if about is None:
            return system.free_mass
        jacobian = system.free_jacobian(about, time)
        if not isinstance(jacobian, ElementMatrix):
            jacobian = jacobian.tocsr()
        algebraic = diagonal(norms.free_mask(system, system.algebraic).astype(float))
        matrix = system.free_mass - algebraic @ jacobian
        if not self._multipliers:
            return matrix
        multipliers = diagonal(norms.free_mask(system, self._multipliers).astype(float))
        return matrix - jacobian @ multipliers


def _multipliers(system: System, jacobian: Matrix) -> tuple[str, ...]:
    """The algebraic unknowns that no algebraic equation contains: they have index 2."""
    rows = norms.free_mask(system, system.algebraic)
    probe = norms.rough_vector(len(rows))
    return tuple(
        name
        for name in system.algebraic
        if not (jacobian @ (probe * norms.free_mask(system, (name,))))[rows].any()
    )
