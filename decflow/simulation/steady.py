"""The search for a steady state, by steps in time or in pseudo-time."""

import contextlib
from collections.abc import Callable

import attrs
import numpy as np

from decflow.errors import ConvergenceError
from decflow.integrators import TimeIntegrator
from decflow.integrators.integrator import follows_time
from decflow.integrators.pseudo_time import PseudoTime
from decflow.linear import one_blas_thread
from decflow.simulation.initial import coarse_start
from decflow.simulation.instability import Departure, departures
from decflow.simulation.progress import Progress
from decflow.simulation.runner import Runner
from decflow.support.bar import ProgressBar
from decflow.systems import norms

_MAX_STATES = 16  # steady states to examine, in search of a stable one
_MAX_DEPTH = 8  # how many of them are sought depth first
_RETURNED = 0.1  # of the disturbance: a steady state this near is the one that was disturbed
_DECAYED = 1e-3  # a flow that dies out is measured against this part of its largest scale


@attrs.frozen
class SteadySearch:
    """`step` advances the `runner` by one step of the `integrator`, and calls the callbacks."""

    runner: Runner
    step: Callable[[], None]
    integrator: TimeIntegrator
    tolerance: float
    max_steps: int

    def settle(self) -> bool:
        """Step until the state is steady. False if a callback stops the run before."""
        runner = self.runner
        advance = self._march if follows_time(self.integrator) else self._relax
        with one_blas_thread, ProgressBar(desc="Toward a steady state", unit=" steps") as bar:
            for _ in range(self.max_steps):
                if runner.is_stopping:
                    return False
                if advance():
                    return True
                bar.show(runner.progress.steps)
        if runner.is_stopping:
            return False
        raise runner.failure(
            f"The run did not converge to a steady state in {self.max_steps} steps. There may be "
            "none: try run(until=...), or else a larger tolerance or max_steps."
        )

    def stabilize(self) -> bool:
        """Follow growing modes from one steady state to the next. False if a callback stops it.

        The search is depth first. If that leads only to unstable states, the directions that it
        has left untried follow, the earliest first.
        """
        runner = self.runner
        untried: list[tuple[Progress, Departure]] = []  # a steady state, and a way to leave it
        for count in range(_MAX_STATES):
            last = runner.progress
            found = departures(runner.stepper, last, type(self.integrator).__name__)
            if found is None:
                return True
            untried += [(last, leave) for leave in reversed(found)]
            while untried:
                unstable, leave = untried.pop(-1 if count < _MAX_DEPTH else 0)
                with contextlib.suppress(ConvergenceError):  # no steady state lies that way
                    start = leave()
                    self._continue_from(start)
                    if not self.settle():
                        return False
                    distance = np.linalg.norm(runner.progress.state - unstable.state)
                    if distance > _RETURNED * np.linalg.norm(start.state - unstable.state):
                        break
            else:
                self._continue_from(last)
                break
        raise ConvergenceError(
            "No stable steady state was found along the growing modes, and there may be none. "
            "Follow the solution in time with run(until=...). The simulation keeps the last "
            "unstable steady state."
        )

    def _continue_from(self, start: Progress) -> None:
        now = self.runner.progress
        self.runner.progress = start._replace(steps=now.steps, time=now.time)

    def _march(self) -> bool:
        """One step in physical time, and whether the state is steady after it."""
        runner = self.runner
        system = runner.system
        before = runner.progress
        least = np.maximum(before.least_scales or 0.0, _DECAYED * system.scales(before.state))
        runner.progress = before._replace(least_scales=tuple(least.tolist()))
        self.step()

        # `t · dy/dt`: the change, at the present rate, over as long again as the run so far.
        state, time, steps = runner.progress[:3]
        change = (state - before.state) * (time / (time - before.time))
        distance = norms.relative_size(system, change, np.maximum(system.scales(state), least))
        return distance <= self.tolerance and steps > 2

    def _relax(self) -> bool:
        """One step in pseudo-time, and whether the state is steady after it."""
        runner = self.runner
        progress = runner.progress
        state = progress.state
        memory = runner.memory_of(self.integrator)
        if progress.steps == 0:
            is_at_rest = progress.origin == "rest"
            start = coarse_start(runner.equation, runner.solver) if is_at_rest else None
            is_near = progress.origin == "near" or start is not None
            PseudoTime.of(memory).is_near = is_near
            if start is not None:
                state = start
            elif not is_near:
                state = runner.state
        memory.update(tolerance=self.tolerance, settled=False)
        name = type(self.integrator).__name__
        runner.progress = progress._replace(state=state, integrator=name, memory=memory)
        self.step()
        return bool(runner.progress.memory.get("settled"))
