"""Factorized matrices that act on whole states, and their reuse from step to step."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from decflow.linear import LinearSolver
from decflow.support.typing import Array, Matrix
from decflow.systems import norms, nullspace
from decflow.systems.nullspace import Inverse, Nullspace
from decflow.systems.system import System

_KEEP_TWO_BELOW = 200_000  # unknowns; above, a second factorization takes too much memory
_NOISE_MARGIN = 1e-6  # puts the round-off of 1e-16 at 1e-10 of an algebraic unknown's scale


class Factorization:
    """The inverse of a matrix on the free unknowns. Calling it takes a residual to a correction.

    `about` is a state of the size that the corrections are for.
    """

    def __init__(
        self, system: System, matrix: Matrix, inverse: Inverse, about: Array | None
    ) -> None:
        self._system = system
        self.solve, self.nullspaces = inverse
        self.negligible_residual: Array | float = 0.0  # by row, as `ResidualTest` last found it
        self._least_scales: Array | float = 0.0
        # The system itself scales a derived unknown, such as the vorticity, by its source.
        if about is not None and set(system.algebraic) - set(system.derived):
            self._least_scales = _NOISE_MARGIN * self._sensitivities(matrix, about)

    def __call__(self, residual: Array) -> Array:
        system = self._system
        return system.constraints.spread @ self.solve(system.collect @ residual)

    def balanced(self, residual: Array) -> Array:
        """A free residual, less the imbalance that no correction can change."""
        for each in self.nullspaces:
            residual = residual - each.imbalance(residual)
        return residual

    def imbalance(self, residual: Array) -> Array | float:
        """The rest of the residual. Corrections are measured above its round-off from now on.

        The solution may be zero up to cancellation, if the imbalance is all that drives it.
        """
        if not self.nullspaces:
            return 0.0
        imbalance = residual - self.balanced(residual)
        noise = _NOISE_MARGIN * self.response(imbalance)
        self._least_scales = np.maximum(self._least_scales, noise)
        return imbalance

    def response(self, load: Array) -> Array:
        """For each unknown, how far it moves if each entry of a free load errs by its own size."""
        moves = self.solve(load * norms.rough_vector(len(load), 1))
        return norms.largest_entries(self._system, self._system.constraints.spread @ moves)

    def without(self, names: tuple[str, ...]) -> Factorization:
        """The same, but its corrections leave the blocks with these names unchanged."""
        if not names:
            return self
        is_kept = ~norms.free_mask(self._system, names)
        restricted = copy.copy(self)
        restricted.solve = lambda load: self.solve(load) * is_kept
        return restricted

    def weights(self, *states: Array, floor: Array | float = 0.0) -> Array:
        """For each entry, one over the largest scale of its unknown in these states."""
        scales = np.maximum(floor, self._least_scales)
        for state in states:
            scales = np.maximum(scales, self._system.scales(state))
        return norms.weights(self._system, scales)

    def _sensitivities(self, matrix: Matrix, about: Array) -> Array:
        """How far each algebraic unknown moves if each term of the equations errs by its own size.

        Such an unknown may be zero up to cancellation, as a chemical potential at equilibrium is.
        Its own size is then no scale for its corrections.
        """
        system = self._system
        count = matrix.shape[0]
        sizes = norms.per_entry(system, norms.largest_entries(system, about))
        terms = matrix @ (system.constraints.select @ sizes * norms.rough_vector(count))
        return self.response(terms) * [name in system.algebraic for name in system.blocks]


class Factorizer:
    """Factorizes the matrices of one system with one solver, and counts them."""

    def __init__(self, system: System, solver: LinearSolver) -> None:
        self.system = system
        self.solver = solver
        self.count = 0
        self.held: Nullspace | None = None  # on the way to a steady state

    def __call__(self, matrix: Matrix, about: Array | None = None) -> Factorization:
        inverse = nullspace.factorize(self.system, matrix, self.solver, self.held)
        self.count += 1
        return Factorization(self.system, matrix, inverse, about)


class _Entry(NamedTuple):
    dt: float
    about: Array | None
    factorization: Factorization


class FactorizationCache:
    """Keeps the factorization of the usual step beside that of a step cut short."""

    def __init__(self, factorize: Factorizer) -> None:
        self._factorize = factorize
        self._entries: list[_Entry] = []

    def get(self, dt: float, about: Array | None, matrix: Callable[[], Matrix]) -> Factorization:
        """The factorization of `matrix()`, which only `dt` and the state `about` determine."""
        self._entries.sort(key=lambda entry: entry.dt == dt and entry.about is about)
        if self._entries and self._entries[-1].dt == dt and self._entries[-1].about is about:
            return self._entries[-1].factorization
        is_small = self._factorize.system.mass.shape[0] < _KEEP_TWO_BELOW
        self._entries = self._entries[-1:] if is_small else []
        self._entries.append(_Entry(dt, about, self._factorize(matrix(), about)))
        return self._entries[-1].factorization
