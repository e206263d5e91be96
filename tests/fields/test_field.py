"""Point values, profiles, errors, integrals and extrema."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from decflow import BarycentricDual, DecflowError, Field, IncentricDual, PlanarComplex, meshes
from decflow.fields.fitting import gradient_matrix, hessian_matrix
from tests import meshes_for_tests as shared


def sampled(mesh, function, in_cells=False, **options):
    centers = BarycentricDual(mesh).centers(mesh.dimension) if in_cells else None
    points = centers if in_cells else mesh.points
    return Field(mesh, np.transpose(function(points.T)), centers=centers, **options)


def linear(x):
    return 1 + np.array([2, -3, 5])[: len(x)] @ x


def inner_points(mesh):
    cells = mesh.simplices(mesh.dimension)
    weights = np.random.default_rng(0).dirichlet(np.ones(cells.shape[1]), len(cells))
    return np.einsum("ck,ckd->cd", weights, mesh.points[cells]), weights


@pytest.mark.parametrize("in_cells", [False, True])
def test_linear_fields_are_exact_everywhere(flat_mesh, in_cells):
    points = np.r_[inner_points(flat_mesh)[0], flat_mesh.points]
    scalar, vector = sampled(flat_mesh, linear, in_cells), sampled(flat_mesh, lambda x: x, in_cells)
    np.testing.assert_allclose(scalar.at(points), linear(points.T), atol=1e-10)
    np.testing.assert_allclose(vector.at(points), points, atol=1e-10)
    extremes = linear(flat_mesh.points.T).min(), linear(flat_mesh.points.T).max()
    assert (scalar.minimum(), scalar.maximum()) == pytest.approx(extremes, abs=1e-9)


@pytest.mark.parametrize("name", [*shared.PLANAR, *shared.SURFACES, *shared.SOLIDS])
def test_the_right_cell_is_found(name):
    mesh = shared.named(name)
    values = np.random.default_rng(1).normal(size=len(mesh.points))
    points, weights = inner_points(mesh)
    expected = (weights * values[mesh.simplices(mesh.dimension)]).sum(axis=1)
    np.testing.assert_allclose(Field(mesh, values).at(points), expected, atol=1e-10)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_points_are_found_in_strongly_graded_meshes_at_any_scale(scale):
    mesh = meshes.right(12, (0, scale, 0, scale / 100), stretch=5)
    points, _ = inner_points(mesh)
    np.testing.assert_allclose(sampled(mesh, lambda x: x).at(points), points, rtol=1e-9)


def test_points_on_a_true_curved_shape_are_found():
    angles = np.linspace(0, 6, 50)
    circle = np.c_[np.cos(angles), np.sin(angles)]
    ring = sampled(meshes.annulus(4), lambda x: x[0])
    np.testing.assert_allclose(ring.at(2 * circle), 2 * circle[:, 0], atol=0.01)
    ball = sampled(meshes.sphere(3), lambda x: x[0])
    on_sphere = np.c_[0.6 * circle, np.full(50, 0.8)]
    np.testing.assert_allclose(ball.at(on_sphere), on_sphere[:, 0], atol=0.01)
    for field, outside in [(ring, (0.9, 0)), (ring, (2.1, 0)), (ball, (0, 0, 1.2))]:
        with pytest.raises(DecflowError, match="outside the mesh"):
            field.at(outside)


@pytest.mark.parametrize("in_cells", [False, True])
def test_a_periodic_field_is_smooth_across_the_seam(in_cells):
    def wave(x):
        return np.sin(2 * np.pi * x[0] + 1) * np.cos(2 * np.pi * x[1])

    mesh = meshes.delaunay(32).periodic("left", "right").periodic("bottom", "top")
    points, values = sampled(mesh, wave, in_cells).profile((0, 0), (1, 0.02), 200)
    np.testing.assert_allclose(values, wave(points.T), atol=0.02)


def test_shapes_of_results():
    field, vector = sampled(meshes.right(2), linear), sampled(meshes.right(2), lambda x: x)
    assert field.at((0.5, 0.25)) == pytest.approx(1.25)
    assert vector.at((0.5, 0.25)) == pytest.approx([0.5, 0.25])
    assert field.at(np.empty((0, 2))).shape == (0,)
    profile = field.profile((0, 0), (0.6, 0.8), 3)
    assert profile.distance == pytest.approx([0, 0.5, 1])
    assert profile.values == pytest.approx([1, 0.4, -0.2])


@pytest.mark.parametrize("in_cells", [False, True])
def test_integrals(square, in_cells):
    assert sampled(square, linear, in_cells).integral() == pytest.approx(0.5)
    assert sampled(square, lambda x: x, in_cells).integral() == pytest.approx([0.5, 0.5])


def test_integrals_on_other_shapes(periodic_mesh, solid):
    assert sampled(periodic_mesh, lambda x: 3 + 0 * x[0]).integral() == pytest.approx(3)
    assert sampled(solid, linear).integral() == pytest.approx(3)
    ball = sampled(meshes.sphere(3), lambda x: x[2] ** 2)
    assert ball.integral() == pytest.approx(4 * np.pi / 3, rel=0.01)


def test_errors_are_relative_and_weighted_by_area():
    mesh = meshes.right(40, stretch=2)
    field = sampled(mesh, lambda x: 2 + x[0], time=2.0)
    assert field.error(2) == pytest.approx(3**-0.5 / 2, rel=1e-3)
    assert field.error(0) == pytest.approx((19 / 3) ** 0.5, rel=1e-3)
    assert field.error(lambda x, t: t + x[0]) == 0
    assert sampled(mesh, lambda x: 1.1 * x).error(lambda x: x) == pytest.approx(0.1)


def test_a_floating_field_leaves_out_the_mean_of_each_piece():
    square = meshes.right(3)
    cells = square.simplices(2)
    mesh = PlanarComplex(np.r_[square.points, square.points + 2], np.r_[cells, cells + 16])
    for in_cells in (False, True):
        field = sampled(mesh, lambda x: 1.1 * x[0] + 7 * (x[0] > 1.5), in_cells, floating=True)
        assert field.error(lambda x: x[0] - 4) == pytest.approx(0.1)
    assert sampled(mesh, lambda x: x + 5, floating=True).error(lambda x: x) < 1e-14


def test_fitted_gradients_are_exact_on_cubics(planar_mesh):
    x, y = planar_mesh.points.T
    found = gradient_matrix(planar_mesh) @ (planar_mesh.d(0) @ (x**3 + x * y**2))
    np.testing.assert_allclose(found.reshape(-1, 2), np.c_[3 * x**2 + y**2, 2 * x * y], atol=1e-6)


def test_fitted_hessians_are_exact_on_cubics(planar_mesh):
    x, y = planar_mesh.points.T
    found = hessian_matrix(planar_mesh) @ (planar_mesh.d(0) @ (x**3 + x * y**2))
    np.testing.assert_allclose(found.reshape(-1, 4), np.c_[6 * x, 2 * y, 2 * y, 2 * x], atol=1e-4)


def test_the_hessian_on_a_sphere_is_the_covariant_one():
    mesh = meshes.sphere(3)
    x = mesh.points
    found = (hessian_matrix(mesh) @ (mesh.d(0) @ x[:, 2])).reshape(-1, 3, 3)
    projector = np.eye(3) - x[:, :, None] * x[:, None]
    np.testing.assert_allclose(found, -x[:, 2, None, None] * projector, atol=0.03)


@pytest.mark.parametrize("in_cells", [False, True])
def test_a_field_is_confined_to_its_support(in_cells):
    mesh = meshes.right(8)
    support = mesh.geometry.corners.mean(axis=1)[:, 0] < 0.5
    field = sampled(mesh, lambda x: np.where(x[0] <= 0.5, 1 + x[0], 99), in_cells, support=support)
    assert field.at([(0.3, 0.3), (0.5, 0.3), (0.51, 0.3)]) == pytest.approx([1.3, 1.5, 0])
    assert field.weights.sum() == pytest.approx(0.5)
    assert field.integral() == pytest.approx(0.625)
    assert (field.minimum(), field.maximum()) == pytest.approx((1, 1.5))
    assert field.error(lambda x: 1 + x[0] + 0 * np.sqrt(0.5 - x[0])) < 1e-14


@given(st.sampled_from(list(shared.SQUARES)), st.floats(0, 1), st.floats(0, 1))
@example("distorted", 1.0, 0.75)  # on the boundary side of a skewed triangle
@example("distorted", 0.671875, 0.671875)  # inside a sliver
def test_a_quadratic_peak_is_exact_wherever_it_is(name, a, b):
    field = sampled(shared.named(name), lambda x: 3 - (x[0] - a) ** 2 - 2 * (x[1] - b) ** 2)
    assert field.maximum() == pytest.approx(3, abs=1e-8)


def bump(x, center, width=0.3):
    return np.exp(-((x.T - center) ** 2).sum(axis=1) / width**2)


@pytest.mark.parametrize(
    ("mesh", "function"),
    [
        (meshes.right(24), lambda x: bump(x, (0.52, 0.48))),
        (meshes.distorted(meshes.delaunay(24), 0.5), lambda x: bump(x, (0.52, 0.48))),
        (meshes.right(24), lambda x: bump(x, (0.52, -0.3)) * np.e),  # on the boundary
        (meshes.sphere(3), lambda x: np.array([0.36, 0.48, 0.8]) @ x),
        (meshes.cube(6), lambda x: bump(x, (0.42, 0.57, 0.44), 1)),
        *(
            (
                meshes.right(24).periodic("left", "right"),
                lambda x, a=a: np.cos(2 * np.pi * (x[0] - a)),
            )
            for a in (-0.015, 0.015)
        ),
    ],
)
def test_a_smooth_peak_is_found_between_the_vertices(mesh, function):
    field = sampled(mesh, function)
    assert abs(field.maximum() - 1) < 0.15 * (1 - field.values.max())
    assert sampled(mesh, lambda x: -function(x)).minimum() == -field.maximum()


def test_the_highest_peak_need_not_have_the_highest_vertex():
    field = sampled(
        meshes.right(40),
        lambda x: np.maximum(0.995 * bump(x, (0.25, 0.5), 0.2), bump(x, (0.7625, 0.5125), 0.2)),
    )
    assert field.values.max() == pytest.approx(0.995)
    assert field.maximum() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: 1 + 0 * x[0],
        lambda x: 1.0 * (x[0] > 0.45),
        lambda x: np.minimum(2.2 * x[0], 1),
        lambda x: np.minimum(1, 3 * bump(x, (0.5, 0.5))),
        lambda x: 1.0 * (x[1] == 1),
        lambda x: 1 - np.abs(x[0] - x[0, np.abs(x[0] - 0.5).argmin()]),
    ],
    ids=["constant", "jump", "ramp", "mesa", "lid", "ridge"],
)
def test_plateaus_and_kinks_do_not_overshoot(square, function):
    assert sampled(square.refined(), function).maximum() == pytest.approx(1, abs=1e-12)


def test_the_extrema_of_a_vector_are_those_of_its_length():
    field = sampled(meshes.right(9), lambda x: (4 * x[1] * (1 - x[1]), 3 * x[1] * (1 - x[1])))
    assert (field.minimum(), field.maximum()) == pytest.approx((0, 1.25))
    assert sampled(meshes.right(9), lambda x: x - 0.5).minimum() >= 0


def test_the_peak_of_a_cell_field():
    mesh = meshes.delaunay(24)
    centers = IncentricDual(mesh).centers(2)
    field = Field(mesh, bump(centers.T, (0.52, 0.48)), centers=centers)
    assert field.values.max() <= field.maximum() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    "mesh",
    [PlanarComplex([(0, 0), (1, 0), (0, 1)], [(0, 1, 2)]), meshes.right((5, 1)), meshes.cube(1)],
)
def test_fits_on_meshes_too_small_for_a_cubic(mesh):
    gradients = gradient_matrix(mesh) @ (mesh.d(0) @ mesh.points[:, 0])
    np.testing.assert_allclose(
        gradients.reshape(mesh.points.shape) - np.eye(mesh.dimension)[0], 0, atol=1e-6
    )
    assert sampled(mesh, linear).maximum() == pytest.approx(linear(mesh.points.T).max())


FIELD = sampled(meshes.right(2), linear)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: Field(FIELD.mesh, np.ones(8)), r"shape \(9,\)"),
        (lambda: Field(FIELD.mesh, np.full(9, np.nan)), "NaN"),
        (lambda: Field(FIELD.mesh, linear), "real numbers"),
        (lambda: Field(None, np.ones(9)), "mesh"),
        (lambda: FIELD.at(np.zeros((2, 5))), r"\(n, 2\)"),
        (lambda: FIELD.at((np.nan, 0)), "finite"),
        (lambda: FIELD.at("middle"), "real numbers"),
        (lambda: FIELD.at([(0, 0), (1.001, 0)]), r"1 point\(s\) lie outside"),
        (lambda: FIELD.profile(0, 1, 2), "two points"),
        (lambda: FIELD.profile((0, 0), (1, 1, 1)), "ends of a profile"),
        (lambda: FIELD.profile((0, 0), (1, 1), 1), "at least 2"),
        (lambda: FIELD.error(lambda x: x), "one per point"),
        (lambda: FIELD.error(lambda x: np.log(x[0])), "NaN or infinite"),
    ],
)
def test_bad_input_is_refused(attempt, cause):
    with pytest.raises(DecflowError, match=cause):
        attempt()
