"""A Hodge star that is exact on linear 1-forms, and so second order on any mesh."""

from functools import cached_property

import attrs
import numpy as np
from scipy import sparse

from decflow._typing import Array, Matrix
from decflow.errors import DecflowError
from decflow.hodge.analytic import AnalyticHodge
from decflow.hodge.operator import HodgeOperator
from decflow.hodge.strain import local_frames, strain_fit


@attrs.frozen(eq=False, slots=False)
class LinearExactHodge(HodgeOperator):
    """The paper's star, plus the flux that it misses for a linear form, closed or not.

    The form's curl in a triangle is its own circulation. The symmetric part of its gradient comes
    from a least-squares fit to the edges around the triangle. Choose it for meshes with slivers or
    many non-Delaunay triangles.
    """

    def __attrs_post_init__(self) -> None:
        if self.mesh.dimension != 2:
            raise DecflowError(
                "LinearExactHodge is for triangles. On tetrahedra use AnalyticHodge."
            )

    @cached_property
    def _compact(self) -> HodgeOperator:
        return AnalyticHodge(self.dual)

    def blocks(self, k: int) -> Array:
        """The part within each triangle: exact on constant forms and on rigid rotations."""
        return self._local[0]

    @cached_property
    def _local(self) -> tuple[Array, Array]:
        """`blocks`, and (cells, 3, 3): the flux that they miss per unit of each strain."""
        geometry = self.mesh._geometry
        frames = local_frames(self.mesh)
        corners = (geometry.corners - geometry.corners.mean(axis=1, keepdims=True)) @ frames.mT
        primal, dual = (vectors @ frames.mT for vectors in self.dual._vectors(1))
        middles = (corners + np.roll(corners, -1, axis=1)) / 2
        dual_middles = self.dual._half_edge_weights.mean(axis=2) @ corners

        # missed[c, i, a, b]: what half dual edge i lacks for the form x_b dx_a.
        star = self._compact.blocks(1)
        missed = dual[..., None] * dual_middles[..., None, :]
        missed -= np.einsum("cij,cja,cjb->ciab", star, primal, middles)
        per_circulation = (missed[..., 1, 0] - missed[..., 0, 1]) / (
            2 * self.mesh.volumes(2)[:, None]
        )
        per_strain = [missed[..., 0, 0], missed[..., 0, 1] + missed[..., 1, 0], missed[..., 1, 1]]
        return star + per_circulation[..., None], np.stack(per_strain, axis=-1)

    @cached_property
    def _correction(self) -> Matrix:
        missed = self._local[1]
        cells = np.arange(len(missed) + 1)
        return sparse.bsr_array((missed, cells[:-1], cells)).tocsr() @ strain_fit(self.mesh)

    def _pieces(self, k: int) -> Matrix:
        return super()._pieces(k) + self._correction
