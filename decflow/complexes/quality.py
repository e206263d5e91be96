"""Measures of how well a mesh is shaped."""

import attrs
import numpy as np
from scipy.spatial import KDTree

from decflow.complexes.base import ComplexBase
from decflow.support.arrays import scatter
from decflow.support.typing import Array

_TIE = 1e-7  # relative, or in radians: a right angle, or a vertex on a circumcircle, is no fault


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
    first = points[cells[:, 0]]
    spans = points[cells[:, 1:]] - first[:, None]
    to_center = np.linalg.solve(spans, (spans * spans).sum(axis=-1, keepdims=True) / 2)[..., 0]
    distances, nearest = KDTree(points).query(first + to_center)
    is_inside = distances < np.linalg.norm(to_center, axis=1) * (1 - _TIE)
    return is_inside & ~np.any(cells == nearest[:, None], axis=1)


def _non_delaunay_on_surface(mesh: ComplexBase) -> Array:
    """Per triangle: whether the two angles opposite one of its edges add up to over 180°."""
    edges = mesh.topology.edges.of_cell
    opposite = scatter(edges, mesh.geometry.facet_angles, len(mesh.simplices(1)))
    return opposite[edges].max(axis=1) > np.pi + _TIE


def assess(mesh: ComplexBase) -> Quality:
    """The quality of an unglued mesh."""
    n = mesh.dimension
    geometry = mesh.geometry
    is_flat = mesh.points.shape[1] == n
    if is_flat:
        is_non_delaunay = non_delaunay(mesh.points, mesh.simplices(n))
    else:
        is_non_delaunay = _non_delaunay_on_surface(mesh)
    angles = np.degrees(geometry.facet_angles)
    longest = np.sqrt(geometry.squared_sides.max(axis=0))
    least_height = 1 / np.linalg.norm(geometry.gradients, axis=-1).max(axis=1)
    regular = np.sqrt(2 * n / (n + 1))  # the same ratio in a regular simplex
    return Quality(
        min_angle=float(angles.min()),
        max_angle=float(angles.max()),
        max_aspect_ratio=float((longest / least_height).max() / regular),
        size_ratio=float(mesh.volumes(n).max() / mesh.volumes(n).min()),
        obtuse_fraction=float((angles.max(axis=1) > 90 + np.degrees(_TIE)).mean()),
        non_delaunay_fraction=float(is_non_delaunay.mean()),
        non_delaunay=is_non_delaunay,
    )
