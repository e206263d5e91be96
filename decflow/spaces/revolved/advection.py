"""Advection about an axis: of the vorticity, and of a scalar at high order."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from decflow.complexes import Complex
from decflow.complexes.measure import Measure
from decflow.hodge import assembly
from decflow.spaces.operators import Operator, scale_columns
from decflow.spaces.revolved.basis import StokesBasis
from decflow.spaces.velocities import Advection
from decflow.support.arrays import block_diagonal, rows_matrix
from decflow.support.typing import Array


class LambTerm(Advection):
    """`−∫ w J u·v dV`, whose carrier is the stream vector itself. It conserves energy.

    With `g = r dφ + 2 φ dr` for `u`, and `g'` for `v`, the integrand is `2π r² ω g' ∧ g`. That
    needs no metric, so all elements share the reference tables.
    """

    def __init__(self, basis: StokesBasis, measure: Measure) -> None:
        self._basis = basis
        self._values = np.ascontiguousarray(measure.basis.T)
        self._jets = np.stack([self._values, *measure.gradients.T])  # (3, n, q)
        radii = measure.points[..., basis.radial]
        first, second = np.moveaxis(measure.jacobians[:, :, basis.radial], -1, 0)
        weights = 2 * np.pi * radii**3 * measure.reference_weights
        # `g' ∧ g` is the product of these with the cross product of the two jets `(φ, ∂₁φ, ∂₂φ)`.
        self._factors = weights * np.stack([radii, -2 * first, -2 * second])
        self._per_length = 1 / basis.lengths

    def _terms(self, stream: Array) -> Array:
        """`(3, elements, q)`: what multiplies `ω` and the test's jet."""
        basis = self._basis
        a, b, c = (basis.streams(stream) * basis.local_scales) @ self._jets
        x, y, z = self._factors
        return np.stack([b * z - c * y, c * x - a * z, a * y - b * x])

    def _vorticity(self, values: Array) -> Array:
        return self._basis.scalars(values * self._per_length) @ self._values

    def gain(self, carrier: Array, values: Array) -> Array:
        local = ((self._terms(carrier) * self._vorticity(values)) @ self._jets.mT).sum(axis=0)
        return self._basis.streams.scatter(local * self._basis.local_scales)

    def _blocks(self, coefficients: Array, tests: Array, trials: Array) -> Array:
        """`Σ coefficients[a] tests[a] ⊗ trials[a]`, summed over the points too."""
        count = len(self._values)
        products = np.einsum("aiq,ajq->aqij", tests, trials).reshape(3, -1, count**2)
        return (coefficients @ products).sum(axis=0).reshape(-1, count, count)

    def by_stream(self, vorticity: Array) -> Array:
        """The element blocks of the term's derivative, for `ω` at the points. They are skew."""
        jets = self._jets
        scales = self._basis.local_scales
        half = self._blocks(self._factors * vorticity, jets[[1, 2, 0]], jets[[2, 0, 1]])
        return (half - half.mT) * scales[..., None] * scales[:, None]

    def jacobians(self, carrier: Array, values: Array) -> tuple[Operator, Operator]:
        basis = self._basis
        jets = self._jets
        scales = basis.local_scales
        by_values = self._blocks(self._terms(carrier), jets, jets[[0, 0, 0]])
        by_values *= scales[..., None] * self._per_length[basis.scalars.nodes][:, None]
        by_stream = self.by_stream(self._vorticity(values))
        return (
            basis.operator(by_values, basis.streams, basis.scalars),
            basis.operator(by_stream, basis.streams, basis.streams),
        )

    def tested(self, tests: Array) -> Callable[[Array, Array], Array]:
        return lambda stream, values: tests @ self.gain(stream, values)


class EdgeLambTerm(Advection):
    """The same term of linear elements, summed by edges, which is several times faster.

    An edge from `a` to `b` adds `c ψ_b` to the row of `a`, and `−c ψ_a` to that of `b`. Its
    coefficient `c` is linear in the vorticity. No flux may circulate around a loop.
    """

    def __init__(self, mesh: Complex, basis: StokesBasis, measure: Measure) -> None:
        term = LambTerm(basis, measure)
        sides = [term.by_stream(each)[:, [0, 1, 2], [1, 2, 0]] for each in measure.basis.T]
        blocks = np.stack(sides, axis=-1) / basis.lengths[basis.scalars.nodes][:, None]
        in_cells = block_diagonal(blocks) @ basis.scalars.matrix
        self._coefficients = assembly.gather(mesh, 1) @ in_cells
        self._start, self._end = (np.ascontiguousarray(each) for each in mesh.simplices(1).T)
        self._size = basis.streams.size

    def gain(self, carrier: Array, values: Array) -> Array:
        coefficients = self._coefficients @ values
        gain = np.bincount(self._start, coefficients * carrier[self._end], self._size)
        return gain - np.bincount(self._end, coefficients * carrier[self._start], self._size)

    def jacobians(self, carrier: Array, values: Array) -> tuple[Operator, Operator]:
        ends = np.column_stack([self._start, self._end])
        spread = rows_matrix(ends, carrier[ends[:, ::-1]] * (1, -1), self._size).T.tocsr()
        shape = (self._size, self._size)
        half = sparse.csr_array(
            (self._coefficients @ values, (self._start, self._end)), shape=shape
        )
        return spread @ self._coefficients, half - half.T

    def tested(self, tests: Array) -> Callable[[Array, Array], Array]:
        return lambda stream, values: tests @ self.gain(stream, values)


class OfVertexFluxes(Advection):
    """A `planar` term, for the polynomial through the values of `2π ψ` at the vertices.

    Unlike `r² φ`, that is constant along any wall, so a uniform scalar stays uniform. `kept` is
    zero for the coefficients of the axis, and one for the others.
    """

    def __init__(self, planar: Advection, kept: Array) -> None:
        self._planar = planar
        self._kept = kept

    def gain(self, carrier: Array, values: Array) -> Array:
        return self._planar.gain(carrier, values)

    def jacobians(self, carrier: Array, values: Array) -> tuple[Operator, Operator]:
        by_values, by_stream = self._planar.jacobians(carrier, values)
        return by_values, scale_columns(by_stream, self._kept)

    def tested(self, tests: Array) -> Callable[[Array, Array], Array]:
        planar = self._planar.tested(tests)
        return lambda stream, values: planar(self._kept * stream, values)
