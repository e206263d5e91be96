"""The domain that a mesh stands for: its declared curves, recognized arcs and true corners."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from decflow.complexes import arcs
from decflow.complexes.base import ComplexBase, Mesh, moved
from decflow.complexes.chains import chains
from decflow.complexes.curves import Curve, Spline
from decflow.complexes.faceting import curved_triangles
from decflow.complexes.geometry import CORNER_ANGLE
from decflow.complexes.lineage import coarsen
from decflow.complexes.patches import Patches
from decflow.complexes.projection import border, indices_of, is_on_outline
from decflow.complexes.revolution import axis_facets
from decflow.complexes.splines import spline_pieces
from decflow.complexes.topology import LOCAL
from decflow.errors import MeshError
from decflow.support.arrays import place, scatter
from decflow.support.calls import sample
from decflow.support.checks import check_kind
from decflow.support.typing import Array

_ON_CURVE = 1e-6  # in edge lengths: a vertex this near to its curve is not moved
_ROUND_OFFS = 4  # nor is one within so many round-off errors of its coordinates
_TANGENT_STEP = 1e-3  # in edge lengths: the secant that stands for a curve's tangent
_LEAST_BEND = 1e-3  # in radians: the boundary of a surface that turns by less is straight


class Outline(NamedTuple):
    """The curves of a mesh, where it looks curved in an unknown way, and the edges in doubt."""

    curves: tuple[Curve, ...]
    unknown_vertices: Array
    doubts: tuple[Curve, ...] = ()


def _is_planar(mesh: ComplexBase) -> bool:
    return mesh.points.shape[1] == 2


def _undeclared(mesh: ComplexBase, curves: tuple[Curve, ...]) -> Array:
    """The facets of `mesh.unglued` on boundaries and interfaces that are in none of `curves`."""
    apart = mesh.unglued
    is_chosen = is_on_outline(apart)
    is_chosen[axis_facets(apart)] = False
    for pair in mesh.gluing.pairs if mesh.gluing else ():
        is_chosen[apart.boundaries[pair[0]]] = False
        is_chosen[apart.boundaries[pair[1]]] = False
    for curve in curves:
        is_chosen[apart.topology.find(curve.facets)] = False
    return np.flatnonzero(is_chosen)


def declared(mesh: Mesh, shapes: Mapping[str, Any]) -> Mesh:
    """`mesh.unglued`, knowing the shapes of some boundaries, of regions' borders, or of `"*"`."""
    apart = mesh.unglued
    rows = apart.simplices(apart.dimension - 1)
    curves = [curve for curve in apart.shapes.curves if curve.name not in shapes]
    is_complete = apart.shapes.is_complete
    patches = apart.shapes.patches
    doubts = list(apart.shapes.doubts)
    for name in sorted(shapes, key=lambda name: name == "*"):
        shape = shapes[name]
        if name == "*":
            facets = _undeclared(mesh, tuple(curves))
            is_complete = shape is None
        elif name in apart.regions and name not in apart.boundaries:
            facets = border(apart, apart.regions[name])
        else:
            facets = apart.boundaries[name]

        doubts = [_without(apart, doubt, facets) for doubt in doubts if name != "*"]
        if shape is None or isinstance(shape, Spline):
            curves = [_without(apart, curve, facets) for curve in curves]
            curves.append(Curve(name, rows[facets], None))
            patches = _flattened(apart, patches, facets)
        else:
            check_kind(f"The curve of {name!r}", shape, Callable, "Circle(center, radius)")
            curves.append(Curve(name, rows[facets], shape))
        if isinstance(shape, Spline):
            if not _is_planar(mesh):
                raise MeshError(
                    f"Spline() needs a planar mesh. Give {name!r} a function that moves points "
                    "onto its true shape."
                )
            for chain in chains(apart, facets):
                curves += [Curve(name, *piece) for piece in spline_pieces(chain)]
    shapes_now = apart.shapes._replace(
        curves=tuple(curve for curve in curves if len(curve.facets)),
        is_complete=is_complete,
        patches=patches,
        doubts=tuple(doubt for doubt in doubts if len(doubt.facets)),
    )
    return apart._with(shapes=shapes_now)


def _flattened(
    mesh: ComplexBase, patches: tuple[Patches, ...], facets: Array
) -> tuple[Patches, ...]:
    """Without the patches of some facets, and of the edges that no other curved facet has."""
    edges = facets
    if mesh.dimension == 3 and patches:
        sides = mesh.topology.find(mesh.simplices(2)[:, LOCAL[2, 1]])
        edges = sides[facets]
        for each in patches:
            if each.simplices.shape[1] == 3:
                others = np.setdiff1d(indices_of(mesh, each.simplices), facets)
                edges = np.setdiff1d(edges, sides[others])
    flat = {2: edges, 3: facets if mesh.dimension == 3 else facets[:0]}
    kept = [
        each.restricted(~np.isin(indices_of(mesh, each.simplices), flat[each.simplices.shape[1]]))
        for each in patches
    ]
    return tuple(each for each in kept if len(each.simplices))


def _without(mesh: ComplexBase, curve: Curve, facets: Array) -> Curve:
    return curve._replace(facets=curve.facets[~np.isin(mesh.topology.find(curve.facets), facets)])


def name_at(mesh: ComplexBase, vertices: Array) -> str:
    """The boundary, or else the region, that has most of some vertices; `"*"` if none has any."""
    for parts, k in ((mesh.boundaries, mesh.dimension - 1), (mesh.regions, mesh.dimension)):
        counts = {n: np.isin(vertices, mesh.simplices(k)[p]).sum() for n, p in parts.items()}
        is_fitting = k < mesh.dimension or not mesh.topology.on_boundary[vertices].all()
        if is_fitting and 2 * max(counts.values(), default=0) > len(vertices):
            return max(counts, key=counts.__getitem__)
    return "*"


def outline(mesh: ComplexBase) -> Outline:
    """The declared curves and the recognized arcs of `mesh.unglued`, and what is left unknown."""
    apart = mesh.unglued
    curves = [curve for curve in apart.shapes.curves if curve.project is not None]
    unknown = [np.empty(0, dtype=np.intp)]
    doubts = list(apart.shapes.doubts)
    if apart.shapes.is_complete or mesh.elements is not None:
        return Outline(tuple(curves), unknown[0], tuple(doubts))
    if not _is_planar(mesh):
        return Outline(tuple(curves), _unknown_in_space(mesh))
    for chain in chains(apart, _undeclared(mesh, apart.shapes.curves), arcs.LARGEST_TURN):
        found = arcs.find_arcs(chain)
        for first, edge_count, project in found:
            name = f"the arc through {place(chain.points[(first + 1) % len(chain)])}"
            curves.insert(0, Curve(name, chain.facets(first, edge_count), project))
        for edge in np.flatnonzero(arcs.is_in_doubt(chain, found)).tolist():
            facets = chain.facets(edge, 1)
            doubts.append(Curve(name_at(apart, facets.ravel()), facets, None))
        if apart.topology.on_boundary[chain.vertices].all() or not arcs.is_jagged(chain):
            unknown.append(chain.vertices[arcs.looks_curved(chain, found)])
    return Outline(tuple(curves), np.concatenate(unknown), tuple(doubts))


def caveat(mesh: ComplexBase, known: Outline) -> str | None:
    """What to tell the user of an unglued mesh whose true shape is unknown or in doubt."""
    vertices = known.unknown_vertices
    if len(vertices) == 0 and known.doubts:
        name, facets, _ = known.doubts[0]
        return (
            f"The edge near {place(mesh.points[facets].mean(axis=(0, 1)))} has its ends on a "
            "circle, but its length stands out from its neighbours', so it may be an arc or a "
            f"flat. If it is an arc, say so: mesh.with_curves({{{name!r}: Circle(center, "
            "radius)}). If it is flat, name it by with_boundaries, and declare that name None."
        )
    if len(vertices) == 0:
        return None
    name = name_at(mesh, vertices[:1])
    part = "The mesh" if name == "*" else repr(name)
    if _is_planar(mesh):
        remedy = f"with_curves({{{name!r}: Spline()}}), or a function in place of Spline()"
    else:
        remedy = f"with_curves({{{name!r}: shape}})"
        remedy += ", or with_surface(shape)" if mesh.dimension == 2 else ""
        remedy += ", with a Circle, a Cylinder or a function; or save the mesh at high order"
    return (
        f"{part} looks curved near {place(mesh.points[vertices[0]])}, and its true shape is "
        "unknown, so results converge to those of its flat facets. Give the shape: "
        f"mesh.{remedy}. If the flat facets are meant, say so: "
        f"mesh.with_curves({{{name!r}: None}})."
    )


def uncertainty(mesh: ComplexBase) -> tuple[float, str]:
    """The relative error that approximate shapes leave in a result, and the worst one's name.

    The mesh must come from `with_true_curves()`.
    """
    shapes = mesh.unglued.shapes
    found = [(getattr(c.project, "uncertainty", 0.0), c.name) for c in shapes.curves]
    for patches in shapes.patches:
        simplices = patches.simplices
        if mesh.dimension == 3 and simplices.shape[1] == 3:
            replaced = [indices_of(mesh.unglued, curve.facets) for curve in shapes.curves]
            is_replaced = np.isin(indices_of(mesh.unglued, simplices), np.hstack([-1, *replaced]))
            simplices = simplices[~is_replaced]
        if len(simplices) and shapes.surface is None:
            found.append((patches.uncertainty, name_at(mesh.unglued, np.unique(simplices))))
    return max(found, default=(0.0, ""))


def _unknown_in_space(mesh: ComplexBase) -> Array:
    """The vertices at which a surface, its boundary, or a solid's boundary looks curved."""
    shapes = mesh.unglued.shapes
    # A refinement makes flat faces of the facets, so the first mesh is the one that tells.
    while len(mesh.unglued.points) > (shapes.given_vertices or np.inf):
        coarsening = coarsen(mesh)
        if coarsening is None:
            break
        mesh = coarsening[0]
    apart = mesh.unglued
    facets = _undeclared(mesh, apart.shapes.curves)
    for curve in shapes.curves:
        if curve.name == "*":
            facets = facets[:0]
        facets = np.setdiff1d(facets, apart.boundaries.get(curve.name, facets[:0]))
    rows = apart.simplices(mesh.dimension - 1)[facets]
    if mesh.dimension == 3:
        return np.unique(rows[curved_triangles(apart.points, rows)] if len(rows) else rows)

    bends = apart.geometry.bends
    side = np.sign(bends) * (np.abs(bends) > _LEAST_BEND)
    turns_alike = (side[rows].prod(axis=1) > 0) & (apart.topology.cells_per_facet[facets] == 1)
    is_unknown = scatter(rows[turns_alike], 1.0, len(bends)) == 2
    is_open = np.full(len(apart.topology.cells), shapes.surface is None)
    for surface in shapes.surfaces:
        is_open[apart.regions[surface.name]] = False
    if is_open.any():
        cells = apart.topology.cells[is_open]
        is_unknown[cells[curved_triangles(apart.points, cells)]] = True
    return np.flatnonzero(is_unknown)


def fitted(mesh: Mesh, known: Outline) -> Mesh:
    """An unglued mesh with its curves declared, and the vertices of refinements moved onto them."""
    curves = known.curves
    flat = tuple(curve for curve in mesh.shapes.curves if curve.project is None)
    mesh = mesh._with(shapes=mesh.shapes._replace(curves=flat + curves, doubts=known.doubts))
    if mesh.shapes.given_vertices is None:
        return mesh
    points = mesh.points.copy()
    for name, facets, project in curves:
        added = np.unique(facets[facets >= mesh.shapes.given_vertices])
        if len(added):
            points[added] = sample(project, points[added], f"The curve of {name!r}", vector=True)
    least_move = max(_ON_CURVE * mesh.volumes(1).min(), _ROUND_OFFS * mesh.geometry.round_off)
    if np.abs(points - mesh.points).max() <= least_move:
        return mesh
    try:
        return moved(mesh, points)._with(_lineage=mesh._lineage)
    except MeshError as error:
        raise MeshError(
            "The mesh was refined as a polygon, and moving its vertices onto the curves spoils "
            f"it. Use the coarse mesh, or call with_true_curves() before refined(). {error}"
        ) from error


def true_turns(mesh: ComplexBase, known: Outline) -> Array:
    """Per vertex of a triangle mesh: by how much the true boundary turns to the left there.

    It is negative at a re-entrant corner, and zero inside and where the boundary is smooth.
    """
    apart = mesh.unglued
    turns = mesh.geometry.angle_defects * mesh.topology.on_boundary
    if not _is_planar(mesh):
        return np.where(np.abs(turns) > CORNER_ANGLE, turns, 0.0)

    # At each end of a curved edge, the angle from the edge to the curve's tangent.
    to_tangent = np.zeros((len(apart.simplices(1)), 2))
    for name, facets, project in known.curves:
        edges = apart.topology.find(facets)
        ends = apart.points[apart.simplices(1)[edges]]
        chords = ends[:, ::-1] - ends
        nearby = np.stack([ends, ends + _TANGENT_STEP * chords])
        on_curve = sample(project, nearby, f"The curve of {name!r}", vector=True)
        tangents = (on_curve[1] - on_curve[0]) @ np.array([1, 1j])
        to_tangent[edges] = np.angle(tangents / (chords @ np.array([1, 1j])))
    corrections = apart.topology.outward[:, None] * to_tangent * [1, -1]
    turns += scatter(mesh.glued_vertex[apart.simplices(1)], corrections, len(turns))
    turns[mesh.glued_vertex[known.unknown_vertices]] = 0
    return turns * mesh.topology.on_boundary
