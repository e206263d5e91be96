"""The reference triangle of a given order: its nodes, small triangles and Lagrange basis.

Its coordinates are the barycentric coordinates (λ₁, λ₂), so its area is 1/2.
"""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from decflow.complexes.topology import Topology
from decflow.support.arrays import read_only
from decflow.support.typing import Array

_COMPLEX_STEP = 1e-30  # so small that Im f(x + ih) / h is f′(x) to round-off


def lobatto_points(order: int) -> Array:
    """Return the Gauss–Lobatto points on [0, 1].

    Parameters
    ----------
    order : int
        One less than the number of points.
    """
    inner = special.roots_jacobi(order - 1, 1, 1)[0] if order > 1 else np.empty(0)
    return np.concatenate([[0], (1 + inner) / 2, [1]])


@cache
def triangle_rule(degree: int) -> tuple[Array, Array]:
    """Return a collapsed Gauss–Jacobi rule: `(q, 3)` barycentric points, weights that sum to 1/2.

    Parameters
    ----------
    degree : int
        The rule is exact on polynomials up to this degree.
    """
    count = degree // 2 + 1
    along, along_weights = special.roots_legendre(count)
    up, up_weights = special.roots_jacobi(count, 1, 0)
    third = np.repeat((1 + up) / 2, count)
    second = np.tile((1 + along) / 2, count) * (1 - third)
    points = np.column_stack([1 - second - third, second, third])
    return read_only(points), read_only(np.outer(up_weights, along_weights).ravel() / 8)


def dubiner_basis(degree: int, barycentric: Array) -> Array:
    """Evaluate the orthonormal polynomials of the reference triangle, sorted by degree.

    They are `Pᵢ((λ₁ − λ₀)/(λ₁ + λ₀)) (λ₁ + λ₀)ⁱ Pⱼ^(2i+1,0)(2λ₂ − 1)`, normalized. Both factors
    come from three-term recurrences that divide by no coordinate.

    Parameters
    ----------
    degree : int
        The highest total degree `i + j`.
    barycentric : ndarray, shape (..., 3)
        The points.

    Returns
    -------
    ndarray, shape (..., (degree + 1)(degree + 2)/2)
    """
    first, second, third = barycentric.reshape(-1, 3).T
    difference = second - first
    squared_sum = (second + first) ** 2
    legendre = [np.ones_like(first), difference]
    for n in range(1, degree):
        following = (2 * n + 1) * difference * legendre[n] - n * squared_sum * legendre[n - 1]
        legendre.append(following / (n + 1))

    # `products[j][i]` is the polynomial (i, j): the Jacobi recurrence runs for all i at once.
    z = 2 * third - 1
    alpha = 2.0 * np.arange(degree + 1)[:, None] + 1
    products = [np.array(legendre[: degree + 1])]
    for n in range(1, degree + 1):
        a = alpha[:-n]
        s = 2 * n + a
        following = (s - 1) * (s * (s - 2) * z + a**2) * products[-1][:-1]
        if n > 1:
            following -= 2 * (n + a - 1) * (n - 1) * s * products[-2][:-2]
        products.append(following / (2 * n * (n + a) * (s - 2)))

    values = [
        np.sqrt(2 * (2 * i + 1) * (total + 1)) * products[total - i][i]
        for total in range(degree + 1)
        for i in range(total + 1)
    ]
    return np.array(values).T.reshape(*barycentric.shape[:-1], len(values))


def dubiner_gradients(degree: int, barycentric: Array) -> Array:
    """Differentiate `dubiner_basis` with respect to (λ₁, λ₂), which is a last axis of length 2.

    Parameters
    ----------
    degree : int
        The highest total degree.
    barycentric : ndarray, shape (..., 3)
        The points.
    """
    steps = 1j * _COMPLEX_STEP * np.array([[-1, 1, 0], [-1, 0, 1]])
    return dubiner_basis(degree, barycentric[..., None, :] + steps).imag.mT / _COMPLEX_STEP


class ReferenceRule(NamedTuple):
    """A quadrature rule of `q` points, with the `n` Lagrange polynomials at them."""

    barycentric: Array  # (q, 3)
    weights: Array  # (q,), summing to 1/2
    basis: Array  # (q, n)
    gradients: Array  # (q, n, 2)


def _lattice(order: int) -> Array:
    """(n, 3): the integers (i, j, k) with sum `order`, in the order of the nodes."""
    steps = range(1, order)
    corners = [(order, 0, 0), (0, order, 0), (0, 0, order)]
    sides = [np.roll((order - step, step, 0), side) for side in range(3) for step in steps]
    interior = [(order - j - k, j, k) for k in steps for j in range(1, order - k)]
    return np.array(corners + sides + interior)


def _small_triangles(order: int) -> Array:
    lattice = _lattice(order)
    node = np.empty((order + 1, order + 1), dtype=np.intp)
    node[lattice[:, 1], lattice[:, 2]] = np.arange(len(lattice))
    triangles = []
    for k in range(order):
        for j in range(order - k):
            triangles.append((node[j, k], node[j + 1, k], node[j, k + 1]))
            if j + k < order - 1:
                triangles.append((node[j + 1, k + 1], node[j, k + 1], node[j + 1, k]))
    return np.array(triangles)


class ReferenceTriangle:
    """A triangle cut into `order²` small ones, with the Lagrange basis on their vertices.

    `reference_triangle(order)` gives a shared instance.

    Parameters
    ----------
    order : int
        The polynomial degree `p`. There are `n = (p + 1)(p + 2)/2` nodes.

    Attributes
    ----------
    nodes : ndarray, shape (n, 3)
        Barycentric coordinates: the corners, the inner nodes of sides 0, 1 and 2, the interior.
        Side `j` runs from corner `j` to corner `j + 1`, through Gauss–Lobatto points.
    triangles : ndarray, shape (p², 3)
        The nodes of the small triangles, counter-clockwise.
    sides : ndarray, shape (3, p + 1)
        The nodes along each side, both corners included.
    """

    def __init__(self, order: int) -> None:
        self.order = order
        lattice = _lattice(order)
        lobatto = lobatto_points(order)[lattice]
        blended = lobatto + (1 - lobatto.sum(axis=1, keepdims=True)) / 3
        self.nodes = read_only(np.where(lattice == 0, 0.0, blended))
        self.triangles = read_only(_small_triangles(order))
        inner = 3 + np.arange(3 * (order - 1)).reshape(3, order - 1)
        self.sides = read_only(np.column_stack([[0, 1, 2], inner, [1, 2, 0]]))
        self._inverse_vandermonde = np.linalg.inv(dubiner_basis(order, self.nodes))
        self._rules: dict[int, ReferenceRule] = {}

    def basis(self, barycentric: Array) -> Array:
        """Evaluate the Lagrange polynomials; shape `(..., n)`.

        Parameters
        ----------
        barycentric : ndarray, shape (..., 3)
            The points.
        """
        return dubiner_basis(self.order, np.asarray(barycentric, float)) @ self._inverse_vandermonde

    def gradients(self, barycentric: Array) -> Array:
        """Differentiate the Lagrange polynomials with respect to (λ₁, λ₂); shape `(..., n, 2)`.

        Parameters
        ----------
        barycentric : ndarray, shape (..., 3)
            The points.
        """
        return np.tensordot(self.basis(barycentric), self.nodal_gradients, axes=1)

    @cached_property
    def nodal_gradients(self) -> Array:
        """`gradients(nodes)`: the differentiation matrices, shape `(n, n, 2)`."""
        return read_only(self._inverse_vandermonde.T @ dubiner_gradients(self.order, self.nodes))

    @cached_property
    def topology(self) -> Topology:
        """The complex of the small triangles."""
        return Topology(self.triangles, len(self.nodes))

    def triangle_of(self, barycentric: Array) -> Array:
        """Find the small triangle that holds each point; shape `(...)`.

        Parameters
        ----------
        barycentric : ndarray, shape (..., 3)
            The points.
        """
        local = np.tensordot(barycentric, np.linalg.inv(self.nodes[self.triangles]), axes=(-1, 1))
        return local.min(axis=-1).argmax(axis=-1)

    def rule(self, degree: int) -> ReferenceRule:
        """Return a quadrature rule with the basis at its points. It is cached.

        Parameters
        ----------
        degree : int
            The rule is exact on polynomials up to this degree.
        """
        if degree not in self._rules:
            points, weights = triangle_rule(degree)
            basis = read_only(self.basis(points))
            gradients = read_only(self.gradients(points))
            self._rules[degree] = ReferenceRule(points, weights, basis, gradients)
        return self._rules[degree]


@cache
def reference_triangle(order: int) -> ReferenceTriangle:
    """Return the shared `ReferenceTriangle` of an order.

    Parameters
    ----------
    order : int
        The polynomial degree.
    """
    return ReferenceTriangle(order)
