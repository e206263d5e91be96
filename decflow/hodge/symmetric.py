"""A symmetric positive definite Hodge star for any cell center."""

import attrs
import numpy as np

from decflow.duals import pieces_of
from decflow.errors import DecflowError
from decflow.hodge.operator import HodgeOperator
from decflow.support.typing import Array

_SAME_CENTER = 1e-9  # in a barycentric coordinate


@attrs.frozen(eq=False, slots=False)
class SymmetricHodge(HodgeOperator):
    """`R Rᵀ / volume + γ (I − N N⁺)`: exact on constants, symmetric and positive definite.

    This is the construction of mimetic finite differences. The consistency term is exact because
    `Nᵀ R = volume · I` for any cell center. The stabilization vanishes on constants and removes the
    null space; `γ` is the mean of the consistency term's nonzero eigenvalues.

    Parameters
    ----------
    dual : DualMesh
        Any cell centers, with the barycenters of edges and faces.
    """

    def __attrs_post_init__(self) -> None:
        for k in range(1, self.mesh.dimension):
            if not np.allclose(self.dual.weights(k), 1 / (k + 1), rtol=0, atol=_SAME_CENTER):
                raise DecflowError(
                    "SymmetricHodge needs the midpoints of edges and the barycenters of faces as "
                    "their centers. Move only the cell centers, or use AnalyticHodge."
                )

    def blocks(self, k: int) -> Array:
        n = self.mesh.dimension
        primal, dual = pieces_of(self.dual).cell_vectors(k)
        consistent = dual @ dual.mT / self.mesh.volumes(n)[:, None, None]
        # The projector off the constant forms. On facets it keeps only the net flux.
        if k == n - 1:
            complement = np.full((n + 1, n + 1), 1 / (n + 1))
        else:
            constants = np.linalg.qr(primal)[0]
            complement = np.eye(constants.shape[1]) - constants @ constants.mT
        gamma = np.einsum("cii->c", consistent) / n
        return consistent + gamma[:, None, None] * complement
