"""Which simplices exist and how they meet. Nothing here knows a coordinate."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from decflow.support.arrays import components, graph, read_only, rows_matrix
from decflow.support.typing import Array, Matrix

# The corners of a cell's k-simplices, keyed by (dimension, k). Facets are oriented as the
# boundary of the cell. Side k of a triangle runs from corner k to corner k + 1.
LOCAL = {
    (2, 1): np.array([[0, 1], [1, 2], [2, 0]]),
    (3, 1): np.array([[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]]),
    (3, 2): np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]]),
}

_LEAST_FOR_BUCKETS = 12_000  # with fewer pairs, a comparison sort is faster than a bucket sort


class Incidence(NamedTuple):
    """The k-simplices of a complex, and how its cells hold them."""

    simplices: Array  # (count, k + 1), ascending vertices
    of_cell: Array  # (cells, local count), indices into `simplices`
    signs: Array  # (cells, local count), +1 where the cell's own orientation of it agrees
    keys: Array  # (count,), ascending, for look-up


def _number(major: Array, minor: Array) -> tuple[Array, Array, Array]:
    """The distinct pairs in ascending order, as two arrays, and the rank of each given pair."""
    if major.size >= _LEAST_FOR_BUCKETS:
        return _number_by_buckets(major, minor)
    keys, ranks = np.unique(major.astype(np.int64) << 32 | minor, return_inverse=True)
    return keys >> 32, keys.astype(np.int32), ranks.reshape(major.shape)


def _number_by_buckets(major: Array, minor: Array) -> tuple[Array, Array, Array]:
    """As `_number`, in linear time: SciPy converts a sparse matrix by a bucket sort."""
    slots = np.arange(major.size + 1, dtype=np.int32)
    shape = (int(major.max()) + 1, int(minor.max()) + 1)
    one_each = (minor.ravel(), major.ravel().astype(np.int32), slots)
    buckets = sparse.csc_array(one_each, (shape[0], major.size)).tocsr()
    pairs = sparse.csr_array((buckets.indices, buckets.data, buckets.indptr), shape)
    pairs.sort_indices()

    is_new = np.ones(major.size + 1, dtype=bool)
    np.not_equal(pairs.indices[1:], pairs.indices[:-1], out=is_new[1:-1])
    is_new[pairs.indptr] = True
    seen = np.cumsum(is_new) - 1
    ranks = np.empty(major.size, dtype=np.intp)
    ranks[pairs.data] = seen[:-1]
    majors = np.repeat(np.arange(shape[0]), np.diff(seen[pairs.indptr]))
    return majors, pairs.indices[is_new[:-1]], ranks.reshape(major.shape)


def _search(known: Array, keys: Array) -> Array:
    found = np.minimum(known.searchsorted(keys), len(known) - 1)
    return np.where(known[found] == keys, found, -1)


class Topology:
    """The simplices of every degree below a set of oriented cells."""

    def __init__(self, cells: Array, vertex_count: int, is_glued: bool = False) -> None:
        self._is_glued = is_glued
        self.cells = read_only(cells)
        self.vertex_count = vertex_count
        self.dimension = cells.shape[1] - 1
        self._derivatives: dict[int, Matrix] = {}

    @cached_property
    def edges(self) -> Incidence:
        """The 1-simplices."""
        local = LOCAL[self.dimension, 1]
        cells = self.cells.astype(np.int32)
        start = cells.take(local[:, 0], axis=1)
        end = cells.take(local[:, 1], axis=1)
        signs = (start < end).astype(np.int8) * np.int8(2) - np.int8(1)
        low, high, of_cell = _number(np.minimum(start, end), np.maximum(start, end))
        simplices = np.column_stack([low, high])
        return Incidence(read_only(simplices), of_cell, signs, low * self.vertex_count + high)

    @cached_property
    def facets(self) -> Incidence:
        """The simplices that bound the cells: edges of triangles, faces of tetrahedra."""
        if self.dimension == 2:
            return self.edges
        corners = self.cells[:, LOCAL[3, 2]]
        a, b, c = np.moveaxis(corners, -1, 0)
        signs = (np.sign(b - a) * np.sign(c - b) * np.sign(c - a)).astype(np.int8)
        corners.sort()
        edge, last, of_cell = _number(self.find(corners[..., :2]), corners[..., 2].astype(np.int32))
        simplices = np.column_stack([self.edges.simplices[edge], last])
        return Incidence(read_only(simplices), of_cell, signs, edge * self.vertex_count + last)

    def _triangle_keys(self, ascending: Array) -> Array:
        return self.find(ascending[..., :2]) * self.vertex_count + ascending[..., 2]

    def incidence(self, k: int) -> Incidence:
        """For `0 < k < dimension`."""
        return self.edges if k == 1 else self.facets

    def simplices(self, k: int) -> Array:
        """(k-simplices, k + 1): their vertices."""
        if k == 0:
            return np.arange(self.vertex_count)[:, None]
        return self.cells if k == self.dimension else self.incidence(k).simplices

    def find(self, vertices: Array) -> Array:
        """The index of each edge or facet given by its vertices (last axis); -1 if absent."""
        if vertices.shape[-1] == 3:
            return _search(self.facets.keys, self._triangle_keys(np.sort(vertices)))
        low = np.minimum(vertices[..., 0], vertices[..., 1])
        high = np.maximum(vertices[..., 0], vertices[..., 1])
        return _search(self.edges.keys, low * self.vertex_count + high)

    def d(self, k: int) -> Matrix:
        """The signed incidence matrix from k- to (k + 1)-simplices. It is shared, not a copy."""
        if k not in self._derivatives:
            if k == 0:
                columns = self.edges.simplices
                signs = np.array([-1, 1])
            elif k == self.dimension - 1:
                columns = self.facets.of_cell
                signs = self.facets.signs
            else:
                columns = self.find(self.facets.simplices[:, LOCAL[2, 1]])
                signs = np.array([1, 1, -1])
            self._derivatives[k] = rows_matrix(columns, signs, len(self.simplices(k)))
        return self._derivatives[k]

    @cached_property
    def cells_per_facet(self) -> Array:
        """Per facet: 1 on the boundary, 2 inside."""
        return np.bincount(self.facets.of_cell.ravel())

    @cached_property
    def outward(self) -> Array:
        """Per facet: 0 inside; on the boundary, +1 if it is oriented as the boundary, else -1."""
        return np.bincount(self.facets.of_cell.ravel(), self.facets.signs.ravel())

    @cached_property
    def boundary_facets(self) -> Array:
        """Indices of the facets that have one cell."""
        return read_only(np.flatnonzero(self.cells_per_facet == 1))

    @cached_property
    def on_boundary(self) -> Array:
        """Per vertex: whether it lies on the boundary."""
        mask = np.zeros(self.vertex_count, dtype=bool)
        mask[self.facets.simplices[self.boundary_facets]] = True
        return mask

    @cached_property
    def facet_slots(self) -> Array:
        """(facets, 2): where `facets.of_cell.ravel()` holds a facet; twice the same if once."""
        flat = self.facets.of_cell.ravel()
        order = np.argsort(flat, kind="stable")
        ends = np.cumsum(self.cells_per_facet)
        return np.column_stack([order[ends - self.cells_per_facet], order[ends - 1]])

    @cached_property
    def facet_cells(self) -> Array:
        """(facets, 2): the cells on the two sides; twice the same on the boundary."""
        return self.facet_slots // (self.dimension + 1)

    @property
    def first_signs(self) -> Array:
        """Per facet: its sign in the boundary of the first of its `facet_cells`."""
        return self.facets.signs.ravel()[self.facet_slots[:, 0]]

    @cached_property
    def component(self) -> Array:
        """Per vertex: the label of its connected piece."""
        return components(self.edges.simplices, self.vertex_count)

    @cached_property
    def cell_vertices(self) -> Matrix:
        """(cells, vertices): 1 where the cell has the vertex."""
        return rows_matrix(self.cells, 1.0, self.vertex_count)

    @cached_property
    def vertex_edges(self) -> Matrix:
        """(vertices, edges): the transpose of `d(0)`, stored by rows."""
        return self.d(0).T.tocsr()

    @property
    def euler_characteristic(self) -> int:
        """Vertices − edges + triangles − tetrahedra."""
        counts = [len(self.simplices(k)) for k in range(1, self.dimension + 1)]
        return self.vertex_count - sum(counts[::2]) + sum(counts[1::2])

    @cached_property
    def betti_numbers(self) -> tuple[int, ...]:
        """The numbers of pieces, loops and voids, from the Euler characteristic."""
        pieces = int(self.component.max()) + 1
        closed = pieces - len(np.unique(self.component[self.on_boundary]))
        euler = self.euler_characteristic
        if self.dimension == 2:
            return pieces, pieces + closed - euler, closed
        if self._is_glued:
            loops = self.loop_cochains.shape[1]
            return pieces, loops, euler - pieces + loops + closed, closed
        # A solid in space has one shell outside and one around each cavity.
        links = self.facets.simplices[self.boundary_facets][:, LOCAL[2, 1]].reshape(-1, 2)
        shells = len(np.unique(components(links, self.vertex_count)[self.on_boundary]))
        cavities = shells - pieces
        return pieces, pieces + cavities - euler, cavities, 0

    @cached_property
    def loop_cochains(self) -> Array:
        """(edges, loops): a basis of a solid's closed 1-cochains that vanish on a spanning tree.

        A face with two known edges determines its third. When none is left, one more edge becomes a
        parameter. The faces that were not used then give the relations between the parameters.
        """
        d = self.d(1)
        sides = d.indices.reshape(-1, 3)
        tree = csgraph.minimum_spanning_tree(graph(self.edges.simplices, self.vertex_count))
        is_known = np.zeros(d.shape[1], dtype=bool)
        is_known[self.find(np.column_stack(tree.nonzero()).astype(np.intp))] = True
        values = np.zeros((d.shape[1], 0))
        faces = np.arange(len(sides))
        while not is_known.all():
            counts = is_known[sides[faces]].sum(axis=1)
            ready = faces[counts == 2]
            if len(ready):
                slots = is_known[sides[ready]].argmin(axis=1)
                edges = sides[ready, slots]
                values[edges] = -d.data.reshape(-1, 3)[ready, slots, None] * (d[ready] @ values)
            else:
                edges = is_known.argmin()
                values = np.column_stack([values, np.arange(len(values)) == edges])
            is_known[edges] = True
            faces = faces[counts < 2]
        relations = d @ values
        return values @ linalg.null_space(relations.T @ relations) if values.size else values
