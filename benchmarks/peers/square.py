"""What the peers share on the unit square: mesh grading, and a minimum between nodes."""

from collections.abc import Callable

import numpy as np

from benchmarks.peers.newton import Vector

PRANDTL = 0.71


def graded(cells: int, grading: float) -> Vector:
    """Grid lines on [0, 1]; cells at the walls shrink toward `1 - grading` of a uniform one."""
    uniform = np.linspace(0.0, 1.0, cells + 1)
    return uniform - grading * np.sin(2 * np.pi * uniform) / (2 * np.pi)


def minimum(field: Callable[[Vector, Vector], Vector]) -> float:
    """The minimum of a smooth field near the center, from quadratic fits on shrinking stencils."""
    x, y = np.mgrid[-1:2, -1:2].reshape(2, -1)
    fit = np.linalg.pinv(np.column_stack([np.ones(9), x, y, x * x / 2, x * y, y * y / 2]))
    center = np.array([0.5, 0.5])
    for width in (0.05, 0.005):
        value, fx, fy, fxx, fxy, fyy = fit @ field(center[0] + width * x, center[1] + width * y)
        shift = np.linalg.solve([[fxx, fxy], [fxy, fyy]], [-fx, -fy])
        center += width * shift
    return float(value + shift @ [fx, fy] / 2)
