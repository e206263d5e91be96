"""What `converge` needs of a sequence of ever finer discretizations."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from decflow.forms.data_error import DataError
from decflow.simulation import Simulation
from decflow.support.typing import Array

SMALLEST_ERROR = 1e-11
"""The relative error that rounding leaves in the result of a solve."""

_DATA_SAFETY = 3  # on the relative error of the data, as a relative error of the quantity
_MOST_DATA_ERROR = 0.05  # beyond it the data are not resolved, and their error is only a guess


class Estimate(NamedTuple):
    """The best value of a quantity, and a bound on its error. `Converged` describes the members."""

    value: float
    error_estimate: float
    order: float | None
    is_asymptotic: bool
    limiting_data: DataError | None = None  # if their error is the larger part of the bound


class Run(NamedTuple):
    """A steady state, and what its quantity rests on."""

    simulation: Simulation
    value: float
    modes: list[Any]  # the `Modes` that the quantity asked for
    data_errors: dict[Any, DataError]


def error_from_data(error: DataError, moments: Array) -> float:
    """The relative error of a quantity that is allowed for, if the data's has these `moments`."""
    return _DATA_SAFETY * float(np.abs(moments).max() + error.remainder)


def with_data_errors(estimate: Estimate, errors: list[tuple[DataError, Array]]) -> Estimate:
    """Add to the bound what the quadrature of the data leaves, from its moments in the value."""
    sizes = [error_from_data(*each) for each in errors]
    added = sum(sizes) * abs(estimate.value)
    is_resolved = sum(sizes) < _DATA_SAFETY * _MOST_DATA_ERROR
    is_limiting = added > estimate.error_estimate or not is_resolved
    return estimate._replace(
        error_estimate=estimate.error_estimate + added,
        is_asymptotic=estimate.is_asymptotic and is_resolved,
        limiting_data=errors[int(np.argmax(sizes))][0] if is_limiting else None,
    )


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
    def record(self, run: Run) -> Estimate | None:
        """Take in a run. There is an estimate from the third on."""

    @abstractmethod
    def refine(self, max_cells: int) -> bool:
        """Choose the next run; false if it would have more than `max_cells`."""

    @abstractmethod
    def restart(self, max_cells: int) -> bool:
        """Choose a finer run after one with no steady state; false if that is of no use."""
