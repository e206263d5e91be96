"""Forms of high order on tetrahedra and on surfaces, against vector calculus."""

from functools import cache

import numpy as np
import pytest

from decflow import (
    Cochain,
    HighOrderHodge,
    discretize,
    flat,
    hodge_decomposition,
    interior_product,
    meshes,
    sharp,
    wedge,
)
from decflow.complexes.submesh import submesh
from decflow.forms.vectors import proxy
from tests.meshes_for_tests import rebuilt


@cache
def solid():
    """Order 4 on six skewed tetrahedra, numbered at random. It holds all the forms below."""
    cube = meshes.cube(1)
    skew = np.random.default_rng(0).uniform(-0.15, 0.15, cube.points.shape)
    return HighOrderHodge(
        rebuilt(cube, cube.points * (1, 2, 0.5) + skew, seed=1).with_curves({"*": None}), 4
    )


def scalar(x):
    return 3 + x[0] * x[1] - x[2]


def gradient(x):
    return np.array([x[1], x[0], -np.ones_like(x[0])])


def vector(x):
    return np.array([x[1] * x[2] + x[0], x[0] ** 2 + 2 * x[1], 1 - x[1]])


def curl(x):
    return np.array([-np.ones_like(x[0]), x[1], 2 * x[0] - x[2]])


def linear(x):
    return 4 + x[0] - x[1]


FORMS = [scalar, vector, vector, scalar]
DERIVATIVES = [gradient, curl, 3.0]


def assert_near(cochain, form, tolerance=1e-11):
    exact = discretize(cochain.space, cochain.degree, form).values
    assert np.abs(cochain.values - exact).max() < tolerance * np.abs(exact).max()


@pytest.mark.parametrize("k", [0, 1, 2])
def test_stokes_theorem_on_both_sides(k):
    hodge = solid()
    assert_near(discretize(hodge.mesh, k, FORMS[k]).d(), DERIVATIVES[k])
    assert_near(discretize(hodge.dual, k, FORMS[k]).d(boundary=FORMS[k]), DERIVATIVES[k])


@pytest.mark.parametrize("k", [0, 1, 2, 3])
def test_the_star_keeps_the_proxy(k):
    hodge = solid()
    primal = discretize(hodge.mesh, k, FORMS[k])
    assert_near(primal.star(hodge, coefficient=linear), lambda x: linear(x) * FORMS[k](x))
    assert_near(discretize(hodge.dual, 3 - k, FORMS[k]).star(hodge), FORMS[k])
    values, centers = proxy(primal)
    assert pytest.approx(FORMS[k]((centers if k else hodge.mesh.points).T), abs=1e-11) == values.T


@pytest.mark.parametrize("side", ["mesh", "dual"])
def test_sharp_flat_and_a_scalar_factor(side):
    hodge = solid()
    space = getattr(hodge, side)
    exact = vector(hodge.dual.centers(3).T).T
    assert sharp(flat(space, vector)) == pytest.approx(exact, abs=1e-11)
    assert_near(flat(space, exact), vector)
    for k, form in enumerate(FORMS):
        product = discretize(space, k, form) * discretize(hodge.mesh, 0, linear)
        assert_near(product, lambda x, form=form: linear(x) * form(x))


def test_products_are_the_cross_and_the_dot():
    mesh = solid().mesh
    a, b = discretize(mesh, 1, vector), discretize(mesh, 1, gradient)
    flux, density = discretize(mesh, 2, curl), discretize(mesh, 3, scalar)
    assert_near(wedge(a, b), lambda x: np.cross(vector(x), gradient(x), axis=0))
    assert_near(wedge(a, flux), lambda x: (vector(x) * curl(x)).sum(axis=0))
    assert_near(wedge(flux, a), lambda x: (vector(x) * curl(x)).sum(axis=0))
    for given in (vector, a):
        assert_near(interior_product(given, b), lambda x: (vector(x) * gradient(x)).sum(axis=0))
        assert_near(interior_product(given, flux), lambda x: np.cross(curl(x), vector(x), axis=0))
        assert_near(interior_product(given, density), lambda x: scalar(x) * vector(x))


def flat_torus():
    return meshes.cube(3).periodic("left", "right").periodic("bottom", "top")


@pytest.mark.parametrize(
    "make", [lambda: solid().mesh, lambda: HighOrderHodge(flat_torus(), 2).mesh]
)
def test_leibniz_rule_holds_for_any_cochains(make):
    mesh = make()
    rng = np.random.default_rng(0)
    a, b = (Cochain(mesh, 1, rng.normal(size=len(mesh.simplices(1)))) for _ in range(2))
    difference = wedge(a, b).d() - wedge(a.d(), b) + wedge(a, b.d())
    assert np.abs(difference.values).max() < 1e-11


def test_the_divergence_theorem_in_a_curved_ball():
    hodge = HighOrderHodge(meshes.ball(0, radius=2), order=4)
    flux = discretize(hodge.mesh, 2, lambda x: x * np.square(x).sum(axis=0))
    assert flux.d().values.sum() == pytest.approx(4 * np.pi * 2**5, rel=2e-3)
    assert_near(flux.d(), lambda x: 5 * np.square(x).sum(axis=0), 1e-5)
    assert_near(discretize(hodge.dual, 1, vector).d(boundary=vector), curl, 1e-4)


@pytest.mark.parametrize("order", [1, 2])
def test_a_periodic_solid_has_a_harmonic_form_for_each_period(order):
    mesh = HighOrderHodge(flat_torus(), order).mesh
    parts = hodge_decomposition(flat(mesh, (1, 2, 3)))
    assert len(parts.harmonic_basis) == 2
    assert_near(parts.harmonic + parts.exact, (1, 2, 3))
    assert np.count_nonzero(sharp(parts.harmonic).round(9), axis=1).max() == 2


def tangent(x):
    """The surface gradient of `x y`."""
    return np.array([x[1], x[0], 0 * x[0]]) - 2 * x[0] * x[1] * x


def rotation(x):
    return np.array([-x[1], x[0], 0 * x[0]])


@cache
def cap():
    sphere = meshes.sphere(1)
    upper = submesh(sphere, np.flatnonzero(sphere.corners().mean(axis=1)[:, 2] > 0.3))
    return HighOrderHodge(upper, order=7)


def test_the_calculus_of_a_curved_surface():
    hodge = cap()
    a, b = flat(hodge.mesh, rotation), discretize(hodge.mesh, 0, lambda x: x[0] * x[1]).d()
    assert_near(b, tangent, 1e-7)
    assert_near(a.d(), lambda x: 2 * x[2], 1e-6)
    assert_near(a.star(hodge), lambda x: np.cross(x, rotation(x), axis=0), 1e-6)
    assert_near(flat(hodge.dual, rotation).d(boundary=rotation), lambda x: 2 * x[2], 1e-6)
    assert_near(wedge(a, b), lambda x: (np.cross(x, rotation(x), axis=0) * tangent(x)).sum(0), 1e-5)
    assert_near(interior_product(rotation, b), lambda x: x[0] ** 2 - x[1] ** 2, 1e-4)
    centers = hodge.dual.centers(2)
    exact = rotation(centers.T / np.linalg.norm(centers, axis=1)).T
    for space in (hodge.mesh, hodge.dual):
        assert sharp(flat(space, rotation)) == pytest.approx(exact, abs=1e-5)


def test_the_decomposition_on_a_sphere():
    mesh = HighOrderHodge(meshes.sphere(1), order=5).mesh
    exact, coexact, _ = hodge_decomposition(flat(mesh, lambda x: tangent(x) + rotation(x)))
    assert_near(exact, tangent, 1e-4)
    assert_near(coexact, rotation, 1e-4)
