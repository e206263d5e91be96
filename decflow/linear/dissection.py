"""Nested dissection (George and Liu, 1978): cut the graph in two, and eliminate the cut last.

All parts of one level are cut at once, so the only loop is over the levels.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from decflow.support.typing import Array, Matrix

_LEAF = 32  # nodes; a part this small is not cut
_HUB = 8  # times the median degree; such dense rows are eliminated last


class _Parts:
    """The connected parts of a graph."""

    def __init__(self, graph: Matrix) -> None:
        self._graph = graph
        self.count, self.label = csgraph.connected_components(graph, connection="strong")
        self.sizes = np.bincount(self.label)
        self._starts = np.cumsum(self.sizes) - self.sizes

    def ranks(self, order: Array) -> Array:
        """Each node's place within its part, in an `order` of all nodes."""
        grouped = order[np.argsort(self.label[order], kind="stable")]
        ranks = np.empty(len(order), dtype=np.intp)
        ranks[grouped] = np.arange(len(order)) - np.repeat(self._starts, self.sizes)
        return ranks

    def search(self, seeds: Array) -> Array:
        """The ranks of a breadth-first search from one seed in each part."""
        graph = self._graph
        size = len(self.label)
        indices = np.r_[graph.indices, seeds].astype(np.int32)
        starts = np.r_[graph.indptr, len(indices)].astype(np.int32)
        rooted = sparse.csr_array((np.ones(len(indices)), indices, starts), (size + 1, size + 1))
        return self.ranks(csgraph.breadth_first_order(rooted, size, return_predecessors=False)[1:])

    def last(self, ranks: Array) -> Array:
        """The node of highest rank in each part."""
        return np.flatnonzero(ranks == (self.sizes - 1)[self.label])

    def count_where(self, mask: Array) -> Array:
        """How many nodes of each part are in `mask`."""
        return np.bincount(self.label[mask], minlength=self.count)

    def cut(self, ranks: Array) -> Array:
        """The nodes just short of the middle rank that touch a node beyond it."""
        cut = np.zeros(len(ranks), dtype=bool)
        for _ in range(2):  # the second pass centers the cut's own thickness
            beyond = ranks >= ((self.sizes + self.count_where(cut)) // 2)[self.label]
            cut = ~beyond & (self._graph @ beyond.astype(float) > 0)
        return cut

    def separators(self) -> tuple[Array, Array]:
        """The smallest of three cuts across each part's longest direction, and ranks along it."""
        peripheral = self.last(self.search(self.last(self.ranks(np.arange(len(self.label))))))
        onward = self.search(peripheral)
        back = self.search(self.last(onward))
        cuts = np.array(
            [self.cut(r) for r in (onward, back, self.ranks(np.argsort(onward - back)))]
        )
        smallest = np.argmin([self.count_where(cut) for cut in cuts], axis=0)
        return cuts[smallest[self.label], np.arange(len(onward))], onward


def nested_dissection(pattern: Matrix) -> Array:
    """An elimination order for a matrix whose symmetric `pattern` has positive entries."""
    degrees = np.diff(pattern.indptr)
    is_hub = degrees > _HUB * np.median(degrees)
    nodes = np.flatnonzero(~is_hub)
    graph = pattern[nodes][:, nodes] if is_hub.any() else pattern
    position = np.full(len(degrees), len(degrees))
    begin = np.zeros(len(nodes), dtype=np.intp)  # where the range of each node's last part begins
    while len(nodes):
        parts = _Parts(graph)
        # Parts that came from one part share its range, side by side.
        inherited = np.empty(parts.count, dtype=np.intp)
        inherited[parts.label] = begin
        order = np.argsort(inherited, kind="stable")
        before = np.cumsum(parts.sizes[order]) - parts.sizes[order]
        first_sibling = np.searchsorted(inherited[order], inherited[order])
        inherited[order] += before - before[first_sibling]

        done, ranks = parts.separators()
        done |= ((parts.sizes <= _LEAF) | (parts.count_where(done) == 0))[parts.label]
        placed = parts.ranks(np.argsort(ranks + done * len(ranks)))
        position[nodes[done]] = (inherited[parts.label] + placed)[done]
        rest = np.flatnonzero(~done)
        nodes = nodes[rest]
        begin = inherited[parts.label[rest]]
        graph = graph[rest][:, rest]
    return np.argsort(position, kind="stable")
