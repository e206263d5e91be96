"""The reference triangle, as `decflow.elements` gives it."""

from decflow.elements import ReferenceSimplex, orthonormal_basis, reference_simplex
from decflow.elements import lobatto_points as lobatto_points

ReferenceTriangle = ReferenceSimplex
dubiner_basis = orthonormal_basis


def reference_triangle(order: int) -> ReferenceSimplex:
    """The shared reference simplex of dimension 2."""
    return reference_simplex(2, order)
