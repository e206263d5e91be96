import numpy as np
import pytest

from decflow import meshes
from decflow.analysis.mesh_report import describe
from decflow.complexes import PlanarComplex, SurfaceComplex, TetComplex

SQUARE = [(0, 0), (2, 0), (2, 1), (0, 1)]
HALVES = [(0, 1, 2), (0, 2, 3)]


def lines(mesh):
    return {" ".join(line.split()) for line in describe(mesh).splitlines()}


def grid(n):
    """An n by n grid of unit squares."""
    points = [(x, y) for y in range(n + 1) for x in range(n + 1)]
    corners = [y * (n + 1) + x for y in range(n) for x in range(n)]
    return np.array(points), [(i, i + step, i + n + 2) for i in corners for step in (1, n + 1)]


def torus():
    u, v = np.divmod(np.arange(25), 5)
    a, b = 2 * np.pi / 5 * np.array([u, v])
    points = np.column_stack([(3 + np.cos(b)) * np.cos(a), (3 + np.cos(b)) * np.sin(a), np.sin(b)])
    here, right, both, up = (
        (u + i) % 5 * 5 + (v + j) % 5 for i, j in [(0, 0), (1, 0), (1, 1), (0, 1)]
    )
    return points, np.vstack([np.transpose([here, right, both]), np.transpose([here, both, up])])


def test_sizes_names_and_quality():
    mesh = PlanarComplex(
        SQUARE,
        HALVES,
        boundaries={"floor": [(0, 1)], "cut": [(0, 2), (0, 3)]},
        regions={"upper\x1b": [1]},
        aliases={"7": "floor"},
    )
    assert lines(mesh) >= {
        "PlanarComplex",
        "size 4 vertices, 5 edges, 2 triangles",
        "extent x 0 to 2, y 0 to 1",
        "area 2",
        "floor (7) 1 edge, length 2",
        "cut 2 edges, length 3.23607 (1 interior)",
        '(untagged) 2 edges, length 3; select them with "*"',
        r"'upper\x1b' 1 triangle, area 1",
        "angles 26.6 to 90.0 degrees",
        "Recommended: AnalyticHodge, the default.",
    }


def test_holes_and_components():
    points, cells = grid(3)
    del cells[8:10]
    mesh = PlanarComplex([*points, (9, 0), (10, 0), (9, 1)], [*cells, (16, 17, 18)])
    assert lines(mesh) >= {"components 2", "holes 1"}


@pytest.mark.parametrize(("removed", "holes"), [([], 0), ([0], 1), ([0, 12], 2)])
def test_handles_are_told_from_holes(removed, holes):
    points, cells = torus()
    mesh = SurfaceComplex(points, np.delete(cells, removed, axis=0))
    assert lines(mesh) >= {"components 1", f"boundary curves {holes}", "handles 1"}


def test_non_delaunay_cells_call_for_the_linear_exact_hodge():
    mesh = PlanarComplex([(-2, 0), (0, -1), (2, 0), (0, 1)], HALVES)
    assert "Recommended: LinearExactHodge, because 100 % of the cells are non-Delaunay." in lines(
        mesh
    )


def test_so_do_slivers():
    mesh = PlanarComplex([(-1, 0), (1, 0), (0, np.tan(np.radians(5)))], [(0, 1, 2)])
    assert "LinearExactHodge, because there are slivers with angles up to 170" in describe(mesh)


def test_flat_tetrahedron_does_not():
    mesh = TetComplex([(0, 0, 0), (1, 1, 0), (1, 0, 0.01), (0, 1, 0.01)], [(0, 1, 2, 3)])
    assert lines(mesh) >= {"cavities 0", "Recommended: AnalyticHodge, the default."}


def test_it_counts_the_edges_on_recognized_circles():
    ring = meshes.annulus(2)
    assert "on circles 36 edges" in lines(PlanarComplex(ring.points, ring.simplices(2)))
    assert "Curves" not in lines(PlanarComplex(SQUARE, HALVES))


def test_a_solid_says_whether_its_shape_is_known():
    ball = meshes.ball(1)
    assert "shape unknown" in describe(type(ball)(ball.points, ball.simplices(3)))
    assert "of high order  80 triangles" in describe(ball.moved(lambda x: 2 * x))
