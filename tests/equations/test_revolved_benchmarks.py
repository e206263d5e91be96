"""Bodies of revolution, against published values and against the same body on tetrahedra."""

import numpy as np
import pytest

import decflow as df
from decflow import Dirichlet, HighOrderHodge, Inflow, NavierStokes, Neumann, Outflow, Wall, meshes
from decflow.cases import sphere, vortex_breakdown
from tests.equations.support import steady


def sphere_in_tube(ratio):
    """Rays from a sphere of radius 1, the `bottom`, to a tube that is five radii long."""

    def rays(x):
        corners = [0, 0.2, 0.8, 1]
        along = np.interp(x[0], corners, [-2.5, -2.5, 2.5, 2.5])
        outer = np.array([along, np.interp(x[0], corners, [0, 1, 1, 0])]) / ratio
        return outer * np.hypot(*outer) ** (x[1] - 1)

    mesh = meshes.right((20, 6)).moved(rays).with_curves({"bottom": df.Circle((0, 0), 1)})
    return mesh.revolved()


@pytest.mark.parametrize("ratio", [0.1, 0.2])
def test_a_sphere_in_a_tube_has_happel_and_brenners_drag(ratio):
    sides = {"bottom": Wall(), "top": Inflow((1, 0))}
    flow = NavierStokes(HighOrderHodge(sphere_in_tube(ratio), 5), viscosity=1e8, boundary=sides)
    series = [1, -2.10444, 0, 2.08877, 0, -0.94813, -1.372, 0, 3.87, 0, -4.19]
    drag = 6e8 * np.pi / np.polyval(series[::-1], ratio)
    assert df.force(steady(flow), "bottom")[0] == pytest.approx(drag, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("reynolds", sphere.PUBLISHED)
def test_a_sphere_has_fornbergs_drag_and_wake(reynolds):
    found = sphere.measured(sphere.solve(reynolds, 12, 4))
    assert found["drag"] == pytest.approx(sphere.PUBLISHED[reynolds]["drag"], rel=0.01)
    assert found["wake"] == pytest.approx(sphere.PUBLISHED[reynolds]["wake"], rel=0.02)


@pytest.mark.slow
def test_a_vortex_breaks_down_into_two_bubbles():
    found = vortex_breakdown.stagnation_points(vortex_breakdown.solve(8, 5))
    assert found == pytest.approx(vortex_breakdown.PUBLISHED, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wall", "nusselt"),
    [(Dirichlet(300), 3.6567935), (Neumann(1), 48 / 11)],
    ids=["held", "heated"],
)
def test_a_long_pipe_has_its_developed_nusselt_number(wall, nusselt):
    """The Péclet number is 10⁴, so that conduction along the pipe does not count."""
    length = 8000
    pipe = HighOrderHodge(meshes.right((12, 3), box=(0, length, 0, 1)).revolved(), 6)
    flow = df.Boussinesq(
        pipe,
        viscosity=1,
        diffusivity=1,
        expansion=0,
        gravity=(-1, 0),
        boundary={"left": Inflow(flow_rate=5e3 * np.pi), "right": Outflow(), "*": Wall()},
        thermal_boundary={
            "left": Dirichlet(lambda x: 290 + 10 * x[1] ** 2),
            "top": wall,
            "*": Neumann(),
        },
    )
    temperature = df.Simulation(flow).run_to_steady_state(stable=False).field("temperature")
    r, weights = (each / 2 for each in np.polynomial.legendre.leggauss(60))
    r += 0.5
    bulk = (
        4 * (weights * r * (1 - r**2)) @ temperature.at(np.column_stack([0 * r + 0.7 * length, r]))
    )
    on_wall = (0.7 * length, 1)
    found = 2 * temperature.gradient().at(on_wall)[1] / (temperature.at(on_wall) - bulk)
    assert found == pytest.approx(nusselt, rel=1e-5)


@pytest.mark.slow
def test_a_nozzle_has_the_same_pressure_drop_on_tetrahedra():
    """A quarter of it, between two planes of symmetry, at Re 20."""

    def radius(z):
        return 1 - 0.4 * np.sin(np.pi * z / 2) ** 2

    def drop(mesh, order, inlet, outlet, planes):
        ends = {inlet: Inflow(flow_rate=np.pi / 2 ** len(planes)), outlet: Outflow(), "*": Wall()}
        ends |= dict.fromkeys(planes, df.Slip())
        flow = NavierStokes(HighOrderHodge(mesh, order), viscosity=0.1, boundary=ends)
        sim = df.Simulation(flow).run_to_steady_state(stable=False)
        return sim.field("pressure").mean(over=inlet)

    section = meshes.right((12, 4)).moved(lambda x: (3 * x[0], radius(x[0]) * x[1])).revolved()
    corner = 0.5**0.5
    points = [(0, 0), (0.5, 0), (0, 0.5), (1, 0), (corner, corner), (0, 1)]
    sides = {"south": [(0, 1), (1, 3)], "west": [(0, 2), (2, 5)], "rim": [(3, 4), (4, 5)]}
    disc = df.PlanarComplex(points, [(0, 1, 2), (1, 3, 4), (1, 4, 2), (2, 4, 5)], boundaries=sides)
    tube = disc.with_curves({"rim": df.Circle((0, 0), 1)}).extruded(6)
    solid = tube.moved(lambda x: (*(radius(x[2]) * x[:2]), 3 * x[2]))
    expected = drop(section, 5, "left", "right", ())
    assert drop(solid, 4, "back", "front", ("south", "west")) == pytest.approx(expected, rel=5e-3)
