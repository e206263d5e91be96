"""Checks of scalar arguments, as plain functions and as attrs validators."""

import math
import numbers
from collections.abc import Callable
from typing import Any

from decflow.errors import DecflowError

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
    if value not in choices:
        listed = ", ".join(map(repr, choices))
        raise DecflowError(f"{name} must be one of {listed}, not {value!r}.")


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
