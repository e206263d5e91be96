"""Telling a user that data are a function of position and time, and not of an unknown."""

import inspect
import warnings
from collections.abc import Mapping

from decflow.errors import DecflowError, DecflowWarning
from decflow.support.calls import takes_time
from decflow.support.typing import Data

_TIMES = ("t", "time", "tau", "now", "seconds")


def refuse_function_of_a_field(
    data: Data, what: str, remedy: str, *, is_error: bool = False
) -> None:
    """`lambda x, T: ...` would be handed the time. `remedy` says how to give such a law.

    A program may mean the time by any name, so by default that is only a warning.
    """
    if isinstance(data, Mapping):
        for part in data.values():
            refuse_function_of_a_field(part, what, remedy, is_error=is_error)
    if not (callable(data) and takes_time(data)):
        return
    _, second, *rest = inspect.signature(data).parameters.values()
    is_law = any(
        each.default is each.empty and each.kind <= each.POSITIONAL_OR_KEYWORD for each in rest
    )
    if not is_law and (second.name in _TIMES or second.name.startswith("_")):
        return
    message = (
        f"{what} is called as f(x) or f(x, t), so its argument {second.name!r} would be handed the "
        f"time. If it is the time, name it t. Give what depends on a field {remedy}."
    )
    if is_law or is_error:
        raise DecflowError(message)
    warnings.warn(message, DecflowWarning, stacklevel=2)
