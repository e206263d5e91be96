"""The polynomial map of each simplex onto the mesh's true shape, in any dimension.

    x(λ) = Σ λa xa  +  Σ λa λb f_ab(λb − λa)  +  Σ λa λb λc g_abc(λb − λa, λc − λa)

The second sum is over the edges, and the third over the triangles (the blending function method).
Each `f` takes its edge onto the true shape, and each `g` then takes its triangle there. A term
vanishes on the facets that do not hold its edge or triangle, so the map is continuous. Its k-th
derivatives are O(hᵏ), which isoparametric elements need to keep their rate.
"""

import itertools
import warnings
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from decflow.complexes.base import ComplexBase
from decflow.complexes.patches import bernstein_basis
from decflow.complexes.projection import Group, edge_groups, indices_of, triangle_groups
from decflow.elements import lobatto_points, simplex_rule
from decflow.errors import DecflowWarning
from decflow.support.arrays import place
from decflow.support.typing import Array

STRAIGHT = 100
"""An edge or a triangle is flat if it bends by less than this many round-off errors."""

_ARC_LENGTH_STEPS = 3  # Newton steps; on a quarter circle more change nothing
_OFF_CURVE = 1e-3  # a vertex farther from its curve, in edge lengths, was not merely rounded


@cache
def _edge_calculus(order: int) -> tuple[Array, Array, Array]:
    """The Gauss–Lobatto points of an edge, and matrices that differentiate and integrate there."""
    fractions = lobatto_points(order)
    x = 2 * fractions - 1
    to_legendre = np.linalg.inv(legendre.legvander(x, order))
    derivative = legendre.legval(x, legendre.legder(to_legendre, scl=2)).T
    integral = legendre.legval(x, legendre.legint(to_legendre, lbnd=-1, scl=0.5)).T
    return np.column_stack([1 - fractions, fractions]), derivative, integral


def _bubbles(order: int, own: Array) -> Array:
    """(q, count): the functions of an edge or a triangle, from its corners' `(q, k + 1)` `λ`."""
    k = own.shape[1] - 1
    if k == 1:
        polynomials = legendre.legvander(own[:, 1] - own[:, 0], order - 2)
    else:
        # The nearest point of the triangle's plane in the reference cell. That keeps the degree.
        polynomials = bernstein_basis(order - 3, own + (1 - own.sum(axis=1, keepdims=True)) / 3)
    return own.prod(axis=1, keepdims=True) * polynomials


def _edge_displacements(ends: Array, group: Group, order: int) -> Array:
    """(edges, order − 1, dim): from the inner nodes of `(edges, 2, dim)` chords to the true edges.

    The nodes are spaced by arc length. Polynomials approximate that parametrization far better
    than the one that a projection happens to give.
    """
    linear, derivative, integral = _edge_calculus(order)
    nodes = group.project(linear @ ends)

    distances = np.linalg.norm(nodes[:, [0, -1]] - ends, axis=-1)
    is_off = distances > _OFF_CURVE * np.linalg.norm(ends[:, :1] - ends[:, 1:], axis=-1)
    if group.what and is_off.any():
        warnings.warn(
            f"{group.what} misses the mesh's vertex {place(ends[is_off][0])} by "
            f"{distances[is_off][0]:.3g}. The elements go through the vertices, so they are off "
            "the curve by as much. Check the curve, or move the vertices onto it.",
            DecflowWarning,
            stacklevel=2,
        )

    for _ in range(_ARC_LENGTH_STEPS):
        tangents = derivative @ (nodes - nodes[:, :1])
        speeds = np.maximum(np.linalg.norm(tangents, axis=-1, keepdims=True), np.finfo(float).tiny)
        lengths = integral @ speeds
        shortfall = linear[:, 1:] * lengths[:, -1:] - lengths
        nodes = group.project(nodes + shortfall * tangents / speeds)
    return (nodes - linear @ nodes[:, [0, -1]])[:, 1:-1]


class _Bending:
    """The coefficients of `f` for each curved edge, and of `g` for each curved triangle."""

    def __init__(self, mesh: ComplexBase, order: int) -> None:
        self._mesh = mesh
        self._order = order
        self._terms: dict[int, tuple[Array, Array]] = {}  # by k: each simplex's row or −1, and rows
        if order >= 2:
            self._bend_edges()
        if order >= 3 and mesh.points.shape[1] == 3:
            self._bend_triangles()

    def _bend_edges(self) -> None:
        mesh = self._mesh
        edges = mesh.simplices(1)
        found = [
            (each.indices, _edge_displacements(mesh.points[edges[each.indices]], each, self._order))
            for each in edge_groups(mesh, np.ones(len(edges), dtype=bool))
        ]
        inner_nodes = _edge_calculus(self._order)[0][1:-1]
        self._keep(1, found, np.linalg.inv(_bubbles(self._order, inner_nodes)))

    def _bend_triangles(self) -> None:
        """Fit each `g`, by least squares, to the gap that the curved edges leave."""
        barycentric, weights = simplex_rule(2, 2 * self._order)
        found = []
        for triangles, project, _ in triangle_groups(self._mesh):
            vertices = np.sort(self._mesh.simplices(2)[triangles])
            corners = self._mesh.points[vertices]
            blended = self.points(vertices, barycentric)[0]
            # As on the edges, the element goes through the vertices even if the shape misses them.
            gaps = project(blended) - blended - barycentric @ (project(corners) - corners)
            found.append((triangles, gaps))
        roots = np.sqrt(weights)
        fit = np.linalg.pinv(roots[:, None] * _bubbles(self._order, barycentric)) * roots
        self._keep(2, found, fit)

    def _keep(self, k: int, found: list[tuple[Array, Array]], fit: Array) -> None:
        if not found:
            return
        indices, displacements = map(np.concatenate, zip(*found, strict=True))
        is_bent = np.abs(displacements).max(axis=(1, 2)) > STRAIGHT * self._mesh.geometry.round_off
        rows = np.full(len(self._mesh.simplices(k)), -1)
        rows[indices[is_bent]] = np.arange(is_bent.sum())
        self._terms[k] = (rows, fit @ displacements[is_bent])

    def points(self, simplices: Array, barycentric: Array) -> tuple[Array, Array]:
        points = barycentric @ self._mesh.points[simplices]
        is_curved = np.zeros(len(simplices), dtype=bool)
        for k, (rows, coefficients) in self._terms.items():
            for corners in itertools.combinations(range(simplices.shape[1]), k + 1):
                own_rows = rows[indices_of(self._mesh, simplices[:, corners])]
                bent = np.flatnonzero(own_rows >= 0)
                is_curved[bent] = True
                # The functions of an edge or a triangle belong to its vertices in ascending order.
                for ordered in itertools.permutations(corners):
                    alike = bent[(np.diff(simplices[bent][:, ordered]) > 0).all(axis=1)]
                    if len(alike):
                        bubbles = _bubbles(self._order, barycentric[:, ordered])
                        points[alike] += bubbles @ coefficients[own_rows[alike]]
        return points, is_curved


def true_points(
    mesh: ComplexBase, order: int, simplices: Array, barycentric: Array
) -> tuple[Array, Array]:
    """Map the same barycentric points of many simplices onto the true shape.

    `simplices`, shape `(m, k + 1)`, are cells, facets or edges of `mesh.unglued`, by their vertices
    in any order. `barycentric`, shape `(q, k + 1)`, refers to that order. The map has the degree
    `order`, and follows the declared shapes only: see `with_true_curves`.

    Returns the points, shape `(m, q, dim)`, and for each simplex whether its map is not affine.
    """
    return _Bending(mesh.unglued, order).points(simplices, barycentric)
