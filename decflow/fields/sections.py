"""Surfaces in a solid, as meshes of their own: a part of its boundary, or its cut by a plane.

Each triangle of a section lies in one element, whose polynomial it takes over with its degree.
"""

from typing import NamedTuple

import numpy as np

from decflow.complexes import Complex
from decflow.complexes.elements import Elements, elements_of
from decflow.complexes.subdivision import given_surface
from decflow.elements import reference_simplex
from decflow.errors import DecflowError
from decflow.fields.polynomials import evaluated
from decflow.fields.support import Sides
from decflow.support.arrays import first_of_each, place
from decflow.support.typing import Array

_IN_PLANE = 1e-9  # of the mesh's size: a vertex this near to the plane lies in it
_FLAT = 1e-6  # of its size: a surface that leaves a plane by less is drawn as one
_NEWTON_STEPS = 4  # that move a node of a curved element into the plane

# The triangles in which a plane cuts a tetrahedron, by the numbers of corners below it and in it.
# The corners are sorted by height. A pair stands for the point between them that has height zero.
_CUTS = {
    (1, 0): [[(0, 1), (0, 2), (0, 3)]],
    (1, 1): [[(1, 1), (0, 2), (0, 3)]],
    (1, 2): [[(1, 1), (2, 2), (0, 3)]],
    (1, 3): [[(1, 1), (2, 2), (3, 3)]],
    (0, 3): [[(0, 0), (1, 1), (2, 2)]],
    (2, 0): [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    (2, 1): [[(2, 2), (0, 3), (1, 3)]],
    (3, 0): [[(0, 3), (1, 3), (2, 3)]],
}


class Section(NamedTuple):
    """A surface `mesh` whose element `i` lies in element `owners[i]` of the solid."""

    mesh: Complex
    owners: Array
    barycentric: Array  # (triangles, nodes, 4): of its nodes, there
    plane: Array | None  # if it is flat, the `_plane_axes` in which it is drawn


def _section(
    elements: Elements, owners: Array, barycentric: Array, coordinates: Array, labels: Array
) -> Section:
    """`labels` tells which of the triangles' corners are one point."""
    triangles = np.unique(labels, return_inverse=True)[1].reshape(-1, 3)
    points = coordinates[:, :3].reshape(-1, 3)[first_of_each(triangles.ravel())]
    is_curved = elements.is_curved[owners]
    mesh = given_surface(points, triangles, elements.order, coordinates, is_curved)
    areas = np.cross(*np.moveaxis(np.diff(coordinates[:, :3], axis=1), 1, 0))
    normal = areas[np.linalg.norm(areas, axis=1).argmax()]
    normal = normal / np.linalg.norm(normal)
    is_flat = np.ptp(coordinates @ normal) <= _FLAT * mesh.geometry.extent
    return Section(mesh, owners, barycentric, _plane_axes(normal) if is_flat else None)


def boundary_section(mesh: Complex, sides: Sides) -> Section:
    """Some faces of the elements, with their normals out of those."""
    elements = elements_of(mesh.unglued)
    local = sides.local_nodes(elements)
    nodes = (sides.owners[:, None], local)
    barycentric = elements.reference.nodes[local]
    corners = elements.nodes[nodes][:, :3]
    return _section(elements, sides.owners, barycentric, elements.coordinates[nodes], corners)


def plane_section(mesh: Complex, active: Array, point: Array, normal: Array) -> Section:
    """The cut of the `active` elements by a plane, oriented by its unit `normal`.

    If it meets a curved element, the small cells are cut, which follow the curved faces.
    """
    elements = elements_of(mesh.unglued)
    reference = elements.reference
    heights = (mesh.unglued.points - point) @ normal
    heights[np.abs(heights) <= _IN_PLANE * mesh.geometry.extent + 4 * mesh.geometry.round_off] = 0
    at_nodes = heights[elements.nodes[active]]
    met = active[(at_nodes.min(axis=1) <= 0) & (at_nodes.max(axis=1) >= 0)]
    cells = reference.cells if elements.is_curved[met].any() else np.arange(4)[None]
    owners = np.repeat(met, len(cells))
    local = np.tile(cells, (len(met), 1))
    rows, ends = _cut_edges(heights[elements.nodes[owners[:, None], local]])
    if len(rows) == 0:
        raise DecflowError(
            f"The plane through {place(point)} with the normal {place(normal)} does not cut the "
            "field's domain. Give a point inside it."
        )

    owners = owners[rows]
    local = local[rows[:, None, None], ends]
    vertices = elements.nodes[owners[:, None, None], local]
    labels = vertices @ (len(heights), 1)
    once = np.unique(np.sort(labels), axis=0, return_index=True)[1]  # a face has two cells
    owners, local, vertices, labels = (each[once] for each in (owners, local, vertices, labels))

    below, above = np.moveaxis(heights[vertices], -1, 0)
    shares = np.divide(below, below - above, out=np.zeros(below.shape), where=below != above)
    weights = np.stack([1 - shares, shares], axis=-1)
    corners = np.einsum("tce,tcek->tck", weights, reference.nodes[local])
    spans = np.diff(np.einsum("tce,tced->tcd", weights, mesh.unglued.points[vertices]), axis=1)
    is_reversed = np.cross(spans[:, 0], spans[:, 1]) @ normal < 0
    corners[is_reversed] = corners[is_reversed, ::-1]
    labels[is_reversed] = labels[is_reversed, ::-1]

    barycentric = reference_simplex(2, elements.order).nodes @ corners
    curved = np.flatnonzero(elements.is_curved[owners])
    if len(curved):
        levels = heights[elements.nodes]
        barycentric[curved] = _into_plane(elements, levels, owners[curved], barycentric[curved])
    coordinates = evaluated(elements, elements.coordinates, owners, barycentric)
    coordinates -= ((coordinates - point) @ normal)[..., None] * normal
    return _section(elements, owners, barycentric, coordinates, labels)


def _cut_edges(heights: Array) -> tuple[Array, Array]:
    """Per triangle of the cut: its tetrahedron, and `(3, 2)` corners between which its own lie."""
    order = np.argsort(heights, axis=1)
    below = (heights < 0).sum(axis=1)
    within = (heights == 0).sum(axis=1)
    rows = []
    ends = []
    for (below_count, within_count), triangles in _CUTS.items():
        alike = np.flatnonzero((below == below_count) & (within == within_count))
        for triangle in triangles:
            rows.append(alike)
            ends.append(order[alike][:, triangle])
    return np.concatenate(rows), np.concatenate(ends)


def _into_plane(elements: Elements, heights: Array, owners: Array, barycentric: Array) -> Array:
    """Newton's method for a height of zero. A point on a face or an edge stays on it."""
    slopes = np.einsum("knj,en->ekj", elements.reference.nodal_gradients, heights)
    table = np.dstack([heights, np.zeros(heights.shape), slopes])
    is_free = barycentric > _IN_PLANE
    longest = 0.5 / elements.order  # where an edge nearly lies in the plane
    for _ in range(_NEWTON_STEPS):
        found = evaluated(elements, table, owners, barycentric)
        gradients = found[..., 1:] * is_free
        gradients -= is_free * gradients.sum(-1, keepdims=True) / is_free.sum(-1, keepdims=True)
        lengths = np.linalg.norm(gradients, axis=-1, keepdims=True)
        lengths[lengths <= _IN_PLANE * np.abs(heights).max()] = np.inf
        steps = np.clip(found[..., :1] / lengths, -longest, longest) * gradients / lengths
        barycentric = np.maximum(barycentric - steps, 0)
        barycentric /= barycentric.sum(axis=-1, keepdims=True)
    return barycentric


def _plane_axes(normal: Array) -> Array:
    """Orthonormal rows: the horizontal and the vertical of a picture of a plane, and its normal.

    For a plane along two coordinate axes they are those, in their order.
    """
    first, second = np.delete(np.eye(3), np.abs(normal).argmax(), axis=0)
    second = second - (second @ normal) * normal
    second /= np.linalg.norm(second)
    across = np.cross(second, normal)
    return np.array([across * np.sign(across @ first), second, normal])
