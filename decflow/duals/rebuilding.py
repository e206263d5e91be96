"""Making a dual or a star again with one argument changed, whoever wrote its class."""

import inspect
from typing import Any, TypeVar

import attrs

from decflow.errors import DecflowError

_Strategy = TypeVar("_Strategy")


def rebuilt(strategy: _Strategy, first: Any) -> _Strategy:
    """Call the class of a dual or a star with a new first argument, and the others as they were.

    The others are read from the attributes of the same names.
    """
    kind: Any = type(strategy)
    attributes = {field.alias: field.name for field in attrs.fields(kind)}
    arguments = {}
    for parameter in list(inspect.signature(kind).parameters.values())[1:]:
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        attribute = attributes.get(parameter.name, parameter.name)
        if not hasattr(strategy, attribute):
            raise DecflowError(
                f"{kind.__name__} cannot be built on another mesh, since it does not keep its "
                f"argument {parameter.name!r}. Store it under that name, or override on_mesh(mesh)."
            )
        arguments[parameter.name] = getattr(strategy, attribute)
    return kind(first, **arguments)
