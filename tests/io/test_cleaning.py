"""What happens to a file's nodes, elements and groups, whatever its format."""

import numpy as np
import pytest

from decflow.complexes import PlanarComplex, SurfaceComplex, TetComplex
from decflow.errors import DecflowWarning, MeshError
from tests.io.support import area, gmsh22, midpoints, sizes

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
HALVES = [(2, 1, 1, 2, 3), (2, 1, 1, 3, 4)]


@pytest.mark.parametrize(
    ("place", "kind", "expected"),
    [
        (lambda x, y: (x, y, 2.5), PlanarComplex, 1),
        (lambda x, y: (x, y, 1e-17 * x), PlanarComplex, 1),
        (lambda x, y: (x, y, x), SurfaceComplex, np.sqrt(2)),
        (lambda x, y: (1e-9 * x, 1e-9 * y, 1e-13 * x), SurfaceComplex, 1e-18),
        (lambda x, y: (x, 0, y), SurfaceComplex, 1),
    ],
)
def test_kind_follows_the_geometry(read, place, kind, expected):
    mesh = read("a.msh", gmsh22([place(*point) for point in SQUARE], HALVES))
    assert type(mesh) is kind
    assert area(mesh) / expected == pytest.approx(1)


def test_triangles_beside_tetrahedra_are_facets(read):
    points = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]
    elements = [(1, 5, 1, 2), (2, 5, 1, 2, 3), (4, 5, 1, 2, 3, 4)]
    mesh = read("a.msh", gmsh22(points, elements, [(1, 5, "edge"), (2, 5, "floor"), (3, 5, "air")]))
    assert type(mesh) is TetComplex
    assert (sizes(mesh.boundaries), sizes(mesh.regions)) == ({"floor": 1}, {"air": 1})


def test_unused_node_neither_stays_nor_bends_the_mesh(read):
    mesh = read("a.msh", gmsh22([(9, 9, 9), *SQUARE], [(1, 3, 2, 3), (3, 1, 2, 3, 4, 5)]))
    assert mesh.points.tolist() == [list(point) for point in SQUARE]
    assert midpoints(mesh, "3") == [[0.5, 0]]


@pytest.mark.parametrize("start", range(4))
@pytest.mark.parametrize("turn", [1, -1])
def test_non_convex_quadrilateral_splits_inside(read, start, turn):
    dart = [(0, 0), (1, -4), (0, 1), (-1, -4)]
    mesh = read("a.msh", gmsh22(dart, [(3, 1, *np.roll([1, 2, 3, 4], start)[::turn])]))
    assert mesh.volumes(2) == pytest.approx([0.5, 0.5])


def test_convex_quadrilateral_splits_along_its_short_diagonal(read):
    mesh = read("a.msh", gmsh22([(-3, 0), (0, -1), (3, 0), (0, 1)], [(3, 1, 1, 2, 3, 4)]))
    assert mesh.volumes(1).max() == pytest.approx(np.sqrt(10))


def test_quadrilateral_with_a_node_twice_is_a_triangle(read):
    mesh = read("a.msh", gmsh22(SQUARE, [(3, 1, 1, 2, 3, 3), (3, 2, 1, 1, 3, 4)]))
    assert mesh.volumes(2).tolist() == [0.5, 0.5]
    assert {name: cells.tolist() for name, cells in mesh.regions.items()} == {"1": [0], "2": [1]}


def test_repeated_cell_is_dropped(read):
    with pytest.warns(DecflowWarning, match="1 of its cells repeat"):
        mesh = read("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\nf 3 2 1\n")
    assert area(mesh) == 0.5


def test_tagged_line_that_is_no_edge(read):
    text = gmsh22(SQUARE, [(1, 2, 2, 4), (1, 2, 1, 3), *HALVES], [(1, 2, "cut")])
    with pytest.warns(DecflowWarning, match="cut are not sides of any cell"):
        assert midpoints(read("a.msh", text), "cut") == [[0.5, 0.5]]


def test_name_without_elements(read):
    with pytest.warns(DecflowWarning, match="inlet select nothing"):
        assert not read("a.msh", gmsh22(SQUARE, HALVES, [(1, 2, "inlet")])).boundaries


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (gmsh22(SQUARE, [(3, 1, 1, 2, 4, 3)]), "crosses itself"),
        (gmsh22(SQUARE, [(2, 1, 1, 2, 9)]), "uses node 9"),
        (gmsh22([("nan", 0), *SQUARE[1:]], HALVES), "NaN"),
        (gmsh22([("0,5", 0), *SQUARE[1:]], HALVES), "'0,5' in .Nodes is not a number"),
        (gmsh22(SQUARE, HALVES).replace("\n4 0 1", "\n3 0 1"), "node 3 twice"),
        (gmsh22(SQUARE, [(5, 1, 1, 2, 3, 4, 1, 2, 3, 4)]), "hexahedra"),
        (gmsh22(SQUARE, [(1, 1, 1, 2), (1, 2, 2, 3), *HALVES], [(1, 1, "2")]), "named 2"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_refusals(read, text, cause):
    with pytest.raises(MeshError, match=f"a.msh.*{cause}"):
        read("a.msh", text)
