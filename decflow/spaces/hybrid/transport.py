"""The advection `∫ s u·∇φ` of a scalar. It needs no metric, so one tensor serves every element."""

from collections.abc import Callable
from functools import cache

import numpy as np

from decflow.elements import reference_simplex
from decflow.spaces.hybrid.components import ReferenceFluxes
from decflow.spaces.hybrid.reference import HybridElement, hybrid_element, polynomials
from decflow.spaces.operators import CellMatrix, Gather
from decflow.spaces.velocities import Advection
from decflow.support.typing import Array


@cache
def _tensor(order: int) -> Array:
    """`∫ φⱼ uₘ·∇φᵢ` at `[m, i, j]`, for the Lagrange polynomials and the reference fluxes."""
    rule = reference_simplex(3, order).rule(3 * order - 2)
    fluxes = np.tensordot(polynomials(order - 1, rule.barycentric), hybrid_element(order).fluxes, 1)
    along = fluxes.mT @ rule.gradients.mT
    return np.tensordot(along, rule.weights[:, None] * rule.basis, axes=(0, 0))


class ScalarAdvection(Advection):
    """The carrier holds the coefficients of the reference fluxes: `to_reference(streams(u))`."""

    def __init__(
        self,
        reference: HybridElement,
        scalars: Gather,
        streams: Gather,
        to_reference: ReferenceFluxes,
    ) -> None:
        self._tensor = _tensor(reference.order)
        self._scalars = scalars
        self._streams = streams
        self._to_reference = to_reference

    def _by_values(self, carrier: Array) -> CellMatrix:
        return CellMatrix(np.tensordot(carrier, self._tensor, 1), self._scalars, self._scalars)

    def gain(self, carrier: Array, values: Array) -> Array:
        return self._by_values(carrier) @ values

    def jacobians(self, carrier: Array, values: Array) -> tuple[CellMatrix, CellMatrix]:
        by_carrier = np.tensordot(self._scalars(values), self._tensor, axes=(1, 2)).mT
        by_stream = self._to_reference.after(by_carrier)
        return self._by_values(carrier), CellMatrix(by_stream, self._scalars, self._streams)

    def tested(self, tests: Array) -> Callable[[Array, Array], Array]:
        def gain(stream: Array, values: Array) -> Array:
            return tests @ self.gain(self._to_reference(self._streams(stream)), values)

        return gain
