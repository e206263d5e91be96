"""The damped, modified Newton method: a Jacobian is kept while the iteration converges quickly.

`iterate` works on one Jacobian, `step` falls back on a damped step, and `solve` takes new Jacobians
until the problem is solved. Each says in its `Outcome` why it ended.
"""

from collections.abc import Callable
from enum import Enum
from typing import NamedTuple, Protocol

import numpy as np

from decflow.nonlinear.anderson import Anderson
from decflow.nonlinear.backward_error import ResidualTest
from decflow.nonlinear.factorization import Factorization
from decflow.nonlinear.imbalance import judge
from decflow.nonlinear.poles import passes_pole
from decflow.nonlinear.problem import Goal, Problem
from decflow.support.typing import Array

SMALL = 1e-9
"""A relative correction or backward error that is small enough for any purpose."""

_PROGRESS = 0.3  # iterations that shrink the correction by this give the next guess
_DIVERGED = 10  # a correction this many times the first ends the iteration
_OUTGROWN = 1e6  # an unknown this many times its first scale had none but round-off
_PATIENCE_WHEN_SMALL = (3, 0.5)
_NEUTRAL = 1e-4  # the most by which round-off moves a state along a mode that nothing holds
_NOISE = 1e-12  # a backward error that round-off in the terms explains
_LINEAR = 1e-6  # a relative correction so small that a smooth function is linear over it
_MAX_HALVINGS = 30
_TO_BOUNDARY = 0.01  # what is left of a positive value that a step would make negative


class Reason(Enum):
    """Why an iteration ended."""

    CONVERGED = "the correction and each row of the residual are within the tolerance"
    ROUND_OFF = "each row of the residual is small, and the corrections are round-off"
    PROGRESS = "the iteration converges too slowly"
    UNBALANCED = "the correction is small, but the residual is not"
    NO_CONTRACTION = "the corrections do not shrink"
    NOT_FINITE = "the residual is not finite"
    SINGULAR = "the Jacobian is singular"
    POLE = "the steps cross a pole of the equation"


class Outcome(NamedTuple):
    """The result of an iteration."""

    state: Array  # the best one found
    sizes: list[float]  # of the relative corrections, as root mean squares
    reason: Reason
    warning: str | None = None  # for the user, of a solution that may not be what was meant

    @property
    def converged(self) -> bool:
        return self.reason in (Reason.CONVERGED, Reason.ROUND_OFF)

    @property
    def is_usable(self) -> bool:
        """Whether the state is at least a better guess."""
        return self.converged or self.reason in (Reason.PROGRESS, Reason.UNBALANCED)

    @property
    def contraction(self) -> float:
        """The smallest correction over the first."""
        if 0 < self.sizes[0] < np.inf:
            return min(self.sizes) / self.sizes[0]
        return float(not self.converged)

    @property
    def rate(self) -> float:
        """The mean factor by which an iteration shrank the correction."""
        return self.contraction ** (1 / max(len(self.sizes) - 1, 1))


class Jacobians(Protocol):
    """Where `solve` gets its factorizations."""

    def inverse(self, state: Array) -> tuple[Factorization, bool]:
        """That of minus a Jacobian, and whether the Jacobian was taken at `state`."""

    def note(self, outcome: Outcome, is_new: bool) -> None:
        """Learn how the last one served. After a failure the next must be new."""


class NewJacobians(NamedTuple):
    """A new factorization, `invert(state)`, each time."""

    invert: Callable[[Array], Factorization]

    def inverse(self, state: Array) -> tuple[Factorization, bool]:
        return self.invert(state), True

    def note(self, outcome: Outcome, is_new: bool) -> None:
        pass


def solve(
    problem: Problem, jacobians: Jacobians, guess: Array, goal: Goal, max_jacobians: int
) -> Outcome:
    """Newton's method from `guess`."""
    for attempt in range(max_jacobians):
        inverse, is_new = jacobians.inverse(guess)
        outcome = iterate(problem, inverse, guess, goal)
        jacobians.note(outcome, is_new)
        if outcome.converged:
            break
        if attempt == 0 and (near := _approached(problem, jacobians, guess, outcome)) is not None:
            guess = near
        elif outcome.is_usable:
            guess = outcome.state
        elif guess is not problem.origin and passes_pole(problem, problem.origin, guess):
            guess = problem.with_free_values(guess, problem.origin)
        elif is_new:
            outcome = _damped(problem, inverse, guess, outcome)
            if not outcome.is_usable:
                break
            guess = outcome.state
    return outcome


def _approached(
    problem: Problem, jacobians: Jacobians, guess: Array, failed: Outcome
) -> Array | None:
    """The result of the system's own iteration, which takes a new Jacobian in each step."""

    def correct(state: Array, residual: Array) -> Array:
        inverse, is_new = jacobians.inverse(state.copy())
        jacobians.note(failed, is_new)
        return problem.correction(inverse, residual)

    return problem.system.approached(problem.residual, correct, guess)


def step(problem: Problem, inverse: Factorization, guess: Array, goal: Goal) -> Outcome:
    """Iterate on the Jacobian at `guess` if that contracts, and else take one damped step."""
    outcome = iterate(problem, inverse, guess, goal)
    return outcome if outcome.is_usable else _damped(problem, inverse, guess, outcome)


def iterate(problem: Problem, inverse: Factorization, guess: Array, goal: Goal) -> Outcome:
    """The chord method, with Anderson acceleration."""
    outcome = _chord(problem, inverse, guess, goal, restarts=2)
    if outcome.is_usable and passes_pole(problem, problem.origin, outcome.state):
        return outcome._replace(reason=Reason.POLE)
    if outcome.converged and goal.backward_error is not None:
        for each in inverse.nullspaces:
            is_solution, warning = judge(problem, inverse, each, outcome.state)
            if not is_solution:
                return outcome._replace(reason=Reason.SINGULAR)
            outcome = outcome._replace(warning=outcome.warning or warning)
    return outcome


def _chord(
    problem: Problem, inverse: Factorization, guess: Array, goal: Goal, restarts: int
) -> Outcome:
    """It takes new weights, up to `restarts` times, when an unknown gets its first value."""
    state = guess
    residual = first = problem.residual(guess)
    imbalance = inverse.imbalance(first)
    correction = problem.correction(inverse, residual - imbalance)
    weights = problem.weights(inverse, guess + correction) / np.sqrt(len(guess))
    test = ResidualTest(problem, inverse, first, goal.backward_error or 0.0, goal.reduction)
    anderson = Anderson(len(guess))
    sizes: list[float] = []
    best = (guess, residual, guess)  # a state, its residual, and it corrected
    while True:
        corrected = state + correction
        weighted = weights * correction
        size = float(np.sqrt(weighted @ weighted))
        sizes.append(size if np.isfinite(size) else np.inf)
        if size > _DIVERGED * sizes[0] > SMALL:
            if restarts and _has_left_zero(guess, weights, problem.weights(inverse, corrected)):
                return _chord(problem, inverse, state, goal, restarts - 1)
            break
        is_small = size <= max(goal.tolerance, goal.reduction * sizes[0]) < np.inf
        if is_small and (goal.backward_error is None or test.passes(state, residual)):
            return Outcome(corrected, sizes, Reason.CONVERGED)
        if size == min(sizes) < np.inf:
            best = (state, residual, corrected)
        if sizes[-1] == np.inf or len(sizes) == goal.max_iterations or _has_stalled(sizes, goal):
            break
        state = anderson.next_state(corrected, weighted)
        residual = problem.residual(state)
        correction = problem.correction(inverse, residual - imbalance)

    def is_solution() -> bool:
        return goal.backward_error is None or test.passes(*best[:2])

    least = min(sizes)
    if least <= SMALL and is_solution():
        return Outcome(best[2], sizes, Reason.CONVERGED)
    if least <= _NEUTRAL and ResidualTest(problem, inverse, first, _NOISE).passes(*best[:2]):
        return Outcome(best[0], sizes, Reason.ROUND_OFF)
    if least < _PROGRESS * sizes[0]:
        reason = Reason.PROGRESS
    elif least <= max(goal.tolerance, _LINEAR):
        reason = Reason.ROUND_OFF if is_solution() else Reason.UNBALANCED
    else:
        reason = Reason.NOT_FINITE if sizes[0] == np.inf else Reason.NO_CONTRACTION
    return Outcome(best[2], sizes, reason)


def _has_stalled(sizes: list[float], goal: Goal) -> bool:
    span, factor = goal.patience if min(sizes) > SMALL else _PATIENCE_WHEN_SMALL
    return len(sizes) > span and min(sizes[-span:]) >= factor * min(sizes[:-span])


def _has_left_zero(guess: Array, weights: Array, new_weights: Array) -> bool:
    """Whether an unknown that is zero in `guess` has outgrown its weight.

    One that is driven nonlinearly, as by viscous heating, has no scale after the first correction.
    """
    growth = np.sqrt(len(guess)) * weights / np.where(new_weights > 0, new_weights, np.inf)
    return bool(growth.max() > _OUTGROWN and not guess[growth == growth.max()].any())


def _damped(problem: Problem, inverse: Factorization, state: Array, failed: Outcome) -> Outcome:
    """One damped step from `state`, where the iteration on this Jacobian has `failed`."""

    if failed.reason is Reason.SINGULAR:  # the correction is zero
        return failed

    def correct(trial: Array) -> Array:
        return problem.correction(inverse, problem.residual(trial))

    def is_allowed(trial: Array) -> bool:
        return not passes_pole(problem, state, trial)

    direction = correct(state)
    full = state + direction
    if not np.isfinite(direction).all():
        return failed._replace(reason=Reason.NOT_FINITE)
    if not is_allowed(full):
        # The pole of a concentration or a temperature lies at zero, or just below.
        turns_negative = (state > 0) & (full < 0)
        clipped = np.where(turns_negative, _TO_BOUNDARY * state, full)
        clipped = problem.with_free_values(state, clipped)
        if turns_negative.any() and is_allowed(clipped):
            return failed._replace(state=clipped, reason=Reason.PROGRESS)
    damped = damped_step(correct, state, direction, problem.weights(inverse, full), is_allowed)
    return failed if damped is None else failed._replace(state=damped, reason=Reason.PROGRESS)


def damped_step(
    correct: Callable[[Array], Array],
    state: Array,
    direction: Array,
    weights: Array,
    is_allowed: Callable[[Array], bool] = lambda _: True,
) -> Array | None:
    """The longest of the steps `2⁻ᵏ direction` that shrinks the correction; None if none does.

    `direction` is `correct(state)`. This is Deuflhard's natural monotonicity test, which does not
    depend on the equations' units.
    """
    size = np.linalg.norm(weights * direction)
    for damping in 0.5 ** np.arange(_MAX_HALVINGS):
        trial = state + damping * direction
        shrinks = np.linalg.norm(weights * correct(trial)) <= (1 - damping / 4) * size
        if shrinks and is_allowed(trial):
            return trial
    return None
