"""A Hodge star that is exact on linear 1-forms, and so second order on any mesh."""

from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
from scipy import sparse

from decflow.duals import BarycentricDual, DualMesh
from decflow.errors import DecflowError, MeshError
from decflow.hodge import assembly
from decflow.hodge.analytic import AnalyticHodge
from decflow.hodge.linear_fit import LinearFitter
from decflow.hodge.operator import HodgeOperator
from decflow.hodge.patches import Patches
from decflow.hodge.whitney import GeometricHodge
from decflow.support.arrays import batches, block_diagonal, rows_matrix
from decflow.support.typing import Array, Matrix

# Any values give exactness. These keep the Laplacian coercive on distorted and stretched meshes.
_STABILIZATION = 1.5  # the weight of the paper's star on the fit's residual
_SLIVER = 3.0  # the distortion of a triangle beyond which that weight falls
# The weight of the symmetric penalty rises linearly between these two aspect ratios of a patch.
_STRETCH = (4.0, 20.0)
_PENALTY = (0.0, 24.0)

# Bounds on the trace of a fit's inverse normal matrix.
_WELL_POSED = 1e3  # beyond it a wider patch is tried
_SOLVABLE = 1e10  # for the widest patch
_BATCH = 512  # triangles fitted at once


class _Fitted(NamedTuple):
    """`LinearFits` for the whole mesh; the first two as (cells · 3, edges) matrices."""

    on_sides: Matrix
    on_duals: Matrix
    stretch: Array
    distortion: Array


def _fitted(dual: DualMesh) -> _Fitted:
    """Fit on the narrowest patch around each triangle on which the fit is well posed."""
    mesh = dual.mesh
    fitter = LinearFitter(dual)
    patches = Patches(mesh)
    edge_count = len(mesh.simplices(1))
    unfitted = np.arange(len(mesh.simplices(2)))
    stretch = np.empty(len(unfitted))
    distortion = np.empty(len(unfitted))
    sides: list[Matrix] = []
    duals: list[Matrix] = []
    order = []
    for incidence, rings, smooth in patches.widths():
        is_solved = np.zeros(len(unfitted), dtype=bool)
        for rows, edges in batches(patches.around(unfitted, incidence, rings, smooth), _BATCH):
            cells = unfitted[rows]
            fits = fitter(cells, edges)
            is_well_posed = fits.variance < (_WELL_POSED if smooth else _SOLVABLE)
            is_solved[rows] = is_well_posed
            stretch[cells] = fits.stretch
            distortion[cells] = fits.distortion
            columns = np.repeat(edges[is_well_posed], 3, axis=0)
            for parts, values in ((sides, fits.on_sides), (duals, fits.on_duals)):
                parts.append(
                    rows_matrix(columns, values[is_well_posed].reshape(columns.shape), edge_count)
                )
            order.append((3 * cells[is_well_posed, None] + np.arange(3)).ravel())
        unfitted = unfitted[~is_solved]
        if len(unfitted) == 0:
            back = np.argsort(np.concatenate(order))
            on_sides = sparse.vstack(sides, format="csr")[back]
            on_duals = sparse.vstack(duals, format="csr")[back]
            return _Fitted(on_sides, on_duals, stretch, distortion)
    raise MeshError(
        f"LinearExactHodge cannot fit a linear form around triangle {unfitted[0]}: the mesh is "
        "too small there, or only one triangle wide. Refine it, or use AnalyticHodge."
    )


@attrs.frozen(eq=False, slots=False)
class LinearExactHodge(HodgeOperator):
    """Exact on every linear 1-form, closed or not, on any dual.

    Around each triangle it fits a linear form to the cochain by least squares. It takes the exact
    star of that form, and the paper's star of the fit's residual. Choose it for meshes with
    slivers or many non-Delaunay triangles.

    Parameters
    ----------
    dual : DualMesh
        Any dual of a triangle mesh.
    """

    def __attrs_post_init__(self) -> None:
        if self.mesh.dimension != 2:
            raise DecflowError(
                "LinearExactHodge is for triangles. On tetrahedra use AnalyticHodge."
            )

    def blocks(self, k: int) -> Array:
        """Return the star that acts on the fit's residual in each triangle, shape `(cells, 3, 3)`.

        Parameters
        ----------
        k : int
            The degree, 1.
        """
        return self._weights[:, None, None] * AnalyticHodge(self.dual).blocks(1)

    @cached_property
    def _fit(self) -> _Fitted:
        return _fitted(self.dual)

    @property
    def _weights(self) -> Array:
        """A sliver's own star is huge, and would multiply the fit's error into an instability."""
        return _STABILIZATION / np.maximum(1, self._fit.distortion / _SLIVER)

    def _assemble(self, k: int, coefficient: Array | None) -> Matrix:
        if k != 1:
            return super()._assemble(k, coefficient)
        mesh = self.mesh
        fit = self._fit
        blocks = self.blocks(1)
        residual = assembly.spread(mesh, 1, np.broadcast_to(np.eye(3), blocks.shape)) - fit.on_sides
        pieces = fit.on_duals + block_diagonal(blocks) @ residual
        star = assembly.gather(mesh, 1, coefficient) @ pieces

        # Across a stretched patch, the fit's error can outweigh the true flux along it, with
        # either sign. The energy of the residual is as small, and always positive.
        penalty = self._weights * np.interp(fit.stretch, _STRETCH, _PENALTY)
        if not penalty.any():
            return star
        penalty *= 1 if coefficient is None else coefficient
        energy = penalty[:, None, None] * GeometricHodge(BarycentricDual(mesh)).blocks(1)
        return star + residual.T.tocsr() @ (block_diagonal(energy) @ residual)
