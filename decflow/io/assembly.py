"""From a file's content to a complex of the right kind."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from decflow.complexes import Complex, PlanarComplex, SurfaceComplex, TetComplex
from decflow.io import names, periodic
from decflow.io.cleaning import Cleaned
from decflow.io.curves import curves_of
from decflow.io.patches import curved
from decflow.io.raw import RawMesh
from decflow.support.arrays import place
from decflow.support.typing import Array

_FLAT = 1e-10  # the range of z, over the size of the mesh, up to which that is planar
_SAME_Z = 1e-15  # relative to z itself
_COINCIDENT = 1e-4  # of the shortest edge: the distance within which two vertices are one


def assemble(raw: RawMesh, cleaned: Cleaned) -> tuple[Complex, list[str]]:
    """The complex, and what the user should be told about it."""
    points = cleaned.points
    cells = cleaned.cells
    boundaries = names.boundaries(raw, cleaned)
    regions = names.regions(raw, cleaned)
    links = [cleaned.nodes.find(pairs) for size, pairs in raw.periodic if size < cleaned.dimension]
    sides = periodic.paired_sides(points, cells, links, boundaries.parts)

    kind: type[Complex] = TetComplex if cleaned.dimension == 3 else SurfaceComplex
    high_order = [b for b in raw.blocks if b.high_order and b.dimension == cleaned.dimension]
    if kind is SurfaceComplex and _is_flat(points):
        kind = PlanarComplex
        points = points[:, :2]
    build = partial(
        kind,
        points,
        cells,
        boundaries=boundaries.parts | {name: pair[name] for pair in sides for name in pair},
        regions=regions.parts,
        aliases=boundaries.aliases,
        region_aliases=regions.aliases,
    )
    mesh = build()
    notes = [*raw.notes, *cleaned.notes, *names.unused(raw, cleaned), *_seams(mesh)]
    if kind is PlanarComplex and high_order and all(b.side_nodes is not None for b in high_order):
        mesh = build(curves=curves_of(raw, mesh, cleaned.nodes))
    elif high_order and kind is not PlanarComplex and (bent := curved(raw, mesh, cleaned.nodes)):
        mesh = bent
    elif high_order:
        notes.append(
            "Its high-order elements keep only their corners, so all sides are flat. "
            "To give refinements the true shape, use mesh.with_curves."
        )
    if links:
        notes.append(periodic.advice(mesh, [list(pair) for pair in sides]))
    return mesh, notes


def _is_flat(points: Array) -> bool:
    round_off = _FLAT * np.ptp(points, axis=0).max() + _SAME_Z * np.abs(points[:, 2]).max()
    return bool(np.ptp(points[:, 2]) <= round_off)


def _seams(mesh: Complex) -> Iterator[str]:
    """A note if boundary vertices coincide, as they do between surfaces that were not fused."""
    vertices = np.unique(mesh.simplices(mesh.dimension - 1)[mesh.boundary_facets])
    if not len(vertices):
        return
    points = mesh.points[vertices]
    gaps = KDTree(points).query(points, k=2)[0][:, 1]
    doubled = points[gaps <= _COINCIDENT * mesh.volumes(1).min()]
    if len(doubled):
        where = place(doubled[0])
        yield (
            f"Parts of it touch but share no nodes: {len(doubled)} boundary nodes coincide with "
            f"others, as at {where}, so nothing passes between them. Unless that is meant, fuse "
            "the parts (in Gmsh: Coherence, or BooleanFragments) and mesh again."
        )
