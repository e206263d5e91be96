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
from decflow.complexes.patches import heights, lattice
from decflow.complexes.polynomial_shape import Sampled, outline_triangles, with_polynomial_shape
from decflow.complexes.projection import (
    edge_groups,
    is_on_outline,
)
from decflow.complexes.topology import LOCAL
from decflow.errors import MeshError
from decflow.support.calls import sample
from decflow.support.typing import Array

_ORDER = 8  # of the polynomials; they are within 1e-8 of an arc of 90°, and 1e-13 of one of 30°


def move(mesh: Mesh, function: Callable[[Array], Any]) -> Mesh:
    """`mesh.unglued`, with each point `x` at `function(x)`. Its coarser meshes are moved too."""
    image = partial(sample, function, what="The function of moved()", vector=True)
    apart = mesh.unglued
    points = image(apart.points)
    gaps = np.abs(image(apart.points[::-1])[::-1] - points)
    if gaps.max() > STRAIGHT * np.finfo(float).eps * np.abs(points).max():
        raise MeshError(
            "The function of moved() must depend on each point's position alone, since it also "
            "moves the points between vertices. For given or random vertices, build a new mesh "
            "from them, or use meshes.distorted."
        )
    try:
        result = moved(apart, points)
    except MeshError as error:
        raise MeshError(
            f"moved() spoils the mesh: move it less, or start from a finer one. {error}"
        ) from error
    result = _with_moved_shape(mesh, result, image)
    if apart.shapes.axis is not None:
        result = revolution.revolve(result, apart.shapes.axis)

    coarsening = lineage.coarsen(apart)
    if coarsening is None:
        return result
    try:
        parent = move(coarsening[0], function)
    except MeshError:  # too coarse to follow the motion; a parent only saves time
        return result
    return lineage.with_parent(result, parent, coarsening[1])


def _with_moved_shape(mesh: ComplexBase, result: Mesh, image: Callable[[Array], Array]) -> Mesh:
    """`result`, with the image of the true shape. What is unknown or in doubt there stays so."""
    known = true_shape.outline(mesh)
    source = true_shape.fitted(mesh.unglued, known)
    tolerance = STRAIGHT * result.geometry.round_off
    inherited = true_shape.uncertainty(source)[0]
    shapes = Shapes(
        is_complete=len(known.unknown_vertices) == 0,
        given_vertices=source.shapes.given_vertices,
        doubts=known.doubts,
    )
    result = result._with(shapes=shapes)

    def sampled(simplices: Array) -> Sampled:
        simplices = simplices[~np.isin(simplices, known.unknown_vertices).any(axis=1)]
        barycentric = lattice(simplices.shape[1] - 1, _ORDER) / _ORDER
        return simplices, image(true_points(source, _ORDER, simplices, barycentric)[0])

    edges, nodes = sampled(source.simplices(1)[_may_be_curved(source)])
    if source.points.shape[1] == 2:
        is_bent = heights(nodes[:, [0, -1]], nodes) > tolerance
        bent = result.topology.find(edges[is_bent])
        curves = polynomial_arcs.curves(result, bent, nodes[is_bent], inherited)
        return result._with(shapes=shapes._replace(curves=tuple(curves)))

    triangles = sampled(source.simplices(2)[outline_triangles(source)])
    shapes = with_polynomial_shape(
        result, _ORDER, (edges, nodes), triangles, tolerance, shapes.is_complete
    ).shapes
    patches = [p._replace(uncertainty=max(p.uncertainty, inherited)) for p in shapes.patches]
    return result._with(shapes=shapes._replace(patches=tuple(patches)))


def _may_be_curved(mesh: ComplexBase) -> Array:
    """Per edge: whether it is on the outline, or is curved already."""
    if mesh.points.shape[1] == 2:
        is_chosen = is_on_outline(mesh)
    else:
        triangles = mesh.simplices(2)[outline_triangles(mesh)]
        is_chosen = np.zeros(len(mesh.simplices(1)), dtype=bool)
        is_chosen[mesh.topology.find(triangles[:, LOCAL[2, 1]])] = True
    for group in edge_groups(mesh, ~is_chosen):
        is_chosen[group.indices] = True
    return is_chosen
