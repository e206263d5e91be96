"""The reference: a page for each topic, on which autodoc shows the docstrings of its names."""

import inspect
from types import ModuleType

import decflow

_TOPICS = {  # by the package that defines a name
    "Meshes": ("complexes", "io"),
    "Mesh generators": ("meshes",),
    "Duals": ("duals",),
    "Hodge stars": ("hodge",),
    "Cochains": ("forms",),
    "Equations": ("equations", "support"),
    "Boundary conditions": ("boundary",),
    "Time integrators": ("integrators",),
    "Simulations": ("simulation",),
    "Fields": ("fields",),
    "Analysis": ("analysis", "parameters"),
    "Linear solvers": ("linear",),
    "Exact solutions": ("exact",),
    "Errors": ("errors",),
}
_TOPIC_OF = {package: topic for topic, packages in _TOPICS.items() for package in packages}
# The names that open their pages.
_FIRST = (
    "Complex",
    "PlanarComplex",
    "SurfaceComplex",
    "TetComplex",
    "read_mesh",
    "Simulation",
    "converge",
)
_INTRODUCTION = """Reference
=========

Every public name, with the text that `help()` shows. Import them from `decflow`, and the generators
and exact solutions from `decflow.meshes` and `decflow.exact`. Where a parameter takes *data*, it is
a constant, `f(x)`, `f(x, t)` or `{region: one of those}`, and `x` has shape `(dim, n)`.
"""


def _directive(module: ModuleType, name: str) -> str:
    thing = getattr(module, name)
    if not inspect.isclass(thing):
        return f".. autofunction:: {module.__name__}.{name}\n"
    # An inherited member shows once: with the first public class that has it.
    public_bases = [base for base in thing.__mro__[1:] if base.__name__ in decflow.__all__]
    shown_elsewhere = [each.__name__ for base in public_bases for each in base.__mro__]
    ignored = ", ".join([*shown_elsewhere, "BaseException", "object"])
    options = [":members:", f":inherited-members: {ignored}"]
    if public_bases:
        options.append(":show-inheritance:")
    # An argument may hide an inherited method, as a flow's `advection` does.
    if arguments := [field.name for field in getattr(thing, "__attrs_attrs__", ())]:
        options.append(f":exclude-members: {', '.join(arguments)}")
    return "\n   ".join([f".. autoclass:: {module.__name__}.{name}", *options]) + "\n"


def _by_topic() -> dict[str, list[tuple[ModuleType, str]]]:
    """The public names of each topic: the main ones, base classes, other classes, functions."""
    found: dict[str, list[tuple[ModuleType, str]]] = {topic: [] for topic in _TOPICS}
    for module in (decflow, decflow.meshes, decflow.exact):
        things = {name: getattr(module, name) for name in module.__all__}
        bases = {base for thing in things.values() for base in getattr(thing, "__mro__", ())[1:]}
        keys = [(name not in _FIRST, thing not in bases, name) for name, thing in things.items()]
        for *_, name in sorted(keys):
            if not inspect.ismodule(things[name]):
                package = things[name].__module__.split(".")[1]
                found[_TOPIC_OF[package]].append((module, name))
    return found


def pages() -> dict[str, str]:
    """The text of the overview and of each topic's page, by path."""
    found = {}
    overview = [_INTRODUCTION]
    sidebar = [".. toctree::", ":hidden:", ""]
    for topic, names in _by_topic().items():
        stem = topic.lower().replace(" ", "-")
        directives = [_directive(module, name) for module, name in names]
        found[f"reference/{stem}.rst"] = "\n".join([topic, "=" * len(topic), "", *directives])
        links = ", ".join(f":obj:`~{module.__name__}.{name}`" for module, name in names)
        overview.append(f":doc:`{stem}`\n   {links}\n")
        sidebar.append(stem)
    return found | {"reference/index.rst": "\n".join([*overview, "\n   ".join(sidebar), ""])}
