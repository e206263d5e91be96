"""`help()` answers: each public name has a NumPy-style docstring, and its examples run."""

import doctest
import inspect
import re

import attrs
import matplotlib.pyplot as plt
import pytest

import decflow
from tests.promises.interface import public_objects

OBJECTS = public_objects()
WITH_AN_EXAMPLE = [
    *("Simulation", "Equation", "Poisson", "StreamFunctionNS", "Boussinesq", "Scalar"),
    *("PlanarComplex", "read_mesh", "meshes.right", "BarycentricDual", "AnalyticHodge"),
    *("HighOrderHodge", "Cochain", "Field", "Dirichlet", "Wall", "FluxCondition", "BDF2"),
    *("TimeIntegrator", "Callback", "Probe", "converge", "sweep", "force", "heat_flow"),
]


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("decflow")


def members(kind):
    """The methods and properties that a class defines or inherits from decflow, by full name."""
    for name in dir(kind):
        member = inspect.getattr_static(kind, name)
        owner = next(base for base in kind.__mro__ if name in vars(base))
        is_member = inspect.isroutine(member) or isinstance(member, property)
        is_private = name.startswith("_") or (inspect.getdoc(member) or "").startswith("Internal")
        if is_member and is_ours(owner) and not is_private:
            yield f"{owner.__name__}.{name}", getattr(kind, name)


DOCUMENTED = {"decflow": decflow, **OBJECTS} | {
    name: member
    for kind in OBJECTS.values()
    if inspect.isclass(kind)
    for name, member in members(kind)
}


def docstring(thing):
    """What `help()` shows. A method may inherit its docstring; a class may not."""
    if inspect.isclass(thing):
        return inspect.cleandoc(vars(thing).get("__doc__") or "")
    return inspect.getdoc(thing) or ""


def parameters(thing):
    """The parameters that a caller passes, by name."""
    if not callable(thing) or (inspect.isclass(thing) and not is_ours(thing.__init__)):
        return {}
    found = inspect.signature(thing).parameters
    return {name: each for name, each in found.items() if name != "self" and name[0] != "_"}


def entries(text):
    """The type and the meaning of each name under "Parameters"."""
    section = re.search(r"^Parameters\n-+\n(.*?)(?=\n\n\w[\w ]*\n-+\n|\Z)", text, re.S | re.M)
    found = re.findall(r"^(\S.*?)(?: : (.*))?$((?:\n+ .*)*)", section[1] if section else "", re.M)
    return {
        name.strip(" *"): (kind, meaning.strip())
        for names, kind, meaning in found
        for name in names.split(",")
    }


def states(default, kind):
    """Whether a type gives the default. "optional" is enough only for one that stands for none."""
    is_nothing = default in (None, ()) or default is attrs.NOTHING
    return "default" in kind or (is_nothing and "optional" in kind)


def faults(thing):
    text = docstring(thing)
    if not text:
        yield "no docstring"
    documented = entries(text)
    actual = parameters(thing)
    yield from (f"{name} is not a parameter" for name in documented if name not in actual)
    for name, parameter in actual.items():
        kind, meaning = documented.get(name, ("", ""))
        is_variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        if not meaning or not (kind or is_variadic):
            yield f"{name} needs an entry, with its type and meaning"
        elif parameter.default is not parameter.empty and not states(parameter.default, kind):
            yield f"{name} needs its default"


def test_every_public_name_documents_exactly_its_parameters():
    found = [f"{name}: {fault}" for name, thing in DOCUMENTED.items() for fault in faults(thing)]
    assert not found, "\n".join(found)


def test_each_kind_of_fault_is_found():
    def function(right, missing, bare, silent=1):
        """Do nothing.

        Parameters
        ----------
        right, gone : int
            A number.
        bare : int
        silent : int, optional
            Another.
        """

    assert [fault.split()[0] for fault in faults(function)] == ["gone", "missing", "bare", "silent"]
    assert list(faults(lambda: None)) == ["no docstring"]


def test_the_main_names_have_an_example():
    assert [name for name in WITH_AN_EXAMPLE if ">>>" not in docstring(OBJECTS[name])] == []


EXAMPLES = {name: text for name, each in DOCUMENTED.items() if ">>>" in (text := docstring(each))}


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_stands_alone_and_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(EXAMPLES[name], {}, name, None, 0)
    result = doctest.DocTestRunner(verbose=False).run(example)
    plt.close("all")
    assert result.failed == 0
