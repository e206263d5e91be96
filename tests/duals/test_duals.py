import numpy as np
import pytest

from decflow import (
    AnalyticHodge,
    BarycentricDual,
    CircumcentricDual,
    CustomDual,
    DecflowError,
    DualMesh,
    IncentricDual,
    PlanarComplex,
    meshes,
)
from tests.hodge.helpers import constant, random_dual, star_error

PYTHAGOREAN = PlanarComplex([[0, 0], [4, 0], [0, 3]], [[0, 1, 2]])


@pytest.mark.parametrize(
    ("kind", "center"),
    [(BarycentricDual, (4 / 3, 1)), (IncentricDual, (1, 1)), (CircumcentricDual, (2, 1.5))],
)
def test_centers_of_the_3_4_5_triangle(kind, center):
    np.testing.assert_allclose(kind(PYTHAGOREAN).centers(2), [center])


def test_dual_edges_of_the_3_4_5_triangle():
    np.testing.assert_allclose(CircumcentricDual(PYTHAGOREAN).volumes(1), [1.5, 2, 0], atol=1e-14)


@pytest.mark.parametrize("kind", [BarycentricDual, IncentricDual, CircumcentricDual])
def test_dual_cells_tile_the_mesh(any_mesh, kind):
    total = any_mesh.volumes(any_mesh.dimension).sum()
    assert kind(any_mesh).volumes(0).sum() == pytest.approx(total, rel=1e-9)


def test_circumcenters_are_equally_far_from_their_corners(flat_mesh):
    for k in range(1, flat_mesh.dimension + 1):
        offsets = (
            flat_mesh.points[flat_mesh.simplices(k)]
            - CircumcentricDual(flat_mesh).centers(k)[:, None]
        )
        radii = np.linalg.norm(offsets, axis=-1)
        np.testing.assert_allclose(radii / radii[:, :1], 1, rtol=1e-9)


def test_the_circumcenter_of_an_extreme_sliver():
    sliver = PlanarComplex([[-1, 0], [1, 0], [0, 1e-9]], [[0, 1, 2]])
    assert CircumcentricDual(sliver).centers(2)[0, 1] == pytest.approx(-5e8, rel=1e-6)


def test_custom_centers_are_kept(flat_mesh):
    dual = random_dual(flat_mesh, 0)
    np.testing.assert_allclose(dual.centers(flat_mesh.dimension), dual.cell_centers, atol=1e-11)
    np.testing.assert_allclose(dual.centers(1), dual.edge_centers, atol=1e-13)


def test_a_subclass_needs_only_its_weights(square):
    class Lopsided(DualMesh):
        def cell_weights(self):
            return np.tile([0.5, 0.3, 0.2], (len(self.mesh.simplices(2)), 1))

    assert star_error(AnalyticHodge(Lopsided(square)), constant) < 1e-10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 1], [2, 2]],), "shape"),
        (([[1, np.nan]],), "NaN"),
        (([[1, 1]], [[2, 0], [0, 1], [1, 1]]), "on its edge"),
        (([[1, 1]], [[5, 0], [0, 1], [2, 1.5]]), "on its edge"),
    ],
)
def test_bad_centers_are_refused(arguments, message):
    with pytest.raises(DecflowError, match=message):
        CustomDual(PYTHAGOREAN, *arguments)


def test_a_center_off_its_triangles_plane_is_refused():
    sphere = meshes.sphere(0)
    with pytest.raises(DecflowError, match="plane"):
        CustomDual(sphere, 1.1 * BarycentricDual(sphere).centers(2))


@pytest.mark.parametrize("weights", [[[1, 1, 1]], [0.2, 0.3, 0.5], [[np.nan, 0, 1]], "middle"])
def test_bad_weights_of_a_subclass_are_refused(weights):
    class Careless(DualMesh):
        def cell_weights(self):
            return weights

    with pytest.raises(DecflowError, match="Careless.cell_weights"):
        Careless(PYTHAGOREAN).centers(2)
