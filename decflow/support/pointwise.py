"""Checking and differentiating what a user's pointwise method returns."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from decflow.errors import DecflowError, DecflowWarning, LawError
from decflow.support.arrays import place
from decflow.support.precision import FIRST_ORDER_STEP
from decflow.support.typing import Array

_SMALL_VALUE = 1e-2  # of the largest one; a smaller value takes the step of this one
_COUPLED = 1e-2  # of the largest change: more at a point that did not move is no round-off


def checked(result: Any, x: Array, method: str, *, vector: bool = False) -> Array:
    """What `method` returned for the points `x`: shape `(n,)`, or `(dim, n)` for a `vector`."""
    if vector:
        is_sequence = isinstance(result, tuple | list) or np.ndim(result) > 0
        if not is_sequence or len(result) != len(x):
            got = f"{len(result)} entries" if is_sequence else repr(result)
            raise DecflowError(
                f"{method} must return a vector, with one entry for each of the {len(x)} "
                f"components, such as an array of shape {x.shape}; got {got}."
            )
        return np.array([checked(component, x, method) for component in result])
    try:
        values = np.asarray(result)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind == "c":
        raise DecflowError(f"{method} returns complex values. It must return real ones.")
    if values.dtype.kind not in "biuf" or values.shape not in ((), x.shape[1:]):
        got = f"shape {values.shape}" if values.dtype.kind in "biuf" else type(result).__name__
        raise DecflowError(
            f"{method} must return one number, or one for each point with shape {x.shape[1:]}; "
            f"got {got}."
        )
    values = np.broadcast_to(values, x.shape[1:]).astype(float)
    if not np.isfinite(values).all():
        raise LawError(
            f"{method} returns NaN or infinity at {place(x[:, ~np.isfinite(values)][:, 0])}. "
            "Check its formula, and keep it finite for any values of its arguments."
        )
    return values


def derivative(
    function: Callable[[Array], Array], values: Array, base: Array, method: str = "A hook"
) -> Array:
    """`∂function/∂values` at each point, by a one-sided difference from `base = function(values)`.

    The steps alternate in sign, so that a mean over the points hardly changes. They are small
    enough to keep the sign of each value, and lead upward from zero. A second call, with
    only the upward steps, shows whether the user's `method` is pointwise at all.
    """
    sizes = np.abs(values)
    steps = FIRST_ORDER_STEP * np.maximum(sizes, _SMALL_VALUE * sizes.max(initial=0) or 1.0)
    may_fall = (values > 2 * steps) | (values < 0)
    steps[1::2] *= np.where(may_fall[1::2], -1, 1)
    moved = values + steps
    change = function(moved) - base
    is_moved = np.arange(len(values)) % 2 == 0
    in_part = function(np.where(is_moved, moved, values)) - base
    round_off = FIRST_ORDER_STEP**2 * np.abs(base).max(initial=0)
    largest = np.maximum(np.abs(change), np.abs(in_part)).max(initial=0)
    if (np.abs(in_part - is_moved * change) > _COUPLED * largest + round_off).any():
        warnings.warn(
            f"{method} is not pointwise: its result at one point depends on the values at others, "
            "as through a mean or a maximum. The Jacobian leaves that out, so modes, stability and "
            "sensitivities are wrong, and solves may be slow. Make that quantity a parameter, or "
            "write the term in the rate of an Equation, which need not be local.",
            DecflowWarning,
            stacklevel=2,
        )
    return change / (moved - values)
