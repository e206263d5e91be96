"""Programs keep working: all that each release's `interface.json` lists is still there."""

import json
from pathlib import Path

import pytest

from tests.promises import interface

RELEASES = {
    folder: json.loads((Path(__file__).parents[1] / "data" / folder / "interface.json").read_text())
    for folder in ("released", "released_0.2")
}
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


def listed(kind):
    return [(release, name) for release in RELEASES for name in RELEASES[release][kind]]


@pytest.mark.parametrize(("release", "name"), listed("names"))
def test_a_released_name_keeps_its_members_and_parameters(release, name):
    old = RELEASES[release]["names"][name]
    new = interface.describe(interface.public_objects()[name])
    check_accepts_the_same_calls(old["parameters"], new["parameters"], name)
    assert set(old.get("bases", ())) <= set(new.get("bases", ()))
    for member, parameters in old.get("members", {}).items():
        assert member in new["members"], f"{name} lost {member}"
        if parameters is not None:
            check_accepts_the_same_calls(parameters, new["members"][member], f"{name}.{member}")


@pytest.mark.parametrize(("release", "name"), listed("cases"))
def test_a_released_case_keeps_its_flags(release, name):
    assert set(RELEASES[release]["cases"][name]) <= set(interface.case_flags(name))
