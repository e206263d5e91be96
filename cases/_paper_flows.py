"""Flow runs that measure their own time error."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

from decflow import (
    ConvergenceError,
    DecflowWarning,
    HodgeOperator,
    SemiImplicitEuler,
    Simulation,
    StreamFunctionNS,
)

from ._paper import ROUND_OFF, Row, groups

FLOW_FIELDS = ("stream_function", "velocity")
METHODS: dict[str, dict[str, Any]] = {
    "paper's method": {"advection": "wedge", "reconstruction": "first_order"},
    "defaults": {},
}

_NEGLIGIBLE = 0.05


def _errors(sim: Simulation, fields: Sequence[str]) -> Row:
    return {name: sim.field(name).error(getattr(sim.equation.exact, name)) for name in fields}


def _change(errors: Row, halved: Row) -> float:
    real = [name for name, error in errors.items() if error > ROUND_OFF]
    return max((abs(halved[name] / errors[name] - 1) for name in real), default=0.0)


def measured(
    simulate: Callable[[float], Simulation], dt: float, fields: Sequence[str], halvings: int
) -> tuple[Simulation, Row]:
    """The run with the longest step of `dt`, `dt / 2`, ... whose time error is negligible.

    Its row holds the errors and `halving`, the most that half the step changes one of them.
    A step that blows up is passed over: wedge advection on slivers needs very short ones.
    """
    whole, cause = None, ""
    for step in (dt / 2**k for k in range(halvings + 1)):
        try:
            with warnings.catch_warnings():
                # A convergence study starts on meshes that are too coarse, on purpose.
                warnings.filterwarnings("ignore", ".*too coarse", DecflowWarning)
                half = simulate(step)
        except ConvergenceError as error:
            whole, cause = None, str(error)
            continue
        if whole is not None:
            errors = _errors(whole, fields)
            change = _change(errors, _errors(half, fields))
            if change <= _NEGLIGIBLE:
                return whole, {**errors, "dt": 2 * step, "steps": whole.steps, "halving": change}
            cause = f"The last halving changed an error by {change:.0%}."
        whole = half
    raise ConvergenceError(f"No step from {dt:.3g} to {step:.3g} has a negligible error. {cause}")


def march(hodge: HodgeOperator, solution: Any, method: str, dt: float) -> tuple[Simulation, Row]:
    """From rest to the steady state."""
    flow = StreamFunctionNS.from_exact(hodge, solution, **METHODS[method])

    def simulate(step: float) -> Simulation:
        return Simulation(flow, SemiImplicitEuler(step)).run_to_steady_state(1e-9)

    return measured(simulate, dt, FLOW_FIELDS, halvings=3)


def time_errors(runs: list[Row]) -> list[Row]:
    """For each method, its steps and the most that halving one changes any error, in percent."""
    return [
        {
            "method": method,
            "longest_dt": max(run["dt"] for run in series),
            "shortest_dt": min(run["dt"] for run in series),
            "change_in_percent": 100 * max(run["halving"] for run in series),
        }
        for (method,), series in groups(runs, "method").items()
    ]
