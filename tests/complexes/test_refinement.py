"""Refinement, curves and parents."""

import numpy as np
import pytest

from decflow import Circle, DecflowError, meshes
from tests.meshes_for_tests import rebuilt


def radii(mesh, name):
    return np.linalg.norm(mesh.points[mesh.simplices(1)[mesh.boundaries[name]]], axis=-1)


def test_refinement_keeps_topology_and_the_parent(any_mesh):
    fine, n = any_mesh.refined(), any_mesh.dimension
    assert len(fine.simplices(n)) == 2**n * len(any_mesh.simplices(n))
    assert len(fine.points) == len(any_mesh.points) + len(any_mesh.simplices(1))
    assert fine.betti_numbers == any_mesh.betti_numbers
    assert np.array_equal(fine.parent.points, any_mesh.points)
    for name, part in any_mesh.boundaries.items():
        assert np.array_equal(fine.parent.boundaries[name], part)


def test_parts_keep_their_size_and_place(flat_mesh):
    mesh = flat_mesh.with_regions({"west": lambda x: x[0] < 0.4})
    fine, n = mesh.refined(), mesh.dimension

    def moments(mesh, k, part):
        centers = mesh.points[mesh.simplices(k)[part]].mean(axis=1)
        return mesh.volumes(k)[part] @ np.c_[np.ones(len(part)), centers]

    for k, kind in [(n - 1, "boundaries"), (n, "regions")]:
        for name, part in getattr(mesh, kind).items():
            found = moments(fine, k, getattr(fine, kind)[name])
            np.testing.assert_allclose(found, moments(mesh, k, part), atol=1e-12)


def test_tetrahedra_do_not_decay():
    twice = meshes.cube(1).refined().refined()
    assert twice.refined().quality().min_angle >= twice.quality().min_angle - 1e-9 > 30


def test_a_curve_is_remembered_and_gives_second_order():
    plain = rebuilt(meshes.annulus(1))
    once = plain.refined({"inner": Circle((0, 0), 1), "outer": lambda x: 2 * x / np.hypot(*x)})
    twice = once.refined()
    np.testing.assert_allclose(radii(twice, "inner"), 1)
    np.testing.assert_allclose(radii(twice, "outer"), 2)
    missing = [3 * np.pi - mesh.volumes(2).sum() for mesh in (once, twice)]
    assert missing[0] / missing[1] == pytest.approx(4, rel=0.01)
    assert radii(plain.refined(), "inner").min() < 0.95


def test_a_curve_stays_with_its_facets_when_the_name_moves():
    mesh = meshes.annulus(2).with_boundaries(
        {"hole": lambda x: np.hypot(*x) < 1.5, "inner": lambda x: np.hypot(*x) > 1.5}
    )
    np.testing.assert_allclose(radii(mesh.refined(), "hole"), 1)
    np.testing.assert_allclose(radii(mesh.refined(), "inner"), 2)


@pytest.mark.parametrize(
    ("curves", "cause"),
    [
        ({"hole": Circle((0, 0), 1)}, "Unknown boundary"),
        ({"inner": Circle((0, 0), 1.9)}, "check those curves"),
        ({"inner": lambda x: x * np.nan}, "NaN"),
        ({"inner": lambda x: x[0]}, "wrong shape"),
        ({"inner": (0, 0)}, "Circle"),
        (Circle((0, 0), 1), "curves must be"),
    ],
)
def test_bad_curves_are_refused(curves, cause):
    with pytest.raises(DecflowError, match=cause):
        meshes.annulus(2).refined(curves)


@pytest.mark.parametrize(("center", "radius"), [(0, 1), ((0, np.nan), 1), ("ab", 1), ((0, 0), 0)])
def test_a_bad_circle_is_refused(center, radius):
    with pytest.raises(DecflowError, match="center|radius"):
        Circle(center, radius)


@pytest.mark.parametrize(
    "mesh",
    [meshes.right(8), meshes.right((9, 5), stretch=1.2), meshes.acute(2), meshes.cube(1).refined()],
    ids=repr,
)
def test_interpolation_from_the_parent_is_exact_on_linear_functions(mesh):
    parent, interpolation = mesh.coarsening
    np.testing.assert_allclose(interpolation @ parent.points, mesh.points, atol=1e-14)
    for name in mesh.boundaries:
        size = parent.volumes(mesh.dimension - 1)[parent.boundaries[name]].sum()
        assert size == pytest.approx(1)


def test_later_names_reach_the_parent():
    mesh = meshes.right(8).with_boundaries(
        {"left": lambda x: x[0] == 1, "lid": lambda x: (x[1] == 1) & (x[0] < 0.5)}
    )
    parent = mesh.with_regions({"south": lambda x: x[1] < 0.5}).parent
    assert np.array_equal(parent.boundaries["left"], parent.boundaries["right"])
    assert parent.volumes(1)[parent.boundaries["lid"]].sum() == 0.5
    assert parent.volumes(2)[parent.regions["south"]].sum() == 0.5
    assert meshes.delaunay(4).parent is None
