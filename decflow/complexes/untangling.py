"""Making a mesh of tetrahedra fit for curving.

A mesh generator sees flat cells. Bent onto the true shape, some have a Jacobian that is zero or
negative: a flat cell that a concave wall bulges into, and any cell with two faces, or with three
edges from one corner, on a smooth wall. The first kind is mended by moving an interior vertex. The
second has none, and gets one by the bisection of an edge.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from decflow.complexes.base import ComplexBase, Mesh, moved
from decflow.complexes.curving import true_points
from decflow.complexes.lineage import skipping
from decflow.complexes.local_refinement import split_marked
from decflow.complexes.periodicity import glued_edges, reglued
from decflow.complexes.projection import edge_groups, is_on_outline
from decflow.complexes.relaxation import LEAST_JACOBIAN, relaxed, triple_products
from decflow.complexes.topology import LOCAL
from decflow.elements import reference_simplex
from decflow.support.typing import Array

_ORDERS = (2, 3, 4)  # of the maps that are examined; higher ones differ little from the last
_ROUNDS = 4  # of moves and bisections; two or three are usual


@cache
def _differences(order: int) -> Array:
    """(q, 3, nodes): the map's derivatives at a lattice of points, and over each small cell."""
    reference = reference_simplex(3, order)
    at_points = reference.gradients(reference_simplex(3, max(_ORDERS)).nodes).mT
    corners = np.eye(len(reference.nodes))[reference.cells]
    sides = corners[:, 1:] - corners[:, :1]
    return np.vstack([at_points, np.linalg.solve(sides @ reference.nodes[:, 1:], sides)])


def _bends(mesh: ComplexBase, cells: Array) -> Array:
    """(cells, q, 3, 3): what curving adds to the Jacobian. The first is the flat cell's, zero."""
    vertices = mesh.topology.cells[cells]
    parts = [np.zeros((len(cells), 1, 3, 3))]
    for order in _ORDERS:
        nodes = reference_simplex(3, order).nodes
        offsets = true_points(mesh, order, vertices, nodes)[0] - nodes @ mesh.points[vertices]
        parts.append(np.tensordot(offsets, _differences(order), (1, 2)).transpose(0, 2, 3, 1))
    return np.concatenate(parts, axis=1)


def _jacobians(mesh: ComplexBase, cells: Array, bends: Array) -> tuple[Array, Array]:
    """The determinants at those points, and their usual size."""
    corners = mesh.geometry.corners[cells]
    jacobians = triple_products((corners[:, 1:] - corners[:, :1])[:, None] + bends)
    scales = np.empty(jacobians.shape)
    scales[:] = np.maximum(jacobians.mean(axis=1), jacobians[:, 0])[:, None]
    scales[:, 0] = jacobians[:, 0]
    return jacobians, scales


def _qualities(mesh: ComplexBase, is_curved: Array) -> Array:
    """Per cell: the least Jacobian, as a share of its usual size."""
    cells = np.flatnonzero(is_curved[mesh.topology.edges.of_cell].any(axis=1))
    jacobians, scales = _jacobians(mesh, cells, _bends(mesh, cells))
    qualities = np.ones(len(mesh.topology.cells))
    qualities[cells] = (jacobians / scales).min(axis=1)
    return qualities


def _edge_kinds(mesh: ComplexBase) -> tuple[Array, Array]:
    """Per edge: whether it lies on a curved shape, and whether on that or on the outline."""
    is_curved = np.zeros(len(mesh.simplices(1)), dtype=bool)
    for group in edge_groups(mesh, ~is_curved):
        is_curved[group.indices] = True
    is_held = is_curved.copy()
    is_held[mesh.topology.find(mesh.simplices(2)[is_on_outline(mesh)][:, LOCAL[2, 1]])] = True
    return is_curved, is_held


def _with_vertices_moved(mesh: Mesh, poor: Array, is_fixed: Array) -> Mesh:
    """An unglued mesh with the free vertices of the poor cells relaxed."""
    is_free = np.zeros(len(mesh.points), dtype=bool)
    is_free[mesh.topology.cells[poor]] = True
    is_free &= ~is_fixed
    if not is_free.any():
        return mesh
    around = np.flatnonzero(is_free[mesh.topology.cells].any(axis=1))
    cells = mesh.topology.cells[around]
    bends = _bends(mesh, around)
    points = relaxed(mesh.points, cells, is_free, bends, _jacobians(mesh, around, bends)[1])
    while (inverted := triple_products(points[cells[:, 1:]] - points[cells[:, :1]]) <= 0).any():
        points[cells[inverted]] = mesh.points[cells[inverted]]
    return moved(mesh, points)._with(_lineage=mesh._lineage)


def _edges_to_split(
    mesh: ComplexBase, poor: Array, is_curved: Array, is_held: Array, is_fixed: Array
) -> Array:
    """The longest straight edge between fixed vertices of each poor cell; if possible, inside."""
    edges = mesh.topology.edges.of_cell[poor]
    is_fit = is_fixed[mesh.simplices(1)[edges]].all(axis=-1) & ~is_curved[edges]
    is_inside = is_fit & ~is_held[edges]
    is_fit = np.where(is_inside.any(axis=1, keepdims=True), is_inside, is_fit)
    longest = edges[np.arange(len(edges)), (mesh.volumes(1)[edges] * is_fit).argmax(axis=1)]
    return longest[is_fit.any(axis=1)]


def _attempts(mesh: Mesh) -> Iterator[tuple[float, Mesh]]:
    """The quality of the worst cell, and the mesh: as given, and after each move and bisection."""
    for _ in range(_ROUNDS):
        apart = mesh.unglued
        is_curved, is_held = _edge_kinds(apart)
        qualities = _qualities(apart, is_curved)
        yield qualities.min(), mesh

        is_fixed = np.zeros(len(apart.points), dtype=bool)
        is_fixed[apart.simplices(1)[is_held]] = True
        apart = _with_vertices_moved(apart, qualities < LEAST_JACOBIAN, is_fixed)
        mesh = reglued(mesh, apart)
        qualities = _qualities(apart, is_curved)
        yield qualities.min(), mesh

        is_marked = np.zeros(len(mesh.simplices(1)), dtype=bool)
        edges = _edges_to_split(apart, qualities < LEAST_JACOBIAN, is_curved, is_held, is_fixed)
        is_marked[glued_edges(mesh)[edges]] = True
        if not is_marked.any():
            return
        mesh = reglued(mesh, skipping(split_marked(mesh, is_marked).unglued))


def untangled(mesh: Mesh) -> Mesh:
    """The first attempt that has no poor cell, or else the best. It has the parent of `mesh`."""
    shapes = mesh.unglued.shapes
    if mesh.dimension < 3 or not (shapes.patches or any(c.project for c in shapes.curves)):
        return mesh
    best = -np.inf
    for quality, attempt in _attempts(mesh):
        if quality > best:
            best, mesh = quality, attempt
        if best >= LEAST_JACOBIAN:
            break
    return mesh
