"""Multiplication by a matrix that depends on the position, and projection on polynomials."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from decflow.spaces.hybrid.reference import mean_rule, polynomials
from decflow.support.typing import Array


class Multiplier:
    """Takes the `(N, j)` coefficients of a vector `x` to the `(N, i)` ones of `Π (A x)`.

    On a straight simplex `A` is one of the `(simplices, i, j)` `constants`, and acts on each
    coefficient alone. The ascending `curved` simplices have `(N i, N j)` matrices, `dense`.
    """

    def __init__(self, constants: Array, curved: Array, dense: Array) -> None:
        self.constants = constants
        self.curved = curved
        self.dense = dense
        self._mixings: dict[int, Array] = {}

    @classmethod
    def of(
        cls, function: Callable[[Array, Array], Array], is_curved: Array, dimension: int, order: int
    ) -> Multiplier:
        """`function(simplices, barycentric)` gives `A`, shape `(simplices, points, i, j)`."""
        center = np.full((1, dimension + 1), 1 / (dimension + 1))
        constants = function(np.arange(len(is_curved)), center)[:, 0]
        curved = np.flatnonzero(is_curved)
        if len(curved) == 0:
            return cls(constants, curved, np.zeros((0, 0, 0)))
        points, weights = mean_rule(dimension, 2 * order + 2)
        values = polynomials(order - 1, points)
        products = weights[:, None, None] * values[:, :, None] * values[:, None]
        means = np.tensordot(function(curved, points), products, axes=(1, 0))
        rows = values.shape[1] * constants.shape[1]
        return cls(constants, curved, means.transpose(0, 3, 1, 4, 2).reshape(len(curved), rows, -1))

    @cached_property
    def T(self) -> Multiplier:
        return Multiplier(self.constants.mT, self.curved, self.dense.mT)

    def _mixing(self, copies: int) -> Array:
        """The Kronecker product of each constant's transpose with an identity."""
        if copies not in self._mixings:
            self._mixings[copies] = np.kron(self.constants.mT, np.eye(copies))
        return self._mixings[copies]

    def __call__(self, coefficients: Array) -> Array:
        """Of `l` vectors at once: from `(simplices, N, j l)` to `(simplices, N, i l)`."""
        copies = coefficients.shape[2] // self.constants.shape[2]
        result = coefficients @ self._mixing(copies)
        if len(self.curved):
            own = coefficients[self.curved].reshape(len(self.curved), -1, copies)
            result[self.curved] = (self.dense @ own).reshape(-1, *result.shape[1:])
        return result

    def times(self, matrices: Array, simplices: Array) -> Array:
        """On some simplices: from `([simplices,] N, j, l)` to `(simplices, N, i, l)`."""
        result = self.constants[simplices, None] @ matrices
        places = np.searchsorted(self.curved, simplices)
        is_curved = np.append(self.curved, -1)[places] == simplices
        if is_curved.any():
            own = matrices[is_curved] if matrices.ndim == 4 else matrices
            products = self.dense[places[is_curved]] @ own.reshape(
                *own.shape[:-3], -1, own.shape[-1]
            )
            result[is_curved] = products.reshape(-1, *result.shape[1:])
        return result
