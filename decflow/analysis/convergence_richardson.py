"""Uniform refinement with Richardson extrapolation, for stars of second order."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from decflow.analysis.convergence_study import (
    SMALLEST_ERROR,
    Estimate,
    Run,
    Study,
    with_data_errors,
)
from decflow.complexes import Complex
from decflow.errors import DecflowError
from decflow.forms.data_error import DataError
from decflow.support.typing import Array

_LEAST_ORDER = 0.25  # a slower sequence cannot be told from one that diverges
_NEAR_SECOND_ORDER = 0.25  # an observed order this near to 2 counts as 2
_LIKE_ORDERS = 0.2  # the relative difference within which two observed orders agree
_MOST_CELLS_TO_RETRY = 200_000  # a steady state that needs more is unlikely to exist
_APPROACH = 0.6  # an order tends to 2 if its distance from 2 shrinks by this factor; ideally 1/2
_NOISE = 100 * SMALLEST_ERROR  # a relative change below this says nothing of the order

# Factors of safety.
_SAFETY = 2
_SAFETY_FOR_FIRST_ORDER = 3.5
_SAFETY_WITHOUT_ORDER = 3
_LEAST_SHARE = 0.02  # of the extrapolation's correction, which the bound never falls below
_LEAST_SHARE_IF_SINGULAR = 0.25


def _observed_order(values: Sequence[float]) -> float | None:
    """`p` such that the last three values fit `limit + C hᵖ`; None if they do not converge."""
    first, second = np.diff(values[-3:])
    if first * second <= 0 or first / second <= 2**_LEAST_ORDER:
        return None
    return float(np.log2(first / second))


def _extrapolated(values: Sequence[float], order: float) -> float:
    return values[-1] + (values[-1] - values[-2]) / (2**order - 1)


def _second_order_bound(values: Sequence[float], order: float, earlier: float | None) -> float:
    """The error bound of extrapolation with order 2, where the observed `order` is near that."""
    value = _extrapolated(values, 2)
    # The bound is a multiple of the difference from extrapolation with the observed order. A
    # first-order term is three times that difference; there is none if the order is above 2 or
    # tends to it.
    tends_to_two = earlier is not None and abs(order - 2) < _APPROACH * abs(earlier - 2)
    safety = _SAFETY if tends_to_two or order > 2 else _SAFETY_FOR_FIRST_ORDER
    bounds = [safety * abs(value - _extrapolated(values, order))]
    # That can vanish by chance. So the bound is at least a share of the correction, and at least
    # the previous extrapolation's error reduced at fourth order.
    bounds.append(_LEAST_SHARE * abs(value - values[-1]))
    if len(values) > 3:
        bounds.append(abs(_extrapolated(values[:-1], 2) - _extrapolated(values[:-2], 2)) / 2**4)
    return max(bounds)


def _estimate(values: Sequence[float]) -> Estimate:
    """From three or more values, on meshes that each halve the edges of the one before."""
    changes = np.abs(np.diff(values[-3:])).tolist()
    if max(changes) <= _NOISE * abs(values[-1]):  # every mesh gives the answer
        return Estimate(values[-1], 2 * max(changes) + SMALLEST_ERROR * abs(values[-1]), None, True)
    order = _observed_order(values)
    earlier = _observed_order(values[:-1]) if len(values) > 3 else None
    if order is None:
        return Estimate(values[-1], _SAFETY_WITHOUT_ORDER * max(changes), None, False)
    if abs(order - 2) < _NEAR_SECOND_ORDER:
        bound = _second_order_bound(values, order, earlier)
        return Estimate(_extrapolated(values, 2), bound, order, True)

    # A singularity sets another order, which counts once two triples agree on it.
    value = _extrapolated(values, order)
    correction = abs(value - values[-1])
    if earlier is None or abs(order - earlier) > _LIKE_ORDERS * order:
        return Estimate(value, max(_SAFETY * correction, changes[-1]), order, False)
    bound = max(
        _SAFETY * abs(value - _extrapolated(values[:-1], earlier)),
        _LEAST_SHARE_IF_SINGULAR * correction,
    )
    return Estimate(value, bound, order, True)


def _extrapolated_moments(fine: DataError, coarse: DataError | None, weight: float) -> Array:
    """What the extrapolation `q + weight · (q − q_coarse)` leaves of the data's error.

    An error of second order is part of the discretization's, which the bound has already.
    """
    if coarse is None or coarse.moments.shape != fine.moments.shape:
        return fine.moments
    change = fine.moments - coarse.moments
    beyond_second_order = fine.moments + change / 3
    if np.abs(beyond_second_order).max() < _LEAST_SHARE * np.abs(fine.moments).max():
        return beyond_second_order
    return fine.moments + weight * change


class RichardsonStudy(Study):
    """Halves every edge from run to run."""

    def __init__(self, mesh: Complex, max_cells: int) -> None:
        self._mesh = mesh
        self._growth = 2**mesh.dimension
        self._values: list[float] = []
        self._data_errors: dict[Any, DataError] = {}
        if self.cell_count * self._growth**2 > max_cells:
            raise DecflowError(
                "converge needs three meshes. Start from a coarser one, or raise max_cells."
            )

    @property
    def cell_count(self) -> int:
        return len(self._mesh.topology.cells)

    @property
    def may_be_last(self) -> bool:
        return len(self._values) >= 2

    def discretization(self) -> Complex:
        return self._mesh

    def record(self, run: Run) -> Estimate | None:
        values = self._values
        values.append(run.value)
        coarse = self._data_errors
        self._data_errors = run.data_errors
        if len(values) < 3:
            return None
        estimate = _estimate(values)
        correction = estimate.value - values[-1]
        weight = correction / (values[-1] - values[-2]) if correction else 0.0
        errors = [
            (error, _extrapolated_moments(error, coarse.get(key), weight))
            for key, error in run.data_errors.items()
        ]
        return with_data_errors(estimate, errors)

    def refine(self, max_cells: int) -> bool:
        if self.cell_count * self._growth > max_cells:
            return False
        self._mesh = self._mesh.refined()
        return True

    def restart(self, max_cells: int) -> bool:
        # The next three meshes must fit.
        return not self._values and self.refine(
            min(max_cells, _MOST_CELLS_TO_RETRY) // self._growth**2
        )
