"""The kernel of an equation that leaves the level of a scalar free, as pure Neumann data do.

With the constant functions as the columns of `C`, and `W` the mass, the bordered system

    A x + W C λ = b,    Cᵀ W x = 0

is regular. The uniform source `W C λ` takes up what `b` lacks of a balance, and the mean of each
scalar stays as it is. To keep the matrix sparse, one diagonal entry is raised for each level, and
the Sherman–Morrison–Woodbury formula accounts for both that and the border.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from decflow.linear import Solve
from decflow.support.arrays import diagonal
from decflow.support.triplets import Triplets
from decflow.support.typing import Array

_CANCELLED = 1e-12  # a sum this small beside its terms is round-off


class Level(NamedTuple):
    """The constant function of one unknown, on one connected piece of the mesh."""

    name: str
    entries: Array  # the places of its values among the free unknowns
    constant: Array  # the cochain of the function 1 there
    weights: Array  # `W @ constant`, so that `weights @ u` is the integral of `u`

    def placed(self, values: Array, size: int) -> Array:
        """A vector of all free unknowns, which has `values` at the level's entries."""
        return np.bincount(self.entries, values, size)

    def mean_source(self, load: Array) -> float:
        """The total of a load on this piece, over its volume."""
        return (self.constant @ load[self.entries]) / (self.constant @ self.weights)

    def is_invariant(self, matrix: Any, blocks: Iterable[Array]) -> bool:
        """Whether `A c = 0`. `blocks` are the rows of each unknown, which share their units."""
        constant = self.placed(self.constant, matrix.shape[0])
        sums = np.abs(matrix @ constant)
        terms = np.abs(matrix @ (constant * _irregular(len(constant))))
        return all(sums[rows].max() <= _CANCELLED * terms[rows].max() for rows in blocks)

    def is_conserved(self, matrix: Any, blocks: Iterable[Array]) -> bool:
        """Whether `cᵀ A = 0`: no change of any unknown changes the total of the level's rows."""
        size = matrix.shape[0]
        changes = (np.bincount(own, _irregular(len(own)), size) for own in blocks)
        terms = (self.constant * (matrix @ change)[self.entries] for change in changes)
        return all(abs(each.sum()) <= _CANCELLED * np.linalg.norm(each) for each in terms)


def _irregular(size: int) -> Array:
    return np.random.default_rng(0).uniform(size=size)


def levels_of(
    name: str, select: Triplets, block: slice, pieces: Array, constant: Array, weights: Array
) -> list[Level]:
    """Those of the unknown in a `block` of the state, on each piece where no value is fixed.

    `select` takes a state to the free unknowns. The arrays have an entry for each value.
    """
    places = np.full(select.shape[1], -1)
    places[select.columns] = select.rows
    places = places[block]
    members = (pieces == piece for piece in np.setdiff1d(pieces, pieces[places < 0]))
    return [Level(name, places[own], constant[own], weights[own]) for own in members]


def _pivot(matrix: Any, unit: Array) -> float:
    """The diagonal entry of a column; or if it is zero, the size of its Schur complement."""
    column = matrix @ unit
    if column @ unit:
        return column @ unit
    pivots = np.abs(matrix.diagonal())
    schur = np.sum(np.abs(column) ** 2 / np.where(pivots > 0, pivots, np.inf))
    return schur or np.abs(column).max() or 1.0


class Levels:
    """Some levels that an equation leaves free. `blocks` are the rows of each of its unknowns."""

    def __init__(self, levels: list[Level], blocks: list[Array]) -> None:
        self.levels = levels
        self._blocks = blocks

    def imbalance(self, load: Array) -> Array:
        """The uniform source that has the same total as `load`, for each level."""
        uniform = np.zeros_like(load)
        for level in self.levels:
            uniform[level.entries] = level.weights * level.mean_source(load)
        return uniform

    def centered(self, values: Array) -> Array:
        """The values, less the mean of each level."""
        values = values.copy()
        for _, entries, constant, weights in self.levels:
            values[entries] -= constant * (weights @ values[entries]) / (weights @ constant)
        return values

    def drift(self, load: Array) -> Array:
        """The constants `x` with `W x = imbalance(load)`."""
        constants = np.zeros_like(load)
        for level in self.levels:
            constants[level.entries] = level.constant * level.mean_source(load)
        return constants

    def factorize(self, matrix: Any, factorize: Callable[[Any], Solve]) -> Solve:
        """Prepare to solve the bordered system."""
        size = matrix.shape[0]
        pins = np.array([level.entries[0] for level in self.levels])
        pivots = np.array([_pivot(matrix, np.bincount([pin], [1.0], size)) for pin in pins])
        raised = np.zeros(size, pivots.dtype)
        raised[pins] = pivots
        solve = factorize(matrix + diagonal(raised))
        tests = (Level.is_invariant, Level.is_conserved)
        if all(test(level, matrix, self._blocks) for level in self.levels for test in tests):
            return lambda load: self.centered(solve(load - self.imbalance(load)))

        # x = solve(b) + (λ, x[pins]) @ responses, and the means and x[pins] give those unknowns.
        sources = np.array([level.placed(level.weights, size) for level in self.levels])
        responses = [-solve(source.astype(raised.dtype)) for source in sources]
        responses += [solve(raised * (np.arange(size) == pin)) for pin in pins]

        def conditions(values: Array) -> Array:
            return np.concatenate([sources @ values, values[pins]])

        border = np.diag(np.repeat([0, 1], len(pins)))
        border = border - np.column_stack([conditions(response) for response in responses])

        def solve_bordered(load: Array) -> Array:
            first = solve(load)
            return first + np.linalg.solve(border, conditions(first)) @ responses

        return solve_bordered
