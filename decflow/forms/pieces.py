"""The simplices on which a cochain's values are drawn."""

import itertools

import numpy as np

from decflow.complexes import Complex
from decflow.duals import DualMesh, pieces_of
from decflow.elements.exterior import parity
from decflow.support.typing import Array


def primal_pieces(mesh: Complex, k: int, values: Array) -> tuple[Array, Array]:
    """The `(m, k + 1, dim)` oriented simplices of a primal k-cochain, and their `(m,)` values.

    A simplex on a periodic side appears on both sides. Of the faces of tetrahedra, those on the
    boundary are given, with their outward values.
    """
    apart = mesh.unglued
    corners = apart.points[apart.simplices(k)]
    if k == mesh.dimension:
        return corners, values
    if k == 2:
        outer = mesh.boundary_facets
        return corners[outer], (mesh.topology.outward * values)[outer]
    glued = mesh.glued_vertex[apart.simplices(k)]
    return corners, parity(glued) * values[mesh.topology.find(glued) if k else glued[:, 0]]


def dual_pieces(dual: DualMesh, k: int, values: Array) -> tuple[Array, Array]:
    """The `(m, j + 1, dim)` oriented simplices of the dual k-cells, and their `(m,)` values.

    `j` is `k`, but dual 3-cells are given by their triangles on the mesh's boundary. The dual
    faces of tetrahedra, whose orientation a picture cannot show, have the sizes of their values.
    """
    mesh = dual.mesh
    topology = mesh.topology
    n = mesh.dimension
    p = n - k  # the degree of the primal simplices
    if k == 0:
        return dual.centers(n)[:, None], values
    if (k, n) == (2, 3):
        values = np.abs(values)
    pieces = []
    shown = []
    for order in itertools.permutations(range(n + 1)):
        if list(order[: p + 1]) != sorted(order[: p + 1]):
            continue
        vertices = topology.cells[:, order]
        corners = (pieces_of(dual).flag_centers(order) @ mesh.geometry.corners)[:, p:]
        if k == 3:
            is_outer = topology.cells_per_facet[topology.find(vertices[:, :n])] == 1
            vertices = vertices[is_outer]
            corners = corners[is_outer, :n]
        primal = vertices[:, : p + 1]
        signs = parity(np.array(order)) * parity(primal) if k == 1 else 1
        pieces.append(corners)
        shown.append(signs * values[topology.find(primal) if p else primal[:, 0]])
    return np.concatenate(pieces), np.concatenate(shown)
