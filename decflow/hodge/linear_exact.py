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
_STIFFNESS = 1.5  # the weight of the paper's star on what the fit leaves
_SLIVER = 3.0  # the distortion of a triangle beyond which that weight falls
_STRETCH, _PENALTY = (4.0, 20.0), (0.0, 24.0)  # the weight of the symmetric term, by stretch

# The most noise in a fit that counts as well posed, and as solvable at all.
_WELL_POSED, _SOLVABLE = 1e3, 1e10


class _Fitted(NamedTuple):
    """`LinearFits` for the whole mesh; the first two as (cells · 3, edges) matrices."""

    on_sides: Matrix
    on_duals: Matrix
    stretch: Array
    distortion: Array


def _fitted(dual: DualMesh) -> _Fitted:
    mesh, fitter, patches = dual.mesh, LinearFitter(dual), Patches(dual.mesh)
    waiting = np.arange(len(mesh.simplices(2)))
    (stretch, distortion), sides, duals, order = np.empty((2, len(waiting))), [], [], []
    for touching, rings, smooth in patches.widths():
        is_solved = np.zeros(len(waiting), dtype=bool)
        for rows, edges in batches(patches.around(waiting, touching, rings, smooth), 512):
            cells = waiting[rows]
            fits = fitter(cells, edges)
            is_solved[rows] = good = fits.noise < (_WELL_POSED if smooth else _SOLVABLE)
            stretch[cells], distortion[cells] = fits.stretch, fits.distortion
            columns, width = np.repeat(edges[good], 3, axis=0), len(mesh.simplices(1))
            sides.append(rows_matrix(columns, fits.on_sides[good].reshape(columns.shape), width))
            duals.append(rows_matrix(columns, fits.on_duals[good].reshape(columns.shape), width))
            order.append((3 * cells[good, None] + np.arange(3)).ravel())
        waiting = waiting[~is_solved]
        if len(waiting) == 0:
            back = np.argsort(np.concatenate(order))
            on_sides, on_duals = (sparse.vstack(p, format="csr")[back] for p in (sides, duals))
            return _Fitted(on_sides, on_duals, stretch, distortion)
    raise MeshError(
        f"LinearExactHodge cannot fit a linear form around triangle {waiting[0]}: the mesh is "
        "too small there, or only one triangle wide. Refine it, or use AnalyticHodge."
    )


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
        """The star that acts on what the fit leaves in each triangle."""
        return self._shares[:, None, None] * AnalyticHodge(self.dual).blocks(1)

    @cached_property
    def _fit(self) -> _Fitted:
        return _fitted(self.dual)

    @property
    def _shares(self) -> Array:
        """A sliver's own star is huge, and would multiply the fit's error into an instability."""
        return _STIFFNESS / np.maximum(1, self._fit.distortion / _SLIVER)

    def _assemble(self, k: int, coefficient: Array | None) -> Matrix:
        if k != 1:
            return super()._assemble(k, coefficient)
        mesh, fit, blocks = self.mesh, self._fit, self.blocks(1)
        leftover = assembly.spread(mesh, 1, np.broadcast_to(np.eye(3), blocks.shape)) - fit.on_sides
        pieces = fit.on_duals + block_diagonal(blocks) @ leftover
        star = assembly.gather(mesh, 1, coefficient) @ pieces

        # Across a stretched patch, the fit's error can outweigh the true flux along it, with
        # either sign. The energy of the leftover is as small, and always positive.
        penalty = self._shares * np.interp(fit.stretch, _STRETCH, _PENALTY)
        if not penalty.any():
            return star
        penalty *= 1 if coefficient is None else coefficient
        energy = penalty[:, None, None] * GeometricHodge(BarycentricDual(mesh)).blocks(1)
        return star + leftover.T.tocsr() @ (block_diagonal(energy) @ leftover)
