"""From the nodes of high-order tetrahedra, or triangles in space, to the true shape of a mesh."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from decflow.complexes import Complex
from decflow.complexes.patches import lattice
from decflow.complexes.polynomial_shape import with_polynomial_shape
from decflow.complexes.projection import indices_of
from decflow.elements.simplex import row_indices
from decflow.io.curves import check_order_of_nodes, coordinates, rounding
from decflow.io.numbering import Numbering
from decflow.io.raw import Block, RawMesh
from decflow.support.arrays import first_of_each
from decflow.support.typing import Array
from decflow.writers.node_order import gmsh_lattice


class _Elements(NamedTuple):
    """Elements of one order. Incomplete ones have nodes on their edges only."""

    labels: Array  # (elements, nodes)
    order: int
    places: Array  # (nodes, dimension + 1): barycentric coordinates, times the order


def _order(block: Block) -> int | None:
    """The order of simplices with that many nodes, if there is one."""
    if block.nodes is None or block.corners.shape[1] != block.dimension + 1:
        return None
    if block.dimension == 2:
        return None if block.side_nodes is None else block.side_nodes.shape[-1] + 1
    size = block.nodes.shape[1]
    orders = (p for p in range(2, size) if size in (math.comb(p + 3, 3), 4 + 6 * (p - 1)))
    return next(orders, None)


def _elements(raw: RawMesh, block: Block, order: int) -> _Elements:
    assert block.nodes is not None
    n = block.dimension
    places = gmsh_lattice(n, order)
    if block.nodes.shape[1] < len(places):
        places = places[(places > 0).sum(axis=1) <= 2]
    labels = block.nodes[:, : len(places)]
    if order == 2 and n == 3:
        from scipy.optimize import linear_sum_assignment  # slow to import

        # Formats differ in the order of the edges. Take the one that fits the elements best.
        nodes = coordinates(raw, labels)
        middles = places @ nodes[:, :4] / 2
        misfits = [np.square(middles - nodes[:, [k]]).sum(axis=(0, 2)) for k in range(len(places))]
        places = places[linear_sum_assignment(np.array(misfits))[1]]
    return _Elements(labels, order, places)


def _sub_simplices(elements: _Elements, k: int) -> Iterator[Array]:
    """For each edge or triangle of the elements, its nodes in the order of `lattice`."""
    n = elements.places.shape[1] - 1
    if k == 2 and len(elements.places) < math.comb(elements.order + n, n):
        return
    for corners in itertools.combinations(range(n + 1), k + 1):
        places = lattice(k, elements.order) @ np.eye(n + 1, dtype=np.intp)[list(corners)]
        yield elements.labels[:, row_indices(elements.places, places)]


def curved(raw: RawMesh, mesh: Complex, vertex_of: Numbering) -> Complex | None:
    """`mesh` with the shape of the file's elements; None unless all are simplices of one order."""
    blocks = [b for b in raw.blocks if b.dimension == mesh.dimension and len(b.corners)]
    orders = {_order(block) for block in blocks}
    order = orders.pop()
    if orders or order is None:
        return None
    parts = [_elements(raw, block, order) for block in blocks]

    def nodes_of(k: int) -> tuple[Array, Array] | None:
        """The vertices and the nodes of all k-simplices of the mesh, if the file has them all."""
        found = [labels for part in parts for labels in _sub_simplices(part, k)]
        if len(found) < len(parts) * math.comb(mesh.dimension + 1, k + 1):
            return None
        labels = np.concatenate(found)
        vertices = vertex_of.find(labels[:, lattice(k, order).argmax(axis=0)])
        once = first_of_each(indices_of(mesh, vertices))
        return vertices[once], coordinates(raw, labels[once])

    edges = nodes_of(1)
    assert edges is not None
    check_order_of_nodes(edges[1])
    tolerance = rounding(mesh, np.arange(len(edges[1])), edges[1])
    return with_polynomial_shape(mesh, order, edges, nodes_of(2), tolerance, is_complete=True)
