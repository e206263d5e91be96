"""The chord method (Newton's, with a fixed Jacobian) with Anderson acceleration."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from decflow.support.typing import Array

ROUND_OFF = 1e-9
"""A relative correction below this that no longer shrinks is round-off."""

_DEPTH = 16  # past iterates that the acceleration combines
_DIVERGED = 10  # a correction this many times the first ends the iteration
_OUTGROWN = 1e6  # an unknown this many times its first scale had none but round-off
_PATIENCE_AT_ROUND_OFF = (3, 0.5)
_REGULARIZATION = 1e-12  # of the normal equations, whose columns have unit length


class Outcome(NamedTuple):
    """The result of an iteration."""

    state: Array  # the best one found
    sizes: list[float]  # of the relative corrections, as root mean squares
    converged: bool

    @property
    def contraction(self) -> float:
        """The smallest correction over the first."""
        if 0 < self.sizes[0] < np.inf:
            return min(self.sizes) / self.sizes[0]
        return float(not self.converged)


def _has_left_zero(guess: Array, weights: Array, new_weights: Array) -> bool:
    """Whether an unknown that is zero in `guess` has outgrown its weight.

    One that is driven nonlinearly, as by viscous heating, has no scale after the first correction.
    """
    growth = np.sqrt(len(guess)) * weights / np.where(new_weights > 0, new_weights, np.inf)
    return bool(growth.max() > _OUTGROWN and not guess[growth == growth.max()].any())


def iterate(
    correct: Callable[[Array], Array],
    guess: Array,
    weigh: Callable[[Array], Array],
    *,
    tolerance: float,
    reduction: float = 0.0,
    patience: tuple[int, float] = (4, 0.5),
    max_iterations: int = 80,
    restarts: int = 2,
) -> Outcome:
    """Find the state at which `correct(state)` vanishes. On a linear problem this is GMRES.

    `weigh(state)` gives the weights that make a correction relative. It ends when one is below
    `tolerance` or `reduction` times the first. With `patience = (n, factor)` it gives up once `n`
    iterations have not shrunk the correction by that factor. It takes new weights, up to
    `restarts` times, when an unknown that was zero gets its first value.
    """
    state = best = last_corrected = last_weighted = guess
    sizes: list[float] = []
    state_changes, correction_changes = np.empty((2, _DEPTH, len(guess)))
    gram = np.empty((_DEPTH, _DEPTH))
    for k in range(max_iterations):
        correction = correct(state)
        corrected = state + correction
        if k == 0:
            weights = weigh(corrected) / np.sqrt(len(guess))
        weighted = weights * correction
        size = float(np.sqrt(weighted @ weighted))
        sizes.append(size if np.isfinite(size) else np.inf)
        if not np.isfinite(size):
            break
        if size > _DIVERGED * sizes[0] > ROUND_OFF:
            if restarts and _has_left_zero(guess, weights, weigh(corrected)):
                return iterate(
                    correct,
                    state,
                    weigh,
                    tolerance=tolerance,
                    reduction=reduction,
                    patience=patience,
                    max_iterations=max_iterations,
                    restarts=restarts - 1,
                )
            break
        if size <= max(tolerance, reduction * sizes[0]):
            return Outcome(corrected, sizes, True)
        if size == min(sizes):
            best = corrected
        span, factor = patience if min(sizes) > ROUND_OFF else _PATIENCE_AT_ROUND_OFF
        if k >= span and min(sizes[-span:]) > factor * min(sizes[:-span]):
            break

        state = corrected
        if k:
            # Subtract the combination of past changes that leaves the least correction.
            row = (k - 1) % _DEPTH
            depth = min(k, _DEPTH)
            change = weighted - last_weighted
            length = np.sqrt(change @ change) or 1.0
            state_changes[row] = (corrected - last_corrected) / length
            correction_changes[row] = change / length
            known = correction_changes[:depth]
            gram[row, :depth] = gram[:depth, row] = known @ known[row]
            gram[row, row] += _REGULARIZATION
            mixing = lapack.dgesv(gram[:depth, :depth], known @ weighted)[2]
            state = corrected - mixing @ state_changes[:depth]
        last_corrected = corrected
        last_weighted = weighted
    return Outcome(best, sizes, min(sizes) <= ROUND_OFF)
