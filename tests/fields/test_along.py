"""Profiles along named boundaries."""

import pickle

import numpy as np
import pytest

from decflow import BoundaryError, Field, PlanarComplex, meshes


def shuffled(mesh, **predicates):
    """The mesh with its vertices in a random order, and names for any edges, inner ones too."""
    order = np.random.default_rng(0).permutation(len(mesh.points))
    number = np.argsort(order)
    edges = mesh.simplices(1)
    middles = mesh.points[edges].mean(axis=1).T
    names = {name: number[edges[part]] for name, part in mesh.boundaries.items()}
    names |= {name: number[edges[test(*middles)]] for name, test in predicates.items()}
    return PlanarComplex(mesh.points[order], number[mesh.simplices(2)], boundaries=names)


def position(mesh, **options):
    return Field(mesh, mesh.points, **options)


def signed_area(points):
    x, y = points.T
    return (x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


@pytest.mark.parametrize(
    ("name", "start", "end"),
    [
        ("bottom", (0, 0), (1, 0)),
        ("right", (1, 0), (1, 1)),
        ("top", (1, 1), (0, 1)),
        ("left", (0, 1), (0, 0)),
    ],
)
def test_the_domain_lies_on_the_left(name, start, end):
    profile = position(shuffled(meshes.delaunay(5))).along(name)
    points, values = profile
    np.testing.assert_allclose(points, np.linspace(start, end, 6), atol=1e-12)
    np.testing.assert_allclose(values, points)
    np.testing.assert_allclose(profile.distance, np.linspace(0, 1, 6), atol=1e-12)


@pytest.mark.parametrize(("name", "radius", "turn"), [("inner", 1, -1), ("outer", 2, 1)])
def test_loops_are_closed(name, radius, turn):
    profile = position(shuffled(meshes.annulus(4))).along(name)
    assert (profile.points[0] == profile.points[-1]).all()
    assert profile.points[0, 0] == pytest.approx(profile.points[:, 0].min())
    assert signed_area(profile.points) == pytest.approx(turn * np.pi * radius**2, rel=0.01)
    assert profile.distance[-1] == pytest.approx(2 * np.pi * radius, rel=0.01)


def test_the_gap_between_pieces_has_no_length():
    mesh = shuffled(meshes.right(4, (0, 2, 0, 1)), walls=lambda x, y: (y == 0) | (y == 1))
    profile = pickle.loads(pickle.dumps(Field(mesh, 1 + mesh.points[:, 1]).along("walls")))
    assert profile.points[[0, 4, 5, 9]].tolist() == [[0, 0], [2, 0], [2, 1], [0, 1]]
    assert np.trapezoid(profile.values, profile.distance) == pytest.approx(6)
    assert profile.breaks == (5,)


def test_a_periodic_wall_runs_from_seam_to_seam():
    mesh = meshes.right(4).periodic("left", "right")
    points, values = Field(mesh, np.cos(2 * np.pi * mesh.points[:, 0])).along("top")
    assert points[:, 0] == pytest.approx([1, 0.75, 0.5, 0.25, 0])
    assert values == pytest.approx([1, 0, -1, 0, 1])


def test_curves_inside_the_mesh():
    mesh = shuffled(
        meshes.right(4),
        line=lambda x, y: x == 0.5,
        cross=lambda x, y: (x == 0.5) | (y == 0.5),
        loop=lambda x, y: np.maximum(abs(x - 0.5), abs(y - 0.5)) == 0.25,
    )
    field = position(mesh)
    assert field.along("line").points[:, 1] == pytest.approx([0, 0.25, 0.5, 0.75, 1])
    assert signed_area(field.along("loop").points) == pytest.approx(0.25)
    cross = field.along("cross")
    assert (len(cross.breaks), cross.distance[-1]) == (3, 2)

    is_outside = np.abs(mesh.geometry.corners.mean(axis=1) - 0.5).max(axis=1) > 0.25
    fluid = position(mesh, support=is_outside)
    assert signed_area(fluid.along("loop").points) == pytest.approx(-0.25)
    assert fluid.along("line").distance[-1] == 0.5
    with pytest.raises(BoundaryError, match="no edge where"):
        position(mesh, support=~is_outside).along("top")


def test_cell_values_are_extended_to_the_boundary():
    mesh = meshes.delaunay(5)
    centers = mesh.geometry.corners.mean(axis=1)
    points, values = Field(mesh, centers, centers=centers).along("right")
    np.testing.assert_allclose(values, points, atol=1e-12)


def test_what_has_no_profile_is_refused():
    with pytest.raises(BoundaryError, match="Unknown boundary"):
        position(meshes.right(2)).along("lid")


def test_recovered_boundary_values_are_used():
    mesh = meshes.right(2)
    field = Field(mesh, np.ones(9), recovered=lambda: Field(mesh, np.full(9, 2)))
    assert pickle.loads(pickle.dumps(-3 * field)).along("top").values.tolist() == [-6] * 3
    assert field.at((0.5, 1)) == 1
