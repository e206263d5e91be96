"""Difference quotients of a residual by one unknown."""

from collections.abc import Callable

import numpy as np

from decflow.support.precision import EPSILON, SECOND_ORDER_STEP
from decflow.support.typing import Array

_RATIO = 32.0  # between the steps that are tried
_MOST_TRIALS = 12


class Quotient:
    """Directional derivatives of a function by one unknown, to second order in the step.

    `change(move)` is how the function changes when the unknown moves. `base` is the function's
    value, in `blocks` of rows that share their units. The unknown's values are at most
    `size · unit`. Steps are positive, so that a function of a concentration stays defined.

    The step is `ε^(1/3)` of that size. Where the size is no scale of the function, as when it is
    zero, the step grows while round-off is most of the error, and else shrinks.
    """

    def __init__(
        self,
        change: Callable[[Array], Array],
        base: Array,
        blocks: list[slice],
        unit: Array,
        size: float,
    ) -> None:
        self._change = change
        self._blocks = blocks
        self._noise = EPSILON * self.norms(base)
        self.unit = unit
        self.probe = unit * np.random.default_rng(0).uniform(0.5, 1.5, len(unit))

        step = SECOND_ORDER_STEP * (size or 1.0)
        trials = {step: self._errors(step)}
        round_off, truncation = trials[step]
        factor = _RATIO if truncation <= _RATIO * round_off else 1 / _RATIO
        while sum(trials[step]) > _RATIO * SECOND_ORDER_STEP**2 and len(trials) < _MOST_TRIALS:
            if sum(trials[step]) > min(map(sum, trials.values())):
                break
            step *= factor
            trials[step] = self._errors(step)
        self.step = min(trials, key=lambda each: sum(trials[each]))
        self.error = sum(trials[self.step])  # relative to `references`
        sizes = self.norms(self(self.probe))
        self.references = np.where(sizes > 0, sizes, np.inf)  # the derivative's norm in each block

    def __call__(self, direction: Array) -> Array:
        """The derivative along a direction that is at most about `unit` long."""
        near, far = (self._change(k * self.step * direction) for k in (1, 2))
        return (4 * near - far) / (2 * self.step)

    def norms(self, vector: Array) -> Array:
        """The norm of each block."""
        return np.array([np.linalg.norm(vector[rows]) for rows in self._blocks])

    def _errors(self, step: float) -> tuple[float, float]:
        """The relative errors of round-off and of truncation, in the block where each is worst."""
        near, middle, far = (self._change(k * step * self.probe) for k in (1, 2, 3))
        sizes = self.norms(near)
        if not np.isfinite(sizes + self.norms(far)).all():
            return 0.0, np.inf
        if not sizes.any():
            return np.inf, 0.0
        sizes[sizes == 0] = np.inf
        third_difference = self.norms(far - 3 * middle + 3 * near)
        return float((self._noise / sizes).max()), float((third_difference / sizes).max())
