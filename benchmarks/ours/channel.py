"""A graded mesh of the cylinder benchmark's channel, from rings of points about the cylinder."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import Delaunay

from decflow import Circle, PlanarComplex

LENGTH, HEIGHT, RADIUS = 2.2, 0.41, 0.05
CENTER = 0.2 + 0.2j
_COARSEST = 0.14


def _size(distance: NDArray[np.float64], finest: float) -> NDArray[np.float64]:
    """Edges grow slowly through the near wake, which sets the period, and fast beyond it."""
    growth = 1 + 10 * (distance - RADIUS) + 40 * np.maximum(distance - 0.3, 0)
    return np.minimum(finest * growth, _COARSEST)


def _side(start: complex, end: complex, finest: float) -> NDArray[np.complex128]:
    line = np.linspace(start, end, 400)
    count = np.cumsum(abs(end - start) / 400 / _size(abs(line - CENTER), finest))
    even = np.linspace(count[0], count[-1], round(count[-1]), endpoint=False)
    return start + (end - start) * np.interp(even, count, np.linspace(0, 1, 400))


def channel_mesh(finest: float) -> PlanarComplex:
    corners = [0, LENGTH, LENGTH + 1j * HEIGHT, 1j * HEIGHT]
    points = [_side(corners[k - 1], corners[k], finest) for k in range(4)]
    radius = np.array(RADIUS)
    while radius < LENGTH:
        size = _size(radius, finest)
        count = 2 * round(float(np.pi * radius / size))
        ring = CENTER + radius * np.exp(2j * np.pi * (np.arange(count) + len(points) / 2) / count)
        room = np.min([ring.real, ring.imag, LENGTH - ring.real, HEIGHT - ring.imag], axis=0)
        points.append(ring[room > 0.5 * size])
        radius = radius + 0.87 * size

    z = np.concatenate(points)
    cells = Delaunay(np.column_stack([z.real, z.imag])).simplices
    cells = cells[abs(z[cells].mean(axis=1) - CENTER) > RADIUS]
    names = {
        "inlet": lambda x: x[0] < 1e-9,
        "outlet": lambda x: x[0] > LENGTH - 1e-9,
        "cylinder": lambda x: abs(x[0] + 1j * x[1] - CENTER) < RADIUS,
    }
    mesh = PlanarComplex(np.column_stack([z.real, z.imag]), cells).with_boundaries(names)
    return mesh.with_curves({"cylinder": Circle((CENTER.real, CENTER.imag), RADIUS)})
