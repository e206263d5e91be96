"""Each condition of a flow on tetrahedra, its loads, and what is refused."""

import numpy as np
import pytest

import decflow as df
from decflow import FarField, Inflow, NavierStokes, Outflow, PressureInlet, Slip, Wall, meshes
from tests.equations.tetrahedra.support import along_x, gap, heated, irregular, lid, star, steady

parabola = along_x(lambda x: 4 * x[1] * (1 - x[1]))


def test_couette_flow_has_its_stress_in_real_units():
    walls = {"top": Wall((2e-3, 0, 1e-3)), "bottom": Wall()}
    sim = steady(NavierStokes(gap(), viscosity=1e-5, density=100, boundary=walls))
    assert sim.field("velocity").error(lambda x: np.outer((2e-3, 0, 1e-3), x[1])) < 1e-8
    assert sim.field("vorticity").error((1e-3, 0, -2e-3)) < 1e-8
    np.testing.assert_allclose(df.force(sim, "bottom"), (2e-6, 0, 1e-6), atol=1e-13)
    assert df.wall_shear(sim, "top").error((-2e-6, 0, -1e-6)) < 1e-8


@pytest.mark.parametrize("inlet", [Inflow(parabola), PressureInlet(1e5 + 3.2)])
def test_poiseuille_flow_between_slip_walls_is_exact(inlet):
    ends = {"left": inlet, "right": Outflow(1e5), "back": Slip(), "front": Slip(), "*": Wall()}
    hodge = star(irregular((2, 1, 1), (0, 2, 0, 1, 0, 1)), 3)
    sim = steady(NavierStokes(hodge, viscosity=0.1, density=2, boundary=ends))
    assert sim.field("velocity").error(parabola) < 1e-8
    assert sim.field("pressure").at((0.5, 0.3, 0.6)) == pytest.approx(1e5 + 2.4, abs=1e-7)
    np.testing.assert_allclose(df.force(sim, "bottom"), (1.6, -2e5 - 3.2, 0), atol=1e-6)
    np.testing.assert_allclose(df.force(sim, "left")[0], -1e5 - 3.2, atol=1e-6)
    assert df.wall_shear(sim, "bottom").error((0.8, 0, 0)) < 1e-8
    assert df.wall_shear(sim, "back").maximum() == 0


def test_fluid_that_enters_from_a_reservoir_obeys_bernoulli():
    ends = {"left": Outflow(8), "right": Outflow(0), "*": Slip()}
    flow = NavierStokes(irregular(1), viscosity=0.1, density=4, boundary=ends)
    assert steady(flow).field("velocity").error((2, 0, 0)) < 1e-7


@pytest.mark.parametrize("forcing", [None, (1, -9.81, 2)])
def test_a_free_stream_passes_a_far_field_unchanged(forcing):
    stream = (1, 0.5, -0.2)
    flow = NavierStokes(
        star(irregular(2), 3), viscosity=0.1, forcing=forcing, boundary=FarField(stream)
    )
    sim = steady(flow)
    assert sim.field("velocity").error(stream) < 1e-8
    point = np.array([0.3, 0.6, 0.2])
    assert sim.field("pressure").at(point) == pytest.approx(
        point @ (forcing or (0, 0, 0)), abs=1e-7
    )


def test_an_accelerating_stream_has_its_pressure_gradient():
    flow = NavierStokes(
        star(irregular(1), 3), viscosity=1, boundary=FarField(lambda x, t: (1 + 2 * t, 0, 0))
    )
    sim = df.Simulation(flow, df.BDF2(0.1), initial={"velocity": (1, 0, 0)}).run(until=0.2)
    assert sim.field("velocity").error((1.4, 0, 0)) < 1e-6
    assert sim.field("pressure").error(lambda x: -2 * x[0]) < 1e-5


@pytest.mark.parametrize("wall", ["turning", "slipping"])
def test_a_rigid_rotation_persists_in_a_ball(wall):
    def rotation(x):
        return np.cross((1, 2, 2), x, axis=0) / 3

    condition = Wall(rotation) if wall == "turning" else Slip()
    flow = NavierStokes(star(meshes.ball(0), 4), viscosity=0.1, boundary=condition)
    sim = df.Simulation(flow, df.BDF2(0.5), initial={"velocity": rotation}).run(until=1)
    assert sim.field("velocity").error(rotation) < 0.01


def test_the_walls_of_a_closed_box_carry_its_weight():
    flow = NavierStokes(irregular(2), viscosity=1, density=3, forcing=(0, 0, -2), boundary=Wall())
    sim = steady(flow)
    total = sum(df.force(sim, name) for name in sim.equation.mesh.boundaries)
    np.testing.assert_allclose(total, (0, 0, -6), atol=1e-12)
    np.testing.assert_allclose(df.force(sim, "back"), (0, 0, -3), atol=1e-12)


def test_two_separate_boxes_each_have_their_pressure():
    cube = meshes.cube(1)
    points = np.vstack([cube.points, cube.points + (2, 0, 0)])
    mesh = df.TetComplex(points, np.vstack([cube.simplices(3), cube.simplices(3) + 8]))
    sim = steady(NavierStokes(star(mesh, 3), viscosity=1, forcing=(1, 0, 0), boundary=Wall()))
    np.testing.assert_allclose(
        sim.field("pressure").at([[1, 0.5, 0.5], [2, 0.5, 0.5]]), [0.5, -0.5]
    )


class TwoLayers(NavierStokes):
    def viscosity_at(self, x, fields, time):
        return self.evaluate({"syrup": 100, "*": 1}, time)


def test_a_jump_in_the_viscosity_between_regions_is_exact():
    mesh = gap((3, 2, 3)).with_regions({"syrup": lambda x: x[1] < 0.5})
    sim = steady(TwoLayers(mesh, viscosity=1, boundary={"top": Wall((1, 0, 0)), "bottom": Wall()}))
    assert df.force(sim, "bottom")[0] == pytest.approx(1 / (0.5 / 100 + 0.5), rel=1e-7)


def test_heat_passes_through_a_solid_and_the_fluid_beside_it():
    cube = meshes.cube((2, 1, 1))
    facets = cube.simplices(2)
    names = {name: facets[part] for name, part in cube.boundaries.items()}
    names["face"] = facets[np.isclose(cube.points[facets, 0], 0.5).all(axis=1)]
    mesh = df.TetComplex(cube.points, cube.simplices(3), boundaries=names)
    mesh = mesh.with_regions({"plate": lambda x: x[0] < 0.5})
    options = {"solids": ("plate",), "diffusivity": {"plate": 4, "*": 1}, "gravity": (1, 0, 0)}
    sim = steady(heated(star(mesh, 3), 1, **options))
    for name in ("left", "face"):
        assert df.heat_flow(sim, name) == pytest.approx(1.6)
        assert df.heat_flux(sim, name).error(1.6) < 1e-8
    assert sim.field("velocity").maximum() < 1e-10
    assert df.force(sim, "face")[0] == pytest.approx(-df.force(sim, "right")[0] - 0.71 * 0.2)


def test_a_pulse_of_dye_enters_under_an_explicit_integrator_too():
    dye = df.Scalar(diffusivity=0.02, boundary={"left": df.InletOutlet(1), "*": df.Neumann()})
    flow = NavierStokes(
        irregular((3, 1, 1)), viscosity=0.01, boundary=CHANNEL, scalars={"dye": dye}
    )
    initial = {"dye": lambda x: (1 - x[0]) ** 2}
    first, second = (
        df.Simulation(flow, integrator, initial=initial).run(until=0.05).field("dye")
        for integrator in (df.RungeKutta4(0.01), df.BDF3(0.005))
    )
    assert first.error(second) < 1e-3


DUCT = {"left": Outflow(3), "right": Outflow(), "back": Slip(), "front": Slip(), "*": Wall()}
CHANNEL = {"left": Inflow((1, 0, 0)), "right": Outflow(), "*": Slip()}


class Inclusion(NavierStokes):
    def viscosity_at(self, x, fields, time):
        return np.where(np.linalg.norm(x - 0.5, axis=0) < 0.3, 1e3, 1)


def dyed(boundary):
    dye = df.Scalar(diffusivity=1e-3, boundary=boundary)
    return NavierStokes(irregular(2), viscosity=1, boundary=CHANNEL, scalars={"dye": dye})


WARNED = {
    "coarse for this pressure drop": lambda: NavierStokes(
        meshes.cube((1, 3, 3)),
        viscosity=5e-3,
        boundary={"left": PressureInlet(0.15), "right": Outflow(), "*": Wall()},
    ),
    "Reynolds": lambda: lid(irregular(2), 1e-3),
    "Péclet": lambda: dyed({"left": df.Dirichlet(0), "right": df.Dirichlet(1), "*": df.Neumann()}),
    "InletOutlet": lambda: dyed(df.Neumann()),
    "coarse for this viscosity": lambda: Inclusion(irregular(2), viscosity=1, boundary=CHANNEL),
    "use FarField": lambda: NavierStokes(
        irregular(2), viscosity=1, boundary={"right": Outflow(), "*": Inflow((1, 2, 0))}
    ),
    "use PressureInlet": lambda: NavierStokes(irregular(2), viscosity=0.3, boundary=DUCT),
    "reference_temperature": lambda: heated(
        irregular(2),
        1,
        boundary={"left": Outflow(), "right": Outflow(), "*": Wall()},
        thermal_boundary=df.Dirichlet(9),
    ),
}


@pytest.mark.parametrize(("remedy", "make"), WARNED.items(), ids=range(len(WARNED)))
def test_a_doubtful_flow_draws_the_warning_that_it_does_in_the_plane(remedy, make):
    with pytest.warns(df.DecflowWarning, match=remedy):
        df.Simulation(make()).run_to_steady_state(stable=False)


BOX = meshes.cube(1)
REFUSED = {
    "order 2 or more": lambda: lid(star(BOX, 1), 1),
    "needs a HighOrderHodge": lambda: lid(df.AnalyticHodge(df.BarycentricDual(BOX)), 1),
    "positive viscosity": lambda: lid(BOX, 0),
    "leave them at their defaults": lambda: lid(BOX, 1, advection="wedge"),
    "bounded=True": lambda: heated(BOX, bounded=True),
    "Use NavierStokes": lambda: df.StreamFunctionNS(BOX, viscosity=1, boundary=Wall()),
    "crosses the wall": lambda: NavierStokes(BOX, viscosity=1, boundary=Wall((1, 0, 0))),
    "does not balance": lambda: NavierStokes(BOX, viscosity=1, boundary=Inflow(lambda x: x)),
    "3 components|3 entries": lambda: heated(BOX, gravity=(0, -1)),
    "It takes velocity": lambda: df.Simulation(lid(BOX, 1), initial={"stream_function": 0}),
    "cannot be called": lambda: lid(
        BOX, 1, scalars={"tangential_velocity": df.Scalar(diffusivity=1, boundary=df.Neumann())}
    ),
}


@pytest.mark.parametrize(("cause", "attempt"), REFUSED.items(), ids=range(len(REFUSED)))
def test_the_error_names_the_cause(cause, attempt):
    with pytest.raises(df.DecflowError, match=cause):
        attempt()
