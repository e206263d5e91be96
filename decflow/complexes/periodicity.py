"""Gluing opposite sides. A periodic mesh is a true quotient, so every operator is periodic."""

from collections.abc import Mapping

import numpy as np
from scipy.spatial import KDTree

from decflow.complexes.base import ComplexBase, Gluing, Mesh, Pairs
from decflow.complexes.geometry import Geometry
from decflow.complexes.revolution import check_periods
from decflow.complexes.topology import Topology
from decflow.errors import BoundaryError, MeshError
from decflow.support.arrays import components, first_of_each, read_only
from decflow.support.typing import Array

_MATCH = 1e-4  # in edge lengths: how far a vertex may be from its partner's translate
_PARALLEL = 1e-6  # the angle, in radians, within which two periods have one direction


def facets_apart(gluing: Gluing, boundaries: Mapping[str, Array]) -> dict[str, Array]:
    """New boundaries of a glued mesh, as facets of the mesh before gluing."""
    sides = {gluing.mesh.boundaries.aliases.get(n, n) for pair in gluing.pairs for n in pair}
    taken = boundaries.keys() & sides.union(*gluing.pairs)
    if taken:
        raise BoundaryError(f"{min(taken)!r} names a periodic side. Choose another name.")
    return {n: np.flatnonzero(np.isin(gluing.facets, part)) for n, part in boundaries.items()}


def reglued(model: ComplexBase, mesh: Mesh) -> Mesh:
    """`mesh`, with the sides glued that are glued in `model`."""
    return glue(mesh, model.gluing.pairs) if model.gluing else mesh


def glued_edges(mesh: ComplexBase) -> Array:
    """For each edge of `mesh.unglued`, the edge of `mesh` that it became."""
    glued = np.arange(len(mesh.unglued.simplices(1)))
    if mesh.gluing:
        glued[mesh.unglued.topology.edges.of_cell] = mesh.topology.edges.of_cell
    return glued


def _partners(mesh: ComplexBase, first: str, second: str) -> Array:
    """(m, 2): the vertices of `first` and their translates on `second`."""
    sides = [mesh.boundaries[first], mesh.boundaries[second]]
    if min(map(len, sides)) == 0 or len(np.intersect1d(sides[0], sides[1])):
        raise BoundaryError(f"{first!r} and {second!r} must be two separate, non-empty sides.")
    if not np.isin(np.concatenate(sides), mesh.boundary_facets).all():
        raise BoundaryError(f"{first!r} and {second!r} must both lie on the mesh's boundary.")
    facets = mesh.simplices(mesh.dimension - 1)
    here, there = (facets[side] for side in sides)
    if len(here) == len(there):
        # Facets are paired first, since two vertices coincide where a slit meets a side.
        corners = mesh.points[here], mesh.points[there]
        shifted = corners[0] + (corners[1] - corners[0]).mean(axis=(0, 1))
        nearest = KDTree(corners[1].mean(axis=1)).query(shifted.mean(axis=1))[1]
        gaps = np.linalg.norm(shifted[:, :, None] - corners[1][nearest, None], axis=-1)
        shortest = mesh.volumes(1)[mesh.topology.find(here[:, :2])].min()
        if gaps.min(axis=-1).max() <= _MATCH * shortest:
            partners = np.take_along_axis(there[nearest], gaps.argmin(axis=-1), axis=1)
            return np.unique(np.column_stack([here.ravel(), partners.ravel()]), axis=0)
    here, there = np.unique(here), np.unique(there)
    remedy = "Periodic Curve" if mesh.dimension == 2 else "Periodic Surface"
    raise BoundaryError(
        f"{first!r} ({len(here)} vertices) and {second!r} ({len(there)}) do not match: periodic "
        "sides must be translates of each other, vertex for vertex and facet for facet. "
        f"In Gmsh, use {remedy}."
    )


def _periods(mesh: ComplexBase, partners: list[Array]) -> Array:
    """The independent translations. A side may be glued in several parts, all by the same one."""
    shifts = np.array([mesh.points[ends[0, 1]] - mesh.points[ends[0, 0]] for ends in partners])
    periods = shifts[:1]
    for shift in shifts[1:]:
        if np.linalg.matrix_rank([*periods, shift], rtol=_PARALLEL) > len(periods):
            periods = np.vstack([periods, shift])
    return periods


def _check_simplicial(mesh: ComplexBase, glued: Topology, seam: Array) -> None:
    """Edges or facets that are not translates of each other must not have the same vertices."""
    edges = glued.edges.simplices
    is_simplicial = (edges[:, 0] != edges[:, 1]).all()
    if is_simplicial and mesh.dimension == 3:
        own = mesh.topology.edges
        vectors = (
            mesh.geometry.edge_vectors[own.of_cell] * (own.signs * glued.edges.signs)[..., None]
        )
        common = np.empty((len(edges), 3))
        common[glued.edges.of_cell] = vectors
        gaps = np.linalg.norm(common[glued.edges.of_cell] - vectors, axis=-1)
        is_simplicial = (gaps < mesh.volumes(1)[own.of_cell] / 2).all()
    expected = len(mesh.topology.facets.simplices) - len(seam) // 2
    if not is_simplicial or len(glued.facets.simplices) != expected:
        raise MeshError("A periodic mesh needs at least three cells across each period. Refine it.")


def glue(mesh: Mesh, pairs: Pairs) -> Mesh:
    """Join the sides of each pair in a mesh that has no periodic sides yet."""
    partners = [_partners(mesh, *pair) for pair in pairs]
    links = np.vstack(partners)
    seam = np.concatenate([mesh.boundaries[name] for pair in pairs for name in pair])
    if len(np.unique(seam)) < len(seam):
        raise BoundaryError(f"A side is glued twice in {list(pairs)}. Pair each side once.")

    vertices = components(links, len(mesh.points)).astype(np.intp)
    cells = mesh.topology.cells
    topology = Topology(vertices[cells], int(vertices.max()) + 1, is_glued=True)
    _check_simplicial(mesh, topology, seam)
    if np.abs(topology.outward).max() > 1:
        raise BoundaryError(f"The sides {pairs[-1]} face the same way. Glue opposite sides.")

    periods = _periods(mesh, partners)
    check_periods(mesh, pairs, periods, _MATCH * mesh.volumes(1).min())

    facets = np.empty(len(mesh.topology.facets.simplices), dtype=np.intp)
    facets[mesh.topology.facets.of_cell] = topology.facets.of_cell
    remaining = {
        name: facets[np.setdiff1d(part, seam)]
        for name, part in mesh.boundaries.with_unlisted().items()
    }
    # A glued vertex has its coordinates from the first side of its pair.
    order = np.argsort(np.bincount(links[:, 1], minlength=len(vertices)), kind="stable")
    representatives = order[first_of_each(vertices[order])]
    return mesh._with(
        _points=read_only(mesh.points[representatives]),
        topology=topology,
        geometry=Geometry(topology, mesh.points, cells),
        _boundaries=mesh.boundaries.replaced({n: p for n, p in remaining.items() if len(p)}),
        gluing=Gluing(mesh, pairs, periods, vertices, facets, representatives),
    )
