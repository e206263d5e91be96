"""Swirling flows about an axis, against exact solutions."""

import numpy as np
import pytest
from scipy import special

import decflow as df
from decflow import Inflow, Outflow, Simulation, Slip, StreamFunctionNS, Wall, meshes
from tests.equations.support import steady
from tests.equations.test_jacobians import check_jacobian
from tests.equations.test_revolved_flows import Hooked, nozzle, shell, star


def turning(x):
    return 0, 0, x[1]


@pytest.mark.slow
@pytest.mark.parametrize("kind", [StreamFunctionNS, Hooked])
@pytest.mark.parametrize(("order", "n", "error"), [(None, 16, 5e-3), (5, 2, 2e-4)])
def test_a_shaft_in_a_bearing_has_couettes_torque_and_pressure(order, n, error, kind):
    gap = meshes.right((3, n), box=(0, 0.5, 1, 2)).periodic("left", "right").revolved()
    walls = {"bottom": Wall(turning), "top": Wall()}
    sim = steady(kind(star(gap, order), viscosity=3, density=2, boundary=walls, swirl=True))
    assert sim.field("velocity").error(lambda x: (0, 0, (4 / x[1] - x[1]) / 3)) < error
    assert df.torque(sim, "bottom") == pytest.approx(-16 * np.pi, rel=error)
    assert df.torque(sim, "top") == pytest.approx(-df.torque(sim, "bottom"), rel=1e-9)
    rise = 2 * (7.5 - 8 * np.log(2)) / 9
    assert np.ptp(sim.field("pressure").values) == pytest.approx(rise, rel=4 * error)


@pytest.mark.parametrize("length", [0, 0.3])
@pytest.mark.parametrize(("order", "n", "error"), [(None, (24, 12), 2e-2), (4, (6, 2), 5e-4)])
def test_a_sphere_that_turns_slowly_in_a_slipping_shell(order, n, error, length):
    """`Ω = a + b / R³`, with `Ω = 1` at `R = 1` and `Ω + ℓ Ω' = 0` at `R = 2`."""
    walls = {"bottom": Wall(turning), "top": Slip(length) if length else Wall()}
    sim = steady(StreamFunctionNS(star(shell(n), order), viscosity=1e3, boundary=walls, swirl=True))
    torque = 8e3 * np.pi / (7 / 8 + 3 * length / 16)
    assert df.torque(sim, "bottom") == pytest.approx(-torque, rel=error)
    assert df.torque(sim, "top") == pytest.approx(torque, rel=error)


@pytest.mark.parametrize("axis", ["x", "y"])
@pytest.mark.parametrize(("order", "n", "error"), [(None, 16, 2e-2), (4, 2, 1e-9)])
def test_a_turning_pipe_carries_its_swirl_out_unchanged(order, n, error, axis):
    k = int(axis == "x")
    inlet, outlet = ("left", "right") if k else ("bottom", "top")

    def velocity(x):
        return (1 - x[k] ** 2) * k, (1 - x[k] ** 2) * (1 - k), 2 * x[k]

    ends = {inlet: Inflow(velocity), outlet: Outflow(lambda x: 2 * x[k] ** 2), "*": Wall(velocity)}
    mesh = star(meshes.delaunay(n).revolved(axis), order)
    sim = steady(StreamFunctionNS(mesh, viscosity=0.1, boundary=ends, swirl=True))
    assert sim.field("velocity").error(velocity) < error
    assert sim.field("pressure").error(lambda x: 2 * x[k] ** 2 - 0.4 * x[1 - k]) < error


@pytest.mark.slow
@pytest.mark.parametrize(
    "integrator", [None, df.BDF3(0.01), df.ImplicitMidpoint(0.01), df.RungeKutta4(2e-3)], ids=repr
)
def test_a_vortex_spins_down_at_the_rate_of_its_bessel_function(integrator):
    zero = special.jn_zeros(1, 1)[0]

    def vortex(x, t):
        return 0, 0, special.j1(zero * x[1]) * np.exp(-0.1 * zero**2 * t)

    tube = star(meshes.right(3).periodic("left", "right").revolved(), 3)
    flow = StreamFunctionNS(tube, viscosity=0.1, boundary=Wall(), swirl=True)
    sim = Simulation(flow, integrator, {"velocity": vortex}).run(0.1)
    assert sim.field("velocity").error(vortex) < 5e-3
    wall = 2 * np.pi * 0.1 * zero * special.j0(zero) * np.exp(-0.01 * zero**2)
    assert df.torque(sim, "top") == pytest.approx(-wall, rel=1e-3)


def test_an_inviscid_flow_keeps_its_energy_and_angular_momentum():
    def start(x):
        return 0, 0, 3 * x[1] * np.cos(2 * x[0])

    flow = StreamFunctionNS(
        star(meshes.delaunay(3).revolved(), 3), viscosity=0, boundary=Slip(), swirl=True
    )
    system = df.equations.equation.system_of(flow)
    rigid = np.zeros(system.mass.shape[0])
    rigid[system.blocks["angular_velocity"]] = 1

    def invariants(sim):
        state = df.simulation.simulation.discrete_state(sim)[1]
        return np.array([state, rigid]) @ (system.mass @ state)

    sim = Simulation(flow, df.ImplicitMidpoint(0.02), {"velocity": start})
    before = invariants(sim)
    assert invariants(sim.run(0.2)) == pytest.approx(before, rel=1e-8)
    assert np.abs(sim.field("velocity").values[:, :2]).max() > 0.1


class Everything(df.Boussinesq):
    def body_force(self, x, fields, time):
        drag = (fields["temperature"] ** 2 + fields["strain_rate"]) * fields["velocity"]
        return super().body_force(x, fields, time) - drag

    def viscosity_at(self, x, fields, time):
        return (
            1 + fields["temperature"] ** 2 + fields["strain_rate"] / 9 + fields["velocity"][2] ** 2
        )

    def sources(self, x, fields, time):
        return {"temperature": fields["strain_rate"] ** 2}


@pytest.mark.parametrize("order", [None, 3])
@pytest.mark.parametrize("kind", [df.Boussinesq, Everything])
def test_the_jacobian_is_the_derivative_of_the_residual(kind, order):
    tension = lambda x, fields, t: fields["temperature"] ** 2  # noqa: E731
    wall = Slip(0.3, stress=(1, 0, 2), surface_tension=tension)
    ends = {"left": Inflow(turning), "right": Outflow(1, 2, 3), "top": wall}
    fluid = {"viscosity": 1, "diffusivity": 2, "expansion": 3, "gravity": (1, 0, 0)}
    options = {"boundary": ends, "thermal_boundary": df.Neumann(), "forcing": turning}
    check_jacobian(kind(star(nozzle(4), order), swirl=True, **fluid, **options))


def test_a_hook_gives_a_force_about_the_axis():
    class Stirred(StreamFunctionNS):
        def body_force(self, x, fields, time):
            return super().body_force(x, fields, time) + np.array([[0], [0], [5]]) * x[1]

    tube = star(meshes.right(3).periodic("left", "right").revolved(), 4)
    forcing = lambda x: (0, 0, 3 * x[1])  # noqa: E731
    sim = steady(Stirred(tube, viscosity=1, boundary=Wall(), forcing=forcing, swirl=True))
    assert sim.field("velocity").error(lambda x: (0, 0, x[1] - x[1] ** 3)) < 1e-3


MISTAKES = {
    "swirl=True needs a revolved mesh": lambda: (meshes.right(3), Wall()),
    "finite speed on the axis": lambda: (nozzle(3), {"left": Wall((0, 0, 1)), "*": Wall()}),
}


@pytest.mark.parametrize(("cause", "make"), MISTAKES.items(), ids=MISTAKES)
def test_a_mistake_is_named(cause, make):
    mesh, boundary = make()
    with pytest.raises(df.DecflowError, match=cause):
        StreamFunctionNS(mesh, viscosity=1, boundary=boundary, swirl=True)


def test_a_swirling_velocity_carries_the_heat_of_another_equation():
    ends = {"left": Inflow(lambda x: (1 - x[1] ** 2, 0, x[1] - x[1] ** 2)), "right": Outflow()}
    flow = StreamFunctionNS(nozzle(5), viscosity=1, boundary={**ends, "*": Wall()}, swirl=True)
    sides = {"left": df.Dirichlet(293), "*": df.Neumann()}
    heat = df.Heat(flow.hodge, velocity=steady(flow).field("velocity"), boundary=sides)
    assert np.ptp(steady(heat).field("temperature").values) < 1e-9
