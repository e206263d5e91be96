"""Recognized arcs, splines, true corners, and curves of unknown shape."""

import pickle
import warnings

import numpy as np
import pytest

from decflow import (
    Circle,
    DecflowWarning,
    HighOrderHodge,
    MeshError,
    PlanarComplex,
    Spline,
    SurfaceComplex,
    TetComplex,
    meshes,
)
from tests.complexes.outlines import arc, fan, l_shape, line, polygon
from tests.meshes_for_tests import rebuilt

UTM = np.array([512345.0, 5412345.0])
FILES = {
    "exact": (lambda p: p, 1, 1e-9),
    "six digits": (np.vectorize(lambda x: float(f"{x + 2.1:.6g}")), 1, 2e-5),
    "four decimals": (lambda p: p.round(4), 1, 2e-4),
    "single precision": (lambda p: (p + 7).astype(np.float32), 1, 2e-6),
    "micrometres": (lambda p: p.round(6) * 1e-6, 1e-6, 2e-6),
    "turned": (lambda p: p.round(6) @ [[0.28, 0.96], [-0.96, 0.28]] / 0.41, 1 / 0.41, 2e-6),
    "UTM": (lambda p: 30 * p + UTM, 30, 1e-8),
    "UTM in millimetres": (lambda p: (30 * p + UTM).round(3), 30, 1e-4),
}


def rounded_square(edges):
    side = np.hstack([line(1 - 0.5j, 1 + 0.5j, 3), arc(0.5 + 0.5j, 0.5, 0, 90, edges)])
    return [side * 1j**k for k in range(4)]


GRADED = np.linspace(0, 2 * np.pi, 31)[:-1]
OUTLINES = {  # the pieces, the number of arcs, and the true area
    "heptagon": ([arc(0, 1, 0, 360, 7)], 1, np.pi),
    "nonagon": ([arc(0, 1, 0, 360, 9)], 1, np.pi),
    "fine circle": ([arc(0, 1, 0, 360, 150)], 1, np.pi),
    "graded circle": ([np.exp(1j * (GRADED + 0.6 * np.sin(GRADED)))], 1, np.pi),
    "half disk": ([arc(-0.4j, 1, 0, 180, 7), line(-1 - 0.4j, 1 - 0.4j, 1)], 1, np.pi / 2),
    "shaft with a flat": (
        [arc(0, 1, 30, 330, 24), arc(0, 1, 330, 390, 1)],
        1,
        5 * np.pi / 6 + 3**0.5 / 4,
    ),
    "fillets of two edges": (rounded_square(2), 4, 3 + np.pi / 4),
    "fillets of three edges": (rounded_square(3), 4, 3 + np.pi / 4),
    "fillets of twelve edges": (rounded_square(12), 4, 3 + np.pi / 4),
    "stadium": (
        [s * np.hstack([arc(1, 1, -90, 90, 8), line(1 + 1j, -1 + 1j, 5)]) for s in (1, -1)],
        2,
        4 + np.pi,
    ),
    "lens": (
        [s * arc(-1j * 3**0.5, 2, 60, 120, 8) for s in (1, -1)],
        2,
        4 * (np.pi / 3 - 3**0.5 / 2),
    ),
    "oval of four arcs": (
        [
            s * np.hstack([arc(1, 0.5, -45, 45, 5), arc(-1j, 0.5 + 2**0.5, 45, 135, 9)])
            for s in (1, -1)
        ],
        4,
        np.pi / 2 * (0.25 + (0.5 + 2**0.5) ** 2) - 2,
    ),
}


def area(mesh):
    return HighOrderHodge(mesh, order=8).dual_volumes.sum()


def is_known(mesh):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DecflowWarning)
        return not mesh.warn_of_unknown_curves()


@pytest.mark.parametrize("file", FILES)
@pytest.mark.parametrize("outline", OUTLINES)
def test_arcs_are_recognized_however_a_file_rounds_them(outline, file):
    pieces, count, true_area = OUTLINES[outline]
    save, scale, tolerance = FILES[file]
    mesh = fan(*pieces, save=save)
    assert len(mesh.true_curves()) == count
    assert is_known(mesh)
    assert area(mesh) == pytest.approx(true_area * scale**2, rel=tolerance, abs=0)


def bumped(height, n=8):
    square = meshes.right(n)
    x, y = square.points.T
    return rebuilt(square, np.column_stack([x, y + (1 - y) * height(x)]))


POLYGONS = {
    **{f"{n} sides of {k}": fan(polygon(n, k)) for n in (3, 4, 5, 6, 8) for k in (1, 3)},
    "24 sides of 2": fan(polygon(24, 2)),
    "wedge": bumped(lambda x: 0.01 * (0.5 - abs(x - 0.5))),
    "wedge of two edges": bumped(lambda x: 0.1 * (0.5 - abs(x - 0.5)), n=2),
    "ramp": bumped(lambda x: np.clip(x - 0.25, 0, 0.125) * 0.2),
    "trapezoid": bumped(lambda x: np.minimum(0.5 - abs(x - 0.5), 0.25) * 0.1),
    "sawtooth": bumped(lambda x: 0.01 * np.cos(8 * np.pi * x)),
    "staircase": meshes.delaunay(12).with_regions({"west": lambda x: x[0] + 0.3 * x[1] < 0.6}),
}


@pytest.mark.parametrize("file", ["exact", "four decimals", "turned", "UTM in millimetres"])
@pytest.mark.parametrize("name", POLYGONS)
def test_a_true_corner_stays_one(name, file):
    mesh = rebuilt(POLYGONS[name], FILES[file][0](POLYGONS[name].points))
    assert mesh.true_curves() == ()
    assert is_known(mesh)


@pytest.mark.parametrize("name", ["4 sides of 1", "8 sides of 3", "wedge", "ramp", "trapezoid"])
def test_a_spline_leaves_a_polygon_alone(name):
    assert POLYGONS[name].with_curves({"*": Spline()}).true_curves() == ()


def ellipse(edges, width=2.0, **options):
    z = arc(0, 1, 0, 360, edges)
    return fan(width * z.real + 1j * z.imag, **options)


def airfoil(edges):
    """Joukowski's, which ends in a cusp at x = 2, inside a ring of cells."""
    center = -0.1 + 0.08j
    circle = center + (1 - center) * arc(0, 1, 0, 360, edges) * np.array([[1], [1.5]])
    z = (circle + 1 / circle).ravel()
    a = np.arange(edges)
    b = np.roll(a, -1)
    rising = np.c_[a, b, b + edges, a, b + edges, a + edges]
    falling = np.c_[a, b, a + edges, b, b + edges, a + edges]
    cells = np.where(a[:, None] < edges // 2, rising, falling).reshape(-1, 3)
    return PlanarComplex(np.c_[z.real, z.imag], cells, boundaries={"wall": np.c_[a, b]})


@pytest.mark.parametrize("file", ["exact", "six digits", "UTM in millimetres"])
@pytest.mark.parametrize("edges", [12, 40, 200])
@pytest.mark.parametrize("width", [1.02, 2])
def test_an_ellipse_is_no_circle(width, edges, file):
    mesh = ellipse(edges, width, save=FILES[file][0])
    assert mesh.true_curves() == ()
    with pytest.warns(DecflowWarning, match="'wall' looks curved.*Spline.*'wall': None"):
        assert mesh.warn_of_unknown_curves()
    assert not is_known(mesh.refined())
    assert is_known(mesh.with_curves({"wall": None}))
    assert is_known(mesh.with_curves({"wall": Spline()}).refined())


def test_other_curves_of_unknown_shape_are_noticed():
    assert not is_known(bumped(lambda x: 0.05 * np.sin(2 * np.pi * x)))
    assert not is_known(bumped(lambda x: 0.05 * np.sin(2 * np.pi * x)).periodic("left", "right"))
    assert not is_known(airfoil(40))
    assert not is_known(fan(arc(-0.4j, 1, 0, 180, 4), [-1 - 0.4j]))
    assert not is_known(fan(arc(-0.5 - 0.1j, 1, 0, 60, 3), [(0.75**0.5 - 0.1) * 1j, -1 - 0.1j]))


def test_a_spline_converges_at_fourth_order():
    errors = [area(ellipse(n).with_curves({"wall": Spline()})) - 2 * np.pi for n in (32, 64)]
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.25)
    assert abs(errors[1]) < 1e-5


def test_a_spline_keeps_a_trailing_edge_sharp():
    mesh = pickle.loads(pickle.dumps(airfoil(48).with_curves({"*": Spline()})))
    (edge,) = np.flatnonzero(mesh.corner_turns)
    assert mesh.points[edge] == pytest.approx([2, 0])
    assert np.degrees(mesh.corner_turns[edge]) == pytest.approx(-180, abs=2)
    fine = mesh.refined().refined()
    z = fine.points[fine.simplices(1)[fine.boundaries["wall"]]].reshape(-1, 2) @ [1, 1j]
    roots = (z + np.array([[1], [-1]]) * np.sqrt(z * z - 4)) / 2
    misses = abs(abs(roots + 0.1 - 0.08j) - abs(1.1 - 0.08j)).min(axis=0)
    assert misses.max() < 2e-3


def test_a_spline_keeps_a_slight_corner_on_a_curve():
    mesh = bumped(lambda x: 0.1 * x * (1 - x) - 0.04 * abs(x - 0.5), n=16)
    mesh = mesh.with_curves({"bottom": Spline()})
    x, y = mesh.refined().points[mesh.refined().simplices(1)[mesh.refined().boundaries["bottom"]]].T
    assert y == pytest.approx(0.1 * x * (1 - x) - 0.04 * abs(x - 0.5), abs=1e-7)


def test_plain_refinement_keeps_the_polygon_and_remembers_the_circle():
    plain = rebuilt(meshes.annulus(2))
    fine = plain.refined().refined()
    assert fine.volumes(2).sum() == pytest.approx(plain.volumes(2).sum())
    expected = meshes.annulus(2).refined().refined().volumes(2).sum()
    assert plain.with_true_curves().refined().refined().volumes(2).sum() == pytest.approx(expected)
    assert fine.with_true_curves().volumes(2).sum() == pytest.approx(expected, rel=1e-5)


def test_the_polygon_can_be_meant():
    ring = rebuilt(meshes.annulus(2))
    assert len(ring.with_curves({"inner": None}).refined().true_curves()) == 1
    assert ring.with_curves({"*": None}).true_curves() == ()
    assert area(ring.with_curves({"*": None})) == pytest.approx(ring.volumes(2).sum())


def test_an_interface_is_recognized_across_the_lines_that_meet_it():
    ring = rebuilt(meshes.annulus(2)).with_regions(
        {"core": lambda x: np.hypot(*x) < 1.5, "upper": lambda x: x[1] > 0}
    )
    radii = [curve.project.radius for curve in ring.true_curves()]
    assert sorted(radii) == pytest.approx([1, 1.5, 2])
    assert len(ring.with_curves({"core": None}).true_curves()) == 2


def test_corners_are_those_of_the_true_boundary():
    assert not rebuilt(meshes.annulus(1)).corner_turns.any()
    turns = fan(*OUTLINES["half disk"][0]).corner_turns
    assert np.degrees(turns[turns != 0]) == pytest.approx([90, 90], abs=0.1)
    turns = l_shape(meshes.right(4, (-1, 1, -1, 1))).corner_turns
    assert sorted(np.degrees(turns[turns != 0])) == pytest.approx([-90] + [90] * 5)


def bent(mesh):
    x, y, z = mesh.points.T
    return rebuilt(mesh, np.column_stack([(1 + y) * np.sin(x), (1 + y) * np.cos(x), z]))


def test_curved_surfaces_and_solids_are_noticed():
    ball = rebuilt(meshes.sphere(1))
    assert not is_known(ball)
    assert not is_known(ball.refined())
    assert is_known(ball.with_surface(Circle((0, 0, 0), 1)))
    assert is_known(ball.with_curves({"*": None}))
    disk = fan(polygon(12))
    assert not is_known(SurfaceComplex(disk.points[:, [0, 1, 1]], disk.simplices(2)))
    pipe = bent(meshes.cube(4))
    assert not is_known(pipe)
    assert not is_known(pipe.refined().with_curves({"top": None}))
    assert is_known(pipe.refined().with_curves({"top": None, "bottom": None}))


def test_flat_surfaces_and_polyhedra_are_not(any_mesh):
    assert is_known(any_mesh) or any_mesh.betti_numbers == (1, 0, 1)
    cube = meshes.cube(4)
    x, y, z = cube.points.T
    roof = np.column_stack([x, y * (1 - 0.1 * abs(x - 0.5)) + 0.123456 * z, z]).round(5)
    assert is_known(TetComplex(roof, cube.simplices(3)))


def test_a_spline_needs_a_planar_mesh():
    with pytest.raises(MeshError, match="planar"):
        meshes.cube(1).with_curves({"top": Spline()})


def test_elements_survive_naming_and_not_refinement():
    for base in (meshes.right(3), meshes.right(3).periodic("left", "right")):
        mesh = HighOrderHodge(base, order=2).mesh
        named = mesh.with_boundaries({"lid": lambda x: x[1] == 1})
        assert named.with_regions({"west": lambda x: x[0] < 0.34}).elements is mesh.elements
        assert mesh.refined().elements is None
        with pytest.raises(MeshError, match="base_mesh"):
            mesh.with_curves({"top": None})


def with_flat(ratio, edges=22):
    """A circle in equal edges, and one edge that is `ratio` times as long."""
    step = 360 / (edges + ratio)
    return fan(arc(0, 1, 0, step * (edges + 1), edges + 1))


@pytest.mark.parametrize(
    "mesh",
    [
        *(with_flat(ratio) for ratio in (0.5, 1.2, 2.3, 3)),
        fan(np.exp(1j * np.radians(np.cumsum([20, 11, 31, 9, 22, 25, 18, 14, 26, 24] * 2) * 0.9))),
    ],
)
def test_an_edge_that_may_be_an_arc_or_a_flat_draws_a_warning(mesh):
    with pytest.warns(DecflowWarning, match="arc or a flat.*'wall': Circle"):
        HighOrderHodge(mesh)
    for derived in (mesh.with_true_curves().refined(), mesh.moved(np.negative), mesh.extruded(1)):
        assert not is_known(derived)
    circle = mesh.with_true_curves().with_curves({"wall": Circle((0, 0), 1)})
    assert area(circle) == pytest.approx(np.pi)
    assert is_known(mesh.with_curves({"wall": None}))
