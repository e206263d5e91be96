"""The result of a linear stability analysis."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from decflow.equations.equation import Equation, system_of
from decflow.errors import DecflowError
from decflow.fields import Field
from decflow.forms import Cochain
from decflow.linear import LinearSolver
from decflow.stability.spectrum import nearest_modes
from decflow.support.arrays import read_only
from decflow.support.checks import check_choice, check_count
from decflow.support.typing import Array
from decflow.systems import norms
from decflow.systems.system import System

_LONG_STEP = 1e-3  # of the state; it gives the exact derivative of a field that is quadratic
_SHORT_STEP = 1e-7  # of each unknown's scale: the first of the steps tried for any other field
_STEP_RATIO = 10
_AT_REST = 1e-20  # stands for a scale of zero
_EXACT = 1e-9  # the relative difference between two quotients that agree


class Modes:
    """Eigenvalues and modes of a linearized equation, as `Simulation.modes` returns them.

    A small disturbance in the shape of mode `k` evolves as `Re(mode · exp(rates[k] · t))`.
    Each mode is scaled so that the largest value of its unknowns is 1. The modes of a symmetric
    problem, or of one that conserves energy, are orthogonal.

    Parameters
    ----------
    system : System
        The equation after discretization in space.
    state : ndarray
        The state about which to linearize.
    time : float
        The time of that state.
    count, near, solver
        As in `Simulation.modes` and `Simulation`.
    equation : Equation, optional
        That of the system, which is pickled in its place.

    Attributes
    ----------
    rates : ndarray of complex
        The eigenvalues, nearest first. A positive real part grows, and the imaginary part is the
        angular frequency.
    """

    def __init__(
        self,
        system: System,
        state: Array,
        time: float,
        count: int,
        near: complex,
        solver: LinearSolver,
        equation: Equation | None = None,
    ) -> None:
        is_differential = ~norms.block_mask(system, system.algebraic)
        if not (system.constraints.select @ is_differential.astype(float)).any():
            raise DecflowError(
                "This equation has no modes: each unknown is algebraic or fixed by the boundary "
                "conditions. Give an unknown a time derivative, or use a finer mesh."
            )
        jacobian = system.free_jacobian(state, time)
        rates, vectors = nearest_modes(system, jacobian, count, near, solver)
        largest = np.abs(vectors * is_differential).argmax(axis=1)
        self.rates = read_only(rates)
        self._vectors = vectors / vectors[np.arange(len(vectors)), largest, None]
        self._system = system
        self._state = state
        self._time = time
        self._equation = equation

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) if self._equation is None else vars(self) | {"_system": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.rates = read_only(self.rates)
        if self._equation is not None:
            self._system = system_of(self._equation).evolution

    def field(self, name: str, k: int = 0, *, part: str = "real") -> Field:
        """A field of one mode: the change of that field under a disturbance of this shape.

        Parameters
        ----------
        name : str
            One of the simulation's `field_names`; derived fields such as the velocity too.
        k : int, default 0
            The mode's place in `rates`.
        part : {"real", "imag"}, default "real"
            An oscillating mode is complex. Its two parts are a quarter of a period apart.
        """
        check_choice("The field's name", name, *self._system.field_names)
        field = self._derivative(lambda y: self._system.field(name, y, self._time), k, part)
        return attrs.evolve(field, name=name)

    def cochain(self, name: str, k: int = 0, *, part: str = "real") -> Cochain:
        """An unknown of one mode, as a cochain.

        Parameters
        ----------
        name : str
            One of the equation's `unknowns`.
        k : int, default 0
            The mode's place in `rates`.
        part : {"real", "imag"}, default "real"
            Which part of a complex mode.
        """
        return self._derivative(lambda y: self._system.cochain(name, y), k, part)

    def _derivative(self, function: Callable[[Array], Any], k: int, part: str) -> Any:
        """The derivative of a function of the state along a mode, by a central difference."""
        check_count("k", k, least=-len(self))
        if k >= len(self):
            raise DecflowError(f"There is no mode {k}: k runs from 0 to {len(self) - 1}.")
        check_choice("part", part, "real", "imag")
        direction = getattr(self._vectors[k], part)
        state = self._state

        def quotient(step: float) -> Any:
            ahead = function(state + step * direction)
            return (ahead - function(state - step * direction)) * (0.5 / step)

        longest = _LONG_STEP * (np.abs(state).max() or 1.0)
        best = quotient(longest)
        if _disagreement(best, quotient(longest / _STEP_RATIO)) <= _EXACT:
            return best

        # Lengthen the step while that lessens the round-off, and until truncation shows.
        scales = np.maximum(self._system.scales(state), _AT_REST)
        step = _SHORT_STEP / (norms.largest_entries(self._system, direction) / scales).max()
        least = np.inf
        shorter = quotient(step)
        while least > _EXACT and step < longest:
            step *= _STEP_RATIO
            longer = quotient(step)
            disagreement = _disagreement(shorter, longer)
            if disagreement > _STEP_RATIO * least:
                break
            if disagreement < least and shorter.values.any():
                best = shorter
                least = disagreement
            shorter = longer
        return best

    def __len__(self) -> int:
        return len(self.rates)

    def __repr__(self) -> str:
        return f"Modes(rates={np.array2string(self.rates, precision=6, separator=', ')})"


def _disagreement(first: Field | Cochain, second: Field | Cochain) -> float:
    difference = np.abs(first.values - second.values).max()
    return float(difference and difference / np.abs([first.values, second.values]).max())
