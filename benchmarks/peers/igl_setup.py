"""Edges, stiffness and mass of a triangle mesh with libigl.

The mass is the barycentric one: it is diagonal, and cheaper than libigl's default.
"""

import igl
import numpy as np
from numpy.typing import NDArray
from scipy import sparse


def set_up(points: NDArray[np.float64], triangles: NDArray[np.integer]) -> sparse.csc_matrix:
    """Build all three from `points` (n, 2) and `triangles` (m, 3); return the stiffness."""
    faces = np.asarray(triangles, dtype=np.int64)
    igl.edges(faces)
    igl.massmatrix(points, faces, igl.MASSMATRIX_TYPE_BARYCENTRIC)
    stiffness = igl.cotmatrix(points, faces)
    stiffness.data *= -1
    return stiffness
