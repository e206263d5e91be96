"""Convergence studies: rates, and extrapolation to a tolerance."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from decflow.complexes import Complex
from decflow.equations import Equation
from decflow.errors import ConvergenceError, DecflowError, DecflowWarning
from decflow.linear import LinearSolver
from decflow.simulation import Simulation
from decflow.support.checks import check_count, check_finite, check_kind, check_positive, real_array

_ROUND_OFF = 1e-11
_LEAST_ORDER = 0.25  # a slower sequence cannot be told from one that diverges


def convergence_rate(sizes: Sequence[float], errors: Sequence[float]) -> float | None:
    """The least-squares slope of log error against log size.

    Errors at round-off (below 1e-11) are left out; with fewer than two left, there is no rate.
    """
    h, e = real_array("sizes", sizes), np.abs(real_array("errors", errors))
    if h.shape != e.shape or h.ndim != 1 or not (np.isfinite([h, e]).all() and (h > 0).all()):
        raise DecflowError("convergence_rate needs as many finite errors as positive sizes.")
    real = e > _ROUND_OFF
    if len(np.unique(h[real])) < 2:
        return None
    return float(np.polyfit(np.log(h[real]), np.log(e[real]), 1)[0])


@attrs.frozen
class Converged:
    """The extrapolated `value`, and a bound on its absolute error.

    `order` is the observed one, or None if the `values` on the meshes show none. Trust the bound
    only if the sequence `is_asymptotic`.
    """

    value: float
    error_estimate: float
    order: float | None
    is_asymptotic: bool
    values: tuple[float, ...]
    simulation: Simulation = attrs.field(repr=False)


def _order(values: Sequence[float]) -> float | None:
    first, second = np.diff(values[-3:])
    return (
        float(np.log2(first / second))
        if first * second > 0 and first / second > 2**_LEAST_ORDER
        else None
    )


def _extrapolated(values: Sequence[float], order: float) -> float:
    return values[-1] + (values[-1] - values[-2]) / (2**order - 1)


def _second_order(
    values: Sequence[float], order: float, earlier: float | None
) -> tuple[float, float]:
    """Value and error bound where the observed `order` is near the scheme's own."""
    value = _extrapolated(values, 2)
    # The doubt is what the observed order would change. A hidden first-order term is three times
    # that, unless the order is closing in on two.
    is_closing_in = earlier is not None and abs(order - 2) < 0.6 * abs(earlier - 2)
    doubts = [
        (2 if is_closing_in or order > 2 else 3.5) * abs(value - _extrapolated(values, order))
    ]
    # That can vanish by chance, so the correction and the previous doubt set a floor.
    doubts.append(0.02 * abs(value - values[-1]))
    if len(values) > 3:
        doubts.append(abs(_extrapolated(values[:-1], 2) - _extrapolated(values[:-2], 2)) / 16)
    return value, max(doubts)


def _estimate(values: Sequence[float]) -> tuple[float, float, float | None, bool]:
    """Value, error bound, order, and whether the sequence is asymptotic; from three or more."""
    changes = np.abs(np.diff(values[-3:])).tolist()
    if max(changes) <= 100 * _ROUND_OFF * abs(values[-1]):  # every mesh gives the answer
        return values[-1], 2 * max(changes) + _ROUND_OFF * abs(values[-1]), None, True
    order, earlier = _order(values), _order(values[:-1]) if len(values) > 3 else None
    if order is None:
        return values[-1], 3 * max(changes), None, False
    if abs(order - 2) < 0.25:
        return *_second_order(values, order, earlier), order, True

    # A singularity sets another order, which counts once two triples agree on it.
    value = _extrapolated(values, order)
    correction = abs(value - values[-1])
    if earlier is None or abs(order - earlier) > 0.2 * order:
        return value, max(2 * correction, changes[-1]), order, False
    doubt = max(2 * abs(value - _extrapolated(values[:-1], earlier)), 0.25 * correction)
    return value, doubt, order, True


def _equation_on(mesh: Complex, make_equation: Callable[[Any], Equation]) -> Equation:
    equation = make_equation(mesh)
    check_kind("What make_equation returns", equation, Equation, "Poisson(mesh, ...)")
    if equation.mesh.volumes(equation.mesh.dimension).shape != mesh.volumes(mesh.dimension).shape:
        raise DecflowError("make_equation must build its equation on the mesh that it is given.")
    return equation


def converge(
    make_equation: Callable[[Any], Equation],
    mesh: Complex,
    quantity: Callable[[Simulation], float],
    tolerance: float = 1e-3,
    *,
    max_cells: int = 600_000,
    solver: LinearSolver | None = None,
) -> Converged:
    """Refine `mesh` until a steady `quantity(simulation)` is known to a relative `tolerance`.

    Each mesh starts from the answer on the one before, and the values are extrapolated. If the
    next mesh would pass `max_cells`, it warns and returns what it has.
    """
    check_kind("make_equation", make_equation, Callable, "lambda mesh: Poisson(mesh, ...)")
    check_kind("mesh", mesh, Complex, "meshes.right(8)")
    check_kind("quantity", quantity, Callable, 'lambda sim: heat_flow(sim, "left")')
    check_positive("tolerance", tolerance)
    check_count("max_cells", max_cells)
    growth = 2**mesh.dimension
    if len(mesh.simplices(mesh.dimension)) * growth**2 > max_cells:
        raise DecflowError(
            "converge needs three meshes. Start from a coarser one, or raise max_cells."
        )

    is_known = not mesh.warn_of_unknown_curves()
    mesh = mesh.with_true_curves()
    values: list[float] = []
    previous = None
    while True:
        is_last = len(mesh.simplices(mesh.dimension)) * growth > max_cells
        simulation = Simulation(_equation_on(mesh, make_equation), initial=previous, solver=solver)
        try:
            with warnings.catch_warnings():  # the observed order tells a coarse mesh better
                warnings.filterwarnings("ignore", "The mesh is too coarse", DecflowWarning)
                previous = simulation.run_to_steady_state(min(1e-3 * tolerance, 1e-6))
        except ConvergenceError:
            if values or len(mesh.simplices(mesh.dimension)) * growth**3 > min(max_cells, 200_000):
                raise
            mesh = mesh.refined()  # too coarse to have a steady state
            continue
        value = quantity(simulation)
        check_finite("What quantity returns", value)
        values.append(float(value))

        if len(values) >= 3:
            result = Converged(*_estimate(values), tuple(values), simulation)
            if result.is_asymptotic and result.error_estimate <= tolerance * abs(result.value):
                return attrs.evolve(result, is_asymptotic=is_known)
            if is_last:
                state = "" if result.is_asymptotic else ", and the sequence is not yet asymptotic"
                warnings.warn(
                    f"converge stopped at max_cells with {result.value:.8g} ± "
                    f"{result.error_estimate:.2g}{state}. Raise max_cells, or grade the mesh.",
                    DecflowWarning,
                    stacklevel=2,
                )
                return result
        mesh = mesh.refined()
