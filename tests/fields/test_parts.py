"""Fields on tetrahedra, surfaces and bodies of revolution; on their named parts; and on slices."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest

from decflow import BoundaryError, DecflowError, Field, HighOrderHodge, meshes, read_mesh
from decflow.complexes.elements import elements_of
from decflow.fields.field import element_field, tessellation
from decflow.fields.parts import boundary_field
from decflow.fields.support import sides_of


def sampled(mesh, function, order=None):
    mesh = mesh if order is None else HighOrderHodge(mesh, order=order).mesh
    return Field(mesh, np.transpose(np.broadcast_arrays(*function(mesh.points.T))).squeeze())


def cubic(x):
    return (1 - (x[0] - 0.3) ** 2 - (x[1] - 0.6) ** 2 + x[2] * (x[2] - 1) * (x[2] - 2),)


CUBE = meshes.distorted(meshes.cube(2), 0.2)
PEAK = 2 / 27**0.5  # of the cubic in z


def test_a_cubic_on_tetrahedra_is_exact_everywhere():
    field = sampled(CUBE, cubic, 3)
    points = np.random.default_rng(0).random((50, 3))
    x, y, z = points.T
    assert field.at(points) == pytest.approx(cubic(points.T)[0], abs=1e-13)
    slopes = np.column_stack([0.6 - 2 * x, 1.2 - 2 * y, 3 * z**2 - 6 * z + 2])
    assert field.gradient().at(points) == pytest.approx(slopes, abs=1e-12)
    on_top = 1 - 0.37 / 3 - 0.28 / 3
    assert field.integral() == pytest.approx(on_top + 1 / 4)
    assert (field.minimum(), field.maximum()) == pytest.approx((0.15, 1 + PEAK), abs=1e-12)
    assert field.error(lambda x: cubic(x)[0]) < 1e-13
    assert field.mean(over="left") == pytest.approx(1 - 0.09 - 0.28 / 3 + 1 / 4)
    assert field.maximum(over="left") == pytest.approx(0.91 + PEAK, abs=1e-12)
    wall = pickle.loads(pickle.dumps(field.along("left")))
    assert wall.integral() == pytest.approx(field.integral(over="left"))
    assert wall.at((0, 0.2, 0.7)) == pytest.approx(field.at((0, 0.2, 0.7)))


def test_curved_solids_and_surfaces_keep_the_order():
    def errors(level):
        ball = sampled(meshes.ball(level), lambda x: (np.exp(x[2]),), 3)
        sphere = sampled(meshes.sphere(level + 2), lambda x: (np.exp(x[2]),), 3)
        disk = ball.slice((0, 0, 0.3), (0, 0, 1))
        return np.abs(
            [
                ball.integral() - 4 * np.pi / np.e,
                ball.integral(over="surface") - 4 * np.pi * np.sinh(1),
                sphere.integral() - 4 * np.pi * np.sinh(1),
                disk.integral() - 0.91 * np.pi * np.exp(0.3),
                sphere.gradient().error(lambda x: np.exp(x[2]) * (np.c_[[0, 0, 1]] - x[2] * x)),
            ]
        )

    assert (errors(1) < errors(0) / [8, 8, 8, 8, 4]).all()  # beyond order 3, and order 2


@pytest.mark.parametrize("order", [None, 3])
@pytest.mark.parametrize(
    ("point", "normal", "area", "mean"),
    [
        ((0.5, 0.5, 0.5), (1, 1, 1), 3**1.5 / 4, 3),  # a hexagon
        ((0.5, 0.5, 0.5), (0, 0, 2), 1, 3),  # along faces, on the plain mesh
        ((0, 0, 0), (1, -1, 0), 2**0.5, 3),
        ((0, 0, 0), (1, 0, 0), 1, 2.5),  # the boundary, from either side
        ((0, 0, 0), (-1, 0, 0), 1, 2.5),
        ((0.3, 0, 0), (1, 1, 1), 0.09 * 3**0.5 / 2, 0.6),
    ],
)
def test_slices_of_a_cube(point, normal, area, mean, order):
    for mesh in (meshes.cube(2), CUBE):
        cut = sampled(mesh, lambda x: (x[0] + 2 * x[1] + 3 * x[2],), order).slice(point, normal)
        assert (cut.integral(), cut.mean()) == pytest.approx((area * mean, mean), rel=1e-9)
        assert cut.mesh.betti_numbers == (1, 0, 0)


def test_a_slice_keeps_the_polynomial_and_is_drawn_face_on():
    field = sampled(CUBE, cubic, 3)
    cut = field.slice((0, 0.4, 0), (0, 1, 0))
    assert cut.maximum() == pytest.approx(0.96 + PEAK, abs=1e-12)
    assert cut.at((0.2, 0.4, 0.9)) == pytest.approx(field.at((0.2, 0.4, 0.9)))
    velocity = sampled(CUBE, lambda x: (-x[2], 5, x[0]), 2).slice((0, 0.4, 0), (0, 1, 0))
    assert (velocity @ (0, 1, 0)).integral() == pytest.approx(5)
    points, _, values = tessellation(2 * velocity)
    assert values[:, :2] == pytest.approx(2 * points[:, ::-1] * (-1, 1))
    for style in ("filled", "contour", "arrows", "streamlines"):
        axes = velocity.plot(style=style, **({"density": 0.2} if "r" in style[1:3] else {}))
        assert (axes.get_xlabel(), axes.get_ylabel()) == ("x", "z")
    assert field.along("left").plot().get_xlabel() == "y"
    assert cut.plot(plt.figure().add_subplot(projection="3d")).name == "3d"
    plt.close("all")


def test_bad_planes_are_refused():
    field = sampled(CUBE, cubic)
    with pytest.raises(DecflowError, match="does not cut"):
        field.slice((0, 0, 1.5), (0, 0, 1))
    with pytest.raises(DecflowError, match="not zero"):
        field.slice((0, 0, 0.5), (0, 0, 0))
    with pytest.raises(DecflowError, match="profile"):
        sampled(meshes.right(2), lambda x: x[:1]).slice((0, 0, 0), (1, 0, 0))


def test_a_field_from_the_nodes_of_faces_in_any_order():
    mesh = HighOrderHodge(CUBE, order=3).mesh
    facets = mesh.boundaries["left"]
    sides = sides_of(mesh, facets, None, "left", both=False)
    vertices = elements_of(mesh).nodes[sides.owners[:, None], sides.local_nodes(mesh.elements)]
    vertices = np.random.default_rng(0).permuted(vertices[::-1], axis=1)
    field = boundary_field(mesh, facets, vertices, mesh.points[vertices] ** 3, "cubes")
    assert field.integral() == pytest.approx([0, 0.25, 0.25])


@pytest.mark.parametrize("order", [None, 1, 3])
def test_regions_and_boundaries_in_the_plane(order):
    mesh = meshes.right(4, stretch=1.0).with_regions({"west": lambda x: x[0] < 0.5})
    field = sampled(mesh, lambda x: (x[0] + 2 * x[1],), order)
    assert (field.integral(over="west"), field.mean(over="west")) == pytest.approx((0.625, 1.25))
    assert (field.minimum(over="top"), field.maximum(over="west")) == pytest.approx((2, 2.5))
    assert field.gradient().mean(over="right") == pytest.approx([1, 2])
    assert np.mean(field) == field.values.mean()
    found = field.at([(0.5, 0.5), (2, 0)], outside=np.nan)
    assert found == pytest.approx([1.5, np.nan], nan_ok=True)
    with pytest.raises(BoundaryError, match=r"regions \['west'\]"):
        field.mean(over="east")
    with pytest.raises(DecflowError, match="one component"):
        field.gradient().gradient()


def test_a_gradient_keeps_its_jump_and_a_periodic_field_repeats():
    base = meshes.right(4).periodic("left", "right")
    field = sampled(base, lambda x: (abs(x[0] - 0.5) + x[1] ** 2,), 2)
    found = field.gradient().at([(0.49, 0.3), (3.51, 0.3), (-0.01, 0.3)])
    assert found == pytest.approx(np.array([(-1, 0.6), (1, 0.6), (1, 0.6)]))


def test_the_gradient_at_second_order_converges_at_the_boundary_too():
    def error(n):
        field = sampled(meshes.delaunay(n), lambda x: (np.sin(2 * x[0]) * np.exp(x[1]),))
        x, y = field.points.T
        exact = np.exp(y) * [2 * np.cos(2 * x), np.sin(2 * x)]
        return np.abs(field.gradient().values - exact.T).max()

    assert error(16) < error(8) / 4


@pytest.mark.parametrize("axis", ["x", "y"])
def test_a_cylinder_by_its_section(axis, tmp_path):
    k = "xy".index(axis)
    box = (0, 2, 0, 1) if k == 0 else (0, 1, 0, 2)
    mesh = meshes.delaunay(4, box).revolved(axis)
    wall, on_axis = ("top", "bottom") if k == 0 else ("right", "left")
    centers = mesh.corners().mean(axis=1)
    for one in (
        sampled(mesh, lambda x: (1 + 0 * x[0],)),
        Field(mesh, centers[:, 0] * 0 + 1, centers=centers),
    ):
        assert (one.integral(), one.integral(over=wall)) == pytest.approx((2 * np.pi, 4 * np.pi))
    parabola = sampled(mesh, lambda x: (1 - x[1 - k] ** 2,), 2)
    assert (parabola.mean(), parabola.mean(over=on_axis)) == pytest.approx((0.5, 1))

    def motion(x):  # a uniform expansion, and a rotation about the axis
        return x[0], x[1], x[1 - k]

    velocity = sampled(mesh, motion)
    assert (2 * velocity - (0, 0, 0)).error(lambda x: 2 * np.array(motion(x))) < 1e-14
    points, _, values = tessellation(velocity, mirrored=True)
    assert points[:, 1 - k].min() == -1
    assert values[:, :2] == pytest.approx(points)
    velocity.plot(style="arrows", mirrored=True)
    plt.close("all")

    velocity.write(tmp_path / "body.vtu", swept=True)
    body = read_mesh(tmp_path / "body.vtu")
    assert body.betti_numbers == (1, 0, 0, 0)
    assert body.volumes(3).sum() == pytest.approx(2 * np.pi, rel=4e-3)
    import meshio

    data = meshio.vtu.read(tmp_path / "body.vtu")
    expected = data.points + np.cross(np.eye(3)[k], data.points)
    assert data.point_data["u"] == pytest.approx(expected)


def test_only_a_revolved_mesh_is_mirrored_or_swept(tmp_path):
    field = sampled(meshes.right(2), lambda x: x[:1])
    with pytest.raises(DecflowError, match="revolved"):
        field.plot(mirrored=True)
    with pytest.raises(DecflowError, match="revolved"):
        field.write(tmp_path / "u.vtu", swept=True)


def test_a_field_that_jumps_is_written_at_the_points(tmp_path):
    import meshio

    mesh = HighOrderHodge(CUBE, order=2).mesh
    centers = mesh.corners().mean(axis=1)
    for field in (
        element_field(mesh, mesh.elements.coordinates),
        Field(mesh, centers, centers=centers, fitted=True),
    ):
        field.write(tmp_path / "u.vtu")
        data = meshio.vtu.read(tmp_path / "u.vtu")
        assert data.point_data["u"] == pytest.approx(data.points)
