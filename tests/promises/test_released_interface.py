"""Programs keep working: all that `interface.json` lists of release 0.1.0 is still there."""

import json
from pathlib import Path

import pytest

from tests.promises import interface

RELEASED = json.loads((Path(__file__).parents[1] / "data/released/interface.json").read_text())
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def check_accepts_the_same_calls(old, new, where):
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if kind in VARIADIC:
            continue
        assert name in now, f"{where} lost {name}"
        if kind != "KEYWORD_ONLY":
            assert now[name][:2] == (place, kind), f"{where} moved {name}"
        if default is not None:
            assert now[name][2] == default, f"{where} changed the default of {name}"
    known = {name for name, _, _ in old}
    added = [name for name, kind, default in new if default is None and kind not in VARIADIC]
    assert set(added) <= known, f"{where} has a new required parameter"


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_released_name_keeps_its_members_and_parameters(name):
    old, new = RELEASED["names"][name], interface.describe(interface.public_objects()[name])
    check_accepts_the_same_calls(old["parameters"], new["parameters"], name)
    assert set(old.get("bases", ())) <= set(new.get("bases", ()))
    for member, parameters in old.get("members", {}).items():
        assert member in new["members"], f"{name} lost {member}"
        if parameters is not None:
            check_accepts_the_same_calls(parameters, new["members"][member], f"{name}.{member}")


@pytest.mark.parametrize("name", RELEASED["cases"])
def test_a_released_case_keeps_its_flags(name):
    assert set(RELEASED["cases"][name]) <= set(interface.case_flags(name))
