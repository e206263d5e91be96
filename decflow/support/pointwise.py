"""Checking and differentiating what a user's pointwise method returns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from decflow.errors import ConvergenceError, DecflowError
from decflow.support.arrays import place
from decflow.support.typing import Array

_RELATIVE_STEP = 1e-7  # about the square root of the round-off, which suits a forward difference
_SMALL_VALUE = 1e-2  # of the largest one; a smaller value takes the step of this one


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
        # A trial state may be at fault, so an integrator may catch this and try a shorter step.
        raise ConvergenceError(
            f"{method} returns NaN or infinity at {place(x[:, ~np.isfinite(values)][:, 0])}. "
            "Check its formula, and keep it finite for any values of its arguments."
        )
    return values


def derivative(function: Callable[[Array], Array], values: Array, base: Array) -> Array:
    """`∂function/∂values` at each point, by a one-sided difference from `base = function(values)`.

    The steps alternate in sign, so that a mean over the points hardly changes. They are small
    enough to keep the sign of each value, and lead upward from zero.
    """
    sizes = np.abs(values)
    steps = _RELATIVE_STEP * np.maximum(sizes, _SMALL_VALUE * sizes.max(initial=0) or 1.0)
    may_fall = (values > 2 * steps) | (values < 0)
    steps[1::2] *= np.where(may_fall[1::2], -1, 1)
    moved = values + steps
    return (function(moved) - base) / (moved - values)
