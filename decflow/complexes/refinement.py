"""Midpoint refinement, with the new points on the true shape."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from decflow.complexes.lineage import descended
from decflow.complexes.topology import LOCAL
from decflow.errors import MeshError
from decflow.support.arrays import rows_matrix
from decflow.support.calls import sample
from decflow.support.checks import check_kind
from decflow.support.typing import Array, Matrix

if TYPE_CHECKING:
    from decflow.complexes.complex import Complex

_Mesh = TypeVar("_Mesh", bound="Complex")
Projection = Callable[[Array], Any]


class Curve(NamedTuple):
    """A true boundary. It belongs to its facets, whatever they are named later."""

    name: str
    facets: Array  # (m, dimension), vertex indices
    project: Projection


class Shapes(NamedTuple):
    """The true geometry behind a mesh: its curved boundaries, and the surface that it lies on."""

    curves: tuple[Curve, ...] = ()
    surface: Projection | None = None


def curved(mesh: _Mesh, projections: Mapping[str, Projection]) -> _Mesh:
    """The same mesh, knowing the true shapes of some named boundaries."""
    facets = mesh.simplices(mesh.dimension - 1)
    curves = [curve for curve in mesh.shapes.curves if curve.name not in projections]
    for name, project in projections.items():
        check_kind(f"The curve of {name!r}", project, Callable, "Circle(center, radius)")
        curves.append(Curve(name, facets[mesh.boundaries[name]], project))
    return mesh._with(shapes=mesh.shapes._replace(curves=tuple(curves)))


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
    middles = mesh.topology.edges.of_cell if own else mesh.topology.find(edges)
    nodes = np.hstack([simplices, len(mesh.points) + middles])
    if k < 3:
        return nodes[:, _SEGMENTS if k == 1 else _TRIANGLES]
    # Cutting the inner octahedron along its shortest axis keeps the shapes from decaying.
    ends = points[nodes[:, [axis for axis, _ in _OCTAHEDRA]]]
    shortest = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=-1).argmin(axis=1)
    return nodes[np.arange(len(nodes))[:, None, None], _TETRAHEDRA[shortest]]


def refine(mesh: _Mesh, projections: Mapping[str, Projection]) -> _Mesh:
    shapes = curved(mesh, projections).shapes
    n, facets = mesh.dimension, mesh.simplices(mesh.dimension - 1)
    points = np.vstack([mesh.points, mesh.points[mesh.simplices(1)].mean(axis=1)])

    def split(simplices: Array) -> Array:
        return _children(mesh, simplices, points).reshape(-1, simplices.shape[1])

    def move(vertices: Array, project: Projection, what: str) -> None:
        points[vertices] = sample(project, points[vertices], what, vector=True)

    if shapes.surface:
        move(np.arange(len(points)), shapes.surface, "The surface")
    curves = tuple(curve._replace(facets=split(curve.facets)) for curve in shapes.curves)
    for name, children, project in curves:
        move(np.unique(children[children >= len(mesh.points)]), project, f"The curve of {name!r}")

    try:
        fine = type(mesh)(
            points,
            split(mesh.simplices(n)),
            boundaries={name: split(facets[part]) for name, part in mesh.boundaries.items()},
            regions={
                name: part[:, None] * 2**n + np.arange(2**n) for name, part in mesh.regions.items()
            },
            aliases=mesh.boundaries.aliases,
            region_aliases=mesh.regions.aliases,
        )
    except MeshError as error:
        if not curves:
            raise
        raise MeshError(
            f"Moving the new points onto {[curve.name for curve in curves]} spoils the mesh: check "
            f"those curves, or start from a finer mesh. {error}"
        ) from error
    fine = fine._with(shapes=shapes._replace(curves=curves))
    return descended(fine, partial(_midpoint_parent, mesh))


def _midpoint_parent(parent: Complex) -> tuple[Complex, Matrix]:
    old = np.arange(len(parent.points))
    ends = np.vstack([np.column_stack([old, old]), parent.simplices(1)])
    return parent, rows_matrix(ends, 0.5, len(old))
