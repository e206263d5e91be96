"""Judging a state by its residual, row by row.

A small correction proves nothing where the Jacobian is huge, singular or out of date. So a state is
accepted only if each row of the residual is small beside the terms that make it up:

    |Fᵢ(y)| ≤ η (|J| |y| + |F(y₀)|)ᵢ,

with `y₀` the first guess. That is the componentwise backward error of Oettli and Prager. The term
`η |J| |y|` is measured without a Jacobian, as the change of `F` when each entry of `y` gets a
random relative error of up to `η`.
"""

import numpy as np

from decflow.nonlinear.factorization import Factorization
from decflow.nonlinear.problem import Problem
from decflow.support.typing import Array

_STATE_ERROR = 1e-14  # in a state, relative to the scale of each unknown
_PROBES = 3  # random errors may cancel in a row, but hardly three times
_LEAST_TERMS = 1e-2  # of the mean in its block; a row's terms vanish where the solution does
_REMEMBERED = 1e-3  # of what a row was allowed: so little passes at a later state with no new probe


class ResidualTest:
    """Tests states near each other, for the backward error `error`.

    `first` is the residual of the first guess. Where a `reduction` of the correction is all that
    is asked, the residual need only fall by its square root.
    """

    def __init__(
        self,
        problem: Problem,
        inverse: Factorization,
        first: Array,
        error: float,
        reduction: float = 0.0,
    ) -> None:
        self._problem = problem
        self._inverse = inverse
        self._error = error
        self._blocks = problem.row_blocks
        self._probes = 0
        self._allowed = np.maximum(error * np.abs(first), inverse.negligible_residual)
        if reduction:
            for rows in self._blocks:
                self._allowed[rows] += np.sqrt(reduction) * np.abs(first[rows]).max()

    def passes(self, state: Array, residual: Array) -> bool:
        """Whether `state`, which has this `residual`, solves the problem, but for an imbalance."""
        sizes = np.abs(self._inverse.balanced(residual))
        while not all((sizes[rows] <= self._allowed[rows]).all() for rows in self._blocks):
            if self._probes == _PROBES:
                return False
            self._probe(state, residual)
        return True

    def _probe(self, state: Array, residual: Array) -> None:
        problem = self._problem
        weights = problem.weights(self._inverse, state)
        round_off = _STATE_ERROR / np.where(weights > 0, weights, np.inf)
        disturbed = problem.disturbed(state, self._error, round_off, self._probes)
        change = np.abs(problem.residual(disturbed) - residual)
        if not np.isfinite(change).all():
            change[~np.isfinite(change)] = 0
            problem.residual(state)  # a system reports on its latest residual
        for rows in self._blocks:
            change[rows] += _LEAST_TERMS * change[rows].mean()
        self._probes += 1
        self._allowed = self._allowed + change
        self._inverse.negligible_residual = _REMEMBERED * change
