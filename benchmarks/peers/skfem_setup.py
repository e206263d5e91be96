"""Edges, stiffness and mass of a triangle mesh with scikit-fem.

One quadrature point is exact for the P1 stiffness and for the lumped mass, which is diagonal like
a Hodge star. Validation, sorting of triangles and the locations of unknowns are switched off.
"""

import numpy as np
import skfem
from numpy.typing import NDArray
from scipy import sparse
from skfem.models import laplace, unit_load

CENTROID_RULE = (np.full((2, 1), 1 / 3), np.array([0.5]))


def set_up(points: NDArray[np.float64], triangles: NDArray[np.integer]) -> sparse.csr_matrix:
    """Build all three from `points` (n, 2) and `triangles` (m, 3); return the stiffness."""
    mesh = skfem.MeshTri(
        np.ascontiguousarray(points.T),
        np.ascontiguousarray(triangles.T),
        sort_t=False,
        validate=False,
    )
    _ = mesh.facets
    basis = skfem.Basis(mesh, skfem.ElementTriP1(), quadrature=CENTROID_RULE, disable_doflocs=True)
    unit_load.assemble(basis)
    return laplace.assemble(basis)
