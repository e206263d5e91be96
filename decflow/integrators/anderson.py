"""Newton's method with a reused or approximate Jacobian, sped up by Anderson's mixing."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from decflow.support.typing import Array

_DEPTH = 16
ROUND_OFF = 1e-9
"""A correction below this that no longer shrinks is noise."""


class Outcome(NamedTuple):
    state: Array  # the best one found
    sizes: list[float]  # of the corrections, as root mean squares
    converged: bool

    @property
    def gain(self) -> float:
        """The smallest correction over the first."""
        return (
            min(self.sizes) / self.sizes[0]
            if 0 < self.sizes[0] < np.inf
            else float(not self.converged)
        )


def iterate(
    correct: Callable[[Array], Array],
    guess: Array,
    weigh: Callable[[Array], Array],
    *,
    tolerance: float,
    reduction: float = 0.0,
    patience: tuple[int, float] = (4, 0.5),
    most: int = 80,
) -> Outcome:
    """Find the state at which `correct(state)` vanishes. On a linear problem this is GMRES.

    `weigh(state)` gives the weights that make a correction relative. It ends when one is below
    `tolerance` or `reduction` times the first. With `patience = (n, factor)` it gives up once `n`
    iterations have not shrunk the correction by that factor.
    """
    state, best, sizes = guess, guess, []
    moves, changes = np.empty((2, _DEPTH, len(guess)))
    gram = np.empty((_DEPTH, _DEPTH))
    last_ahead = last_weighted = guess
    for k in range(most):
        correction = correct(state)
        ahead = state + correction
        if k == 0:
            weights = weigh(ahead) / np.sqrt(len(guess))
        weighted = weights * correction
        size = float(np.sqrt(weighted @ weighted))
        sizes.append(size if np.isfinite(size) else np.inf)
        if not np.isfinite(size) or size > 10 * sizes[0] > ROUND_OFF:
            break
        if size <= max(tolerance, reduction * sizes[0]):
            return Outcome(ahead, sizes, True)
        if size == min(sizes):
            best = ahead
        span, factor = patience if min(sizes) > ROUND_OFF else (3, 0.5)
        if k >= span and min(sizes[-span:]) > factor * min(sizes[:-span]):
            break

        state, row, depth = ahead, (k - 1) % _DEPTH, min(k, _DEPTH)
        if k:
            change = weighted - last_weighted
            length = np.sqrt(change @ change) or 1.0
            moves[row], changes[row] = (ahead - last_ahead) / length, change / length
            gram[row, :depth] = gram[:depth, row] = changes[:depth] @ changes[row]
            mixing = np.linalg.solve(
                gram[:depth, :depth] + 1e-12 * np.eye(depth), changes[:depth] @ weighted
            )
            state = ahead - mixing @ moves[:depth]
        last_ahead, last_weighted = ahead, weighted
    return Outcome(best, sizes, min(sizes) <= ROUND_OFF)
