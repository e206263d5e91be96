"""Which true shape each edge and triangle of an unglued mesh lies on, and the way onto it.

A declared shape comes before a polynomial patch. An edge between two declared shapes lies on their
intersection, and so does one between a shape and a flat boundary or interface.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from decflow.complexes.base import ComplexBase
from decflow.complexes.intersection import Projector, onto_intersection
from decflow.complexes.patches import Patches
from decflow.complexes.topology import LOCAL
from decflow.support.arrays import first_of_each
from decflow.support.calls import sample
from decflow.support.typing import Array

_COPLANAR = 1e-6  # the angle, in radians, within which two triangles lie in one plane


class Group(NamedTuple):
    """Edges or triangles that are moved onto their true shape in one call."""

    indices: Array
    project: Projector
    what: str | None = None  # what messages call a declared shape


def border(mesh: ComplexBase, region: Array) -> Array:
    """The facets between a region and the other cells."""
    count = np.bincount(mesh.topology.facets.of_cell[region].ravel())
    once = np.flatnonzero(count == 1)
    return once[mesh.topology.cells_per_facet[once] == 2]


def is_on_outline(mesh: ComplexBase) -> Array:
    """Per facet: whether it is on the boundary, in a named one, or on the border of a region."""
    is_chosen = mesh.topology.cells_per_facet == 1
    for part in mesh.boundaries.values():
        is_chosen[part] = True
    for region in mesh.regions.values():
        is_chosen[border(mesh, region)] = True
    return is_chosen


def indices_of(mesh: ComplexBase, simplices: Array) -> Array:
    """The index of each edge or triangle given by its vertices, also if those are the cells."""
    topology = mesh.topology
    if simplices.shape[-1] <= mesh.dimension:
        return topology.find(simplices)
    one, other = np.moveaxis(topology.facet_cells[topology.find(simplices[..., :2])], -1, 0)
    return np.where((topology.cells[one] == simplices[..., 2:]).any(axis=-1), one, other)


def _sides(mesh: ComplexBase, triangles: Array) -> Array:
    """(m, 3): the edges of triangles."""
    return mesh.topology.find(mesh.simplices(2)[triangles][:, LOCAL[2, 1]])


class _Declared:
    """The declared shapes, and the last one that each edge or triangle was given, or −1."""

    def __init__(self, mesh: ComplexBase) -> None:
        self.projectors: list[Projector] = []
        self.names: list[str] = []
        self.of_edge = np.full(len(mesh.simplices(1)), -1)
        self.of_triangle = np.full(len(mesh.simplices(2)), -1)
        shapes = mesh.shapes
        if shapes.surface:
            self.of_triangle[:] = self._added(shapes.surface, "The surface")
        for kind, curves in (("surface", shapes.surfaces), ("curve", shapes.curves)):
            for name, simplices, project in curves:
                if project is not None:
                    owners = self.of_edge if simplices.shape[1] == 2 else self.of_triangle
                    what = f"The {kind} of {name!r}"
                    owners[indices_of(mesh, simplices)] = self._added(project, what)

    def groups(self, shapes: Array) -> Iterator[Group]:
        """The simplices of each shape, from the shape of each simplex."""
        chosen = np.flatnonzero(shapes >= 0)
        chosen = chosen[np.argsort(shapes[chosen], kind="stable")]
        for indices in np.split(chosen, first_of_each(shapes[chosen]))[1:]:
            shape = shapes[indices[0]]
            yield Group(indices, self.projectors[shape], self.names[shape])

    def _added(self, project: Projector, what: str) -> int:
        self.projectors.append(partial(sample, project, what=what, vector=True))
        self.names.append(what)
        return len(self.names) - 1


def _onto_patches(patches: Patches, indices: Array, owners: Array, is_wanted: Array) -> list[Group]:
    """The group of those `indices` that are wanted, each once, if there are any."""
    once = first_of_each(indices)
    once = once[is_wanted[indices[once]]]
    return [Group(indices[once], partial(patches.nearest, owners[once]))] if len(once) else []


def triangle_groups(mesh: ComplexBase) -> Iterator[Group]:
    """The curved triangles: cells of a surface, or facets of a solid."""
    declared = _Declared(mesh)
    yield from declared.groups(declared.of_triangle)
    for patches in mesh.shapes.patches:
        if patches.simplices.shape[1] == 3:
            triangles = indices_of(mesh, patches.simplices)
            yield from _onto_patches(patches, triangles, patches.owners, declared.of_triangle < 0)


def edge_groups(mesh: ComplexBase, is_wanted: Array) -> Iterator[Group]:
    """The curved edges among those of a mask."""
    is_left = is_wanted.copy()
    for group in _declared_edge_groups(mesh, is_wanted):
        is_left[group.indices] = False
        yield group
    for patches in sorted(mesh.shapes.patches, key=lambda each: each.simplices.shape[1]):
        is_edge = patches.simplices.shape[1] == 2
        sides = patches.simplices[:, None] if is_edge else patches.simplices[:, LOCAL[2, 1]]
        edges = mesh.topology.find(sides)
        owners = np.repeat(patches.owners, edges.shape[1])
        yield from _onto_patches(patches, edges.ravel(), owners, is_left)
        is_left[edges] = False


def _declared_edge_groups(mesh: ComplexBase, is_wanted: Array) -> Iterator[Group]:
    declared = _Declared(mesh)
    if mesh.points.shape[1] == 2:
        yield from declared.groups(np.where(is_wanted, declared.of_edge, -1))
        return

    edges, table = _shapes_of_edges(mesh, declared, is_wanted)
    if len(edges) == 0:
        return
    normals = _flat_neighbours(mesh, declared, edges)
    has_plane = normals.any(axis=1) & ((table >= 0).sum(axis=1) == 1)
    kinds, kind_of = np.unique(np.column_stack([has_plane, table]), axis=0, return_inverse=True)
    for kind, (is_on_plane, *padded) in enumerate(kinds.tolist()):
        rows = np.flatnonzero(kind_of.ravel() == kind)
        shapes = [shape for shape in padded if shape >= 0]
        ends = mesh.points[mesh.simplices(1)[edges[rows]]]
        projectors = [declared.projectors[shape] for shape in shapes]
        if is_on_plane:
            projectors.insert(0, partial(_onto_planes, ends[:, :1], normals[rows, None]))
        is_alone = len(projectors) == 1
        project = projectors[0] if is_alone else partial(onto_intersection, projectors, ends)
        yield Group(edges[rows], project, declared.names[shapes[-1]])


def _shapes_of_edges(
    mesh: ComplexBase, declared: _Declared, is_wanted: Array
) -> tuple[Array, Array]:
    """The edges on declared shapes, and for each a row of its shapes, padded with −1."""
    count = max(len(declared.names), 1)
    own = np.flatnonzero(declared.of_edge >= 0)
    triangles = np.flatnonzero(declared.of_triangle >= 0)
    of_sides = _sides(mesh, triangles) * count + declared.of_triangle[triangles, None]
    keys = np.unique(np.append(of_sides, own * count + declared.of_edge[own]))
    edges, shapes = np.divmod(keys[is_wanted[keys // count]], count)
    edges, starts, rows = np.unique(edges, return_index=True, return_inverse=True)
    columns = np.arange(len(shapes)) - starts[rows]
    table = np.full((len(edges), columns.max(initial=0) + 1), -1)
    table[rows, columns] = shapes
    return edges, table


def _onto_planes(origins: Array, normals: Array, points: Array) -> Array:
    return points - normals * ((points - origins) * normals).sum(axis=-1, keepdims=True)


def unit_normals(corners: Array) -> Array:
    """Of `(m, 3, 3)` triangles."""
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def coplanar_pairs(normals: Array, sides: Array) -> tuple[Array, Array]:
    """The edges at which two triangles with those `(m, 3)` sides lie in one plane, and the two."""
    order = np.argsort(sides.ravel())
    edges = sides.ravel()[order]
    meet = np.flatnonzero(np.diff(edges) == 0)
    pairs = np.column_stack([order[meet], order[meet + 1]]) // 3
    tilts = np.linalg.norm(np.cross(normals[pairs[:, 0]], normals[pairs[:, 1]]), axis=1)
    return edges[meet[tilts < _COPLANAR]], pairs[tilts < _COPLANAR]


def _flat_neighbours(mesh: ComplexBase, declared: _Declared, edges: Array) -> Array:
    """(edges, 3): the normal of a flat part of the outline at each edge; zero if there is none.

    A triangle with all its corners on declared shapes may be a chord of one. It counts as flat only
    if another lies in its plane.
    """
    is_flat = declared.of_triangle < 0
    if mesh.dimension == 3:
        is_flat &= is_on_outline(mesh)
    for patches in mesh.shapes.patches:
        if patches.simplices.shape[1] == 3:
            is_flat[indices_of(mesh, patches.simplices)] = False
    triangles = np.flatnonzero(is_flat)
    if mesh.dimension == 3:  # the boundary comes last, so that it wins over an interface
        triangles = triangles[np.argsort(-mesh.topology.cells_per_facet[triangles], kind="stable")]
    vertices = mesh.simplices(2)[triangles]
    normals = unit_normals(mesh.points[vertices])
    sides = _sides(mesh, triangles)
    on_shapes = mesh.simplices(2)[declared.of_triangle >= 0]
    is_plane = np.isin(vertices, on_shapes).sum(axis=1) < 3
    is_plane[coplanar_pairs(normals, sides)[1]] = True

    of_edge = np.zeros((len(mesh.simplices(1)), 3))
    of_edge[sides[is_plane]] = normals[is_plane, None]
    return of_edge[edges]
