"""Difference quotients of a residual by one unknown, with a step that suits its units."""

from collections.abc import Callable

import numpy as np

from decflow.support.typing import Array

_EPSILON = np.finfo(float).eps
_USUAL_STEP = 2.0**-17  # near ε^(1/3), the best relative step of a second-order quotient
_RATIO = 32.0  # between the steps that are tried
_SMALLEST = 2.0**-100  # the first step tried where the unknown is zero
_LARGEST = 2.0**50  # the last step tried, over the unknown's size or 1
_ROUND_OFF = 1e-13  # relative errors below this count as equal
_ACCURATE = 1e-7  # an estimate that is good enough; it overstates the error about 100 times
_MEANINGFUL = 1e-3  # a derivative that is never this accurate is taken to be zero


def _best_step(errors: Array) -> int:
    """Which of the ascending steps to take, from their estimated errors.

    Quotients also agree where a term is lost in round-off, and where a term has saturated. The
    true derivative lies just below the first steps whose error grows as their square.
    """
    grows = errors[1:] > _RATIO**2 / 5 * errors[:-1]
    truncated = np.flatnonzero(grows[:-1] & grows[1:] & (errors[:-2] < _MEANINGFUL))
    if len(truncated) == 0:
        is_minimum = (errors[:-1] <= errors[1:]) & (errors[:-1] < _MEANINGFUL)
        return int(is_minimum.argmax() if is_minimum.any() else errors.argmin())
    first = int(truncated[0])
    return first - 1 if first and errors[first - 1] < errors[first] else first


class Quotient:
    """Directional derivatives of a function by one unknown, from one-sided differences.

    `change(move)` is how the function changes when the unknown moves. `base` is the function's
    value, in the `blocks` of rows that share their units. The unknown's values are at most
    `size · unit`. Steps are positive, so that a function of a concentration stays defined.

    The step is found along the direction `probe`. A linear function gets a huge one, which is
    exact to round-off. Where the unknown's size does not tell the step, as when it is zero, all
    scales are tried.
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
        self._noise = _EPSILON * self.norms(base)
        self._size = size if size > _SMALLEST else 0.0
        self.unit = unit
        self.probe = unit * np.random.default_rng(0).uniform(0.5, 1.5, len(unit))
        self.step = _USUAL_STEP * (self._size or 1.0)
        self.error = np.inf  # relative to `references`
        self.references = np.full(len(blocks), np.inf)  # the derivative's norm in each block
        self._is_second_order = False
        if not (self._size and self._accept_usual_step()):
            self._search_step()

    def __call__(self, direction: Array) -> Array:
        """The derivative along a direction that is at most about `unit` long."""
        near = self._change(self.step * direction) / self.step
        if not self._is_second_order:
            return near
        return 2 * near - self._change(2 * self.step * direction) / (2 * self.step)

    def norms(self, vectors: Array) -> Array:
        """The norm of each block, along the last axis."""
        return np.stack([np.linalg.norm(vectors[..., rows], axis=-1) for rows in self._blocks], -1)

    def _secants(self, steps: Array) -> Array:
        secants = []
        for step in steps:
            try:
                secants.append(self._change(step * self.probe) / step)
            except Exception:  # such a state may lie outside the domain of a user's function
                secants.append(np.full(self._blocks[-1].stop, np.nan))
        return np.array(secants)

    def _extrapolated(self, steps: Array, secants: Array) -> tuple[Array, Array]:
        """At all steps but the first and last: each block's derivative and its error, as norms."""
        richardson = (_RATIO * secants[:-1] - secants[1:]) / (_RATIO - 1)
        sizes = self.norms(richardson[1:])
        round_off = (self._noise + _EPSILON * self._size * sizes) / steps[1:-1, None]
        return sizes, self.norms(np.diff(richardson, axis=0)) + round_off

    def _accept_usual_step(self) -> bool:
        """It serves if it is accurate, and if curvature shows that the size is a true scale."""
        steps = self.step * _RATIO ** np.arange(-1, 2)
        secants = self._secants(steps)
        (sizes,), (errors,) = self._extrapolated(steps, secants)
        references = np.where(sizes == 0, np.inf, sizes)
        error = (errors / references).max()
        curvature = (self.norms(secants[2] - secants[1]) / references).max()
        if not (error <= _ACCURATE and curvature > 10 * error + _ROUND_OFF / _USUAL_STEP):
            return False
        self.error = error
        self.references = references
        self._is_second_order = True
        return True

    def _search_step(self) -> None:
        first = self.step / _RATIO**5 if self._size else _SMALLEST
        count = np.log(_LARGEST * max(self._size, 1) / first) / np.log(_RATIO)
        steps = first * _RATIO ** np.arange(round(count) + 1)
        secants = self._secants(steps)

        slope = self.norms(secants[-1])
        round_off = (self._noise + _EPSILON * slope * (self._size + steps[:, None])) / steps[
            :, None
        ]
        if (self.norms(secants - secants[-1]) <= 1e3 * round_off).all() and slope.max() < np.inf:
            self.step = steps[-1]
            self.error = _ROUND_OFF
            self.references = np.where(slope > 0, slope, np.inf)
            return

        sizes, errors = self._extrapolated(steps, secants)
        steps = steps[1:-1]
        relative = np.nan_to_num(errors / sizes, nan=np.inf, posinf=np.inf)
        is_meaningful = relative < _MEANINGFUL
        if not is_meaningful.any():
            return
        references = sizes[is_meaningful.argmax(axis=0), np.arange(len(self._blocks))]
        self.references = np.where(is_meaningful.any(axis=0), references, np.inf)
        errors = (errors / self.references).max(axis=1) + _EPSILON * self._size / steps
        errors = np.maximum(np.nan_to_num(errors, nan=np.inf, posinf=np.inf), _ROUND_OFF)

        best = _best_step(errors)
        self.step = steps[best]
        self.error = errors[best]
        self._is_second_order = True
