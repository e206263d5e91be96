"""Values that are recomputed only if they depend on time."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from decflow.support.calls import takes_time
from decflow.support.typing import Array, Data
from decflow.support.watched_time import WatchedTime

_Value = TypeVar("_Value")

# The step of `time_derivative`.
RELATIVE_TIME_STEP = 1e-6  # of the time; near the cube root of round-off, best for second order
_LEAST_STEP = 1e-8  # near time zero, where the time gives no scale
_LONGEST_STEP = 1e-3  # of the time, so that the stencil stays after time zero


class Timed(Generic[_Value]):
    """A function of time that is evaluated only once if none of its `data` depends on time.

    `data` are a user's, or other `Timed` values.
    """

    def __init__(self, function: Callable[[float], _Value], *data: Data) -> None:
        self.varies: bool = any(d.varies if isinstance(d, Timed) else takes_time(d) for d in data)
        # A bound method keeps its object alive, so it is dropped unless it is needed again.
        self._function = function if self.varies else None
        self._latest = (0.0, function(0.0))

    def __call__(self, time: float) -> _Value:
        if self._function is None:
            return self._latest[1]
        if isinstance(time, WatchedTime):  # it must reach the data, even if the value is at hand
            if self not in time.evaluated:
                time.evaluated.add(self)
                self._latest = (time.value, self._function(time))
        elif time != self._latest[0]:
            self._latest = (time, self._function(time))
        return self._latest[1]

    @property
    def latest(self) -> _Value:
        """The value at the time that was last asked for."""
        return self._latest[1]


def time_derivative(function: Callable[[float], Array], time: float) -> Array:
    """The derivative of data by a second-order one-sided difference.

    It is a backward difference, as the data are known to exist there; at time zero, a forward one.
    """
    length = max(RELATIVE_TIME_STEP * time, _LEAST_STEP)
    step = -min(length, _LONGEST_STEP * time) if time else length
    return (4 * function(time + step) - function(time + 2 * step) - 3 * function(time)) / (2 * step)


def any_varies(*terms: Any) -> bool | None:
    """Whether any of the terms `varies` with time; None if that is not known."""
    answers = [term.varies for term in terms]
    return any(answers) or (None if None in answers else False)
