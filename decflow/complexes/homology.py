"""Spanning trees, and the closed cochains that are no derivative: one for each loop of a mesh."""

import numpy as np
from scipy.sparse import csgraph

from decflow.complexes.topology import Topology
from decflow.support.arrays import components, first_of_each, graph
from decflow.support.triplets import Triplets
from decflow.support.typing import Array


def spanning_forest(links: Array, size: int, roots: Array) -> tuple[Array, Array]:
    """Grow trees from `roots` along `links`, shape `(m, 2)`.

    Returns the nodes reached, parents before children and roots left out, and the link to each.
    """
    from_top = np.column_stack([np.full(len(roots), size), roots])
    adjacency = graph(np.concatenate([links, from_top]), size + 1)
    nodes, parents = csgraph.breadth_first_order(adjacency, size, directed=False)
    reaching = np.full(size + 1, -1)
    for child, parent in (links.T, links.T[::-1]):
        used = np.flatnonzero(parents[child] == parent)
        reaching[child[used]] = used
    nodes = nodes[reaching[nodes] >= 0]
    return nodes, reaching[nodes]


class TreeIntegral:
    """Recovers the values at `size` nodes from their differences along links, as zero at the roots.

    A difference is the value at `links[:, 1]` less that at `links[:, 0]`. The sums along the paths
    to the roots are taken by pointer jumping, in as many passes as the trees' depth has bits.
    """

    def __init__(self, links: Array, size: int, roots: Array) -> None:
        self._size = size
        self._count = len(links)
        self._nodes, self.links = spanning_forest(links, size, roots)
        ends = links[self.links]
        self._signs = np.where(ends[:, 1] == self._nodes, 1.0, -1.0)
        ancestors: Array = np.full(size + 1, size, dtype=np.int32 if size < 2**31 else np.int64)
        ancestors[self._nodes] = ends.sum(axis=1) - self._nodes
        self._jumps = []  # each node's ancestor 1, 2, 4, ... links up, or `size` if it has none
        while ancestors.min() < size:
            self._jumps.append(ancestors)
            ancestors = ancestors[ancestors]

    def __call__(self, differences: Array) -> Array:
        values = np.zeros(self._size + 1)
        values[self._nodes] = self._signs * differences[self.links]
        for ancestors in self._jumps:
            values += values.take(ancestors)
        return values[:-1]

    def transposed(self, sources: Array) -> Array:
        """The flux along the trees' links that supplies each node but the roots with its source."""
        below = np.append(sources, 0.0)
        for ancestors in self._jumps:
            below += np.bincount(ancestors, below, self._size + 1)
        fluxes = np.zeros(self._count)
        fluxes[self.links] = self._signs * below[self._nodes]
        return fluxes


def cocycles(topology: Topology) -> Triplets:
    """(edges, loops): closed 1-cochains that span all that `d0` misses.

    On triangles this is the tree-cotree construction. Each edge in neither tree closes a path of
    triangles, and its cochain is ±1 on the edges that the path crosses.
    """
    edges = topology.edges.simplices
    outside = len(topology.cells)
    if topology.betti_numbers[1] == 0:
        return Triplets.selecting(np.full(len(edges), -1), 0)
    if topology.dimension == 3:
        return Triplets.from_rows(np.arange(len(edges)), topology.loop_cochains, len(edges))
    _, tree = spanning_forest(edges, topology.vertex_count, first_of_each(topology.component))
    spare = np.delete(np.arange(len(edges)), tree)

    # The outside counts as one more cell, and is the root wherever there is a boundary.
    sides = topology.facet_cells[spare]
    sides[sides[:, 0] == sides[:, 1], 1] = outside
    signs = topology.first_signs[spare]
    roots = np.array([outside])
    if topology.betti_numbers[2]:
        roots = outside - first_of_each(components(sides, outside + 1)[::-1])
    cotree = TreeIntegral(sides, outside + 1, roots)

    columns = []
    for generator in np.delete(np.arange(len(spare)), cotree.links):
        sources = np.zeros(outside + 1)
        np.add.at(sources, sides[generator], (1, -1))
        cochain = signs[generator] * signs * cotree.transposed(sources)
        cochain[generator] = 1
        columns.append(Triplets.from_rows(spare, cochain[:, None], len(edges)))
    return Triplets.joined(columns, down=False, across=True)
