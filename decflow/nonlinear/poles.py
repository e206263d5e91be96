"""Whether a function is unbounded between two states, as `u / (u + K)` is across `u = −K`.

Beyond a pole the discrete equations have further solutions, which no evolution could reach. Under
bisection the fourth difference of a smooth function falls 16-fold, that at a kink halves, and that
at a jump stays. Only at a pole does it grow.
"""

from collections.abc import Callable

import numpy as np

from decflow.nonlinear.problem import Problem
from decflow.support.typing import Array

_LONG_STEP = 0.1  # of an unknown's range
_BISECTIONS = 24
_BOUNDED = 1 / 8  # of the largest fourth difference so far
_UNBOUNDED = 30  # times the first fourth difference, after all bisections
_NOISE = 1e-11  # a relative error of the state whose effect is far above round-off


def passes_pole(problem: Problem, start: Array, end: Array) -> bool:
    """Whether the residual is unbounded or undefined somewhere between the two states."""
    if not (problem.system.may_have_poles and _reaches_new_values(problem, start, end)):
        return False

    def along(part: float) -> Array:
        return problem.residual(start + part * (end - start))

    samples = np.array([along(part) for part in np.linspace(0, 1, 5)])
    if not np.isfinite(samples[1:]).all():
        return True
    if not np.isfinite(samples[0]).all():  # the start is no state to stay near
        return False
    differences = _fourth_differences(samples)
    sizes = np.abs(samples).max(axis=0)
    blocks = [r for r in problem.row_blocks if differences[r].max() > _NOISE * sizes[r].max()]
    if not blocks:
        return False
    larger = np.where(np.abs(start) > np.abs(end), start, end)
    disturbed = problem.disturbed(larger, _NOISE, np.zeros(len(start)), 0)
    noise = np.nan_to_num(np.abs(problem.residual(disturbed) - problem.residual(larger)))
    return any(
        _grows_under_bisection(along, samples[:, rows], rows)
        for rows in blocks
        if differences[rows].max() > noise[rows].max()
    )


def _reaches_new_values(problem: Problem, start: Array, end: Array) -> bool:
    """Whether an unknown changes by much, or one of its extremes by its own size.

    Any other step keeps near values at which the function is known to be finite.
    """
    for block in problem.system.blocks.values():
        old = start[block]
        new = end[block]
        low = old.min()
        high = old.max()
        if (
            new.min() < min(2 * low, low / 2)
            or new.max() > max(2 * high, high / 2)
            or np.abs(new - old).max() > _LONG_STEP * (high - low or abs(high))
        ):
            return True
    return False


def _fourth_differences(samples: Array) -> Array:
    return np.abs(np.array([1, -4, 6, -4, 1]) @ samples)


def _grows_under_bisection(along: Callable[[float], Array], samples: Array, rows: Array) -> bool:
    """Halve the interval again and again, about the roughest sample of the roughest row."""
    differences = _fourth_differences(samples)
    history = [differences.max()]
    start = 0.0
    spacing = 1 / 4
    for _ in range(_BISECTIONS):
        left = _roughest_sample(samples[:, differences.argmax()]) - 1
        start += left * spacing
        spacing /= 2
        samples = samples[[left, left, left + 1, left + 1, left + 2]]
        samples[1] = along(start + spacing)[rows]
        samples[3] = along(start + 3 * spacing)[rows]
        if not np.isfinite(samples).all():
            return True
        differences = _fourth_differences(samples)
        history.append(differences.max())
        if max(history[-2:]) < _BOUNDED * max(history):  # twice, since samples may cancel once
            return False
    return bool(max(history) > _UNBOUNDED * history[0])


def _roughest_sample(values: Array) -> int:
    """Which of the three inner values departs most from a parabola through the outer two."""
    curvatures = np.diff(values, 2)
    smooth_part = np.median([curvatures.min(), curvatures.max(), 0])  # their minmod
    places = np.arange(5)
    parabola = np.linspace(values[0], values[4], 5) + smooth_part * places * (places - 4) / 2
    return 1 + int(np.abs(values - parabola)[1:4].argmax())
