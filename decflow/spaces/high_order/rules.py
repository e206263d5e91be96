"""Gauss rules on the small edges of a subdivided mesh, along its curved elements."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from decflow.complexes import Complex
from decflow.complexes.elements import Elements, inverses
from decflow.complexes.geometry import CORNER_ANGLE
from decflow.complexes.reference import reference_triangle
from decflow.spaces.rules import EdgeRule, FacetRule
from decflow.support.quadrature import rule
from decflow.support.typing import Array


class _SideTables(NamedTuple):
    """The Lagrange polynomials of one side, at `q` points on each of its `p` small edges."""

    weights: Array  # (p, q)
    values: Array  # (p, q, p + 1)
    derivatives: Array  # (p, q, p + 1)


@cache
def _side_tables(order: int, gauss_points: int) -> _SideTables:
    reference = reference_triangle(order)
    side = reference.sides[0]
    ends = reference.nodes[np.column_stack([side[:-1], side[1:]])]
    nodes, weights = rule(1, max(gauss_points, order + 1, 3))
    points = nodes @ ends
    return _SideTables(
        (ends[:, 1, 1] - ends[:, 0, 1])[:, None] * weights,
        reference.basis(points)[..., side],
        reference.gradients(points)[..., side, 0],
    )


@cache
def _places(order: int) -> Array:
    """Per side of each small triangle: `side · order + k` if it is small edge `k` of a side."""
    reference = reference_triangle(order)
    count = len(reference.nodes)
    table = np.full((count, count), -1)
    table[reference.sides[:, :-1], reference.sides[:, 1:]] = np.arange(3 * order).reshape(3, -1)
    return table[reference.triangles, np.roll(reference.triangles, -1, axis=1)].ravel()


class _Sides(NamedTuple):
    """Where some small edges lie on the sides of the elements."""

    cells: Array
    side: Array  # 3 · element + side
    place: Array  # along the side, below the order
    vertices: Array  # (edges, p + 1): the nodes of the side
    coordinates: Array  # (edges, p + 1, 2)


def _elements(mesh: Complex) -> Elements:
    assert mesh.elements is not None
    return mesh.elements


def _sides(mesh: Complex, edges: Array) -> _Sides:
    elements = _elements(mesh)
    slots = mesh.topology.facet_slots[edges, 0]
    element, slot = np.divmod(slots, 3 * elements.order**2)
    side, place = np.divmod(_places(elements.order)[slot], elements.order)
    nodes = (element[:, None], elements.reference.sides[side])
    return _Sides(
        slots // 3, 3 * element + side, place, elements.nodes[nodes], elements.coordinates[nodes]
    )


def _rule_parts(
    mesh: Complex, edges: Array, sides: _Sides, tables: _SideTables
) -> tuple[dict[str, Any], Array]:
    """The members of a `FacetRule`, and `dx/dξ` at its points."""
    values = tables.values[sides.place]
    along = tables.derivatives[sides.place] @ (sides.coordinates - sides.coordinates[:, :1])
    speed = np.linalg.norm(along, axis=-1)
    parts = {
        "count": len(mesh.points),
        "facets": edges,
        "cells": sides.cells,
        "points": values @ sides.coordinates,
        "weights": tables.weights[sides.place] * speed,
        "normals": along[..., ::-1] * (1, -1) / speed[..., None],
        "vertices": sides.vertices,
        "trial": values,
        "test": values,
    }
    return parts, along


def facet_rule(mesh: Complex, facets: Array) -> FacetRule:
    """A rule that is exact on the product of two polynomials of the mesh's order."""
    tables = _side_tables(_elements(mesh).order, 0)
    return FacetRule(**_rule_parts(mesh, facets, _sides(mesh, facets), tables)[0])


def edge_rule(mesh: Complex, gauss_points: int) -> EdgeRule:
    """The same on the whole boundary, with at least `gauss_points` on each small edge."""
    order = _elements(mesh).order
    edges = mesh.boundary_facets
    sides = _sides(mesh, edges)
    tables = _side_tables(order, gauss_points)
    parts, along = _rule_parts(mesh, edges, sides, tables)
    speed = np.linalg.norm(along, axis=-1, keepdims=True)

    by_side = np.argsort(sides.side * order + sides.place).reshape(-1, order)
    neighbours = np.empty((len(edges), order), dtype=np.intp)
    neighbours[by_side] = by_side[:, None]
    # The running sum of the edges' integrals is a polynomial, whose derivative is the density.
    running_sum = np.tri(order + 1, order, -1)
    edge_basis = (tables.derivatives @ running_sum)[sides.place] / speed
    return EdgeRule(**parts, tangents=along / speed, neighbours=neighbours, edge_basis=edge_basis)


def boundary_gradients(mesh: Complex, edges: Array) -> tuple[Array, Array]:
    """The element of each edge, and its basis gradients `(edges, q, n, 2)` at the rule's points."""
    elements = _elements(mesh)
    reference = elements.reference
    sides = _sides(mesh, edges)
    element, side = np.divmod(sides.side, 3)
    values = _side_tables(elements.order, 0).values[sides.place]
    gradients = np.einsum(
        "fqm,fmnj->fqnj", values, reference.nodal_gradients[reference.sides[side]]
    )
    coordinates = elements.coordinates[element]
    jacobians = (coordinates - coordinates[:, :1]).mT[:, None] @ gradients
    return element, gradients @ inverses(jacobians)


def turning(mesh: Complex) -> tuple[Array, Array]:
    """`∫ φᵢ dθ` along the curved boundary, for the angle `θ` of its tangent: vertices and terms.

    The sides of two curved elements meet at a small angle, which belongs to the curve too.
    """
    elements = _elements(mesh)
    reference = elements.reference
    sides = _sides(mesh, mesh.boundary_facets)
    tables = _side_tables(elements.order, 0)
    side = reference.sides[0]
    differentiate = reference.nodal_gradients[np.ix_(side, side, [0])][..., 0]
    offsets = sides.coordinates - sides.coordinates[:, :1]
    tangents = differentiate @ (offsets @ (1, 1j))[..., None]
    rates = (tables.derivatives[sides.place] @ tangents) / (tables.values[sides.place] @ tangents)
    weighted = tables.weights[sides.place] * rates[..., 0].imag
    smooth = np.einsum("fq,fqm->fm", weighted, tables.values[sides.place])
    is_curved = np.abs(smooth).sum(axis=1) > 1e-9  # radians: more than round-off

    arriving = np.zeros(len(mesh.points), dtype=complex)
    ends = is_curved & (sides.place == elements.order - 1)
    arriving[sides.vertices[ends, -1]] = tangents[ends, -1, 0]
    kinks = np.angle(tangents[:, 0, 0] * arriving[sides.vertices[:, 0]].conj())
    is_joint = (sides.place == 0) & (arriving[sides.vertices[:, 0]] != 0)
    smooth[:, 0] += kinks * (is_joint & (np.abs(kinks) < CORNER_ANGLE))
    return sides.vertices, smooth * is_curved[:, None]
