"""The flow about an axis with a star of second order.

With midpoints, every such star has the stiffness of linear elements, which the momentum equation
takes here. Scalars are balanced over the star's dual cells, whose fluxes are differences of ψ.
"""

from functools import cached_property

import attrs
import numpy as np

from decflow.complexes.elements import elements_of
from decflow.complexes.measure import swept
from decflow.duals import pieces_of
from decflow.fields.fitting import gradient_matrix, hessian_matrix
from decflow.hodge import assembly
from decflow.spaces.high_order.velocities import clockwise
from decflow.spaces.low_order.velocities import DualEdgeVelocities
from decflow.spaces.revolved.advection import EdgeLambTerm
from decflow.spaces.revolved.velocities import RevolvedVelocities
from decflow.spaces.rules import EdgeRule
from decflow.spaces.space import Space
from decflow.spaces.velocities import Advection
from decflow.support.arrays import block_diagonal, rows_matrix
from decflow.support.typing import Array, Matrix

_DEGREE = 4  # of `r³ φᵢ`, in the vorticity's mass
_GAUSS_POINTS = 2  # on half an edge: exact for the work `r p v·n` of a hydrostatic pressure


class _DualFluxes(DualEdgeVelocities):
    """The advection of scalars, with a given matrix of the fluxes through the dual edges."""

    def __init__(self, space: Space, carrier: Matrix) -> None:
        self._carrier = carrier
        super().__init__(space, "flux")


class RevolvedLinear(RevolvedVelocities):
    """The vorticity's mass is lumped, and the velocity is recovered by a fit, as in the plane."""

    def __init__(self, space: Space, advection: str) -> None:
        elements = elements_of(space.mesh.unglued)
        super().__init__(space, advection, elements, elements.quadrature(_DEGREE))

    @cached_property
    def _scalars(self) -> _DualFluxes:
        return _DualFluxes(self.space, self._dual_fluxes())

    @property
    def scalar_advection(self) -> Advection:  # type: ignore[override]
        return self._scalars.scalar_advection

    def _dual_fluxes(self) -> Matrix:
        """In each triangle, `2π ψ` at its center less that at the center of each side."""
        mesh = self.mesh
        dual = self.space.hodge.dual
        radii = mesh.geometry.corners[..., self.basis.radial]

        def at(weights: Array) -> Array:
            circles = 2 * np.pi * (weights @ radii[..., None]) ** 2
            return circles * weights * self.basis.local_scales[:, None]

        start = np.eye(3)
        end = np.roll(start, 1, axis=1)
        fractions = np.broadcast_to(pieces_of(dual).side_fractions, radii.shape)
        on_sides = at(start + fractions[..., None] * (end - start))
        # On the boundary the flux of an edge is shared by area, as the `edge_rule` shares it.
        following = np.roll(radii, -1, axis=1)
        shares = fractions * (2 * radii + fractions * (following - radii))
        shares /= np.where(radii + following > 0, radii + following, 1)
        shared = (start + shares[..., None] * (end - start)) * (radii > 0)[:, None]
        is_outer = mesh.topology.outward[mesh.topology.edges.of_cell] != 0
        blocks = at(dual.weights(2)[:, None]) - np.where(is_outer[..., None], shared, on_sides)
        return assembly.gather(mesh, 1) @ (block_diagonal(blocks) @ self.basis.streams.matrix)

    def vorticity_advection(self, open_vertices: Array) -> Advection:
        if self.loops.shape[1] and len(self.axis_vertices) == 0:
            return super().vorticity_advection(open_vertices)
        return EdgeLambTerm(self.mesh, self.basis, self.measure)

    def carrier(self, stream: Array) -> Array:
        return self._scalars.carrier(stream)

    def bounded_advection(self, diffusivity: Array, fixed: Array) -> Advection:
        return self._scalars.bounded_advection(diffusivity, fixed)

    def advection_rates(self, stream: Array, buoyancy: Array | None) -> tuple[Array, Array]:
        return self._scalars.advection_rates(stream, buoyancy)

    def edge_rule(self, gauss_points: int | None = None) -> EdgeRule:
        rule = self.space.edge_rule(gauss_points or _GAUSS_POINTS)
        weights = swept(self.mesh, rule.weights, lambda: rule.points)
        areas = weights.sum(axis=1)[:, None, None]
        edge_basis = np.broadcast_to(1 / np.where(areas > 0, areas, np.inf), rule.edge_basis.shape)
        return attrs.evolve(rule, weights=weights, edge_basis=edge_basis)

    @property
    def gradient_at_vertices(self) -> Matrix:
        return gradient_matrix(self.mesh) @ self.mesh.topology.d(0)

    @cached_property
    def _fitted(self) -> tuple[int, Matrix, Matrix]:
        """`k`, and the values and differences of the function `f = ψ / rᵏ` that is fitted.

        With no axis that is ψ itself, which may gain a constant around a loop.
        """
        count = self.space.count
        if len(self.axis_vertices) == 0:
            return (
                0,
                0 * rows_matrix(np.arange(count)[:, None], 1.0, self.size),
                self.flux / (2 * np.pi),
            )
        values = rows_matrix(np.arange(count)[:, None], self.basis.scales[:, None], self.size)
        return 2, values, self.mesh.topology.d(0) @ values

    @cached_property
    def velocity_at_vertices(self) -> Matrix:
        """`r^(k−1) curl f + k r^(k−2) f curl r`."""
        k, values, differences = self._fitted
        radii = self.mesh.points[:, self.basis.radial]
        curls = block_diagonal(radii[:, None, None] ** (k - 1) * clockwise(np.eye(2)).T)
        along = block_diagonal(np.broadcast_to(k * self.basis.turned[:, None], (len(radii), 2, 1)))
        return curls @ (gradient_matrix(self.mesh) @ differences) + along @ values

    @cached_property
    def velocity_gradient(self) -> Matrix:
        k, _, differences = self._fitted
        radii = self.mesh.points[:, self.basis.radial, None, None]
        turn = clockwise(np.eye(2)).T
        outward = np.eye(2)[self.basis.radial]
        first = (k - 1) * np.einsum("im,j->ijm", turn, outward)
        first += k * np.einsum("i,jm->ijm", self.basis.turned, np.eye(2))
        of_slopes = block_diagonal(radii ** (k - 2) * first.reshape(4, 2))
        of_hessians = block_diagonal(radii ** (k - 1) * np.kron(turn, np.eye(2)))
        fit = of_slopes @ gradient_matrix(self.mesh) + of_hessians @ hessian_matrix(self.mesh)
        return fit @ differences
