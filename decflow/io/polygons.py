"""Splitting quadrilaterals and other polygons into triangles."""

import numpy as np

from decflow.errors import MeshError
from decflow.support.arrays import place
from decflow.support.typing import Array

_MOST_CORNERS = 32


def triangulate(points: Array, polygons: Array) -> tuple[Array, Array]:
    """Triangles of shape `(t, 3)` for `polygons` of shape `(m, k)`, and the row each came from.

    Each polygon becomes a fan from the corner that gives the best worst triangle. A diagonal that
    leaves a non-convex quadrilateral gives a triangle of negative area, so it is never chosen.
    `points` has shape `(n, 3)`.
    """
    count, size = polygons.shape
    if not 3 <= size <= _MOST_CORNERS:
        raise MeshError(f"It has a face with {size} corners. Export it as triangles.")
    if size == 3:
        return polygons, np.arange(count)
    fan = np.array([(0, corner, corner + 1) for corner in range(1, size - 1)])
    # Some formats write a triangle as a quadrilateral with one node twice.
    is_repeat = polygons == np.roll(polygons, 1, axis=1)
    spokes = points[polygons] - points[polygons[:, :1]]
    normals = np.cross(spokes[:, :-1], spokes[:, 1:]).sum(axis=1)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)

    best, best_score = np.zeros(count, int), np.zeros(count)
    for apex in range(2 if size == 4 else size):
        triangles = polygons[:, (fan + apex) % size]
        shapes = _shapes(points[triangles], normals)
        score = np.where(_collapsed(triangles), np.inf, shapes).min(axis=1)
        # The margin lets equal rectangles split alike, whatever their round-off.
        better = score > best_score * (1 + 1e-6)
        best[better], best_score[better] = apex, score[better]
    invalid = (best_score <= 0) | (size - is_repeat.sum(axis=1) < 3)
    if invalid.any():
        where = place(points[polygons[invalid][0]].mean(axis=0))
        raise MeshError(
            f"The face with {size} corners near {where} has no area, crosses itself, or is too "
            "far from convex to split. Mend it, or export the mesh as triangles."
        )
    rows = np.repeat(np.arange(count), size - 2)
    triangles = polygons[rows[:, None], ((fan + best[:, None, None]) % size).reshape(-1, 3)]
    kept = ~_collapsed(triangles)
    return triangles[kept], rows[kept]


def _collapsed(triangles: Array) -> Array:
    return np.any(triangles == np.roll(triangles, 1, axis=-1), axis=-1)


def _shapes(corners: Array, normals: Array) -> Array:
    """Signed area along `normals` over the sum of squared sides: largest if equilateral."""
    sides = corners - np.roll(corners, 1, axis=2)
    areas = np.einsum("mtx,mx->mt", np.cross(sides[:, :, 0], sides[:, :, 1]), normals)
    return areas / np.square(sides).sum(axis=(2, 3))
