"""Geometric grading toward the vertices and edges at which a solution is singular.

Each vertex has a level: 2 at a singular vertex, 1 on a singular edge and 0 elsewhere. A layer
splits every edge whose ends differ in level, near the higher one. Cells at a vertex so shrink with
no change of shape. Those along an edge become thin but keep their length, as the solution is smooth
in that direction.
"""

from typing import Any

import numpy as np

from decflow.complexes.base import ComplexBase, Mesh
from decflow.complexes.curving import true_points
from decflow.complexes.geometry import CORNER_ANGLE, SLIGHTEST_CORNER
from decflow.complexes.lineage import skipping
from decflow.complexes.local_refinement import AT_VERTEX, closed, split_marked
from decflow.complexes.periodicity import glued_edges, reglued
from decflow.complexes.projection import unit_normals
from decflow.complexes.topology import LOCAL
from decflow.errors import MeshError
from decflow.support.arrays import place, scatter
from decflow.support.checks import real_array
from decflow.support.typing import Array

GRADING_RATIO = 0.3
"""The size of each layer of a graded mesh, relative to the one around it."""

_NORMAL_STEP = 1e-3  # in barycentric coordinates: the secants that stand for a facet's tangents


def edges_on(mesh: ComplexBase, segments: Any) -> Array:
    """The edges of a solid that lie on straight lines, given by their `(n, 2, 3)` ends."""
    lines = real_array("edges", segments)
    if mesh.dimension != 3 or lines.shape[-2:] != (2, 3) or not np.isfinite(lines).all():
        raise MeshError(
            "edges must be the ends of straight lines in a mesh of tetrahedra, of shape (n, 2, 3). "
            "On triangles, give points."
        )
    apart = mesh.unglued
    found = [np.empty(0, dtype=np.intp)]
    for start, end in lines.reshape(-1, 2, 3):
        length = np.linalg.norm(end - start)
        direction = (end - start) / max(length, np.finfo(float).tiny)
        feet = start + np.outer(np.clip((apart.points - start) @ direction, 0, length), direction)
        gaps = np.linalg.norm(apart.points - feet, axis=1)[apart.simplices(1)].max(axis=1)
        found.append(np.flatnonzero(gaps <= AT_VERTEX * apart.volumes(1)))
        if not apart.volumes(1)[found[-1]].sum() > (1 - AT_VERTEX) * length:
            raise MeshError(
                f"The line from {place(start)} to {place(end)} does not run along edges of the "
                "mesh. Give the ends of an edge of the domain."
            )
    return np.unique(glued_edges(mesh)[np.concatenate(found)])


def reentrant_edges(mesh: ComplexBase, unknown_vertices: Array) -> Array:
    """The edges of a solid at which the true interior angle is more than 180°.

    Where a facet is curved, or looks so at `unknown_vertices`, only a clear crease counts.
    """
    topology = mesh.topology
    apart = mesh.unglued
    cells, sides = np.divmod(topology.facet_slots[topology.boundary_facets, 0], 4)
    outward = apart.topology.cells[cells[:, None], LOCAL[3, 2][sides]]
    ends = np.eye(3)[LOCAL[2, 1]]
    middles = ends.mean(axis=1)
    steps = _NORMAL_STEP * np.stack([0 * middles, ends[:, 1] - middles, 1 / 3 - middles], axis=1)
    near, is_curved = true_points(apart, 4, outward, (middles[:, None] + steps).reshape(-1, 3))
    near = near.reshape(-1, 3, 3)  # a small triangle at the middle of each side
    is_rough = np.repeat(is_curved | np.isin(outward, unknown_vertices).any(axis=1), 3)

    edges = topology.find(mesh.glued_vertex[outward][:, LOCAL[2, 1]]).ravel()
    order = np.argsort(edges)
    meet = np.flatnonzero(np.diff(edges[order]) == 0)
    one, other = order[meet], order[meet + 1]
    normals = unit_normals(near)
    tangents = near[one, 1] - near[one, 0]
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    sines = (np.cross(normals[one], normals[other]) * tangents).sum(axis=1)
    turns = np.arctan2(sines, (normals[one] * normals[other]).sum(axis=1))
    # The two sides of a slit turn by ±π, and a solid's boundary cannot turn by +π.
    turns[turns > np.pi - SLIGHTEST_CORNER] = -np.pi
    least = SLIGHTEST_CORNER + (is_rough[one] | is_rough[other]) * (CORNER_ANGLE - SLIGHTEST_CORNER)
    return np.unique(edges[one[turns < -least]])


def corners_of(mesh: ComplexBase, edges: Array) -> Array:
    """The vertices at which some edges meet and do not continue each other."""
    ends = mesh.simplices(1)[edges]
    directions = mesh.geometry.edge_vectors[edges] / mesh.volumes(1)[edges, None]
    count = len(mesh.points)
    sums = [scatter(ends, np.outer(part, [1, -1]), count) for part in directions.T]
    is_bent = np.linalg.norm(sums, axis=0) > 2 * np.sin(CORNER_ANGLE / 2)
    degrees = scatter(ends, 1.0, count)
    return np.flatnonzero((degrees > 2) | (degrees == 2) & is_bent)


class _Grading:
    """A mesh under refinement, with its singular vertices and edges.

    They are held as vertices of the unglued mesh, which keep their indices.
    """

    def __init__(self, mesh: Any, vertices: Array, edges: Array) -> None:
        self.mesh = self._first = mesh
        self._vertices = np.flatnonzero(np.isin(mesh.glued_vertex, vertices))
        pairs = mesh.unglued.simplices(1)[np.isin(glued_edges(mesh), edges)]
        # A thin cell along a curved edge would turn inside out, as its other edges are straight.
        self._curved, self._straight = pairs[:0], pairs
        if len(pairs):
            cells = mesh.unglued.topology.cells
            is_curved = true_points(mesh, 2, cells, np.eye(4))[1]
            in_curved_cells = mesh.topology.edges.of_cell[is_curved]
            is_beside = np.isin(self._edges(pairs), in_curved_cells)
            self._curved, self._straight = pairs[is_beside], pairs[~is_beside]

    def _edges(self, pairs: Array) -> Array:
        return self.mesh.topology.find(self.mesh.glued_vertex[pairs])

    def _split(self, is_marked: Array, shares: Array | float = 0.5) -> None:
        mesh = self.mesh
        apart = mesh.unglued
        is_split = is_marked[glued_edges(mesh)]
        new_vertices = len(apart.points) + np.cumsum(is_split) - 1

        def halves(pairs: Array) -> Array:
            edges = apart.topology.find(pairs)
            middles = np.repeat(new_vertices[edges[is_split[edges]]], 2)
            new_pairs = np.column_stack([pairs[is_split[edges]].ravel(), middles])
            return np.vstack([pairs[~is_split[edges]], new_pairs])

        self._curved, self._straight = halves(self._curved), halves(self._straight)
        fine = split_marked(mesh, is_marked, shares)
        self.mesh = fine if mesh is self._first else reglued(fine, skipping(fine.unglued))

    def halve_at_curved_edges(self) -> None:
        """Halve the edges that touch a curved singular edge, and what keeps the cells' shapes."""
        if len(self._curved):
            touches = np.isin(self.mesh.simplices(1), self.mesh.glued_vertex[self._curved])
            self._split(closed(self.mesh, touches[:, 0] | touches[:, 1]))

    def add_layer(self) -> None:
        while True:
            mesh = self.mesh
            levels = np.zeros(len(mesh.points), dtype=int)
            levels[mesh.glued_vertex[self._straight]] = 1
            levels[mesh.glued_vertex[self._vertices]] = 2
            at_ends = levels[mesh.simplices(1)]
            # No edge can be graded toward both its ends.
            is_drawn_both_ways = at_ends.min(axis=1) > 0
            is_drawn_both_ways[self._edges(self._straight)] = False
            is_drawn_both_ways |= at_ends.min(axis=1) == 2
            if not is_drawn_both_ways.any():
                break
            self._split(closed(mesh, is_drawn_both_ways))
        if levels.any():
            start, end = levels[mesh.glued_vertex[mesh.unglued.simplices(1)]].T
            shares = np.where(start > end, GRADING_RATIO, 1 - GRADING_RATIO)
            self._split(at_ends[:, 0] != at_ends[:, 1], shares)


def grade(mesh: Mesh, vertices: Array, edges: Array, layers: int) -> Mesh:
    """Add `layers` of cells around some vertices and edges. The parent is `mesh`."""
    if len(vertices) + len(edges) == 0:
        return mesh
    grading = _Grading(mesh, vertices, edges)
    for _ in range(layers):
        grading.halve_at_curved_edges()
    for _ in range(layers):
        grading.add_layer()
    return grading.mesh
