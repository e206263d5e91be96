"""Force and heat flow on a named boundary, from the residuals of the discrete equations."""

from typing import Any

from decflow.errors import DecflowError
from decflow.simulation import Simulation
from decflow.simulation.simulation import discrete_state
from decflow.support.typing import Array


def _load(sim: Simulation, quantity: str, name: str, needs: str) -> Any:
    if not isinstance(sim, Simulation):
        raise DecflowError(f"{quantity} takes a Simulation first, not a {type(sim).__name__}.")
    system, state = discrete_state(sim)
    method = getattr(system, quantity, None)
    if method is None:
        raise DecflowError(f"{type(sim.equation).__name__} has no {quantity}. That needs {needs}.")
    return method(name, state, sim.time)


def force(sim: Simulation, name: str) -> Array:
    """The force `(Fx, Fy)` of the fluid on a boundary, per unit depth, including the density."""
    return _load(sim, "force", name, "StreamFunctionNS or Boussinesq")


def heat_flow(sim: Simulation, name: str) -> float:
    """`∫ κ ∂θ/∂n` over a boundary: what conduction brings into the fluid there."""
    return _load(sim, "heat_flow", name, "Boussinesq or Poisson")
