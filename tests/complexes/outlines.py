"""Small meshes with a given outline, as they would come from a file."""

import numpy as np

from decflow import PlanarComplex
from tests.meshes_for_tests import rebuilt


def arc(center, radius, start, end, edges):
    """Without its last point; the angles are in degrees."""
    return center + radius * np.exp(1j * np.radians(np.linspace(start, end, edges + 1)[:-1]))


def line(start, end, edges):
    return np.linspace(start, end, edges + 1)[:-1] + 0j


def polygon(sides, edges=1):
    corners = arc(0, 1, 0, 360, sides)
    return np.hstack(
        [line(a, b, edges) for a, b in zip(corners, np.roll(corners, -1), strict=True)]
    )


def fan(*pieces, center=0, save=lambda points: points):
    """Triangles from a center to an outline. `save` changes the coordinates, as a file does."""
    z = np.append(np.hstack(pieces), center)
    boundary = np.arange(len(z) - 1)
    edges = np.column_stack([boundary, np.roll(boundary, -1)])
    cells = np.column_stack([edges, np.full(len(boundary), len(boundary))])
    points = save(np.column_stack([z.real, z.imag]))
    return rebuilt(PlanarComplex(points, cells, boundaries={"wall": edges}), seed=0)


def l_shape(square):
    """The mesh of [−1, 1]² less its lower right quarter."""
    x, y = square.corners().mean(axis=1).T
    used, cells = np.unique(square.simplices(2)[(x < 0) | (y > 0)], return_inverse=True)
    return PlanarComplex(square.points[used], cells.reshape(-1, 3))
