"""Pictures, checked by their pixels and their scales."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from decflow import BarycentricDual, DecflowError, Field, meshes
from decflow.plotting.meshes import draw_cochain
from tests.meshes_for_tests import named


@pytest.fixture(autouse=True)
def small_figures():
    with plt.rc_context({"figure.dpi": 40}):
        yield
    plt.close("all")


def pixels(ax):
    ax.figure.canvas.draw()
    return np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3] / 255


def colours_at(ax, points):
    image = pixels(ax)
    columns, rows = ax.transData.transform(points).astype(int).T
    return image[rows, columns]


def test_colours_follow_the_values_and_leave_holes_empty():
    mesh = named("annulus")
    ax = Field(mesh, mesh.points[:, 0], "cost in $ or $").plot()
    west, hole, east = colours_at(ax, [(-1.5, 0), (0, 0), (1.5, 0)])
    assert west[2] > west[0] + 0.3
    assert east[0] > east[2] + 0.3
    assert (hole == 1).all()
    assert ax.child_axes[0].get_ylabel() == r"cost in \$ or \$"


def test_a_periodic_field_is_drawn_up_to_both_sides():
    mesh = named("channel")
    ax = Field(mesh, mesh.points[:, ::-1] * (1, 0)).plot()
    left, right = colours_at(ax, [(0.03, 0.51), (0.97, 0.51)])
    assert left.max() < 0.9
    np.testing.assert_allclose(left, right, atol=0.03)


def test_a_singular_corner_does_not_set_the_scale():
    mesh = meshes.right(20, stretch=2)
    ax = Field(mesh, 1 / (1e-4 + mesh.points.sum(axis=1))).plot()
    drawn = ax.collections[0]
    assert (drawn.levels[-1] < 10, drawn.extend) == (True, "max")
    assert ax.child_axes[0].get_yticks().max() <= drawn.levels[-1]


@pytest.mark.parametrize("value", [0, 1e-30, 300])
def test_a_constant_is_drawn_in_one_colour(value):
    mesh = named("right")
    field = Field(mesh, value * (1 + 1e-15 * mesh.points[:, 0]))
    left, right = colours_at(field.plot(), [(0.1, 0.5), (0.9, 0.5)])
    assert (left == right).all()
    assert left.min() < 1


def test_contours_lie_at_their_levels_on_the_given_axes():
    mesh, ax = named("delaunay"), plt.subplots()[1]
    field = Field(mesh, 2 * mesh.points[:, 0])
    assert field.plot(ax, style="contour", levels=[0.5]) is ax
    np.testing.assert_allclose(ax.collections[0].get_paths()[0].vertices[:, 0], 0.25)
    assert len(field.plot(levels=5).collections[0].levels) < 10


def test_non_delaunay_triangles_are_dark_and_names_are_listed():
    mesh = meshes.squeezed(4).with_boundaries({"_$a": lambda x: x[0] == 0})
    ax = mesh.plot()
    is_dark = colours_at(ax, mesh.points[mesh.simplices(2)].mean(axis=1))[:, 0] < 0.7
    assert np.array_equal(is_dark, mesh.quality().non_delaunay)
    assert [text.get_text().strip() for text in ax.get_legend().texts][3:] == ["top", r"_\$a"]


@pytest.mark.parametrize("name", ["torus", "cube"])
def test_shapes_in_space(name):
    mesh = named(name)
    field = Field(mesh, mesh.points[:, 0] ** 2)
    for ax in (mesh.plot(), BarycentricDual(mesh).plot(), field.plot()):
        assert (pixels(ax).min(axis=-1) < 0.9).mean() > 0.04
    with pytest.raises(DecflowError, match="planar"):
        field.plot(style="contour")
    with pytest.raises(DecflowError, match="projection"):
        field.plot(plt.subplots()[1])


def test_given_limits_set_the_colours():
    mesh = named("right")
    drawn = Field(mesh, mesh.points[:, 0]).plot(vmin=0.2, vmax=0.6).collections[0]
    assert (*drawn.levels[[0, -1]], drawn.extend) == (
        pytest.approx(0.2),
        pytest.approx(0.6),
        "both",
    )


def test_a_field_is_blank_off_its_support():
    mesh = meshes.right(4)
    is_outside = np.abs(mesh.geometry.corners.mean(axis=1) - 0.5).max(axis=1) > 0.25
    ax = Field(mesh, 5 + mesh.points[:, 0], support=is_outside).plot()
    solid, fluid = colours_at(ax, [(0.5, 0.5), (0.1, 0.5)])
    assert fluid.min() < solid.min() == 1
    assert ax.collections[0].levels[0] > 4.9


def test_arrows_show_the_vectors_and_avoid_holes():
    mesh = named("annulus")
    arrows = Field(mesh, mesh.points[:, ::-1] * (-1, 1)).plot(style="arrows").collections[0]
    np.testing.assert_allclose(np.c_[arrows.U, arrows.V], np.c_[-arrows.Y, arrows.X], atol=1e-12)
    assert len(arrows.X) > 200
    assert np.hypot(arrows.X, arrows.Y).min() > 0.95


def test_arrows_fill_a_window_and_reach_a_periodic_seam():
    mesh = meshes.right(4).periodic("left", "right")
    ax = plt.subplots()[1]
    ax.set(xlim=(0.8, 1), ylim=(0, 0.2))
    arrows = Field(mesh, mesh.points[:, ::-1] * (1, 0)).plot(ax, style="arrows").collections[0]
    assert len(arrows.X) == 24**2
    np.testing.assert_allclose(arrows.U, arrows.Y)
    assert ax.get_xlim() == (0.8, 1)


def test_streamlines_follow_the_vectors():
    mesh = named("annulus")
    ax = Field(mesh, mesh.points[:, ::-1] * (-1, 1)).plot(style="streamlines", density=0.4)
    radii = [np.hypot(*line.T) for line in ax.collections[0].get_segments()]
    assert len(radii) > 3
    assert max(map(np.ptp, radii)) < 0.02


def test_streamlines_do_not_cross_a_thin_plate():
    square = meshes.right(4)
    points = square.points.copy()
    points[points[:, 0] == 0.75, 0] = 0.5001
    mesh = type(square)(points, square.simplices(2))
    is_fluid = np.abs(mesh.geometry.corners.mean(axis=1)[:, 0] - 0.5) > 1e-3
    field = Field(mesh, np.tile((1.0, 0), (25, 1)), support=is_fluid)
    paths = field.plot(style="streamlines", density=0.3).collections[0].get_paths()
    steps = np.vstack([np.c_[path.vertices[:-1, 0], path.vertices[1:, 0]] for path in paths])
    assert (steps < 0.5).all(axis=1).any()
    assert (steps > 0.5).all(axis=1).any()
    assert not ((steps[:, 0] < 0.5) & (steps[:, 1] > 0.5)).any()


@pytest.mark.parametrize("name", ["torus", "cube"])
def test_arrows_in_space(name):
    field = Field(named(name), named(name).points)
    assert (pixels(field.plot(style="arrows")).min(axis=-1) < 0.9).mean() > 0.03
    with pytest.raises(DecflowError, match="planar"):
        field.plot(style="streamlines")


def test_a_profile_is_drawn_with_gaps_between_its_pieces():
    mesh = meshes.right(2).with_boundaries({"walls": lambda x: x[1] % 1 == 0})
    ax = Field(mesh, mesh.points[:, 1], "$y$").along("walls").plot(color="red")
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), [0, 0, 0, np.nan, 1, 1, 1])
    assert ax.get_ylabel() == r"\$y\$"
    assert len(Field(mesh, mesh.points).profile((0, 0), (1, 1)).plot(ax).lines) == 3


def test_the_arrows_of_a_cochain_point_the_way_it_is_positive():
    mesh = named("delaunay")
    edges = mesh.points[mesh.simplices(1)]
    values = mesh.d(0) @ (mesh.points @ (1, 0.1))
    ax = draw_cochain(mesh.points, mesh.simplices(2), edges, values, "dx", None, {})
    heads = np.array([path.vertices[:3] for path in ax.collections[1].get_paths()])
    assert ((heads[:, 0] - heads[:, 1:].mean(axis=1)) @ (1, 0.1) > 0).all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"style": "arrows"}, "is a scalar"),
        ({"style": "quiver"}, "'streamlines'"),
        ({"vmin": 2}, "below vmax"),
        ({"ax": "contour"}, "ax must be"),
    ],
)
def test_bad_options_are_refused(options, cause):
    mesh = named("right")
    with pytest.raises(DecflowError, match=cause):
        Field(mesh, mesh.points[:, 0]).plot(**options)
