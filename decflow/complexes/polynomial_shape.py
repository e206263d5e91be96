"""The true shape of a mesh in space, from points of its edges and triangles."""

import numpy as np

from decflow.complexes.base import ComplexBase, Mesh
from decflow.complexes.curves import SENSITIVITY
from decflow.complexes.curving import true_points
from decflow.complexes.geometry import measure
from decflow.complexes.patches import Patches, heights, lattice
from decflow.complexes.projection import coplanar_pairs, indices_of, is_on_outline, unit_normals
from decflow.complexes.topology import LOCAL
from decflow.support.typing import Array

Sampled = tuple[Array, Array]
"""Simplices by their vertices, and for each the true points of its `lattice`."""

_CORNER_SHARE = 0.5  # of the turn of two patches: a larger kink between them is a true crease
_DISTANCE_PER_KINK = 1 / 60  # in edge lengths per radian, for a parabola's error s² (1 − s²)


def outline_triangles(mesh: ComplexBase) -> Array:
    """Per triangle: whether it is a cell of a surface, or on a solid's boundary or interfaces."""
    return is_on_outline(mesh) if mesh.dimension == 3 else np.ones(len(mesh.simplices(2)), bool)


def with_polynomial_shape(
    mesh: Mesh,
    order: int,
    edges: Sampled,
    triangles: Sampled | None,
    tolerance: Array | float,
    is_complete: bool,
) -> Mesh:
    """An unglued mesh whose edges, and whose outline's triangles, pass through the given points.

    A simplex that is within `tolerance` of its line or plane is flat. With no `triangles`, they
    take the shape that their edges give them. `is_complete` is as in `Shapes`.
    """
    is_bent = _is_bent(order, edges, tolerance)
    if triangles is None:
        vertices = mesh.simplices(2)[outline_triangles(mesh)]
        bent = mesh._with(shapes=mesh.shapes._replace(patches=_patches(order, edges, is_bent)))
        triangles = vertices, true_points(bent, order, vertices, lattice(2, order) / order)[0]
    is_wanted = outline_triangles(mesh)[indices_of(mesh, triangles[0])]
    triangles = triangles[0][is_wanted], triangles[1][is_wanted]

    is_curved = _is_bent(order, triangles, np.max(tolerance))
    indices = mesh.topology.find(edges[0])
    is_bent &= ~_is_inside_flat_part(mesh, triangles[0], is_curved)[indices]
    is_bent |= np.isin(indices, mesh.topology.find(triangles[0][is_curved][:, LOCAL[2, 1]]))
    faces = _patches(order, triangles, is_curved)
    faces = tuple(each._replace(uncertainty=_uncertainty(mesh, each)) for each in faces)
    patches = _patches(order, edges, is_bent) + faces
    return mesh._with(shapes=mesh.shapes._replace(patches=patches, is_complete=is_complete))


def _is_bent(order: int, sampled: Sampled, tolerance: Array | float) -> Array:
    simplices, nodes = sampled
    corners = nodes[:, lattice(simplices.shape[1] - 1, order).argmax(axis=0)]
    return heights(corners, nodes) > tolerance


def _patches(order: int, sampled: Sampled, is_chosen: Array) -> tuple[Patches, ...]:
    simplices, nodes = sampled
    if not is_chosen.any():
        return ()
    return (Patches.through(simplices[is_chosen], order, nodes[is_chosen]),)


def _is_inside_flat_part(mesh: ComplexBase, triangles: Array, is_curved: Array) -> Array:
    """Per edge: whether bending it would only exchange area between two like, flat triangles."""
    indices = indices_of(mesh, triangles)
    parts = (mesh.boundaries if mesh.dimension == 3 else mesh.regions).with_unlisted().values()
    memberships = np.column_stack([is_curved, *(np.isin(indices, part) for part in parts)])
    sides = mesh.topology.find(triangles[:, LOCAL[2, 1]])
    edges, pairs = coplanar_pairs(unit_normals(mesh.points[triangles]), sides)
    is_alike = (memberships[pairs[:, 0]] == memberships[pairs[:, 1]]).all(axis=1)
    is_inside = np.zeros(len(mesh.simplices(1)), dtype=bool)
    is_inside[edges[is_alike]] = True
    is_inside &= np.bincount(sides.ravel(), minlength=len(is_inside)) == 2
    return is_inside & ~is_on_outline(mesh) if mesh.dimension == 2 else is_inside


def _uncertainty(mesh: ComplexBase, patches: Patches) -> float:
    """The relative error that triangular patches leave in a result, from the kinks between them."""
    triangles = patches.simplices
    ends = np.eye(3)[LOCAL[2, 1]]
    is_ascending = (np.diff(triangles[:, LOCAL[2, 1]]) > 0)[..., None]
    fractions = np.array([[0.15], [0.5], [0.85]])  # from each side's lower vertex on
    fractions = np.where(is_ascending, fractions, 1 - fractions)
    points = ends[:, :1] * (1 - fractions) + ends[:, 1:] * fractions
    tangents = patches.evaluate(patches.owners, points.reshape(-1, 9, 3))[1]
    normals = np.cross(tangents[..., 0, :], tangents[..., 1, :])
    normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
    corners = mesh.points[triangles]
    turns = np.linalg.norm(np.cross(normals, unit_normals(corners)[:, None]), axis=-1).max(axis=1)

    sides = mesh.topology.find(triangles[:, LOCAL[2, 1]]).ravel()
    order = np.argsort(sides)
    meet = np.flatnonzero(np.diff(sides[order]) == 0)
    pairs = np.column_stack([order[meet], order[meet + 1]])
    one, other = normals.reshape(-1, 3, 3)[pairs.T]
    kinks = np.linalg.norm(np.cross(one, other), axis=-1).max(axis=1)
    is_smooth = kinks < _CORNER_SHARE * turns[pairs // 3].sum(axis=1)
    at_sides = np.zeros(len(sides))
    at_sides[pairs[is_smooth]] = kinks[is_smooth, None]
    distances = _DISTANCE_PER_KINK * (mesh.volumes(1)[sides] * at_sides).reshape(-1, 3).max(axis=1)
    areas = measure(corners)
    radius = np.sqrt(areas.sum() / (4 * np.pi))
    return float(SENSITIVITY * np.average(distances, weights=areas) / radius)
