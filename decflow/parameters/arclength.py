"""Keller's pseudo-arclength method: steps along the curve `R(y, p) = 0`, round its folds.

A *position* is a state with the parameter appended. The corrector seeks the curve within a plane
`n · (x − guess) = 0`. With `A = −∂R/∂y`, block elimination solves its bordered system:

    a = A⁻¹ R,    b = A⁻¹ ∂R/∂p,    δp = −(n_y · a) / (n_y · b + n_p),    δy = a + δp b.

Lengths are measured with each unknown over its scale, and the parameter over its range.
"""

import warnings
from functools import lru_cache
from typing import NamedTuple

import attrs
import numpy as np

from decflow.equations import Equation
from decflow.equations.equation import system_of
from decflow.errors import ConvergenceError, DecflowWarning
from decflow.nonlinear import newton
from decflow.nonlinear.factorization import Factorization
from decflow.nonlinear.poles import passes_pole
from decflow.nonlinear.problem import Goal, Problem
from decflow.parameters.family import Family, steady_residual
from decflow.support.typing import Array
from decflow.systems import norms
from decflow.systems.system import System

_DIFFERENCE = 1e-6  # of the parameter, for `∂R/∂p`
_NEAR_ZERO = 1e-2  # of the range: the least size that the parameter counts as having
_MAX_JACOBIANS = 3  # a step that needs more is too long


class Curve:
    """The steady states of a family, for parameters between the `bounds`."""

    def __init__(self, family: Family, bounds: tuple[float, float], tolerance: float) -> None:
        self.family = family
        self.low, self.high = sorted(bounds)
        self.span = self.high - self.low
        self.scales = np.zeros(1)  # of each unknown: how far it has moved, or is expected to
        self._goal = Goal(tolerance, max(tolerance, newton.SMALL), patience=(3, 0.3))
        self._equations = lru_cache(maxsize=3)(family.equation)

    def equation(self, parameter: float) -> Equation:
        return self._equations(float(parameter))

    def system(self, parameter: float) -> System:
        return system_of(self.equation(parameter))

    def residual(self, position: Array) -> Array:
        """The whole residual; NaN outside the bounds, where the equation may not exist."""
        if not self.low <= position[-1] <= self.high:
            return np.full(len(position) - 1, np.nan)
        return steady_residual(self.system(position[-1]), position[:-1])

    def state(self, position: Array) -> Array:
        return self.system(position[-1]).constrained(position[:-1], 0.0)

    def weights(self, position: Array) -> Array:
        """The length of a change is the Euclidean norm of `weights * change`."""
        system = self.system(position[-1])
        scales = self.scales
        # An algebraic unknown follows from the others, and one with no scale has not moved.
        counts = np.array([name not in system.evolution.algebraic for name in system.blocks])
        counts &= scales > 0
        sizes = [np.sqrt(block.stop - (block.start or 0)) for block in system.blocks.values()]
        per_block = counts / np.where(counts, scales * sizes, 1.0)
        return np.append(norms.per_entry(system, per_block), 1 / self.span)

    def direction(self, position: Array) -> Array:
        """`(dy/dp, 1)`: the tangent, whose length and sign mean nothing near a fold."""
        moved = self._beside(position)
        lift = (self.state(moved) - self.state(position)) / (moved[-1] - position[-1])
        return np.append(self._linearized(position)[1] + lift, 1.0)

    def _beside(self, position: Array) -> Array:
        """The same state at a slightly different parameter, within the bounds."""
        parameter = position[-1]
        step = _DIFFERENCE * max(abs(parameter), _NEAR_ZERO * self.span)
        return np.append(
            position[:-1], parameter + (step if parameter + step < self.high else -step)
        )

    def _linearized(self, position: Array) -> tuple[Factorization, Array]:
        """`A⁻¹`, and `b`."""
        inverse = self.family.inverse(self.system(position[-1]), self.state(position))
        moved = self._beside(position)
        change = self.residual(moved) - self.residual(position)
        return inverse, inverse(change) / (moved[-1] - position[-1])

    def corrected(self, guess: Array, normal: Array | None, origin: Array) -> Array | None:
        """The position on the curve in a plane through `guess`; None if it is not found.

        With no `normal` the parameter stays fixed. `origin` is a position on the same branch.
        """
        for _ in range(_MAX_JACOBIANS):
            if not self.low <= guess[-1] <= self.high:
                return None
            try:
                outcome = self._iterate(guess, normal)
            except ConvergenceError:  # the Jacobian is singular, or not finite
                return None
            if outcome.reason is newton.Reason.SINGULAR and self.family.may_drift:
                self.family.may_drift = False
                continue
            if not outcome.is_usable:
                return None
            guess = outcome.state if normal is not None else np.append(outcome.state, guess[-1])
            if outcome.converged and self.low <= guess[-1] <= self.high:
                if outcome.warning:
                    warnings.warn(outcome.warning, DecflowWarning, stacklevel=2)
                state = self.state(guess)
                if passes_pole(self._at_fixed_parameter(guess), origin[:-1], state):
                    return None
                return np.append(state, guess[-1])
        return None

    def _at_fixed_parameter(self, position: Array) -> Problem:
        system = self.system(position[-1])
        state = self.state(position)
        return Problem(system, lambda y: system.residual(y, 0.0), state, self.scales)

    def _iterate(self, guess: Array, normal: Array | None) -> newton.Outcome:
        fixed = self._at_fixed_parameter(guess)
        if normal is None:
            inverse = self.family.inverse(fixed.system, fixed.origin)
            return newton.iterate(fixed, inverse, fixed.origin, self._goal)
        inverse, response = self._linearized(guess)
        plane = _Plane(normal, response, self.span)
        problem = _Bordered(fixed.system, self.residual, guess, self.scales, plane=plane)
        outcome = newton.iterate(problem, inverse, guess, self._goal._replace(backward_error=None))
        if not outcome.converged or not self.low <= outcome.state[-1] <= self.high:
            return outcome
        # At a fixed parameter only the residual is judged, since a fold makes the correction huge.
        return self._tested(outcome.state, inverse)._replace(state=outcome.state)

    def is_solution(self, position: Array) -> bool:
        """Whether the residual is small. At a branch point no correction is."""
        inverse = self.family.inverse(self.system(position[-1]), self.state(position))
        return self._tested(position, inverse).converged

    def _tested(self, position: Array, inverse: Factorization) -> newton.Outcome:
        fixed = self._at_fixed_parameter(position)
        unmoved = _Unmoved(fixed.system, fixed.function, fixed.origin, self.scales)
        return newton.iterate(unmoved, inverse, fixed.origin, self._goal)


class _Unmoved(Problem):
    """A problem whose first guess is only tested."""

    def correction(self, inverse: Factorization, residual: Array) -> Array:
        return np.zeros(len(self.origin))


class _Plane(NamedTuple):
    normal: Array
    response: Array  # `b`
    span: float  # the scale of the parameter


@attrs.frozen(eq=False)
class _Bordered(Problem):
    """The problem for a position. Its `system` is that of the guess."""

    plane: _Plane = attrs.field(kw_only=True)

    @property
    def may_have_poles(self) -> bool:
        return False  # the whole step is examined instead, at one parameter

    def correction(self, inverse: Factorization, residual: Array) -> Array:
        normal, response, _ = self.plane
        if not np.isfinite(residual).all():
            return np.full(len(normal), np.nan)
        change = super().correction(inverse, residual)
        shift = -(normal[:-1] @ change) / (normal[:-1] @ response + normal[-1])
        return np.append(change + shift * response, shift)

    def weights(self, inverse: Factorization, state: Array) -> Array:
        weights = inverse.weights(state[:-1], floor=self.least_scales)
        return np.append(weights, np.sqrt(len(state)) / self.plane.span)

    def disturbed(self, state: Array, relative: float, absolute: Array, seed: int) -> Array:
        return np.append(super().disturbed(state[:-1], relative, absolute[:-1], seed), state[-1])
