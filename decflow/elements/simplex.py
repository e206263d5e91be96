"""The reference n-simplex, cut into `pⁿ` small ones, with the Lagrange basis on their vertices."""

import itertools
import math
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from decflow.elements.exterior import k_vectors, parity, subsets
from decflow.elements.polynomials import orthonormal_basis, orthonormal_gradients
from decflow.elements.quadrature import lobatto_points, simplex_rule
from decflow.support.arrays import read_only, rows_matrix
from decflow.support.typing import Array


class ReferenceRule(NamedTuple):
    """A quadrature rule of `q` points, with the Lagrange polynomials at them."""

    barycentric: Array  # (q, n + 1)
    weights: Array  # (q,)
    basis: Array  # (q, nodes)
    gradients: Array  # (q, nodes, n)


@cache
def local_faces(n: int, k: int) -> Array:
    """The corners of the k-faces of an n-simplex. Facets are oriented as its boundary.

    Side `j` of a triangle starts at corner `j`. Face `j` of a tetrahedron is opposite corner `j`.
    """
    if (n, k) == (2, 1):
        return read_only(np.array([[0, 1], [1, 2], [2, 0]]))
    faces = subsets(n + 1, k + 1)
    if 0 < k == n - 1:
        faces = faces[::-1].copy()
        faces[1::2, [-2, -1]] = faces[1::2, [-1, -2]]
    return read_only(faces)


def compositions(parts: int, total: int, least: int = 0) -> Array:
    """The rows of `parts` integers from `least` on that sum to `total`; the last varies slowest."""
    choices = itertools.product(range(least, total + 1), repeat=parts)
    rows = [row[::-1] for row in choices if sum(row) == total]
    return np.array(rows, dtype=np.intp).reshape(-1, parts)


def row_indices(table: Array, rows: Array) -> Array:
    """Where each of `(..., m)` rows of small natural numbers stands in a table of them."""
    digits = (table.max() + 1) ** np.arange(table.shape[1])
    keys = table @ digits
    order = np.argsort(keys)
    return order[np.searchsorted(keys[order], rows @ digits)]


def _freudenthal(n: int, order: int) -> Array:
    """`(pⁿ, n + 1, n + 1)`: the lattice points of the small simplices, positively oriented.

    The corners of each form a path, which moves one unit from `λᵢ₋₁` to `λᵢ` once for each `i`.
    """
    steps = np.diff(np.eye(n + 1, dtype=np.intp), axis=0)
    paths = []
    for permutation in reversed(list(itertools.permutations(range(n)))):
        path = np.zeros((n + 1, n + 1), dtype=np.intp)
        path[1:] = steps[list(permutation)].cumsum(axis=0)
        if parity(np.array(permutation)) < 0:
            path[[0, -1]] = path[[-1, 0]]
        paths.append(path)
    cells = compositions(n + 1, order)[:, None, None] + np.array(paths)
    return cells[(cells >= 0).all(axis=(2, 3))]


class ReferenceSimplex:
    """Freudenthal's subdivision of the n-simplex. `reference_simplex(n, order)` shares one.

    On an edge the nodes are the Gauss–Lobatto points. The nodes and small simplices of an edge or
    triangle are those of the reference simplex of its dimension, in whichever order its corners
    are taken. So two elements agree on what they share, however their corners are numbered.

    Attributes
    ----------
    lattice : ndarray of int, shape (nodes, n + 1)
        The nodes' barycentric indices, which sum to `order`: first the corners, then the inner
        nodes of each of `local_faces`, by rising dimension.
    nodes : ndarray, shape (nodes, n + 1)
        Their barycentric coordinates.
    cells : ndarray of int, shape (orderⁿ, n + 1)
        The nodes of the small n-simplices, positively oriented.
    """

    def __init__(self, n: int, order: int) -> None:
        self.dimension = n
        self.order = order
        corners = np.eye(n + 1, dtype=np.intp)
        inner = [
            compositions(k + 1, order, least=1) @ corners[face]
            for k in range(n + 1)
            for face in local_faces(n, k)
        ]
        self.lattice = read_only(np.vstack(inner))
        lobatto = lobatto_points(order)[self.lattice]
        is_used = self.lattice > 0
        shift = (1 - lobatto.sum(axis=1, keepdims=True)) / is_used.sum(axis=1, keepdims=True)
        self.nodes = read_only(np.where(is_used, lobatto + shift, 0.0))
        self.cells = read_only(row_indices(self.lattice, _freudenthal(n, order)))
        self._inverse_vandermonde = np.linalg.inv(orthonormal_basis(order, self.nodes))
        self._rules: dict[int, ReferenceRule] = {}

    def __reduce__(self) -> tuple[object, tuple[int, int]]:
        return reference_simplex, (self.dimension, self.order)

    # The Lagrange basis

    def basis(self, barycentric: Array) -> Array:
        """The Lagrange polynomials at `(..., n + 1)` points; shape `(..., nodes)`."""
        values = orthonormal_basis(self.order, np.asarray(barycentric, float))
        return values @ self._inverse_vandermonde

    def gradients(self, barycentric: Array) -> Array:
        """Their derivatives by (λ₁, …, λₙ); shape `(..., nodes, n)`."""
        return np.tensordot(self.basis(barycentric), self.nodal_gradients, axes=1)

    @cached_property
    def nodal_gradients(self) -> Array:
        """`gradients(nodes)`: the differentiation matrices, shape `(nodes, nodes, n)`."""
        gradients = orthonormal_gradients(self.order, self.nodes)
        return read_only(self._inverse_vandermonde.T @ gradients)

    def tabulated(self, barycentric: Array, weights: Array) -> ReferenceRule:
        """Any rule, with the basis at its points."""
        basis = read_only(self.basis(barycentric))
        gradients = read_only(np.tensordot(basis, self.nodal_gradients, axes=1))
        return ReferenceRule(barycentric, weights, basis, gradients)

    def rule(self, degree: int) -> ReferenceRule:
        """The Gauss rule that is exact up to `degree`. It is cached."""
        if degree not in self._rules:
            self._rules[degree] = self.tabulated(*simplex_rule(self.dimension, degree))
        return self._rules[degree]

    # The small simplices

    @cached_property
    def _simplices(self) -> list[Array]:
        corners = np.sort(self.cells)
        lower = [
            np.unique(corners[:, subsets(self.dimension + 1, k + 1)].reshape(-1, k + 1), axis=0)
            for k in range(self.dimension)
        ]
        return [*lower, self.cells]

    def simplices(self, k: int) -> Array:
        """The nodes of the small k-simplices: ascending, but `cells` are oriented."""
        return self._simplices[k]

    def find(self, nodes: Array) -> tuple[Array, Array]:
        """Of small simplices given by `(..., k + 1)` nodes: their indices, and their signs."""
        simplices = self.simplices(nodes.shape[-1] - 1)
        indices = row_indices(np.sort(simplices), np.sort(nodes))
        return indices, parity(nodes) * parity(simplices)[indices]

    def d(self, k: int) -> Array:
        """The dense incidence matrix from the small k-simplices to the (k + 1)-simplices."""
        without_each = subsets(k + 2, k + 1)[::-1]
        indices, signs = self.find(self.simplices(k + 1)[:, without_each])
        signs *= (-1) ** np.arange(k + 2)
        return rows_matrix(indices, signs, len(self.simplices(k))).toarray()

    def face_nodes(self, face: Array) -> Array:
        """The nodes of the face with these corners, in the order of that face's own reference."""
        lattice = reference_simplex(len(face) - 1, self.order).lattice
        return row_indices(self.lattice, lattice @ np.eye(self.dimension + 1, dtype=int)[face])

    @cached_property
    def sides(self) -> Array:
        """The nodes of each facet, row by row of its lattice: along a triangle's side, in turn."""
        n = self.dimension
        corners = np.eye(n + 1, dtype=np.intp)[local_faces(n, n - 1)]
        return read_only(row_indices(self.lattice, compositions(n, self.order) @ corners))

    @cached_property
    def cell_centers(self) -> Array:
        """The barycenters of the small n-simplices."""
        return read_only(self.nodes[self.cells].mean(axis=1))

    def cell_of(self, barycentric: Array) -> Array:
        """The small n-simplex that holds each of `(..., n + 1)` points."""
        local = np.tensordot(barycentric, np.linalg.inv(self.nodes[self.cells]), axes=(-1, 1))
        return local.min(axis=-1).argmax(axis=-1)

    def tangents(self, k: int) -> Array:
        """`(m, components)`: the k-vector of each small k-simplex, `k!` times its volume."""
        corners = self.nodes[self.simplices(k), 1:]
        return k_vectors(corners[:, 1:] - corners[:, :1])

    @cached_property
    def cell_volumes(self) -> Array:
        """The volumes of the small n-simplices, which sum to `1/n!`."""
        return self.tangents(self.dimension)[:, 0] / math.factorial(self.dimension)

    def simplex_rules(self, k: int, degree: int) -> tuple[Array, Array]:
        """A Gauss rule for k-forms on each of the `m` small k-simplices, exact up to `degree`.

        It has `(m, q, n + 1)` points and `(m, q, components)` weights. An integral is the sum of
        the weights' products with the form's components.
        """
        points, weights = simplex_rule(k, degree)
        return points @ self.nodes[self.simplices(k)], weights[:, None] * self.tangents(k)[:, None]

    def composite_rule(self, count: int) -> tuple[Array, Array]:
        """Gauss points, `count` each way in each small cell: `(m, q, n + 1)`, and weights `(m, q)`.

        The weights are corrected, by the least relative amount, so that the rule is exact up to
        degree `2 · order + 1` on the whole simplex. With `count > order` it is so already.
        """
        points, weights = self.simplex_rules(self.dimension, 2 * count - 1)
        weights = weights[..., 0]
        if count > self.order:
            return points, weights
        values = orthonormal_basis(2 * self.order + 1, points).reshape(weights.size, -1)
        weighted = weights.reshape(-1, 1) * values
        errors = weighted.sum(axis=0)
        errors[0] = 0  # the constant is integrated exactly, and the others have the integral 0
        changes = weighted @ np.linalg.solve(values.T @ weighted, errors)
        return points, weights - changes.reshape(weights.shape)


@cache
def reference_simplex(n: int, order: int) -> ReferenceSimplex:
    """The shared `ReferenceSimplex` of a dimension and an order."""
    return ReferenceSimplex(n, order)
