"""An equation, an integrator and a state, run to a time or to a steady state."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from decflow.equations import Equation
from decflow.equations.equation import sampled_data, system_of
from decflow.equations.flow.system import FlowSystem
from decflow.errors import DecflowError, DecflowWarning
from decflow.fields import Field
from decflow.fields.output import write_fields
from decflow.forms import Cochain
from decflow.forms.data_error import data_warning
from decflow.integrators import BDF2, PseudoTransient, TimeIntegrator
from decflow.integrators.integrator import follows_time
from decflow.integrators.pseudo_time import PseudoTime
from decflow.linear import LinearSolver, default_solver, one_blas_thread
from decflow.simulation import checkpoint
from decflow.simulation.agenda import Agenda
from decflow.simulation.callbacks import SAME_TIME
from decflow.simulation.initial import given_state, has_unsteady_exact
from decflow.simulation.instability import can_be_unstable, instability_warning
from decflow.simulation.notices import Notices
from decflow.simulation.progress import Progress
from decflow.simulation.report import boundary_table
from decflow.simulation.restart import resumed
from decflow.simulation.runner import Runner
from decflow.simulation.steady import SteadySearch
from decflow.stability.modes import Modes
from decflow.support.bar import ProgressBar
from decflow.support.checks import (
    check_choice,
    check_count,
    check_finite,
    check_kind,
    check_positive,
)
from decflow.support.files import PathLike
from decflow.support.precision import ROUND_OFF
from decflow.support.sampling import recording
from decflow.support.typing import Array
from decflow.systems.system import System

# How often a run looks for a cause to warn. A look costs up to a step. The numbers are prime, so
# that a periodic solution is not always seen in the same phase.
_LOOK_EVERY = 47  # steps
_LEAST_LOOKS = 7  # in a run
_MAX_TIME_STEPS = 100_000  # toward a steady state
_MAX_PSEUDO_TIME_STEPS = 200


class _NoDrivingForceError(DecflowError, AttributeError):
    """`hasattr` takes it for a missing attribute."""


class Simulation:
    """An equation, an integrator and a state, run to a time or to a steady state.

    Parameters
    ----------
    equation : Equation
        What to solve.
    integrator : TimeIntegrator, optional
        By default `BDF2()` for `run`, and `PseudoTransient()` for `run_to_steady_state`.
    initial : dict, exact solution or Simulation, optional
        The state at time 0. A dict maps field names to data, arrays of vertex values or fields.
        A `Simulation` may be on this mesh, on its parent, or of another order. The default is
        rest, or the equation's exact solution if that depends on time.
    callbacks : iterable, optional
        Each is a `Callback`, or a plain function of the simulation.
    solver : LinearSolver, optional
        By default `DirectSolver()`.

    Examples
    --------
    >>> from decflow import Simulation, StreamFunctionNS, Wall, meshes
    >>> walls = {"top": Wall((1, 0)), "*": Wall()}
    >>> flow = StreamFunctionNS(meshes.right(16), viscosity=0.1, boundary=walls)
    >>> Simulation(flow).run(until=0.1).time
    0.1
    >>> steady = Simulation(flow).run_to_steady_state()
    >>> print(f"{steady.field('stream_function').minimum():.2f}")
    -0.10
    """

    def __init__(
        self,
        equation: Equation,
        integrator: TimeIntegrator | None = None,
        initial: Any = None,
        callbacks: Iterable[Any] = (),
        *,
        solver: LinearSolver | None = None,
    ) -> None:
        check_kind("equation", equation, Equation, "Poisson(mesh, ...)")
        check_kind("integrator", integrator, TimeIntegrator | None, "BDF2()")
        check_kind("solver", solver, LinearSolver | None, "DirectSolver()")
        self.integrator = integrator
        self._agenda = Agenda(callbacks)
        self._runner = Runner(equation, solver or default_solver(), _start(equation, initial))
        self._notices = Notices()

    @property
    def _system(self) -> System:
        return self._runner.system

    @property
    def _progress(self) -> Progress:
        return self._runner.progress

    @property
    def equation(self) -> Equation:
        """The equation that is run."""
        return self._runner.equation

    @property
    def time(self) -> float:
        """The present time."""
        return self._progress.time

    @property
    def steps(self) -> int:
        """How many steps have been taken."""
        return self._progress.steps

    @property
    def factorizations(self) -> int:
        """How many matrices this object has factorized for its steps: the main cost of a run."""
        return self._runner.stepper.factorize.count

    @property
    def field_names(self) -> tuple[str, ...]:
        """The names that `field` takes."""
        return self._system.field_names

    @property
    def driving_force(self) -> Array:
        """The uniform force per unit mass that holds a flow's `mean_velocity`, as a vector."""
        if "driving_force" in vars(self):
            return vars(self)["driving_force"]
        system = self._system
        force = (
            system.driving_force(self._progress.state, self.time)
            if isinstance(system, FlowSystem)
            else None
        )
        if force is None:
            raise _NoDrivingForceError(
                "This run has no driving_force. That needs a flow with mean_velocity=."
            )
        return force

    @driving_force.setter
    def driving_force(self, value: Any) -> None:
        """A subclass may keep something else under this name."""
        vars(self)["driving_force"] = value

    def field(self, name: str) -> Field:
        """A snapshot of a field.

        Parameters
        ----------
        name : str
            One of `field_names`.
        """
        check_choice("The field's name", name, *self.field_names)
        return self._system.field(name, self._runner.state, self.time)

    def cochain(self, name: str) -> Cochain:
        """A snapshot of an unknown, as the integrals of a form over the mesh's simplices.

        Parameters
        ----------
        name : str
            One of the equation's `unknowns`.
        """
        return self._system.cochain(name, self._runner.state)

    def modes(self, count: int = 6, near: complex = 0) -> Modes:
        """The eigenvalues and modes of the equation, linearized about the present state.

        For `Poisson` they are the heat equation's. The method is shift-invert Arnoldi.

        Parameters
        ----------
        count : int, default 6
            How many to find. A multiple eigenvalue counts as often as it occurs. A very coarse
            mesh may have fewer.
        near : complex, default 0
            Find those nearest to this number. For oscillations of angular frequency about `ω`,
            give `1j * ω`.

        Returns
        -------
        Modes
            With `rates`, nearest first, and `field(name, k)`.

        Examples
        --------
        >>> import numpy as np
        >>> from decflow import Dirichlet, Poisson, Simulation, meshes
        >>> drum = Poisson(meshes.right(32), boundary=Dirichlet(0))
        >>> (Simulation(drum).modes(3).rates.real / np.pi**2).round(1)
        array([-2., -5., -5.])
        """
        check_count("count", count)
        if not (isinstance(near, numbers.Complex) and np.isfinite(near)):
            raise DecflowError(f"near must be a finite number, such as 0 or 2j, not {near!r}.")
        system = self._system.evolution
        state = self._runner.state
        if system.constraints.spread.shape[0] != len(state):  # linear, so any state will do
            state = system.constraints.lift(self.time)
        solver = self._runner.solver
        with one_blas_thread:
            return Modes(system, state, self.time, count, complex(near), solver, self.equation)

    def errors(self) -> dict[str, float]:
        """`Field.error` of each field that the equation's exact solution has."""
        exact = self.equation.exact
        if exact is None:
            raise DecflowError(
                "errors() needs an equation made by from_exact. Otherwise use field(name).error(f)."
            )
        known = [name for name in self.field_names if hasattr(exact, name)]
        return {name: self.field(name).error(getattr(exact, name)) for name in known}

    def report(self) -> None:
        """Print a table with a row for each boundary, and the balance of them all.

        It has the flow rate, the mean pressure and the force of a flow, and for each diffusing
        scalar what conduction and the fluid bring in. What enters is positive.
        """
        print(boundary_table(self._system, self._runner.state, self.time, is_settled(self)))

    def run(self, until: float) -> Simulation:
        """Advance in time. The default integrator is the adaptive `BDF2`.

        Parameters
        ----------
        until : float
            The time to end at, exactly.

        Returns
        -------
        Simulation
            This simulation, which can be run further.

        Raises
        ------
        ConvergenceError
            If the run blows up. The simulation keeps its last good state.
        """
        check_finite("until", until)
        integrator = self.integrator or BDF2()
        if self._system.is_stationary or not follows_time(integrator):
            timeless = self.equation if self._system.is_stationary else integrator
            raise DecflowError(
                f"{type(timeless).__name__} is stationary: it has no physical time to run to. "
                "Call run_to_steady_state()."
            )
        if until < self.time and not math.isclose(until, self.time, rel_tol=SAME_TIME):
            raise DecflowError(f"until={until} lies before the present time, {self.time}.")

        self._begin()
        layout = "{l_bar}{bar}| t = {n:.4g} [{elapsed}<{remaining}]"
        looked_at = self.time
        longest_gap = (until - self.time) / _LEAST_LOOKS
        with one_blas_thread, ProgressBar(total=until, bar_format=layout) as bar:
            while until - self.time > ROUND_OFF * until and not self._runner.is_stopping:
                self._step(integrator, until)
                bar.show(min(self.time, until))
                if self.steps % _LOOK_EVERY == 0 or self.time - looked_at > longest_gap:
                    looked_at = self.time
                    self._notices.add(self._doubt(), f"This applied at time {self.time:.4g}.")
        if not self._runner.is_stopping:
            self._runner.progress = self._progress._replace(time=float(until))
        return self._end()

    def run_to_steady_state(
        self, tolerance: float = 1e-8, *, max_steps: int | None = None, stable: bool | None = None
    ) -> Simulation:
        """Find a steady state, or solve a stationary equation such as `Poisson`.

        The default integrator is `PseudoTransient`, which from rest uses grid sequencing where the
        mesh has coarser levels. Any other integrator marches in time.

        Parameters
        ----------
        tolerance : float, default 1e-8
            How near to steady the state must be, relative to its size.
        max_steps : int, optional
            By default 200 steps in pseudo-time, or 100,000 in time.
        stable : bool, optional
            By default, warn if the state found has a real growing mode. If true, search for
            growing modes thoroughly, and follow them to a stable state. If false, accept any
            steady state, as for the base flow of a stability analysis.

        Returns
        -------
        Simulation
            This simulation.

        Raises
        ------
        ConvergenceError
            If no steady state is found, or with `stable=True` no stable one.
        """
        check_positive("tolerance", tolerance)
        check_choice("stable", stable, None, True, False)
        integrator = self.integrator or PseudoTransient()
        if self._system.is_stationary and follows_time(integrator):
            integrator = PseudoTransient()
        if max_steps is None:
            max_steps = _MAX_TIME_STEPS if follows_time(integrator) else _MAX_PSEUDO_TIME_STEPS
        check_count("max_steps", max_steps)

        self._begin()
        first = self._progress.state
        factorizations = self.factorizations
        step = partial(self._step, integrator, math.inf)
        search = SteadySearch(self._runner, step, integrator, tolerance, max_steps)
        is_steady = search.settle()
        has_modes = can_be_unstable(self._system)
        if is_steady and has_modes and stable:
            is_steady = search.stabilize()
        if not is_steady:
            return self._end()

        self._agenda.fire(self, everything=True)
        message = None
        if self._system.varies and np.array_equal(first, self._progress.state):
            message = (
                f"Nothing moves at time {self.time:g}, but the data depend on time. To let them "
                "act, call run(until=...) first."
            )
        elif has_modes and stable is None:
            work = self.factorizations - factorizations
            message = instability_warning(self._runner.stepper, self._progress, work)
        self._runner.stepper.last_newton = None  # which frees its factors
        if message:
            warnings.warn(message, DecflowWarning, stacklevel=2)
        return self._end()

    def stop(self) -> None:
        """For a callback: end the run after the present step."""
        self._runner.is_stopping = True

    def write(
        self,
        path: PathLike,
        *,
        fields: Iterable[str] | None = None,
        swept: bool = False,
        overwrite: bool = False,
    ) -> None:
        """Write fields to a file for ParaView.

        Parameters
        ----------
        path : str or Path
            A name that ends in `.vtu`.
        fields : iterable of str, optional
            By default all of `field_names`.
        swept : bool, default False
            On a revolved mesh, whether to write the whole body, and not only its section.
        overwrite : bool, default False
            Whether to replace a file that decflow did not write.
        """
        names = self.field_names if fields is None else fields
        names = [names] if isinstance(names, str) else names
        write_fields(path, [self.field(name) for name in names], overwrite, swept)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a checkpoint, atomically.

        Parameters
        ----------
        path : str or Path
            The file, by convention `.npz`.
        overwrite : bool, default False
            Whether to replace a file that is not a checkpoint.
        """
        checkpoint.save(path, self._system, self._progress, self._agenda.state(path), overwrite)

    def restore(self, path: PathLike) -> Simulation:
        """Take over the state of a checkpoint, with that of its integrator and callbacks.

        With the same data the run goes on bit for bit. Boundary values and all other data are
        this simulation's; where they differ from the saved run's, the integrator starts anew.

        Parameters
        ----------
        path : str or Path
            A file from `save` or `Checkpoint`, of the same mesh, order and unknowns.

        Returns
        -------
        Simulation
            This simulation.
        """
        saved = checkpoint.load(path, self._system)
        progress = resumed(saved, self._runner.stepper)
        self._agenda.load_state(saved.callbacks, path)
        self._runner.progress = progress
        self._agenda.attach(self)
        return self

    def _begin(self) -> None:
        self._runner.is_stopping = False
        self._agenda.begin(self)

    def _end(self) -> Simulation:
        """An unstable step also looks like a coarse mesh, so then only that cause is named."""
        if not self._runner.monitor.warning:
            self._notices.replace(data_warning(sampled_data(self.equation)))
            self._notices.replace(self._doubt())
            self._notices.warn(stacklevel=3)
        return self

    def _doubt(self) -> str | None:
        """What is doubtful about the present state: the mesh for it, or the set-up."""
        return self._system.resolution_warning(self._progress.state, self.time)

    def _step(self, integrator: TimeIntegrator, until: float) -> None:
        runner = self._runner
        last_warning = runner.monitor.warning
        with recording(sampled_data(self.equation)):
            runner.step(integrator, self._agenda.next_stop(self.time, until), until)
        if runner.monitor.warning and runner.monitor.warning is not last_warning:
            warnings.warn(runner.monitor.warning, DecflowWarning, stacklevel=3)
        self._agenda.fire(self)

    def __repr__(self) -> str:
        return (
            f"Simulation({type(self.equation).__name__} on {self.equation.mesh!r}, "
            f"{self.integrator or 'default integrator'}, time {self.time:g}, {self.steps} steps)"
        )


def _start(equation: Equation, initial: Any) -> Progress:
    if isinstance(initial, Progress):
        return initial
    if isinstance(initial, Simulation):
        return Progress(system_of(equation).adopted(*discrete_state(initial)), origin="near")
    if initial is None and not has_unsteady_exact(equation):
        return Progress(given_state(equation, {}), origin="rest")
    return Progress(given_state(equation, equation.exact if initial is None else initial))


def simulation_at(
    equation: Equation, state: Array, solver: LinearSolver, *, is_steady: bool
) -> Simulation:
    """A simulation with the free unknowns of `state`, which is steady or at least nearly so."""
    progress = Progress(system_of(equation).constrained(state, 0.0), origin="near")
    if is_steady:
        memory = {"settled": True, PseudoTime.key: PseudoTime(is_near=True)}
        progress = progress._replace(steps=1, integrator=PseudoTransient.__name__, memory=memory)
    return Simulation(equation, initial=progress, solver=solver)


def discrete_state(simulation: Simulation) -> tuple[System, Array]:
    """The discrete system of a simulation, and its present state."""
    return simulation._system, simulation._runner.state


def is_settled(simulation: Simulation) -> bool:
    """Whether the present state is the result of a steady solve, so that its rate is zero."""
    return bool(simulation._progress.memory.get("settled"))
