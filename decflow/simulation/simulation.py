"""An equation, an integrator and a state, run to a time or to a steady state."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from decflow._checks import check_choice, check_count, check_finite, check_positive
from decflow._files import PathLike
from decflow._typing import Array
from decflow.equations import Equation
from decflow.errors import ConvergenceError, DecflowError, DecflowWarning
from decflow.fields import Field
from decflow.integrators import BDF2, PseudoTransient, TimeIntegrator
from decflow.integrators.integrator import SLACK
from decflow.integrators.stepper import Stepper
from decflow.linear import DirectSolver, LinearSolver
from decflow.simulation import checkpoint
from decflow.simulation.agenda import Agenda
from decflow.simulation.checkpoint import Progress
from decflow.simulation.initial import coarse_start, given_state
from decflow.simulation.output import write_fields

_QUIET: dict[str, Any] = {"disable": None, "leave": False, "delay": 1.0}  # no bar off a terminal


def _check_kind(name: str, value: Any, kind: Any, example: str) -> None:
    if not isinstance(value, kind):
        raise DecflowError(f"{name} must be something like {example}, not {value!r}.")


class Simulation:
    """Runs an equation.

    `initial` maps field names to data, to arrays of vertex values, or to `Field`s. It may also be
    an exact solution, or a `Simulation` on this mesh or its parent. The default is rest.
    `callbacks` are `Callback`s, or plain functions of the simulation.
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
        _check_kind("equation", equation, Equation, "Poisson(mesh, ...)")
        _check_kind("integrator", integrator, TimeIntegrator | None, "BDF2()")
        _check_kind("solver", solver, LinearSolver | None, "DirectSolver()")
        self._equation, self.integrator, self._solver = (
            equation,
            integrator,
            solver or DirectSolver(),
        )
        self._system = equation._system
        self._stepper = Stepper(self._system, self._solver)
        self._agenda = Agenda(callbacks)
        self._restored_from: Path | None = None
        self._is_stopping = self._has_warned = False

        if initial is None and not getattr(equation.exact, "steady", True):
            initial = equation.exact
        self._began_at_rest, self._began_near = initial is None, isinstance(initial, Simulation)
        if self._began_near:
            self._progress = Progress(self._taken_over(initial))
        else:
            self._progress = Progress(given_state(equation, {} if initial is None else initial))

    def _taken_over(self, other: Simulation) -> Array:
        mesh, theirs, state = self.equation.mesh, other.equation.mesh, other._progress.state
        if other._system.blocks.keys() == self._system.blocks.keys():
            if mesh is theirs and len(state) == self._system.constraints.spread.shape[0]:
                return self._system.constrained(state, 0.0)
            if mesh.parent and np.array_equal(mesh.parent.points, theirs.points):
                return self._system.prolonged(other._system, state, 0.0)
        raise DecflowError(
            "A Simulation as initial needs the same unknowns on the same mesh or its parent. "
            'Otherwise give its fields, as in initial={"vorticity": other.field("vorticity")}.'
        )

    @property
    def equation(self) -> Equation:
        return self._equation

    @property
    def time(self) -> float:
        return self._progress.time

    @property
    def steps(self) -> int:
        """How many steps have been taken."""
        return self._progress.steps

    @property
    def factorizations(self) -> int:
        """How many matrices this object has factorized for its steps: the main cost of a run."""
        return self._stepper.factorizations

    @property
    def field_names(self) -> tuple[str, ...]:
        return self._system.field_names

    def field(self, name: str) -> Field:
        """A snapshot of one of `field_names`."""
        check_choice("The field's name", name, *self.field_names)
        return self._system.field(name, self._progress.state, self.time)

    def errors(self) -> dict[str, float]:
        """`Field.error` of each field that the equation's exact solution has."""
        exact = self.equation.exact
        if exact is None:
            raise DecflowError(
                "errors() needs an equation made by from_exact. Otherwise use field(name).error(f)."
            )
        known = [name for name in self.field_names if hasattr(exact, name)]
        return {name: self.field(name).error(getattr(exact, name)) for name in known}

    def run(self, until: float) -> Simulation:
        """Advance to exactly the time `until`. The default integrator is the adaptive `BDF2`."""
        check_finite("until", until)
        integrator = self.integrator or BDF2()
        if self._system.is_linear_problem or integrator.order == 0:
            timeless = self.equation if self._system.is_linear_problem else integrator
            raise DecflowError(
                f"{type(timeless).__name__} is stationary: it has no physical time to run to. "
                "Call run_to_steady_state()."
            )
        if until < self.time and not math.isclose(until, self.time, rel_tol=1e-12):
            raise DecflowError(f"until={until} lies before the present time, {self.time}.")

        start, layout = self.time, "{l_bar}{bar}| t = {n:.4g} [{elapsed}<{remaining}]"
        with tqdm(total=until, initial=start, bar_format=layout, **_QUIET) as bar:
            self._begin()
            while until - self.time > 1e-14 * until and not self._is_stopping:
                self._step(integrator, until)
                bar.update(min(self.time, until) - bar.n)
        if not self._is_stopping:
            self._progress = self._progress._replace(time=float(until))
        return self._end()

    def run_to_steady_state(
        self, tolerance: float = 1e-8, *, max_steps: int | None = None
    ) -> Simulation:
        """Go on until the state is within about `tolerance` of steady, relative to its size.

        The default integrator is `PseudoTransient`, which from rest begins on coarser meshes
        where the mesh has them. `max_steps` defaults to 200 for it, and else to 100,000.
        """
        check_positive("tolerance", tolerance)
        is_marching = (
            bool(self.integrator and self.integrator.order) and not self._system.is_linear_problem
        )
        integrator = self.integrator if self.integrator and is_marching else PseudoTransient()
        max_steps = (100_000 if is_marching else 200) if max_steps is None else max_steps
        check_count("max_steps", max_steps)
        self._begin()
        if not is_marching:
            self._prepare_pseudo_time(tolerance)

        floor = 1e-3 * self._system.scales(self._progress.state)
        with tqdm(desc="Toward a steady state", unit=" steps", **_QUIET) as bar:
            for _ in range(max_steps):
                if self._is_stopping:
                    return self._end()
                before = self._progress
                self._step(integrator, math.inf)
                bar.update()
                if is_marching:
                    # What would change, at the present pace, over as long again as the run so far.
                    scales = self._system.scales(self._progress.state)
                    floor = np.maximum(floor, 1e-3 * scales)
                    pace = (self._progress.state - before.state) / (self.time - before.time)
                    is_steady = (
                        self._stepper.distance(pace * self.time, np.maximum(scales, floor))
                        <= tolerance
                    )
                    is_steady = is_steady and self.steps > 2
                else:
                    is_steady = self._progress.memory.get("settled", False)
                if is_steady:
                    self._agenda.fire(self, everything=True)
                    return self._end()
        raise self._failure(
            f"The run did not converge to a steady state in {max_steps} steps. There may be none: "
            "try run(until=...), or else a larger tolerance or max_steps."
        )

    def stop(self) -> None:
        """For a callback: end the run after the present step."""
        self._is_stopping = True

    def write(
        self, path: PathLike, *, fields: Iterable[str] | None = None, overwrite: bool = False
    ) -> None:
        """Write the fields to a `.vtu` file. It replaces only decflow's own, unless `overwrite`."""
        names = (
            self.field_names if fields is None else [fields] if isinstance(fields, str) else fields
        )
        write_fields(path, [self.field(name) for name in names], overwrite)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a checkpoint, atomically. It replaces only a checkpoint, unless `overwrite`."""
        checkpoint.save(path, self._system, self._progress, self._agenda.state(), overwrite)

    def restore(self, path: PathLike) -> Simulation:
        """Take over the state, the integrator's history and the callbacks' of a checkpoint."""
        self._progress, callbacks = checkpoint.load(path, self._system)
        self._agenda.load_state(callbacks)
        self._restored_from = Path(path).resolve()
        self._began_at_rest = self._began_near = False
        return self

    def _prepare_pseudo_time(self, tolerance: float) -> None:
        progress, name = self._progress, PseudoTransient.__name__
        memory = dict(progress.memory) if progress.integrator == name else {}
        if self.steps == 0:
            start = coarse_start(self.equation, self._solver) if self._began_at_rest else None
            memory["is_near"] = self._began_near or start is not None
            progress = progress if start is None else progress._replace(state=start)
        memory.update(tolerance=tolerance, settled=False)
        self._progress = progress._replace(integrator=name, memory=memory)

    def _begin(self) -> None:
        self._is_stopping = False
        self._agenda.fire(self)

    def _end(self) -> Simulation:
        doubt = not self._has_warned and self._system.resolution_warning(
            self._progress.state, self.time
        )
        if doubt:
            self._has_warned = True
            warnings.warn(doubt, DecflowWarning, stacklevel=3)
        return self

    def _failure(self, cause: str) -> ConvergenceError:
        with np.errstate(all="ignore"):
            doubt = self._system.resolution_warning(self._progress.state, self.time)
        kept = f"The simulation keeps its last good state, at time {self.time:.6g}."
        return ConvergenceError(" ".join(filter(None, [cause, doubt, kept])))

    def _step(self, integrator: TimeIntegrator, until: float) -> None:
        old, time, steps, owner, memory = self._progress
        name = type(integrator).__name__
        memory = dict(memory) if owner == name else {}
        stop = self._agenda.next_stop(time, until)
        try:
            with np.errstate(all="ignore"):
                new, dt = integrator.step(self._stepper, old, time, stop - time, memory)
                self._stepper.check_sound(old, new, dt)
        except ConvergenceError as error:
            raise self._failure(str(error)) from error
        time = stop if stop - time <= dt * (1 + SLACK) else time + dt
        self._progress = Progress(new, float(time), steps + 1, name, memory)
        self._agenda.fire(self)

    def __repr__(self) -> str:
        return (
            f"Simulation({type(self.equation).__name__} on {self.equation.mesh!r}, "
            f"{self.integrator or 'default integrator'}, time {self.time:g}, {self.steps} steps)"
        )
