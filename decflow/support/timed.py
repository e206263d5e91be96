"""Values that are recomputed only if they depend on time."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from decflow.support.calls import takes_time
from decflow.support.typing import Array, Data

_Value = TypeVar("_Value")


class Timed(Generic[_Value]):
    """A function of time that is evaluated only once if none of its `data` depends on time.

    `data` are a user's, or other `Timed` values.
    """

    def __init__(self, function: Callable[[float], _Value], *data: Data) -> None:
        self.varies: bool = any(d.varies if isinstance(d, Timed) else takes_time(d) for d in data)
        self._function = function if self.varies else None  # which would keep its owner alive
        self._latest = (0.0, function(0.0))

    def __call__(self, time: float) -> _Value:
        if self._function is not None and time != self._latest[0]:
            self._latest = (time, self._function(time))
        return self._latest[1]

    @property
    def latest(self) -> _Value:
        """The value at the time that was last asked for."""
        return self._latest[1]


def time_derivative(function: Callable[[float], Array], time: float) -> Array:
    """The derivative of data by a second-order one-sided difference.

    It looks back, where the data are known to exist, and at time zero ahead.
    """
    step = -min(max(1e-6 * time, 1e-8), 1e-3 * time) if time else 1e-8
    return (4 * function(time + step) - function(time + 2 * step) - 3 * function(time)) / (2 * step)


def any_varies(*terms: Any) -> bool | None:
    """Whether any of the terms `varies` with time; None if that is not known."""
    answers = [term.varies for term in terms]
    return any(answers) or (None if None in answers else False)
