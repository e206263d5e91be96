"""Gradients along the boundary, of the functions on its vertices."""

import numpy as np

from decflow.complexes import Complex
from decflow.elements import reference_simplex
from decflow.spaces.rules import FacetRule
from decflow.support.typing import Array


def _nodal_slopes(mesh: Complex) -> Array:
    """`(m, m, n − 1)`: at each node of a facet, the reference gradients of its polynomials."""
    order = 1 if mesh.elements is None else mesh.elements.order
    triangle = reference_simplex(2, order)
    if mesh.dimension == 3:
        return triangle.nodal_gradients
    side = triangle.sides[0]
    return triangle.nodal_gradients[side][:, side, :1]


def surface_gradients(mesh: Complex, rule: FacetRule, rows: Array) -> Array:
    """`(rows, q, m, dim)`: those of the rule's `trial` functions, at its points."""
    slopes = np.einsum("fqk,kmj->fqmj", rule.trial[rows], _nodal_slopes(mesh))
    nodes = mesh.points[rule.vertices[rows]]
    jacobians = mesh.nearest_image(nodes - nodes[:, :1]).mT[:, None] @ slopes
    return slopes @ np.linalg.solve(jacobians.mT @ jacobians, jacobians.mT)
