"""Force and heat flow on a named boundary, from the residuals of the discrete equations."""

import numpy as np
from numpy.typing import ArrayLike

from decflow.equations.flow.system import FlowSystem
from decflow.errors import DecflowError
from decflow.simulation import Simulation
from decflow.simulation.simulation import discrete_state, is_settled
from decflow.support.checks import real_array
from decflow.support.typing import Array
from decflow.systems.system import System


def checked_state(sim: Simulation, quantity: str) -> tuple[System, Array]:
    """The discrete system of a simulation, and its state. Errors name the `quantity`."""
    if not isinstance(sim, Simulation):
        raise DecflowError(f"{quantity} takes a Simulation first, not a {type(sim).__name__}.")
    return discrete_state(sim)


def flow_state(sim: Simulation, quantity: str) -> tuple[FlowSystem, Array]:
    """The same, for a quantity that only a flow has."""
    system, state = checked_state(sim, quantity)
    if not isinstance(system, FlowSystem):
        kind = type(sim.equation).__name__
        raise DecflowError(
            f"{kind} has no {quantity}. That needs NavierStokes, StreamFunctionNS or Boussinesq."
        )
    return system, state


def force(sim: Simulation, name: str) -> Array:
    """Return the force of the fluid on a boundary; in the plane, per unit depth.

    On a part that is not closed, it depends on the level of the pressure. On a revolved mesh it
    is that on the whole body. A flow on a surface has none.

    Parameters
    ----------
    sim : Simulation
        A run of a flow.
    name : str
        The boundary, which may be the face of a solid.

    Returns
    -------
    ndarray, shape (dim,)
        The vector, including the density.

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
    system, state = flow_state(sim, "force")
    return system.force(name, state, sim.time)


def torque(sim: Simulation, name: str, about: ArrayLike | None = None) -> Array | float:
    """Return the moment of the fluid's force on a boundary; in the plane, per unit depth.

    Parameters
    ----------
    sim : Simulation
        A run of a flow.
    name : str
        The boundary, which may be the face of a solid.
    about : array_like, shape (dim,), optional
        The point that it is taken about; by default the origin. A revolved mesh has its axis.

    Returns
    -------
    float or ndarray, shape (3,)
        In the plane it is counter-clockwise, and on a revolved mesh right-handed about the axis.
        On tetrahedra it is a vector. It includes the density.

    Examples
    --------
    A shaft of radius 1 turns in a bearing of radius 2, against the torque `16 π μ Ω / 3`:

    >>> from decflow import HighOrderHodge, Simulation, StreamFunctionNS, Wall, meshes, torque
    >>> gap = HighOrderHodge(meshes.annulus(2, 1, 2))
    >>> walls = {"inner": Wall(lambda x: (-x[1], x[0])), "outer": Wall()}
    >>> sim = Simulation(StreamFunctionNS(gap, viscosity=3, boundary=walls))
    >>> print(f"{torque(sim.run_to_steady_state(), 'inner'):.1f}")
    -50.3
    """
    system, state = flow_state(sim, "torque")
    mesh = system.hodge.mesh
    dim = mesh.points.shape[1]
    point = np.zeros(dim) if about is None else real_array("about", about)
    if point.shape != (dim,) or not np.isfinite(point).all():
        raise DecflowError(f"about must be a point with {dim} coordinates, not {about!r}.")
    if mesh.shapes.axis is not None and point[1 - mesh.shapes.axis]:
        raise DecflowError("On a revolved mesh the torque is about the axis. Leave out about.")
    return system.torque(name, point, state, sim.time)


def heat_flow(
    sim: Simulation, name: str, field: str | None = None, *, carried: bool = False
) -> float:
    """Return `∫ κ ∂θ/∂n` over a boundary: what conduction brings in.

    On the face of a solid, it is what enters the fluid. Between two other regions, it is what
    crosses into the one that comes first in `mesh.regions`.

    Parameters
    ----------
    sim : Simulation
        A run of an equation with a diffusing scalar.
    name : str
        The boundary.
    field : str, optional
        The scalar. The default is the temperature, or the only one.
    carried : bool, default False
        Add what the fluid carries in, `−∫ θ u·n`, for `Heat` times the heat capacity. The sum over
        all boundaries then balances the sources and the storage.

    Examples
    --------
    >>> from decflow import Dirichlet, Neumann, Poisson, Simulation, heat_flow, meshes
    >>> faces = {"left": Dirichlet(20), "right": Dirichlet(0), "*": Neumann()}
    >>> slab = Simulation(Poisson(meshes.right(4), boundary=faces)).run_to_steady_state()
    >>> round(heat_flow(slab, "left"), 6)
    20.0
    """
    system, state = checked_state(sim, "heat_flow")
    conducted = system.total_flux(name, state, sim.time, field, is_settled(sim))
    return conducted + system.carried_flux(name, state, sim.time, field) if carried else conducted
