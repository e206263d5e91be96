"""The Hodge star of Ayoub, Hamdouni and Razafindralandy."""

import attrs
import numpy as np

from decflow._typing import Array
from decflow.duals import triangle
from decflow.hodge.operator import HodgeOperator


def _solid_blocks(primal: Array, dual: Array) -> Array:
    """The paper's construction on a tetrahedron, from `N` and `R`.

    The part of a dual piece that is parallel to its simplex takes that simplex's own value, and
    the rest comes from the other simplices: uniquely for faces, by least norm for edges.
    """
    m = primal.shape[1]
    own = (primal * dual).sum(axis=-1) / (primal * primal).sum(axis=-1)
    rest = dual - own[..., None] * primal
    star = np.empty((len(primal), m, m))
    for j in range(m):
        others = np.delete(np.arange(m), j)
        q, r = np.linalg.qr(primal[:, others])
        star[:, j, others] = (q @ np.linalg.solve(r.mT, rest[:, j, :, None]))[..., 0]
        star[:, j, j] = own[:, j]
    return star


@attrs.frozen(eq=False, slots=False)
class AnalyticHodge(HodgeOperator):
    """The paper's star: exact on constant forms on any mesh and any dual.

    It is not symmetric in general. On a circumcentric dual it is `DiagonalHodge`.
    """

    def blocks(self, k: int) -> Array:
        if self.mesh.dimension == 3:
            return _solid_blocks(*self.dual._vectors(k))
        products = triangle.side_products(self.mesh._geometry.sides)
        star = triangle.blocks(products, self.mesh.volumes(2), *self.dual._slopes(products))
        return np.moveaxis(star, -1, 0)

    def _whole_blocks(self, k: int) -> Array:
        primal, whole = self.dual._whole_vectors(k)
        if self.mesh.dimension == 3:
            return _solid_blocks(primal, whole)
        geometry = self.mesh._geometry
        across = (primal * whole).sum(axis=-1).T / geometry.squared_sides
        along = -(geometry.turned(primal) * whole).sum(axis=-1).T / geometry.squared_sides
        products = triangle.side_products(geometry.sides)
        return np.moveaxis(triangle.blocks(products, geometry.cell_volumes, across, along), -1, 0)
