"""The three classical centers."""

import attrs
import numpy as np

from decflow.complexes.geometry import circumcenter_weights
from decflow.duals.dual import DualMesh
from decflow.support.typing import Array


@attrs.frozen(eq=False, slots=False)
class BarycentricDual(DualMesh):
    """Barycenters throughout. Dual cells have positive volume on any mesh.

    Parameters
    ----------
    mesh : Complex
        The primal mesh.

    Examples
    --------
    The dual cells of the vertices tile the unit square:

    >>> from decflow import BarycentricDual, meshes
    >>> dual = BarycentricDual(meshes.right(4))
    >>> print(f"{dual.volumes(0).sum():.3f}")
    1.000
    """

    def cell_weights(self) -> Array:
        n = self.mesh.dimension
        return np.broadcast_to(1 / (n + 1), self.mesh.simplices(n).shape)


@attrs.frozen(eq=False, slots=False)
class IncentricDual(DualMesh):
    """The incenter of each cell, and the barycenters of edges and faces.

    Parameters
    ----------
    mesh : Complex
        The primal mesh.
    """

    def cell_weights(self) -> Array:
        # A corner weighs as much as the facet opposite it, whose size goes as 1 / height.
        facets = np.linalg.norm(self.mesh.geometry.gradients, axis=-1)
        return facets / facets.sum(axis=1, keepdims=True)


@attrs.frozen(eq=False, slots=False)
class CircumcentricDual(DualMesh):
    """Circumcenters throughout: the orthogonal dual. They leave a cell that is not acute.

    Parameters
    ----------
    mesh : Complex
        The primal mesh.
    """

    def cell_weights(self) -> Array:
        return circumcenter_weights(self.mesh.geometry.corners)

    def weights(self, k: int) -> Array:
        if 1 < k < self.mesh.dimension:
            return circumcenter_weights(self.mesh.geometry.simplex_corners(k))
        return super().weights(k)
