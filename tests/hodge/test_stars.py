import numpy as np
import pytest
import skfem
from hypothesis import given
from hypothesis import strategies as st
from skfem.helpers import dot
from skfem.models import laplace

import decflow
from decflow import (
    AnalyticHodge,
    BarycentricDual,
    CircumcentricDual,
    DecflowError,
    DiagonalHodge,
    GalerkinHodge,
    GeometricHodge,
    IncentricDual,
    PlanarComplex,
    SymmetricHodge,
    WhitneyHodge,
    meshes,
)
from tests.hodge.helpers import constant, random_dual, star_error
from tests.meshes_for_tests import rebuilt

SEEDS = st.integers(0, 10_000)


def relative_gap(first, second):
    return abs(first - second).max() / abs(second).max()


@given(SEEDS, SEEDS, st.sampled_from([0, 0.3, 0.5]))
def test_analytic_is_exact_on_constants_for_random_centers_on_random_meshes(first, second, share):
    mesh = rebuilt(meshes.distorted(meshes.delaunay(4, seed=first), share, first), seed=second)
    assert star_error(AnalyticHodge(random_dual(mesh, second)), constant) < 1e-10


@pytest.mark.parametrize("kind", [AnalyticHodge, SymmetricHodge])
def test_exact_on_constants_in_every_degree(flat_mesh, kind):
    hodge = kind(random_dual(flat_mesh, 0, edges=kind is AnalyticHodge))
    n = flat_mesh.dimension
    assert all(star_error(hodge, constant, k) < 1e-10 for k in range(1, n))
    dual_volumes = decflow.discretize(hodge.dual, n, 1.0).values
    np.testing.assert_allclose(hodge.matrix(0).diagonal(), dual_volumes, atol=1e-14)
    np.testing.assert_allclose(hodge.matrix(n) @ flat_mesh.volumes(n), 1)


@pytest.mark.parametrize("kind", [GalerkinHodge, GeometricHodge, WhitneyHodge])
def test_whitney_stars_are_exact_on_constants(planar_mesh, kind):
    dual = random_dual(planar_mesh, 1) if kind is WhitneyHodge else BarycentricDual(planar_mesh)
    assert star_error(kind(dual), constant) < 1e-10


def test_the_whitney_star_is_exact_on_a_rotation_too(planar_mesh):
    """`x dy − y dx` is a Whitney form."""
    assert star_error(WhitneyHodge(random_dual(planar_mesh, 1)), lambda x: (-x[1], x[0])) < 1e-10


def test_analytic_is_diagonal_on_circumcenters(any_mesh):
    dual = CircumcentricDual(any_mesh)
    for k in range(any_mesh.dimension + 1):
        assert relative_gap(AnalyticHodge(dual).matrix(k), DiagonalHodge(dual).matrix(k)) < 1e-8


def test_diagonal_is_the_signed_cotangent_formula():
    kite = PlanarComplex([[-1, 0], [1, 0], [0, 0.25], [0, -0.5]], [[0, 1, 2], [0, 3, 1]])
    cotangents = [1 / np.tan(2 * np.arctan(1 / height)) for height in (0.25, 0.5)]
    shared_edge = DiagonalHodge(CircumcentricDual(kite)).matrix(1)[0, 0]
    assert shared_edge == pytest.approx(sum(cotangents) / 2)
    assert shared_edge < 0


@pytest.mark.parametrize("kind", [AnalyticHodge, SymmetricHodge])
def test_laplacian_is_the_p1_stiffness_matrix_for_any_center(flat_mesh, kind):
    n = flat_mesh.dimension
    peer, element = [(skfem.MeshTri, skfem.ElementTriP1), (skfem.MeshTet, skfem.ElementTetP1)][
        n - 2
    ]
    basis = skfem.Basis(peer(flat_mesh.points.T.copy(), flat_mesh.simplices(n).T.copy()), element())
    ours = kind(random_dual(flat_mesh, 2, edges=False)).laplacian()
    assert relative_gap(ours.toarray(), laplace.assemble(basis).toarray()) < 1e-10


def test_galerkin_is_the_edge_element_mass_matrix(square):
    peer = skfem.MeshTri(square.points.T.copy(), square.simplices(2).T.copy())
    basis = skfem.Basis(peer, skfem.ElementTriN1(), intorder=2)
    mass = skfem.BilinearForm(lambda u, v, _: dot(u, v)).assemble(basis).toarray()
    ours = GalerkinHodge(BarycentricDual(square)).matrix(1).toarray()
    np.testing.assert_allclose(np.linalg.eigvalsh(ours), np.linalg.eigvalsh(mass), rtol=1e-7)


def test_symmetric_is_positive_definite_for_any_center(flat_mesh):
    hodge = SymmetricHodge(random_dual(flat_mesh, 3, edges=False))
    for k in range(1, flat_mesh.dimension):
        matrix = hodge.matrix(k).toarray()
        assert relative_gap(matrix, matrix.T) < 1e-14
        assert np.linalg.eigvalsh(matrix)[0] > 1e-3


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize("kind", [AnalyticHodge, SymmetricHodge, decflow.LinearExactHodge])
def test_star_ignores_numbering_rotation_shift_and_scale(square, kind, scale):
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    moved = rebuilt(square, scale * (square.points @ turn + (3, -7)), seed=9)
    spectra = [
        np.linalg.svd(kind(IncentricDual(mesh)).matrix(1).toarray(), compute_uv=False)
        for mesh in (square, moved)
    ]
    np.testing.assert_allclose(*spectra, rtol=1e-7)


def test_a_coefficient_weights_each_cell(square):
    hodge, weights = AnalyticHodge(IncentricDual(square)), 1 + np.arange(len(square.volumes(2)))
    x = square.points[:, 0]
    assert x @ hodge.laplacian(weights) @ x == pytest.approx(weights @ square.volumes(2))
    assert hodge.matrix(0, weights).sum() == pytest.approx(weights @ square.volumes(2))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda m: DiagonalHodge(BarycentricDual(m)), "orthogonal"),
        (lambda m: GalerkinHodge(IncentricDual(m)), "barycentric"),
        (lambda m: GeometricHodge(IncentricDual(m)), "barycentric"),
        (lambda m: SymmetricHodge(random_dual(m, 0)), "midpoints"),
        (lambda m: AnalyticHodge(m), r"BarycentricDual\(mesh\)"),
        (lambda m: AnalyticHodge(BarycentricDual(m)).matrix(3), "degree"),
        (lambda m: AnalyticHodge(BarycentricDual(m)).matrix(1, np.ones(2)), "per cell"),
        (lambda m: WhitneyHodge(BarycentricDual(meshes.cube(1))), "tetrahedra"),
        (lambda m: decflow.LinearExactHodge(BarycentricDual(meshes.cube(1))), "tetrahedra"),
    ],
)
def test_unsupported_use_is_refused(make, message):
    with pytest.raises(DecflowError, match=message):
        make(meshes.delaunay(4))


def test_changing_a_returned_matrix_changes_nothing_else():
    hodge = AnalyticHodge(BarycentricDual(meshes.right(3)))
    for get in (hodge.laplacian, lambda: hodge.matrix(1), lambda: hodge.mesh.d(0)):
        before = get().toarray()
        get().data[:] = 7
        np.testing.assert_array_equal(get().toarray(), before)


def test_the_laplacian_follows_an_overridden_matrix(square):
    class Doubled(AnalyticHodge):
        def matrix(self, k):
            return 2 * super().matrix(k)

    dual = BarycentricDual(square)
    assert relative_gap(Doubled(dual).laplacian(), 2 * AnalyticHodge(dual).laplacian()) < 1e-12


def test_a_nan_coefficient_is_refused():
    with pytest.raises(DecflowError, match="finite"):
        AnalyticHodge(BarycentricDual(meshes.right(1))).laplacian([1, np.nan])
