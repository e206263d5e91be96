import glob
import re
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

from decflow import (
    BDF2,
    ConvergenceError,
    DecflowError,
    DirectSolver,
    MultigridSolver,
    PardisoSolver,
    PetscSolver,
    Simulation,
    StreamFunctionNS,
    exact,
    meshes,
)
from decflow.linear import SingularMatrixError, direct, sparse_lu, superlu
from decflow.linear.dissection import nested_dissection


def grid(n, drift=0.0):
    line = sparse.diags_array([-1 - drift, 2.0, -1 + drift], offsets=[-1, 0, 1], shape=(n, n))
    return sparse.csr_array(sparse.kronsum(line, line))


def assert_solves(solver, matrix, truth=None):
    truth = np.sin(np.arange(matrix.shape[0])) + 2 if truth is None else truth
    np.testing.assert_allclose(solver.factorize(matrix)(matrix @ truth), truth, rtol=1e-7)


@pytest.fixture(params=["direct", "pardiso"])
def solver(request):
    if request.param == "direct":
        return DirectSolver()
    pytest.importorskip("pypardiso")
    return PardisoSolver()


@pytest.mark.parametrize("n", [1, 20, 60, 165], ids=["one", "band", "degree", "dissection"])
def test_each_size_class(solver, n):
    shuffle = np.random.default_rng(0).permutation(n * n)
    assert_solves(solver, grid(n, drift=0.6)[shuffle][:, shuffle])


@pytest.mark.parametrize("n", [10, 60])
def test_bad_scaling(solver, n):
    units = 10.0 ** np.random.default_rng(0).integers(-12, 12, n * n)
    assert_solves(
        solver, sparse.diags_array(units) @ grid(n) @ sparse.diags_array(units), 1 / units
    )


@pytest.mark.parametrize("pivot", [0, 1e-17])
def test_useless_pivots_fall_back(solver, pivot):
    coupling, weak = grid(40, 0.3), pivot * sparse.eye_array(1600)
    matrix = sparse.block_array([[weak, coupling], [coupling.T, sparse.eye_array(1600)]])
    assert_solves(solver, sparse.csr_array(matrix))


@pytest.mark.parametrize(
    "rows",
    [
        [[1.0, 2], [2, 4]],
        [[1.0, 0], [0, 0]],
        [[1, np.nan], [0, 1]],
        [[1, np.inf], [0, 1]],
        [[1.0, -1, 0], [-1, 2, -1], [0, -1, 1]],
        [[0.0, 1, 2], [1, 0, 0], [3, 0, 0]],
    ],
)
def test_singular_matrices_are_refused(solver, rows):
    matrix = sparse.csr_array(np.array(rows))
    with pytest.raises(SingularMatrixError, match="singular"):
        solver.factorize(matrix)


def test_a_large_kernel_gives_superlu_no_zero_pivot(solver):
    """After many of them it writes out of bounds."""
    gradient = meshes.right(40).topology.d(0).astype(float)
    assert sparse_lu(gradient @ gradient.T).U.diagonal().all()
    with pytest.raises(SingularMatrixError):
        solver.factorize(gradient @ gradient.T)


@pytest.mark.parametrize("n", [4, 30])
def test_superlu_never_sees_a_structurally_singular_matrix(solver, n, monkeypatch):
    """It would write out of bounds. This is the Jacobian of Maxwell's equations."""
    curl = meshes.right(n).topology.d(1)
    monkeypatch.setattr(superlu, "splu", lambda *_, **__: pytest.fail("called"))
    with pytest.raises(SingularMatrixError):
        solver.factorize(sparse.block_array([[None, curl.T], [-curl, None]], format="csr"))


def test_other_packages_do_not_choose_a_solver():
    choice = re.compile(r"(?<![`\"])DirectSolver\(")
    sources = [
        p for p in Path(superlu.__file__).parents[1].rglob("*.py") if p.parent.name != "linear"
    ]
    assert [p.name for p in sources if choice.search(p.read_text("utf-8"))] == []


def test_only_one_module_calls_superlu():
    calls = re.compile(r"\b(splu|spilu|spsolve|factorized)\(")
    sources = Path(superlu.__file__).parents[1].rglob("*.py")
    assert [p.name for p in sources if calls.search(p.read_text("utf-8"))] == ["superlu.py"]


def test_a_dissection_is_reused_for_the_same_pattern(monkeypatch):
    calls = []
    monkeypatch.setattr(direct, "_DISSECT_ABOVE", 0)
    monkeypatch.setattr(
        direct, "nested_dissection", lambda p: calls.append(p) or nested_dissection(p)
    )
    solver = DirectSolver()
    for matrix in (grid(60), grid(60, 0.5), grid(61)):
        assert_solves(solver, matrix)
    assert len(calls) == 2


def test_dissection_fill_is_near_the_theoretical_optimum():
    """George (1973): 31/4 n² log₂ n entries in the factor of a nine-point grid."""
    n = 100
    pattern = sparse.block_diag([abs(grid(n)), abs(grid(7)), sparse.eye_array(3)], format="lil")
    pattern[-1, : n * n : 7] = 1e-3  # a hub, as the stream function of a hole is
    pattern = sparse.csr_array(pattern + pattern.T + 100 * sparse.eye_array(pattern.shape[0]))
    order = nested_dissection(pattern)
    assert sorted(order) == list(range(pattern.shape[0]))
    factor = splu(pattern[order][:, order].tocsc(), "NATURAL", diag_pivot_thresh=0).L
    assert factor.nnz < 0.6 * 31 / 4 * n**2 * np.log2(n)


def test_pardiso_runs_a_flow():
    pytest.importorskip("pypardiso")
    flow = StreamFunctionNS.from_exact(meshes.right(12), exact.Poiseuille())
    first, second = (
        Simulation(flow, BDF2(0.01), solver=solver).run(0.1).field("vorticity").values
        for solver in (DirectSolver(), PardisoSolver())
    )
    np.testing.assert_allclose(first, second, atol=1e-9)


@pytest.mark.parametrize(
    ("kind", "module", "extra"),
    [(MultigridSolver, "pyamg", "amg"), (PardisoSolver, "pypardiso", "pardiso")],
)
def test_a_missing_package_names_its_extra(monkeypatch, kind, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(DecflowError, match=rf"\[{extra}\]"):
        kind()


def test_a_load_of_the_wrong_shape_is_refused(solver):
    with pytest.raises(DecflowError, match="one vector"):
        solver.factorize(grid(2))(np.eye(4))


@pytest.mark.parametrize("n", [20, 60])
def test_a_complex_matrix(n):
    matrix = grid(n, drift=0.3) + 1j * sparse.eye_array(n * n)
    assert_solves(DirectSolver(), matrix, np.exp(1j * np.arange(n * n)))


def test_pardiso_refuses_a_complex_matrix():
    pytest.importorskip("pypardiso")
    with pytest.raises(DecflowError, match="real matrix"):
        PardisoSolver().factorize(grid(2) * 1j)


@pytest.mark.parametrize(
    "failure",
    [
        MemoryError(),
        RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc() at line 173 in file memory.c"),
        RuntimeError("Malloc fails for local work[]."),
        SystemError("gstrf was called with invalid arguments"),
    ],
    ids=repr,
)
def test_a_lack_of_memory_is_not_a_singular_matrix(monkeypatch, failure):
    monkeypatch.setattr(superlu, "splu", mock.Mock(side_effect=failure))
    with pytest.raises(DecflowError, match="not enough memory.* 3,600 unknowns") as caught:
        DirectSolver().factorize(grid(60))
    assert isinstance(caught.value, MemoryError)
    assert not isinstance(caught.value, ConvergenceError)
    assert superlu.splu.call_count == 1


@pytest.mark.parametrize("code", [-2, -4])
def test_pardiso_reports_a_lack_of_memory_and_hands_other_failures_on(monkeypatch, code):
    wrapper = pytest.importorskip("pypardiso.pardiso_wrapper")
    failure = mock.Mock(side_effect=wrapper.PyPardisoError(code))
    monkeypatch.setattr(wrapper.PyPardisoSolver, "factorize", failure)
    if code == -2:
        with pytest.raises(DecflowError, match="not enough memory"):
            PardisoSolver().factorize(grid(3))
    else:
        assert_solves(PardisoSolver(), grid(3))


def test_pardiso_does_not_search_for_its_library_again(monkeypatch):
    wrapper = pytest.importorskip("pypardiso.pardiso_wrapper")
    monkeypatch.setattr(wrapper, "find_library", lambda *_: pytest.fail("searched"))
    monkeypatch.setattr(glob, "glob", lambda *_, **__: pytest.fail("searched"))
    first = PardisoSolver().factorize(grid(3))
    assert_solves(PardisoSolver(), grid(4))
    np.testing.assert_allclose(first(grid(3) @ np.ones(9)), 1)


def test_without_petsc_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "petsc4py", None)
    with pytest.raises(DecflowError, match="conda install -c conda-forge petsc4py"):
        PetscSolver()


@pytest.mark.parametrize("options", ["hypre", "-pc_type lu mumps", ["pc_type"]])
def test_malformed_petsc_options_are_refused(options):
    with pytest.raises(DecflowError, match="pc_type"):
        PetscSolver(options)
