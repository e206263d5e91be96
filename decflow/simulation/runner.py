"""The state of a run, and the checked steps that advance it."""

from typing import Any

import numpy as np

from decflow.equations import Equation
from decflow.equations.equation import system_of
from decflow.errors import ConvergenceError, DecflowError
from decflow.integrators import TimeIntegrator
from decflow.integrators.integrator import SLACK, follows_time
from decflow.integrators.memory import Memory
from decflow.integrators.monitor import StabilityMonitor
from decflow.integrators.step_control import StepSize
from decflow.integrators.stepper import Stepper
from decflow.linear import LinearSolver
from decflow.simulation.progress import Progress
from decflow.support.typing import Array


class Runner:
    """Holds the `progress`, and replaces it only by the result of a sound step."""

    def __init__(self, equation: Equation, solver: LinearSolver, progress: Progress) -> None:
        self.equation = equation
        self.solver = solver
        self.progress = progress
        self.system = system_of(equation)
        self.stepper = Stepper(self.system, solver)
        self.monitor = StabilityMonitor(self.system)
        self.is_stopping = False  # whether a callback has asked to end the run
        self._consistent: tuple[Array, Array] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the operators and factorizations, so that a result can leave a process."""
        return Runner, (self.equation, self.solver, self.progress)

    @property
    def state(self) -> Array:
        """The present state. Initial algebraic unknowns are solved for when first needed."""
        state, time, steps = self.progress[:3]
        if steps or not self.system.algebraic or self.system.is_stationary:
            return state
        if self._consistent is None or self._consistent[0] is not state:
            with np.errstate(all="ignore"):
                self._consistent = (state, self.stepper.consistent(state, time, {}))
        return self._consistent[1]

    def memory_of(self, integrator: TimeIntegrator) -> Memory:
        """A copy, so that a step that fails or is interrupted changes nothing."""
        is_its_own = self.progress.integrator == type(integrator).__name__
        return dict(self.progress.memory) if is_its_own else {}

    def step(self, integrator: TimeIntegrator, stop: float, until: float) -> None:
        """One step that does not pass the time `stop`, in a run to the time `until`."""
        is_in_time = follows_time(integrator)
        old = self.state if is_in_time else self.progress.state
        time = self.progress.time
        memory = self.memory_of(integrator)
        stepper = self.stepper
        try:
            with np.errstate(all="ignore"):
                stepper.begin_step(old, memory, until)
                new, dt = integrator.step(stepper, old, time, stop - time, memory)
                if is_in_time:
                    new = stepper.end_step(new, time + dt)
                self.monitor.warning = self.monitor.warning or stepper.warning
                self.monitor.check_finite(old, new, dt)
                if is_in_time:
                    self.monitor.check_bounds(old, new, time, dt)
                if is_in_time and stepper.has_explicit_terms and StepSize.key not in memory:
                    self.monitor.observe(old, new, time + dt, dt, integrator.order)
        except ConvergenceError as error:
            raise self.failure(str(error)) from error
        if not 0 <= dt <= (stop - time) * (1 + 2 * SLACK):
            raise DecflowError(
                f"{type(integrator).__name__}.step took a step of {dt:g}, beyond its limit of "
                f"{stop - time:g}. Shorten the step to the limit."
            )
        self.progress = self.progress._replace(
            state=new,
            time=float(stop if stop - time <= dt * (1 + SLACK) else time + dt),
            steps=self.progress.steps + 1,
            integrator=type(integrator).__name__,
            memory=memory,
        )

    def failure(self, cause: str) -> ConvergenceError:
        """The error for a run that cannot go on, with the likely reason added."""
        state, time = self.progress[:2]
        with np.errstate(all="ignore"):
            hint = self.monitor.advice(state) or self.system.resolution_warning(state, time)
        kept = f"The simulation keeps its last good state, at time {time:.6g}."
        return ConvergenceError(" ".join(filter(None, [cause, hint, kept])))
