"""Boundary quadrature on the pieces into which the dual cells cut each facet."""

import numpy as np

from decflow.complexes import Complex
from decflow.complexes.measure import swept
from decflow.duals import DualMesh
from decflow.spaces.rules import EdgeRule, FacetRule
from decflow.support.quadrature import rule
from decflow.support.typing import Array


def _normals(mesh: Complex, facets: Array) -> Array:
    """`(facets, dim)`: the unit normals out of the first cell beside each facet, in that cell."""
    cells, slot = np.divmod(mesh.topology.facet_slots[facets, 0], mesh.dimension + 1)
    opposite = (slot + 2) % 3 if mesh.dimension == 2 else slot
    if mesh.points.shape[1] == 2:  # cheaper than the gradients of all cells
        sides = mesh.geometry.sides[:, slot, cells].T
        inward = sides[:, ::-1] * (-1, 1)
    else:
        inward = mesh.geometry.gradients[cells, opposite]
    return -inward / np.linalg.norm(inward, axis=1, keepdims=True)


def _pieces(dual: DualMesh, facets: Array, corners: Array) -> tuple[Array, Array]:
    """Each facet's piece in each of its vertices' dual cells: size, and barycentric centroid."""
    mesh = dual.mesh
    center = dual.weights(mesh.dimension - 1)[facets]
    if mesh.dimension == 2:
        lengths = np.linalg.norm(corners[:, 1] - corners[:, 0], axis=1)
        return center[:, ::-1] * lengths[:, None], (np.eye(2) + center[:, None]) / 2
    shares = np.zeros(center.shape)
    for a, b, c in ((0, 1, 2), (0, 2, 1), (1, 2, 0)):
        edge = dual.weights(1)[mesh.topology.find(mesh.simplices(2)[facets][:, [a, b]])]
        shares[:, [a, b]] += edge[:, ::-1] * center[:, [c]]
    # The centroid of the quadrilateral between a corner, two midpoints and the barycenter.
    centroids = (5 * np.eye(3) + 7 * center[:, None]) / 12
    return shares * mesh.volumes(2)[facets, None], centroids


def facet_rule(dual: DualMesh, facets: Array) -> FacetRule:
    """The midpoint rule on each piece.

    About an axis a piece has the area `∫ 2π r φᵢ ds` of its vertex's hat function. That is what
    the stiffness matrix sends through it, so linear functions stay exact.
    """
    mesh = dual.mesh
    corners = mesh.geometry.simplex_corners(mesh.dimension - 1, facets)
    sizes, centroids = _pieces(dual, facets, corners)
    return FacetRule(
        count=len(mesh.points),
        facets=facets,
        cells=mesh.topology.facet_cells[facets, 0],
        points=centroids @ corners,
        weights=swept(mesh, sizes, lambda: (1 + np.eye(2)) / 3 @ corners),
        normals=np.broadcast_to(_normals(mesh, facets)[:, None], corners.shape),
        vertices=mesh.simplices(mesh.dimension - 1)[facets],
        trial=centroids,
        test=np.broadcast_to(np.eye(mesh.dimension), centroids.shape),
    )


def edge_rule(dual: DualMesh, gauss_points: int | None) -> EdgeRule:
    """Gauss points on both halves of each boundary edge; with none, its center stands for both."""
    mesh = dual.mesh
    edges = mesh.boundary_facets
    ends = mesh.geometry.simplex_corners(1, edges)
    center = dual.weights(1)[edges]
    shares = center[:, ::-1]
    if gauss_points is None:
        gauss_weights = np.ones(1)
        places = np.repeat(center[:, None], 2, axis=1)
        # Leaning a sixth toward the far end makes the advection of a linear function as exact on
        # the boundary as it is inside.
        trial = np.eye(2) + shares[..., None] / 3 * (1 - 2 * np.eye(2))
    else:
        nodes, gauss_weights = rule(1, gauss_points)
        halves = np.stack(np.broadcast_arrays(np.eye(2), center[:, None]), axis=2)
        places = (nodes @ halves).reshape(len(edges), 2 * len(nodes), 2)
        trial = places

    points = places @ ends
    along = mesh.topology.outward[edges, None] * (ends[:, 1] - ends[:, 0])
    lengths = np.linalg.norm(along, axis=1, keepdims=True)
    weights = (lengths * shares)[..., None] * gauss_weights
    return EdgeRule(
        count=len(mesh.points),
        facets=edges,
        cells=mesh.topology.facet_cells[edges, 0],
        points=points,
        weights=weights.reshape(points.shape[:2]),
        normals=np.broadcast_to(_normals(mesh, edges)[:, None], points.shape),
        vertices=mesh.simplices(1)[edges],
        trial=trial,
        test=np.broadcast_to(np.repeat(np.eye(2), len(gauss_weights), axis=0), trial.shape),
        tangents=np.broadcast_to((along / lengths)[:, None], points.shape),
        neighbours=np.arange(len(edges))[:, None],
        edge_basis=np.broadcast_to(1 / lengths[..., None], (*points.shape[:2], 1)),
    )
