"""A graded mesh of the cylinder benchmark's channel, from rings of points about the cylinder."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import Delaunay

from decflow import Circle, PlanarComplex

Array = NDArray[np.float64]

LENGTH = 2.2
HEIGHT = 0.41
RADIUS = 0.05
CENTER = 0.2 + 0.2j


def _side(
    start: complex, end: complex, center: complex, size: Callable[[Array], Array]
) -> NDArray[np.complex128]:
    line = np.linspace(start, end, 200)
    count = np.cumsum(abs(end - start) / len(line) / size(abs(line - center)))
    even = np.linspace(count[0], count[-1], max(round(count[-1]), 1), endpoint=False)
    return start + (end - start) * np.interp(even, count, np.linspace(0, 1, len(line)))


def channel_mesh(
    finest: float, growth: float, coarsest: float, length: float = LENGTH, center: complex = CENTER
) -> PlanarComplex:
    """Edges grow from `finest` on the cylinder, by `growth` times the distance, to `coarsest`."""

    def edge(distance: Array) -> Array:
        return np.minimum(finest + growth * (distance - RADIUS), coarsest)

    corners = [0, length, length + 1j * HEIGHT, 1j * HEIGHT]
    points = [_side(corners[k - 1], corners[k], center, edge) for k in range(4)]
    radius = np.array(RADIUS)
    while radius < length:
        size = edge(radius)
        count = 2 * round(float(np.pi * radius / size))
        ring = center + radius * np.exp(2j * np.pi * (np.arange(count) + len(points) / 2) / count)
        room = np.min([ring.real, ring.imag, length - ring.real, HEIGHT - ring.imag], axis=0)
        points.append(ring[room > 0.5 * size])
        radius = radius + 0.87 * size

    z = np.concatenate(points)
    cells = Delaunay(np.column_stack([z.real, z.imag])).simplices
    cells = cells[abs(z[cells].mean(axis=1) - center) > RADIUS]
    names = {
        "inlet": lambda x: x[0] < 1e-9,
        "outlet": lambda x: x[0] > length - 1e-9,
        "cylinder": lambda x: abs(x[0] + 1j * x[1] - center) < RADIUS,
    }
    mesh = PlanarComplex(np.column_stack([z.real, z.imag]), cells).with_boundaries(names)
    return mesh.with_curves({"cylinder": Circle((center.real, center.imag), RADIUS)})
