"""Where a simulation starts: on given data, or on the steady state of coarser meshes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from decflow.equations import Equation
from decflow.equations.equation import coarsened, system_of
from decflow.errors import DecflowError
from decflow.integrators.memory import Memory
from decflow.integrators.pseudo_time import PseudoTime
from decflow.integrators.pseudo_transient import PseudoTransient
from decflow.integrators.stepper import Stepper
from decflow.linear import LinearSolver
from decflow.support.calls import takes_time
from decflow.support.typing import Array

_COARSE_TOLERANCE = 1e-3  # about the discretization error of a coarse level
_MAX_STEPS = 40


def has_unsteady_exact(equation: Equation) -> bool:
    """Whether the equation has an exact solution that depends on time, to start from."""
    exact: Any = getattr(equation, "exact", None)  # a forgotten `super().__init__` is named later
    if hasattr(exact, "steady"):
        return not exact.steady
    if system_of(equation).is_stationary:
        return False
    return any(takes_time(getattr(exact, name, None)) for name in equation.unknowns)


def given_state(equation: Equation, initial: Any) -> Array:
    """From a mapping of field names to data, or from an exact solution."""
    if not isinstance(initial, Mapping):
        if not any(hasattr(initial, name) for name in equation.unknowns):
            name = next(iter(equation.unknowns))
            raise DecflowError(
                f"initial must map field names to data, as in {{{name!r}: ...}}, "
                f"or be an exact solution or a Simulation; not {initial!r}."
            )
        initial = {n: getattr(initial, n) for n in equation.unknowns if hasattr(initial, n)}
    return system_of(equation).initial_state(initial, 0.0)


def coarse_start(equation: Equation, solver: LinearSolver) -> Array | None:
    """Grid sequencing: the steady state of the next coarser level, prolonged; None if it fails."""
    coarse = coarsened(equation)
    if coarse is None:
        return None
    try:
        state = coarse_start(coarse, solver)
        memory: Memory = {"tolerance": _COARSE_TOLERANCE}
        PseudoTime.of(memory).is_near = state is not None
        state = given_state(coarse, {}) if state is None else state
        stepper = Stepper(system_of(coarse), solver)
        with np.errstate(all="ignore"):
            for _ in range(_MAX_STEPS):
                state, _ = PseudoTransient().step(stepper, state, 0.0, np.inf, memory)
                if memory.get("settled"):
                    return system_of(equation).prolonged(system_of(coarse), state, 0.0)
    except DecflowError:  # too coarse for this flow, or for its data
        pass
    return None
