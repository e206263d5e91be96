"""The advection of momentum, upwinded within each cell:

    ∫ (u·∇u)·v + ∮ (u·n) (û − u)·(v̂ where u·n > 0, and v elsewhere).

With `v = u` the sum over the cells is `½ ∮ |u·n| |û − u|²`, and what crosses the boundary. So the
term only dissipates. The advecting flux enters as a 2-form, and no metric is needed.
"""

import numpy as np

from decflow.spaces.hybrid.components import CellMaps, in_each
from decflow.spaces.hybrid.reference import mean_rule, polynomials
from decflow.spaces.hybrid.velocities import HybridVelocities
from decflow.support.typing import Array


class UpwindAdvection:
    """`carrier` and `components` are those of `HybridVelocities`."""

    def __init__(self, velocities: HybridVelocities) -> None:
        self._velocities = velocities
        self._reference = reference = velocities.reference
        points, weights = mean_rule(2, 3 * reference.degree)
        self._values = values = polynomials(reference.degree, points)
        self._tests = weights / 2 * values.T
        self._products = (self._tests.T[:, :, None] * values[:, None]).reshape(len(weights), -1)
        self._traces = reference.traces.reshape(-1, reference.cell_size)

    def _outflow(self, carrier: Array) -> Array:
        """`(cells, 4, q)`: the density of the flux out of each face."""
        size = self._reference.face_size
        return (carrier[:, : 4 * size].reshape(-1, size) @ self._values.T).reshape(
            len(carrier), 4, -1
        )

    def _jumps(self, components: Array) -> Array:
        """`(cells, 3, 4, q)`: `û − u`."""
        jumps = in_each(self._reference.jumps, components).mT.reshape(len(components), 3, 4, -1)
        return np.tensordot(jumps, self._values, axes=(3, 1))

    def _inside(self, carrier: Array) -> Array:
        """`(cells, N, N)`: `∫ φₐ u·∇φ_b`."""
        return np.tensordot(carrier, self._reference.advection, axes=1)

    def _face_masses(self, density: Array) -> Array:
        """`∮ density ψ ψ`, on two axes in place of that of the points."""
        size = self._reference.face_size
        masses = density.reshape(-1, density.shape[-1]) @ self._products
        return masses.reshape(*density.shape[:-1], size, size)

    def loads(self, carrier: Array, components: Array) -> Array:
        """The term, tested with each component."""
        outflow = self._outflow(carrier)[:, None]
        jumps = self._jumps(components)

        def tested(density: Array) -> Array:
            moments = np.tensordot(density * jumps, self._tests, axes=(3, 1))
            return moments.reshape(len(carrier), 3, -1).mT

        inside = self._inside(carrier) @ components[:, : self._reference.cell_size]
        inside += in_each(self._traces.T, tested(np.minimum(outflow, 0)))
        return np.concatenate([inside, tested(np.maximum(outflow, 0))], axis=1)

    def _by_components(self, carrier: Array) -> Array:
        """`(cells, N + 4 F, N + 4 F)`: `loads` at a fixed carrier, acting on each component."""
        reference = self._reference
        size = reference.cell_size
        outflow = self._outflow(carrier)
        entering = reference.traces.mT @ self._face_masses(np.minimum(outflow, 0))
        entering = entering.swapaxes(1, 2).reshape(len(carrier), size, -1) @ reference.jumps
        entering[..., :size] += self._inside(carrier)
        jumps = reference.jumps.reshape(4, reference.face_size, -1)
        leaving = self._face_masses(np.maximum(outflow, 0)) @ jumps
        return np.concatenate(
            [entering, leaving.reshape(len(carrier), -1, jumps.shape[-1])], axis=1
        )

    def _by_carrier(self, carrier: Array, components: Array) -> Array:
        """`(cells, N + 4 F, 3, m)`: the derivative of `loads` at fixed components."""
        reference = self._reference
        size = reference.cell_size
        result = np.zeros((*components.shape, reference.flux_size))
        inside = np.tensordot(components[:, :size], reference.advection, axes=(1, 2))
        result[:, :size] = inside.transpose(0, 3, 1, 2)

        is_leaving = self._outflow(carrier)[:, :, None] > 0
        jumps = self._jumps(components).swapaxes(1, 2)
        leaving = self._face_masses(is_leaving * jumps).swapaxes(2, 3)
        entering = reference.traces.mT[:, None] @ self._face_masses(~is_leaving * jumps)
        for side in range(4):
            own = slice(side * reference.face_size, (side + 1) * reference.face_size)
            result[:, :size, :, own] += entering[:, side].swapaxes(1, 2)
            result[:, size:][:, own, :, own] = leaving[:, side]
        return result

    def jacobians(self, maps: CellMaps, carrier: Array, components: Array) -> Array:
        """`(cells, 3 (N + 4 F), width)`: the derivative of `loads` by a few cells' unknowns."""
        cells = maps.cells
        changes = maps.pushed(self._by_components(carrier[cells]))
        changes = changes.reshape(len(cells), -1, changes.shape[-1])
        by_carrier = self._by_carrier(carrier[cells], components[cells])
        by_carrier = by_carrier.reshape(*changes.shape[:2], -1)
        by_stream = self._velocities.to_reference.after(by_carrier, cells)
        changes[..., : by_stream.shape[-1]] += by_stream
        return changes
