"""Element matrices and their multifrontal factors, against dense algebra."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import Delaunay
from threadpoolctl import ThreadpoolController

from decflow import (
    ConvergenceError,
    DecflowError,
    DirectSolver,
    LinearSolver,
    PlanarComplex,
    meshes,
)
from decflow.linear import (
    ElementLayout,
    ElementMatrix,
    assembly_tree,
    element_lu,
    factorize,
    large_fronts,
    superlu,
)
from decflow.linear.multifrontal import Multifrontal
from tests.linear.systems import Lagrange, backward_error


def irregular(seed):
    """Repeated, fixed, private and widely shared unknowns, on elements that form no mesh."""
    rng = np.random.default_rng(seed)
    count = int(rng.choice([1, 2, 7, 60, 150]))
    shared = np.arange(count)[:, None] + rng.integers(0, 9, (count, rng.integers(1, 12)))
    hub = np.where(rng.random((count, 1)) < 0.3, 0, shared[:, :1])
    private = count + 9 + np.arange(count * rng.integers(0, 4)).reshape(count, -1)
    labels = rng.permutation(np.hstack([shared, hub, private]), axis=1)
    labels[:, 1:][rng.random(labels[:, 1:].shape) < 0.2] = -1
    used = np.unique(labels[labels >= 0])
    unknowns = np.where(labels < 0, -1, np.searchsorted(used, labels))
    centers = np.c_[np.arange(count), rng.random(count)] * (seed % 5 > 0)
    width = unknowns.shape[1]
    blocks = rng.normal(size=(count, width, width)) + 2 * width * np.eye(width)
    dense = np.zeros((len(used) + 1, len(used) + 1))
    for rows, block in zip(unknowns, blocks, strict=True):
        np.add.at(dense, np.ix_(rows, rows), block)
    return ElementLayout(unknowns, len(used), centers).matrix(blocks), dense[:-1, :-1]


@pytest.fixture(params=["dense", "batches", "large fronts", "single precision"])
def either_method(request, monkeypatch):
    if request.param in ("large fronts", "single precision"):
        monkeypatch.setattr(assembly_tree, "_LARGE_ABOVE", {2: 8})
        monkeypatch.setattr(assembly_tree, "_LEAST_PIVOTS", 6)
        monkeypatch.setattr(large_fronts, "_RUN_COST", 10)
        monkeypatch.setattr(large_fronts, "_PANEL_WORK", 2000)
    if request.param == "single precision":
        monkeypatch.setattr(element_lu, "_SINGLE_ABOVE", 0)
    monkeypatch.setattr(element_lu, "_DENSE_BELOW", np.inf if request.param == "dense" else 0)


@pytest.fixture
def never_assembled(monkeypatch):
    """The sparse solver would hide a fault of the multifrontal one."""
    monkeypatch.setattr(ElementMatrix, "tocsr", lambda _: pytest.fail("fell back"))


@pytest.mark.parametrize("seed", range(10))
def test_arithmetic(seed):
    matrix, dense = irregular(seed)
    vector = np.sin(np.arange(len(dense)))
    extra = sparse.csr_array(np.triu(dense) ** 2)
    for found, truth in [
        (matrix, dense),
        (matrix.T, dense.T),
        (np.float64(3) * matrix - matrix / 4 + -matrix * 2j, (2.75 - 2j) * dense),
        (sparse.diags_array(vector) @ matrix, vector[:, None] * dense),
        (matrix @ sparse.diags_array(vector, format="csr"), dense * vector),
        (matrix + extra, dense + extra),
        (extra - matrix, extra - dense),
        (matrix - extra.T, dense - extra.T),
        (matrix.layout.matrix(matrix.blocks, extra), dense + extra),
    ]:
        assert isinstance(found, ElementMatrix)
        np.testing.assert_allclose(found.tocsr().toarray(), truth, atol=1e-9)
        np.testing.assert_allclose(found.toarray(), truth, atol=1e-9)
        np.testing.assert_allclose(found.diagonal(), truth.diagonal(), atol=1e-9)
        np.testing.assert_allclose(found @ vector, truth @ vector, atol=1e-9)
    np.testing.assert_allclose(vector @ matrix, vector @ dense, atol=1e-9)
    np.testing.assert_allclose((extra @ matrix).tocsr().toarray(), extra @ dense, atol=1e-6)


def test_an_entry_outside_all_elements_gives_a_sparse_array():
    layout = ElementLayout([[0, 1], [1, 2]], 3, [[0, 0], [1, 0]])
    total = layout.matrix(np.ones((2, 2, 2)), sparse.eye_array(3, k=2))
    np.testing.assert_array_equal(total.toarray(), [[1, 1, 1], [1, 2, 1], [0, 1, 1]])


@pytest.mark.parametrize("seed", range(40))
def test_any_layout_is_solved(seed, either_method, never_assembled, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(assembly_tree, "_BATCH_ENTRIES", 500)
    matrix, dense = irregular(seed)
    before = matrix.blocks.copy()
    load = np.sin(np.arange(len(dense)) + 1)
    found = factorize(matrix, DirectSolver())(load)
    np.testing.assert_allclose(found, np.linalg.solve(dense, load), atol=1e-13)
    np.testing.assert_array_equal(matrix.blocks, before)


def test_other_solvers_get_the_assembled_matrix():
    class Dense(LinearSolver):
        def factorize(self, matrix):
            return np.linalg.inv(matrix.toarray()).__matmul__

    matrix, dense = irregular(1)
    np.testing.assert_allclose(factorize(matrix, Dense())(dense.sum(axis=1)), 1)


def test_a_singular_pivot_block_falls_back_on_the_sparse_solver(either_method):
    layout = ElementLayout([[0, 1], [1, 2]], 3, [[0, 0], [1, 0]])
    matrix = layout.matrix([[[0, 1], [1, 0]], [[0, 1], [1, 1]]])
    np.testing.assert_allclose(DirectSolver().factorize(matrix)(np.array([2.0, 4, 5])), [1, 2, 3])


@pytest.mark.parametrize(("size", "entry"), [(2, 0), (2, np.nan), (2, np.inf), (3, 1)])
def test_a_singular_matrix_is_refused(size, entry, either_method):
    matrix = ElementLayout([[0, 1]], size, [[0, 0]]).matrix([[[1, 0], [0, entry]]])
    with pytest.raises(ConvergenceError, match="singular"):
        DirectSolver().factorize(matrix)


def test_bad_shapes_are_refused():
    with pytest.raises(DecflowError, match="below 1"):
        ElementLayout([[0, 1]], 1, [[0, 0]])
    with pytest.raises(DecflowError, match="must have shape"):
        ElementLayout([[0, 1]], 2, [[0, 0]]).matrix(np.eye(2))


FLOWS = {
    "Stokes": (1, {}),
    "Re 1000": (1, {"viscosity": 1e-3, "speed": 1}),
    "inviscid step": (1, {"viscosity": 0, "speed": 1, "dt": 0.01}),
    "microchannel": (1e-5, {"viscosity": 1e-6, "speed": 1e-3}),
    "mantle": (1e6, {"viscosity": 1e17, "speed": 1e-9, "dt": 1e12}),
    "heated air": (0.1, {"viscosity": 1e-5, "speed": 0.01, "buoyancy": 0.03}),
}


def flow(name, is_graded):
    mesh = meshes.delaunay(9)
    if is_graded:  # the cells at one corner are a thousand times smaller
        mesh = PlanarComplex(np.expm1(8 * mesh.points) / np.expm1(8), mesh.simplices(2))
        mesh = PlanarComplex(mesh.points, Delaunay(mesh.points).simplices)
    length, settings = FLOWS[name]
    return Lagrange(mesh, 4, length).flow(**settings)


@pytest.mark.parametrize("is_graded", [False, True])
@pytest.mark.parametrize("name", FLOWS)
def test_flows_in_any_units_stay_with_the_multifrontal_method(name, is_graded, monkeypatch):
    matrix = flow(name, is_graded)
    with monkeypatch.context() as patch:
        patch.setattr(ElementMatrix, "tocsr", lambda _: pytest.fail("fell back"))
        solve = DirectSolver().factorize(matrix)
    assert backward_error(matrix, solve) < 1e-9


@pytest.mark.parametrize("is_graded", [False, True])
@pytest.mark.parametrize("name", FLOWS)
def test_assembled_flows_keep_the_fill_of_a_symmetric_ordering(name, is_graded, monkeypatch):
    factors = []
    monkeypatch.setattr(
        superlu, "splu", lambda *a, **k: factors.append(splu(*a, **k)) or factors[-1]
    )
    matrix = flow(name, is_graded).tocsr()
    assert backward_error(matrix, DirectSolver().factorize(matrix)) < 1e-9
    pattern = sparse.csc_array((matrix != 0) + (matrix.T != 0), dtype=float)
    dominant = pattern + 1000 * sparse.eye_array(matrix.shape[0])
    assert max(lu.nnz for lu in factors) < 1.3 * splu(dominant, "MMD_AT_PLUS_A", relax=1).nnz


@pytest.mark.parametrize("is_assembled", [False, True])
def test_a_flow_with_a_complex_shift(is_assembled):
    matrix = Lagrange(meshes.delaunay(8), 5).flow(viscosity=0.01, speed=1, dt=100j)
    solve = DirectSolver().factorize(matrix.tocsr() if is_assembled else matrix)
    assert isinstance(solve, Multifrontal) != is_assembled
    assert backward_error(matrix, solve) < 1e-9


def test_the_factors_grow_as_n_log_n():
    def entries_per_element(n):
        matrix = Lagrange(meshes.delaunay(n), 3).poisson()
        return matrix.tree.entries / len(matrix.blocks)

    assert entries_per_element(60) < 1.6 * entries_per_element(15)


def test_blas_is_held_to_one_thread_and_then_released(monkeypatch):
    def threads():
        return {each["num_threads"] for each in openblas.info()}

    openblas = ThreadpoolController().select(internal_api="openblas")
    if not openblas.info():
        pytest.skip("needs OpenBLAS")
    during = set()
    check = element_lu.backward_error
    monkeypatch.setattr(
        element_lu, "backward_error", lambda *a: during.update(threads()) or check(*a)
    )
    with openblas.limit(limits=2):
        DirectSolver().factorize(irregular(1)[0])
        assert (during, threads()) == ({1}, {2})
