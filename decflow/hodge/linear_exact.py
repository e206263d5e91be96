"""A Hodge star that is exact on linear 1-forms, and so second order on any mesh."""

from functools import cached_property

import attrs
import numpy as np
from scipy import sparse

from decflow._arrays import batches, rows_matrix
from decflow._typing import Array, Matrix
from decflow.duals import DualMesh
from decflow.errors import DecflowError, MeshError
from decflow.hodge.analytic import AnalyticHodge
from decflow.hodge.operator import HodgeOperator
from decflow.hodge.patches import Patches

# Any values give exactness. These keep the Laplacian coercive on distorted meshes. Each pair is
# for a round patch and for a stretched one, where the fit's errors weigh more.
_STRETCH = (1.5, 6.5)  # the arithmetic over the geometric mean of a patch's second moments
_DECAY = (2.0, 0.0)  # how fast an edge's weight in the fit falls with its squared distance
_BREVITY = (0.7, 1.0)  # and with its squared length
_STIFFNESS = (1.5, 3.0)  # the weight of the paper's star on what the fit leaves
_SLIVER = 3.0  # the distortion of a triangle beyond which that weight falls
# The largest trace of an inverse normal matrix that counts as well posed, and as solvable at all.
_WELL_POSED, _SOLVABLE = 1e3, 1e10


def _linear_forms(middles: Array, vectors: Array) -> Array:
    """(..., 6): the integrals of a basis of the linear 1-forms along straight segments."""
    (x, y), (u, v) = np.moveaxis(middles, -1, 0), np.moveaxis(vectors, -1, 0)
    return np.stack([u, v, u * x, u * y + v * x, v * y, v * x - u * y], axis=-1)


class _Fitter:
    """Fits a linear form around triangles, each in its own plane and about its barycenter."""

    def __init__(self, dual: DualMesh) -> None:
        self._mesh, geometry = dual.mesh, dual.mesh._geometry
        self.star = AnalyticHodge(dual).blocks(1)
        self._sides, self._duals = dual._vectors(1)
        first = self._sides[:, 0] / np.linalg.norm(self._sides[:, 0], axis=1, keepdims=True)
        self._frames = np.stack([first, geometry.turned(first)], axis=-1)
        self._origins = geometry.corners.mean(axis=1, keepdims=True)
        corners = geometry.corners - self._origins
        self._side_middles = corners + self._sides / 2
        self._dual_middles = dual._half_edge_weights.mean(axis=2) @ corners

    def __call__(self, cells: Array, edges: Array) -> tuple[Array, Array, Array]:
        """For `(cells, m)` patches: the `(cells, 3, m)` weights of the fit's share in each half
        dual edge, the weight of the paper's star, and how much the fit amplifies noise."""
        mesh, geometry, frames = self._mesh, self._mesh._geometry, self._frames[cells]
        middles = mesh._nearest_image(geometry.edge_middles[edges] - self._origins[cells]) @ frames
        vectors = geometry.edge_vectors[edges] @ frames

        # In coordinates where the patch is round, a stretched mesh is as easy as any other.
        spread = (middles.mT @ middles + vectors.mT @ vectors / 4) / edges.shape[1]
        rounding = np.linalg.inv(np.linalg.cholesky(spread)).mT
        middles, vectors, chart = middles @ rounding, vectors @ rounding, frames @ rounding
        shrinkage = rounding[:, 0, 0] * rounding[:, 1, 1]
        stretch = np.einsum("cii->c", spread) * shrinkage / 2
        decay, brevity, stiffness = (
            np.interp(stretch, _STRETCH, pair) for pair in (_DECAY, _BREVITY, _STIFFNESS)
        )

        design = _linear_forms(middles, vectors)
        weights = (1 + np.square(middles).sum(axis=-1)) ** -decay[:, None]
        weights *= (np.square(vectors).sum(axis=-1) + 1e-6) ** -brevity[:, None]
        weighted = design.mT * (weights / weights.sum(axis=1, keepdims=True))[:, None]
        normal = weighted @ design
        inverse = np.linalg.inv(normal + 1e-14 * np.eye(6))
        fit = (2 * np.eye(6) - inverse @ normal) @ inverse @ weighted  # undoes that shift

        # A sliver's own star is huge, and would multiply the fit's error into an instability.
        sides = self._sides[cells] @ chart
        area = mesh.volumes(2)[cells] * shrinkage
        distortion = np.square(sides).sum(axis=(1, 2)) / (4 * np.sqrt(3) * area)
        share = stiffness / np.maximum(1, distortion / _SLIVER)

        exact = _linear_forms(self._dual_middles[cells] @ chart, self._duals[cells] @ chart)
        starred = self.star[cells] @ _linear_forms(self._side_middles[cells] @ chart, sides)
        noise = np.abs(np.einsum("cii->c", inverse))
        return (exact - share[:, None, None] * starred) @ fit, share, noise


@attrs.frozen(eq=False, slots=False)
class LinearExactHodge(HodgeOperator):
    """Exact on every linear 1-form, closed or not, on any dual.

    Around each triangle it fits a linear form to the cochain by least squares. It takes the exact
    star of that form, and the paper's star of what the fit leaves. Choose it for meshes with
    slivers or many non-Delaunay triangles.
    """

    def __attrs_post_init__(self) -> None:
        if self.mesh.dimension != 2:
            raise DecflowError(
                "LinearExactHodge is for triangles. On tetrahedra use AnalyticHodge."
            )

    def blocks(self, k: int) -> Array:
        """Only the part that acts within each triangle. The fit's part reaches beyond it."""
        return self._parts[0]

    def _pieces(self, k: int) -> Matrix:
        return super()._pieces(k) + self._parts[1]

    def _stiffness(self, coefficient: Array | None) -> Matrix:
        return self.mesh._topology.vertex_edges @ (self.matrix(1, coefficient) @ self.mesh.d(0))

    @cached_property
    def _parts(self) -> tuple[Array, Matrix]:
        fitter, patches = _Fitter(self.dual), Patches(self.mesh)
        waiting = np.arange(len(fitter.star))
        shares, pieces, order = np.empty(len(waiting)), [], []
        for touching, rings, smooth in patches.widths():
            is_solved = np.zeros(len(waiting), dtype=bool)
            for rows, edges in batches(patches.around(waiting, touching, rings, smooth), 512):
                weights, shares[waiting[rows]], noise = fitter(waiting[rows], edges)
                is_solved[rows] = good = noise < (_WELL_POSED if smooth else _SOLVABLE)
                columns = np.repeat(edges[good], 3, axis=0)
                values = weights[good].reshape(columns.shape)
                pieces.append(rows_matrix(columns, values, len(self.mesh.simplices(1))))
                order.append((3 * waiting[rows[good], None] + np.arange(3)).ravel())
            waiting = waiting[~is_solved]
            if len(waiting) == 0:
                fitted = sparse.vstack(pieces, format="csr")[np.argsort(np.concatenate(order))]
                return shares[:, None, None] * fitter.star, fitted
        raise MeshError(
            f"LinearExactHodge cannot fit a linear form around triangle {waiting[0]}: the mesh is "
            "too small there, or only one triangle wide. Refine it, or use AnalyticHodge."
        )
