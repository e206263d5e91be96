"""The nodes of high-order elements become true curves."""

import numpy as np
import pytest

from decflow import Circle, Dirichlet, HighOrderHodge, Poisson, Simulation
from decflow.errors import MeshError
from decflow.io import read_mesh
from tests.io.support import DATA, gmsh22

COMPLETE = dict(zip(range(2, 11), (9, 21, 23, 25, 42, 43, 44, 45, 46), strict=True))
INCOMPLETE = dict(zip(range(3, 11), (20, 22, 24, 52, 53, 54, 55, 56), strict=True))


def elevated(corners, triangles, order, move=lambda points: points, is_complete=True):
    """A Gmsh file of that order, with `move` applied to all nodes. Inner nodes are not read."""
    points = list(map(tuple, corners))
    elements = []
    fractions = np.linspace(0, 1, order + 1)[1:-1, None]
    for triangle in triangles:
        ends = np.asarray(corners, float)[list(triangle)]
        sides = [a + fractions * (b - a) for a, b in zip(ends, np.roll(ends, -1, 0), strict=True)]
        inner = [ends.mean(axis=0)] * ((order - 1) * (order - 2) // 2 * is_complete)
        added = [*np.concatenate(sides), *inner]
        kind = (COMPLETE if is_complete else INCOMPLETE)[order]
        labels = [*triangle, *range(len(points), len(points) + len(added))]
        elements.append((kind, 0, *(1 + np.array(labels))))
        points += added
    return gmsh22(move(np.array(points, float)).tolist(), elements)


SQUARE = ([(0, 0), (1, 0), (1, 1), (0, 1)], [(0, 1, 2), (0, 3, 2)])


@pytest.mark.parametrize(
    ("order", "is_complete"), [*((p, True) for p in COMPLETE), *((p, False) for p in INCOMPLETE)]
)
def test_refinement_follows_a_polynomial_of_the_files_order(read, order, is_complete):
    def floor(x):
        return -0.4 * x ** (order - 1) * (1 - x)

    def move(points):
        points[:, 1] += (points[:, 1] == 0) * floor(points[:, 0])
        return points

    mesh = read("a.msh", elevated(*SQUARE, order, move, is_complete))
    assert len(mesh.points) == 4
    fine = mesh.refined().refined().refined()
    x, y = fine.points[fine.points[:, 1] < 0].T
    assert len(x) == 7
    np.testing.assert_allclose(y, floor(x), atol=1e-13)


def test_each_side_of_a_thin_crescent_keeps_to_its_own_curve(read):
    """The middle of the upper chord is nearer to the lower curve."""
    x = np.linspace(0, 1, 5)
    corners = [(each, y) for y in (0, 0.004) for each in x]
    triangles = [cell for k in range(4) for cell in ((k, k + 1, k + 6), (k, k + 6, k + 5))]
    text = elevated(corners, triangles, 2, lambda p: p - np.outer(p[:, 0] ** 2, (0, 0.2)))
    fine = read("a.msh", text).refined()
    heights = fine.points[:, 1] + 0.2 * fine.points[:, 0] ** 2
    on_boundary = np.unique(fine.simplices(1)[fine.boundary_facets])
    assert np.sum(np.abs(heights[on_boundary] - 0.004) < 1e-12) == 9
    assert np.sum(np.abs(heights[on_boundary]) < 1e-12) == 9


def test_a_polygon_with_straight_sides_is_not_taken_for_a_circle(read):
    angles = 2 * np.pi * np.arange(16) / 16
    corners = [*np.column_stack([np.cos(angles), np.sin(angles)]), (0, 0)]
    mesh = read("a.msh", elevated(corners, [(k, (k + 1) % 16, 16) for k in range(16)], 2))
    assert mesh.true_curves() == ()
    assert not mesh.warn_of_unknown_curves()


def areas(mesh):
    return HighOrderHodge(mesh, order=6).mesh.elements.quadrature(12).weights.sum(axis=1)


@pytest.mark.parametrize(
    ("name", "tolerance"), [("4.msh", 2e-5), ("2.med", 2e-3), ("2.inp", 2e-3), ("2.vtk", 2e-3)]
)
def test_boundaries_and_interfaces_are_curved_whether_named_or_not(name, tolerance):
    mesh = read_mesh(DATA / f"ellipses_order{name}.gz")
    core = next(cells for cells in mesh.regions.values() if mesh.volumes(2)[cells].sum() < 2)
    assert mesh.volumes(2)[core].sum() < 0.95 * np.pi * 0.8 * 0.5
    assert areas(mesh).sum() == pytest.approx(np.pi * (2 * 1.2 - 0.25**2), rel=tolerance)
    assert areas(mesh)[core].sum() == pytest.approx(np.pi * 0.8 * 0.5, rel=tolerance)
    fine = mesh.refined().refined()
    radii = np.linalg.norm(fine.points - (-1.3, 0), axis=1)
    assert radii.min() == pytest.approx(0.25, abs=1e-11)  # the circle itself, and no polynomial


def test_poisson_on_a_file_of_order_4():
    def exact(x):
        return 1 - x[0] ** 2 / 4 - x[1] ** 2 / 1.44

    mesh = read_mesh(DATA / "ellipses_order4.msh.gz")
    boundary = {"outer": Dirichlet(0), "*": Dirichlet(exact)}
    poisson = Poisson(HighOrderHodge(mesh, order=4), source=2 / 4 + 2 / 1.44, boundary=boundary)
    assert Simulation(poisson).run_to_steady_state().field("u").error(exact) < 1e-5


def test_a_users_curve_takes_the_place_of_the_files():
    mesh = read_mesh(DATA / "ellipses_order4.msh.gz")
    polygon = mesh.with_curves({"outer": None})
    hole = np.pi * 0.25**2
    assert areas(polygon).sum() < 0.99 * (np.pi * 2.4 - hole)
    circle = Circle((0, 0), 2)
    found = [
        c.project for c in mesh.with_curves({"outer": circle}).true_curves() if c.name == "outer"
    ]
    assert found == [circle]


def test_a_node_beyond_the_end_of_its_edge_is_refused(read):
    def move(points):
        points[4] = (1.5, -0.1)
        return points

    with pytest.raises(MeshError, match=r"from \(0, 0\) to \(1, 0\) do not lead"):
        read("a.msh", elevated(*SQUARE, 2, move))
