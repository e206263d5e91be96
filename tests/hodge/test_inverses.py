import numpy as np
import pytest
from scipy.optimize import brentq

from decflow import (
    AnalyticHodge,
    BarycentricDual,
    CircumcentricDual,
    CustomDual,
    DecflowError,
    DiagonalHodge,
    GeometricHodge,
    IncentricDual,
    PlanarComplex,
    SymmetricHodge,
    discretize,
    meshes,
)
from tests.hodge.helpers import constant
from tests.meshes_for_tests import rebuilt


@pytest.mark.parametrize("kind", [AnalyticHodge, SymmetricHodge])
def test_exact_inverse_inverts(any_mesh, kind):
    hodge = kind(IncentricDual(any_mesh))
    for k in range(any_mesh.dimension + 1):
        values = np.random.default_rng(k).normal(size=len(any_mesh.simplices(k)))
        np.testing.assert_allclose(hodge.inverse(k) @ (hodge.matrix(k) @ values), values, atol=1e-7)


def test_elementwise_inverse_is_exact_on_constants(planar_mesh):
    hodge, form = AnalyticHodge(BarycentricDual(planar_mesh)), discretize(planar_mesh, 1, constant)
    back = hodge.inverse(1, "elementwise") @ form.star(hodge).values
    np.testing.assert_allclose(back, form.values, atol=1e-10)


@pytest.mark.parametrize("kind", [AnalyticHodge, DiagonalHodge])
@pytest.mark.parametrize("mesh", [meshes.acute(2), meshes.sphere(1)], ids=["acute", "sphere"])
def test_elementwise_inverse_is_exact_on_circumcenters(kind, mesh):
    hodge = kind(CircumcentricDual(mesh))
    product = (hodge.inverse(1, "elementwise") @ hodge.matrix(1)).toarray()
    np.testing.assert_allclose(product, np.eye(len(product)), atol=1e-10)


@pytest.mark.parametrize("method", ["exact", "elementwise"])
@pytest.mark.parametrize("kind", [AnalyticHodge, DiagonalHodge])
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_dual_edges_of_zero_length_have_no_inverse(kind, method, scale):
    mesh = meshes.right(5)
    mesh = rebuilt(mesh, scale * (mesh.points @ [[0.6, 0.8], [-0.8, 0.6]] + 100))
    with pytest.raises(DecflowError, match="singular"):
        kind(CircumcentricDual(mesh)).inverse(1, method)


def test_geometric_star_is_singular_on_a_right_mesh():
    with pytest.raises(DecflowError, match="singular"):
        GeometricHodge(BarycentricDual(meshes.right(4))).inverse(1)


@pytest.mark.parametrize("method", ["exact", "elementwise"])
def test_the_singular_obtuse_triangle_is_detected(method):
    def hodge(degrees):
        half = np.radians(degrees) / 2
        corners = [[0, 0], [np.cos(half), -np.sin(half)], [np.cos(half), np.sin(half)]]
        return AnalyticHodge(BarycentricDual(PlanarComplex(corners, [[0, 1, 2]])))

    angle = brentq(lambda a: np.linalg.det(hodge(a).matrix(1).toarray()), 95, 110, xtol=1e-14)
    assert angle == pytest.approx(104.5, abs=0.05)
    with pytest.raises(DecflowError, match="singular"):
        hodge(angle).inverse(1, method)


def test_an_empty_dual_cell_has_no_inverse():
    triangle = PlanarComplex([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]])
    with pytest.raises(DecflowError, match="no volume"):
        AnalyticHodge(CustomDual(triangle, [[0, 0]])).inverse(0)


def test_unknown_and_unsupported_methods_are_refused():
    hodge = SymmetricHodge(BarycentricDual(meshes.right(2)))
    with pytest.raises(DecflowError, match="'exact', 'elementwise'"):
        hodge.inverse(1, "dense")
    with pytest.raises(DecflowError, match="no element-wise inverse"):
        hodge.inverse(1, "elementwise")
