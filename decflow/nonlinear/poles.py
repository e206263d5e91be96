"""Whether a function is unbounded between two states, as `u / (u + K)` is across `u = −K`.

Beyond a pole the discrete equations have further solutions, which no evolution could reach. Under
bisection the fourth difference of a smooth function falls 16-fold, that at a kink halves, and that
at a jump stays. Only at a pole does it grow. A system that proves linear is left alone.
"""

from collections.abc import Callable

import numpy as np

from decflow.nonlinear.problem import Problem
from decflow.support.typing import Array
from decflow.systems import norms

_LONG_STEP = 0.1  # of an unknown's range
_BISECTIONS = 20
_BOUNDED = 1 / 8  # of the largest fourth difference so far
_UNBOUNDED = 30  # times the first fourth difference, after all bisections
_NOISE = 1e-11  # a relative error of the state whose effect is far above round-off


def passes_pole(problem: Problem, start: Array, end: Array) -> bool:
    """Whether the residual is unbounded or undefined somewhere between the two states."""
    if not (problem.may_have_poles and _reaches_new_values(problem, start, end)):
        return False

    def along(part: float) -> Array:
        return problem.residual(start + part * (end - start))

    samples = np.array([along(part) for part in np.linspace(0, 1, 5)])
    if not np.isfinite(samples[1:]).all():
        return True
    if not np.isfinite(samples[0]).all():  # the start is no state to stay near
        return False
    larger = np.where(np.abs(start) > np.abs(end), start, end)
    if _are_collinear(problem, samples):
        problem.system.may_have_poles = not _is_affine(problem, larger)
        return False
    differences = np.abs(np.diff(samples, 4, axis=0)[0])
    sizes = np.abs(samples).max(axis=0)
    blocks = [r for r in problem.row_blocks if differences[r].max() > _NOISE * sizes[r].max()]
    if not blocks:
        return False
    disturbed = problem.disturbed(larger, _NOISE, np.zeros(len(start)), 0)
    noise = np.nan_to_num(np.abs(problem.residual(disturbed) - problem.residual(larger)))
    return any(
        _grows_under_bisection(along, samples[:, rows], rows)
        for rows in blocks
        if differences[rows].max() > noise[rows].max()
    )


def _are_collinear(problem: Problem, samples: Array) -> bool:
    curvatures = np.abs(np.diff(samples, 2, axis=0)).max(axis=0)
    sizes = np.abs(samples).max(axis=0)
    return all(curvatures[r].max() <= _NOISE * sizes[r].max() for r in problem.row_blocks)


def _is_affine(problem: Problem, state: Array) -> bool:
    """Whether the residual is linear along a rough change, so large that every sign changes."""
    system = problem.system
    sizes = norms.largest_entries(system, state)
    change = norms.per_entry(system, np.where(sizes > 0, sizes, 1.0))
    change *= 2 * norms.rough_vector(len(state))
    samples = np.array([problem.residual(state + k * change) for k in (-1, 0, 1, 2)])
    problem.residual(state)  # a system reports on its latest residual
    return _are_collinear(problem, samples)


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


def _grows_under_bisection(along: Callable[[float], Array], samples: Array, rows: Array) -> bool:
    """Halve the spacing again and again, and keep the five samples that are the roughest."""
    first = peak = np.abs(np.diff(samples, 4, axis=0)).max()
    start = 0.0
    spacing = 1 / 4
    for _ in range(_BISECTIONS):
        spacing /= 2
        finer = np.empty((9, len(rows)))
        finer[::2] = samples
        finer[1::2] = [along(start + place * spacing)[rows] for place in (1, 3, 5, 7)]
        if not np.isfinite(finer).all():
            return True
        roughness = np.abs(np.diff(finer, 4, axis=0)).max(axis=0)
        if roughness.max() < _BOUNDED * peak:
            return False
        peak = max(peak, roughness.max())
        curvatures = np.diff(finer[:, roughness.argmax()], 2)
        middle = 1 + np.abs(curvatures - np.median(curvatures)).argmax()
        left = int(np.clip(middle - 2, 0, 4))
        samples = finer[left : left + 5]
        start += left * spacing
    return bool(peak > _UNBOUNDED * first)
