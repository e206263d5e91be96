"""The matrices and the table that the paper prints."""

import numpy as np
import pytest

from decflow import AnalyticHodge, BarycentricDual, IncentricDual, PlanarComplex, discretize, meshes


def right_triangle(m=1.0, n=1.0):
    """Its edges are the two legs, pointing away from the right angle, and the hypotenuse."""
    return PlanarComplex([[0, 0], [m, 0], [0, n]], [[0, 1, 2]])


@pytest.mark.parametrize(("m", "n"), [(1, 1), (2, 3), (5, 0.5)])
def test_barycentric_matrix(m, n):
    skew = (m**2 - n**2) / (m**2 + n**2)
    printed = [
        [n / (3 * m), m / (6 * n), 0],
        [n / (6 * m), m / (3 * n), 0],
        [n * skew / (6 * m), m * skew / (6 * n), m * n / (3 * (m**2 + n**2))],
    ]
    ours = AnalyticHodge(BarycentricDual(right_triangle(m, n))).matrix(1).toarray()
    np.testing.assert_allclose(ours, printed, atol=1e-14)


def test_incentric_matrix_with_its_misprint_corrected():
    root = np.sqrt(2)
    expected = np.array([[2, root, 0], [root, 2, 0], [0, 0, root]]) / (4 + 2 * root)
    ours = AnalyticHodge(IncentricDual(right_triangle())).matrix(1).toarray()
    np.testing.assert_allclose(ours, expected, atol=1e-14)


@pytest.mark.parametrize(
    ("sign", "dual", "on_triangle", "on_mesh"),
    [
        (-1, BarycentricDual, "0.2946", "1.5243e-02"),
        (-1, IncentricDual, "0.3232", "1.5715e-02"),
        (1, BarycentricDual, "0.0589", "6.6882e-04"),
        (1, IncentricDual, "0.0303", "3.4424e-04"),
    ],
)
def test_table_1(sign, dual, on_triangle, on_mesh):
    def norms(mesh):
        hodge = AnalyticHodge(dual(mesh))
        form = discretize(mesh, 1, lambda x: np.outer([1, sign], x[0] + sign * x[1]))
        star = discretize(hodge.dual, 1, lambda x: np.outer([-sign, 1], x[0] + sign * x[1]))
        return np.linalg.norm((form.star(hodge) - star).values), np.linalg.norm(star.values)

    error, size = norms(meshes.right(19))
    assert f"{norms(right_triangle())[0]:.4f}" == on_triangle
    assert f"{error / size:.4e}" == on_mesh
