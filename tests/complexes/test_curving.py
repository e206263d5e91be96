"""The polynomial maps of cells onto true shapes, against exact volumes and distances."""

import math
import pickle

import numpy as np
import pytest

from decflow import Circle, Cylinder, DecflowError, MeshError, SurfaceComplex, TetComplex, meshes
from decflow.complexes.curving import true_points
from decflow.complexes.submesh import submesh
from tests.complexes.curved import derivatives, distance, size

AXIS = Cylinder((0, 0, 0), (0, 0, 3), 1)


def radius(x):
    return np.linalg.norm(x, axis=-1)


def tube(n, lid=lambda x, y: 1 + 0 * x):
    """The solid between the radii 1 and 2, from z = 0 to z = lid, with no shape declared."""
    grid = meshes.cube((n, 3 * n, n), (1, 2, 0, np.pi, 0, 1))
    r, angle, z = grid.points.T
    x, y = r * np.cos(angle), r * np.sin(angle)
    names = {name: grid.simplices(2)[part] for name, part in grid.boundaries.items()}
    return TetComplex(np.column_stack([x, y, z * lid(x, y)]), grid.simplices(3), boundaries=names)


WALLS = {"left": AXIS, "right": Cylinder((0, 0, 5), (0, 0, -1), 2)}


@pytest.mark.parametrize("order", [2, 3, 4, 5])
@pytest.mark.parametrize("make", [meshes.ball, meshes.sphere])
def test_the_map_reaches_a_sphere_at_the_optimal_rate(make, order):
    errors = [distance(make(level), order, lambda x: radius(x) - 1) for level in (1, 2)]
    assert math.log2(errors[0] / errors[1]) > order + 0.5


def test_the_kth_derivatives_of_the_cells_shrink_as_h_to_the_k():
    coarse, fine = (derivatives(meshes.ball(level), 5) for level in (1, 2))
    assert (np.log2(coarse / fine) > np.arange(1, 6) - 0.5).all()


def test_neighbours_agree_whatever_the_order_of_their_corners():
    mesh = meshes.ball(1)
    rng = np.random.default_rng(0)
    weights = rng.dirichlet(np.ones(3), 5)
    on_facets = true_points(mesh, 5, mesh.simplices(2), weights)[0]
    for left_out in range(4):
        cells = np.roll(mesh.simplices(3), left_out, axis=1)
        cells[:, :3].sort()
        on_cells = true_points(mesh, 5, cells, np.pad(weights, ((0, 0), (0, 1))))[0]
        assert on_cells == pytest.approx(on_facets[mesh.topology.find(cells[:, :3])], abs=1e-14)


def test_an_edge_between_a_cylinder_and_a_slanted_plane_lies_on_both():
    mesh = tube(2, lambda x, y: 1 + 0.3 * x + 0.2 * y).with_curves(WALLS)
    assert size(mesh, 6) == pytest.approx(1.5 * np.pi + 0.2 * 14 / 3, rel=1e-8)
    for each in (mesh, mesh.refined()):
        assert distance(each, 4, lambda x: x @ [0.3, 0.2, -1] + 1, "front") < 1e-14
    assert distance(mesh.refined(), 6, lambda x: radius(x[..., :2]) - 1, "left") < 1e-8


def test_an_edge_between_two_shapes_lies_on_both():
    dome = Cylinder((0, 0, 0), (0, 1, 0), 3)
    mesh = tube(2, lambda x, y: np.sqrt(9 - x**2)).with_curves({**WALLS, "front": dome}).refined()
    assert distance(mesh, 6, lambda x: radius(x[..., ::2]) - 3, "front") < 1e-7
    assert distance(mesh, 6, lambda x: radius(x[..., :2]) - 2, "right") < 1e-7


def test_a_shape_that_is_declared_on_half_a_sphere_is_not_bent_onto_the_other_halfs_facets():
    ball = meshes.ball(1)
    plain = TetComplex(ball.points, ball.simplices(3))
    half = plain.with_boundaries({"cap": lambda x: x[2] > 0.01})
    assert size(half.with_curves({"cap": Circle((0, 0, 0), 1)}), 4) < size(ball, 4)
    cap = half.simplices(2)[half.boundaries["cap"]]
    middle = np.array([[0.5, 0.5, 0]])
    found = true_points(half.with_curves({"cap": Circle((0, 0, 0), 1)}), 4, cap, middle)[0]
    assert found == pytest.approx(true_points(ball, 4, cap, middle)[0], abs=1e-12)


def test_a_surface_of_several_pieces():
    solid = tube(2)
    used, cells = np.unique(solid.simplices(2)[solid.boundary_facets], return_inverse=True)
    regions = {
        name: np.searchsorted(solid.boundary_facets, solid.boundaries[name]) for name in WALLS
    }
    shell = SurfaceComplex(solid.points[used], cells.reshape(-1, 3), regions=regions)
    shell = shell.with_surface(WALLS)
    assert not shell.warn_of_unknown_curves()
    for each in (shell, shell.refined(), shell.refined(cells=[0, 7, 20])):
        assert size(each, 6) == pytest.approx(6 * np.pi + 2, rel=1e-8)


def test_shapes_survive_submeshes_gluing_and_pickling():
    mesh = tube(3).with_curves(WALLS).periodic("back", "front")
    part = submesh(mesh, np.flatnonzero(mesh.corners()[..., 0].mean(axis=1) > -9)[: 6 * 9 * 3])
    assert size(pickle.loads(pickle.dumps(mesh)), 5) == pytest.approx(1.5 * np.pi, rel=1e-8)
    assert distance(part, 5, lambda x: radius(x[..., :2]) - 1, "left") < 1e-6


@pytest.mark.parametrize(
    "arguments", [((0, 0), (0, 0, 1), 1), ((0, 0, 0), (0, 0, 0), 1), ((0, 0, 0), (0, 0, 1), -1)]
)
def test_a_bad_cylinder_is_refused(arguments):
    with pytest.raises(DecflowError):
        Cylinder(*arguments)


def bump(x):
    return [x[0], x[1] * (1 + 0.3 * np.sin(np.pi * x[0])), *x[2:]]


@pytest.mark.parametrize(
    ("mesh", "function", "exact"),
    [
        (meshes.right(4), bump, 1 + 0.6 / np.pi),
        (meshes.cube((4, 1, 1)), bump, 1 + 0.6 / np.pi),
        (meshes.annulus(2), lambda x: x * [[-2], [1]], 6 * np.pi),
        (meshes.ball(1), lambda x: x * [[1.5], [1], [0.8]], 1.6 * np.pi),
        (meshes.sphere(1), lambda x: 2 * x + 1, 16 * np.pi),
    ],
    ids=["square", "cube", "mirrored ring", "ball", "sphere"],
)
def test_a_moved_mesh_takes_its_true_shape_along(mesh, function, exact):
    moved = pickle.loads(pickle.dumps(mesh.moved(function)))
    assert moved.points == pytest.approx(np.transpose(function(mesh.points.T)))
    assert list(moved.boundaries) == list(mesh.boundaries)
    assert not moved.warn_of_unknown_curves()
    assert size(moved, 6) == pytest.approx(exact, rel=2e-6)
    assert size(moved.refined(cells=[0, 3]), 6) == pytest.approx(exact, rel=2e-6)


@pytest.mark.parametrize("mesh", [meshes.right(4), meshes.cube(4)])
def test_stretching_a_box_keeps_its_cells_affine_and_moves_its_parent(mesh):
    moved = mesh.periodic("left", "right").moved(lambda x: [x[0], x[1] ** 2, *x[2:]])
    assert moved.shapes.curves == moved.shapes.patches == ()
    assert moved.gluing is not None
    assert moved.unglued.parent.points[:, 1] == pytest.approx(mesh.parent.points[:, 1] ** 2)


def test_moving_a_polygon_does_not_hide_that_its_shape_is_unknown():
    ball = meshes.ball(1)
    plain = TetComplex(ball.points, ball.simplices(3)).moved(lambda x: x + 0.1 * x**2)
    with pytest.warns(match="looks curved"):
        plain.warn_of_unknown_curves()


def test_a_motion_that_folds_the_mesh_is_refused():
    with pytest.raises(MeshError, match="moved.. spoils"):
        meshes.right(4).moved(lambda x: (np.abs(x[0] - 0.3), x[1]))
    with pytest.raises(MeshError, match="position alone"):
        meshes.right(4).moved(lambda x: x + np.random.default_rng(0).normal(0, 0.01, x.shape))
    with pytest.raises(DecflowError, match="2 components"):
        meshes.right(4).moved(lambda x: x[0])
