"""The shear stress on a boundary, `μ (−w + 2 n · ∂u/∂s)`, with the normal `n` into the fluid."""

import numpy as np

from decflow.complexes import Complex
from decflow.equations.flow.stream_function.loads import WallState
from decflow.fields.paths import Path, derivatives_at_ends, trace
from decflow.fields.profile import Profile
from decflow.fields.wall_vorticity import wall_vorticity
from decflow.support.arrays import scatter
from decflow.support.typing import Array


def shear_profile(wall: WallState, name: str) -> Profile:
    """At the vertices of the boundary of that `name`, in order with the fluid on the left."""
    mesh = wall.mesh
    path = trace(mesh, wall.edges, name)
    tangents, derivatives = derivatives_at_ends(mesh, path, wall.velocity)
    if tangents.shape[-1] == 2:
        normals = tangents[..., ::-1] * (-1, 1)
    else:
        normals = np.cross(mesh.geometry.normals[path.cells, None], tangents)
    ends = mesh.topology.cells[path.cells[:, None], path.corners]
    if wall.traction is None:
        stretching = 2 * (normals * derivatives).sum(axis=-1)
        shear = wall.viscosity[ends] * (stretching - wall_vorticity(wall)[ends])
    else:
        rows = np.searchsorted(mesh.boundary_facets, path.edges)[:, None]
        is_second = ends == mesh.simplices(1)[path.edges, 1:]
        shear = -(wall.traction[rows, is_second.astype(np.intp)] * tangents).sum(axis=-1)
    shear[wall.is_free[path.edges]] = 0
    return path.profile(_at_points(mesh, path, ends, shear), f"wall shear on {name}")


def _at_points(mesh: Complex, path: Path, ends: Array, values: Array) -> Array:
    """Values at the `(m, 2)` vertices `ends` of the edges, averaged so as to keep the integral."""
    lengths = path.lengths[:, None]
    vertices = mesh.glued_vertex[path.vertices]
    sums = scatter(ends, lengths * values, len(mesh.points))
    return sums[vertices] / scatter(ends, lengths, len(mesh.points))[vertices]
