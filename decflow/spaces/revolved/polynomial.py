"""The flow about an axis with a `HighOrderHodge`."""

from functools import cached_property

import attrs
import numpy as np

from decflow.spaces.high_order.scalars import PolynomialSpace
from decflow.spaces.high_order.velocities import PolynomialVelocities
from decflow.spaces.revolved.advection import OfVertexFluxes
from decflow.spaces.revolved.velocities import RevolvedVelocities
from decflow.spaces.rules import EdgeRule
from decflow.spaces.velocities import Advection
from decflow.support.arrays import block_diagonal
from decflow.support.typing import Array, Matrix


class RevolvedPolynomials(RevolvedVelocities):
    """Advection of a scalar needs no metric, so it is that of the plane."""

    space: PolynomialSpace

    def __init__(self, space: PolynomialSpace, advection: str) -> None:
        super().__init__(space, advection, space.elements, space.quadrature)
        self._planar = PolynomialVelocities(space, advection)
        self.scalar_advection = OfVertexFluxes(self._planar.scalar_advection, self.kept)

    def carrier(self, stream: Array) -> Array:
        return self._planar.carrier(self.kept * stream)

    def bounded_advection(self, diffusivity: Array, fixed: Array) -> Advection:
        return self._planar.bounded_advection(diffusivity, fixed)

    def advection_rates(self, stream: Array, buoyancy: Array | None) -> tuple[Array, Array]:
        velocity = self.at_points(stream)
        rates = np.einsum("eqid,eqd->ieq", self.measure.inverse_jacobians, velocity)
        return self._planar.rates_of_waves(rates, buoyancy)

    def edge_rule(self, gauss_points: int | None = None) -> EdgeRule:
        rule = self.space.edge_rule(gauss_points)
        circles = 2 * np.pi * rule.points[..., self.basis.radial]
        edge_basis = rule.edge_basis / np.where(circles > 0, circles, np.inf)[..., None]
        return attrs.evolve(rule, weights=rule.weights * circles, edge_basis=edge_basis)

    @property
    def gradient_at_vertices(self) -> Matrix:
        at_nodes = self._sampling(self.space.nodal_gradients.mT, self.basis.scalars)
        return self.space.vertex_mean(2) @ at_nodes

    @cached_property
    def velocity_at_vertices(self) -> Matrix:
        at_nodes = self._basis_at(self.space.elements.reference.nodes)
        return self.space.vertex_mean(2) @ self._sampling(at_nodes, self.basis.streams)

    @cached_property
    def velocity_gradient(self) -> Matrix:
        at_nodes = self._basis_at(self.space.elements.reference.nodes)
        blocks = np.einsum("ekjm,emni->ekijn", self.space.nodal_gradients, at_nodes, optimize=True)
        blocks = blocks.reshape(len(blocks), -1, blocks.shape[-1])
        return self.space.vertex_mean(4) @ (block_diagonal(blocks) @ self.basis.streams.matrix)
