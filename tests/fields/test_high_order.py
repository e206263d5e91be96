"""On the mesh of a high-order star, a field keeps the order."""

import numpy as np
import pytest

from decflow import DecflowError, Field, HighOrderHodge, meshes
from decflow.fields.field import tessellation


def sampled(base, order, function, **options):
    mesh = HighOrderHodge(base, order=order).mesh
    return Field(mesh, np.transpose(function(mesh.points.T)), **options)


def quartic(x):
    return x[0] ** 4 - 2 * x[0] * x[1] ** 2 + x[1]


def wave(x):
    return np.sin(2 * np.pi * x[0] + 1) * np.cos(2 * np.pi * x[1] - 2)


def test_polynomials_of_the_order_are_exact():
    base = meshes.distorted(meshes.delaunay(4), 0.3)
    field = sampled(base, 4, quartic)
    points, values = field.profile((0, 0.1), (1, 0.7))
    np.testing.assert_allclose(values, quartic(points.T), atol=1e-13)
    assert field.integral() == pytest.approx(1 / 5 - 1 / 3 + 1 / 2, abs=1e-14)
    assert field.error(quartic) < 1e-14
    vector = sampled(base, 4, lambda x: (quartic(x), x[1] ** 3))
    assert vector.integral() == pytest.approx([11 / 30, 1 / 4], abs=1e-14)
    assert vector.at((0.3, 0.5)) == pytest.approx([quartic((0.3, 0.5)), 0.125], abs=1e-14)


@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_the_error_counts_what_lies_between_the_nodes(order):
    bases = [meshes.right(n).periodic("left", "right").periodic("bottom", "top") for n in (6, 12)]
    coarse, fine = (sampled(base, order, wave).error(wave) for base in bases)
    assert np.log2(coarse / fine) == pytest.approx(order + 1, abs=0.2)


@pytest.mark.parametrize("seed", range(12))
def test_extrema_are_exact_inside_on_sides_and_in_narrow_valleys(seed):
    random = np.random.default_rng(seed)
    center = random.uniform(-0.1, 1.1, 2)
    axes = np.linalg.qr(random.normal(size=(2, 2)))[0] * [1, 10 ** random.uniform(0, 2)]

    def bowl(x):
        return np.square(axes.T @ (x.T - center).T).sum(axis=0)

    least = 0.0 if (np.abs(center - 0.5) <= 0.5).all() else np.inf
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    for start, span in zip(corners, np.roll(corners, -1, axis=0) - corners, strict=True):
        step = (center - start) @ axes @ axes.T @ span / np.square(span @ axes).sum()
        least = min(least, bowl(start + np.clip(step, 0, 1) * span))
    field = sampled(meshes.delaunay(3), 2 + seed % 6, bowl)
    assert field.minimum() == pytest.approx(least, abs=1e-12 * field.values.max())
    assert field.maximum() == pytest.approx(bowl(corners.T).max())


@pytest.mark.parametrize("order", [2, 6, 10])
def test_no_point_lies_above_the_maximum_of_a_rough_field(order):
    random = np.random.default_rng(order)
    field = sampled(meshes.right(2), order, lambda x: random.normal(size=x.shape[1]))
    values = field.at(random.uniform(size=(5000, 2)))
    assert field.minimum() <= values.min() < values.max() <= field.maximum()


def test_extrema_of_vectors_constants_and_periodic_fields():
    swirl = sampled(meshes.delaunay(3), 3, lambda x: (x[1] - 0.43, 0.61 - x[0]))
    assert (swirl.minimum(), swirl.maximum()) == pytest.approx((0, np.hypot(0.57, 0.61)), abs=1e-12)
    jet = sampled(meshes.right(3), 2, lambda x: (4 * x[1] * (1 - x[1]), 3 * x[1] * (1 - x[1])))
    assert (jet.minimum(), jet.maximum()) == pytest.approx((0, 1.25), abs=1e-13)
    for constant in (0, 300):
        assert sampled(meshes.right(2), 5, lambda x, c=constant: c + 0 * x[0]).maximum() == constant
    periodic = sampled(meshes.right(6).periodic("left", "right"), 8, wave)
    assert (periodic.minimum(), periodic.maximum()) == pytest.approx((-1, 1), abs=1e-7)


def test_curved_boundaries():
    field = sampled(meshes.annulus(2), 6, lambda x: (0.6 * x[0] + 0.8 * x[1]) ** 2)
    assert field.integral() == pytest.approx(15 * np.pi / 4, rel=1e-10)
    assert field.maximum() == pytest.approx(4, rel=1e-8)
    assert field.at((1.2, 1.6)) == pytest.approx(4, rel=1e-8)
    profile = field.along("outer")
    angles = np.unwrap(np.arctan2(profile.points[:, 1], profile.points[:, 0]))
    np.testing.assert_allclose(profile.distance, 2 * (angles - angles[0]), atol=1e-9)
    with pytest.raises(DecflowError, match="outside"):
        field.at((0.999, 0.001))

    points, cells, values = tessellation(field)
    drawn = type(field.mesh)(points, cells)
    radii = np.hypot(*points[drawn.topology.on_boundary].T)
    assert drawn.betti_numbers == (1, 1, 0)
    np.testing.assert_allclose(radii, radii.round(), atol=1e-8)
    np.testing.assert_allclose(values, (points @ (0.6, 0.8)) ** 2, atol=1e-6)


def test_support_and_a_jump_across_the_seam():
    base = meshes.right(4).periodic("left", "right")
    mesh = HighOrderHodge(base, order=4).mesh
    support = np.repeat(base.geometry.corners.mean(axis=1)[:, 1] > 0.5, 16)
    apart = quartic(mesh.unglued.points.T)
    field = Field(mesh, quartic(mesh.points.T), apart=apart, support=support, floating=True)
    points = np.c_[np.linspace(0, 1, 12), np.full(12, 0.5)]
    np.testing.assert_allclose(field.at(points), quartic(points.T), atol=1e-13)
    assert (field.at(points - (0, 0.01)) == 0).all()
    assert field.integral() == pytest.approx(1 / 10 - 7 / 24 + 3 / 8)
    assert field.error(lambda x: quartic(x) + 3) < 1e-13
    assert field.maximum() == pytest.approx(1)
    assert field.along("top").values[[0, -1]] == pytest.approx([0, 1])
    with pytest.raises(DecflowError, match="whole triangles"):
        Field(mesh, field.values, support=np.arange(len(support)) > 0)


def test_fitted_cell_values_keep_the_order_and_their_jumps():
    def layered(x):
        return np.where(x[0] < 0.5, x[1] ** 3, 2 + x[0] * x[1])

    mesh = HighOrderHodge(meshes.right(2), order=4).mesh
    centers = mesh.geometry.corners.mean(axis=1)
    field = 1 * Field(mesh, layered(centers.T), centers=centers, fitted=True)
    assert field.at([(0.499, 0.7), (0.501, 0.7)]) == pytest.approx([0.343, 2.3507], abs=1e-13)
    assert (field.maximum(), field.error(layered)) == pytest.approx((3, 0), abs=1e-13)
    points, values = field.along("left")
    np.testing.assert_allclose(values, points[:, 1] ** 3, atol=1e-13)
