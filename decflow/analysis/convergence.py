"""Convergence studies: observed rates, and refinement until a quantity is known to a tolerance."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from decflow.analysis.convergence_hp import HpStudy
from decflow.analysis.convergence_richardson import RichardsonStudy
from decflow.analysis.convergence_study import SMALLEST_ERROR, Estimate, Run, Study
from decflow.complexes import Complex, true_shape
from decflow.equations import Equation
from decflow.equations.equation import sampled_data
from decflow.errors import ConvergenceError, DecflowError, DecflowWarning
from decflow.forms.data_error import data_errors
from decflow.hodge import HighOrderHodge
from decflow.linear import LinearSolver
from decflow.linear.solver import OutOfMemoryError
from decflow.simulation import Simulation
from decflow.support.arrays import place
from decflow.support.checks import check_count, check_finite, check_kind, check_positive, real_array

_SOLVE_SHARE = 1e-3  # the tolerance of each steady solve, over that of the quantity
_LOOSEST_SOLVE = 1e-6


def convergence_rate(sizes: Sequence[float], errors: Sequence[float]) -> float | None:
    """The least-squares slope of log error against log size.

    Parameters
    ----------
    sizes : sequence of float
        Mesh sizes or time steps.
    errors : sequence of float
        The error at each. Those at round-off (below 1e-11) are left out.

    Returns
    -------
    float or None
        None if fewer than two errors are left.

    Examples
    --------
    >>> from decflow import convergence_rate
    >>> round(convergence_rate([0.4, 0.2, 0.1], [16e-3, 4e-3, 1e-3]), 6)
    2.0
    """
    h = real_array("sizes", sizes)
    e = np.abs(real_array("errors", errors))
    if h.shape != e.shape or h.ndim != 1 or not (np.isfinite([h, e]).all() and (h > 0).all()):
        raise DecflowError("convergence_rate needs as many finite errors as positive sizes.")
    real = e > SMALLEST_ERROR
    if len(np.unique(h[real])) < 2:
        return None
    return float(np.polyfit(np.log(h[real]), np.log(e[real]), 1)[0])


@attrs.frozen
class Converged:
    """What `converge` found.

    Attributes
    ----------
    value : float
        The best value of the quantity.
    error_estimate : float
        A bound on its absolute error.
    order : float or None
        The observed order in the mesh size. None if the values show none, and at high order.
    is_asymptotic : bool
        Whether the bound can be trusted: the values converge, the data are resolved, and the
        domain's shape is known.
    values : tuple of float
        The quantity in each run.
    simulation : Simulation
        The finest run.
    """

    value: float
    error_estimate: float
    order: float | None
    is_asymptotic: bool
    values: tuple[float, ...]
    simulation: Simulation = attrs.field(repr=False)


def converge(
    make_equation: Callable[[Any], Equation],
    mesh: Complex | HighOrderHodge,
    quantity: Callable[[Simulation], float],
    tolerance: float = 1e-3,
    *,
    max_cells: int = 600_000,
    solver: LinearSolver | None = None,
) -> Converged:
    """Refine until a quantity of the steady state is known to a tolerance.

    A mesh is refined uniformly, with Richardson extrapolation. With a `HighOrderHodge`, the order
    is raised, and the mesh is graded toward singular corners and refined where an error indicator
    is large (hp-refinement). Each run starts from the one before. Both follow `true_curves()`.

    Parameters
    ----------
    make_equation : callable
        Builds the equation on the mesh, or the star, that it is handed.
    mesh : Complex or HighOrderHodge
        A coarse mesh, or a star on one. The star's own order is not used.
    quantity : callable
        Gives a number from a steady `Simulation`.
    tolerance : float, default 1e-3
        The relative error to reach.
    max_cells : int, default 600,000
        If the next run would have more cells, or would not fit in memory, it warns and returns
        what it has. At order `p`, a triangle counts as `p²` and a tetrahedron as `p³`.
    solver : LinearSolver, optional
        For every run.

    Returns
    -------
    Converged
        With the `value`, and its `error_estimate`, which holds if it `is_asymptotic`.

    Examples
    --------
    >>> from decflow import Dirichlet, Poisson, converge, meshes
    >>> result = converge(
    ...     lambda mesh: Poisson(mesh, source=1, boundary=Dirichlet(0)),
    ...     meshes.right(4),
    ...     lambda sim: sim.field("u").integral(),
    ... )
    >>> round(result.value, 4)
    0.0351
    """
    check_kind("make_equation", make_equation, Callable, "lambda mesh: Poisson(mesh, ...)")
    check_kind("mesh", mesh, Complex | HighOrderHodge, "meshes.right(8) or HighOrderHodge(mesh)")
    check_kind("quantity", quantity, Callable, 'lambda sim: heat_flow(sim, "left")')
    check_positive("tolerance", tolerance)
    check_count("max_cells", max_cells)
    start = mesh.base_mesh if isinstance(mesh, HighOrderHodge) else mesh
    is_shape_known = not start.warn_of_unknown_curves()
    start = start.with_true_curves()
    if isinstance(mesh, HighOrderHodge):
        study: Study = HpStudy(start, type(mesh), tolerance, max_cells)
    else:
        study = RichardsonStudy(start, max_cells)

    values = []
    previous = None
    best = None
    while True:
        try:
            run, run_warnings = _run(study, make_equation, quantity, previous, tolerance, solver)
        except OutOfMemoryError as error:
            if best is None:
                raise
            _warn(
                f"converge stopped with {best.value:.8g} ± {best.error_estimate:.2g}, since its "
                f"next run does not fit. {error}"
            )
            break
        except ConvergenceError:
            if not study.restart(max_cells):
                raise
            previous = best = None
            continue
        previous = run.simulation
        values.append(run.value)
        estimate = study.record(run)
        if estimate is not None:
            best = estimate
            if best.is_asymptotic and best.error_estimate <= tolerance * abs(best.value):
                break
        if not study.refine(max_cells):
            best = best or Estimate(run.value, np.inf, None, False)
            _warn(_stop_message(best))
            break

    for warning in run_warnings:
        warnings.warn(warning, stacklevel=2)
    bound = _with_error_of_shape(start, best, tolerance)
    is_trusted = best.is_asymptotic and is_shape_known
    return Converged(best.value, bound, best.order, is_trusted, tuple(values), run.simulation)


def _stop_message(best: Estimate) -> str:
    state = "" if best.is_asymptotic else ", and the sequence is not yet asymptotic"
    remedy = (
        "Raise max_cells or the tolerance, or grade the mesh. A quantity that is zero or infinite "
        "never reaches a relative tolerance."
    )
    if best.limiting_data is not None:
        remedy = (
            f"{best.limiting_data.what} is not resolved, least near "
            f"{place(best.limiting_data.worst)}. Start from a mesh that is finer there, or whose "
            "edges follow a jump in the data."
        )
    return (
        f"converge stopped at max_cells, or at round-off, with {best.value:.8g} ± "
        f"{best.error_estimate:.2g}{state}. {remedy}"
    )


class _WatchedSimulation(Simulation):
    """Keeps the modes that a quantity asks for: the mesh must resolve them as well as the state."""

    used_modes: list[Any] | None = None

    def modes(self, *arguments: Any, **options: Any) -> Any:
        found = super().modes(*arguments, **options)
        if self.used_modes is not None:
            self.used_modes.append(found)
        return found


def _warn(message: str) -> None:
    warnings.warn(message, DecflowWarning, stacklevel=3)


def _run(
    study: Study,
    make_equation: Callable[[Any], Equation],
    quantity: Callable[[Simulation], float],
    previous: Simulation | None,
    tolerance: float,
    solver: LinearSolver | None,
) -> tuple[Run, list[Any]]:
    """The next run, and its warnings, which count if it is the last."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DecflowWarning)
        # The error bound supersedes the first warning, and converge has given the second.
        warnings.filterwarnings("ignore", "The mesh is too coarse|.* looks curved", DecflowWarning)
        equation = make_equation(study.discretization())
        check_kind("What make_equation returns", equation, Equation, "Poisson(mesh, ...)")
        if len(equation.mesh.topology.cells) != study.cell_count:
            raise DecflowError(
                "make_equation must build its equation on the star or the mesh that it is given. "
                "For high order, hand converge the HighOrderHodge."
            )
        sampled_data(equation).needs_check = False  # the bound counts their error
        simulation = _WatchedSimulation(equation, initial=previous, solver=solver)
        simulation.run_to_steady_state(
            float(np.clip(_SOLVE_SHARE * tolerance, SMALLEST_ERROR, _LOOSEST_SOLVE)),
            stable=None if study.may_be_last else False,
        )
        modes: list[Any] = []
        simulation.used_modes = modes
        value = quantity(simulation)
        simulation.used_modes = None
    check_finite("What quantity returns", value)
    run = Run(simulation, float(value), modes, data_errors(sampled_data(equation)))
    return run, [each.message for each in caught]


def _with_error_of_shape(mesh: Complex, estimate: Estimate, tolerance: float) -> float:
    """The error bound, raised to the relative error that the mesh's approximate curves leave."""
    uncertainty, name = true_shape.uncertainty(mesh)
    if uncertainty > tolerance:
        _warn(
            f"The mesh gives the shape of {name!r} only well enough for a relative error of "
            f"{uncertainty:.1g}, which is more than the tolerance. Declare the exact shape with "
            "with_curves, or save the mesh with shorter edges there, a higher order or more digits."
        )
    return max(estimate.error_estimate, uncertainty * abs(estimate.value))
