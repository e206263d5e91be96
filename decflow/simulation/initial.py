"""Where a simulation starts: on given data, or on the steady state of coarser meshes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from decflow._typing import Array
from decflow.complexes import Complex
from decflow.equations import Equation
from decflow.errors import DecflowError
from decflow.integrators import PseudoTransient
from decflow.integrators.stepper import Stepper
from decflow.linear import LinearSolver

_FEWEST_VERTICES = 120  # a coarser mesh costs as much, and says little about the finer one
_ROUGHLY = 1e-3
_MOST_STEPS = 40


def given_state(equation: Equation, initial: Any) -> Array:
    """From a mapping of field names to data, or from an exact solution."""
    if not isinstance(initial, Mapping):
        if not any(hasattr(initial, name) for name in equation.unknowns):
            raise DecflowError(
                f"initial must map field names to data, as in {{{equation.unknowns[0]!r}: ...}}, "
                f"or be an exact solution or a Simulation; not {initial!r}."
            )
        initial = {n: getattr(initial, n) for n in equation.unknowns if hasattr(initial, n)}
    return equation._system.initial_state(initial, 0.0)


def taken_over(equation: Equation, other: Equation, state: Array) -> Array:
    """From the `state` of an equation with the same unknowns, on the same mesh or its parent."""
    system, parent = equation._system, equation.mesh.parent
    if other._system.blocks.keys() == system.blocks.keys():
        if _is_same(equation.mesh, other.mesh) and len(state) == system.constraints.spread.shape[0]:
            return system.constrained(state, 0.0)
        if parent and _is_same(parent, other.mesh):
            return system.prolonged(other._system, state, 0.0)
    raise DecflowError(
        "A Simulation as initial needs the same unknowns on the same mesh or its parent. "
        'Otherwise give its fields, as in initial={"vorticity": other.field("vorticity")}.'
    )


def _is_same(mesh: Complex, other: Complex) -> bool:
    return np.array_equal(mesh.points, other.points)


def coarse_start(equation: Equation, solver: LinearSolver) -> Array | None:
    """The steady state of the parent mesh, carried over; None if there is none to be had."""
    parent = equation.mesh.parent
    coarse = equation._coarsened() if parent and len(parent.points) >= _FEWEST_VERTICES else None
    if coarse is None:
        return None
    try:
        state = coarse_start(coarse, solver)
        memory = {"tolerance": _ROUGHLY, "is_near": state is not None}
        state = given_state(coarse, {}) if state is None else state
        stepper = Stepper(coarse._system, solver)
        with np.errstate(all="ignore"):
            for _ in range(_MOST_STEPS):
                state, _ = PseudoTransient().step(stepper, state, 0.0, np.inf, memory)
                if memory.get("settled"):
                    return equation._system.prolonged(coarse._system, state, 0.0)
    except DecflowError:  # too coarse for this flow, or for its data
        pass
    return None
