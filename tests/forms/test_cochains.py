"""Stokes' theorem, the star, and what does not go together."""

import numpy as np
import pytest

from decflow import (
    BarycentricDual,
    CircumcentricDual,
    Cochain,
    DecflowError,
    IncentricDual,
    SymmetricHodge,
    discretize,
    flat,
    hodge_decomposition,
    interior_product,
    meshes,
    sharp,
    wedge,
)
from tests.meshes_for_tests import named

# By dimension: for each degree, a polynomial form and its derivative.
PAIRS = {
    2: [
        (lambda x: x[0] ** 3 * x[1] ** 2, lambda x: (3 * (x[0] * x[1]) ** 2, 2 * x[0] ** 3 * x[1])),
        (lambda x: (x[0] * x[1] ** 3, x[0] ** 5), lambda x: 5 * x[0] ** 4 - 3 * x[0] * x[1] ** 2),
    ],
    3: [
        (
            lambda x: x[0] * x[1] ** 2 + x[2] ** 3,
            lambda x: (x[1] ** 2, 2 * x[0] * x[1], 3 * x[2] ** 2),
        ),
        (
            lambda x: (x[1] ** 3, x[0] * x[2], x[0] ** 2),
            lambda x: (-x[0], -2 * x[0], x[2] - 3 * x[1] ** 2),
        ),
        (lambda x: (x[0] ** 3, x[1] * x[2], x[0] + 1), lambda x: 3 * x[0] ** 2 + x[2]),
    ],
}


def assert_same(found, expected, atol=1e-11):
    np.testing.assert_allclose((found - expected).values, 0, atol=atol)


def random_cochain(space, k, seed=0):
    mesh = getattr(space, "mesh", space)
    count = len(mesh.simplices(k if space is mesh else mesh.dimension - k))
    return Cochain(space, k, np.random.default_rng(seed).normal(size=count))


def test_stokes_on_the_primal_mesh(flat_mesh):
    for k, (form, derivative) in enumerate(PAIRS[flat_mesh.dimension]):
        assert_same(discretize(flat_mesh, k, form).d(), discretize(flat_mesh, k + 1, derivative))


@pytest.mark.parametrize("kind", [BarycentricDual, IncentricDual])
def test_stokes_on_the_dual_mesh(flat_mesh, kind):
    dual = kind(flat_mesh)
    for k, (form, derivative) in enumerate(PAIRS[flat_mesh.dimension]):
        assert_same(discretize(dual, k, form).d(boundary=form), discretize(dual, k + 1, derivative))


def test_stokes_with_centers_outside_their_cells():
    dual, (form, derivative) = CircumcentricDual(named("squeezed")), PAIRS[2][1]
    assert_same(discretize(dual, 1, form).d(boundary=form), discretize(dual, 2, derivative))


def test_stokes_on_surfaces_and_across_periodic_sides(surface, periodic_mesh):
    def wave(x):
        return np.sin(2 * np.pi * x[0])

    def slope(x):
        return 2 * np.pi * np.cos(2 * np.pi * x[0]), 0

    for mesh, form, derivative, atol in [
        (surface, *PAIRS[3][0], 1e-12),
        (periodic_mesh, wave, slope, 1e-5),  # the error of the quadrature
    ]:
        for space in (mesh, BarycentricDual(mesh)):
            assert_same(discretize(space, 0, form).d(form), discretize(space, 1, derivative), atol)


def test_a_top_form_sums_to_its_integral(square):
    for space in (square, BarycentricDual(square)):
        total = discretize(space, 2, lambda x: x[0] ** 2 * x[1] ** 3).values.sum()
        assert total == pytest.approx(1 / 12)


def test_d_twice_is_zero_and_star_twice_is_a_sign(any_mesh):
    hodge, n = SymmetricHodge(BarycentricDual(any_mesh)), any_mesh.dimension
    for space in (any_mesh, hodge.dual):
        for k in range(n + 1):
            form = random_cochain(space, k)
            assert_same(form.star(hodge).star(hodge), (-1) ** (k * (n - k)) * form, 1e-8)
            if k + 2 <= n:
                assert np.abs(form.d().d().values).max() < 1e-14


def test_the_star_of_constant_forms(flat_mesh):
    hodge, n = SymmetricHodge(BarycentricDual(flat_mesh)), flat_mesh.dimension
    # ⋆(a dx + b dy) = a dy − b dx; in space a vector stands for a form and for its star.
    stars = (
        [(2, 2), ((2, 3), (-3, 2)), (2, 2)] if n == 2 else [(2, 2), *[((2, 3, 5),) * 2] * 2, (2, 2)]
    )
    for k, (form, star) in enumerate(stars):
        for here, there in [(flat_mesh, hodge.dual), (hodge.dual, flat_mesh)]:
            assert_same(discretize(here, k, form).star(hodge), discretize(there, n - k, star), 1e-9)


def degrees(mesh, spare=0):
    top = mesh.dimension - spare
    return [(k, m) for k in range(top + 1) for m in range(top + 1 - k)]


def test_the_wedge_anticommutes_and_obeys_leibniz(any_mesh):
    for k, m in degrees(any_mesh):
        a, b = random_cochain(any_mesh, k), random_cochain(any_mesh, m, seed=1)
        assert_same(wedge(a, b), (-1) ** (k * m) * wedge(b, a))
        if k + m < any_mesh.dimension:
            assert_same(wedge(a, b).d(), wedge(a.d(), b) + (-1) ** k * wedge(a, b.d()))


def test_products_of_constant_forms_in_the_plane(planar_mesh):
    def form(k, value):
        return discretize(planar_mesh, k, value)

    assert_same(wedge(form(1, (2, 3)), form(1, (5, 7))), form(2, -1))
    assert_same(wedge(form(0, lambda x: x[0]), form(2, 3)), form(2, lambda x: 3 * x[0]))
    for vector in ((5, 7), lambda x: (5, 7), form(1, (5, 7)), sharp(form(1, (5, 7)))):
        assert_same(interior_product(vector, form(1, (2, 3))), form(0, 31))
        assert_same(interior_product(vector, form(2, 2)), form(1, (-14, 10)))


def test_products_of_constant_forms_in_space(solid):
    def form(k, value):
        return discretize(solid, k, value)

    a, b = np.array([2, 3, 5]), np.array([-1, 4, 2])
    assert_same(wedge(form(1, a), form(1, b)), form(2, np.cross(a, b)))
    assert_same(wedge(form(1, a), form(2, b)), form(3, a @ b))
    assert_same(interior_product(a, form(1, b)), form(0, a @ b))
    assert_same(
        interior_product(a, wedge(form(1, a), form(1, b))), form(1, (a @ a) * b - (a @ b) * a)
    )
    assert_same(interior_product(a, form(3, 2)), form(2, 2 * a))


def test_flat_and_sharp_keep_the_tangential_part_of_a_constant(any_mesh):
    vector = np.array([2.0, -3, 5])[: any_mesh.points.shape[1]]
    expected = np.tile(vector, (len(any_mesh.simplices(any_mesh.dimension)), 1))
    spaces = [any_mesh, IncentricDual(any_mesh)]
    for space in spaces:
        assert_same(flat(space, expected), flat(space, vector))
    if len(vector) > any_mesh.dimension:
        corners = any_mesh.points[any_mesh.simplices(2)]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        expected -= normals * (normals @ vector / (normals**2).sum(axis=1))[:, None]
        spaces.pop()  # a dual edge bends between two planes
    for space in spaces:
        np.testing.assert_allclose(sharp(flat(space, vector)), expected, atol=1e-9)


def test_sharp_converges():
    def error(n):
        mesh = meshes.delaunay(n)
        x, y = mesh.points[mesh.simplices(2)].mean(axis=1).T
        found = sharp(flat(mesh, lambda x: (np.sin(x[1]), x[0] ** 2)))
        return np.sqrt(np.mean((found - np.c_[np.sin(y), x**2]) ** 2))

    assert error(16) < 0.55 * error(8)


def test_arithmetic():
    form = random_cochain(named("right"), 1)
    result = (np.float64(3) * form + form * 2 - -form) / 4
    np.testing.assert_allclose(result.values, 1.5 * form.values)


MESH, OTHER = meshes.right(3), meshes.right(3)
HODGE = SymmetricHodge(BarycentricDual(MESH))
ONE, DUAL_ONE, FOREIGN = (flat(space, (1, 2)) for space in (MESH, HODGE.dual, OTHER))


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: ONE + DUAL_ONE, "dual 1-cochain to a primal"),
        (lambda: ONE - ONE.d(), "must match"),
        (lambda: ONE + FOREIGN, "different meshes"),
        (lambda: DUAL_ONE + flat(IncentricDual(MESH), (1, 2)), "duals"),
        (lambda: ONE - "a", "Only a cochain"),
        (lambda: ONE * ONE, "wedge"),
        (lambda: ONE * np.nan, "finite"),
        (lambda: ONE / 0, "zero"),
        (lambda: ONE.d().d(), "top degree"),
        (lambda: FOREIGN.star(HODGE), "another mesh"),
        (lambda: ONE.star(HODGE.dual), "hodge must be"),
        (lambda: Cochain(MESH, 1, np.ones(16)), r"shape \(33,\)"),
        (lambda: Cochain(MESH, 0, np.full(16, np.nan)), "NaN"),
        (lambda: Cochain(MESH, 0, np.full(16, 1j)), "real numbers"),
        (lambda: Cochain(HODGE, 0, np.ones(16)), "lives on a mesh"),
        (lambda: discretize(MESH, 3, 1), "degree"),
        (lambda: discretize(MESH, 1, 1), "2 components"),
        (lambda: discretize(MESH, 0, lambda x: x), "one per point"),
        (lambda: discretize(MESH, 0, lambda x: 1 / x[0]), "infinite"),
        (lambda: wedge(ONE, DUAL_ONE), "primal"),
        (lambda: wedge(ONE, FOREIGN), "different meshes"),
        (lambda: wedge(ONE, ONE.d()), "degree 3"),
        (lambda: interior_product((1, 0), discretize(MESH, 0, 1)), "degree 1 or more"),
        (lambda: interior_product(FOREIGN, ONE), "same mesh"),
        (lambda: sharp(ONE.d()), "1-cochain"),
        (lambda: sharp(ONE.values), "1-cochain"),
        (lambda: hodge_decomposition(DUAL_ONE), "primal 1-cochain"),
        (lambda: hodge_decomposition(FOREIGN, HODGE), "different meshes"),
        (lambda: hodge_decomposition(ONE, MESH), "hodge must be"),
    ],
)
def test_a_mismatch_is_refused(attempt, cause):
    with pytest.raises(DecflowError, match=cause):
        attempt()
