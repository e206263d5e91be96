"""A part of a mesh, as a mesh of its own."""

from typing import Any, TypeVar

import numpy as np

from decflow.complexes import periodicity
from decflow.complexes.complex import Complex
from decflow.complexes.projection import indices_of
from decflow.complexes.validation import checked_region
from decflow.support.typing import Array

_Mesh = TypeVar("_Mesh", bound=Complex)


def submesh(mesh: _Mesh, cells: Any) -> _Mesh:
    """The mesh of some cells, with the periodicity, true curves and names of the whole.

    The cells are in ascending order, each with its corners in the order that they had. A name with
    no facet or cell among them stays, and is empty.
    """
    whole = mesh.unglued
    n = whole.dimension
    cells = np.unique(checked_region("cells", cells, len(whole.simplices(n))))
    vertices = np.unique(whole.simplices(n)[cells])
    renumbered = np.full(len(whole.points), -1)
    renumbered[vertices] = np.arange(len(vertices))
    is_kept = np.zeros(len(whole.simplices(n - 1)), dtype=bool)
    is_kept[whole.topology.facets.of_cell[cells]] = True

    def kept(facets: Array) -> Array:
        return renumbered[whole.simplices(n - 1)[facets[is_kept[facets]]]]

    boundaries = whole.boundaries.with_unlisted()
    pairs = []
    if mesh.gluing:
        # A facet of a periodic side stays glued only if its translate is kept too.
        is_glued = np.bincount(mesh.gluing.facets, is_kept)[mesh.gluing.facets] == 2
        for pair in mesh.gluing.pairs:
            sides = [whole.boundaries.aliases.get(name, name) for name in pair]
            for name in sides:
                boundaries[name] = boundaries[name][is_glued[boundaries[name]]]
            if len(boundaries[sides[0]]):
                pairs.append(pair)

    part = type(mesh)(
        whole.points[vertices],
        renumbered[whole.simplices(n)[cells]],
        boundaries={name: kept(facets) for name, facets in boundaries.items()},
        regions={
            name: np.flatnonzero(np.isin(cells, own))
            for name, own in whole.regions.with_unlisted().items()
        },
        aliases=whole.boundaries.aliases,
        region_aliases=whole.regions.aliases,
    )
    is_inside = {1: np.zeros(len(whole.simplices(1)), dtype=bool), 2: is_kept}
    is_inside[1][whole.topology.edges.of_cell[cells]] = True
    if n == 2:
        is_inside[2] = np.isin(np.arange(len(whole.simplices(2))), cells)

    def those_inside(simplices: Array) -> tuple[Array, Array]:
        rows = np.flatnonzero(is_inside[simplices.shape[1] - 1][indices_of(whole, simplices)])
        return renumbered[simplices[rows]], rows

    given = whole.shapes.given_vertices
    shapes = whole.shapes._replace(curves=mesh.true_curves()).split(those_inside)
    shapes = shapes._replace(
        is_complete=True,
        given_vertices=given and int(np.searchsorted(vertices, given)),
    )
    part = part._with(shapes=shapes)
    if not pairs:
        return part
    glued = periodicity.glue(part, tuple(pairs))
    names = {
        name: glued.boundaries.get(name, cells[:0]) for name in mesh.boundaries.with_unlisted()
    }
    return glued._with(_boundaries=mesh.boundaries.replaced(names))
