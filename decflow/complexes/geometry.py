"""Lengths, areas and directions, computed cell by cell and cached."""

import math
from functools import cached_property

import numpy as np

from decflow.complexes.topology import LOCAL, Topology
from decflow.support.arrays import read_only, scatter
from decflow.support.typing import Array

CORNER_ANGLE = np.radians(44)
"""A boundary that turns by more than this at a vertex has a corner there, not a curve.

It is just below the 45° of an octagon or a chamfer.
"""

SLIGHTEST_CORNER = np.radians(1)
"""`graded` passes over a boundary that turns by less: the singularity is too weak to matter."""

_SPHERE_FACETING = 20  # a polyhedron of n faces lacks up to this / n of its sphere's volume


def measure(corners: Array) -> Array:
    """The length, area or volume of simplices given as `(..., k + 1, dim)` coordinates."""
    spans = corners[..., 1:, :] - corners[..., :1, :]
    k, dim = spans.shape[-2:]
    if k == 0:
        return np.ones(corners.shape[:-2])
    if k == 1:
        return np.linalg.norm(spans[..., 0, :], axis=-1)
    if k == dim:
        return np.abs(np.linalg.det(spans)) / math.factorial(k)
    return np.linalg.norm(np.cross(spans[..., 0, :], spans[..., 1, :]), axis=-1) / 2


def barycentric_gradients(corners: Array) -> Array:
    """Of `(cells, dim + 1, dim)` simplices that fill their space; in the same shape."""
    rest = np.linalg.inv(corners[:, 1:] - corners[:, :1]).mT
    return np.concatenate([-rest.sum(axis=1, keepdims=True), rest], axis=1)


def circumcenter_weights(corners: Array) -> Array:
    """Barycentric coordinates of the circumcenters of `(n, k + 1, dim)` simplices."""
    spans = corners[:, 1:] - corners[:, :1]
    if spans.shape[1] < spans.shape[2]:  # take coordinates in each simplex's own plane
        spans = np.linalg.qr(spans.mT)[1].mT
    # Two solves, since a sliver's Gram matrix would be singular in floating point.
    center = np.linalg.solve(spans, np.square(spans).sum(axis=-1, keepdims=True) / 2)
    rest = np.linalg.solve(spans.mT, center)[..., 0]
    return np.column_stack([1 - rest.sum(axis=1), rest])


class Geometry:
    """The metric of a complex.

    Every cell has its own corner coordinates, `points[cells]`. On a periodic mesh these are
    those of the mesh before gluing, so that no cell reaches across the domain.
    """

    def __init__(self, topology: Topology, points: Array, cells: Array) -> None:
        self.topology = topology
        self._points = points
        self._cells = cells

    @cached_property
    def corners(self) -> Array:
        """(cells, n + 1, dim)."""
        return self._points.take(self._cells, axis=0)

    @cached_property
    def extent(self) -> float:
        """The diagonal of the bounding box."""
        return float(np.linalg.norm([np.ptp(column) for column in self._points.T]))

    @cached_property
    def round_off(self) -> float:
        """How far rounding its coordinates can have moved a point."""
        return float(np.finfo(float).eps * max(self._points.max(), -self._points.min()))

    @cached_property
    def sides(self) -> Array:
        """(dim, local edges, cells): edge vectors. Cells come last, which NumPy runs fastest."""
        x = np.ascontiguousarray(self._points.T).take(self._cells.T, axis=1)
        local = LOCAL[self.topology.dimension, 1]
        sides = np.empty((len(x), len(local), x.shape[-1]))
        for k, (start, end) in enumerate(local):
            np.subtract(x[:, end], x[:, start], out=sides[:, k])
        return sides

    @cached_property
    def squared_sides(self) -> Array:
        """(local edges, cells)."""
        return np.einsum("dkc,dkc->kc", self.sides, self.sides)

    @cached_property
    def cell_volumes(self) -> Array:
        """(cells,): areas or volumes."""
        if len(self.sides) == 3:
            return read_only(measure(self.corners))
        x, y = self.sides
        return read_only(np.abs(x[0] * y[1] - y[0] * x[1]) / 2)

    def simplex_corners(self, k: int, chosen: Array | slice = slice(None)) -> Array:
        """(`chosen` k-simplices, k + 1, dim), in the order of each simplex's vertices."""
        topology = self.topology
        if k == topology.dimension:
            return self.corners[chosen]
        if self._cells is topology.cells:
            return self._points.take(topology.simplices(k)[chosen], axis=0)
        local = LOCAL[topology.dimension, k] if k else np.arange(topology.dimension + 1)[:, None]
        order = np.argsort(topology.cells[:, local])
        unglued = np.empty_like(topology.simplices(k))
        of_cell = topology.incidence(k).of_cell if k else topology.cells
        unglued[of_cell] = np.take_along_axis(self._cells[:, local], order, axis=-1)
        return self._points[unglued[chosen]]

    @cached_property
    def edge_vectors(self) -> Array:
        """(edges, dim)."""
        ends = self.simplex_corners(1)
        return ends[:, 1] - ends[:, 0]

    @cached_property
    def edge_middles(self) -> Array:
        """(edges, dim)."""
        return self.simplex_corners(1).mean(axis=1)

    @cached_property
    def edge_lengths(self) -> Array:
        """(edges,)."""
        return read_only(np.linalg.norm(self.edge_vectors, axis=1))

    @cached_property
    def vertex_volumes(self) -> Array:
        """An equal share of each cell around a vertex: positive on any mesh."""
        topology = self.topology
        share = self.cell_volumes[:, None] / (topology.dimension + 1)
        return scatter(topology.cells, share, topology.vertex_count)

    @cached_property
    def normals(self) -> Array:
        """(cells, 3): unit normals of the triangles of a surface."""
        normals = np.cross(self.sides[:, 0].T, self.sides[:, 1].T)
        return normals / (2 * self.cell_volumes[:, None])

    @cached_property
    def vertex_frames(self) -> Array:
        """(vertices, 2, 3): a right-handed orthonormal basis of a surface's tangent planes."""
        # These weights (Max, 1999) give the exact normal if the vertices lie on a sphere.
        weights = (self.cell_volumes / (self.squared_sides * np.roll(self.squared_sides, 1, 0))).T
        cells = self.topology.cells
        count = self.topology.vertex_count
        normals = np.column_stack(
            [scatter(cells, weights * n[:, None], count) for n in self.normals.T]
        )
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        first = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
        first /= np.linalg.norm(first, axis=1, keepdims=True)
        return np.stack([first, np.cross(normals, first)], axis=1)

    def turned(self, vectors: Array) -> Array:
        """`(cells, ..., dim)` vectors, turned counter-clockwise by 90° in their triangles."""
        if vectors.shape[-1] == 2:
            return np.stack([-vectors[..., 1], vectors[..., 0]], axis=-1)
        return np.cross(self.normals.reshape(-1, *[1] * (vectors.ndim - 2), 3), vectors)

    @cached_property
    def gradients(self) -> Array:
        """(cells, n + 1, dim): the gradients of the barycentric coordinates."""
        if self.topology.dimension == 2:
            opposite = self.sides.T[:, [1, 2, 0]]
            return self.turned(opposite) / (2 * self.cell_volumes[:, None, None])
        return barycentric_gradients(self.corners)

    @cached_property
    def angles(self) -> Array:
        """(cells, 3): the angle of a triangle at each corner."""
        dots = -np.einsum("dkc,dkc->ck", self.sides, np.roll(self.sides, 1, axis=1))
        return np.arctan2(2 * self.cell_volumes[:, None], dots)

    @cached_property
    def facet_angles(self) -> Array:
        """(cells, local edges): the angle between the facets opposite the two ends of an edge.

        In a triangle that is the angle opposite the edge. In a tetrahedron it is the dihedral
        angle at the opposite edge, which stands in the mirrored place of the list.
        """
        normals = self.gradients / np.linalg.norm(self.gradients, axis=-1, keepdims=True)
        one, other = (normals[:, end] for end in LOCAL[self.topology.dimension, 1].T)
        return np.arccos(np.clip(-np.einsum("ckd,ckd->ck", one, other), -1, 1))

    @cached_property
    def angle_defects(self) -> Array:
        """Per vertex: the Gaussian curvature around it, or on the boundary its turn to the left."""
        topology = self.topology
        flat = np.where(topology.on_boundary, np.pi, 2 * np.pi)
        return flat - scatter(topology.cells, self.angles, topology.vertex_count)

    @cached_property
    def bends(self) -> Array:
        """Per vertex: the turn of a curved boundary; zero inside and at corners."""
        turn = self.angle_defects
        return np.where(self.topology.on_boundary & (np.abs(turn) < CORNER_ANGLE), turn, 0.0)

    @cached_property
    def faceting(self) -> float:
        """A bound on the relative error of sizes that comes from flat facets on a curved shape."""
        topology = self.topology
        if topology.dimension == 3:
            return _SPHERE_FACETING / len(topology.boundary_facets)
        curved = np.abs(self.angle_defects[~topology.on_boundary])
        return float(np.square(self.bends).max() / 2 + (curved.mean() / 2 if len(curved) else 0))
