"""Gradients along the boundary, of the functions on its vertices."""

import numpy as np

from decflow.complexes import Complex
from decflow.complexes.elements import elements_of
from decflow.complexes.measure import swept
from decflow.elements import reference_simplex
from decflow.spaces.rules import FacetRule
from decflow.support.arrays import scatter
from decflow.support.typing import Array


def _nodal_slopes(mesh: Complex) -> Array:
    """`(m, m, n − 1)`: at each node of a facet, the reference gradients of its polynomials."""
    triangle = reference_simplex(2, elements_of(mesh).order)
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


def rim_sizes(mesh: Complex, vertices: Array, weighted: Array) -> Array:
    """`∮ φᵢ` around some facets with these `vertices`, from `surface_gradients` times weights."""
    count = len(mesh.points)
    if mesh.dimension == 2:
        return swept(mesh, np.ones(count), lambda: mesh.points)
    # By the divergence theorem, `∫ ∇φᵢ` is `∮ φᵢ` times the rim's normal.
    conormals = np.moveaxis(weighted.sum(axis=1), -1, 0)
    return np.linalg.norm([scatter(vertices, each, count) for each in conormals], axis=0)
