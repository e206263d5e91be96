"""The velocity gradient `G = ∇u + L`, and the strains whose squares are the viscous dissipation.

`L` lifts the jump `û − u` into the cell: `∫ L : τ = ∮ (û − u)·τ n` for all tensors `τ` of degree
`k`. The viscous form is

    ∫ 2ν sym G(u) : sym G(v) + 0.2 ν skew L(u) : skew L(v) = ∫ ν e(u)·e(v),

with nine *strains* `e`. The first six have the length `√(2 D:D)`. Without the last three, a cell
would have more motions free of stress than the rigid ones.
"""

from collections.abc import Iterator

import numpy as np

from decflow.elements.maps import determinants, inverses
from decflow.spaces.hybrid.geometry import product_means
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
        self._velocities = velocities
        reference = velocities.reference
        faces = velocities.faces
        is_curved = velocities.elements.is_curved
        count = velocities.count
        size = reference.cell_size

        def adjugates(cells: Array, barycentric: Array) -> Array:
            jacobians = velocities.jacobians(cells, barycentric)
            return inverses(jacobians) * determinants(jacobians)[..., None, None] / 6

        def areas(some: Array, barycentric: Array) -> Array:
            return faces.frames(some, barycentric).normals / 2

        means = product_means(adjugates, is_curved, 3, reference.order)
        inside = np.tensordot(means, reference.derivatives, axes=((1, 4), (0, 1))).swapaxes(1, 2)
        means = product_means(areas, faces.is_curved, 2, reference.order)[faces.of_cell]
        rotations = velocities.rotations[:, :, None]
        means = faces.signs[..., None, None, None] * (rotations @ means @ rotations.mT)
        around = (reference.traces.mT[:, None] @ means).transpose(0, 3, 2, 1, 4)

        mass = velocities.cell_mass
        inverse = np.eye(size) / mass[:, :1, :1]
        inverse[is_curved] = np.linalg.inv(mass[is_curved])
        self._gradient = (inverse @ inside.reshape(count, size, -1)).reshape(count, 3 * size, -1)
        self._lifting = (inverse @ around.reshape(count, size, -1)).reshape(count, 3 * size, -1)

    def _tensors(self, components: Array, cells: slice) -> tuple[Array, Array]:
        """`G` and `L`, shape `(cells, N, 9, l)`, for `l` velocities `(cells, N + 4 F, 3 l)`."""
        size = self._velocities.reference.cell_size
        lifted = self._lifting[cells] @ self._velocities.jumps(components)
        gradient = self._gradient[cells] @ components[:, :size]
        gradient += lifted
        return gradient.reshape(len(lifted), size, 9, -1), lifted.reshape(len(lifted), size, 9, -1)

    def gradient(self, components: Array) -> Array:
        """`G`."""
        return self._tensors(components, slice(None))[0][..., 0]

    def __call__(self, components: Array) -> Array:
        """The strains."""
        gradient, lifted = (each.reshape(-1, 9) for each in self._tensors(components, slice(None)))
        return np.hstack([gradient @ SYMMETRIC.T, lifted @ _SKEW.T]).reshape(len(components), -1, 9)

    def transposed(self, stresses: Array) -> Array:
        """Takes the moments `∫ ν e φ` of the strains to loads on the components."""
        traces = self._velocities.reference.traces
        flat = stresses.reshape(-1, 9)
        symmetric = (flat[:, :6] @ SYMMETRIC).reshape(len(stresses), -1, 3)
        around = self._lifting.mT @ (symmetric + (flat[:, 6:] @ _SKEW).reshape(symmetric.shape))
        inside = self._gradient.mT @ symmetric - traces.reshape(-1, traces.shape[-1]).T @ around
        return np.concatenate([inside, around], axis=1)

    def _tensor_matrices(self) -> Iterator[tuple[slice, Array, Array]]:
        for cells, matrix in self._velocities.component_matrices():
            yield cells, *self._tensors(matrix.reshape(*matrix.shape[:2], -1), cells)

    def gradient_matrices(self) -> Iterator[tuple[slice, Array]]:
        """A few cells at a time, and `G` as their matrices `(cells, N, 9, width)`."""
        for cells, gradient, _ in self._tensor_matrices():
            yield cells, gradient

    def matrices(self) -> Iterator[tuple[slice, Array]]:
        """The same for the strains."""
        for cells, gradient, lifted in self._tensor_matrices():
            strains = np.empty(gradient.shape)
            np.matmul(SYMMETRIC, gradient, out=strains[:, :, :6])
            np.matmul(_SKEW, lifted, out=strains[:, :, 6:])
            yield cells, strains
