"""Measures of how well a mesh is shaped."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs
import numpy as np
from scipy.spatial import KDTree

from decflow._arrays import scatter
from decflow._typing import Array
from decflow.complexes.geometry import circumcenter_weights
from decflow.complexes.topology import LOCAL

if TYPE_CHECKING:
    from decflow.complexes.complex import Complex


@attrs.frozen(eq=False)
class Quality:
    """Angles are in degrees, dihedral in tetrahedra.

    The aspect ratio is a cell's longest edge over its least height, 1 for a regular simplex, and
    the size ratio is the largest cell volume over the smallest. A cell is non-Delaunay if another
    vertex lies inside its circumcircle; on a surface, the vertex of an unfolded neighbour.
    """

    min_angle: float
    max_angle: float
    max_aspect_ratio: float
    size_ratio: float
    obtuse_fraction: float
    non_delaunay_fraction: float
    non_delaunay: Array = attrs.field(repr=False)


def non_delaunay(points: Array, cells: Array) -> Array:
    """Per flat cell: whether its circumsphere holds another point."""
    corners = points[cells]
    centers = np.einsum("ck,ckd->cd", circumcenter_weights(corners), corners)
    radii = np.linalg.norm(centers - corners[:, 0], axis=1)
    distances, nearest = KDTree(points).query(centers)
    return (distances < radii * (1 - 1e-7)) & (cells != nearest[:, None]).all(axis=1)


def assess(mesh: Complex) -> Quality:
    n, geometry = mesh.dimension, mesh._geometry
    steepness = np.linalg.norm(geometry.gradients, axis=-1)
    normals = (geometry.gradients / steepness[..., None])[:, LOCAL[n, 1]]
    cosines = -np.einsum("ckd,ckd->ck", normals[:, :, 0], normals[:, :, 1])
    angles = np.degrees(np.arccos(np.clip(cosines, -1, 1)))
    if mesh.points.shape[1] == n:
        bad = non_delaunay(mesh.points, mesh.simplices(n))
    else:
        edges = mesh._topology.edges.of_cell  # angle k is opposite side k
        bad = (scatter(edges, angles, len(mesh.simplices(1)))[edges] > 180 + 1e-6).any(axis=1)
    longest = np.sqrt(geometry.squared_sides.max(axis=0))
    return Quality(
        min_angle=float(angles.min()),
        max_angle=float(angles.max()),
        max_aspect_ratio=float(
            (longest * steepness.max(axis=1)).max() * np.sqrt((n + 1) / (2 * n))
        ),
        size_ratio=float(mesh.volumes(n).max() / mesh.volumes(n).min()),
        obtuse_fraction=float((angles.max(axis=1) > 90 + 1e-6).mean()),
        non_delaunay_fraction=float(bad.mean()),
        non_delaunay=bad,
    )
