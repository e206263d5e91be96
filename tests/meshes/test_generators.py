"""What each generator promises."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from decflow import DecflowError, meshes

BOX = (-1, 2, 0.5, 2)
seeds = st.integers(0, 1000)


def non_delaunay_share(mesh):
    """By the in-circle determinant of every triangle with every point."""
    offsets = mesh.points[mesh.simplices(2)][:, None] - mesh.points[None, :, None]
    lifted = np.concatenate([offsets, (offsets**2).sum(axis=-1, keepdims=True)], axis=-1)
    return (np.linalg.det(lifted) > 1e-13).any(axis=1).mean()


@pytest.mark.parametrize(
    "mesh",
    [
        meshes.right((5, 3), BOX, stretch=2),
        meshes.acute(1, BOX),
        meshes.delaunay(1, BOX),
        meshes.delaunay(7, BOX),
        meshes.squeezed(7, BOX),
        meshes.distorted(meshes.right(8, BOX), 0.3),
        meshes.cube(2, (*BOX, 3, 4)),
    ],
    ids=repr,
)
def test_a_box_is_filled_and_its_sides_are_named(mesh):
    n, names = mesh.dimension, ["left", "right", "bottom", "top", "back", "front"]
    assert mesh.volumes(n).sum() == pytest.approx(4.5)
    assert list(mesh.boundaries) == names[: 2 * n]
    for k, part in enumerate(mesh.boundaries.values()):
        assert (mesh.points[mesh.simplices(n - 1)[part], k // 2] == (*BOX, 3, 4)[k]).all()
    assert sorted(np.concatenate(list(mesh.boundaries.values()))) == list(mesh.boundary_facets)


def test_counts():
    made = [meshes.right(5), meshes.right((2, 3)), meshes.acute(2), meshes.sphere(2)]
    assert [len(mesh.simplices(2)) for mesh in made] == [50, 12, 128, 320]
    assert len(meshes.cube(3).simplices(3)) == 162
    assert len(meshes.delaunay(30).simplices(2)) == pytest.approx(2.3 * 900, rel=0.03)


def test_diagonals_and_stretch():
    for diagonal, slope in [("falling", -1), ("rising", 1)]:
        mesh = meshes.right(3, diagonal=diagonal)
        assert set(np.sign((mesh.d(0) @ mesh.points).prod(axis=1))) == {0, slope}
    ticks = np.unique(meshes.right(4, stretch=1.2).points[:, 0])
    np.testing.assert_allclose(2 * ticks - 1, np.tanh(np.linspace(-1.2, 1.2, 5)) / np.tanh(1.2))


@pytest.mark.parametrize("level", [0, 3])
def test_acute_triangles(level):
    mesh = meshes.acute(level)
    squares = np.sort(mesh.volumes(1)[mesh.d(1).indices].reshape(-1, 3) ** 2)
    assert (squares[:, 2] < 0.99 * (squares[:, 0] + squares[:, 1])).all()


@given(seeds)
def test_delaunay_meshes_are_delaunay_and_well_shaped(seed):
    mesh = meshes.delaunay(7, seed=seed)
    assert non_delaunay_share(mesh) == mesh.quality().non_delaunay_fraction == 0
    assert mesh.quality().min_angle > 20


@pytest.mark.parametrize("n", [6, 9, 14])
def test_squeezed_meshes_have_about_their_share(n):
    """A coarse mesh has few layouts to choose from, so single seeds scatter."""
    made = [meshes.squeezed(n, seed=seed) for seed in range(5)]
    shares = [mesh.quality().non_delaunay_fraction for mesh in made]
    assert non_delaunay_share(made[0]) == shares[0]
    assert np.median(shares) == pytest.approx(0.4, abs=0.04)
    assert 0.3 < min(shares) < max(shares) < 0.6
    assert max(mesh.quality().size_ratio for mesh in made) < 5


@given(seeds, st.sampled_from([0.15, 0.25, 0.5]))
def test_distorted_meshes_have_their_share(seed, fraction):
    mesh = meshes.distorted(meshes.delaunay(9), fraction, seed)
    assert fraction <= non_delaunay_share(mesh) < fraction + 0.08
    assert mesh.volumes(2).sum() == pytest.approx(1)


def test_distortion_makes_slivers_and_spares_regions_curves_and_periodic_sides():
    mesh = meshes.right(12).with_regions({"west": lambda x: x[0] < 0.5}).periodic("left", "right")
    mesh = meshes.distorted(mesh, 0.5)
    assert mesh.quality().max_angle > 170
    assert mesh.volumes(2)[mesh.regions["west"]].sum() == pytest.approx(0.5)
    assert mesh.betti_numbers == (1, 1, 0)
    ring = meshes.distorted(meshes.annulus(4), 0.15).refined()
    np.testing.assert_allclose(
        np.hypot(*ring.points[ring.simplices(1)[ring.boundaries["outer"]]].T), 2
    )


@pytest.mark.parametrize(
    "make",
    [
        meshes.delaunay,
        meshes.squeezed,
        lambda n, seed: meshes.distorted(meshes.right(n), 0.3, seed),
    ],
)
def test_the_seed_alone_decides(make):
    first, again, other = (make(6, seed=seed).points for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_curved_meshes_stay_on_their_shapes():
    ring = meshes.annulus(3, 0.5, 3).refined()
    assert np.hypot(*ring.points.T).min() == pytest.approx(0.5)
    assert ring.volumes(2).sum() == pytest.approx(np.pi * 8.75, rel=0.005)
    np.testing.assert_allclose(np.linalg.norm(meshes.sphere(1, 3).refined().points, axis=1), 3)
    x, y, z = meshes.torus(5, 3, 0.5).refined().points.T
    np.testing.assert_allclose(np.hypot(np.hypot(x, y) - 3, z), 0.5)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: meshes.right(0), "at least 1"),
        (lambda: meshes.right(2.5), "whole number"),
        (lambda: meshes.right((1, 2, 3)), "whole number"),
        (lambda: meshes.right(2, box=(0, 0, 1, 1)), "x0, x1, y0, y1"),
        (lambda: meshes.right(2, box=(0, 1)), "box"),
        (lambda: meshes.right(2, diagonal="up"), "'falling', 'rising'"),
        (lambda: meshes.right(2, stretch=np.nan), "stretch"),
        (lambda: meshes.acute(-1), "level"),
        (lambda: meshes.delaunay(3, seed=-1), "seed"),
        (lambda: meshes.squeezed(3, box=(0, np.inf, 0, 1)), "box"),
        (lambda: meshes.cube(2, box=(0, 1, 0, 1)), "z0, z1"),
        (lambda: meshes.annulus(2, 2, 1), "smaller"),
        (lambda: meshes.sphere(1, radius=0), "radius"),
        (lambda: meshes.torus(2), "at least 3"),
        (lambda: meshes.distorted(8, 0.5), "mesh must be"),
        (lambda: meshes.distorted(meshes.right(4), 50), "share"),
        (lambda: meshes.distorted(meshes.right(1), 0.5), "finer mesh"),
        (lambda: meshes.distorted(meshes.sphere(1), 0.2), "surface"),
    ],
)
def test_bad_arguments_are_refused(attempt, cause):
    with pytest.raises(DecflowError, match=cause):
        attempt()
