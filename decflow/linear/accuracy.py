"""The check of a factorization on a residual, and iterative refinement."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from decflow.linear.solver import SingularMatrixError, Solve
from decflow.support.typing import Array, Matrix

# Backward errors of the test solve.
_STABLE = 1e-14  # round-off alone
ACCURATE = 1e-11  # needs no refinement
_USABLE = 1e-6  # accepted if no method does better
_REFINABLE = 1e-3  # a step of refinement squares it, which makes it usable

_UNDETERMINED = 0.1  # the relative change by refinement of a solution that has no correct digit
_MOST_REFINEMENTS = 12


def chirp(size: int) -> Array:
    """A test load that holds all wavelengths, and needs no random generator."""
    steps = np.arange(size)
    return np.cos(steps * np.sqrt(steps))


def backward_error(matrix: Any, solve: Solve, magnitudes: Any = None, rows: Any = 1.0) -> float:
    """The largest `|A x − b| / (|A| |x| + |b|)` of a test solve (Oettli and Prager, 1964).

    The units of the unknowns do not affect it. `magnitudes` is `|A|`, if that is at hand, and
    `rows` are the factors that would equilibrate the rows. If a step of refinement changes the
    solution's first digit, the error is infinite; or, if the factors are not at fault, the matrix
    is singular to working precision, which raises a `SingularMatrixError`.
    """
    load = chirp(matrix.shape[0]) / rows
    with np.errstate(all="ignore"):
        solution = solve(load)
        bound = (abs(matrix) if magnitudes is None else magnitudes) @ np.abs(solution) + 1 / rows
        residual = load - matrix @ solution
        error = np.max(np.abs(residual) / bound)
        # A huge solution has a small backward error even if the matrix is singular.
        may_be_singular = error <= _USABLE < np.abs(rows * residual).max()
        if may_be_singular and np.abs(solve(residual)).max() > _UNDETERMINED * abs(solution).max():
            if error <= _STABLE:
                raise SingularMatrixError
            return np.inf
    return float(error) if np.isfinite(error) else np.inf


def unknown_sizes(solve: Solve, rows: Array) -> Array:
    """The magnitudes of a test solution, which even a poor solve gets about right.

    Unknowns of very different sizes, as ψ and ω are on tiny cells, mislead the choice of pivots.
    The remedy is to scale the rows by `|A| |x|` (Skeel, 1979), and to factorize again.
    """
    with np.errstate(all="ignore"):
        return np.abs(solve(chirp(len(rows)) / rows))


def _refined(matrix: Matrix, solve: Solve) -> Solve:
    """One step of iterative refinement."""

    def twice(load: Array) -> Array:
        first = solve(load)
        return first + solve(load - matrix @ first)

    return twice


def fully_refined(matrix: Any, solve: Solve, sizes: Any = 1.0) -> Solve:
    """Iterative refinement, until the next correction would be round-off or is not halved.

    Corrections are measured in units of `sizes`, those of the unknowns.
    """

    def iterated(load: Array) -> Array:
        solution = solve(load)
        last = whole = np.abs(solution / sizes).max()
        for _ in range(_MOST_REFINEMENTS):
            correction = solve(load - matrix @ solution)
            solution += correction
            change = np.abs(correction / sizes).max()
            if not 0 < change < last / 2 or change / last * change < np.finfo(float).eps * whole:
                break
            last = change
        return solution

    return iterated


def most_accurate(
    matrix: Matrix, candidates: Iterable[Solve | None], usable: float = _USABLE
) -> Solve | None:
    """The first solve that is accurate, after refinement if need be; or the best usable one."""
    best = None
    least = usable
    for solve in filter(None, candidates):
        error = backward_error(matrix, solve)
        if ACCURATE < error < _REFINABLE:
            solve = _refined(matrix, solve)
            error = backward_error(matrix, solve)
        if error <= least:
            best = solve
            least = error
        if error <= ACCURATE:
            break
    return best
