"""Shear stress and heat flux along a named boundary."""

from typing import Any

import numpy as np

from decflow.analysis.loads import checked_state, flow_state
from decflow.fields.parts import boundary_field
from decflow.fields.paths import trace
from decflow.simulation import Simulation


def wall_shear(sim: Simulation, name: str) -> Any:
    """Compute the shear stress of the fluid on a boundary, at its vertices.

    The points are in order with the fluid on the left, and the shear is the fluid's traction in
    that direction: `μ (−w + 2 n · ∂u/∂s)`, with the dynamic viscosity `μ`, the vorticity `w`, and
    the normal `n` into the fluid. It is zero on a slip wall. On tetrahedra it is a vector, the
    tangential part of the traction.

    Parameters
    ----------
    sim : Simulation
        A run of a flow.
    name : str
        The boundary, which may be the face of a solid.

    Returns
    -------
    Profile or Field
        On triangles, a profile: it unpacks as `points, values`, and has `distance` and `plot`. On
        tetrahedra, a field on that surface.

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
    system, state = flow_state(sim, "wall_shear")
    return system.wall_shear(name, state, sim.time)


def heat_flux(sim: Simulation, name: str, field: str | None = None) -> Any:
    """Compute the conductive flux `κ ∂θ/∂n` that enters through a boundary, at its vertices.

    The points are in order with the domain on the left. On the face of a solid, the flux is what
    enters the fluid, which is on the left. Its integral is `heat_flow`.

    Parameters
    ----------
    sim : Simulation
        A run of an equation with a diffusing scalar.
    name : str
        The boundary.
    field : str, optional
        The scalar. The default is the temperature, or the only one.

    Returns
    -------
    Profile or Field
        On triangles, a profile: it unpacks as `points, values`, and has `distance` and `plot`. On
        tetrahedra, a field on that surface.

    Examples
    --------
    >>> from decflow import Dirichlet, Neumann, Poisson, Simulation, heat_flux, meshes
    >>> faces = {"left": Dirichlet(20), "right": Dirichlet(0), "*": Neumann()}
    >>> slab = Simulation(Poisson(meshes.right(4), boundary=faces)).run_to_steady_state()
    >>> print(heat_flux(slab, "left").values.round(6))
    [20. 20. 20. 20. 20.]
    """
    system, state = checked_state(sim, "heat_flux")
    flux = system.boundary_flux(name, state, sim.time, field)
    mesh = flux.mesh
    density = np.zeros(len(mesh.points))
    density[mesh.simplices(mesh.dimension - 1)[flux.facets]] = flux.density
    label = "heat flux" if field in (None, "temperature") else f"flux of {field}"
    label = f"{label} on {name}"
    if mesh.dimension == 3:
        return boundary_field(
            mesh, flux.facets, flux.vertices, density[flux.vertices], label, sim.time
        )
    path = trace(mesh, flux.facets, name)
    return path.profile(density[mesh.glued_vertex[path.vertices]], label)
