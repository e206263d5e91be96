"""Flows in bodies of revolution, against exact solutions and published values."""

import numpy as np
import pytest
from scipy import special

import decflow as df
from decflow import (
    Dirichlet,
    HighOrderHodge,
    Inflow,
    Neumann,
    Outflow,
    Simulation,
    Slip,
    StreamFunctionNS,
    Wall,
    meshes,
)
from tests.equations.support import HODGES, heated, rate, steady
from tests.equations.test_jacobians import Everything, check_jacobian


def star(mesh, order):
    return HighOrderHodge(mesh, order) if order else mesh


def hagen_poiseuille(x):
    return 1 - x[1] ** 2, 0


PIPE = {"left": Inflow(hagen_poiseuille), "right": Outflow(), "*": Wall()}


def shell(n, inner=1, outer=2):
    """The section of a spherical shell: `bottom` is the inner sphere, and `top` the outer one."""

    def polar(x):
        radius = inner * (outer / inner) ** x[1]
        return -radius * np.cos(np.pi * x[0]), radius * np.sin(np.pi * x[0])

    spheres = {"bottom": df.Circle((0, 0), inner), "top": df.Circle((0, 0), outer)}
    return meshes.right(n).moved(polar).with_curves(spheres).revolved()


@pytest.mark.parametrize("axis", ["x", "y"])
def test_hagen_poiseuille_flow_of_water_is_exact_at_high_order(axis):
    radius, length, speed = 1e-3, 5e-3, 0.02
    order = slice(None, None, 1 if axis == "x" else -1)
    inlet, outlet, wall = ("left", "right", "top") if axis == "x" else ("bottom", "top", "right")

    def profile(x):
        return (speed * (1 - (x[order][1] / radius) ** 2), 0)[order]

    mesh = meshes.delaunay(3).moved(lambda x: x * np.array([[length], [radius]])[order])
    ends = {inlet: Inflow(profile), outlet: Outflow(1e5), "*": Wall()}
    hodge = HighOrderHodge(mesh.revolved(axis), 4)
    sim = steady(StreamFunctionNS(hodge, viscosity=1e-6, density=1e3, boundary=ends))
    drop = 4e-3 * speed * length / radius**2
    assert sim.field("velocity").error(profile) < 1e-9
    assert sim.field("pressure").at((0, 0)) - 1e5 == pytest.approx(drop, rel=1e-7)
    assert df.force(sim, wall)[order] == pytest.approx([drop * np.pi * radius**2, 0], rel=1e-7)
    assert np.abs(df.wall_shear(sim, wall).values) == pytest.approx(2e-3 * speed / radius)
    assert np.ptp(sim.field("stream_function").values) == pytest.approx(speed * radius**2 / 4)


@pytest.mark.parametrize("name", ["analytic", "incentric", "galerkin"])
def test_it_is_of_second_order_with_the_papers_star_on_the_axis_too(name):
    def errors(mesh):
        sim = steady(StreamFunctionNS(HODGES[name](mesh.revolved()), viscosity=0.1, boundary=PIPE))
        velocity = sim.field("velocity")
        on_axis = velocity.values[mesh.points[:, 1] == 0]
        return np.abs(on_axis - (1, 0)).max(), velocity.error(hagen_poiseuille)

    on_axis, overall = np.transpose([errors(meshes.right(n)) for n in (12, 24)])
    assert rate(overall) > 1.8
    assert rate(on_axis / np.log([12, 24])) > 1.95  # linear elements: h² log h at a point


def womersley(x, t):
    """For the force `cos 6t` and a viscosity of 0.2."""
    k = np.sqrt(-30j)
    return ((1 - special.jv(0, k * x[1]) / special.jv(0, k)) * np.exp(6j * t) / 6j).real, 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("integrator", "order", "n", "error"),
    [
        (df.BDF3(2e-3), 6, 3, 5e-6),
        (df.ImplicitMidpoint(5e-3), 4, 4, 5e-4),
        (None, None, 16, 2e-2),
        (df.RungeKutta4(1e-3), None, 8, 6e-2),
        (df.SemiImplicitEuler(2e-3), None, 16, 3e-2),
    ],
    ids=repr,
)
def test_womersleys_flow_in_a_tube(integrator, order, n, error):
    tube = star(meshes.right((3, n)).periodic("left", "right").revolved(), order)
    pulse = lambda x, t: (np.cos(6 * t), 0)  # noqa: E731
    flow = StreamFunctionNS(tube, viscosity=0.2, forcing=pulse, boundary=Wall())
    sim = Simulation(flow, integrator, {"velocity": womersley}).run(0.2)
    assert sim.field("velocity").error(womersley) < error


def stokes(x, a, b):
    """The flow with `ψ = r² (1/2 + a/R + b/R³)`, past a sphere of radius 1."""
    distance = np.hypot(*x)
    slope = -a / distance**3 - 3 * b / distance**5
    return 1 + 2 * a / distance + 2 * b / distance**3 + x[1] ** 2 * slope, -x[0] * x[1] * slope


class Hooked(StreamFunctionNS):
    def viscosity_at(self, x, fields, time):
        return self.viscosity + 0 * fields["strain_rate"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", [StreamFunctionNS, Hooked])
@pytest.mark.parametrize(("order", "n", "error"), [(None, (32, 12), 0.02), (5, (6, 2), 3e-4)])
@pytest.mark.parametrize(
    ("condition", "a", "b"), [(Wall(), -3 / 4, 1 / 4), (Slip(), -1 / 2, 0)], ids=["solid", "bubble"]
)
def test_a_sphere_and_a_bubble_have_their_stokes_drag(condition, a, b, order, n, error, kind):
    sides = {"bottom": condition, "top": Inflow(lambda x: stokes(x, a, b))}
    sim = steady(kind(star(shell(n), order), viscosity=1e7, density=1e-7, boundary=sides))
    assert sim.field("velocity").error(lambda x: stokes(x, a, b)) < error
    assert df.force(sim, "bottom") == pytest.approx([-8 * np.pi * a, 0], rel=error)
    assert df.force(sim, "top") == pytest.approx([8 * np.pi * a, 0], rel=2 * error)
    assert sim.field("pressure").error(lambda x: 2 * a * x[0] / np.hypot(*x) ** 3) < 20 * error


@pytest.mark.parametrize(("order", "n", "error"), [(None, 16, 1e-2), (4, 2, 1e-9)])
def test_hills_vortex_has_the_pressure_that_its_advection_needs(order, n, error):
    def hill(x):
        return 1 - x[0] ** 2 - 2 * x[1] ** 2, x[0] * x[1]

    def pressure(x):
        psi = x[1] ** 2 * (1 - x[0] ** 2 - x[1] ** 2) / 2
        return -5 * psi - np.square(hill(x)).sum(axis=0) / 2 - 10 * 0.05 * x[0]

    mesh = star(meshes.delaunay(n).revolved(), order)
    sim = steady(StreamFunctionNS(mesh, viscosity=0.05, boundary=Inflow(hill)))
    assert sim.field("velocity").error(hill) < error
    assert sim.field("pressure").error(pressure) < 6 * error


@pytest.mark.parametrize(("order", "n", "error"), [(None, 16, 3e-3), (5, 2, 1e-4)])
def test_an_annular_duct_with_porous_walls(order, n, error):
    """A source flow `1/r`, which circulates around the period, carries the axial shear flow."""

    def velocity(x):
        return (x[1] ** 2 - 1) / 3, 1 / x[1]

    mesh = meshes.right((3, n), box=(0, 0.5, 1, 2)).periodic("left", "right").revolved()
    sim = steady(StreamFunctionNS(star(mesh, order), viscosity=0.5, boundary=Inflow(velocity)))
    assert sim.field("velocity").error(velocity) < error


def nozzle(n):
    return meshes.delaunay(n).moved(lambda x: (2 * x[0], x[1] * (1 - 0.4 * x[0]))).revolved()


@pytest.mark.parametrize(("order", "bounded"), [(None, False), (None, True), (3, False)])
def test_a_nozzle_keeps_a_uniform_temperature_in_kelvins(order, bounded):
    thermal = {"left": Dirichlet(293), "*": Neumann()}
    options = {"boundary": PIPE, "thermal_boundary": thermal, "bounded": bounded}
    flow = heated(star(nozzle(5), order), gravity=(-1, 0), reference_temperature=293, **options)
    assert np.ptp(steady(flow).field("temperature").values) < 1e-9


@pytest.mark.parametrize(("order", "n"), [(None, (16, 12)), (4, (6, 2))])
def test_a_body_at_rest_in_a_far_field_feels_archimedes_force(order, n):
    sides = {"bottom": Wall(), "top": df.FarField((0, 0))}
    sim = steady(
        StreamFunctionNS(star(shell(n), order), viscosity=1, forcing=(-9, 0), boundary=sides)
    )
    assert df.force(sim, "bottom")[0] == pytest.approx(12 * np.pi, rel=1e-5 if order else 2e-2)
    assert np.abs(sim.field("velocity").values).max() < (1e-5 if order else 5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("order", "n", "error"), [(None, 16, 0.02), (4, 4, 2e-3)])
def test_a_power_law_fluid_in_a_pipe(order, n, error):
    class PowerLaw(StreamFunctionNS):
        def viscosity_at(self, x, fields, time):
            return (1e-8 + fields["strain_rate"] ** 2) ** -0.25

    tube = star(
        meshes.right((4, n), box=(0, 4 / n, 0, 1)).periodic("left", "right").revolved(), order
    )
    sim = steady(PowerLaw(tube, viscosity=1, forcing=(2, 0), boundary=Wall()))
    assert sim.field("velocity").error(lambda x: ((1 - x[1] ** 3) / 3, 0)) < error
    assert df.wall_shear(sim, "top").values == pytest.approx(-1, rel=error)


@pytest.mark.parametrize("order", [None, 3])
def test_every_jacobian_is_the_derivative_of_its_residual(order):
    ends = {"left": df.PressureInlet(2), "right": df.FarField((1, 0)), "top": Slip()}
    salt = df.Scalar(diffusivity=0.1, boundary=Neumann(1), expansion=-2)
    fluid = {"viscosity": 1, "diffusivity": 2, "expansion": 3, "gravity": (1, 0)}
    options = {"boundary": ends, "thermal_boundary": Dirichlet(1), "scalars": {"salt": salt}}
    for kind in Everything, df.Boussinesq:
        check_jacobian(kind(star(nozzle(4), order), **fluid, **options))


@pytest.mark.parametrize("name", ["velocity", "vorticity", "stream_function"])
def test_a_flow_starts_from_any_of_its_fields(name):
    given = {
        "velocity": hagen_poiseuille,
        "vorticity": lambda x: 2 * x[1],
        "stream_function": lambda x: x[1] ** 2 / 2 - x[1] ** 4 / 4,
    }
    flow = StreamFunctionNS(HighOrderHodge(meshes.right(2).revolved()), viscosity=1, boundary=PIPE)
    sim = Simulation(flow, initial={name: given[name]})
    assert sim.field("velocity").error(hagen_poiseuille) < 1e-8


def flow_on(mesh, boundary, **options):
    return StreamFunctionNS(mesh, viscosity=1, boundary=boundary, **options)


MISTAKES = {
    "lies on the axis": lambda: flow_on(nozzle(3), {"bottom": Wall(), "*": Slip()}),
    "radial component on the axis": lambda: flow_on(nozzle(3), df.FarField((1, 0.2))),
    "forcing has a radial component": lambda: flow_on(nozzle(3), Wall(), forcing=(0, -9.81)),
    "gravity has a radial component": lambda: heated(nozzle(3)),
    "no net flux may leave": lambda: flow_on(
        shell((6, 2)), {"bottom": Inflow(lambda x: x), "top": Outflow()}
    ),
    "planar scheme": lambda: flow_on(nozzle(3), Wall(), advection="wedge"),
}


@pytest.mark.parametrize(("cause", "attempt"), MISTAKES.items(), ids=MISTAKES)
def test_what_contradicts_the_axis_is_refused(cause, attempt):
    with pytest.raises(df.DecflowError, match=cause):
        attempt()


@pytest.mark.slow
def test_the_wall_shear_converges_on_an_unstructured_mesh():
    def error(n):
        flow = flow_on(meshes.delaunay(n).revolved(), PIPE)
        shear = df.wall_shear(Simulation(flow).run_to_steady_state(stable=False), "top")
        return np.abs(shear.values + 2).mean()

    assert rate([error(16), error(32)]) > 1.5


def test_a_thermocapillary_bubble_feels_no_force_at_its_own_speed():
    """With the tension `−x`, the flow past it is the potential one, at the speed 1/3."""

    def velocity(x):
        return -np.array(stokes(x, 0, -1 / 2)) / 3

    sides = {"bottom": Slip(surface_tension=lambda x, fields, t: -x[0]), "top": Inflow(velocity)}
    sim = steady(flow_on(HighOrderHodge(shell((8, 2)), 5), sides))
    assert sim.field("velocity").error(velocity) < 3e-4
    assert abs(df.force(sim, "bottom")[0]) < 1e-3
