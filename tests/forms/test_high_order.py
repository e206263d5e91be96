"""On the mesh of a HighOrderHodge every operation on forms keeps the order."""

from functools import cache

import numpy as np
import pytest

from decflow import (
    AnalyticHodge,
    Cochain,
    DecflowError,
    HighOrderHodge,
    discretize,
    flat,
    hodge_decomposition,
    interior_product,
    meshes,
    sharp,
    wedge,
)
from decflow.forms.kinds import form_space
from decflow.forms.vectors import proxy
from tests.hodge.helpers import disk
from tests.meshes_for_tests import named


@cache
def curved():
    """Order 8 on a disk, where a second-order slip would give errors above 1e-4."""
    return HighOrderHodge(disk().refined(), order=8)


def scalar(x):
    return 2 + np.sin(x[0] + x[1] / 2)


def gradient(x):
    return np.cos(x[0] + x[1] / 2) * np.array([[1], [0.5]])


def vector(x):
    return np.array([np.cos(x[1]) + x[0], np.exp(x[0] / 2)])


def curl(x):
    return np.exp(x[0] / 2) / 2 + np.sin(x[1])


def turned(x):
    return vector(x)[::-1] * np.array([[-1], [1]])


FORMS = [scalar, vector, scalar]


def assert_near(cochain, form, tolerance=3e-7):
    exact = discretize(cochain.space, cochain.degree, form).values
    assert np.abs(cochain.values - exact).max() < tolerance * np.abs(exact).max()


def test_integrals_follow_the_curved_cells():
    mesh = curved().mesh
    assert discretize(mesh, 2, lambda x: x[0] ** 2).values.sum() == pytest.approx(np.pi / 4, 1e-12)
    assert_near(discretize(mesh, 0, scalar).d(), gradient, 1e-12)
    assert_near(discretize(mesh, 1, vector).d(), curl, 1e-11)


def test_chosen_simplices_are_integrated_alone():
    mesh = curved().mesh
    wall = mesh.boundary_facets
    only_outside = form_space(mesh, 1).interpolate(
        lambda x: vector(x) / (np.hypot(*x) > 0.999), wall
    )
    assert only_outside == pytest.approx(discretize(mesh, 1, vector).values[wall])


@pytest.mark.parametrize(("k", "starred"), [(0, scalar), (1, turned), (2, scalar)])
def test_the_star_gives_the_moments(k, starred):
    hodge = curved()
    primal = discretize(hodge.mesh, k, FORMS[k])
    assert_near(primal.star(hodge), starred)
    assert_near(primal.star(hodge, coefficient=curl), lambda x: curl(x) * starred(x))
    dual = discretize(hodge.dual, 2 - k, starred)
    assert_near((-1) ** k * dual.star(hodge, coefficient=scalar), lambda x: scalar(x) * FORMS[k](x))


@pytest.mark.parametrize(("k", "derivative"), [(0, gradient), (1, curl)])
def test_the_dual_derivative_takes_its_boundary_term(k, derivative):
    assert_near(discretize(curved().dual, k, FORMS[k]).d(boundary=FORMS[k]), derivative, 1e-10)


@pytest.mark.parametrize("side", ["mesh", "dual"])
def test_sharp_and_flat(side):
    hodge = curved()
    space = getattr(hodge, side)
    exact = vector(hodge.dual.centers(2).T).T
    assert np.abs(sharp(flat(space, vector)) - exact).max() < 1e-6
    assert_near(flat(space, exact), vector, 2e-6)


@pytest.mark.parametrize("k", [0, 1, 2])
def test_the_proxy(k):
    mesh = curved().mesh
    values, centers = proxy(discretize(mesh, k, FORMS[k]))
    assert np.abs(values.T - FORMS[k]((centers if k else mesh.points).T)).max() < 2e-6


def test_products():
    mesh = curved().mesh
    f, a, b = (discretize(mesh, k, form) for k, form in [(0, scalar), (1, vector), (1, gradient)])
    area = discretize(mesh, 2, curl)
    assert_near(wedge(f, a), lambda x: scalar(x) * vector(x))
    assert_near(wedge(area, f), lambda x: scalar(x) * curl(x))
    assert_near(wedge(a, b), lambda x: (turned(x) * gradient(x)).sum(axis=0))
    for given in (vector, a):
        assert_near(interior_product(given, b), lambda x: (vector(x) * gradient(x)).sum(0), 1e-5)
        assert_near(interior_product(given, area), lambda x: curl(x) * turned(x), 1e-5)


@pytest.mark.parametrize("name", ["distorted", "flat torus"])
def test_leibniz_rule_holds_for_any_cochains(name):
    mesh = HighOrderHodge(named(name), order=4).mesh
    rng = np.random.default_rng(0)
    f, a = (Cochain(mesh, k, rng.normal(size=len(mesh.simplices(k)))) for k in (0, 1))
    difference = wedge(f, a).d() - wedge(f.d(), a) - wedge(f, a.d())
    assert np.abs(difference.values).max() < 1e-11


@pytest.mark.parametrize("side", ["mesh", "dual"])
@pytest.mark.parametrize("k", [0, 1, 2])
def test_a_scalar_multiplies_any_cochain(side, k):
    hodge = curved()
    product = discretize(getattr(hodge, side), k, FORMS[k]) * discretize(hodge.mesh, 0, curl)
    assert_near(product, lambda x: curl(x) * FORMS[k](x))


def test_functions_of_a_dual_scalar_act_on_its_polynomial():
    hodge = curved()
    u = discretize(hodge.dual, 0, scalar)
    assert_near(np.log(u) + u * u - 1, lambda x: np.log(scalar(x)) + scalar(x) ** 2 - 1, 2e-6)
    assert_near(u * discretize(hodge.mesh, 2, curl), lambda x: scalar(x) * curl(x), 2e-6)


def test_the_decomposition_finds_the_point_vortex():
    mesh = HighOrderHodge(meshes.annulus(3), order=6).mesh

    def vortex(x):
        return np.array([-x[1], x[0]]) / (x**2).sum(axis=0)

    parts = hodge_decomposition(flat(mesh, lambda x: vortex(x) + gradient(x)))
    assert_near(parts.harmonic, vortex, 1e-6)
    assert_near(parts.exact, gradient, 1e-6)


def test_a_low_order_star_is_refused():
    hodge = curved()
    with pytest.raises(DecflowError, match="need that star"):
        flat(hodge.mesh, (1, 0)).star(AnalyticHodge(hodge.dual))
