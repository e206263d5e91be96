"""What a subclass defines: hooks that it overrides, and methods that nothing would call."""

import difflib
import dis
import inspect
import warnings
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType
from typing import Any

from decflow.errors import DecflowError, DecflowWarning

FLOW_HOOKS = ("body_force", "viscosity_at", "sources")
_HOOKS = (*FLOW_HOOKS, "diffusivity_at", "enthalpy_at")
_MEANT = {
    "conductivity": "diffusivity_at",
    "kappa": "diffusivity_at",
    "capacity": "enthalpy_at",
    "latent": "enthalpy_at",
    "source": "sources",
    "reaction": "sources",
    "forc": "body_force",
}


def _own_functions(kind: type) -> Iterator[tuple[str, Any]]:
    """The functions that subclasses outside this package define, those of properties too."""
    for each in kind.__mro__:
        if not each.__module__.startswith("decflow.equations"):
            for name, member in vars(each).items():
                for holder in ("fget", "func", "__func__"):
                    member = getattr(member, holder, member)
                if inspect.isfunction(member) and not str(member.__module__).startswith(
                    "decflow.equations"
                ):
                    yield name, inspect.unwrap(member)


def _attributes(code: CodeType, operations: tuple[str, ...]) -> Iterator[str]:
    for step in dis.get_instructions(code):
        if step.opname in operations:
            yield step.argval
        elif isinstance(step.argval, CodeType):
            yield from _attributes(step.argval, operations)


def is_used(kind: type, attribute: str, *operations: str) -> bool:
    """Whether a subclass's own code reads an attribute, or applies these bytecode operations."""
    return any(
        attribute in _attributes(function.__code__, operations or ("LOAD_ATTR", "LOAD_METHOD"))
        for name, function in _own_functions(kind)
        if name != attribute and not function.__code__.co_filename.startswith("<attrs")
    )


@lru_cache(maxsize=64)
def _takes_three(function: Any) -> bool:
    try:
        inspect.signature(function).bind("self", "x", "fields", "time")
    except TypeError:
        return False
    return True


def overridden(equation: Any, hook: str) -> Any:
    """A subclass's bound method of a hook's name and arguments; None if it has none."""
    method = getattr(equation, hook, None)
    if not inspect.ismethod(method) or method.__module__.startswith("decflow.equations"):
        return None
    return method if _takes_three(method.__func__) else None


def refuse_guessed_hooks(
    equation: Any, hooks: tuple[str, ...], remedy: str, is_error: bool
) -> None:
    """A method that looks like a hook, is none of this equation's, and that nothing calls.

    A script may call it, so it draws a warning, unless it `is_error`, or misspells a flow's hook.
    """
    kind = type(equation)
    for name, function in _own_functions(kind):
        arguments = list(inspect.signature(function).parameters)[1:]
        if name.startswith("_") or inspect.getattr_static(kind, name) is not function:
            continue
        meant = [hook for word, hook in _MEANT.items() if word in name]
        meant = difflib.get_close_matches(name, _HOOKS, 1, cutoff=0.75) or meant
        has_hooks_form = "fields" in arguments or (name.endswith("_at") and len(arguments) > 1)
        is_guess = (meant and has_hooks_form) or arguments == ["x", "fields", "time"]
        if not is_guess or (name in hooks and overridden(equation, name)) or is_used(kind, name):
            continue
        if name in hooks:
            advice = "Its arguments are (self, x, fields, time)."
        elif meant and meant[0] in hooks and not overridden(equation, meant[0]):
            advice = f"Name it {meant[0]}, with the arguments (self, x, fields, time)."
        else:
            advice = remedy
        message = f"{kind.__name__}.{name} would never be called. {advice}"
        unused = [hook for hook in FLOW_HOOKS if hook in hooks and not overridden(equation, hook)]
        is_misspelt = "fields" in arguments and difflib.get_close_matches(name, unused, 1, 0.8)
        if is_error or is_misspelt:
            raise DecflowError(message)
        warnings.warn(message, DecflowWarning, stacklevel=2)
