"""Spanning trees, and the closed cochains that are no derivative: one for each loop of a mesh."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from decflow.complexes.topology import Topology
from decflow.support.arrays import components, first_of_each
from decflow.support.typing import Array, Matrix


def spanning_forest(links: Array, size: int, roots: Array) -> tuple[Array, Array]:
    """Grow trees from `roots` along `links`, shape `(m, 2)`.

    Returns the nodes reached, parents before children and roots left out, and the link to each.
    """
    start = np.r_[links[:, 0], np.full(len(roots), size)]
    end = np.r_[links[:, 1], roots]
    adjacency = sparse.csr_array((np.ones(len(start)), (start, end)), shape=(size + 1, size + 1))
    nodes, parents = csgraph.breadth_first_order(adjacency, size, directed=False)
    reaching = np.full(size + 1, -1)
    for child, parent in (links.T, links.T[::-1]):
        used = np.flatnonzero(parents[child] == parent)
        reaching[child[used]] = used
    nodes = nodes[reaching[nodes] >= 0]
    return nodes, reaching[nodes]


class TreeIntegral:
    """Recovers node values from their differences along links, as zero at the roots."""

    def __init__(self, difference: Matrix, links: Array, roots: Array) -> None:
        self._size = difference.shape[1]
        self._nodes, self.links = spanning_forest(links, self._size, roots)
        # In breadth-first order the matrix is triangular, so it factorizes with no fill.
        self._tree = sparse.csc_array(difference[self.links][:, self._nodes])
        self._lu = splu(self._tree, "NATURAL", diag_pivot_thresh=0) if len(self._nodes) else None

    def __call__(self, differences: Array) -> Array:
        values = np.zeros((self._size, *differences.shape[1:]))
        if self._lu is not None and differences.size:
            values[self._nodes] = self._lu.solve(differences[self.links])
        return values


def cocycles(topology: Topology) -> Matrix:
    """(edges, loops): closed 1-cochains of a triangle mesh that span all that `d0` misses.

    This is the tree-cotree construction. Each edge in neither tree closes a path of triangles,
    and its cochain is ±1 on the edges that the path crosses.
    """
    edges = topology.edges.simplices
    cell_count = len(topology.cells)
    if topology.betti_numbers[1] == 0:
        return sparse.csr_array((len(edges), 0))
    _, tree = spanning_forest(edges, topology.vertex_count, first_of_each(topology.component))
    spare = np.setdiff1d(np.arange(len(edges)), tree)

    # The outside counts as one more cell, and is the root wherever there is a boundary.
    sides = topology.facet_cells[spare]
    sides[sides[:, 0] == sides[:, 1], 1] = cell_count
    backwards = components(sides, cell_count + 1)[::-1]
    cells, cotree = spanning_forest(sides, cell_count + 1, cell_count - first_of_each(backwards))
    generators = np.delete(spare, cotree)

    d1 = topology.d(1)[cells]
    balance = splu(sparse.csc_array(d1[:, spare[cotree]]), "NATURAL", diag_pivot_thresh=0)
    columns = []
    for edge in generators:
        cochain = np.zeros(len(edges))
        cochain[edge] = 1
        cochain[spare[cotree]] = balance.solve(-(d1 @ cochain))
        columns.append(sparse.csc_array(cochain[:, None]))
    return sparse.csr_array(sparse.hstack(columns))
