"""Telling where flat facets stand for a curved surface or boundary."""

from typing import Any

import numpy as np
from scipy import sparse

from decflow.complexes.chains import rounding_errors
from decflow.complexes.geometry import CORNER_ANGLE
from decflow.complexes.topology import LOCAL, Topology
from decflow.support.arrays import components, first_of_each
from decflow.support.typing import Array

_LEAST_PLANES = 4  # fewer make a roof or a ramp


def curved_triangles(points: Array, triangles: Array) -> Array:
    """Per triangle: whether it seems to lie on a smooth, curved surface.

    A crease is an edge at which the surface bends by less than a corner's angle. A polyhedron has
    flat faces between its creases. A curved surface has patches in which every vertex is on a
    crease or a sharp edge, and which lie in several planes.
    """
    topology = Topology(triangles, len(points))
    spans = points[triangles[:, LOCAL[2, 1]]]
    sides = spans[:, :, 1] - spans[:, :, 0]
    normals = np.cross(sides[:, 0], sides[:, 1])
    heights = np.linalg.norm(normals, axis=1) / np.linalg.norm(sides, axis=-1).max(axis=1)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    rounding = rounding_errors(points[triangles.ravel()], np.repeat(heights, 3))
    tilt_errors = rounding.reshape(-1, 3).sum(axis=1) / heights

    # Turn the second triangle at each edge to agree with the first: they need not be oriented.
    is_shared = topology.cells_per_facet == 2
    pairs = topology.facet_cells[is_shared]
    agreement = np.where(topology.outward[is_shared] == 0, 1, -1)
    cosines = agreement * (normals[pairs[:, 0]] * normals[pairs[:, 1]]).sum(axis=1)
    bends = np.arccos(np.clip(cosines, -1, 1))
    is_flat = bends <= tilt_errors[pairs].sum(axis=1)
    is_smooth = bends < CORNER_ANGLE

    bends_at_edge = np.ones(len(is_shared), dtype=bool)
    bends_at_edge[is_shared] = ~is_flat
    creases = topology.edges.simplices[is_shared][is_smooth & ~is_flat]
    is_creased: Any = np.isin(triangles, creases).any(axis=1)
    is_creased &= np.isin(triangles, topology.edges.simplices[bends_at_edge]).all(axis=1)
    patches = components(pairs[is_smooth & is_creased[pairs].all(axis=1)], len(triangles))
    planes = components(pairs[is_flat & is_creased[pairs].all(axis=1)], len(triangles))
    return np.bincount(patches[first_of_each(planes)])[patches] >= _LEAST_PLANES


def facet_bends(mesh: Any) -> Array:
    """Per facet: how far a curved boundary turns beside it. A crease or a corner is no curve."""
    outer = mesh.boundary_facets
    if mesh.dimension == 2:
        return np.abs(mesh.geometry.bends[mesh.simplices(1)]).max(axis=1)
    corners = mesh.geometry.simplex_corners(2, outer)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals *= (mesh.topology.outward[outer] / np.linalg.norm(normals, axis=1))[:, None]
    edges = abs(mesh.d(1)[outer])
    one, other = sparse.coo_array(edges @ edges.T).coords
    turns = np.arccos(np.clip((normals[one] * normals[other]).sum(axis=1), -1, 1))
    bends = np.zeros(len(mesh.simplices(2)))
    np.maximum.at(bends, outer[one], turns * (turns < CORNER_ANGLE))
    return bends
