"""The result of a linear stability analysis."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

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

_DIFFERENCE_STEP = 1e-3  # fields are at most quadratic in the state, so any step is exact


class Modes:
    """Eigenvalues and modes of a linearized equation, as `Simulation.modes` returns them.

    A small disturbance in the shape of mode `k` evolves as `Re(mode · exp(rates[k] · t))`.
    Each mode is scaled so that the largest value of its unknowns is 1.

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
        step = _DIFFERENCE_STEP * max(np.abs(self._state).max(), 1.0)
        ahead = function(self._state + step * direction)
        behind = function(self._state - step * direction)
        return (ahead - behind) * (0.5 / step)

    def __len__(self) -> int:
        return len(self.rates)

    def __repr__(self) -> str:
        return f"Modes(rates={np.array2string(self.rates, precision=6, separator=', ')})"
