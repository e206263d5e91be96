"""A planar mesh as the meridian section of a body of revolution.

`mesh.shapes.axis` is the index of the coordinate along the axis. The other one is the radius, which
is exactly zero at the vertices on the axis and positive at all others.
"""

import numpy as np

from decflow.complexes.base import ComplexBase, Mesh, Pairs, moved
from decflow.errors import MeshError
from decflow.support.arrays import place
from decflow.support.typing import Array

_ON_AXIS = 1e-6  # in lengths of its shortest edge: a vertex this near to the axis is put on it


def axis_vertices(mesh: ComplexBase) -> Array:
    """The indices of the vertices on the axis; none if the mesh is not revolved."""
    axis = mesh.shapes.axis
    return np.empty(0, np.intp) if axis is None else np.flatnonzero(mesh.points[:, 1 - axis] == 0)


def axis_facets(mesh: ComplexBase) -> Array:
    """The indices of the edges on the axis; none if the mesh is not revolved."""
    axis = mesh.shapes.axis
    if axis is None:
        return np.empty(0, np.intp)
    facets = mesh.boundary_facets
    return facets[(mesh.points[mesh.simplices(1)[facets], 1 - axis] == 0).all(axis=1)]


def revolve(mesh: Mesh, axis: int) -> Mesh:
    """An unglued mesh, marked as revolved about the coordinate axis of that index."""
    radii = mesh.points[:, 1 - axis]
    shortest = np.full(len(radii), np.inf)
    np.minimum.at(shortest, mesh.simplices(1), mesh.volumes(1)[:, None])
    is_on_axis = mesh.topology.on_boundary & (np.abs(radii) <= _ON_AXIS * shortest)
    is_beyond = (radii <= 0) & ~is_on_axis
    if is_beyond.any():
        name, radius = "xy"[axis], "yx"[axis]
        raise MeshError(
            f"A mesh that is revolved about the {name} axis must lie in {radius} ≥ 0, but this one "
            f"reaches across the axis, to {place(mesh.points[radii.argmin()])}. Mesh only that "
            "half of the section, or bring it there with mesh.moved(function)."
        )
    if radii[is_on_axis].any():
        points = mesh.points.copy()
        points[is_on_axis, 1 - axis] = 0
        mesh = moved(mesh, points)._with(_lineage=mesh._lineage)
    return mesh._with(shapes=mesh.shapes._replace(axis=axis))


def check_periods(mesh: ComplexBase, pairs: Pairs, periods: Array, tolerance: float) -> None:
    """A body of revolution can repeat only along its axis."""
    axis = mesh.shapes.axis
    if axis is not None and np.abs(periods[:, 1 - axis]).max() > tolerance:
        raise MeshError(
            f"A mesh that is revolved about the {'xy'[axis]} axis can be periodic only along it, "
            f"and the sides {list(pairs)} lie at different radii. Glue other sides, or revolve it "
            "about the other axis."
        )
