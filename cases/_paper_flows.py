"""Flow runs that measure their own time error."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

from decflow import (
    DecflowWarning,
    HodgeOperator,
    SemiImplicitEuler,
    Simulation,
    StreamFunctionNS,
)

from ._paper import Row, groups

FLOW_FIELDS = ("stream_function", "velocity")
METHODS: dict[str, dict[str, Any]] = {
    "paper's method": {"advection": "wedge", "reconstruction": "first_order"},
    "defaults": {},
}

_NEGLIGIBLE = 0.05
_ROUND_OFF = 1e-11


def measured(
    simulate: Callable[[float], Simulation], dt: float, fields: Sequence[str]
) -> tuple[Simulation, Row]:
    """`simulate(dt)`, and its errors; `halving` is the most that half the step changes one."""
    with warnings.catch_warnings():
        # A convergence study starts on meshes that are too coarse, on purpose.
        warnings.filterwarnings("ignore", ".*too coarse", DecflowWarning)
        whole, half = simulate(dt), simulate(dt / 2)
    errors, halved = (
        {name: sim.field(name).error(getattr(sim.equation.exact, name)) for name in fields}
        for sim in (whole, half)
    )
    changes = [
        abs(halved[name] / error - 1) for name, error in errors.items() if error > _ROUND_OFF
    ]
    return whole, {**errors, "steps": whole.steps, "halving": max(changes, default=0.0)}


def march(hodge: HodgeOperator, solution: Any, method: str, dt: float) -> tuple[Simulation, Row]:
    """From rest to the steady state."""
    flow = StreamFunctionNS.from_exact(hodge, solution, **METHODS[method])

    def simulate(step: float) -> Simulation:
        return Simulation(flow, SemiImplicitEuler(step)).run_to_steady_state(1e-10)

    return measured(simulate, dt, FLOW_FIELDS)


def time_errors(runs: list[Row]) -> list[Row]:
    """For each method, the most that halving the step changes any error, in percent."""
    rows = []
    for (method,), series in groups(runs, "method").items():
        change = max(run["halving"] for run in series)
        if change > _NEGLIGIBLE:
            warnings.warn(
                f"Halving the time step changes an error ({method}) by {change:.0%}, so the "
                "errors are not those of the mesh alone. Take shorter steps.",
                DecflowWarning,
                stacklevel=2,
            )
        rows.append({"method": method, "runs": len(series), "change_in_percent": 100 * change})
    return rows
