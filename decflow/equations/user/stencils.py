"""Which rows of a Jacobian each unknown can reach, and colourings of its columns."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from decflow.complexes import Complex
from decflow.complexes.elements import elements_of
from decflow.support.arrays import rows_matrix
from decflow.support.typing import Array, Matrix


class Stencil(NamedTuple):
    """A sparsity pattern, and a colour for each column. No row has two columns of one colour."""

    pattern: Matrix
    colours: Array


def element_incidence(mesh: Complex, degree: int) -> Matrix:
    """`(elements, simplices)`: nonzero where an element has the simplex of that degree.

    The elements are the cells, or at high order the cells of the base mesh.
    """
    topology = mesh.topology
    if degree == 0:
        of_cell = topology.cells
    elif degree == mesh.dimension:
        of_cell = np.arange(len(topology.cells))[:, None]
    else:
        of_cell = topology.incidence(degree).of_cell
    count = len(elements_of(mesh).nodes)
    incidence = rows_matrix(of_cell.reshape(count, -1), 1.0, len(mesh.simplices(degree)))
    incidence.sum_duplicates()
    return incidence


def _greedy_colours(conflicts: Matrix, priority: Array) -> Array:
    """Give each node the least colour that no conflicting node of higher `priority` has.

    All nodes that wait for no other are coloured at once, as in the Jones–Plassmann algorithm.
    """
    count = len(priority)
    rows, columns = conflicts.tocoo().coords
    waits_for = np.bincount(rows[priority[columns] > priority[rows]], minlength=count)
    colours = np.full(count, -1)
    while len(ready := np.flatnonzero((waits_for == 0) & (colours < 0))):
        rows, columns = conflicts[ready].tocoo().coords
        is_used = np.zeros((len(ready), colours.max() + 3), dtype=bool)
        is_used[rows, colours[columns]] = True  # the last column takes the uncoloured
        colours[ready] = is_used.argmin(axis=1)
        waits_for -= np.bincount(columns, minlength=count)
    return colours


class Stencils:
    """Patterns by *rings*: one ring couples what shares an element, and each more adds a layer.

    `incidence` is the `element_incidence` of all unknowns side by side.
    """

    def __init__(self, mesh: Complex, incidence: Matrix) -> None:
        self._vertices = element_incidence(mesh, 0)
        self._incidence = incidence
        self._known: dict[tuple[int, int, int], Stencil] = {}

    def __call__(self, columns: slice, rings: int) -> Stencil:
        key = (columns.start, columns.stop, rings)
        if key not in self._known:
            own = self._incidence[:, columns]
            pattern = sparse.csr_array(self._incidence.T @ self._widened(own, rings))
            self._known[key] = Stencil(pattern, self._colours(own, rings))
        return self._known[key]

    def _widened(self, incidence: Matrix, rings: int) -> Matrix:
        for _ in range(rings - 1):
            incidence = self._vertices @ (self._vertices.T @ incidence)
        return incidence

    def _colours(self, own: Matrix, rings: int) -> Array:
        """Colour groups of columns that lie in the same elements: few, even at high order."""
        rng = np.random.default_rng(0)
        signature = own.T.astype(bool) @ rng.integers(2**48, size=own.shape[0])
        _, first, group, sizes = np.unique(
            signature, return_index=True, return_inverse=True, return_counts=True
        )
        reached = self._widened(own[:, first], rings)
        neighbours = self._incidence @ self._incidence.T
        conflicts = sparse.csr_array(reached.T @ (neighbours @ reached))
        colours = _greedy_colours(conflicts, sizes + rng.permutation(len(sizes)) / len(sizes))

        # Each colour of the groups becomes as many as its largest group has columns.
        widths = np.zeros(colours.max() + 1, dtype=int)
        np.maximum.at(widths, colours, sizes)
        order = np.argsort(group, kind="stable")
        place_in_group = np.empty_like(group)
        place_in_group[order] = np.arange(len(group)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        return (np.cumsum(widths) - widths)[colours[group]] + place_in_group
