"""Factors in single precision, with iterative refinement in double (Wilkinson, 1963)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from decflow.linear.accuracy import chirp, fully_refined
from decflow.linear.elements import ElementMatrix
from decflow.linear.multifrontal import SinglePrecisionMultifrontal
from decflow.linear.solver import Solve
from decflow.support.typing import Array

_CONTRACTION = 1e-2  # the most that a step of refinement may leave of the error
# The refinement of one solve takes as long as this many operations of a factorization in double
# precision, for each entry of the factors.
_REFINEMENT_WORK = 30


class MixedPrecision:
    """A solve to double precision. `factors` alone gives a few digits, in a third of the time.

    Once refinement has cost as much as factors in double precision would, it asks `in_double` for
    those. A matrix that is used for very many solves thus takes at most that much longer.
    """

    def __init__(
        self,
        matrix: ElementMatrix,
        rows: Array,
        columns: Array,
        in_double: Callable[[], Solve | None],
    ) -> None:
        tree = matrix.tree
        self.factors: Solve = SinglePrecisionMultifrontal(tree, matrix.blocks, rows, columns)
        self._solve = fully_refined(matrix, self.factors, columns)
        self._in_double: Callable[[], Solve | None] | None = in_double
        self._solves_left = tree.work / (_REFINEMENT_WORK * tree.entries)

        load = chirp(len(rows)) / rows
        solution = self.factors(load)
        correction = self.factors(load - matrix @ solution)
        change = np.abs(correction / columns).max() / np.abs(solution / columns).max()
        remainder = np.abs(rows * (load - matrix @ (solution + correction))).max()
        self.converges = bool(change < _CONTRACTION and remainder < _CONTRACTION)

    def __call__(self, load: Array) -> Array:
        self._solves_left -= 1
        if self._solves_left < 0 and self._in_double is not None:
            exact = self._in_double()
            self._in_double = None
            if exact is not None:
                self.factors = self._solve = exact
        return self._solve(load)


def approximate(solve: Solve) -> Solve:
    """A faster solve with a few correct digits, if there is one, for an iteration that refines."""
    return solve.factors if isinstance(solve, MixedPrecision) else solve
