"""L² inner products of polynomial forms on each element."""

from functools import cache, cached_property

import numpy as np

from decflow.complexes.measure import Measure
from decflow.elements import orthonormal_basis, reference_element, reference_simplex, simplex_rule
from decflow.elements.maps import metrics
from decflow.support.typing import Array

_BATCH = 2**17  # entries of the temporary array under quadrature, so that it stays in the cache


class ElementProducts:
    """The Gram matrices `∫ κ aᵢ ∧ ⋆aⱼ` of `m` k-forms on the reference simplex.

    `forms` holds them at the points of a rule, shape `(q, m, components)`; `weights` are its own.
    """

    def __init__(self, k: int, forms: Array, weights: Array) -> None:
        self._k = k
        self._forms = np.ascontiguousarray(forms.mT)
        self._weights = weights

    @cached_property
    def _reference(self) -> Array:
        """`(components, components, m, m)`: the products of the forms' components."""
        weighted = self._weights[:, None, None] * self._forms
        return np.tensordot(weighted, self._forms, axes=(0, 0)).swapaxes(1, 2).copy()

    def __call__(self, measure: Measure, coefficient: Array | None) -> Array:
        """The matrices, shape `(elements, m, m)`, on a measure that has the same rule.

        `κ` has shape `(elements, 1 or q)`, and two more axes if it is a tensor.
        """
        is_curved = measure.is_curved
        values = np.ones((len(is_curved), 1)) if coefficient is None else coefficient
        if values.ndim == 2:
            values = values[..., None, None]
        if measure.sweep is not None:
            values = values * measure.sweep[..., None, None]

        # On a straight element the metric is constant. If `κ` is too, reference matrices combine.
        straight = self._weighted_metrics(measure.affine_jacobians[:, None], values)
        if values.shape[1] == 1:
            blocks = np.tensordot(straight[:, 0], self._reference)
        else:
            blocks = self._by_quadrature(straight)
        if is_curved.any():
            curved = self._weighted_metrics(measure.curved_jacobians, values[is_curved])
            blocks[is_curved] = self._by_quadrature(curved)
        return blocks

    def _weighted_metrics(self, jacobians: Array, values: Array) -> Array:
        if values.shape[-1] == 1:
            return values * metrics(self._k, jacobians)
        return metrics(self._k, jacobians, values)

    def _by_quadrature(self, factors: Array) -> Array:
        """From the weighted metric at each point, `(elements, q, components, components)`."""
        _, components, size = self._forms.shape
        left = (self._weights[:, None, None] * self._forms).reshape(-1, size).T
        blocks = np.empty((len(factors), size, size))
        count = max(_BATCH // self._forms.size, 1)
        for start in range(0, len(blocks), count):
            batch = factors[start : start + count]
            right = batch @ self._forms if components > 1 else batch * self._forms
            blocks[start : start + count] = left @ right.reshape(len(right), -1, size)
        return blocks


@cache
def mass_products(n: int, k: int, order: int, degree: int) -> ElementProducts:
    """The products of the forms of the small k-simplices, by the Gauss rule of a `degree`."""
    points, weights = simplex_rule(n, degree)
    return ElementProducts(k, reference_element(n, k, order).basis(points), weights)


@cache
def stiffness_products(n: int, order: int, degree: int) -> ElementProducts:
    """The products of the differentials of the Lagrange polynomials, likewise."""
    rule = reference_simplex(n, order).rule(degree)
    return ElementProducts(1, rule.gradients, rule.weights)


@cache
def projected_indicators(n: int, order: int) -> Array:
    """Project each small cell's indicator function onto the polynomials of degree `2 · order`.

    A product of two forms has that degree, so it cannot tell a piecewise constant coefficient from
    its L² projection, which quadrature integrates exactly. The result holds the projections at the
    points of the rule of degree `4 · order`, shape `(small cells, q)`.
    """
    rules = zip(*reference_simplex(n, order).simplex_rules(n, 2 * order), strict=True)
    moments = [weights[:, 0] @ orthonormal_basis(2 * order, points) for points, weights in rules]
    return np.array(moments) @ orthonormal_basis(2 * order, simplex_rule(n, 4 * order)[0]).T
