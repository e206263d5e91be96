"""The trimmed polynomial forms `Pₚ⁻Λᵏ` on the n-simplex, and the cochains that stand for them.

`R` integrates a form over the small k-simplices. For `k > 0` they outnumber the forms, so the way
back, `F`, is a fit. It satisfies `F R = I` and `F d = d F`, and its trace on a face depends only
on the cochain there. On the small simplices of each face, the misfit `r = c − R F c` is such that

- if the face has dimension `k`, `r` is orthogonal to all its polynomial forms, so its total is 0;
- else `r` is orthogonal to `d` of the face's own (k − 1)-forms, and `d r` to `d` of its own
  k-forms. A face's *own* forms vanish on its boundary.

The inner product is Euclidean, but in a face's top degree it is that of the densities in L².
"""

from __future__ import annotations

import math
from functools import cache, cached_property

import numpy as np

from decflow.elements.exterior import subsets, wedge_table
from decflow.elements.polynomials import orthonormal_basis
from decflow.elements.simplex import reference_simplex
from decflow.support.typing import Array


def _spanning_forms(k: int, order: int, barycentric: Array) -> Array:
    """`(..., count, components)`: forms that span `Pₚ₋₁Λᵏ + κ Pₚ₋₁Λᵏ⁺¹`, with Koszul's `κ`."""
    n = barycentric.shape[-1] - 1
    if k == 0:
        return orthonormal_basis(order, barycentric)[..., None]
    scalars = orthonormal_basis(order - 1, barycentric)[..., None]
    forms = [scalars * constant for constant in np.eye(math.comb(n, k))]
    if k < n:
        highest = scalars[..., -math.comb(n + order - 2, n - 1) :, :]
        position = barycentric[..., None, 1:] - 1 / (n + 1)
        forms += [highest * (position @ table) for table in np.moveaxis(wedge_table(n, 1, k), 2, 0)]
    return np.concatenate(forms, axis=-2)


def _range(matrix: Array, rank: int) -> Array:
    """Orthonormal columns that span the range of a matrix of known rank."""
    return np.linalg.svd(matrix, full_matrices=False)[0][:, :rank]


class ReferenceElement:
    """The k-forms of order `p` on the n-simplex. `reference_element(n, k, order)` shares one.

    There are two sets of functions. The `modes` are a basis, in which each belongs to a face and
    has no trace on a face that does not contain its own. A face's modes have the same traces in
    every element that lists the face's corners in the same order; on a face of dimension `k`
    those are the orthonormal polynomials. `basis` has one form for each small simplex.

    Attributes
    ----------
    simplex : ReferenceSimplex
        The nodes, and the `m` small k-simplices.
    size : int
        The dimension of the space.
    """

    def __init__(self, n: int, k: int, order: int) -> None:
        self.dimension = n
        self.degree = k
        self.order = order
        self.simplex = reference_simplex(n, order)
        self.size = math.comb(order + k - 1, k) * math.comb(n + order, n - k)

    def __reduce__(self) -> tuple[object, tuple[int, int, int]]:
        return reference_element, (self.dimension, self.degree, self.order)

    def modes(self, barycentric: Array) -> Array:
        """The modes at `(..., n + 1)` points; shape `(..., size, components)`."""
        return self._combinations.T @ _spanning_forms(self.degree, self.order, barycentric)

    def basis(self, barycentric: Array) -> Array:
        """The form that fits each unit cochain, at such points; shape `(..., m, components)`."""
        if self.degree == 0:
            return self.simplex.basis(barycentric)[..., None]
        return self.fit.T @ self.modes(barycentric)

    @cached_property
    def owners(self) -> list[tuple[int, ...]]:
        """The ascending corners of each mode's face."""
        return [tuple(f.tolist()) for f, own in self._faces for _ in range(own._own_count)]

    @cached_property
    def fit(self) -> Array:
        """`F`, shape `(size, m)`: from a cochain to the coefficients of its modes."""
        return np.vstack([own._functionals @ self.trace(face) for face, own in self._faces])

    @cached_property
    def integrals(self) -> Array:
        """`R`, shape `(m, size)`: the integrals of the modes over the small simplices."""
        return self._spanning_integrals @ self._combinations

    @cached_property
    def d(self) -> Array:
        """The exterior derivative, from the modes to those of the next degree."""
        following = reference_element(self.dimension, self.degree + 1, self.order)
        return following.fit @ self.simplex.d(self.degree) @ self.integrals

    def trace(self, face: Array) -> Array:
        """The matrix from a cochain to that on the face with these corners, in this order."""
        on_face = reference_simplex(len(face) - 1, self.order).simplices(self.degree)
        indices, signs = self.simplex.find(self.simplex.face_nodes(face)[on_face])
        matrix = np.zeros((len(on_face), len(self._weights)))
        matrix[np.arange(len(on_face)), indices] = signs
        return matrix

    @cached_property
    def discarded_energy(self) -> Array:
        """`(m, m)`: the squared norm of the misfit `c − R F c`, as a quadratic form."""
        misfit = np.eye(len(self._weights)) - self.integrals @ self.fit
        return misfit.T @ (self._weights[:, None] * misfit)

    @cached_property
    def _faces(self) -> list[tuple[Array, ReferenceElement]]:
        """The faces of dimension `k` and more, each with its own element."""
        return [
            (face, reference_element(m, self.degree, self.order))
            for m in range(self.degree, self.dimension + 1)
            for face in subsets(self.dimension + 1, m + 1)
        ]

    @cached_property
    def _weights(self) -> Array:
        """The diagonal of the inner product of cochains."""
        if self.degree == self.dimension:
            return 1 / self.simplex.cell_volumes
        return np.ones(len(self.simplex.simplices(self.degree)))

    @cached_property
    def _spanning_integrals(self) -> Array:
        points, weights = self.simplex.simplex_rules(self.degree, self.order)
        forms = _spanning_forms(self.degree, self.order, points)
        return np.einsum("mqc,mqic->mi", weights, forms)

    @cached_property
    def _combinations(self) -> Array:
        """The modes, as combinations of the spanning forms."""
        return np.linalg.pinv(self.fit @ self._spanning_integrals)

    @property
    def _own_count(self) -> int:
        n = self.dimension
        return math.comb(n, self.degree) * math.comb(self.order + self.degree - 1, n)

    @cached_property
    def _own_cochains(self) -> Array:
        """Orthonormal columns that span the integrals of the forms with no trace."""
        cochains = _range(self._spanning_integrals, self.size)
        simplices = self.simplex.lattice[self.simplex.simplices(self.degree)]
        on_boundary = (simplices.sum(axis=1) == 0).any(axis=1)
        directions = np.linalg.svd(cochains[on_boundary])[2]
        return cochains @ directions[self.size - self._own_count :].T

    @cached_property
    def _functionals(self) -> Array:
        """The rows that give the coefficients of the own modes, and vanish on the misfit."""
        n = self.dimension
        k = self.degree
        if k == n:
            scale = np.sqrt(self._weights)
            return np.linalg.pinv(scale[:, None] * self._spanning_integrals) * scale
        if self._own_count == 0:
            return np.zeros((0, len(self._weights)))
        d = self.simplex.d(k)
        weights = reference_element(n, k + 1, self.order)._weights
        tests = [d.T @ ((weights / weights.max())[:, None] * (d @ self._own_cochains))]
        if k > 0:
            tests.append(
                self.simplex.d(k - 1) @ reference_element(n, k - 1, self.order)._own_cochains
            )
        return _range(np.hstack(tests), self._own_count).T


@cache
def reference_element(n: int, k: int, order: int) -> ReferenceElement:
    """The shared `ReferenceElement` of a dimension, a degree and an order."""
    return ReferenceElement(n, k, order)
