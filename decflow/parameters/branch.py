"""Following steady states as a parameter changes, through their bifurcations."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from decflow.equations import Equation
from decflow.errors import ConvergenceError, DecflowError
from decflow.linear import LinearSolver, one_blas_thread
from decflow.parameters.arclength import Curve
from decflow.parameters.crossings import Crossing
from decflow.parameters.family import ChangedMeshError, Family, evaluated
from decflow.parameters.stepping import Walk
from decflow.parameters.switching import side_directions
from decflow.simulation import Simulation
from decflow.simulation.notices import Notices, collected
from decflow.simulation.simulation import discrete_state, simulation_at
from decflow.support.arrays import read_only
from decflow.support.bar import ProgressBar
from decflow.support.checks import check_count, check_finite, check_kind, check_positive
from decflow.support.typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Study(NamedTuple):
    """The arguments of `continuation`, which its side branches share."""

    curve: Curve
    quantity: Callable[[Simulation], Any]
    tolerance: float

    def simulation(self, position: Array) -> Simulation:
        equation = self.curve.equation(position[-1])
        return simulation_at(equation, position[:-1], self.curve.family.solver, is_steady=True)

    def value(self, position: Array) -> Array:
        return evaluated(self.quantity, self.simulation(position))


class _Row(NamedTuple):
    """A point of a branch, as the user sees it."""

    position: Array
    value: Array
    is_stable: bool
    bifurcation: Bifurcation | None = None


class Bifurcation:
    """A point of a `Branch` at which a growth rate is zero. `continuation` makes it.

    Parameters
    ----------
    study, crossing, tangent : object
        What `continuation` knows of the point.

    Attributes
    ----------
    kind : {"fold", "branch", "hopf"}
        At a fold the parameter turns back. At a branch point another branch of steady states
        crosses. At a Hopf point an oscillation starts to grow, or stops.
    parameter : float
        Where it lies.
    frequency : float
        The angular frequency of the oscillation at a Hopf point, and otherwise 0.
    """

    def __init__(self, study: _Study, crossing: Crossing, tangent: Array) -> None:
        self.kind = crossing.kind
        self.parameter = float(crossing.position[-1])
        self.frequency = float(crossing.frequency)
        self._study = study
        self._crossing = crossing
        self._tangent = tangent

    @cached_property
    def simulation(self) -> Simulation:
        """The steady state there. Its `modes(1, near=1j * frequency)` is the neutral mode."""
        return self._study.simulation(self._crossing.position)

    def follow(self) -> Branch:
        """The branch that crosses at a branch point.

        It runs from one of its ends through this point to the other, so that it holds both of the
        mirrored states of a pitchfork.
        """
        if self.kind != "branch":
            remedy = {
                "fold": "The branch already goes on round it.",
                "hopf": "An oscillation starts there: follow it in time with run(until=...).",
            }
            raise DecflowError(f"No side branch leaves a {self.kind} point. {remedy[self.kind]}")
        halves: list[list[_Row]] = []
        with _computing() as (bar, notices):
            for sense in (1, -1):
                study = self._study._replace(curve=copy.copy(self._study.curve))
                walk = Walk(study.curve, study.tolerance)
                if not self._branches_off(walk, study.curve, sense):
                    notices.add("The side branch was found on one side of the point only.")
                    continue
                rows, is_interrupted = _walked(study, walk, bar, notices)
                halves.append(rows)
                if is_interrupted or walk.is_closed:
                    break
        if not halves:
            raise ConvergenceError(
                f"No side branch was found at {self.parameter:.7g}. Find a state on it with "
                "run_to_steady_state(stable=True), and give that to continuation as initial."
            )
        notices.warn(stacklevel=2)
        return Branch(self._study, [row for half in halves[1:] for row in half[:0:-1]] + halves[0])

    def _branches_off(self, walk: Walk, curve: Curve, sense: float) -> bool:
        directions = side_directions(curve, self._crossing, self._tangent, sense)
        return any(walk.branch_off(self._crossing.position, each) for each in directions)

    def __repr__(self) -> str:
        frequency = f", frequency={self.frequency:.7g}" * (self.kind == "hopf")
        return f"Bifurcation({self.kind!r}, parameter={self.parameter:.10g}{frequency})"


class Branch:
    """A curve of steady states, as `continuation` returns it. Its bifurcations are points of it.

    Parameters
    ----------
    study, rows : object
        What `continuation` has found.

    Attributes
    ----------
    parameters : ndarray, shape (n,)
        In the order of the curve, so they turn back at a fold.
    values : ndarray, shape (n,) or (n, k)
        The quantity at each point.
    is_stable : ndarray of bool, shape (n,)
        Whether no mode grows. A bifurcation counts as stable if either side of it is.
    bifurcations : list of Bifurcation
        In the order of the curve.
    """

    def __init__(self, study: _Study, rows: Sequence[_Row]) -> None:
        self.parameters = read_only(np.array([row.position[-1] for row in rows]))
        self.values = read_only(np.array([row.value for row in rows]))
        self.is_stable = read_only(np.array([row.is_stable for row in rows]))
        self.bifurcations = [row.bifurcation for row in rows if row.bifurcation]
        self._study = study
        self._rows = rows

    def simulation(self, k: int = -1) -> Simulation:
        """The steady state at one point.

        Parameters
        ----------
        k : int, default -1
            The point's place in `parameters`; by default the last.
        """
        check_count("k", k, least=-len(self))
        if k >= len(self):
            raise DecflowError(f"There is no point {k}: k runs from 0 to {len(self) - 1}.")
        return self._study.simulation(self._rows[k].position)

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the bifurcation diagram: stable parts solid, unstable ones dashed.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw, as beside another branch. By default a new figure.
        **options
            Passed to Matplotlib's `plot`, such as `color`.
        """
        from decflow.plotting.branches import draw_branch

        kinds = [row.bifurcation.kind if row.bifurcation else "" for row in self._rows]
        return draw_branch(self.parameters, self.values.real, self.is_stable, kinds, ax, options)

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        ends = f"{self.parameters[0]:.7g} to {self.parameters[-1]:.7g}"
        return f"Branch({len(self)} points from {ends}, bifurcations={self.bifurcations})"


def continuation(
    make_equation: Callable[[float], Equation],
    interval: tuple[float, float],
    quantity: Callable[[Simulation], Any] | None = None,
    initial: Any = None,
    *,
    tolerance: float = 1e-8,
    solver: LinearSolver | None = None,
) -> Branch:
    """Follow the steady states of an equation as a parameter changes, and find their bifurcations.

    The method is pseudo-arclength continuation, which turns folds. It chooses its own steps, and
    finds the leading eigenvalues at each. If it fails or is interrupted, it warns and returns the
    points found so far.

    Parameters
    ----------
    make_equation : callable
        Takes the parameter to an `Equation`. The mesh may move, but must keep its cells. It is
        called many times, so make the mesh and the star outside it.
    interval : (start, stop)
        The branch begins at `start`, and is followed until the parameter leaves this range.
    quantity : callable, optional
        Takes a `Simulation` to a number, or several, to record and plot. The default is the
        largest magnitude of the first unknown.
    initial : dict or Simulation, optional
        A guess of the steady state at `start`, as for `Simulation`.
    tolerance : float, default 1e-8
        Of each steady state, and of each bifurcation's place within a step.
    solver : LinearSolver, optional
        As for `Simulation`.

    Returns
    -------
    Branch
        With `parameters`, `values`, `is_stable`, `bifurcations` and `plot()`.

    Examples
    --------
    Bratu's problem has no solution beyond a fold:

    >>> import numpy as np
    >>> from decflow import Dirichlet, Equation, continuation, meshes
    >>> class Bratu(Equation):
    ...     def __init__(self, strength):
    ...         super().__init__(meshes.right(8), boundary=Dirichlet(0))
    ...         self.strength = strength
    ...
    ...     def rate(self, u, time):
    ...         return self.diffusion(u, time) + self.strength * np.exp(u)
    >>> (fold,) = continuation(Bratu, (6, 8)).bifurcations
    >>> print(fold.kind, f"{fold.parameter:.1f}")
    fold 6.8
    """
    start, stop = _checked_interval(interval)
    check_kind("quantity", quantity, Callable | None, "lambda sim: sim.field('u').maximum()")
    check_positive("tolerance", tolerance)
    curve = Curve(Family(make_equation, solver), (start, stop), tolerance)
    study = _Study(curve, quantity or _largest_magnitude, tolerance)
    walk = Walk(curve, tolerance)
    with _computing() as (bar, notices):
        first = curve.family.solved(curve.equation(start), initial, tolerance, stable=False)
        walk.start(np.append(discrete_state(first)[1], start), np.sign(stop - start))
        rows, _ = _walked(study, walk, bar, notices)
    notices.warn(stacklevel=2)
    return Branch(study, rows)


def _checked_interval(interval: Any) -> tuple[float, float]:
    if not (isinstance(interval, Sequence | np.ndarray) and len(interval) == 2):
        raise DecflowError(f"The interval must be a pair (start, stop), not {interval!r}.")
    start, stop = interval
    check_finite("start", start)
    check_finite("stop", stop)
    if start == stop:
        raise DecflowError(f"start and stop are both {start}. Give a range for the parameter.")
    return float(start), float(stop)


def _largest_magnitude(simulation: Simulation) -> float:
    values = simulation.field(next(iter(simulation.equation.unknowns))).values
    return float(np.linalg.norm(values.reshape(len(values), -1), axis=1).max())


@contextlib.contextmanager
def _computing() -> Iterator[tuple[ProgressBar, Notices]]:
    notices = Notices()
    bar = ProgressBar(desc="Following a branch", unit=" points")
    with collected(notices), one_blas_thread, np.errstate(all="ignore"), bar:
        yield bar, notices


def _walked(
    study: _Study, walk: Walk, bar: ProgressBar, notices: Notices
) -> tuple[list[_Row], bool]:
    """Walk to the end of a branch. Returns its rows, and whether the user interrupted it."""
    values = [study.value(point.position) for point in walk.points]
    failure: BaseException | None = None
    try:
        for _ in walk.steps():
            position = walk.points[-1].position
            values.append(study.value(position))
            warning = study.curve.system(position[-1]).resolution_warning(position[:-1], 0.0)
            notices.add(warning, f"This first applied at the parameter {position[-1]:.6g}.")
            bar.advance(1)
    except ChangedMeshError:
        raise
    except (Exception, KeyboardInterrupt) as error:
        failure = error
        cause = str(error) if isinstance(error, DecflowError) else f"The cause is {error!r}."
        notices.add(
            f"The branch stops early, at {walk.points[len(values) - 1].position[-1]:.7g}, and the "
            f"points found so far are kept. {cause}"
        )
    for parameter in walk.near_misses():
        notices.add(
            f"A growth rate comes near zero at about {parameter:.4g}, but keeps its sign. {_MIRROR}"
        )
    return list(_rows(study, walk, values, notices)), isinstance(failure, KeyboardInterrupt)


_MIRROR = (
    "If the problem is symmetric, it has a branch point there, which a mesh that is not symmetric "
    "splits into two separate branches. Use a mirrored mesh to locate it."
)


def _rows(study: _Study, walk: Walk, values: list[Array], notices: Notices) -> Iterator[_Row]:
    """The points that have a value, with the bifurcations between them."""
    for index, (point, value) in enumerate(zip(walk.points, values, strict=False)):
        crossings = walk.crossings.get(index, [])
        before = walk.points[index - 1]
        for crossing in crossings:
            if crossing.uncertainty:
                notices.add(
                    f"The {crossing.kind} point at {crossing.position[-1]:.6g} is located only to "
                    f"about {crossing.uncertainty:.1g}, since its growth rate jumps there. "
                    + _MIRROR
                    * (crossing.kind == "branch")
                )
            is_stable = crossing is crossings[0] and before.rates.is_stable
            is_stable |= crossing is crossings[-1] and point.rates.is_stable
            bifurcation = Bifurcation(study, crossing, point.position - before.position)
            yield _Row(crossing.position, study.value(crossing.position), is_stable, bifurcation)
        yield _Row(point.position, value, point.rates.is_stable)
