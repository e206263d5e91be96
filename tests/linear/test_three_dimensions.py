"""The multifrontal method on tetrahedra: dissection, multipliers, precision, memory, progress."""

import tracemalloc

import numpy as np
import pytest
from scipy.sparse.linalg import splu
from scipy.spatial import Delaunay

from decflow import DecflowError, TetComplex, meshes
from decflow.linear import (
    ElementLayout,
    ElementMatrix,
    approximate,
    bisection,
    element_lu,
    factorize,
    large_fronts,
    memory,
    multifrontal,
)
from decflow.linear.condensation import condensed
from decflow.support.bar import ProgressBar
from tests.linear.systems import backward_error, saddle_point


def unstructured(count):
    points = np.random.default_rng(0).random((count, 3))
    return TetComplex(points, Delaunay(points).simplices)


@pytest.fixture
def never_assembled(monkeypatch):
    monkeypatch.setattr(ElementMatrix, "tocsr", lambda _: pytest.fail("fell back"))


def assert_solves(matrix, solve, tolerance=1e-10):
    truth = np.sin(np.arange(matrix.shape[0])) + 2
    np.testing.assert_allclose(solve(matrix @ truth), truth, rtol=tolerance)


@pytest.mark.parametrize("is_enclosed", [True, False])
@pytest.mark.parametrize("per_face", [1, 3, 14])
@pytest.mark.parametrize("mesh", [meshes.cube(3), unstructured(40)], ids=["cube", "unstructured"])
def test_one_pressure_a_cell(mesh, per_face, is_enclosed, never_assembled):
    matrix = saddle_point(mesh, per_face, is_enclosed=is_enclosed)
    assert_solves(matrix, factorize(matrix))


def test_a_pressure_that_is_pinned_by_its_diagonal(never_assembled):
    matrix = saddle_point(meshes.cube(3))
    matrix.blocks[5, -1, -1] = 1
    assert_solves(matrix, factorize(matrix))


@pytest.mark.parametrize("unit", [1, 1e60, 1e-60j])
def test_single_precision_factors_give_double_precision_results(unit, monkeypatch, never_assembled):
    monkeypatch.setattr(element_lu, "_SINGLE_ABOVE", 0)
    matrix = saddle_point(meshes.cube(4), 6) * unit
    solve = factorize(matrix)
    assert_solves(matrix, solve, 1e-12)
    assert 1e-9 < backward_error(matrix, approximate(solve)) < 1e-3


def test_many_solves_get_factors_in_double_precision(monkeypatch):
    monkeypatch.setattr(element_lu, "_SINGLE_ABOVE", 0)
    matrix = saddle_point(meshes.cube(3))
    solve = factorize(matrix)
    for _ in range(10):
        assert_solves(matrix, solve, 1e-12)
    assert_solves(matrix, approximate(solve), 1e-12)


def test_double_precision_takes_over_from_single(monkeypatch, never_assembled):
    """A Laplacian whose level is held so weakly that single precision cannot see it."""
    monkeypatch.setattr(element_lu, "_SINGLE_ABOVE", 0)
    mesh = meshes.cube(6)
    cells = mesh.simplices(3)
    layout = ElementLayout(cells, len(mesh.points), mesh.corners().mean(axis=1))
    matrix = layout.matrix(np.tile((4 + 1e-10) * np.eye(4) - 1, (len(cells), 1, 1)))
    assert isinstance(factorize(matrix), multifrontal.Multifrontal)


def test_minimum_cuts_beat_planes_on_an_unstructured_mesh(monkeypatch):
    mesh = unstructured(500)
    smoothed = saddle_point(mesh).tree.work
    monkeypatch.setattr(bisection, "_SMOOTHED_ABOVE", np.inf)
    assert smoothed < 0.6 * saddle_point(mesh).tree.work


def test_the_memory_is_known_beforehand():
    matrix = saddle_point(meshes.cube(4), 18)
    tree = matrix.tree
    tracemalloc.start()
    multifrontal.Multifrontal(tree, matrix.blocks, np.ones(matrix.shape[0]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak == pytest.approx(8 * tree.peak_entries, rel=0.25)


def test_factors_that_do_not_fit_are_refused_at_once(monkeypatch):
    matrix = saddle_point(meshes.cube(3))
    single = 4 * matrix.tree.peak_entries
    monkeypatch.setattr(memory, "_ASKED_ABOVE", 0)
    monkeypatch.setattr(memory, "available_memory", lambda: 1.1 * single)
    assert_solves(matrix, factorize(matrix))
    monkeypatch.setattr(memory, "available_memory", lambda: 0.9 * single)
    monkeypatch.setattr(multifrontal.Multifrontal, "__init__", None)
    with pytest.raises(DecflowError, match=f"needs {single / 1e9:.3g} GB.*coarser mesh") as caught:
        factorize(matrix)
    assert isinstance(caught.value, MemoryError)


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("0::/job/step", {"job/memory.max": 5000, "job/memory.current": 3000}),
        (
            "4:memory:/job",
            {"memory/job/memory.limit_in_bytes": 5000, "memory/job/memory.usage_in_bytes": 3000},
        ),
    ],
)
def test_the_limit_of_a_batch_job_counts(tmp_path, line, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    statistics = next(iter(files)).rpartition("/")[0] + "/memory.stat"
    files[statistics] = "file 500\ntotal_cache 500\n"
    files["proc/meminfo"] = "MemTotal:  90 kB\nMemAvailable:   60 kB\n"
    files["proc/self/cgroup"] = "1:cpu:/\n"
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(text))
    assert memory.available_memory(tmp_path) == 60 * 1024
    (tmp_path / "proc/self/cgroup").write_text(line)
    assert memory.available_memory(tmp_path) == 2500


def test_progress_comes_in_short_steps_and_ctrl_c_ends_it(monkeypatch):
    matrix = saddle_point(meshes.cube(3), 27)
    positions = []
    monkeypatch.setattr(large_fronts, "_PANEL_WORK", 5e7)
    monkeypatch.setattr(ProgressBar, "advance", lambda _, amount: positions.append(amount))
    factorize(matrix)
    assert sum(positions) == pytest.approx(matrix.tree.work, rel=0.05)
    assert max(positions) < 0.1 * matrix.tree.work

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(ProgressBar, "advance", interrupt)
    with pytest.raises(KeyboardInterrupt):
        factorize(matrix)


@pytest.mark.parametrize("interior", [0, 4])
def test_static_condensation_leaves_the_faces_and_the_pressures(interior):
    matrix = saddle_point(meshes.cube(2), interior=interior)
    sizes = []
    solve = condensed(matrix, lambda part: sizes.append(part.shape[0]) or splu(part.tocsc()).solve)
    assert sizes == [matrix.shape[0] - 48 * interior]
    assert backward_error(matrix, solve) < 1e-12
