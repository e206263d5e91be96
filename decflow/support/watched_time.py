"""Finding out how an equation depends on time, by evaluating it once."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from decflow.support.typing import Array

_ARITHMETIC = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow")
_COMPARISONS = ("eq", "ne", "lt", "le", "gt", "ge")


class WatchedTime:
    """Stands in for a time, and notes how it is used.

    It is no subclass of `float`, whose value compiled code could read unnoticed.
    """

    def __init__(self, time: float) -> None:
        self.value = time
        self.calls: list[tuple[Callable[..., Any], Array]] = []  # data `f(x, t)`, with their `x`
        self.evaluated: set[Any] = set()  # the `Timed` values that were computed for it
        self.is_used = False  # in any way but as the argument of such data

    def __float__(self) -> float:
        self.is_used = True
        return self.value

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
    setattr(WatchedTime, f"__{_name}__", _on_the_value(getattr(operator, _name)))
for _name in _ARITHMETIC:
    setattr(WatchedTime, f"__r{_name}__", _on_the_value(getattr(operator, _name), True))
