"""Shear stress and heat flux along a named boundary."""

import numpy as np

from decflow.analysis.loads import ask_system
from decflow.complexes import Complex
from decflow.fields.paths import Path, derivatives_at_ends, trace
from decflow.fields.profile import Profile
from decflow.fields.wall_vorticity import wall_vorticity
from decflow.simulation import Simulation
from decflow.support.arrays import scatter
from decflow.support.typing import Array


def wall_shear(sim: Simulation, name: str) -> Profile:
    """Compute the shear stress of the fluid on a boundary, at its vertices.

    The points are in order with the fluid on the left, and the shear is the fluid's traction in
    that direction: `μ (−w + 2 n · ∂u/∂s)`, with the dynamic viscosity `μ`, the vorticity `w`, and
    the normal `n` into the fluid. It is zero on a slip wall.

    Parameters
    ----------
    sim : Simulation
        A run of a flow.
    name : str
        The boundary, which may be the face of a solid.

    Returns
    -------
    Profile
        It unpacks as `points, values`, and has `distance` and `plot`.

    Examples
    --------
    >>> from decflow import Simulation, StreamFunctionNS, Wall, meshes, wall_shear
    >>> gap = meshes.right(8).periodic("left", "right")
    >>> walls = {"top": Wall((2, 0)), "bottom": Wall()}
    >>> couette = StreamFunctionNS(gap, viscosity=0.1, density=1000, boundary=walls)
    >>> points, shear = wall_shear(Simulation(couette).run_to_steady_state(), "bottom")
    >>> print(shear.round(3))
    [200. 200. 200. 200. 200. 200. 200. 200. 200.]
    """
    wall = ask_system(sim, "wall_shear", "wall_state", name)
    mesh = wall.mesh
    vorticity = wall_vorticity(wall)
    path = trace(mesh, wall.edges, name)
    tangents, derivatives = derivatives_at_ends(mesh, path, wall.velocity)
    if tangents.shape[-1] == 2:
        normals = tangents[..., ::-1] * (-1, 1)
    else:
        normals = np.cross(mesh.geometry.normals[path.cells, None], tangents)
    ends = mesh.topology.cells[path.cells[:, None], path.corners]
    shear = wall.viscosity[ends] * (2 * (normals * derivatives).sum(axis=-1) - vorticity[ends])
    shear[wall.is_slip[path.edges]] = 0
    return path.profile(_at_points(mesh, path, ends, shear), f"wall shear on {name}")


def heat_flux(sim: Simulation, name: str, field: str | None = None) -> Profile:
    """Compute the conductive flux `κ ∂θ/∂n` that enters through a boundary, at its vertices.

    The points are in order with the domain on the left. On the face of a solid, the flux is what
    enters the fluid, which is on the left. Its integral is `heat_flow`.

    Parameters
    ----------
    sim : Simulation
        A run of an equation with a diffusing scalar, on a mesh of triangles.
    name : str
        The boundary.
    field : str, optional
        The scalar. The default is the temperature, or the only one.

    Returns
    -------
    Profile
        It unpacks as `points, values`, and has `distance` and `plot`.

    Examples
    --------
    >>> from decflow import Dirichlet, Neumann, Poisson, Simulation, heat_flux, meshes
    >>> faces = {"left": Dirichlet(20), "right": Dirichlet(0), "*": Neumann()}
    >>> slab = Simulation(Poisson(meshes.right(4), boundary=faces)).run_to_steady_state()
    >>> print(heat_flux(slab, "left").values.round(6))
    [20. 20. 20. 20. 20.]
    """
    flux = ask_system(sim, "heat_flux", "boundary_flux", name, field)
    mesh = flux.mesh
    path = trace(mesh, flux.facets, name)
    density = np.zeros(len(mesh.points))
    density[mesh.simplices(1)[flux.facets]] = flux.density
    label = "heat flux" if field in (None, "temperature") else f"flux of {field}"
    return path.profile(density[mesh.glued_vertex[path.vertices]], f"{label} on {name}")


def _at_points(mesh: Complex, path: Path, ends: Array, values: Array) -> Array:
    """Values at the `(m, 2)` vertices `ends` of the edges, averaged so as to keep the integral."""
    lengths = path.lengths[:, None]
    vertices = mesh.glued_vertex[path.vertices]
    sums = scatter(ends, lengths * values, len(mesh.points))
    return sums[vertices] / scatter(ends, lengths, len(mesh.points))[vertices]
