"""The Hodge star of Ayoub, Hamdouni and Razafindralandy."""

import attrs
import numpy as np

from decflow.duals import pieces_of, triangle
from decflow.hodge.diagonal import volume_ratios
from decflow.hodge.operator import HodgeOperator
from decflow.support.typing import Array


def _solid_blocks(primal: Array, dual: Array) -> Array:
    """The paper's construction on a tetrahedron, from `N` and `R`.

    The part of a dual piece that is parallel to its simplex takes that simplex's own value. The
    rest takes the constant form that fits all the cell's values best.
    """
    own = volume_ratios(primal, dual)
    q, r = np.linalg.qr(primal)
    star = (dual - own[..., None] * primal) @ np.linalg.solve(r, q.mT)
    return star + own[..., None] * np.eye(primal.shape[1])


@attrs.frozen(eq=False, slots=False)
class AnalyticHodge(HodgeOperator):
    """The paper's star: exact on constant forms on any mesh and any dual.

    It is not symmetric in general. On a circumcentric dual it is `DiagonalHodge`.

    Parameters
    ----------
    dual : DualMesh
        Any dual, of triangles or tetrahedra.

    Examples
    --------
    >>> from decflow import AnalyticHodge, BarycentricDual, meshes
    >>> AnalyticHodge(BarycentricDual(meshes.right(4))).matrix(1).shape
    (56, 56)
    """

    def blocks(self, k: int) -> Array:
        if self.mesh.dimension == 3:
            return _solid_blocks(*pieces_of(self.dual).cell_vectors(k))
        products = triangle.side_products(self.mesh.geometry.sides)
        star = triangle.blocks(
            products, self.mesh.volumes(2), *pieces_of(self.dual).side_slopes(products)
        )
        return np.moveaxis(star, -1, 0)

    def _whole_blocks(self, k: int) -> Array:
        primal, whole = pieces_of(self.dual).whole_vectors(k)
        if self.mesh.dimension == 3:
            return _solid_blocks(primal, whole)
        geometry = self.mesh.geometry
        across = (primal * whole).sum(axis=-1).T / geometry.squared_sides
        along = -(geometry.turned(primal) * whole).sum(axis=-1).T / geometry.squared_sides
        products = triangle.side_products(geometry.sides)
        return np.moveaxis(triangle.blocks(products, geometry.cell_volumes, across, along), -1, 0)
