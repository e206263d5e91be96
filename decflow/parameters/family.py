"""Equations that differ only in some numbers, so that a state of one is a state of all."""

import contextlib
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

from decflow.equations import Equation
from decflow.equations.equation import system_of
from decflow.errors import DecflowError, MeshError
from decflow.integrators.pseudo_transient import newton_matrix
from decflow.integrators.stepper import Stepper
from decflow.linear import LinearSolver, SingularMatrixError, default_solver
from decflow.nonlinear.factorization import Factorization
from decflow.simulation import Simulation
from decflow.simulation.simulation import discrete_state, simulation_at
from decflow.support.checks import check_kind
from decflow.support.typing import Array
from decflow.systems import norms, nullspace
from decflow.systems.system import System


class Family:
    """The equations `make_equation(parameters)`. The first one made sets the cells and unknowns."""

    def __init__(self, make_equation: Callable[[Any], Equation], solver: LinearSolver | None):
        check_kind("make_equation", make_equation, Callable, "lambda p: Poisson(mesh, source=p)")
        check_kind("solver", solver, LinearSolver | None, "DirectSolver()")
        self._make_equation = make_equation
        self.solver = solver or default_solver()
        self._first: System | None = None
        self._jacobian: tuple[System, Array, Any] | None = None
        self.may_have_neutral_modes = True
        self.may_drift = True  # whether a kernel is held fixed, as in `PseudoTransient`

    def equation(self, parameters: Any) -> Equation:
        equation = self._make_equation(parameters)
        check_kind("The result of make_equation", equation, Equation, "Poisson(mesh, ...)")
        system = system_of(equation)
        self._first = self._first or system
        if not _has_same_cells(system, self._first):
            if np.array_equal(np.sort(_cells(system)), np.sort(_cells(self._first))):
                raise MeshError(f"The mesh is turned inside out at {reprlib.repr(parameters)}.")
            raise ChangedMeshError(
                f"The mesh has other cells at {reprlib.repr(parameters)}, so the results would "
                "jump as the parameter changes. Make the mesh once, outside make_equation, and "
                "change its shape with mesh.moved(function)."
            )
        if not _has_same_unknowns(system, self._first):
            raise ChangedMeshError(
                f"The equation has other unknowns at {reprlib.repr(parameters)}. Keep its star, "
                "its regions and the kinds of its boundary conditions the same for all parameters."
            )
        return equation

    def solved(
        self, equation: Equation, initial: Any, tolerance: float, **options: Any
    ) -> Simulation:
        """The steady state of an equation. A simulation on a moved mesh can be `initial` too."""
        if isinstance(initial, Simulation):
            other, state = discrete_state(initial)
            system = system_of(equation)
            if _has_same_cells(system, other) and _has_same_unknowns(system, other):
                simulation = simulation_at(equation, state, self.solver, is_steady=False)
                return simulation.run_to_steady_state(tolerance, **options)
        simulation = Simulation(equation, initial=initial, solver=self.solver)
        return simulation.run_to_steady_state(tolerance, **options)

    def jacobian(self, system: System, state: Array) -> Any:
        """The Jacobian. The latest is kept, since a tangent and the modes both need it."""
        known = self._jacobian
        if not (known and known[0] is system and np.array_equal(known[1], state)):
            self._jacobian = known = (system, state, system.free_jacobian(state, 0.0))
        return known[2]

    def inverse(self, system: System, state: Array) -> Factorization:
        """That of minus the Jacobian; with a tiny shift if a neutral mode may make it singular."""
        stepper = Stepper(system, self.solver)
        jacobian = self.jacobian(system, state)
        has_mass = not system.is_stationary and norms.differential_blocks(system)
        if not has_mass:
            return stepper.factorize(-jacobian, state)
        if not self.may_have_neutral_modes:
            with contextlib.suppress(SingularMatrixError):  # right at a bifurcation
                return stepper.factorize(-jacobian, state)
        if self.may_drift and self.may_have_neutral_modes:
            stepper.factorize.held = nullspace.drifting(system, state, 0.0, self.solver)
            self.may_drift = stepper.factorize.held is not None
        return newton_matrix(stepper, jacobian, state)


class ChangedMeshError(DecflowError):
    """The equations of a family do not share their unknowns."""


def steady_residual(system: System, state: Array) -> Array:
    """The residual at the free unknowns of `state`, with the system's own boundary values."""
    return system.residual(system.constrained(state, 0.0), 0.0)


def evaluated(quantity: Callable[[Simulation], Any], simulation: Simulation) -> Array:
    """The value of a user's quantity: a finite number, or an array of them."""
    result = quantity(simulation)
    try:
        value = np.asarray(result)
    except ValueError:  # a ragged sequence
        value = np.asarray(None)
    if value.dtype.kind not in "iufc" or not np.isfinite(value).all():
        raise DecflowError(
            f"quantity must return a finite number, or several, not {reprlib.repr(result)}."
        )
    return value * 1.0


def _has_same_cells(first: System, second: System) -> bool:
    return np.array_equal(_cells(first), _cells(second))


def _cells(system: System) -> Array:
    """At high order, the cells before their subdivision."""
    mesh = system.hodge.mesh
    return (mesh.elements.base if mesh.elements else mesh).topology.cells


def _has_same_unknowns(first: System, second: System) -> bool:
    spreads = (first.constraints.spread, second.constraints.spread)
    return first.blocks == second.blocks and spreads[0].shape == spreads[1].shape
