"""Random unstructured meshes of a rectangle."""

import numpy as np
from scipy.spatial import Delaunay

from decflow.complexes import PlanarComplex
from decflow.complexes.geometry import measure
from decflow.complexes.limits import check_cell_count
from decflow.complexes.quality import non_delaunay
from decflow.meshes._box import UNIT_SQUARE, Box, bounds, rectangle
from decflow.support.arrays import scatter
from decflow.support.checks import check_count
from decflow.support.typing import Array

_FLAT = 1e-9  # a triangle with less than this share of the mean area is degenerate
_DENSITY = 1.075  # √(2 / √3): a square grid so much finer has the density of equilateral triangles
_JITTER = 0.45  # in grid spacings; below 1/2, so that points stay apart
_SMOOTHING_STEPS = 4  # of Lloyd's kind

_NON_DELAUNAY_SHARE = 0.4  # of the paper's squeezed meshes
_SHARE_TOLERANCE = 0.04
# The factors of stretching, tried in this order until one gives that share.
_SQUEEZES = (2.05, 2.0, 2.1, 2.15, 1.95, 2.2, 1.9, 2.3, 1.8, 2.5, 1.6)


def _triangulate(points: Array) -> tuple[Array, Array]:
    triangles = Delaunay(points).simplices
    areas = measure(points[triangles])
    has_area = areas > _FLAT * areas.mean()  # Qhull may join three points of one side
    return triangles[has_area], areas[has_area]


def _patch_centers(points: Array, triangles: Array, areas: Array) -> Array:
    """The centroid of the triangles around each point."""
    moments = areas[:, None] * points[triangles].mean(axis=1)
    x, y, area = (scatter(triangles, part[:, None], len(points)) for part in (*moments.T, areas))
    return np.column_stack([x / area, y / area])


def _scattered(n: int, size: Array, seed: int) -> tuple[Array, Array]:
    """Points of the unit square, and triangles that are Delaunay once scaled by `size`."""
    check_count("n", n)
    check_count("seed", seed, least=0)
    check_cell_count(f"n = {n}", 23 * int(n) ** 2 // 10)
    counts = n * size / np.sqrt(size.prod())
    check_cell_count(f"n = {n}, in so thin a box,", 2 * counts.max())
    nx, ny = np.maximum(np.round(counts), 1).astype(int)
    grid = np.indices((nx + 1, ny + 1)).reshape(2, -1).T / (nx, ny)
    border = grid[((grid == 0) | (grid == 1)).any(axis=1)]

    inner = np.maximum(np.round(_DENSITY * counts), 2).astype(int)
    nodes = np.indices(tuple(inner - 1)).reshape(2, -1).T + 1
    jitter = np.random.default_rng(seed).uniform(-_JITTER, _JITTER, nodes.shape)
    unit = np.vstack([border, (nodes + jitter) / inner])
    for _ in range(_SMOOTHING_STEPS):
        triangles, areas = _triangulate(unit * size)
        unit[len(border) :] = _patch_centers(unit, triangles, areas)[len(border) :]
    return unit, _triangulate(unit * size)[0]


def delaunay(n: int, box: Box = UNIT_SQUARE, seed: int = 0) -> PlanarComplex:
    """A well-shaped random Delaunay mesh of about `2.3 n²` triangles.

    Parameters
    ----------
    n : int
        The number of edges along a side of a square box.
    box : tuple of float, default (0, 1, 0, 1)
        `(x0, x1, y0, y1)`.
    seed : int, default 0
        Fixes the random choices.
    """
    lower, upper = bounds(box)
    return rectangle(*_scattered(n, (upper - lower) / (upper - lower).max(), seed), box)


def squeezed(n: int, box: Box = UNIT_SQUARE, seed: int = 0) -> PlanarComplex:
    """A Delaunay mesh of a box stretched about twofold, squeezed back.

    Its triangles are of like size, and about 40 % of them are non-Delaunay. For `n` below 16
    a single seed can give 30 to 56 %.

    Parameters
    ----------
    n : int
        The number of edges along a side of a square box.
    box : tuple of float, default (0, 1, 0, 1)
        `(x0, x1, y0, y1)`.
    seed : int, default 0
        Fixes the random choices.
    """
    lower, upper = bounds(box)
    size = (upper - lower) / (upper - lower).max()
    tries = []
    for squeeze in _SQUEEZES:
        unit, triangles = _scattered(n, size * (squeeze, 1), seed)
        deviation = abs(non_delaunay(unit * size, triangles).mean() - _NON_DELAUNAY_SHARE)
        tries.append((deviation, unit, triangles))
        if deviation < _SHARE_TOLERANCE:
            break
    _, unit, triangles = min(tries, key=lambda attempt: attempt[0])
    return rectangle(unit, triangles, box)
