"""Centers that the user chooses."""

from typing import Any

import attrs
import numpy as np

from decflow.complexes import Complex
from decflow.duals.classic import BarycentricDual, CircumcentricDual, IncentricDual
from decflow.duals.dual import DualMesh
from decflow.errors import MeshError
from decflow.support.arrays import place, read_only
from decflow.support.precision import ROUND_OFF
from decflow.support.typing import Array

_SAME_PLACE = 1e-6  # relative to the simplex, so that centers may be given to six digits
_PAST_AN_END = 1e-9  # how far beyond its edge a center may lie, in lengths of that edge


def _barycentric(mesh: Complex, k: int, centers: Any, name: str) -> Array:
    corners = mesh.geometry.simplex_corners(k)
    try:
        centers = np.asarray(centers, dtype=float)
    except (TypeError, ValueError) as error:
        raise MeshError(f"{name} must be an array of coordinates: {error}") from error
    if centers.shape != corners[:, 0].shape or not np.isfinite(centers).all():
        raise MeshError(
            f"{name} must hold one point, free of NaN, for each row of mesh.simplices({k}): shape "
            f"{corners[:, 0].shape}. It has shape {centers.shape}."
        )
    spans = corners[:, 1:] - corners[:, :1]
    offsets = (centers - corners[:, 0])[:, None]
    local = offsets @ np.linalg.pinv(spans)
    allowed = _SAME_PLACE * np.abs(spans).max(axis=(1, 2)) + ROUND_OFF * np.abs(centers).max()
    is_off = np.abs(local @ spans - offsets).max(axis=(1, 2)) > allowed
    if k == 1:
        is_off |= np.abs(local[:, 0, 0] - 0.5) > 0.5 + _PAST_AN_END
    if is_off.any():
        first = np.flatnonzero(is_off)[0]
        raise MeshError(
            f"{name}[{first}] = {place(centers[first])} does not lie "
            f"{'on its edge' if k == 1 else 'in the plane of its triangle'}. "
            f"Give the points in the order of mesh.simplices({k})."
        )
    return read_only(np.column_stack([1 - local[:, 0].sum(axis=1), local[:, 0]]))


@attrs.frozen(eq=False, slots=False)
class CustomDual(DualMesh):
    """Centers that the user gives, as coordinates in the order of `mesh.simplices`.

    Parameters
    ----------
    mesh : Complex
        The primal mesh.
    cell_centers : array_like, shape (cells, dim)
        Any point for each cell, outside it too; on a surface, in the plane of its triangle.
    edge_centers : array_like, shape (edges, dim), optional
        Any point on each edge; by default the midpoints.
    """

    cell_centers: Any = attrs.field(repr=False)
    edge_centers: Any = attrs.field(default=None, repr=False)
    _given: dict[int, Array] = attrs.field(init=False, repr=False, factory=dict)

    def __attrs_post_init__(self) -> None:
        n = self.mesh.dimension
        self._given[n] = _barycentric(self.mesh, n, self.cell_centers, "cell_centers")
        if self.edge_centers is not None:
            self._given[1] = _barycentric(self.mesh, 1, self.edge_centers, "edge_centers")

    def cell_weights(self) -> Array:
        return self._given[self.mesh.dimension]

    def weights(self, k: int) -> Array:
        return self._given[k] if k in self._given else super().weights(k)

    def on_mesh(self, mesh: Complex) -> DualMesh:
        """Internal. Return a dual of another mesh, for which the given centers mean nothing.

        It is the classical dual whose centers were given, if any, and else the barycentric one.
        A mesh with the same cells, such as one with other names, keeps the given centers.
        """
        has_same_cells = np.array_equal(mesh.topology.cells, self.mesh.topology.cells)
        if has_same_cells and np.array_equal(mesh.geometry.corners, self.mesh.geometry.corners):
            return super().on_mesh(mesh)
        for kind in (BarycentricDual, CircumcentricDual, IncentricDual):
            if np.allclose(kind(self.mesh).cell_weights(), self.cell_weights(), atol=_SAME_PLACE):
                return kind(mesh)
        return BarycentricDual(mesh)
