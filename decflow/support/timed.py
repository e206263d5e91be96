"""Values that are recomputed only if they depend on time."""

from collections.abc import Callable
from typing import Generic, TypeVar

from decflow.support.calls import takes_time
from decflow.support.typing import Data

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
