"""Moving a mesh with its true shape.

The image of each edge and triangle of the outline is stored as a polynomial, so the result keeps no
reference to the function. The other edges stay straight.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from decflow.complexes import lineage, polynomial_arcs, revolution, true_shape
from decflow.complexes.base import ComplexBase, Mesh, moved
from decflow.complexes.curves import Shapes
from decflow.complexes.curving import STRAIGHT, true_points
from decflow.complexes.patches import Patches, heights, lattice
from decflow.complexes.projection import (
    coplanar_pairs,
    edge_groups,
    indices_of,
    is_on_outline,
    unit_normals,
)
from decflow.complexes.topology import LOCAL
from decflow.errors import MeshError
from decflow.support.calls import sample
from decflow.support.typing import Array, Matrix

_ORDER = 8  # of the polynomials; they are within 1e-8 of an arc of 90°, and 1e-13 of one of 30°


def move(mesh: Mesh, function: Callable[[Array], Any]) -> Mesh:
    """`mesh.unglued`, with each point `x` at `function(x)`. Its coarser meshes are moved too."""
    image = partial(sample, function, what="The function of moved()", vector=True)
    apart = mesh.unglued
    points = image(apart.points)
    try:
        result = moved(apart, points)
    except MeshError as error:
        raise MeshError(
            f"moved() spoils the mesh: move it less, or start from a finer one. {error}"
        ) from error
    result = result._with(shapes=_moved_shapes(mesh, result, image))
    if apart.shapes.axis is not None:
        result = revolution.revolve(result, apart.shapes.axis)

    coarsening = lineage.coarsen(apart)
    if coarsening is None:
        return result
    try:
        parent = move(coarsening[0], function)
    except MeshError:  # too coarse to follow the motion; a parent only saves time
        return result
    return lineage.descended(result, partial(_given, parent, coarsening[1]))


def _given(parent: ComplexBase, interpolation: Matrix) -> tuple[ComplexBase, Matrix]:
    return parent, interpolation


def _moved_shapes(mesh: ComplexBase, result: ComplexBase, image: Callable[..., Array]) -> Shapes:
    """The shapes of `result`. What looks curved in an unknown way stays unknown."""
    known = true_shape.outline(mesh)
    source = true_shape.fitted(mesh.unglued, known.curves)
    tolerance = STRAIGHT * result.geometry.round_off

    def sampled(simplices: Array) -> tuple[Array, Array]:
        """The images of the simplices' lattice points, and whether they are off a line or plane."""
        barycentric = lattice(simplices.shape[1] - 1, _ORDER) / _ORDER
        nodes = image(true_points(source, _ORDER, simplices, barycentric)[0])
        is_bent = heights(nodes[:, barycentric.argmax(axis=0)], nodes) > tolerance
        return nodes, is_bent & ~np.isin(simplices, known.unknown_vertices).any(axis=1)

    shapes = Shapes(
        is_complete=len(known.unknown_vertices) == 0, given_vertices=source.shapes.given_vertices
    )
    edges, triangles = _outline(source)
    on_edges, is_bent = sampled(source.simplices(1)[edges])
    if source.points.shape[1] == 2:
        inherited = max((getattr(c.project, "uncertainty", 0.0) for c in known.curves), default=0)
        curves = polynomial_arcs.curves(result, edges[is_bent], on_edges[is_bent], inherited)
        return shapes._replace(curves=tuple(curves))

    on_triangles, is_curved = sampled(triangles)
    is_bent &= ~_is_inside_flat_part(result, triangles, is_curved)[edges]
    is_bent |= np.isin(edges, source.topology.find(triangles[is_curved][:, LOCAL[2, 1]]))
    parts = [
        (source.simplices(1)[edges[is_bent]], on_edges[is_bent]),
        (triangles[is_curved], on_triangles[is_curved]),
    ]
    patches = [
        Patches.through(simplices, _ORDER, lattice(k, _ORDER) / _ORDER, nodes)
        for k, (simplices, nodes) in enumerate(parts, 1)
        if len(simplices)
    ]
    return shapes._replace(patches=tuple(patches))


def _outline(mesh: ComplexBase) -> tuple[Array, Array]:
    """The edges that may be curved, by index, and in space the triangles, by their vertices."""
    triangles = mesh.simplices(2)
    is_chosen = np.zeros(len(mesh.simplices(1)), dtype=bool)
    if mesh.points.shape[1] == 2:
        is_chosen = is_on_outline(mesh)
    else:
        if mesh.dimension == 3:
            triangles = triangles[is_on_outline(mesh)]
        is_chosen[mesh.topology.find(triangles[:, LOCAL[2, 1]])] = True
    for group in edge_groups(mesh, ~is_chosen):
        is_chosen[group.indices] = True
    return np.flatnonzero(is_chosen), triangles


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
