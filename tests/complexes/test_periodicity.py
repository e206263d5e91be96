"""Glued sides."""

import numpy as np
import pytest

from decflow import DecflowError, MeshError, meshes
from tests.meshes_for_tests import rebuilt


def test_a_periodic_mesh_is_a_quotient_with_the_same_metric(periodic_mesh):
    is_channel = len(periodic_mesh.boundaries) > 0
    assert periodic_mesh.betti_numbers == ((1, 1, 0) if is_channel else (1, 2, 1))
    assert list(periodic_mesh.boundaries) == (["bottom", "top"] if is_channel else [])
    assert periodic_mesh.volumes(2).sum() == pytest.approx(1)
    assert periodic_mesh.points[:, 0].max() < 1
    offsets = periodic_mesh.d(0) @ periodic_mesh.points
    lengths = np.linalg.norm(offsets - np.round(offsets), axis=1)
    np.testing.assert_allclose(periodic_mesh.volumes(1), lengths)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_a_slanted_cell_is_glued_at_any_scale(scale):
    square = meshes.delaunay(5)
    mesh = rebuilt(square, scale * square.points @ [[1, 0.3], [0.5, 1]], seed=0)
    torus = mesh.periodic("right", "left").periodic("bottom", "top")
    assert torus.betti_numbers == (1, 2, 1)
    assert len(torus.points) == len(square.points) - 11


def test_names_and_refinement_come_after_gluing():
    mesh = meshes.right(4).periodic("left", "right")
    mesh = mesh.with_boundaries({"heater": lambda x: (x[1] == 0) & (x[0] > 0.5)})
    mesh = mesh.with_regions({"east": lambda x: x[0] > 0.75})
    for each in (mesh, mesh.refined(), mesh.refined().parent):
        assert each.betti_numbers == (1, 1, 0)
        assert list(each.boundaries) == ["bottom", "top", "heater"]
        assert each.volumes(1)[each.boundaries["heater"]].sum() == 0.5
        assert np.isin(each.boundaries["heater"], each.boundaries["bottom"]).all()
        assert each.volumes(2)[each.regions["east"]].sum() == 0.25


def test_the_parent_is_periodic_while_it_can_be():
    mesh = meshes.right(8).periodic("left", "right").periodic("bottom", "top")
    parent, interpolation = mesh.coarsening
    assert (len(parent.points), parent.parent) == (16, None)

    def zigzag(points):
        return np.abs(points - 0.5) @ (1, 2)

    np.testing.assert_allclose(interpolation @ zigzag(parent.points), zigzag(mesh.points))


def _uneven():
    mesh = meshes.right(4)
    points = mesh.points.copy()
    points[5, 1] += 0.01
    return rebuilt(mesh, points)


def _channel():
    return meshes.right(4).periodic("left", "right")


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: meshes.right(4).periodic("left", "east"), "Unknown boundary"),
        (lambda: meshes.right(4).periodic("left", "left"), "separate"),
        (lambda: meshes.right(4).periodic("left", "top"), "do not match"),
        (lambda: _uneven().periodic("left", "right"), "do not match"),
        (lambda: meshes.annulus(2).periodic("inner", "outer"), "do not match"),
        (lambda: meshes.right((2, 4)).periodic("left", "right"), "three cells"),
        (lambda: meshes.right((1, 4)).periodic("left", "right"), "three cells"),
        (lambda: _channel().periodic("right", "left"), "twice"),
        (lambda: _channel().with_boundaries({"left": lambda x: True}), "periodic side"),
    ],
)
def test_bad_gluing_is_refused(attempt, cause):
    with pytest.raises(DecflowError, match=cause):
        attempt()


@pytest.mark.parametrize(
    ("count", "betti"), [(1, (1, 1, 0, 0)), (2, (1, 2, 1, 0)), (3, (1, 3, 3, 1))]
)
def test_a_solid_can_be_periodic_each_way(count, betti):
    mesh = meshes.distorted(meshes.cube(3), 0.3)
    for pair in [("left", "right"), ("bottom", "top"), ("back", "front")][:count]:
        mesh = mesh.periodic(*pair)
    for each in (mesh, mesh.refined(), mesh.refined(cells=[0, 5]), mesh.graded([(0, 0, 0)], 2)):
        assert each.betti_numbers == betti
        assert each.volumes(3).sum() == pytest.approx(1)
        assert each.volumes(2)[each.boundary_facets].sum() == pytest.approx(6 - 2 * count)
        assert (each.d(2) @ each.d(1)).count_nonzero() == 0


@pytest.mark.parametrize("n", [1, 2])
def test_a_periodic_solid_needs_three_cells_across(n):
    with pytest.raises(MeshError, match="three cells"):
        meshes.cube((n, 3, 3)).periodic("left", "right")
