"""The traces of the Lagrange polynomials on the small facets of a subdivided mesh."""

from typing import Any

import numpy as np

from decflow.complexes import Complex
from decflow.complexes.geometry import CORNER_ANGLE
from decflow.complexes.measure import FacetMeasure
from decflow.elements.maps import unit_normals
from decflow.spaces.rules import EdgeRule, FacetRule
from decflow.support.typing import Array

_SIDES = np.array([[1.0, 0.0], [-1.0, 1.0], [0.0, -1.0]])  # of the reference triangle, as vectors


def _members(mesh: Complex, measure: FacetMeasure) -> dict[str, Any]:
    """Those of a `FacetRule`."""
    return {
        "count": len(mesh.points),
        "facets": measure.facets,
        "cells": measure.cells,
        "points": measure.points,
        "weights": measure.weights,
        "normals": measure.normals,
        "vertices": measure.vertices,
        "trial": measure.basis,
        "test": measure.basis,
    }


def facet_rule(mesh: Complex, facets: Array) -> FacetRule:
    """A rule that is exact, on each side of an element, for the product of two polynomials."""
    measure = FacetMeasure(mesh, facets)
    # The nodes of an edge are Gauss–Lobatto points, but not under the weight `r`.
    is_lumped = mesh.dimension == 2 and measure.sweep is None
    return FacetRule(**_members(mesh, measure), is_lumped=is_lumped)


def _side_derivative(mesh: Complex) -> Array:
    """The matrix that differentiates the values at the nodes of a triangle's side, along it."""
    reference = mesh.elements.reference
    side = reference.sides[0]
    return reference.nodal_gradients[side][:, side, 0]


def _velocities(measure: FacetMeasure) -> Array:
    """`dx/dξ` at the points, where `ξ` runs from 0 to 1 along a triangle's side."""
    return np.einsum("fqij,fj->fqi", measure.jacobians, _SIDES[measure.side])


def edge_rule(mesh: Complex, gauss_points: int) -> EdgeRule:
    """The rule on the boundary of triangles, with at least `gauss_points` on each small edge."""
    order = mesh.elements.order
    measure = FacetMeasure(mesh, mesh.boundary_facets, gauss_points)
    along = _velocities(measure)
    speed = np.linalg.norm(along, axis=-1, keepdims=True)

    by_side = np.lexsort((measure.place, measure.side, measure.owners)).reshape(-1, order)
    neighbours = np.empty((len(along), order), dtype=np.intp)
    neighbours[by_side] = by_side[:, None]
    # The running sum of the edges' integrals is a polynomial, whose derivative is the density.
    running_sum = np.tri(order + 1, order, -1)
    edge_basis = measure.basis @ (_side_derivative(mesh) @ running_sum) / speed
    members = _members(mesh, measure)
    members["weights"] = measure.sizes
    return EdgeRule(**members, tangents=along / speed, neighbours=neighbours, edge_basis=edge_basis)


def _area(first: Array, second: Array, jacobians: Array) -> Array:
    """`(first × second) · n`, with the normal `n` of the plane or the surface."""
    if first.shape[-1] == 2:
        return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]
    return (np.cross(first, second) * unit_normals(jacobians)).sum(axis=-1)


def turning(mesh: Complex) -> tuple[Array, Array]:
    """`∫ φᵢ κ ds` along the boundary of triangles, with its geodesic curvature: vertices and terms.

    The sides of two curved elements meet at a small angle, which belongs to the curve too.
    """
    measure = FacetMeasure(mesh, mesh.boundary_facets)
    vertices = measure.vertices
    differentiate = _side_derivative(mesh)
    coordinates = mesh.elements.coordinates[measure.owners[:, None], measure.local_nodes]
    tangents = differentiate @ (coordinates - coordinates[:, :1])
    along = measure.basis @ tangents
    bending = _area(along, measure.basis @ (differentiate @ tangents), measure.jacobians)
    rates = bending / np.square(along).sum(axis=-1)
    smooth = np.einsum("fq,fqm->fm", measure.reference_weights * rates, measure.basis)
    is_curved = np.abs(smooth).sum(axis=1) > 1e-9  # radians: more than round-off

    arriving = np.zeros(mesh.points.shape)
    ends = is_curved & (measure.place == mesh.elements.order - 1)
    arriving[vertices[ends, -1]] = tangents[ends, -1]
    before = arriving[vertices[:, 0]]
    after = tangents[:, 0]
    kinks = np.arctan2(_area(before, after, measure.jacobians[:, 0]), (before * after).sum(axis=1))
    is_joint = (measure.place == 0) & before.any(axis=1)
    smooth[:, 0] += kinks * (is_joint & (np.abs(kinks) < CORNER_ANGLE))
    return vertices, smooth * is_curved[:, None]
