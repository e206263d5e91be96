"""Python's arithmetic operators as NumPy ufuncs, and the names of their results."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

_SYMBOLS = {
    "add": "+",
    "subtract": "-",
    "multiply": "*",
    "divide": "/",
    "power": "**",
    "matmul": "@",
}
_LONGEST_NAME = 60  # a sum over many steps would otherwise have a name as long as the run


def _operator(ufunc: np.ufunc) -> Callable[..., Any]:
    return lambda *operands: ufunc(*operands)


def _reflected(ufunc: np.ufunc) -> Callable[[Any, Any], Any]:
    return lambda right, left: ufunc(left, right)


class Arithmetic:
    """Operators for an immutable class that has `__array_ufunc__`. `==` still means identity."""

    __add__ = _operator(np.add)
    __sub__ = _operator(np.subtract)
    __mul__ = _operator(np.multiply)
    __truediv__ = _operator(np.divide)
    __pow__ = _operator(np.power)
    __matmul__ = _operator(np.matmul)
    __radd__ = _reflected(np.add)
    __rsub__ = _reflected(np.subtract)
    __rmul__ = _reflected(np.multiply)
    __rtruediv__ = _reflected(np.divide)
    __rpow__ = _reflected(np.power)
    __neg__ = _operator(np.negative)
    __pos__ = _operator(np.positive)
    __abs__ = _operator(np.absolute)
    __lt__ = _operator(np.less)
    __le__ = _operator(np.less_equal)
    __gt__ = _operator(np.greater)
    __ge__ = _operator(np.greater_equal)


def formula(ufunc: np.ufunc, names: Sequence[str]) -> str:
    """How the result of `ufunc` on operands with these names is written."""
    grouped = [
        name if re.fullmatch(r"[\w.]*(\([^()]*\))?", name) else f"({name})" for name in names
    ]
    if ufunc.__name__ in _SYMBOLS:
        text = f" {_SYMBOLS[ufunc.__name__]} ".join(grouped)
    elif ufunc is np.negative:
        text = f"-{grouped[0]}"
    else:
        text = f"{'abs' if ufunc is np.absolute else ufunc.__name__}({', '.join(names)})"
    return text if len(text) <= _LONGEST_NAME else "u"


def constant_name(constant: Any) -> str:
    """A number, a constant vector or an array, as `formula` shows it."""
    if constant.ndim == 0:
        return f"{constant:g}"
    if constant.shape in ((2,), (3,)):
        return "(" + ", ".join(f"{entry:g}" for entry in constant) + ")"
    return "array"
