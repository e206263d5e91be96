"""A symmetric positive definite Hodge star for any cell center."""

import attrs
import numpy as np

from decflow.errors import DecflowError
from decflow.hodge.operator import HodgeOperator
from decflow.support.typing import Array


@attrs.frozen(eq=False, slots=False)
class SymmetricHodge(HodgeOperator):
    """`R Rᵀ / volume + γ (I − N N⁺)`: exact on constants, symmetric and positive definite.

    The first term is exact because `Nᵀ R = volume · I` for any cell center, as long as edges and
    faces have their barycenters. The second vanishes on constants and removes the null space;
    `γ` is the mean eigenvalue of the first.
    """

    def __attrs_post_init__(self) -> None:
        for k in range(1, self.mesh.dimension):
            if not np.allclose(self.dual.weights(k), 1 / (k + 1), rtol=0, atol=1e-9):
                raise DecflowError(
                    "SymmetricHodge needs the midpoints of edges and the barycenters of faces as "
                    "their centers. Move only the cell centers, or use AnalyticHodge."
                )

    def blocks(self, k: int) -> Array:
        n = self.mesh.dimension
        primal, dual = self.dual.cell_vectors(k)
        consistent = dual @ dual.mT / self.mesh.volumes(n)[:, None, None]
        # The cochains that no constant form gives: on facets, only the one with a net flux.
        if k == n - 1:
            unseen = np.full((n + 1, n + 1), 1 / (n + 1))
        else:
            seen = np.linalg.qr(primal)[0]
            unseen = np.eye(seen.shape[1]) - seen @ seen.mT
        return consistent + np.einsum("cii->c", consistent)[:, None, None] / n * unseen
