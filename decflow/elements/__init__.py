"""Polynomials, quadrature and finite elements on the reference simplex. Nothing here knows a mesh.

A point is given by its `n + 1` barycentric coordinates. Derivatives and the components of forms
refer to (λ₁, …, λₙ), in which the simplex has the volume `1/n!`.
"""

from decflow.elements.element import ReferenceElement, reference_element
from decflow.elements.polynomials import orthonormal_basis, orthonormal_gradients
from decflow.elements.quadrature import lobatto_points, simplex_rule
from decflow.elements.simplex import ReferenceRule, ReferenceSimplex, reference_simplex

__all__ = [
    "ReferenceElement",
    "ReferenceRule",
    "ReferenceSimplex",
    "lobatto_points",
    "orthonormal_basis",
    "orthonormal_gradients",
    "reference_element",
    "reference_simplex",
    "simplex_rule",
]
