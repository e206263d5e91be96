"""The advection of momentum, upwinded within each cell:

    ∫ (u·∇u)·v + ∮ (u·n) (û − u)·(v̂ where u·n > 0, and v elsewhere).

With `v = u` the sum over the cells is `½ ∮ |u·n| |û − u|²`, and what crosses the boundary. So the
term only dissipates. The advecting flux enters as a 2-form, and no metric is needed.
"""

import numpy as np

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
        """`(cells, 4, q, 3)`."""
        return self._values @ self._velocities.jumps(components).reshape(len(components), 4, -1, 3)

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
        outflow = self._outflow(carrier)[..., None]
        jumps = self._jumps(components)
        shape = (len(carrier), -1, 3)
        leaving = (self._tests @ (np.maximum(outflow, 0) * jumps)).reshape(shape)
        entering = (self._tests @ (np.minimum(outflow, 0) * jumps)).reshape(shape)
        inside = self._inside(carrier) @ components[:, : self._reference.cell_size]
        return np.concatenate([inside + self._traces.T @ entering, leaving], axis=1)

    def _by_components(self, carrier: Array, matrix: Array) -> Array:
        """The derivative of `loads` at a fixed carrier, along each column of `matrix`."""
        size = self._reference.cell_size
        flat = matrix.reshape(*matrix.shape[:2], -1)
        outflow = self._outflow(carrier)
        jumps = self._velocities.jumps(flat)
        entering = self._reference.traces.mT @ self._face_masses(np.minimum(outflow, 0))
        entering = entering.swapaxes(1, 2).reshape(len(flat), size, -1)
        leaving = self._face_masses(np.maximum(outflow, 0))

        result = np.empty(flat.shape)
        inside = self._inside(carrier) - entering @ self._traces
        np.matmul(np.concatenate([inside, entering], axis=2), flat, out=result[:, :size])
        by_face = (len(flat), 4, -1, flat.shape[-1])
        result[:, size:] = (leaving @ jumps.reshape(by_face)).reshape(jumps.shape)
        return result.reshape(matrix.shape)

    def _by_carrier(self, carrier: Array, components: Array) -> Array:
        """`(cells, N + 4 F, 3, m)`: the derivative of `loads` at fixed components."""
        reference = self._reference
        size = reference.cell_size
        result = np.zeros((*components.shape, reference.flux_size))
        inside = np.tensordot(components[:, :size], reference.advection, axes=(1, 2))
        result[:, :size] = inside.transpose(0, 3, 1, 2)

        is_leaving = self._outflow(carrier)[:, :, None] > 0
        jumps = self._jumps(components).mT
        leaving = self._face_masses(is_leaving * jumps).swapaxes(2, 3)
        entering = reference.traces.mT[:, None] @ self._face_masses(~is_leaving * jumps)
        for side in range(4):
            own = slice(side * reference.face_size, (side + 1) * reference.face_size)
            result[:, :size, :, own] += entering[:, side].swapaxes(1, 2)
            result[:, size:][:, own, :, own] = leaving[:, side]
        return result

    def blocks(self, carrier: Array, components: Array | None) -> Array:
        """`(cells, width, width)`: Newton's Jacobian, or with no `components` that of Picard."""
        velocities = self._velocities
        blocks = np.empty((velocities.count, velocities.width, velocities.width))
        for cells, matrix in velocities.component_matrices():
            shape = (len(matrix), -1, velocities.width)
            changes = self._by_components(carrier[cells], matrix).reshape(shape)
            if components is not None:
                by_carrier = self._by_carrier(carrier[cells], components[cells])
                by_stream = (
                    by_carrier.reshape(*changes.shape[:2], -1) @ velocities.to_reference[cells]
                )
                changes[..., : self._reference.flux_size] += by_stream
            np.matmul(matrix.reshape(shape).mT, changes, out=blocks[cells])
        return blocks
