from importlib.resources import files

import numpy as np
import pytest

from decflow import (
    DecflowError,
    DecflowWarning,
    Dirichlet,
    HighOrderHodge,
    Inflow,
    Outflow,
    Poisson,
    Spline,
    StreamFunctionNS,
    Wall,
    converge,
    convergence_rate,
    force,
    heat_flow,
    meshes,
    read_mesh,
)
from decflow.complexes.polynomial_arcs import PolynomialArcs
from tests.analysis.problems import TORSION, corner_solution, integral, l_mesh
from tests.complexes.outlines import arc, fan, polygon
from tests.integrators.problems import cavity, heated_cavity
from tests.meshes_for_tests import rebuilt


def assert_honest(result, truth, tolerance):
    assert result.is_asymptotic
    assert abs(result.value - truth) <= result.error_estimate <= tolerance * abs(result.value)


def test_cavity_against_botella_and_peyret():
    def vortex(sim):
        return sim.field("stream_function").minimum()

    result = converge(lambda m: cavity(m, 1000), meshes.right(16, stretch=1.2), vortex, 1e-3)
    assert_honest(result, -0.1189366, 1e-3)
    assert result.order == pytest.approx(2, abs=0.1)


def test_heated_cavity_against_le_quere():
    mesh = meshes.right(12, stretch=1.5)
    result = converge(lambda m: heated_cavity(m, 1e6), mesh, lambda s: heat_flow(s, "left"), 1e-4)
    assert_honest(result, 8.8252, 1e-4)


def test_cylinder_drag_against_nabh():
    def flow(mesh):
        inlet = Inflow(lambda x: (1.2 * x[1] * (0.41 - x[1]) / 0.41**2, 0))
        boundary = {"inlet": inlet, "outlet": Outflow(), "*": Wall()}
        return StreamFunctionNS(mesh, viscosity=1e-3, boundary=boundary)

    mesh = read_mesh(files("decflow.cases") / "data" / "channel.msh")
    result = converge(flow, mesh, lambda sim: 500 * force(sim, "cylinder")[0], 5e-3)
    assert_honest(result, 5.57953523384, 5e-3)


@pytest.mark.parametrize("tolerance", [3e-2, 1e-2, 1e-3])
@pytest.mark.parametrize("n", [2, 3])
def test_l_shape_point_value_shows_the_corners_order(n, tolerance):
    point = np.array([-1 / n, 1 / n])
    result = converge(
        lambda mesh: Poisson(mesh, boundary=Dirichlet(corner_solution)),
        l_mesh(n),
        lambda sim: sim.field("u").at(point),
        tolerance,
    )
    assert_honest(result, corner_solution(point), tolerance)
    assert 1 < result.order < 1.5  # it tends to 4/3


@pytest.mark.parametrize("tolerance", [3e-2, 1e-2, 1e-3])
def test_l_shape_energy_mixes_two_orders(tolerance):
    def problem(mesh):
        return Poisson(mesh, 1, boundary=Dirichlet(0))

    result = converge(problem, l_mesh(2), lambda sim: sim.field("u").integral(), tolerance)
    assert_honest(result, 0.2140758036, tolerance)  # the L's torsional energy


def test_an_exact_quantity_stops_at_once_with_no_order():
    def problem(mesh):
        return Poisson(mesh, boundary=Dirichlet(lambda x: x[0]))

    result = converge(problem, meshes.right(2), lambda sim: sim.field("u").integral(), 1e-8)
    assert_honest(result, 0.5, 1e-8)
    assert (result.order, len(result.values)) == (None, 3)


def test_it_says_when_the_meshes_are_too_coarse_to_tell():
    def vortex(sim):
        return sim.field("stream_function").minimum()

    with pytest.warns(DecflowWarning, match="not yet asymptotic"):
        result = converge(lambda m: cavity(m, 1000), meshes.right(12), vortex, max_cells=5000)
    assert not result.is_asymptotic
    assert abs(result.value + 0.1189366) < result.error_estimate


def test_bad_input_is_refused():
    def problem(mesh):
        return Poisson(mesh, 1, boundary=Dirichlet(0))

    with pytest.raises(DecflowError, match="finite number"):
        converge(problem, meshes.right(2), lambda sim: sim.field("u"))
    with pytest.raises(DecflowError, match="three meshes"):
        converge(problem, meshes.right(8), lambda sim: 1.0, max_cells=1000)


def test_rate_is_the_slope_and_ignores_round_off():
    assert convergence_rate([0.4, 0.2, 0.1], [16e-3, 4e-3, 1e-3]) == pytest.approx(2)
    assert convergence_rate([0.4, 0.2, 0.1], [1e-15, 4e-15, 2e-14]) is None


def test_an_equation_that_ignores_its_mesh_is_refused():
    fixed = Poisson(meshes.right(2), 1, boundary=Dirichlet(0))
    with pytest.raises(DecflowError, match="mesh that it is given"):
        converge(lambda _: fixed, fixed.mesh, lambda sim: sim.field("u").integral())


def test_a_quantity_that_diverges_is_not_extrapolated():
    def jump(mesh):
        return Poisson(mesh, boundary={"left": Dirichlet(1), "*": Dirichlet(0)})

    with pytest.warns(DecflowWarning, match="not yet asymptotic"):
        result = converge(jump, meshes.right(4), lambda s: heat_flow(s, "left"), max_cells=10_000)
    assert (result.order, result.value) == (None, result.values[-1])


both_ways = pytest.mark.parametrize("start", [lambda mesh: mesh, HighOrderHodge], ids=["h", "hp"])


@both_ways
@pytest.mark.filterwarnings("error")
def test_a_circle_is_followed_unless_the_polygon_is_meant(start):
    disk = fan(polygon(12), save=lambda points: points.round(6))
    for mesh in (disk, disk.refined()):
        assert_honest(converge(TORSION, start(mesh), integral), np.pi / 8, 1e-3)
    result = converge(TORSION, start(disk.with_curves({"wall": None})), integral, 1e-2)
    assert result.is_asymptotic
    assert result.value + result.error_estimate < 0.93 * np.pi / 8


@both_ways
@pytest.mark.filterwarnings("error")
def test_a_hexagon_stays_one(start):
    result = converge(TORSION, start(fan(polygon(6))), integral)
    assert_honest(result, 1.035459 / 4, 1e-3)  # its torsion constant is 1.035459 a⁴


@both_ways
def test_it_does_not_vouch_for_a_curve_of_unknown_shape(start):
    z = arc(0, 1, 0, 360, 32)
    ellipse = fan(1.5 * z.real + 1j * z.imag)
    with pytest.warns(DecflowWarning, match="'wall' looks curved"):
        assert not converge(TORSION, start(ellipse), integral, 1e-2).is_asymptotic
    result = converge(TORSION, start(ellipse.with_curves({"wall": Spline()})), integral)
    assert result.is_asymptotic
    assert result.value == pytest.approx(np.pi * 1.5**3 / 13, rel=1e-3)


def test_nor_for_a_faceted_surface():
    def problem(mesh):
        return Poisson(mesh, lambda x: x[2])

    with pytest.warns(DecflowWarning, match="looks curved.*with_surface"):
        result = converge(problem, rebuilt(meshes.sphere(1)), lambda s: s.field("u").maximum(), 0.1)
    assert not result.is_asymptotic


def test_the_bound_allows_for_rounded_coordinates():
    disk = fan(polygon(12), save=lambda points: points.round(4))
    with pytest.warns(DecflowWarning, match="more digits"):
        result = converge(TORSION, HighOrderHodge(disk), integral, 1e-8)
    assert abs(result.value - np.pi / 8) < result.error_estimate < 1e-4


@pytest.mark.parametrize("shape", ["spline", "quadratic edges"])
def test_the_bound_allows_for_an_approximate_curve(shape):
    z = arc(0, 1, 0, 360, 32)
    outline = np.column_stack([1.2 * z.real, z.imag])
    ellipse = fan(outline[::2] @ [1, 1j])
    if shape == "spline":
        ellipse = ellipse.with_curves({"wall": Spline()})
    else:
        nodes = np.stack([outline[::2], outline[1::2], np.roll(outline[::2], -1, axis=0)], axis=1)
        ellipse = ellipse.with_curves({"wall": PolynomialArcs(nodes)})
    with pytest.warns(DecflowWarning, match="shape of 'wall' only well enough"):
        result = converge(TORSION, HighOrderHodge(ellipse), integral, 1e-6)
    error = abs(result.value - np.pi * 1.2**3 / (4 * 2.44))
    assert 1e-6 < error < result.error_estimate < 5 * error


@pytest.mark.parametrize("order", [2 / 3, 4 / 3, 2, 3])
def test_a_power_law_is_extrapolated_to_its_limit(order):
    def quantity(sim):
        return 5 + sim.equation.mesh.volumes(1).max() ** order

    result = converge(lambda m: Poisson(m, boundary=Dirichlet(0)), meshes.acute(1), quantity, 1e-2)
    assert result.order == pytest.approx(order)
    assert result.value == pytest.approx(5, abs=1e-9)
