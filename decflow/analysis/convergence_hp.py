"""hp-refinement: a higher order in every run, on a mesh that is graded and refined locally.

The error of a quantity `q` is taken to be at most `C η`, where `η` is the error indicator. Each
earlier run `j` gives `C ≈ |qⱼ − q| / (ηⱼ − η)`. Errors do not fall monotonically with the order, so
one such sample can be small by chance, and the bound takes the larger of two.
"""

from typing import NamedTuple

import numpy as np

from decflow.analysis.convergence_indicator import Indicator, indicator, jump_weights
from decflow.analysis.convergence_study import ROUND_OFF, Estimate, Study
from decflow.complexes import Complex
from decflow.complexes.local_refinement import vertices_at
from decflow.equations.equation import system_of
from decflow.errors import DecflowError, MeshError
from decflow.hodge import HighOrderHodge
from decflow.hodge.high_order import HIGHEST_ORDER
from decflow.simulation import Simulation
from decflow.support.typing import Array

# These were chosen on the problems of tests/analysis/problems.py.
_SAFETY = (4, 2)  # on the samples of C from the last run but one, and from the one before
_SLOWEST = 0.9  # the largest factor by which an error is taken to fall from run to run
_REDUCTIONS = (0.05, 0.5)  # the range of the factor on the indicator that a run aims at
_ONE_ORDER = 0.1  # a factor down to this is sought with one more order, a smaller one with two
_SUPERCONVERGENCE = 1.5  # an error is expected to go as this power of the indicator
_FIRST_ERROR = 0.2  # the relative error expected of the first run, over its squared indicator
_UNRESOLVED = 0.3  # a field whose indicator stays above this is noise about zero
_STRONG_CORNER = np.radians(20)  # a re-entrant corner that turns by more is graded in every run
_CONCENTRATION = 10  # the squared error at a singular vertex, over that in the cells around

_COARSE_MESH = 500  # with up to so many triangles the first order is 4, and else 3
_MOST_RESTARTS = 3
_MOST_RUNS = 40


class _Run(NamedTuple):
    value: float
    order: int
    indicators: dict[str, Indicator]  # by unknown


def _marked(squared_errors: Array, allowed: float) -> Array:
    """The fewest cells without which the errors' ℓ² norm is `allowed` (Dörfler's marking)."""
    ascending = np.argsort(squared_errors)
    is_marked = np.empty(len(ascending), dtype=bool)
    is_marked[ascending] = np.cumsum(squared_errors[ascending]) > allowed**2
    return is_marked


def _concentrated(mesh: Complex, squared_errors: Array) -> Array:
    """Per vertex: whether it is a corner or on an interface, with the error concentrated at it."""
    cells = mesh.topology.cells
    cell_counts = np.bincount(cells.ravel())
    is_candidate = mesh.corner_turns != 0
    for region in mesh.regions.values():
        inside = np.bincount(cells[region].ravel(), minlength=len(cell_counts))
        is_candidate |= (inside > 0) & (inside < cell_counts)
    candidates = np.flatnonzero(is_candidate)
    incidence = mesh.topology.cell_vertices
    patches = incidence.T.tocsr()[candidates]
    own = patches @ squared_errors
    around = (patches @ incidence @ incidence.T > 0) @ squared_errors - own
    is_candidate[candidates] = own > _CONCENTRATION * around
    return is_candidate


class HpStudy(Study):
    """Raises the order from run to run, so that a change reflects the error of every element.

    Past the highest order it refines the mesh, and takes the last two orders again.
    """

    def __init__(
        self, mesh: Complex, kind: type[HighOrderHodge], tolerance: float, max_cells: int
    ) -> None:
        self._mesh = mesh
        self._kind = kind
        self._tolerance = tolerance
        self._order = 4 if len(mesh.topology.cells) <= _COARSE_MESH else 3
        self._runs: list[_Run] = []
        self._jumps = np.empty((0, 2))
        self._restarts = 0
        if len(mesh.topology.cells) * (self._order + 2) ** 2 > max_cells:
            raise DecflowError(
                "converge needs three orders. Start from a coarser mesh, or raise max_cells."
            )

    @property
    def cell_count(self) -> int:
        return len(self._mesh.topology.cells) * self._order**2

    @property
    def may_be_last(self) -> bool:
        return len(self._runs) >= 2 and self._order > self._runs[-1].order

    def discretization(self) -> HighOrderHodge:
        try:
            return self._kind(self._mesh, order=self._order)
        except MeshError:  # a curve bulges across a flat triangle; halving its edges halves that
            mesh = self._mesh.unglued
            curved = np.concatenate([mesh.topology.find(c.facets) for c in mesh.true_curves()])
            self._mesh = self._mesh.refined(cells=mesh.topology.facet_cells[curved].ravel())
            return self._kind(self._mesh, order=self._order)

    def record(self, simulation: Simulation, value: float) -> Estimate | None:
        system = system_of(simulation.equation)
        if not self._runs:
            mesh = system.hodge.mesh
            corners = mesh.elements.nodes[:, :3]
            self._jumps = mesh.points[np.intersect1d(system.singular_vertices(), corners)]
        weights = jump_weights(self._mesh, self._jumps)
        indicators = {
            name: indicator(simulation.field(name), name in system.derived, weights)
            for name in system.blocks
            if name in system.field_names
        }
        has_estimate = self.may_be_last
        self._runs.append(_Run(value, self._order, indicators))
        return self._estimate() if has_estimate else None

    def _combined(self, run: _Run) -> Indicator:
        """The indicator of a run, over the unknowns that the last run resolves."""
        latest = self._runs[-1].indicators
        names = [name for name, each in latest.items() if each.total < _UNRESOLVED]
        if len(self._runs) == 1 or not names:
            names = list(latest)
        return Indicator(*np.sum([run.indicators[name] for name in names], axis=0))

    def _reduction_since(self, run: _Run) -> float:
        return min(self._combined(self._runs[-1]).total / self._combined(run).total, _SLOWEST)

    def _estimate(self) -> Estimate:
        values = [run.value for run in self._runs[-4:]]
        value = values[-1]
        changes = np.diff(values)
        noise = max(self._tolerance / 100, ROUND_OFF) * abs(value)  # from the steady solves
        if np.abs(changes[-2:]).max() <= noise:  # every run gives the answer
            return Estimate(value, 2 * noise, None, True)

        bounds = [noise]
        for safety, run in zip(_SAFETY, self._runs[-2::-1], strict=False):
            reduction = self._reduction_since(run)
            bounds.append(safety * abs(value - run.value) * reduction / (1 - reduction))
        # The values may creep on more slowly than the indicator falls: sum that geometric series.
        if changes[-1] * changes[-2] > 0:
            ratio = min(changes[-1] / changes[-2], _SLOWEST)
            bounds.append(2 * abs(changes[-1]) * ratio / (1 - ratio))
        is_converging = abs(changes[-1]) < max(_SLOWEST * np.abs(changes[:-1]).max(), noise)
        return Estimate(value, float(max(bounds)), None, bool(is_converging))

    def _wanted_reduction(self) -> float:
        """The factor on the indicator with which the bound should meet the tolerance soonest."""
        last = self._runs[-1]
        least, most = _REDUCTIONS
        if len(self._runs) == 1:  # nothing is known of the quantity yet: plan for two more runs
            error = _FIRST_ERROR * self._combined(last).total ** 2
            return float(np.clip(np.sqrt(self._tolerance / error), least, most))
        change = abs(last.value - self._runs[-2].value)
        if change == 0:
            return most
        allowed = self._tolerance * abs(last.value) / change
        achieved = self._reduction_since(self._runs[-2])
        in_one_run = allowed / (_SAFETY[1] * achieved)
        in_two_runs = np.sqrt(allowed / (_SAFETY[1] * achieved**_SUPERCONVERGENCE))
        return float(np.clip(in_one_run if in_one_run >= least else in_two_runs, least, most))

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
        is_singular = mesh.corner_turns < -_STRONG_CORNER
        is_singular[vertices_at(mesh, self._jumps)] = True
        is_urgent = is_singular & (reduction < _ONE_ORDER)
        if is_marked.any():
            is_urgent[cells[is_marked]] = True
            is_urgent &= is_singular | _concentrated(mesh, errors.highest)
            is_singular |= is_urgent
        finer = mesh.refined(cells=is_marked & ~is_singular[cells].any(axis=1))
        for is_graded in (is_singular, is_urgent):
            if is_graded.any():
                finer = finer.graded(mesh.points[is_graded], layers=1)
        return finer

    def refine(self, max_cells: int) -> bool:
        is_exact = self._combined(self._runs[-1]).total < ROUND_OFF
        if len(self._runs) >= (3 if is_exact else _MOST_RUNS):
            return False
        reduction = self._wanted_reduction()
        step = min(1 if reduction >= _ONE_ORDER else 2, HIGHEST_ORDER - self._order)
        try:
            mesh = self._adapted(step, reduction)
        except MeshError:  # the cells have reached the precision of their coordinates
            return False
        return self._take(mesh, self._order + (step or -2), max_cells)

    def restart(self, max_cells: int) -> bool:
        self._restarts += 1
        self._runs = []
        order = min(self._order, 4)
        return self._restarts <= _MOST_RESTARTS and self._take(
            self._mesh.refined(), order, max_cells
        )

    def _take(self, mesh: Complex, order: int, max_cells: int) -> bool:
        if len(mesh.topology.cells) * order**2 > max_cells:
            return False
        self._mesh = mesh
        self._order = order
        return True
