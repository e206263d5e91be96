"""A planar mesh, swept along z into layers of prisms of three tetrahedra each."""

from typing import Any

import attrs
import numpy as np

from decflow.complexes.base import ComplexBase
from decflow.complexes.curves import Circle, Curve, Cylinder, Projection, Shapes
from decflow.complexes.limits import check_cell_count
from decflow.complexes.tet import TetComplex
from decflow.complexes.true_shape import Outline
from decflow.errors import BoundaryError, MeshError
from decflow.support.checks import check_count, real_array
from decflow.support.typing import Array

_ENDS = ("back", "front")

# Vertices are ranked along a direction that no edge is likely to be at right angles to. Sides that
# are translates of each other are then cut alike, and can be glued.
_RANKING_DIRECTION = np.array([np.cos(1), np.sin(1)])


@attrs.frozen(eq=False)
class _SweptCurve:
    """The projection onto a planar curve, at any z."""

    project: Projection
    uncertainty: float

    def __call__(self, x: Array) -> Array:
        return np.vstack([*self.project(x[:2]), x[2]])


def _swept_shape(project: Any) -> Any:
    if isinstance(project, Circle):
        return Cylinder((*project.center, 0), (0, 0, 1), project.radius)
    return project and _SweptCurve(project, getattr(project, "uncertainty", 0.0))


def _levels(n: int, z: Any) -> Array:
    levels = real_array("z", z)
    is_valid = levels.shape in ((2,), (n + 1,)) and np.isfinite(levels).all()
    if not (is_valid and (np.diff(levels) > 0).all()):
        raise MeshError(f"z must be (z0, z1), or all {n + 1} levels, in rising order, not {z!r}.")
    return np.linspace(levels[0], levels[1], n + 1) if len(levels) == 2 else levels


def extrude(mesh: ComplexBase, known: Outline, n: int, z: Any) -> TetComplex:
    """The solid of `n` layers over an unglued planar mesh that declares its true curves."""
    check_count("n", n)
    check_cell_count(f"extruded({n})", 3 * int(n) * len(mesh.topology.cells), dimension=3)
    levels = _levels(n, z)
    if mesh.shapes.axis is not None:
        raise MeshError("A revolved mesh cannot be extruded too. Extrude the plain one.")
    for name in _ENDS:
        if name in mesh.boundaries:
            raise BoundaryError(
                f"extruded() names its ends 'back' and 'front', but this mesh has a {name!r} "
                "already. Give that boundary another name."
            )
    count = len(mesh.points)
    ranks = np.argsort(np.argsort(mesh.points @ _RANKING_DIRECTION, kind="stable"))

    def swept(simplices: Array) -> Array:
        """The staircase triangulation of the prisms over k-simplices, those of each in a row."""
        size = simplices.shape[1]
        lower = np.take_along_axis(simplices, ranks[simplices].argsort(axis=1), axis=1)
        steps = [np.hstack([lower[:, : k + 1], lower[:, k:] + count]) for k in range(size)]
        layers = np.stack(steps, axis=1)[:, None] + count * np.arange(n)[:, None, None]
        return layers.reshape(-1, size + 1)

    def swept_curves(curves: tuple[Curve, ...]) -> tuple[Curve, ...]:
        return tuple(Curve(c.name, swept(c.facets), _swept_shape(c.project)) for c in curves)

    triangles = mesh.topology.cells
    edges = mesh.simplices(1)
    sides = {name: swept(edges[part]) for name, part in mesh.boundaries.with_unlisted().items()}
    solid = TetComplex(
        np.column_stack([np.tile(mesh.points, (n + 1, 1)), np.repeat(levels, count)]),
        swept(triangles),
        boundaries=sides | dict(zip(_ENDS, (triangles, triangles + n * count), strict=True)),
        regions={
            name: 3 * n * part[:, None] + np.arange(3 * n)
            for name, part in mesh.regions.with_unlisted().items()
        },
        aliases=mesh.boundaries.aliases,
        region_aliases=mesh.regions.aliases,
    )
    shapes = Shapes(
        swept_curves(mesh.shapes.curves),
        is_complete=len(known.unknown_vertices) == 0,
        doubts=swept_curves(known.doubts),
    )
    return solid._with(shapes=shapes)
