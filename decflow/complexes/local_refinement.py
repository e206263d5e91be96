"""Refinement of some cells, by the rule of Rivara (1984), and in a solid of Plaza and Carey (2000).

Edges are marked, and each simplex is bisected at its marked edges, the longest first. That order is
the same in all simplices that share a facet, so the result is conforming.
"""

from functools import cache, partial
from itertools import permutations
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from decflow.complexes.base import ComplexBase, Mesh
from decflow.complexes.limits import check_cell_count
from decflow.complexes.periodicity import glued_edges, reglued
from decflow.complexes.refinement import TRIANGLES, split_edges
from decflow.complexes.topology import LOCAL
from decflow.errors import MeshError
from decflow.support.arrays import place
from decflow.support.checks import real_array
from decflow.support.typing import Array

AT_VERTEX = 0.01
"""In edge lengths: a point this near to a vertex means that vertex."""

_SMALLEST_CELL = 1e3  # in round-off errors of the coordinates
_EDGES = {1: np.array([[0, 1]]), 2: LOCAL[2, 1], 3: LOCAL[3, 1]}  # the local edges of a k-simplex


def _length_ranks(mesh: ComplexBase) -> Array:
    """The place of each edge in order of length. Edges of equal length keep their order."""
    # Single precision keeps round-off from deciding between edges that are equally long.
    lengths = (mesh.volumes(1) / mesh.volumes(1).max()).astype(np.float32)
    return np.argsort(np.argsort(lengths, kind="stable"))


def _children(k: int, ranking: tuple[int, ...]) -> list[list[int]]:
    """The children of a k-simplex whose local edges `ranking` are split, in that order.

    They are given in terms of its corners, followed by the new vertices on its local edges.
    """
    children = [list(range(k + 1))]
    for edge in ranking:
        ends = _EDGES[k][edge].tolist()
        whole = [child for child in children if not set(ends) <= set(child)]
        halves = [
            [k + 1 + edge if node == end else node for node in child]
            for child in children
            if set(ends) <= set(child)
            for end in ends
        ]
        children = whole + halves
    return children


@cache
def _patterns(k: int, dimension: int) -> tuple[Array, Array]:
    """The `_children` of every ranking, padded with −1, and the row of each ranking's code.

    A code has a digit for each local edge: 0 if it is not split, and else its place in the ranking.
    """
    edge_count = len(_EDGES[k])
    rankings = [r for n in range(edge_count + 1) for r in permutations(range(edge_count), n)]
    table = np.full((len(rankings), 2**k, k + 1), -1)
    rows = np.zeros((edge_count + 1) ** edge_count, dtype=np.intp)
    for row, ranking in enumerate(rankings):
        # A triangle with three split edges is cut into four that are similar to it.
        children = TRIANGLES if k == dimension == 2 and len(ranking) == 3 else _children(k, ranking)
        table[row, : len(children)] = children
        rows[sum(digit * (edge_count + 1) ** edge for digit, edge in enumerate(ranking, 1))] = row
    return table, rows


def _bisect(
    mesh: ComplexBase, new_vertices: Array, ranks: Array, simplices: Array
) -> tuple[Array, Array]:
    """The children of simplices, and their parents. Both arrays are −1 on unmarked edges."""
    k = simplices.shape[1] - 1
    topology = mesh.topology
    edges = (
        topology.edges.of_cell
        if simplices is topology.cells
        else topology.find(simplices[:, _EDGES[k]])
    )
    ranks = ranks[edges]
    digits = (ranks[:, None] >= ranks[:, :, None]).sum(axis=-1) * (ranks >= 0)
    codes = digits @ (edges.shape[1] + 1) ** np.arange(edges.shape[1])
    table, rows = _patterns(k, mesh.dimension)
    patterns = table[rows[codes]]
    parents, slots = np.nonzero(patterns[:, :, 0] >= 0)
    nodes = np.hstack([simplices, new_vertices[edges]])
    return nodes[parents[:, None], patterns[parents, slots]], parents


def split_marked(mesh: Mesh, is_marked: Array, shares: Array | float = 0.5) -> Mesh:
    """Split the marked edges at `shares` of their lengths, given by edge of `mesh.unglued`."""
    apart = mesh.unglued
    glued = glued_edges(mesh)
    edges = np.flatnonzero(is_marked[glued])
    check_cell_count("The refinement", len(mesh.topology.cells) + 2 * len(edges), mesh.dimension)
    if mesh.volumes(1)[is_marked].min() < _SMALLEST_CELL * mesh.geometry.round_off:
        raise MeshError(
            "The cells would be too small for the precision of their coordinates. Use fewer "
            "layers or refinements, or move the mesh so that they are near the origin."
        )
    shares = np.broadcast_to(shares, glued.shape)[edges]
    new_vertices = np.full(len(glued), -1)
    new_vertices[edges] = len(apart.points) + np.arange(len(edges))
    ranks = np.where(is_marked, _length_ranks(mesh), -1)[glued]
    split = partial(_bisect, apart, new_vertices, ranks)
    return reglued(mesh, split_edges(apart, edges, shares, lambda _: split))


def closed(mesh: ComplexBase, is_marked: Array) -> Array:
    """Add marks until each triangle with a marked edge has its longest edge marked.

    Then no angle falls below half the smallest of the first mesh, however often it is refined
    (Rivara's longest-edge refinement). In a solid, the triangles are the faces.
    """
    topology = mesh.topology
    if mesh.dimension == 2:
        sides = topology.edges.of_cell
    else:
        sides = topology.find(topology.facets.simplices[:, LOCAL[2, 1]])
    longest = sides[np.arange(len(sides)), _length_ranks(mesh)[sides].argmax(axis=1)]
    is_marked = is_marked.copy()
    while True:
        needed = longest[is_marked[sides].any(axis=1)]
        if is_marked[needed].all():
            return is_marked
        is_marked[needed] = True


def refine_cells(mesh: Mesh, cells: Any) -> Mesh:
    """Halve the edges of some cells, given by indices or a mask, and what conformity needs."""
    count = len(mesh.topology.cells)
    chosen = real_array("cells", cells)
    if np.asarray(cells).dtype == bool:
        is_valid = chosen.shape == (count,)
        chosen = np.flatnonzero(chosen)
    else:
        is_valid = bool(((chosen >= 0) & (chosen < count) & (chosen == np.round(chosen))).all())
    if not is_valid:
        raise MeshError(f"cells must be indices from 0 to {count - 1}, or one boolean per cell.")
    if chosen.size == 0:
        return mesh
    is_marked = np.zeros(len(mesh.simplices(1)), dtype=bool)
    is_marked[mesh.topology.edges.of_cell[chosen.astype(np.intp)]] = True
    return split_marked(mesh, closed(mesh, is_marked))


def vertices_at(mesh: ComplexBase, points: Any) -> Array:
    """The vertices of `mesh` that stand at `(n, dim)` points, or at one point."""
    apart = mesh.unglued
    dim = apart.points.shape[1]
    wanted = real_array("points", points)
    if wanted.size and (wanted.shape[-1:] != (dim,) or not np.isfinite(wanted).all()):
        raise MeshError(
            f"points must be coordinates of shape (n, {dim}), not of shape {wanted.shape}. "
            "For vertex indices, pass mesh.points[indices]."
        )
    wanted = wanted.reshape(-1, dim)
    distances, nearest = KDTree(apart.points).query(wanted, k=2)
    is_off = distances[:, 0] > AT_VERTEX * distances[:, 1]
    if is_off.any():
        raise MeshError(
            f"The mesh has no vertex at {place(wanted[is_off][0])} to grade toward. The nearest "
            f"is {place(apart.points[nearest[is_off][0, 0]])}."
        )
    return mesh.glued_vertex[nearest[:, 0]]
