"""Refinement of some cells, and geometric grading toward vertices.

Both mark edges, and bisect each simplex at its marked edges, the longest first. That order is the
same in all simplices that share a facet, so the result is conforming.
"""

from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from decflow.complexes.base import ComplexBase, Mesh
from decflow.complexes.limits import check_cell_count
from decflow.complexes.lineage import descended
from decflow.complexes.periodicity import reglued
from decflow.complexes.refinement import TRIANGLES, split_edges
from decflow.complexes.topology import LOCAL
from decflow.errors import MeshError
from decflow.support.arrays import place
from decflow.support.checks import real_array
from decflow.support.typing import Array, Matrix

GRADING_RATIO = 0.3
"""The size of each layer of a graded mesh, relative to the one around it."""

_SMALLEST_CELL = 1e3  # in round-off errors of the coordinates
_AT_VERTEX = 0.01  # in edge lengths: a point this near to a vertex means that vertex


def _glued_edges(mesh: ComplexBase) -> Array:
    """For each edge of `mesh.unglued`, the edge of `mesh` that it became."""
    return mesh.gluing.facets if mesh.gluing else np.arange(len(mesh.simplices(1)))


def _length_ranks(mesh: ComplexBase) -> Array:
    """The place of each edge in order of length. Edges of equal length keep their order."""
    # Single precision keeps round-off from deciding between edges that are equally long.
    lengths = (mesh.volumes(1) / mesh.volumes(1).max()).astype(np.float32)
    return np.argsort(np.argsort(lengths, kind="stable"))


def _bisect(
    mesh: ComplexBase, new_vertices: Array, ranks: Array, simplices: Array
) -> tuple[Array, Array]:
    """The children of simplices, and their parents. `new_vertices` is −1 on unmarked edges."""
    old_count = len(mesh.points)
    k = simplices.shape[1] - 1
    local = np.array(list(combinations(range(k + 1), 2)))
    parents = np.arange(len(simplices))
    done = [(simplices[:0], parents[:0])]
    if k == mesh.dimension == 2:
        # A triangle with three marked edges is cut into four that are similar to it.
        middles = new_vertices[mesh.topology.edges.of_cell]
        is_full = (middles >= 0).all(axis=1)
        children = np.hstack([simplices, middles])[is_full][:, TRIANGLES]
        done.append((children.reshape(-1, 3), np.repeat(parents[is_full], 4)))
        simplices = simplices[~is_full]
        parents = parents[~is_full]

    while len(simplices):
        ends = simplices[:, local]
        edges = mesh.topology.find(np.minimum(ends, old_count - 1))
        is_marked = (ends < old_count).all(axis=-1) & (new_vertices[edges] >= 0)
        is_split = is_marked.any(axis=1)
        done.append((simplices[~is_split], parents[~is_split]))

        longest = np.where(is_marked, ranks[edges], -1)[is_split].argmax(axis=1)
        rows = np.arange(len(longest))
        halves = np.stack([simplices[is_split]] * 2)
        for half, corner in zip(halves, local[longest].T, strict=True):
            half[rows, corner] = new_vertices[edges[is_split][rows, longest]]
        simplices = halves.reshape(-1, k + 1)
        parents = np.tile(parents[is_split], 2)

    children, parents = (np.concatenate(part) for part in zip(*done, strict=True))
    order = np.argsort(parents, kind="stable")
    return children[order], parents[order]


def _split_marked(mesh: Mesh, is_marked: Array, tips: Array | None = None) -> Mesh:
    """Split the marked edges at their midpoints, or near their ends that are `tips` (a mask)."""
    apart = mesh.unglued
    glued = _glued_edges(mesh)
    edges = np.flatnonzero(is_marked[glued])
    check_cell_count("The refinement", len(mesh.topology.cells) + 2 * len(edges), mesh.dimension)
    if mesh.volumes(1)[is_marked].min() < _SMALLEST_CELL * mesh.geometry.round_off:
        raise MeshError(
            "The cells would be too small for the precision of their coordinates. Use fewer "
            "layers or refinements, or move the mesh so that they are near the origin."
        )
    shares: Array | float = 0.5
    if tips is not None:
        starts_at_tip = tips[mesh.glued_vertex[apart.simplices(1)[edges, 0]]]
        shares = np.where(starts_at_tip, GRADING_RATIO, 1 - GRADING_RATIO)
    new_vertices = np.full(len(glued), -1)
    new_vertices[edges] = len(apart.points) + np.arange(len(edges))
    split = partial(_bisect, apart, new_vertices, _length_ranks(mesh)[glued])
    return reglued(mesh, split_edges(apart, edges, shares, lambda _: split))


def _closed(mesh: ComplexBase, is_marked: Array) -> Array:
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
    return _split_marked(mesh, _closed(mesh, is_marked))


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
    is_off = distances[:, 0] > _AT_VERTEX * distances[:, 1]
    if is_off.any():
        raise MeshError(
            f"The mesh has no vertex at {place(wanted[is_off][0])} to grade toward. The nearest "
            f"is {place(apart.points[nearest[is_off][0, 0]])}."
        )
    return mesh.glued_vertex[nearest[:, 0]]


def grade(mesh: Mesh, vertices: Array, layers: int) -> Mesh:
    """Cut the tip off each cell at some vertices, `layers` times. The parent is `mesh`."""
    if len(vertices) == 0 or layers == 0:
        return mesh
    # The vertices of the unglued mesh keep their indices as it is refined.
    kept = np.flatnonzero(np.isin(mesh.glued_vertex, vertices))
    fine = mesh
    steps = []
    while layers:
        tips = np.zeros(len(fine.points), dtype=bool)
        tips[fine.glued_vertex[kept]] = True
        ends_at_tips = tips[fine.simplices(1)].sum(axis=1)
        if ends_at_tips.max() == 2:  # no edge can be graded toward both its ends
            fine = _split_marked(fine, _closed(fine, ends_at_tips == 2))
        else:
            fine = _split_marked(fine, ends_at_tips == 1, tips)
            layers -= 1
        assert fine.unglued._lineage is not None
        steps.append(fine.unglued._lineage.make_parent()[1])
    return reglued(mesh, descended(fine.unglued, partial(_composed, mesh.unglued, steps)))


def _composed(parent: ComplexBase, steps: list[Matrix]) -> tuple[ComplexBase, Matrix]:
    interpolation = steps[0]
    for step in steps[1:]:
        interpolation = step @ interpolation
    return parent, sparse.csr_array(interpolation)
