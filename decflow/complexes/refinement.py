"""Midpoint refinement, and the way back to a coarser mesh."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from decflow._arrays import first_of_each, rows_matrix
from decflow._calls import sample
from decflow._typing import Array, Matrix
from decflow.complexes.parts import Parts
from decflow.complexes.topology import LOCAL
from decflow.errors import DecflowError

if TYPE_CHECKING:
    from decflow.complexes.complex import Complex

_Mesh = TypeVar("_Mesh", bound="Complex")
Projection = Callable[[Array], Any]
Lineage = Callable[[], tuple["Complex", Matrix]]
"""Makes the parent mesh, and the interpolation from its vertices, when they are first needed."""


class Shapes(NamedTuple):
    """The true geometry behind a mesh: its boundaries by name, and the surface it lies on."""

    curves: Mapping[str, Projection]
    surface: Projection | None = None


# Children in terms of a simplex's corners followed by the midpoints of its local edges.
_SEGMENTS = np.array([[0, 2], [2, 1]])
_TRIANGLES = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]])
_TIPS = [[0, 4, 5, 6], [1, 4, 7, 8], [2, 5, 7, 9], [3, 6, 8, 9]]
_OCTAHEDRA = [((4, 9), (5, 6, 8, 7)), ((5, 8), (4, 6, 9, 7)), ((6, 7), (4, 5, 9, 8))]
_TETRAHEDRA = np.array(
    [_TIPS + [[*axis, ring[k - 1], ring[k]] for k in range(4)] for axis, ring in _OCTAHEDRA]
)


def _children(mesh: Complex, simplices: Array, points: Array) -> Array:
    """(simplices, children, corners) in the numbering of the refined mesh."""
    k = simplices.shape[1] - 1
    edges = simplices[:, None] if k == 1 else simplices[:, LOCAL[k, 1]]
    own = k == mesh.dimension
    middles = mesh._topology.edges.of_cell if own else mesh._topology.find(edges)
    nodes = np.hstack([simplices, len(mesh.points) + middles])
    if k < 3:
        return nodes[:, _SEGMENTS if k == 1 else _TRIANGLES]
    # Cutting the inner octahedron along its shortest axis keeps the shapes from decaying.
    ends = points[nodes[:, [axis for axis, _ in _OCTAHEDRA]]]
    shortest = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=-1).argmin(axis=1)
    return nodes[np.arange(len(nodes))[:, None, None], _TETRAHEDRA[shortest]]


def refine(mesh: _Mesh, curves: Mapping[str, Projection]) -> _Mesh:
    shapes = mesh._shapes._replace(curves={**mesh._shapes.curves, **curves})
    n, facets = mesh.dimension, mesh.simplices(mesh.dimension - 1)
    points = np.vstack([mesh.points, mesh.points[mesh.simplices(1)].mean(axis=1)])
    if shapes.surface:
        points = sample(shapes.surface, points, "The surface", vector=True)
    for name, curve in shapes.curves.items():
        new = np.unique(_children(mesh, facets[mesh.boundaries[name]], points))
        new = new[new >= len(mesh.points)]
        points[new] = sample(curve, points[new], f"The curve of {name!r}", vector=True)

    fine = type(mesh)(
        points,
        _children(mesh, mesh.simplices(n), points).reshape(-1, n + 1),
        boundaries={
            name: _children(mesh, facets[part], points).reshape(-1, n)
            for name, part in mesh.boundaries.items()
        },
        regions={
            name: part[:, None] * 2**n + np.arange(2**n) for name, part in mesh.regions.items()
        },
        aliases=mesh.boundaries.aliases,
        region_aliases=mesh.regions.aliases,
    )
    return fine._with(_shapes=shapes, _lineage=partial(_midpoint_lineage, mesh))


def _midpoint_lineage(parent: Complex) -> tuple[Complex, Matrix]:
    old = np.arange(len(parent.points))
    ends = np.vstack([np.column_stack([old, old]), parent.simplices(1)])
    return parent, rows_matrix(ends, 0.5, len(old))


def _inherited(parts: Parts, own: Parts, fine: Complex, coarse: Complex, k: int) -> Parts:
    """The fine mesh's `parts` on the coarse one, for names given after the refinement."""
    share = len(fine.simplices(fine.dimension)) / len(coarse.simplices(fine.dimension))
    share **= k / fine.dimension
    kept = {n: own[n] for n in parts if n in own and len(parts[n]) == round(share * len(own[n]))}
    for name in parts.keys() - kept.keys():
        among, targets = np.arange(len(fine.simplices(k))), np.arange(len(coarse.simplices(k)))
        if k < fine.dimension:
            among, targets = fine.boundary_facets, coarse.boundary_facets
        centers = fine._geometry.simplex_corners(k)[among].mean(axis=1)
        nearest = KDTree(centers).query(coarse._geometry.simplex_corners(k)[targets].mean(axis=1))
        kept[name] = targets[np.isin(among[nearest[1]], parts[name])]
    return parts.replaced({name: kept[name] for name in parts})


def coarsen(mesh: Complex) -> tuple[Complex, Matrix] | None:
    """The parent with this mesh's names and periodicity, and the interpolation from it."""
    fine, n = mesh._unglued, mesh.dimension
    if fine._lineage is None:
        return None
    coarse, interpolation = fine._lineage()
    coarse = coarse._with(
        _boundaries=_inherited(fine.boundaries, coarse.boundaries, fine, coarse, n - 1),
        _regions=_inherited(fine.regions, coarse.regions, fine, coarse, n),
    )
    if fine is mesh:
        return coarse, interpolation
    try:
        coarse = mesh._reglued(coarse)
    except DecflowError:  # too few cells across the period
        return None
    spread = rows_matrix(coarse._glued_vertex[:, None], 1.0, len(coarse.points))
    return coarse, sparse.csr_array(interpolation[first_of_each(mesh._glued_vertex)] @ spread)
