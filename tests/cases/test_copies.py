"""Each case at the top of `cases/` is one file that a user can copy."""

import ast
import runpy
import shutil
from pathlib import Path

import pytest

import decflow
from decflow import Results, meshes
from decflow.cases import poiseuille

FOLDER = Path(__file__).parents[2] / "cases"
CASES = sorted(path for path in FOLDER.glob("*.py") if path.name != "__init__.py")
each_case = pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)


def nodes(path, kind):
    return [node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, kind)]


def load_copy(path, folder):
    return runpy.run_path(str(shutil.copy(path, folder / "mine.py")))


@each_case
def test_a_copy_loads_anywhere(path, tmp_path):
    assert callable(load_copy(path, tmp_path)["run"])
    assert "__file__" not in {node.id for node in nodes(path, ast.Name)}


@each_case
def test_a_case_imports_only_public_names(path):
    public = {module.__name__: module.__all__ for module in (decflow, decflow.exact, meshes)}
    for node in nodes(path, ast.ImportFrom):
        assert node.level == 0
        if node.module.startswith("decflow"):
            assert {alias.name for alias in node.names} <= set(public.get(node.module, ()))
    assert not [n.name for n in nodes(path, ast.alias) if n.name.startswith("decflow.")]


@each_case
def test_a_case_builds_its_own_star_and_simulation(path):
    used = {node.id for node in nodes(path, ast.Name)}
    assert "Simulation" in used
    assert any(name.endswith("Hodge") for name in used)


def test_a_copy_finds_its_mesh(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = load_copy(FOLDER / "cylinder_steady.py", tmp_path)["run"]
    run(Results("out", quiet=True), refinements=0)
    drag, *_ = Results.load("out")["comparison"]
    assert drag["value"] == pytest.approx(5.58, rel=0.03)


def test_the_first_function_of_poiseuille_is_the_whole_simulation():
    assert nodes(FOLDER / "poiseuille.py", ast.FunctionDef)[0].name == "simulate"
    errors, profile = poiseuille.solve(meshes.right(16))
    assert errors["stream_function"] < 2e-3
    assert max(row["u"] for row in profile) == pytest.approx(1, abs=0.01)
