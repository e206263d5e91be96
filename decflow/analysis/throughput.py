"""How much fluid crosses a named boundary, and what it holds on average."""

from typing import Any

import numpy as np

from decflow.analysis.loads import flow_state
from decflow.equations.flow.crossing import entering
from decflow.errors import BoundaryError
from decflow.fields import Field
from decflow.simulation import Simulation
from decflow.support.checks import check_kind

_NO_FLOW = 1e-9  # of what crosses either way: a smaller net flow rate is round-off


def flow_rate(sim: Simulation, name: str) -> float:
    """Return the volume that enters through a boundary in unit time; in the plane, per unit depth.

    It is the flux that the equations conserve, so all boundaries sum to zero but for round-off.

    Parameters
    ----------
    sim : Simulation
        A run of a flow.
    name : str
        The boundary.

    Examples
    --------
    >>> from decflow import Inflow, NavierStokes, Outflow, Simulation, Wall, flow_rate, meshes
    >>> ends = {"left": Inflow((3, 0)), "right": Outflow(), "*": Wall()}
    >>> sim = Simulation(NavierStokes(meshes.right(8), viscosity=1, boundary=ends))
    >>> round(flow_rate(sim.run_to_steady_state(), "right"), 9)
    -3.0
    """
    system, state = flow_state(sim, "flow_rate")
    return float(entering(system, state, name).fluxes.sum())


def bulk(sim: Simulation, field: str | Field, name: str) -> Any:
    """Return `∫ s u·n / ∫ u·n` over a boundary: the mixing-cup mean of a field `s`.

    Parameters
    ----------
    sim : Simulation
        A run of a flow.
    field : str or Field
        One of its `field_names`, or any field on its mesh.
    name : str
        A boundary that has a net flow.

    Returns
    -------
    float or ndarray
        For a vector, the mean of each component.
    """
    system, state = flow_state(sim, "bulk")
    check_kind("field", field, str | Field, '"temperature"')
    field = sim.field(field) if isinstance(field, str) else field
    crossing = entering(system, state, name)
    net = crossing.fluxes.sum()
    if abs(net) <= _NO_FLOW * np.abs(crossing.fluxes).sum():
        raise BoundaryError(
            f"No fluid crosses {name!r} on balance, so it has no bulk value. For the plain mean, "
            f"use field.mean(over={name!r})."
        )
    mean = crossing.fluxes @ crossing.values(field) / net
    return mean if mean.ndim else float(mean)
