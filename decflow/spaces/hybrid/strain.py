"""The velocity gradient `G = ∇u + L`, and the strains whose squares are the viscous dissipation.

`L` lifts the jump `û − u` into the cell: `∫ L : τ = ∮ (û − u)·τ n` for all tensors `τ` of degree
`k`. Both are formed on the reference cell, and then multiplied by `J⁻¹`. The viscous form is

    ∫ 2ν sym G(u) : sym G(v) + 0.2 ν skew L(u) : skew L(v) = ∫ ν e(u)·e(v),

with nine *strains* `e`. The first six have the length `√(2 D:D)`. Without the last three, a cell
would have more motions free of stress than the rigid ones.
"""

import numpy as np

from decflow.elements.maps import determinants, inverses
from decflow.spaces.hybrid.components import CellMaps, in_each
from decflow.spaces.hybrid.metric import Multiplier
from decflow.spaces.hybrid.velocities import HybridVelocities
from decflow.support.typing import Array

SKEW_WEIGHT = 0.2
"""Any positive value is stable. A larger one locks the tangential velocity, and adds error."""

_UNITS = np.eye(9).reshape(3, 3, 9)  # the entries `[j, i]` of `∂uᵢ/∂xⱼ`
_PAIRS = ([1, 2, 0], [2, 0, 1])
CURL = (_UNITS - _UNITS.swapaxes(0, 1))[_PAIRS]
"""`(3, 9)`: takes a gradient to the vorticity."""
SYMMETRIC = np.vstack([np.sqrt(2) * _UNITS.diagonal().T, np.abs(CURL)])
"""`(6, 9)`: takes it to the first six strains."""
_SKEW = np.sqrt(SKEW_WEIGHT / 2) * CURL


class Strains:
    """Tensors and strains are coefficients in a cell's basis, shape `(cells, N, 9)`."""

    def __init__(self, velocities: HybridVelocities) -> None:
        reference = velocities.reference
        self._gradient = reference.gradient
        self._lifting = reference.lifting
        self._derivatives = reference.derivatives.swapaxes(0, 1)
        cells = velocities.cells

        def cofactors(some: Array, barycentric: Array) -> Array:
            jacobians = cells.jacobians(some, barycentric)
            return inverses(jacobians).mT * determinants(jacobians)[..., None, None] / 6

        # The projection of `J⁻ᵀ ∇̂`, in the cell's own inner product.
        moments = Multiplier.of(cofactors, cells.is_curved, 3, reference.order)
        mass = velocities.cell_mass
        dense = moments.dense
        if len(dense):
            by_polynomial = dense.reshape(len(dense), reference.cell_size, -1)
            dense = (np.linalg.inv(mass.dense) @ by_polynomial).reshape(dense.shape)
        self._to_space = Multiplier(moments.constants / mass.constants, moments.curved, dense)

    def _tensor(self, operator: Array, components: Array) -> Array:
        in_reference = in_each(operator.reshape(-1, components.shape[1]), components)
        return self._to_space(in_reference.reshape(len(components), -1, 9))

    def _transposed(self, operator: Array, tensor: Array) -> Array:
        in_reference = self._to_space.T(tensor).reshape(len(tensor), -1, 3)
        return in_each(operator.reshape(in_reference.shape[1], -1).T, in_reference)

    def gradient(self, components: Array) -> Array:
        """`G`."""
        return self._tensor(self._gradient, components)

    def __call__(self, components: Array) -> Array:
        """The strains."""
        symmetric = np.tensordot(self.gradient(components), SYMMETRIC, axes=(2, 1))
        skew = np.tensordot(self._tensor(self._lifting, components), _SKEW, axes=(2, 1))
        return np.concatenate([symmetric, skew], axis=2)

    def transposed(self, stresses: Array) -> Array:
        """Takes the moments `∫ ν e φ` of the strains to loads on the components."""
        loads = self._transposed(self._gradient, np.tensordot(stresses[..., :6], SYMMETRIC, 1))
        loads += self._transposed(self._lifting, np.tensordot(stresses[..., 6:], _SKEW, 1))
        return loads

    def _on_cells(self, operator: Array, maps: CellMaps, factors: Array | None) -> Array:
        """`(cells, 3 N, columns)`: an operator of the reference cell, in space."""
        count = len(maps.cells)
        matrices = self._to_space.times(operator, maps.cells)
        if factors is not None:
            matrices = factors @ matrices.reshape(count, len(operator), -1)
        return matrices.reshape(count, -1, operator.shape[-1])

    def gradient_matrices(self, maps: CellMaps) -> Array:
        """`G` of each unknown of a few cells, shape `(cells, N, 9, width)`."""
        tensors = maps.pushed(self._on_cells(self._gradient, maps, None))
        return tensors.reshape(len(tensors), -1, 9, tensors.shape[-1])

    def matrices(self, maps: CellMaps, factors: Array | None = None) -> Array:
        """The same for the strains, whose coefficients any `(cells, N, N)` `factors` multiply."""
        tensors = maps.pushed(self._on_cells(self._lifting, maps, factors))
        by_entry = tensors.reshape(len(tensors), -1, 9, tensors.shape[-1])
        strains = np.empty(by_entry.shape)
        np.matmul(_SKEW, by_entry, out=strains[:, :, 6:])
        inside = maps.pushed_inside(self._on_cells(self._derivatives, maps, factors))
        tensors[..., : inside.shape[-1]] += inside  # from `L` to `G`
        np.matmul(SYMMETRIC, by_entry, out=strains[:, :, :6])
        return strains
