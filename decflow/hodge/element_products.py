"""L² inner products of polynomial forms on each element."""

from functools import cache

import numpy as np

from decflow.complexes.elements import Elements, determinants
from decflow.complexes.reference import dubiner_basis, reference_triangle, triangle_rule
from decflow.hodge.polynomial_forms import polynomial_forms, small_simplex_rule
from decflow.support.typing import Array

_BATCH = 2**15  # entries of the temporary array under quadrature, so that it stays in the cache


def metric(k: int, jacobians: Array) -> Array:
    """Return `G` such that `∫ a ∧ ⋆b = ∫ aᵀ G b dλ₁ dλ₂` in reference components.

    Parameters
    ----------
    k : int
        The degree of the forms `a` and `b`.
    jacobians : ndarray, shape (..., 2, 2)
        `∂x/∂λ`.
    """
    volumes = determinants(jacobians)[..., None, None]
    if k == 1:
        # det(J) J⁻¹ J⁻ᵀ, as a sum over the columns of the adjugate of J.
        columns = jacobians[..., ::-1] * (1, -1)
        x = columns[..., 0, :]
        y = columns[..., 1, :]
        return (x[..., :, None] * x[..., None, :] + y[..., :, None] * y[..., None, :]) / volumes
    return volumes if k == 0 else 1 / volumes


class ElementProducts:
    """The Gram matrices `∫ κ aᵢ ∧ ⋆aⱼ` of `m` k-forms that are given on the reference triangle.

    Parameters
    ----------
    k : int
        The degree of the forms.
    degree : int
        The degree of the quadrature rule.
    forms : ndarray, shape (q, m, components)
        The forms at the rule's points.
    """

    def __init__(self, k: int, degree: int, forms: Array) -> None:
        self._k = k
        self._degree = degree
        self._forms = np.ascontiguousarray(forms.mT)
        self._weights = triangle_rule(degree)[1]
        weighted = self._weights[:, None, None] * self._forms
        self._reference = np.tensordot(weighted, self._forms, axes=(0, 0)).swapaxes(1, 2).copy()

    def __call__(self, elements: Elements, coefficient: Array | None) -> Array:
        """Return the matrices, shape `(elements, m, m)`.

        Parameters
        ----------
        elements : Elements
            The geometry.
        coefficient : ndarray, shape (elements,) or (elements, q), or None
            The factor `κ`.
        """
        if coefficient is not None and coefficient.ndim == 2:
            jacobians = elements.quadrature(self._degree).jacobians
            return self._by_quadrature(jacobians, coefficient)
        # On a straight element the metric is constant, so reference matrices are combined.
        blocks = np.tensordot(metric(self._k, elements.affine_jacobians), self._reference)
        if elements.is_curved.any():
            jacobians = elements.quadrature(self._degree).curved_jacobians
            blocks[elements.is_curved] = self._by_quadrature(
                jacobians, np.ones((len(jacobians), 1))
            )
        if coefficient is not None:
            blocks *= coefficient[:, None, None]
        return blocks

    def _by_quadrature(self, jacobians: Array, coefficient: Array) -> Array:
        size = self._forms.shape[-1]
        left = self._forms.reshape(-1, size).T
        blocks = np.empty((len(jacobians), size, size))
        metrics = (self._weights * coefficient)[..., None, None] * metric(self._k, jacobians)
        count = max(_BATCH // self._forms.size, 1)
        for start in range(0, len(blocks), count):
            batch = slice(start, start + count)
            right = metrics[batch] @ self._forms if self._k == 1 else metrics[batch] * self._forms
            blocks[batch] = left @ right.reshape(len(right), -1, size)
        return blocks


@cache
def mass_products(order: int, k: int, degree: int) -> ElementProducts:
    """Return the products of the polynomial k-forms of the small k-simplices.

    Parameters
    ----------
    order : int
        The order of the elements.
    k : int
        The degree of the forms.
    degree : int
        The degree of the quadrature rule.
    """
    rule = reference_triangle(order).rule(degree)
    forms = polynomial_forms(order, k).basis(rule.barycentric) if k else rule.basis[..., None]
    return ElementProducts(k, degree, forms)


@cache
def stiffness_products(order: int, degree: int) -> ElementProducts:
    """Return the products of the differentials of the Lagrange polynomials.

    Parameters
    ----------
    order : int
        The order of the elements.
    degree : int
        The degree of the quadrature rule.
    """
    return ElementProducts(1, degree, reference_triangle(order).rule(degree).gradients)


@cache
def projected_indicators(order: int) -> Array:
    """Project each small triangle's indicator function onto the polynomials of degree `2 · order`.

    A product of two forms has that degree, so it cannot tell a piecewise constant coefficient from
    its L² projection, which quadrature integrates exactly.

    Parameters
    ----------
    order : int
        The order of the elements.

    Returns
    -------
    ndarray, shape (order², q)
        The projections at the points of the rule of degree `4 · order`.
    """
    points, weights = small_simplex_rule(order, 2, order + 1)
    moments = (weights * dubiner_basis(2 * order, points)).sum(axis=1)
    return moments @ dubiner_basis(2 * order, triangle_rule(4 * order)[0]).T
