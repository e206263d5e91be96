"""What `converge` needs of a sequence of ever finer discretizations."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from decflow.simulation import Simulation

ROUND_OFF = 1e-11
"""The relative error that rounding leaves in the result of a solve."""


class Estimate(NamedTuple):
    """The best value of a quantity, and a bound on its error. `Converged` describes the members."""

    value: float
    error_estimate: float
    order: float | None
    is_asymptotic: bool


class Study(ABC):
    """Chooses the discretization of each run, and estimates the error from their results."""

    @property
    @abstractmethod
    def cell_count(self) -> int:
        """The number of cells that the next run has."""

    @property
    @abstractmethod
    def may_be_last(self) -> bool:
        """Whether the next run gives an estimate, so that its stability is worth checking."""

    @abstractmethod
    def discretization(self) -> Any:
        """The mesh or the star for the next run."""

    @abstractmethod
    def record(self, simulation: Simulation, value: float) -> Estimate | None:
        """Take in a run and its quantity. There is an estimate from the third on."""

    @abstractmethod
    def refine(self, max_cells: int) -> bool:
        """Choose the next run; false if it would have more than `max_cells`."""

    @abstractmethod
    def restart(self, max_cells: int) -> bool:
        """Choose a finer run after one with no steady state; false if that is of no use."""
