"""Cutting each triangle into `order²` small ones, bent onto the mesh's true curves."""

import warnings
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from decflow.complexes.complex import Complex
from decflow.complexes.curves import Curve
from decflow.complexes.elements import Elements, determinants
from decflow.complexes.limits import check_cell_count
from decflow.complexes.reference import lobatto_points, reference_triangle
from decflow.complexes.submesh import submesh
from decflow.complexes.topology import Topology
from decflow.errors import DecflowWarning, MeshError
from decflow.support.arrays import place
from decflow.support.calls import sample
from decflow.support.typing import Array

_ARC_LENGTH_STEPS = 3  # Newton steps; on a quarter circle more change nothing
_OFF_CURVE = 1e-3  # a vertex farther from its curve, in edge lengths, was not merely rounded
_STRAIGHT = 100  # an edge is straight if it bends by less than this many round-off errors


@cache
def _side_calculus(order: int) -> tuple[Array, Array, Array]:
    """The Gauss–Lobatto points on [0, 1], and matrices that differentiate and integrate there."""
    points = lobatto_points(order)
    x = 2 * points - 1
    to_legendre = np.linalg.inv(legendre.legvander(x, order))
    derivative = legendre.legval(x, legendre.legder(to_legendre, scl=2)).T
    integral = legendre.legval(x, legendre.legint(to_legendre, lbnd=-1, scl=0.5)).T
    return points, derivative, integral


@cache
def _blending(order: int) -> Array:
    """(n, 3 (order − 1)): the displacement of all nodes from that of the sides' inner nodes.

    The displacement of side (a, b) is `λa λb f(λb − λa)`, where `f` is a polynomial of degree
    `order − 2` (the blending function method). The element's map is then a polynomial whose k-th
    derivatives are O(hᵏ), which isoparametric elements need to keep their rate.
    """
    reference = reference_triangle(order)
    columns = []
    for side, nodes in enumerate(reference.sides):
        start = reference.nodes[:, side]
        end = reference.nodes[:, (side + 1) % 3]
        modes = (start * end)[:, None] * legendre.legvander(end - start, order - 2)
        columns.append(modes @ np.linalg.inv(modes[nodes[1:-1]]))
    return np.hstack(columns)


def _displacements(ends: Array, curve: Curve, order: int) -> Array:
    """(edges, order − 1, 2): from the inner nodes of `(edges, 2, 2)` chords to the curve.

    The nodes are spaced by arc length. Polynomials approximate that parametrization far better
    than the one that a projection happens to give.
    """
    fractions, derivative, integral = _side_calculus(order)
    linear = np.column_stack([1 - fractions, fractions])
    what = f"The curve of {curve.name!r}"
    nodes = sample(curve.project, linear @ ends, what, vector=True)

    distances = np.linalg.norm(nodes[:, [0, -1]] - ends, axis=-1)
    is_off = distances > _OFF_CURVE * np.linalg.norm(ends[:, :1] - ends[:, 1:], axis=-1)
    if is_off.any():
        warnings.warn(
            f"{what} misses the mesh's vertex {place(ends[is_off][0])} by "
            f"{distances[is_off][0]:.3g}. The elements go through the vertices, so they are off "
            "the curve by as much. Check the curve, or move the vertices onto it.",
            DecflowWarning,
            stacklevel=2,
        )

    for _ in range(_ARC_LENGTH_STEPS):
        tangents = derivative @ (nodes - nodes[:, :1])
        speeds = np.maximum(np.linalg.norm(tangents, axis=-1, keepdims=True), np.finfo(float).tiny)
        lengths = integral @ speeds
        shortfall = fractions[:, None] * lengths[:, -1:] - lengths
        nodes = sample(curve.project, nodes + shortfall * tangents / speeds, what, vector=True)
    return (nodes - linear @ nodes[:, [0, -1]])[:, 1:-1]


def _along_sides(topology: Topology, on_edges: Array, cells: Array | slice) -> Array:
    """`(edges, m, ...)` values along the edges, as `(cells, 3 m, ...)` along the cells' sides."""
    values = on_edges[topology.edges.of_cell[cells]]
    is_reversed = topology.edges.signs[cells] < 0
    values[is_reversed] = values[is_reversed][:, ::-1]
    return values.reshape(len(values), 3 * on_edges.shape[1], *on_edges.shape[2:])


def _coordinates(mesh: Complex, curves: tuple[Curve, ...], order: int) -> tuple[Array, Array]:
    """The `(cells, n, 2)` positions of the nodes, and which cells are curved."""
    topology = mesh.topology
    coordinates = reference_triangle(order).nodes @ mesh.geometry.corners
    if order == 1 or not curves:
        return coordinates, np.zeros(len(coordinates), dtype=bool)

    displacements = np.zeros((len(topology.edges.simplices), order - 1, 2))
    for curve in curves:
        edges = topology.find(curve.facets)
        if len(edges):
            ends = mesh.points[topology.edges.simplices[edges]]
            displacements[edges] = _displacements(ends, curve, order)
    is_bent = np.abs(displacements).max(axis=(1, 2)) > _STRAIGHT * mesh.geometry.round_off
    is_curved = is_bent[topology.edges.of_cell].any(axis=1)
    coordinates[is_curved] += _blending(order) @ _along_sides(topology, displacements, is_curved)
    return coordinates, is_curved


def _check_not_inverted(elements: Elements) -> None:
    """Require a positive Jacobian at the nodes and at Gauss points, and positive small cells."""
    reference = elements.reference
    curved = elements.coordinates[elements.is_curved]
    offsets = curved - curved[:, :1]
    samples = np.vstack([reference.nodal_gradients, reference.rule(2 * elements.order).gradients])
    jacobians = np.tensordot(offsets, samples, axes=(1, 1)).swapaxes(1, 2)
    small = offsets[:, reference.triangles]
    spans = small[:, :, 1:] - small[:, :, :1]
    is_inverted = (determinants(np.concatenate([jacobians, spans], axis=1)) <= 0).any(axis=1)
    if is_inverted.any():
        where = place(curved[is_inverted][0, :3].mean(axis=0))
        raise MeshError(
            f"Bending the mesh onto its curves inverts {is_inverted.sum()} triangle(s), first near "
            f"{where}: the curve bulges across a triangle that is too flat for it. Check the "
            "curves, or make the edges along the curve shorter there."
        )


def subdivide(mesh: Complex, order: int) -> Complex:
    """Cut each triangle of a planar mesh into `order²` small ones.

    The result has the names, curves and periodicity of `mesh`, and its `elements`. The vertices
    of `mesh` come first, then the new ones on its edges, then those inside its triangles.

    Parameters
    ----------
    mesh : Complex
        A planar triangle mesh.
    order : int
        The number of small edges along each edge.
    """
    check_cell_count(f"Order {order}", len(mesh.topology.cells) * order**2)
    mesh.warn_of_unknown_curves()
    mesh = mesh.with_true_curves()
    curves = mesh.true_curves()
    coordinates, is_curved = _coordinates(mesh.unglued, curves, order)
    subdivided = _subdivided(mesh, curves, order, coordinates, is_curved)
    if is_curved.any():
        _check_not_inverted(subdivided.elements)
    return subdivided


def restrict(mesh: Complex, chosen: Array) -> Complex:
    """Return the part of a subdivided mesh that some elements make up, with their shapes unchanged.

    Parameters
    ----------
    mesh : Complex
        A mesh from `subdivide`.
    chosen : ndarray of int
        Elements, in ascending order.
    """
    elements = mesh.elements
    part = submesh(elements.base, chosen)
    coordinates = elements.coordinates[chosen]
    curves = part.unglued.shapes.curves
    return _subdivided(part, curves, elements.order, coordinates, elements.is_curved[chosen])


def _numbered(rows: int, columns: int) -> Array:
    return np.arange(rows * columns).reshape(rows, columns)


def _subdivided(
    mesh: Complex, curves: tuple[Curve, ...], order: int, coordinates: Array, is_curved: Array
) -> Complex:
    """Number the nodes at the given positions, and carry the mesh's parts over to them."""
    base = mesh.unglued
    topology = base.topology
    reference = reference_triangle(order)
    edges = topology.edges.simplices
    interior_count = len(reference.nodes) - 3 * order
    on_edges = len(base.points) + _numbered(len(edges), order - 1)
    inside = len(base.points) + on_edges.size + _numbered(len(coordinates), interior_count)
    nodes = np.hstack([topology.cells, _along_sides(topology, on_edges, slice(None)), inside])

    points = np.empty((len(base.points) + on_edges.size + inside.size, 2))
    points[nodes] = coordinates
    points[: len(base.points)] = base.points
    elements = Elements(base, order, nodes, points[nodes], is_curved)

    along_edges = np.hstack([edges[:, :1], on_edges, edges[:, 1:]])
    small_edges = np.stack([along_edges[:, :-1], along_edges[:, 1:]], axis=-1)

    # A subdivision of a valid mesh is valid, so the constructor's checks are skipped.
    subdivided = base._with_cells(points, nodes[:, reference.triangles].reshape(-1, 3))
    find = subdivided.topology.find
    boundaries = {
        name: find(small_edges[part]) for name, part in base.boundaries.with_unlisted().items()
    }
    regions = {
        name: part[:, None] * order**2 + np.arange(order**2)
        for name, part in base.regions.with_unlisted().items()
    }
    small_curves = [
        curve._replace(facets=small_edges[topology.find(curve.facets)].reshape(-1, 2))
        for curve in curves
    ]
    subdivided = subdivided._with(
        _boundaries=base.boundaries.replaced(boundaries),
        _regions=base.regions.replaced(regions),
        shapes=base.shapes._replace(curves=tuple(small_curves)),
        elements=elements,
    )
    if base is mesh:
        return subdivided
    glued = mesh.reglued(subdivided)
    empty = np.zeros(0, dtype=np.intp)  # gluing drops the empty names of a part of a mesh
    names = {name: glued.boundaries.get(name, empty) for name in mesh.boundaries.with_unlisted()}
    return glued._with(
        _boundaries=mesh.boundaries.replaced(names),
        elements=Elements(mesh, order, glued.glued_vertex[nodes], elements.coordinates, is_curved),
    )
