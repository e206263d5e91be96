"""Measures of how well a mesh is shaped."""

import attrs
import numpy as np
from scipy.spatial import KDTree

from decflow.complexes.base import ComplexBase
from decflow.support.arrays import scatter
from decflow.support.typing import Array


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
    is_inside = distances < np.linalg.norm(to_center, axis=1) * (1 - 1e-7)
    return is_inside & ~np.any(cells == nearest[:, None], axis=1)


def _non_delaunay_on_surface(mesh: ComplexBase) -> Array:
    """Per triangle: whether the two angles opposite one of its edges add up to over 180°."""
    edges = mesh.topology.edges.of_cell
    opposite = scatter(edges, mesh.geometry.facet_angles, len(mesh.simplices(1)))
    return opposite[edges].max(axis=1) > np.pi + 1e-7


def assess(mesh: ComplexBase) -> Quality:
    """The quality of an unglued mesh."""
    n = mesh.dimension
    geometry = mesh.geometry
    is_flat = mesh.points.shape[1] == n
    bad = (
        non_delaunay(mesh.points, mesh.simplices(n)) if is_flat else _non_delaunay_on_surface(mesh)
    )
    angles = np.degrees(geometry.facet_angles)
    longest = np.sqrt(geometry.squared_sides.max(axis=0))
    lowest = 1 / np.linalg.norm(geometry.gradients, axis=-1).max(axis=1)
    regular = np.sqrt(2 * n / (n + 1))  # the same ratio in a regular simplex
    return Quality(
        min_angle=float(angles.min()),
        max_angle=float(angles.max()),
        max_aspect_ratio=float((longest / lowest).max() / regular),
        size_ratio=float(mesh.volumes(n).max() / mesh.volumes(n).min()),
        obtuse_fraction=float((angles.max(axis=1) > 90 + 1e-6).mean()),
        non_delaunay_fraction=float(bad.mean()),
        non_delaunay=bad,
    )
