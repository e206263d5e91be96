"""Simplices, orientation, the exterior derivative and Betti numbers."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import sparse

from decflow import DecflowError, PlanarComplex, SurfaceComplex, TetComplex, meshes
from decflow.complexes.topology import _number
from tests import meshes_for_tests as shared


def without(mesh, is_removed):
    """The mesh less the cells whose barycenters a predicate selects."""
    cells = mesh.simplices(mesh.dimension)
    cells = cells[~is_removed(mesh.points[cells].mean(axis=1).T)]
    used, cells = np.unique(cells, return_inverse=True)
    return type(mesh)(mesh.points[used], cells.reshape(-1, mesh.dimension + 1))


def betti_by_rank(mesh):
    n = mesh.dimension
    ranks = [0, *(np.linalg.matrix_rank(mesh.d(k).toarray()) for k in range(n)), 0]
    return tuple(len(mesh.simplices(k)) - ranks[k] - ranks[k + 1] for k in range(n + 1))


def test_d_of_d_is_zero(any_mesh):
    for k in range(any_mesh.dimension - 1):
        first, second = any_mesh.d(k), any_mesh.d(k + 1)
        assert sparse.issparse(first)
        assert (abs(second).sum(axis=1) == k + 3).all()
        assert (second @ first).count_nonzero() == 0


def test_simplices_are_the_faces_of_the_cells_in_ascending_order(any_mesh):
    cells = any_mesh.simplices(any_mesh.dimension).tolist()
    for k in range(any_mesh.dimension):
        faces = {face for cell in cells for face in itertools.combinations(sorted(cell), k + 1)}
        assert list(map(tuple, any_mesh.simplices(k).tolist())) == sorted(faces)


def test_pairs_are_numbered_as_a_general_sort_would():
    pairs = np.random.default_rng(0).integers(0, 40, (500, 2)) * 3
    *distinct, ranks = _number(*pairs.T)
    expected, inverse = np.unique(pairs, axis=0, return_inverse=True)
    np.testing.assert_array_equal(np.column_stack(distinct), expected)
    np.testing.assert_array_equal(ranks, inverse.ravel())


def test_an_edge_runs_from_its_lower_vertex(any_mesh):
    values = np.arange(len(any_mesh.points)) ** 2
    low, high = any_mesh.simplices(1).T
    assert np.array_equal(any_mesh.d(0) @ values, values[high] - values[low])


def test_neighbours_agree_in_orientation(any_mesh):
    rim = any_mesh.d(any_mesh.dimension - 1).sum(axis=0)
    assert np.array_equal(np.flatnonzero(rim), any_mesh.boundary_facets)


def test_flat_cells_are_positive_and_keep_their_order(flat_mesh):
    n = flat_mesh.dimension
    given = np.random.default_rng(0).permuted(flat_mesh.simplices(n), axis=1)
    before = given.copy()
    mesh = type(flat_mesh)(flat_mesh.points, given)
    corners = mesh.points[mesh.simplices(n)]
    signed = np.linalg.det(corners[:, 1:] - corners[:, :1]) / (2 if n == 2 else 6)
    np.testing.assert_allclose(signed, mesh.volumes(n), rtol=1e-9)
    assert np.array_equal(np.sort(mesh.simplices(n)), np.sort(given))
    assert np.array_equal(given, before)


def test_each_closed_surface_points_outward():
    ball = shared.named("sphere")
    cells, count = ball.simplices(2), len(ball.points)
    both = SurfaceComplex(np.r_[ball.points, ball.points + 9], np.r_[cells, cells[:, ::-1] + count])
    corners = np.tile(ball.points, (2, 1))[both.simplices(2)]
    assert (np.linalg.det(corners) > 0).all()
    assert both.betti_numbers == (2, 0, 2)


def test_an_open_surface_follows_most_of_its_area():
    square = meshes.right(3)
    cells = square.simplices(2)[:, ::-1].copy()
    cells[0] = cells[0, ::-1]
    mesh = SurfaceComplex(np.c_[square.points, np.ones(16)], cells)
    assert (np.linalg.det(mesh.points[mesh.simplices(2)]) < 0).all()


def test_betti_numbers_equal_those_from_ranks(any_mesh):
    assert any_mesh.betti_numbers == betti_by_rank(any_mesh)


@pytest.mark.parametrize(
    ("mesh", "is_removed", "expected"),
    [
        (meshes.right(5), lambda x: (np.floor(5 * x) % 2 == 1).all(axis=0), (1, 4, 0)),
        (meshes.right(3), lambda x: abs(x[0] - 0.5) < 1 / 6, (2, 0, 0)),
        (meshes.sphere(1), lambda x: abs(x[2]) > 0.8, (1, 1, 0)),
        (meshes.cube(3), lambda x: (abs(x - 0.5) < 1 / 6).all(axis=0), (1, 0, 1, 0)),
        (meshes.cube(3), lambda x: (abs(x[:2] - 0.5) < 1 / 6).all(axis=0), (1, 1, 0, 0)),
    ],
)
def test_holes_pieces_cavities_and_tunnels_are_counted(mesh, is_removed, expected):
    assert without(mesh, is_removed).betti_numbers == expected


def test_volumes_of_known_simplices():
    triangle = PlanarComplex([(0, 0), (3, 0), (0, 4)], [(0, 2, 1)])
    assert [triangle.volumes(k).tolist() for k in range(3)] == [[1, 1, 1], [3, 4, 5], [6]]
    assert triangle.mean_edge_length == 4
    tet = TetComplex(np.r_[[[0, 0, 0]], np.eye(3)], [(0, 1, 3, 2)])
    np.testing.assert_allclose(tet.volumes(2), [0.5, 0.5, 0.5, 3**0.5 / 2])
    np.testing.assert_allclose(tet.volumes(3), [1 / 6])


def test_a_mesh_is_immutable_and_owns_its_points():
    points = np.array([(0.0, 0), (1, 0), (0, 1)])
    mesh = PlanarComplex(points, [(0, 1, 2)], boundaries={"a": [(0, 1)]})
    points[0] = 5
    assert mesh.points[0].tolist() == [0, 0]
    for array in (mesh.points, mesh.simplices(1), mesh.volumes(2), mesh.boundaries["a"]):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


@pytest.mark.parametrize("k", [-1, 3, 0.5, "1", None, np.arange(2)])
def test_a_bad_degree_is_refused(k):
    mesh = shared.named("right")
    for method in (mesh.simplices, mesh.volumes, mesh.d):
        with pytest.raises(DecflowError, match="degree"):
            method(k)


def test_a_pickled_mesh_keeps_names_shapes_periodicity_and_parent(any_mesh):
    twin = pickle.loads(pickle.dumps(any_mesh))
    assert repr(twin) == repr(any_mesh)
    assert repr(twin.parent) == repr(any_mesh.parent)
    assert np.array_equal(twin.volumes(1), any_mesh.volumes(1))
    assert np.array_equal(twin.refined().points, any_mesh.refined().points)


def test_quality_of_known_shapes():
    regular = PlanarComplex([(0, 0), (2, 0), (1, 3**0.5)], [(0, 1, 2)]).quality()
    assert (regular.min_angle, regular.max_aspect_ratio) == pytest.approx((60, 1))
    points = [(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]
    tet = TetComplex(points, [(0, 1, 2, 3)]).quality()
    assert (tet.max_angle, tet.max_aspect_ratio) == pytest.approx((70.528779, 1))

    kite, cells = np.array([(-2, 0), (2, 0), (0, 1), (0, -2)]), [(0, 1, 2), (0, 3, 1)]
    bent = np.array([(-2, 0, 0), (2, 0, 0), (0, 1, 0), (0, 0, 2)])
    for quality in (PlanarComplex(kite, cells).quality(), SurfaceComplex(bent, cells).quality()):
        assert quality.max_angle == pytest.approx(2 * np.degrees(np.arctan(2)))
        assert quality.size_ratio == pytest.approx(2)
        assert (quality.obtuse_fraction, quality.non_delaunay_fraction) == (0.5, 1)


def test_the_quality_of_an_extreme_sliver_is_finite():
    quality = PlanarComplex([(0, 0), (1, 0), (0.5, 1e-11)], [(0, 1, 2)]).quality()
    assert quality.max_aspect_ratio == pytest.approx(1e11 * 3**0.5 / 2)
