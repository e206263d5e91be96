"""Finding the cell that holds a point."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from decflow.complexes.geometry import Geometry
from decflow.complexes.topology import Topology
from decflow.errors import DecflowError
from decflow.support.arrays import first_of_each, place
from decflow.support.typing import Array

# How far from a cell a point may lie, relative to the radius of the cell about its barycenter.
_BULGE = 0.4  # on a curved surface; a sphere is 0.34 from the faces of its icosahedron
_ROUNDING = 1e-6  # at a flat boundary

_MOST_PAIRS = 100_000  # of a point and a cell; up to this many, trying all is faster than a tree


class Locator:
    """Point location that stays exact on graded meshes and on slivers."""

    def __init__(self, topology: Topology, geometry: Geometry) -> None:
        self.topology = topology
        self.geometry = geometry
        self._centers = geometry.corners.mean(axis=1)
        self._radii = np.linalg.norm(geometry.corners - self._centers[:, None], axis=-1).max(axis=1)

    @cached_property
    def _classes(self) -> list[tuple[Array, KDTree]]:
        """Cells of like size, so that a search radius that suits one suits all."""
        octaves = np.floor(np.log2(self._radii / self._radii.min()))
        groups = [np.flatnonzero(octaves == octave) for octave in np.unique(octaves)]
        return [(cells, KDTree(self._centers[cells])) for cells in groups]

    @cached_property
    def _allowed_gaps(self) -> Array:
        """How far outside a cell a point of the true, curved domain can lie."""
        geometry = self.geometry
        cells = self.topology.cells
        if geometry.corners.shape[-1] == 3:
            return self._radii * (_BULGE if self.topology.dimension == 2 else _ROUNDING)
        return self._radii * (_ROUNDING + np.abs(geometry.bends)[cells].max(axis=1) / 2)

    def candidates(self, points: Array) -> Array:
        """(m, 2): each point, with each cell that is near enough to hold it."""
        if len(points) * len(self._radii) <= _MOST_PAIRS:
            return np.argwhere(cdist(points, self._centers) <= (1 + _BULGE) * self._radii)
        tree = KDTree(points)
        pairs = []
        for cells, centers in self._classes:
            reach = (1 + _BULGE) * self._radii[cells].max()
            near = tree.sparse_distance_matrix(centers, reach, output_type="ndarray")
            pairs.append(np.column_stack([near["i"], cells[near["j"]]]))
        return np.vstack(pairs)

    def find(self, points: Array) -> tuple[Array, Array]:
        """The cell of each `(n, dim)` point, or −1, and its barycentric coordinates there."""
        point, cell = self.candidates(points).T
        corners = self.geometry.corners[cell] - points[point, None]
        weights = np.einsum("ckd,cd->ck", self.geometry.gradients[cell], -corners[:, 0])
        weights[:, 0] += 1
        inside = np.maximum(weights, 0)
        inside /= inside.sum(axis=1, keepdims=True)
        gap = np.linalg.norm(np.einsum("ck,ckd->cd", inside, corners), axis=1)

        order = np.argsort(gap)
        order = order[gap[order] <= self._allowed_gaps[cell[order]]]
        best = order[first_of_each(point[order])]
        cells = np.full(len(points), -1)
        cells[point[best]] = cell[best]
        barycentric = np.zeros((len(points), inside.shape[1]))
        barycentric[point[best]] = inside[best]
        return cells, barycentric

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """As `find`, but a point outside the mesh is an error."""
        cells, barycentric = self.find(points)
        lost = np.flatnonzero(cells < 0)
        if len(lost):
            raise DecflowError(
                f"{len(lost)} point(s) lie outside the mesh, first {place(points[lost[0]])}. "
                "Ask only for points in the domain, not in a hole or beyond the boundary."
            )
        return cells, barycentric
