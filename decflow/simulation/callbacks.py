"""A callback is a function of the simulation, and a schedule."""

import math
from collections.abc import Callable
from typing import Any

import attrs

from decflow.errors import DecflowError
from decflow.simulation.run import Run
from decflow.support.checks import check_count, check_positive

SAME_TIME = 1e-12
"""Two times that differ by this fraction are one, up to round-off."""


@attrs.frozen(kw_only=True)
class Every:
    """A callback's schedule: at the start, and then at regular intervals of steps or of time.

    Parameters
    ----------
    steps : int, optional
        Call after every so many steps.
    time : float, optional
        Or call at every multiple of this time. Steps are shortened to land on those times exactly.

    Examples
    --------
    >>> from decflow import Every
    >>> Every(time=0.5)
    Every(steps=None, time=0.5)
    """

    steps: int | None = None
    time: float | None = None

    def __attrs_post_init__(self) -> None:
        if (self.steps is None) == (self.time is None):
            raise DecflowError("Give Every either steps= or time=.")
        if self.time is None:
            check_count("steps", self.steps)
        else:
            check_positive("time", self.time)

    def _is_due(self, step: int, time: float, last_time: float | None) -> bool:
        """`last_time` is when the callback last ran, if it has."""
        if self.time is None:
            return step % (self.steps or 1) == 0
        return last_time is None or self._next_time(last_time) < self._next_time(time)

    def _next_time(self, time: float) -> float:
        if self.time is None:
            return math.inf
        return self.time * (math.floor(time / self.time * (1 + 2 * SAME_TIME)) + 1)


class Callback:
    """Calls a function of the simulation on a schedule.

    A subclass may override `__call__` instead. If it keeps anything that a restored run needs, it
    also overrides `state` and `load_state`.

    Parameters
    ----------
    function : callable, optional
        Called as `function(simulation)`. What it returns is ignored.
    schedule : Every, optional
        When to call. The default is at the start and after each step.

    Examples
    --------
    >>> from decflow import BDF2, Callback, Every, Simulation, StreamFunctionNS, Wall, meshes
    >>> walls = {"top": Wall((1, 0)), "*": Wall()}
    >>> cavity = StreamFunctionNS(meshes.right(8), viscosity=0.1, boundary=walls)
    >>> report = Callback(lambda sim: print(f"t = {sim.time:.1f}"), Every(time=0.1))
    >>> sim = Simulation(cavity, BDF2(0.05), callbacks=[report]).run(until=0.2)
    t = 0.0
    t = 0.1
    t = 0.2
    """

    def __init__(
        self, function: Callable[[Any], Any] | None = None, schedule: Every | None = None
    ) -> None:
        if not callable(function) and type(self).__call__ is Callback.__call__:
            raise DecflowError(
                f"A callback must be a function of the simulation, not {function!r}."
            )
        if not isinstance(schedule, Every | None):
            raise DecflowError(
                f"A schedule is Every(steps=...) or Every(time=...), not {schedule!r}."
            )
        self._function = function
        self.schedule = schedule or Every(steps=1)

    def __call__(self, simulation: Any) -> None:
        if self._function is not None:
            self._function(simulation)

    def state(self) -> Any:
        """What a checkpoint should hold of this callback, as plain JSON values."""
        return None

    def load_state(self, state: Any) -> None:
        """Continue from a checkpoint.

        Parameters
        ----------
        state : object
            What `state` returned when the checkpoint was saved.
        """

    def _prepare(self, run: Run) -> None:
        """Refuse, before any callback runs, what would fail later."""

    def _attach(self, simulation: Any) -> None:
        """Take what a checkpoint does not hold from a simulation that has just been restored."""

    @property
    def _label(self) -> str:
        """What pairs this callback with its entry in a checkpoint."""
        return type(self).__name__
