"""From the nodes of high-order tetrahedra, or triangles in space, to the true shape of a mesh."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from decflow.complexes import Complex
from decflow.complexes.patches import lattice
from decflow.complexes.polynomial_shape import with_polynomial_shape
from decflow.complexes.projection import indices_of
from decflow.elements.simplex import row_indices
from decflow.io.cleaning import Cleaned
from decflow.io.curves import check_order_of_nodes, coordinates, rounding
from decflow.io.numbering import Numbering
from decflow.io.raw import Block, RawMesh
from decflow.support.arrays import first_of_each
from decflow.support.typing import Array
from decflow.writers.node_order import gmsh_lattice

_SAMPLED_ELEMENTS = 200  # from which the order of the nodes is told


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
    if n == 3:
        from scipy.optimize import linear_sum_assignment  # slow to import

        # Formats differ in the order of a tetrahedron's nodes. Gmsh's is kept unless another one
        # brings them far nearer to their places in the flat elements.
        nodes = coordinates(raw, labels[:: len(labels) // _SAMPLED_ELEMENTS + 1])
        flat = places @ nodes[:, :4] / order
        misfits = cdist(*(x.swapaxes(0, 1).reshape(len(places), -1) for x in (nodes, flat)))
        rows, best = linear_sum_assignment(misfits)
        if misfits[rows, best].sum() < misfits.trace() / 2:
            places = places[best]
    return _Elements(labels, order, places)


def _sub_simplices(elements: _Elements, k: int) -> Iterator[Array]:
    """For each edge or triangle of the elements, its nodes in the order of `lattice`."""
    n = elements.places.shape[1] - 1
    if k == 2 and len(elements.places) < math.comb(elements.order + n, n):
        return
    for corners in itertools.combinations(range(n + 1), k + 1):
        places = lattice(k, elements.order) @ np.eye(n + 1, dtype=np.intp)[list(corners)]
        yield elements.labels[:, row_indices(elements.places, places)]


def _of_one_order(raw: RawMesh, dimension: int) -> list[_Elements]:
    """The file's cells, if all are simplices of one high order; and else none."""
    blocks = [b for b in raw.blocks if b.dimension == dimension and len(b.corners)]
    orders = {_order(block) for block in blocks}
    order = orders.pop()
    return [] if orders or order is None else [_elements(raw, block, order) for block in blocks]


def nodes_of_cells(raw: RawMesh, cleaned: Cleaned, mesh: Complex) -> tuple[int, Array] | None:
    """The order, and the labels at each cell's `lattice`; None unless the elements are complete."""
    n = mesh.dimension
    parts = _of_one_order(raw, n)
    if not parts or any(len(part.places) < len(lattice(n, part.order)) for part in parts):
        return None
    places = lattice(n, parts[0].order)
    labels = np.concatenate([part.labels[:, row_indices(part.places, places)] for part in parts])
    is_cell = [np.full(len(block.corners), block.dimension == n) for block in raw.blocks]
    labels = labels[np.cumsum(np.concatenate(is_cell))[cleaned.elements] - 1]

    # The mesh may have the corners in another order.
    given = cleaned.nodes.find(labels[:, places.argmax(axis=0)])
    corners = (given[:, :, None] == mesh.topology.cells[:, None]).argmax(axis=-1)
    kinds, kind_of = np.unique(corners, axis=0, return_inverse=True)
    columns = np.array([row_indices(places, places[:, kind]) for kind in kinds])
    return parts[0].order, np.take_along_axis(labels, columns[kind_of.ravel()], axis=1)


def curved(raw: RawMesh, mesh: Complex, vertex_of: Numbering) -> Complex | None:
    """`mesh` with the shape of the file's elements; None unless all are simplices of one order."""
    parts = _of_one_order(raw, mesh.dimension)
    if not parts:
        return None
    order = parts[0].order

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
