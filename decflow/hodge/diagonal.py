"""The classical diagonal Hodge star."""

import attrs
import numpy as np

from decflow.duals import pieces_of
from decflow.errors import DecflowError
from decflow.hodge.operator import HodgeOperator
from decflow.support.typing import Array

_ORTHOGONAL = 1e-6  # the largest skew part of a dual edge, relative to the longest in its cell


def volume_ratios(primal: Array, dual: Array) -> Array:
    """From `N` and `R`: the part of each dual piece orthogonal to its simplex, over its size."""
    return (primal * dual).sum(axis=-1) / (primal * primal).sum(axis=-1)


@attrs.frozen(eq=False, slots=False)
class DiagonalHodge(HodgeOperator):
    """Dual volume over primal volume, on an orthogonal dual such as the circumcentric one.

    Volumes are signed, so the mesh need not be well-centered.

    Parameters
    ----------
    dual : DualMesh
        An orthogonal dual, of triangles or tetrahedra.
    """

    def __attrs_post_init__(self) -> None:
        primal, dual = pieces_of(self.dual).cell_vectors(self.mesh.dimension - 1)
        skew = np.linalg.norm(dual - volume_ratios(primal, dual)[..., None] * primal, axis=-1)
        if (skew > _ORTHOGONAL * np.linalg.norm(dual, axis=-1).max(axis=1, keepdims=True)).any():
            raise DecflowError(
                f"DiagonalHodge needs an orthogonal dual, and this {type(self.dual).__name__} is "
                "not. Use CircumcentricDual, or AnalyticHodge, which takes any dual."
            )

    def blocks(self, k: int) -> Array:
        ratios = volume_ratios(*pieces_of(self.dual).cell_vectors(k))
        return ratios[..., None] * np.eye(ratios.shape[1])

    def _whole_blocks(self, k: int) -> Array:
        whole = self.matrix(k).diagonal()[self.mesh.topology.incidence(k).of_cell]
        return whole[..., None] * np.eye(whole.shape[1])
