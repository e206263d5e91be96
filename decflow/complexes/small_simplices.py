"""How the small simplices of a subdivided mesh are numbered."""

import itertools
import math
from functools import cache, cached_property

import numpy as np

from decflow.complexes.base import ComplexBase
from decflow.complexes.topology import LOCAL, Incidence, Topology
from decflow.elements import reference_simplex
from decflow.elements.exterior import parity
from decflow.elements.simplex import compositions, local_faces, row_indices
from decflow.support.arrays import read_only
from decflow.support.typing import Array


@cache
def _inner_ranks(m: int, order: int) -> Array:
    """At `[argsort of the corners]`: the places of an m-simplex's inner nodes among its own."""
    inner = compositions(m + 1, order, least=1)
    ranks = np.zeros((m + 1,) * (m + 1) + (len(inner),), dtype=np.intp)
    for permutation in itertools.permutations(range(m + 1)):
        ranks[permutation] = row_indices(inner, inner[:, permutation])
    return ranks


def lattice_nodes(base: Topology, order: int, simplices: Array) -> Array:
    """The nodes on `(m, k + 1)` simplices of the base mesh, in the order of the reference's.

    The base mesh's vertices come first, then the nodes inside its edges, its triangles and its
    tetrahedra. Those of a shared simplex are numbered as seen from its ascending corners.
    """
    k = simplices.shape[1] - 1
    parts = [simplices]
    start = base.vertex_count
    for m in range(1, min(k, order - 1) + 1):
        count = math.comb(order - 1, m)
        if m == base.dimension:
            parts.append(start + np.arange(len(simplices) * count).reshape(-1, count))
            break
        corners = simplices[:, local_faces(k, m)]
        faces = base.incidence(m).of_cell if k == base.dimension else base.find(corners)
        within = _inner_ranks(m, order)[tuple(np.argsort(corners).transpose(2, 0, 1))]
        nodes = start + count * faces[..., None] + within
        parts.append(nodes.reshape(len(simplices), faces.shape[1] * count))
        start += count * len(base.simplices(m))
    return np.hstack(parts)


@cache
def _reference_topology(n: int, order: int) -> Topology:
    """Its simplices are those of `reference_simplex`, in the same order."""
    reference = reference_simplex(n, order)
    return Topology(reference.cells, len(reference.nodes))


def element_simplices(mesh: ComplexBase, k: int) -> tuple[Array, Array]:
    """The `m` small k-simplices of each element, in the order of the reference simplex.

    Both results have shape `(elements, m)`: indices into `mesh.simplices(k)`, and signs that are
    −1 where the mesh orients the simplex against the reference.
    """
    elements = mesh.elements
    count = len(elements.nodes)
    if k in (0, mesh.dimension):
        indices = np.arange(len(mesh.topology.cells)).reshape(count, -1) if k else elements.nodes
        return indices, np.ones(indices.shape, dtype=np.int8)
    reference = _reference_topology(mesh.dimension, elements.order).incidence(k)
    slots = np.unique(reference.of_cell, return_index=True)[1]
    _, of_cell, signs, _ = mesh.topology.incidence(k)
    signs = signs.reshape(count, -1)[:, slots] * reference.signs.ravel()[slots]
    return of_cell.reshape(count, -1)[:, slots], signs


@cache
def _face_slots(order: int) -> Array:
    """At `[a, b, c]`: the slots of the small triangles of the face with those corners."""
    reference = reference_simplex(3, order)
    topology = _reference_topology(3, order)
    triangles = reference_simplex(2, order).cells
    slots = np.zeros((4, 4, 4, len(triangles)), dtype=np.intp)
    for face in itertools.permutations(range(4), 3):
        small = topology.find(reference.face_nodes(np.array(face))[triangles])
        slots[face] = topology.facet_slots[small, 0]
    return slots


class SubdividedSolid(Topology):
    """The topology of subdivided tetrahedra, whose small triangles are numbered with no search.

    Those of face `f` of the base mesh are the `p²` from `f · p²` on, and those inside the elements
    follow. So boundary conditions cost little, and the edges are found only if they are needed.
    """

    def __init__(self, base: Topology, order: int, nodes: Array) -> None:
        cells = nodes[:, reference_simplex(3, order).cells].reshape(-1, 4)
        super().__init__(cells, int(nodes.max()) + 1)
        self._base = base
        self._order = order
        self._nodes = nodes

    @cached_property
    def facet_slots(self) -> Array:
        base = self._base
        slots_each = 4 * self._order**3
        owners = base.facet_cells
        is_corner = base.cells[owners][:, :, None] == base.facets.simplices[:, None, :, None]
        local = _face_slots(self._order)[tuple(np.moveaxis(is_corner.argmax(axis=-1), -1, 0))]
        on_faces = (slots_each * owners[..., None] + local).mT
        reference = _reference_topology(3, self._order)
        inner = reference.facet_slots[reference.cells_per_facet == 2]
        inside = slots_each * np.arange(len(base.cells))[:, None, None] + inner
        return np.concatenate([on_faces.reshape(-1, 2), inside.reshape(-1, 2)])

    @cached_property
    def cells_per_facet(self) -> Array:
        return 1 + (self.facet_slots[:, 0] != self.facet_slots[:, 1])

    @cached_property
    def _triangles(self) -> Array:
        cells, slot = np.divmod(self.facet_slots[:, 0], 4)
        a, b, c = (self.cells.take(4 * cells + corner[slot]) for corner in LOCAL[3, 2].T)
        low = np.minimum(np.minimum(a, b), c)
        high = np.maximum(np.maximum(a, b), c)
        return read_only(np.column_stack([low, a + b + c - low - high, high]))

    def simplices(self, k: int) -> Array:
        return self._triangles if k == 2 else super().simplices(k)

    @cached_property
    def facets(self) -> Incidence:
        """Its keys are not ascending; `find` sorts them."""
        of_cell = np.empty(self.cells.size, dtype=np.intp)
        of_cell[self.facet_slots] = np.arange(len(self.facet_slots))[:, None]
        signs = parity(self.cells[:, LOCAL[3, 2]]).astype(np.int8)
        keys = self._triangle_keys(self._triangles)
        return Incidence(self._triangles, of_cell.reshape(-1, 4), signs, keys)

    @cached_property
    def _by_key(self) -> Array:
        return np.argsort(self.facets.keys)

    def find(self, vertices: Array) -> Array:
        if vertices.shape[-1] == 2:
            return super().find(vertices)
        keys = self._triangle_keys(np.sort(vertices))
        known = self.facets.keys
        found = self._by_key.take(known.searchsorted(keys, sorter=self._by_key), mode="clip")
        return np.where(known[found] == keys, found, -1)

    @cached_property
    def on_boundary(self) -> Array:
        mask = np.zeros(self.vertex_count, dtype=bool)
        mask[self._triangles[self.boundary_facets]] = True
        return mask

    @cached_property
    def component(self) -> Array:
        labels = np.empty(self.vertex_count, dtype=self._base.component.dtype)
        labels[self._nodes] = self._base.component[self._base.cells[:, :1]]
        return labels

    @cached_property
    def betti_numbers(self) -> tuple[int, ...]:
        return self._base.betti_numbers
