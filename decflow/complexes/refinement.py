"""Refinement by new vertices on edges, which are then moved onto the true shape."""

from collections.abc import Callable
from functools import partial

import numpy as np

from decflow.complexes.base import ComplexBase, Mesh
from decflow.complexes.curves import Splitter
from decflow.complexes.limits import check_cell_count
from decflow.complexes.lineage import descended
from decflow.complexes.parts import Parts
from decflow.complexes.projection import Group, edge_groups, is_on_outline
from decflow.complexes.relaxation import LEAST_JACOBIAN, relaxed, triple_products
from decflow.complexes.topology import LOCAL
from decflow.errors import MeshError
from decflow.support.arrays import rows_matrix
from decflow.support.calls import sample
from decflow.support.typing import Array, Matrix

# Children in terms of a simplex's corners followed by the midpoints of its local edges.
_SEGMENTS = np.array([[0, 2], [2, 1]])
TRIANGLES = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]])
_TIPS = [[0, 4, 5, 6], [1, 4, 7, 8], [2, 5, 7, 9], [3, 6, 8, 9]]
_OCTAHEDRA = [((4, 9), (5, 6, 8, 7)), ((5, 8), (4, 6, 9, 7)), ((6, 7), (4, 5, 9, 8))]
_TETRAHEDRA = np.array(
    [_TIPS + [[*axis, ring[k - 1], ring[k]] for k in range(4)] for axis, ring in _OCTAHEDRA]
)


def split_edges(
    mesh: Mesh, edges: Array, shares: Array | float, make_splitter: Callable[[Array], Splitter]
) -> Mesh:
    """An unglued mesh with a new vertex on each of `edges`, and its names, curves and parent.

    A vertex stands at its edge's entry of `shares` along the edge, before it is moved onto the true
    shape. `make_splitter` is given the array of all the points.
    """
    old_count = len(mesh.points)
    shapes = mesh.shapes
    ends = mesh.simplices(1)[edges]
    weights = np.empty(ends.shape)
    weights[:, 1] = shares
    weights[:, 0] = 1 - weights[:, 1]
    points = np.vstack([mesh.points, (weights[..., None] * mesh.points[ends]).sum(axis=1)])

    is_curved = bool(shapes.curves or shapes.surface or shapes.surfaces or shapes.patches)
    if shapes.surface and not shapes.surfaces:
        points[:old_count] = sample(shapes.surface, mesh.points, "The surface", vector=True)
    new_vertices = np.full(len(mesh.simplices(1)), -1)
    new_vertices[edges] = old_count + np.arange(len(edges))
    groups = list(edge_groups(mesh, new_vertices >= 0)) if is_curved else []
    straight = points.copy() if groups else points
    for group in groups:
        vertices = new_vertices[group.indices]
        points[vertices] = group.project(points[vertices, None])[:, 0]

    split = make_splitter(points)
    cells, parents = split(mesh.topology.cells)
    if groups and mesh.dimension == 3:
        points = _with_room(mesh, edges, groups, cells, straight, points)
    projected = list({curve.name: None for curve in shapes.curves if curve.project is not None})
    if groups or mesh.dimension == 3:
        fine = _checked(type(mesh), points, cells, projected)
    else:  # flat triangles split into valid ones, of the same orientation
        fine = mesh._with_cells(points, cells)

    facets = mesh.simplices(mesh.dimension - 1)
    named = np.unique(np.concatenate([edges[:0], *mesh.boundaries.with_unlisted().values()]))
    children, rows = split(facets[named])
    fine = fine._with(
        _boundaries=_inherited(
            mesh.boundaries, len(facets), fine.topology.find(children), named[rows]
        ),
        _regions=_inherited(mesh.regions, len(mesh.topology.cells), np.arange(len(cells)), parents),
        shapes=shapes.split(split)._replace(given_vertices=shapes.given_vertices or old_count),
    )
    return descended(fine, partial(_parent, mesh, edges, shares))


def _with_room(
    mesh: ComplexBase,
    edges: Array,
    groups: list[Group],
    cells: Array,
    straight: Array,
    points: Array,
) -> Array:
    """Move new interior vertices out of the way, where the projection has squeezed their cells."""
    before, after = (triple_products(x[cells[:, 1:]] - x[cells[:, :1]]) for x in (straight, points))
    is_free = np.zeros(len(points), dtype=bool)
    is_free[cells[after / before < LEAST_JACOBIAN]] = True
    if not is_free.any():
        return points
    outline = mesh.topology.find(mesh.simplices(2)[is_on_outline(mesh)][:, LOCAL[2, 1]])
    held = np.concatenate([outline.ravel(), *(group.indices for group in groups)])
    is_free[: len(mesh.points)] = False
    is_free[len(mesh.points) :] &= ~np.isin(edges, held)
    around = is_free[cells].any(axis=1)
    flat = np.zeros((around.sum(), 1, 3, 3))
    return relaxed(points, cells[around], is_free, flat, before[around, None])


def _checked(kind: type[Mesh], points: Array, cells: Array, curve_names: list[str]) -> Mesh:
    """A mesh from the constructor, which orients and validates it."""
    try:
        return kind(points, cells)
    except MeshError as error:
        if not curve_names:
            raise
        raise MeshError(
            f"Moving the new points onto {curve_names} spoils the mesh: check those curves, or "
            f"start from a finer mesh. {error}"
        ) from error


def _inherited(parts: Parts, count: int, children: Array, parents: Array) -> Parts:
    """Parts of `count` simplices, with each replaced by its children."""
    inherited = {}
    for name, part in parts.with_unlisted().items():
        is_member = np.zeros(count, dtype=bool)
        is_member[part] = True
        inherited[name] = children[is_member[parents]]
    return parts.replaced(inherited)


def _parent(parent: ComplexBase, edges: Array, shares: Array | float) -> tuple[ComplexBase, Matrix]:
    old = np.arange(len(parent.points))
    ends = np.vstack([np.column_stack([old, old]), parent.simplices(1)[edges]])
    shares = np.append(np.full(len(old), 0.5), np.broadcast_to(shares, edges.shape))
    return parent, rows_matrix(ends, np.column_stack([1 - shares, shares]), len(old))


def _split_regularly(mesh: ComplexBase, points: Array, simplices: Array) -> tuple[Array, Array]:
    """Cut each k-simplex into `2ᵏ` at the midpoints of its edges."""
    k = simplices.shape[1] - 1
    if simplices is mesh.topology.cells:
        middles = mesh.topology.edges.of_cell
    else:
        middles = mesh.topology.find(simplices[:, None] if k == 1 else simplices[:, LOCAL[k, 1]])
    nodes = np.hstack([simplices, len(mesh.points) + middles])
    if k < 3:
        children = nodes[:, _SEGMENTS if k == 1 else TRIANGLES]
    else:
        # Cutting the inner octahedron along its shortest axis keeps the shapes from decaying.
        ends = points[nodes[:, [axis for axis, _ in _OCTAHEDRA]]]
        shortest = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=-1).argmin(axis=1)
        children = nodes[np.arange(len(nodes))[:, None, None], _TETRAHEDRA[shortest]]
    return children.reshape(-1, k + 1), np.repeat(np.arange(len(simplices)), 2**k)


def refine(mesh: Mesh) -> Mesh:
    """Split every edge of an unglued mesh at its midpoint."""
    check_cell_count("refined()", len(mesh.topology.cells), mesh.dimension, refinements=1)
    edges = np.arange(len(mesh.simplices(1)))
    return split_edges(mesh, edges, 0.5, lambda points: partial(_split_regularly, mesh, points))
