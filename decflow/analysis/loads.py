"""Force and heat flow on a named boundary, from the residuals of the discrete equations."""

from typing import Any

from decflow.errors import DecflowError
from decflow.simulation import Simulation
from decflow.simulation.simulation import discrete_state, is_settled
from decflow.support.typing import Array

_NEEDS = {
    "force": "StreamFunctionNS or Boussinesq",
    "wall_state": "StreamFunctionNS or Boussinesq",
    "boundary_flux": "Boussinesq or Poisson",
}


def ask_system(sim: Simulation, quantity: str, method: str, name: str, *arguments: Any) -> Any:
    """Call a `method` of the discrete system for a named boundary. Errors name the `quantity`."""
    if not isinstance(sim, Simulation):
        raise DecflowError(f"{quantity} takes a Simulation first, not a {type(sim).__name__}.")
    system, state = discrete_state(sim)
    if not hasattr(system, method):
        kind = type(sim.equation).__name__
        raise DecflowError(f"{kind} has no {quantity}. That needs {_NEEDS[method]}.")
    return getattr(system, method)(name, state, sim.time, *arguments)


def force(sim: Simulation, name: str) -> Array:
    """Return the force of the fluid on a boundary of a planar mesh, per unit depth.

    On a part that is not a closed curve, it depends on the level of the pressure.

    Parameters
    ----------
    sim : Simulation
        A run of a flow.
    name : str
        The boundary, which may be the face of a solid.

    Returns
    -------
    ndarray, shape (2,)
        `(Fx, Fy)`, including the density.

    Examples
    --------
    Couette flow drags the fixed wall along, with the stress `μ U / H`:

    >>> from decflow import Simulation, StreamFunctionNS, Wall, force, meshes
    >>> gap = meshes.right(4).periodic("left", "right")
    >>> walls = {"top": Wall((2, 0)), "bottom": Wall()}
    >>> sim = Simulation(StreamFunctionNS(gap, viscosity=0.1, boundary=walls))
    >>> print(f"{force(sim.run_to_steady_state(), 'bottom')[0]:.3f}")
    0.200
    """
    return ask_system(sim, "force", "force", name)


def heat_flow(sim: Simulation, name: str, field: str | None = None) -> float:
    """Return `∫ κ ∂θ/∂n` over a boundary: what conduction brings in.

    It leaves out the heat that the fluid carries. On the face of a solid, it is what enters the
    fluid.

    Parameters
    ----------
    sim : Simulation
        A run of an equation with a diffusing scalar.
    name : str
        The boundary.
    field : str, optional
        The scalar. The default is the temperature, or the only one.

    Examples
    --------
    >>> from decflow import Dirichlet, Neumann, Poisson, Simulation, heat_flow, meshes
    >>> faces = {"left": Dirichlet(20), "right": Dirichlet(0), "*": Neumann()}
    >>> slab = Simulation(Poisson(meshes.right(4), boundary=faces)).run_to_steady_state()
    >>> round(heat_flow(slab, "left"), 6)
    20.0
    """
    if isinstance(sim, Simulation) and hasattr(discrete_state(sim)[0], "total_flux"):
        return ask_system(sim, "heat_flow", "total_flux", name, field, is_settled(sim))
    return ask_system(sim, "heat_flow", "boundary_flux", name, field).total
