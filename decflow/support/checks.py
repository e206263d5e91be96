"""Checks of arguments, as plain functions and as attrs validators."""

import math
import numbers
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

from decflow.errors import DecflowError
from decflow.support.typing import Array

Validator = Callable[[Any, Any, Any], None]


def check_finite(name: str, value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise DecflowError(f"{name} must be a finite number, not {value!r}.")


def check_positive(name: str, value: Any) -> None:
    check_finite(name, value)
    if value <= 0:
        raise DecflowError(f"{name} must be positive, not {value!r}.")


def check_count(name: str, value: Any, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise DecflowError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def check_choice(name: str, value: Any, *choices: Any) -> None:
    if isinstance(value, np.ndarray) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise DecflowError(f"{name} must be one of {listed}, not {value!r}.")


def check_kind(name: str, value: Any, kind: Any, example: str) -> None:
    if not isinstance(value, kind):
        raise DecflowError(f"{name} must be something like {example}, not {reprlib.repr(value)}.")


def real_array(name: str, values: Any) -> Array:
    """A copy as floats. Text, complex numbers and ragged lists are refused."""
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise DecflowError(f"{name} must be real numbers in an array, not {reprlib.repr(values)}.")
    return array.astype(float)


def finite(_: Any, field: Any, value: Any) -> None:
    check_finite(field.name, value)


def positive(_: Any, field: Any, value: Any) -> None:
    check_positive(field.name, value)


def non_negative(_: Any, field: Any, value: Any) -> None:
    check_finite(field.name, value)
    if value < 0:
        raise DecflowError(f"{field.name} cannot be negative: {value!r}. Give zero or more.")


def one_of(*choices: Any) -> Validator:
    return lambda _, field, value: check_choice(field.name, value, *choices)


def checked_degree(k: int, highest: int) -> int:
    """`k` as an `int`, if it is a degree from 0 to `highest`."""
    if not isinstance(k, int | np.integer) or not 0 <= k <= highest:
        raise DecflowError(f"The degree must be a whole number, 0 to {highest}, not {k!r}.")
    return int(k)
