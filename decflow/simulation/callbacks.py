"""A callback is a function of the simulation, and a schedule."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import attrs

from decflow.errors import DecflowError
from decflow.support.checks import check_count, check_positive

if TYPE_CHECKING:
    from decflow.simulation.simulation import Simulation

SAME_TIME = 1e-12
"""Two times that differ by this fraction are one, up to round-off."""


@attrs.frozen(kw_only=True)
class Every:
    """At the start, and then every so many `steps` or at every multiple of `time`.

    Steps are shortened to land on those times exactly.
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
    """Calls `function(simulation)` on a `schedule`; by default at the start and after each step.

    A subclass may override `__call__` instead. If it keeps anything that a restored run needs, it
    also overrides `state` and `load_state`.
    """

    def __init__(
        self, function: Callable[[Simulation], Any] | None = None, schedule: Every | None = None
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

    def __call__(self, simulation: Simulation) -> None:
        if self._function is not None:
            self._function(simulation)

    def state(self) -> Any:
        """What a checkpoint should hold of this callback, as plain JSON values."""
        return None

    def load_state(self, state: Any) -> None:
        """Continue from what `state` returned."""

    def _prepare(self, simulation: Simulation) -> None:
        """Refuse, before any callback runs, what would fail later."""

    @property
    def _label(self) -> str:
        """What pairs this callback with its entry in a checkpoint."""
        return type(self).__name__
