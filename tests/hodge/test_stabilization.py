"""What exactness on constants leaves open: the stabilization, and the finer parts of each star."""

import numpy as np
import pytest

from decflow import (
    AnalyticHodge,
    BarycentricDual,
    CircumcentricDual,
    DiagonalHodge,
    LinearExactHodge,
    PlanarComplex,
    SymmetricHodge,
    TetComplex,
    WhitneyHodge,
    flat,
    hodge_decomposition,
    meshes,
)
from tests.hodge.helpers import random_dual, star_error
from tests.meshes_for_tests import named, rebuilt

EQUILATERAL = PlanarComplex([[0, 0], [2, 0], [1, np.sqrt(3)]], [[0, 1, 2]])
REGULAR = TetComplex([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]], [[0, 1, 2, 3]])


@pytest.mark.parametrize(("mesh", "k"), [(EQUILATERAL, 1), (REGULAR, 1), (REGULAR, 2)])
def test_symmetric_is_the_diagonal_star_on_a_regular_simplex(mesh, k):
    dual = CircumcentricDual(mesh)
    assert SymmetricHodge(dual).blocks(k) == pytest.approx(DiagonalHodge(dual).blocks(k))


def test_whitney_is_exact_on_rotations_and_not_symmetric():
    mesh = named("distorted")
    assert star_error(WhitneyHodge(random_dual(mesh, 0)), lambda x: (1 - x[1], x[0])) < 1e-10
    matrix = WhitneyHodge(BarycentricDual(mesh)).matrix(1)
    assert abs(matrix - matrix.T).max() > 1e-3


def test_linear_exact_is_linear_in_its_coefficient_on_a_stretched_mesh():
    mesh = named("delaunay")
    hodge = LinearExactHodge(BarycentricDual(rebuilt(mesh, mesh.points * (30, 1))))
    tripled = hodge.matrix(1, np.full(len(mesh.simplices(2)), 3))
    assert abs(tripled - 3 * hodge.matrix(1)).max() < 1e-10


def test_a_dual_edge_beyond_an_obtuse_triangle_is_negative():
    """The circumcenter is (0, −0.75): below the long side, and 1.25 from each corner."""
    mesh = PlanarComplex([[-1, 0], [1, 0], [0, 0.5]], [[0, 1, 2]])
    leg = np.sqrt(1.25**2 - 1.25 / 4)
    assert CircumcentricDual(mesh).volumes(1) == pytest.approx([-0.75, leg, leg])


def test_cell_vectors_are_averaged_by_area():
    mesh = PlanarComplex([[0, 0], [1, 0], [0, 1], [0, -3]], [[0, 1, 2], [0, 3, 1]])
    assert flat(mesh, np.array([[4.0, 0], [8.0, 0]])).values[0] == pytest.approx(7)


def test_the_coexact_part_is_a_curl_under_a_star_that_is_not_symmetric():
    hodge = AnalyticHodge(random_dual(meshes.annulus(2), 0))
    mesh = hodge.mesh
    form = flat(mesh, lambda x: (np.sin(3 * x[1]) - x[1], x[0] ** 2))
    starred = hodge_decomposition(form, hodge).coexact.star(hodge).values
    curls = mesh.d(1).T.toarray()
    assert curls @ np.linalg.lstsq(curls, starred)[0] == pytest.approx(starred, abs=1e-9)
