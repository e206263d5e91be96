"""Pictures, checked by their pixels and their scales."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from decflow import BarycentricDual, DecflowError, Field, meshes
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
