"""Finding what the data do between the times at which a step evaluates them."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from decflow.integrators.history import interpolate
from decflow.support.typing import Array
from decflow.systems.norms import free_entries
from decflow.systems.system import System

SAMPLES_PER_RUN = 1100
"""The data are evaluated at least this often, so one sample falls well inside any pulse that
lasts a thousandth of the run."""

_ARITHMETIC = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow")
_COMPARISONS = ("eq", "ne", "lt", "le", "gt", "ge")


class _WatchedTime:
    """Stands in for a time, and notes whether its value is used.

    It is no subclass of `float`, whose value compiled code could read unnoticed.
    """

    def __init__(self, time: float) -> None:
        self._time = time
        self.is_used = False

    def __float__(self) -> float:
        self.is_used = True
        return self._time

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.array(float(self), dtype)

    def __bool__(self) -> bool:
        return bool(float(self))

    def __repr__(self) -> str:
        return repr(float(self))


def _on_the_value(operation: Callable[[Any, Any], Any], reflected: bool = False) -> Any:
    if reflected:
        return lambda time, other: operation(other, float(time))
    return lambda time, other: operation(float(time), other)


for _name in _ARITHMETIC + _COMPARISONS:
    setattr(_WatchedTime, f"__{_name}__", _on_the_value(getattr(operator, _name)))
for _name in _ARITHMETIC:
    setattr(_WatchedTime, f"__r{_name}__", _on_the_value(getattr(operator, _name), True))


def depends_on_time(system: System, state: Array, time: float) -> bool:
    """Whether the boundary values or the residual at `state` can depend on time.

    Where the system does not know, as for a user's `rate`, one evaluation tells.
    """
    if system.constraints.lift.varies:
        return True
    if system.varies is not None:
        return system.varies
    watched: Any = _WatchedTime(time)
    try:
        system.residual(state, watched)
    except Exception:  # it used the time in a way that only a float allows
        return True
    return watched.is_used


def stage_load(system: System, state: Array, time: float, dt: float = math.inf) -> Array:
    """The residual of a stage of `dt` at `state`, with the data and boundary values of `time`."""
    if not system.constraints.lift.varies:
        return system.residual(state, time)
    moved = system.constrained(state, time)
    return system.residual(moved, time) - system.mass @ ((moved - state) / dt)


def unseen_load(
    system: System, state: Array, seen: Sequence[float], samples: Sequence[float], dt: float
) -> Array:
    """The largest part of the residual at the times `samples` that a step would not notice.

    A step knows the data only by their polynomial through the times `seen`. The state is held
    fixed, but for its boundary values. Each block of the result is from its own worst sample.
    """
    known = [stage_load(system, state, time, dt) for time in seen]
    is_free = free_entries(system)
    worst = np.zeros(len(state))
    for time in samples:
        missed = (stage_load(system, state, time, dt) - interpolate(seen, known, time)) * is_free
        for block in system.blocks.values():
            if not missed[block] @ missed[block] <= worst[block] @ worst[block]:
                worst[block] = missed[block]
    return worst


def sample_times(time: float, dt: float, final_time: float) -> list[float]:
    """Where to look at the data within a step; nowhere if the step is short enough."""
    parts = math.ceil(SAMPLES_PER_RUN * dt / final_time)
    return [time + dt * k / parts for k in range(1, parts)]
