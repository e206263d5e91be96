"""The polynomial forms that cochains stand for on the reference triangle.

They are the trimmed spaces `Pₚ⁻Λᵏ` of finite element exterior calculus. In degrees 1 and 2 a
subdivided triangle has more small simplices than the space has dimensions, so the form is a fit.
Components refer to (λ₁, λ₂): a scalar, the factors of `dλ₁` and `dλ₂`, or that of `dλ₁ ∧ dλ₂`.
"""

from functools import cache

import numpy as np
from scipy import linalg

from decflow.complexes import Complex
from decflow.complexes.reference import dubiner_basis, reference_triangle, triangle_rule
from decflow.support.quadrature import rule
from decflow.support.typing import Array


def _modes(order: int, k: int, barycentric: Array) -> Array:
    """(..., dimension, components): a well-conditioned basis of `Pₚ⁻Λᵏ`."""
    scalars = dubiner_basis(order if k == 0 else order - 1, barycentric)[..., None]
    if k != 1:
        return scalars
    rotation = np.stack([1 / 3 - barycentric[..., 2], barycentric[..., 1] - 1 / 3], axis=-1)
    highest = scalars[..., -order:, :] * rotation[..., None, :]
    return np.concatenate([scalars * (1, 0), scalars * (0, 1), highest], axis=-2)


def element_simplices(mesh: Complex, k: int) -> tuple[Array, Array]:
    """Return the `m` small k-simplices of each element, in the order of the reference triangle.

    Parameters
    ----------
    mesh : Complex
        A subdivided mesh.
    k : int
        The degree, 0 to 2.

    Returns
    -------
    indices : ndarray, shape (elements, m)
        Into `mesh.simplices(k)`.
    signs : ndarray, shape (elements, m)
        −1 where the mesh orients the simplex against the reference triangle, else 1.
    """
    elements = mesh.elements
    count = len(elements.nodes)
    if k == 1:
        reference = elements.reference.topology
        slots = reference.facet_slots[:, 0]
        edges = mesh.topology.edges
        signs = edges.signs.reshape(count, -1)[:, slots] * reference.edges.signs.ravel()[slots]
        return edges.of_cell.reshape(count, -1)[:, slots], signs
    indices = elements.nodes if k == 0 else np.arange(count * elements.order**2).reshape(count, -1)
    return indices, np.ones(indices.shape, dtype=np.int8)


def small_simplex_rule(order: int, k: int, count: int) -> tuple[Array, Array]:
    """Return a Gauss rule for k-forms on each of the `m` small k-simplices.

    Parameters
    ----------
    order : int
        The order of the reference triangle.
    k : int
        The degree, 0 to 2.
    count : int
        The rule is exact up to degree `2 · count − 1`.

    Returns
    -------
    barycentric : ndarray, shape (m, q, 3)
        The points.
    weights : ndarray, shape (m, q, components)
        The integral is the sum of their products with the form's components.
    """
    reference = reference_triangle(order)
    corners = reference.nodes[reference.topology.simplices(k)]
    spans = (corners[:, 1:] - corners[:, :1])[..., 1:]
    if k == 2:
        points, weights = triangle_rule(2 * count - 1)
        sizes = np.linalg.det(spans)[:, None]
    else:
        points, weights = rule(k, count)
        sizes = spans[:, 0] if k == 1 else np.ones((len(corners), 1))
    return points @ corners, weights[:, None] * sizes[:, None]


class PolynomialForms:
    """The map from a k-cochain on the `m` small k-simplices to a polynomial k-form.

    It reproduces the polynomial forms, commutes with `d`, and along each side depends only on the
    cochain's values there. `polynomial_forms(order, k)` gives a shared instance.

    Parameters
    ----------
    order : int
        The order `p` of the reference triangle.
    k : int
        The degree, 0 to 2.

    Attributes
    ----------
    fit : ndarray, shape (dimension, m)
        From a cochain to the coefficients of its form.
    discarded_energy : ndarray, shape (m, m)
        The sum of squares of what the fit discards, a cochain less the integrals of its form, as
        a quadratic form. In degree 2 each square is divided by the small triangle's area.
    """

    def __init__(self, order: int, k: int) -> None:
        self.order = order
        self.k = k
        points, weights = small_simplex_rule(order, k, order // 2 + 1)
        integrals = np.einsum("mqc,mqic->mi", weights, _modes(order, k, points))
        scale = 1 / np.sqrt(weights.sum(axis=(1, 2))) if k == 2 else np.ones(len(integrals))
        if k == 1:
            completed = np.hstack([integrals, _discarded_one_cochains(order)])
            self.fit = np.linalg.inv(completed)[: integrals.shape[1]]
        else:
            # Least squares in the L² norm of the piecewise constant density; in degree 0 it
            # interpolates. The residual is orthogonal to constants, so the total integral is kept.
            self.fit = np.linalg.pinv(scale[:, None] * integrals) * scale
        discarded = scale[:, None] * (np.eye(len(integrals)) - integrals @ self.fit)
        self.discarded_energy = discarded.T @ discarded

    def basis(self, barycentric: Array) -> Array:
        """Evaluate the form of each small simplex; shape `(..., m, components)`.

        Parameters
        ----------
        barycentric : ndarray, shape (..., 3)
            The points.
        """
        return self.fit.T @ _modes(self.order, self.k, barycentric)


def _discarded_one_cochains(order: int) -> Array:
    """Columns that span the kernel of the fit in degree 1.

    These cochains vanish on the triangle's sides, their `d` has a zero fit, and they are
    orthogonal to `d` of the interior vertices.
    """
    topology = reference_triangle(order).topology
    on_sides = np.eye(len(topology.simplices(1)))[topology.boundary_facets]
    # The first row is the total integral, which Stokes' theorem already makes zero.
    fitted_derivative = (polynomial_forms(order, 2).fit @ topology.d(1))[1:]
    fitted_derivative /= np.linalg.norm(fitted_derivative, axis=1, keepdims=True)
    interior_gradients = topology.d(0).toarray()[:, 3 * order :].T
    return linalg.null_space(np.vstack([on_sides, fitted_derivative, interior_gradients]))


@cache
def polynomial_forms(order: int, k: int) -> PolynomialForms:
    """Return the shared `PolynomialForms` of an order and a degree.

    Parameters
    ----------
    order : int
        The order of the reference triangle.
    k : int
        The degree, 0 to 2.
    """
    return PolynomialForms(order, k)
