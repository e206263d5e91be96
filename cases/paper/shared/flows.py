"""Flow runs, their errors in the paper's norms and in ours, and their time error."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from decflow import (
    Cochain,
    ConvergenceError,
    DecflowWarning,
    HodgeOperator,
    SemiImplicitEuler,
    Simulation,
    StreamFunctionNS,
    discretize,
)
from decflow.cases.paper.shared.tables import ROUND_OFF, Row, groups

FLOW_FIELDS = ("stream_function", "velocity")
METHODS: dict[str, dict[str, Any]] = {
    "paper's method": {"advection": "wedge", "reconstruction": "first_order"},
    "defaults": {},
}

_NEGLIGIBLE = 0.05  # the relative change of an error on halving the step that is accepted


def cochain_error(sim: Simulation) -> float:
    """The paper's velocity error: the relative ℓ² error of the dual 1-cochain `u = −⋆dψ`."""
    hodge = sim.equation.hodge
    psi = Cochain(hodge.mesh, 0, sim.field("stream_function").values)
    circulation = -psi.d().star(hodge)
    truth = discretize(hodge.dual, 1, lambda x: sim.equation.exact.velocity(x, sim.time))
    return float(np.linalg.norm((circulation - truth).values) / np.linalg.norm(truth.values))


def _errors(sim: Simulation, method: str) -> Row:
    """The error of each field by `Field.error`; the paper's method has `cochain_error`."""
    names = [name for name in (*FLOW_FIELDS, "temperature") if name in sim.field_names]
    errors = {name: sim.field(name).error(getattr(sim.equation.exact, name)) for name in names}
    if method == "paper's method":
        errors["velocity"] = cochain_error(sim)
    return errors


def _change(errors: Row, halved: Row) -> float:
    measurable = [name for name, error in errors.items() if error > ROUND_OFF]
    return max((abs(halved[name] / errors[name] - 1) for name in measurable), default=0.0)


def converged_in_time(
    simulate: Callable[[float], Simulation], dt: float, method: str, halvings: int
) -> tuple[Simulation, Row]:
    """The run with the longest step of `dt`, `dt / 2`, ... whose time error is negligible.

    Its row holds the errors and `halving`, the most that half the step changes one of them.
    An unstable step is skipped: wedge advection on slivers needs very short ones.
    """
    previous = None
    cause = ""
    for step in (dt / 2**k for k in range(halvings + 1)):
        try:
            with warnings.catch_warnings():
                # A convergence study starts on meshes that are too coarse, on purpose.
                warnings.filterwarnings("ignore", ".*too coarse", DecflowWarning)
                halved = simulate(step)
        except ConvergenceError as error:
            previous = None
            cause = str(error)
            continue
        if previous is not None:
            errors = _errors(previous, method)
            change = _change(errors, _errors(halved, method))
            if change <= _NEGLIGIBLE:
                row = {**errors, "dt": 2 * step, "steps": previous.steps, "halving": change}
                pointwise = previous.field("velocity").error(previous.equation.exact.velocity)
                return previous, {**row, "pointwise_velocity": pointwise}
            cause = f"The last halving changed an error by {change:.0%}."
        previous = halved
    raise ConvergenceError(f"No step from {dt:.3g} to {step:.3g} has a negligible error. {cause}")


def march_to_steady_state(
    hodge: HodgeOperator, solution: Any, method: str, dt: float
) -> tuple[Simulation, Row]:
    """March from rest with semi-implicit Euler, and measure the errors."""
    flow = StreamFunctionNS.from_exact(hodge, solution, **METHODS[method])

    def simulate(step: float) -> Simulation:
        return Simulation(flow, SemiImplicitEuler(step)).run_to_steady_state(1e-9)

    return converged_in_time(simulate, dt, method, halvings=3)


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
