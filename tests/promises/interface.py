"""A listing of the public interface: names, base classes, members, parameters and case flags."""

import contextlib
import inspect
import io
import re

import decflow
from decflow import cli


def parameters(function):
    """Each parameter as `[name, kind, default]`; the default is None where there is none."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def public_objects():
    found = {name: getattr(decflow, name) for name in decflow.__all__}
    for module in ("exact", "meshes"):
        holder = found.pop(module)
        found |= {f"{module}.{name}": getattr(holder, name) for name in holder.__all__}
    return found


def members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("decflow")]
    names = {name for base in ours for name in vars(base) if not name.startswith("_")}
    names |= {f.name for f in getattr(kind, "__attrs_attrs__", ()) if not f.name.startswith("_")}
    listed = {}
    for name in sorted(names):
        member = getattr(kind, name, None)
        listed[name] = parameters(member) if inspect.isroutine(member) else None
    return listed


def describe(thing):
    entry = {"parameters": parameters(thing)}
    if inspect.isclass(thing):
        entry["bases"] = [b.__name__ for b in thing.__mro__[1:] if b.__name__ in decflow.__all__]
        entry["members"] = members(thing)
    return entry


def case_flags(name):
    text = io.StringIO()
    with contextlib.redirect_stdout(text), contextlib.suppress(SystemExit):
        cli.main(["case", name, "--help"])
    return sorted(set(re.findall(r"(?<![\w-])--[a-z][a-z0-9-]*", text.getvalue())))
