"""The damped, modified Newton method: a Jacobian is kept while the iteration converges quickly."""

from collections.abc import Callable

import attrs
import numpy as np

from decflow.integrators.anderson import Outcome, iterate
from decflow.integrators.factorization import Factorization
from decflow.integrators.memory import Record
from decflow.support.typing import Array

Residual = Callable[[Array], Array]
Invert = Callable[[Array, float], Factorization]

_MAX_HALVINGS = 30
_TOLERANCE = 1e-14  # of the relative correction: round-off
_PROGRESS = 0.5  # an iteration that shrinks the correction by this gives the next guess


@attrs.define
class Linearization(Record):
    """Where the Jacobian in use was taken, so that a restored run takes the same one."""

    key = "linearization"

    about: Array | None = None  # None if a new Jacobian is due
    time: float = 0.0
    first_iterations: int = 0  # how many it took when it was new


def damped_step(correct: Residual, state: Array, weigh: Callable[[Array], Array]) -> Array | None:
    """The longest of the steps `2⁻ᵏ correct(state)` that shrinks the correction; None if none does.

    This is Deuflhard's natural monotonicity test, which does not depend on the equations' units.
    """
    direction = correct(state)
    weights = weigh(state + direction)
    size = np.linalg.norm(weights * direction)
    for damping in 0.5 ** np.arange(_MAX_HALVINGS):
        trial = state + damping * direction
        if np.linalg.norm(weights * correct(trial)) <= (1 - damping / 4) * size:
            return trial
    return None


def solve(
    residual: Residual,
    invert: Invert,
    guess: Array,
    base: Array,
    time: float,
    linearization: Linearization,
    *,
    reduction: float = 0.0,
    max_jacobians: int = 12,
) -> Array | None:
    """The state at which `residual` vanishes, to round-off; None if it is not found.

    `invert(about, time)` factorizes minus the Jacobian there. `base` is a state of the solution's
    size. The iteration also ends once the correction has shrunk by `reduction`.
    """
    for _ in range(max_jacobians):
        is_new = linearization.about is None
        if linearization.about is None:
            linearization.about = guess
            linearization.time = time
        inverse = invert(linearization.about, linearization.time)

        def correct(state: Array, inverse: Factorization = inverse) -> Array:
            return inverse(residual(state))

        def weigh(state: Array, inverse: Factorization = inverse) -> Array:
            return inverse.weights(state, base)

        outcome = iterate(correct, guess, weigh, tolerance=_TOLERANCE, reduction=reduction)
        _drop_if_stale(linearization, outcome, is_new)
        if outcome.converged:
            return outcome.state
        if outcome.contraction < _PROGRESS:
            guess = outcome.state
        elif is_new:
            damped = damped_step(correct, guess, weigh)
            if damped is None:
                return None
            guess = damped
    return None


def _drop_if_stale(linearization: Linearization, outcome: Outcome, is_new: bool) -> None:
    """Drop a Jacobian that fails, or that needs over half as many iterations again as at first."""
    iterations = len(outcome.sizes)
    if is_new:
        linearization.first_iterations = iterations
    if not outcome.converged or iterations > 1.5 * linearization.first_iterations + 4:
        linearization.about = None
