"""hp-refinement: a higher order in every run, on a mesh that is graded and refined locally."""

from typing import Any, NamedTuple

import numpy as np

from decflow.analysis import convergence_bound
from decflow.analysis.convergence_bound import SAFETY, SUPERCONVERGENCE
from decflow.analysis.convergence_indicator import Indicator, indicator, jump_weights
from decflow.analysis.convergence_study import (
    SMALLEST_ERROR,
    Estimate,
    Run,
    Study,
    error_from_data,
    with_data_errors,
)
from decflow.complexes import Complex
from decflow.complexes.curving import true_points
from decflow.complexes.grading import reentrant_edges
from decflow.complexes.local_refinement import vertices_at
from decflow.equations.equation import system_of
from decflow.errors import DecflowError, MeshError
from decflow.forms.data_error import DataError
from decflow.hodge import HighOrderHodge
from decflow.hodge.high_order import highest_order
from decflow.support.arrays import scatter
from decflow.support.typing import Array

# The planning of the runs. These decide the work, not the bound, and were chosen to minimize it.
# The first order, by the dimension and the most cells.
# A very coarse mesh needs more runs, so it starts lower.
_FIRST_ORDERS = {2: {50: 4, 300: 5, 500: 4, np.inf: 3}, 3: {100: 3, np.inf: 2}}
_FIRST_ERROR = 0.2  # the relative error expected of the first run, over its squared indicator
_REDUCTIONS = (0.1, 0.5)  # the range of the factor on the indicator that a run aims at
_ONE_ORDER = 0.2  # a factor down to this is sought with one more order, a smaller one with two
_ONE_LAYER = 0.15  # and a factor down to this with one more layer at each singular vertex
_STRONG_CORNER = np.radians(20)  # a re-entrant corner that turns by more is graded in every run
_CONCENTRATION = 7  # the squared error at a singular vertex, over that in the cells around
_ALGEBRAIC = 0.3  # an indicator that falls by less for each order does not fall exponentially
_DOMINANT = 0.9  # of the whole squared error
_RIVAL = 0.7  # of the squared error at a vertex: another with more makes it ambiguous

_SOLVE_ERROR = 0.01  # of the tolerance: what the steady solves may leave in a value
_UNRESOLVED = 0.3  # a field whose indicator stays above this is noise about zero
_DATA_SHARE = 0.3  # of the tolerance: data with a larger error have their cells split
_MOST_RESTARTS = 3
_MOST_RUNS = 40


class _Run(NamedTuple):
    value: float
    order: int
    indicators: dict[str, Indicator]  # by unknown, of the state and of its modes
    data_errors: list[DataError]


def _marked(squared_errors: Array, allowed: float) -> Array:
    """The fewest cells without which the errors' ℓ² norm is `allowed` (Dörfler's marking)."""
    ascending = np.argsort(squared_errors)
    is_marked = np.empty(len(ascending), dtype=bool)
    is_marked[ascending] = np.cumsum(squared_errors[ascending]) > allowed**2
    return is_marked


def _of_modes(used: list[Any], name: str, is_derivative: bool, weights: Array) -> Indicator:
    """The mean indicator of one unknown, over the modes in which it is not mere noise."""
    found = [
        indicator(modes.field(name, k), is_derivative, weights)
        for modes in used
        for k in range(len(modes))
    ]
    resolved = [each for each in found if each.total < _UNRESOLVED]
    return Indicator(*np.mean(resolved or found, axis=0))


def _corner_turns(mesh: Complex) -> Array:
    return mesh.corner_turns if mesh.dimension == 2 else np.zeros(len(mesh.points))


def _on_reentrant_edges(mesh: Complex) -> Array:
    """Per vertex: whether it lies on an edge of a solid along which the solution is singular."""
    is_on_edge = np.zeros(len(mesh.points), dtype=bool)
    if mesh.dimension == 3:
        is_on_edge[mesh.simplices(1)[reentrant_edges(mesh, np.empty(0, dtype=int))]] = True
    return is_on_edge


def _concentrated(mesh: Complex, squared_errors: Array, is_algebraic: bool) -> Array:
    """Per vertex: whether the error is concentrated at it, and it may be a singular point.

    It may be one at a corner or on an interface. If convergence `is_algebraic`, so may a vertex
    that alone has nearly all the error, as at a point source. A singularity inside a cell or an
    edge gives several vertices that much, and grading toward them would not resolve it.
    """
    topology = mesh.topology
    cells = topology.cells
    count = topology.vertex_count
    own = scatter(cells, squared_errors[:, None], count)
    ends = topology.edges.simplices
    shared = scatter(topology.edges.of_cell, squared_errors[:, None], len(ends))
    around = scatter(ends, own[ends[:, ::-1]] - shared[:, None], count)

    may_be_singular = _corner_turns(mesh) != 0
    is_dominant = own > _DOMINANT * squared_errors.sum()
    if is_algebraic and (own > _RIVAL * own.max()).sum() == 1:
        may_be_singular |= is_dominant
    cell_counts = np.bincount(cells.ravel())
    for region in mesh.regions.values():
        inside = np.bincount(cells[region].ravel(), minlength=count)
        may_be_singular |= (inside > 0) & (inside < cell_counts)
    return may_be_singular & (own > _CONCENTRATION * around)


class HpStudy(Study):
    """Raises the order from run to run, so that a change reflects the error of every element.

    Past the highest order it refines the mesh, and takes the last orders again. In a solid it
    splits cells only then, or for the data, and it grades toward re-entrant edges.
    """

    def __init__(
        self, mesh: Complex, kind: type[HighOrderHodge], tolerance: float, max_cells: int
    ) -> None:
        self._mesh = mesh
        self._kind = kind
        self._tolerance = tolerance
        count = len(mesh.topology.cells)
        first_orders = _FIRST_ORDERS[mesh.dimension]
        self._order = next(order for most, order in first_orders.items() if count <= most)
        self._runs: list[_Run] = []
        self._jumps = mesh.points[:0]
        self._found = mesh.points[:0]  # singular points off the corners, found by the indicator
        self._restarts = 0
        if count * (self._order + 2) ** mesh.dimension > max_cells:
            raise DecflowError(
                "converge needs three orders. Start from a coarser mesh, or raise max_cells."
            )

    @property
    def cell_count(self) -> int:
        return len(self._mesh.topology.cells) * self._order**self._mesh.dimension

    @property
    def may_be_last(self) -> bool:
        return len(self._runs) >= 2 and self._order > self._runs[-1].order

    def discretization(self) -> HighOrderHodge:
        try:
            return self._kind(self._mesh, order=self._order)
        except MeshError:  # a curve bulges across a flat cell; halving its edges halves that
            mesh = self._mesh.unglued
            cells = mesh.topology.cells
            is_curved = true_points(mesh, self._order, cells, np.eye(cells.shape[1]))[1]
            self._mesh = self._mesh.refined(cells=is_curved).with_true_curves()
            return self._kind(self._mesh, order=self._order)

    def record(self, run: Run) -> Estimate | None:
        simulation = run.simulation
        system = system_of(simulation.equation)
        if not self._runs and self._mesh.dimension == 2:
            mesh = system.hodge.mesh
            corners = mesh.elements.nodes[:, :3]
            self._jumps = mesh.points[np.intersect1d(system.singular_vertices(), corners)]
        weights = jump_weights(self._mesh, self._jumps)
        indicators = {}
        for name in system.blocks:
            if name in system.field_names:
                is_derivative = name in system.derived
                indicators[name] = indicator(simulation.field(name), is_derivative, weights)
                if run.modes:
                    of_modes = _of_modes(run.modes, name, is_derivative, weights)
                    indicators[f"modes of {name}"] = of_modes
        has_estimate = self.may_be_last
        self._runs.append(_Run(run.value, self._order, indicators, list(run.data_errors.values())))
        return self._estimate() if has_estimate else None

    def _combined(self, run: _Run) -> Indicator:
        """The indicator of a run, over the unknowns that the last run resolves."""
        latest = self._runs[-1].indicators
        names = [name for name, each in latest.items() if each.total < _UNRESOLVED]
        if len(self._runs) == 1 or not names:
            names = list(latest)
        chosen = [run.indicators[name] for name in names if name in run.indicators]
        return Indicator(*np.sum(chosen or list(run.indicators.values()), axis=0))

    def _estimate(self) -> Estimate:
        values = np.array([run.value for run in self._runs])
        indicators = np.array([self._combined(run).total for run in self._runs])
        noise = max(_SOLVE_ERROR * self._tolerance, SMALLEST_ERROR) * abs(values[-1])
        power = SUPERCONVERGENCE
        if self._mesh.dimension == 3:  # with few orders to go, a further run is dear
            power = convergence_bound.observed_power(values, indicators)
        estimate = convergence_bound.estimate(values, indicators, float(noise), power)
        errors = [(error, error.moments) for error in self._runs[-1].data_errors]
        return with_data_errors(estimate, errors)

    def _unresolved_data(self) -> list[DataError]:
        """The errors of data that take more than their share of the tolerance."""
        allowed = _DATA_SHARE * self._tolerance
        errors = self._runs[-1].data_errors
        return [error for error in errors if error_from_data(error, error.moments) > allowed]

    def _resists_order(self, error: DataError) -> bool:
        """Whether the last rise in order reduced an error of the data only slowly."""
        earlier = self._runs[-2].data_errors if len(self._runs) > 1 else []
        sizes = [error_from_data(each, each.moments) for each in earlier if each.what == error.what]
        return error_from_data(error, error.moments) > _ALGEBRAIC * max(sizes, default=_UNRESOLVED)

    def _expected_error(self) -> float:
        """The relative error that the last run is likely to have. It is no bound."""
        last = self._runs[-1]
        total = self._combined(last).total
        if len(self._runs) == 1 or last.value == 0:  # nothing is known of the quantity
            return _FIRST_ERROR * total**2
        before = self._runs[-2]
        achieved = convergence_bound.reduction(total, self._combined(before).total)
        return float(abs(before.value / last.value - 1) * achieved**SUPERCONVERGENCE)

    def _wanted_reduction(self) -> float:
        """The factor `r` on the indicator with which the bound should meet the tolerance soonest.

        With an error `e` now, the next run's bound is about `SAFETY e r`. After two runs with the
        same `r` it is `SAFETY e r^(1 + SUPERCONVERGENCE)`.
        """
        least, most = _REDUCTIONS
        wanted = self._tolerance / (SAFETY * max(self._expected_error(), SMALLEST_ERROR))
        if wanted < least or len(self._runs) == 1:
            wanted **= 1 / (1 + SUPERCONVERGENCE)
        return float(np.clip(wanted, least, most))

    def _is_algebraic(self) -> bool:
        """Whether the last rise in order reduced the indicator as slowly as a singularity does."""
        if len(self._runs) < 2:
            return False
        before, last = self._runs[-2:]
        expected = self._combined(before).total * _ALGEBRAIC ** (last.order - before.order)
        return self._combined(last).total > expected

    def _adapted(self, step: int, reduction: float) -> Complex:
        """The mesh on which an order that is higher by `step` gives that reduction.

        Each known singular vertex gets a layer, or two for a large reduction or if a cell at it is
        marked. So does a marked vertex where the error is concentrated. Other marked cells are
        split.
        """
        mesh = self._mesh
        cells = mesh.topology.cells
        errors = self._combined(self._runs[-1])
        is_marked = _marked(errors.predicted(step), reduction * errors.total)
        is_at_edge = _on_reentrant_edges(mesh)[cells].any(axis=1)
        unresolved_data = self._unresolved_data()
        if mesh.dimension == 3 and step:  # another order costs less than eight cells for one
            is_marked &= is_at_edge
            unresolved_data = [each for each in unresolved_data if self._resists_order(each)]
        for error in unresolved_data:
            allowed = _REDUCTIONS[0] * float(np.linalg.norm(error.by_element))
            is_marked |= _marked(error.by_element**2, allowed)
        is_singular = _corner_turns(mesh) < -_STRONG_CORNER
        is_singular[vertices_at(mesh, np.vstack([self._jumps, self._found]))] = True
        needs_two_layers = is_singular & (reduction < _ONE_LAYER)
        if is_marked.any():
            needs_two_layers[cells[is_marked]] = True
            is_concentrated = _concentrated(mesh, errors.highest, self._is_algebraic())
            for error in unresolved_data:
                is_concentrated |= _concentrated(mesh, error.by_element**2, is_algebraic=True)
            needs_two_layers &= is_singular | is_concentrated
            is_new = needs_two_layers & ~is_singular & (_corner_turns(mesh) == 0)
            self._found = np.vstack([self._found, mesh.points[is_new]])
            is_singular |= needs_two_layers
        is_split = is_marked & ~is_singular[cells].any(axis=1)
        finer = mesh.refined(cells=is_split & ~is_at_edge)
        for is_graded in (is_singular, needs_two_layers):
            if is_graded.any():
                finer = finer.graded(mesh.points[is_graded], layers=1)
        return finer.graded(layers=1) if (is_split & is_at_edge).any() else finer

    def refine(self, max_cells: int) -> bool:
        is_exact = self._combined(self._runs[-1]).total < SMALLEST_ERROR
        is_exact = is_exact and not self._unresolved_data()
        if len(self._runs) >= (3 if is_exact else _MOST_RUNS):
            return False
        reduction = self._wanted_reduction()
        is_one_enough = reduction >= _ONE_ORDER or self._is_algebraic()
        step = min(1 if is_one_enough else 2, highest_order(self._mesh) - self._order)
        is_solid = self._mesh.dimension == 3
        step = min(step, 1) if is_solid else step
        if step == 0:  # the order can rise no further, so the mesh must give all it can
            reduction = _REDUCTIONS[0]
        try:
            mesh = self._adapted(step, reduction)
        except MeshError:  # the cells have reached the precision of their coordinates
            return False
        return self._take(mesh, self._order + (step or (-1 if is_solid else -2)), max_cells)

    def restart(self, max_cells: int) -> bool:
        self._restarts += 1
        self._runs = []
        order = min(self._order, _FIRST_ORDERS[self._mesh.dimension][np.inf] + 1)
        return self._restarts <= _MOST_RESTARTS and self._take(
            self._mesh.refined(), order, max_cells
        )

    def _take(self, mesh: Complex, order: int, max_cells: int) -> bool:
        mesh = mesh.with_true_curves()  # which in a solid may split cells
        if len(mesh.topology.cells) * order**mesh.dimension > max_cells:
            return False
        self._mesh = mesh
        self._order = order
        return True
