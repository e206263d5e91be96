"""Holes, outlets, slip, moving walls and periodic sides, against exact flows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import decflow as df
from decflow import Inflow, Outflow, Simulation, Slip, StreamFunctionNS, Wall, exact, force, meshes
from tests.equations import support
from tests.equations.support import DUALS, parabola, rate, steady
from tests.meshes_for_tests import named, rebuilt


def solved(mesh, boundary, viscosity=1, **options):
    return steady(StreamFunctionNS(mesh, viscosity=viscosity, boundary=boundary, **options))


def turning(x):
    return -x[1], x[0]


def test_taylor_couette_is_second_order():
    boundary, truth = {"inner": Wall(turning), "outer": Wall()}, exact.TaylorCouette(viscosity=0.1)
    sims = [solved(rebuilt(meshes.annulus(n), seed=n), boundary, 0.1, exact=truth) for n in (4, 8)]
    errors = [sim.errors() for sim in sims]
    assert rate([e["stream_function"] for e in errors]) > 1.9
    assert errors[1]["pressure"] < 0.03


@pytest.mark.parametrize("outer", ["given", "open"])
def test_a_source_in_a_hole(outer):
    def radial(x):
        return x / (x * x).sum(axis=0)

    def errors(n):
        end = Inflow(radial) if outer == "given" else Outflow(-1 / 8)
        sim = solved(meshes.annulus(n), {"inner": Inflow(radial), "outer": end})
        pressure = sim.field("pressure").error(lambda x: -0.5 / (x * x).sum(axis=0))
        return [sim.field("velocity").error(radial), pressure]

    assert (np.array(errors(8)) < [1e-3, 0.02]).all()


@pytest.mark.parametrize("dual", DUALS.values(), ids=DUALS)
def test_uniform_flow_is_exact_between_slip_walls(dual):
    boundary = {"left": Inflow((2, 0)), "right": Outflow(7), "*": Slip()}
    sim = solved(df.AnalyticHodge(dual(named("shuffled"))), boundary, density=3)
    assert sim.field("velocity").error((2, 0)) < 1e-9
    assert_allclose(sim.field("pressure").values, 7, atol=1e-7)
    assert_allclose(force(sim, "top"), (0, 7), atol=1e-7)


def test_an_outlet_lets_poiseuille_flow_leave():
    def errors(n):
        boundary = {"left": Inflow(parabola), "right": Outflow(5), "*": Wall()}
        sim = solved(meshes.right(n), boundary, 0.1, density=2)
        pressure = sim.field("pressure")
        misfit = pressure.values - (5 + 1.6 * (1 - pressure.points[:, 0]))
        return [sim.field("velocity").error(parabola), np.sqrt(pressure.weights @ misfit**2)]

    both = np.array([errors(12), errors(24)])
    assert (both[1] < 0.01).all()
    assert (rate(both) > [1.7, 1.5]).all()


@pytest.mark.parametrize("level", [0, 1e5])
def test_pressure_drives_a_channel(level):
    boundary = {"left": Outflow(level + 1600), "right": Outflow(level), "*": Wall()}
    sim = solved(meshes.right(24), boundary, 10, density=20)
    assert sim.field("velocity").error(parabola) < 0.01
    assert sim.field("pressure").at((0.5, 0.5)) - level == pytest.approx(800, rel=0.01)


def test_two_outlets_share_the_flow_by_their_pressures():
    def upper_share(pressure):
        outlets = {"top": Outflow(pressure), "bottom": Outflow()}
        sim = solved(meshes.right(16), {"left": Inflow(parabola), **outlets, "*": Wall()}, 100)
        ends = sim.field("stream_function").at([[0, 1], [1, 1], [0, 0], [1, 0]])
        assert ends[1] == pytest.approx(ends[3])
        return (ends[0] - ends[1]) / (ends[0] - ends[2])

    assert upper_share(0) == pytest.approx(0.5, abs=0.01)
    # Stokes flow is linear: the difference adds a Poiseuille flux of Δp / 12ν, against 2/3 in.
    assert upper_share(0) - upper_share(100) == pytest.approx(1 / 8, rel=0.05)


def test_straight_slip_walls_hold_a_vortex():
    vortex = exact.TaylorGreen(viscosity=0.1)
    box = np.pi / 2 * np.array([-1, 1, -1, 1])
    options = {"forcing": vortex.forcing, "exact": vortex}
    errors = [solved(meshes.right(n, box), Slip(), 0.1, **options).errors() for n in (8, 16)]
    assert rate([e["stream_function"] for e in errors]) > 1.9
    assert rate([e["pressure"] for e in errors]) > 1.5


@pytest.mark.parametrize("slipping", ["inner", "outer"])
def test_a_curved_slip_wall_lets_the_fluid_turn_rigidly(slipping):
    sims = [solved(meshes.annulus(n), {slipping: Slip(), "*": Wall(turning)}) for n in (4, 8)]
    errors = [sim.field("velocity").error(turning) for sim in sims]
    assert errors[1] < 0.01
    assert rate(errors) > 1.7


@pytest.mark.parametrize("dual", ["barycentric", "incentric", "circumcentric"])
def test_a_sliding_wall_drives_couette_flow(dual):
    mesh = meshes.right(12).periodic("left", "right")
    sim = solved(df.AnalyticHodge(DUALS[dual](mesh)), {"top": Wall((2, 0)), "bottom": Wall()}, 0.5)
    assert sim.field("velocity").error(lambda x: (2 * x[1], 0)) < 1e-8
    assert_allclose([force(sim, "top")[0], force(sim, "bottom")[0]], [-1, 1], atol=1e-8)
    assert sim.field("stream_function").at((0.3, 1)) == pytest.approx(1)


def test_at_a_corner_the_slower_wall_holds():
    velocity = steady(support.cavity(meshes.right(8), 1)).field("velocity")
    assert_allclose(velocity.at([[0, 1], [0.5, 1], [1, 1]]), [(0, 0), (1, 0), (0, 0)], atol=1e-12)


def pulse(x, t):
    return np.sin(3 * t), 0


@pytest.mark.parametrize("integrator", [df.BDF2(0.1), df.ImplicitMidpoint(0.1)], ids=repr)
def test_an_inflow_that_varies_takes_a_pressure_to_accelerate(integrator):
    boundary = {"left": Inflow(pulse), "right": Outflow(lambda x, t: t), "*": Slip()}
    flow = StreamFunctionNS(named("shuffled"), viscosity=0.1, boundary=boundary, density=2)
    sim = Simulation(flow, integrator)
    for time in (0, 0.4):
        pressure, push = sim.run(time).field("pressure"), 6 * np.cos(3 * time)
        assert sim.field("velocity").error(pulse) < 1e-9
        assert_allclose(pressure.values, time + push * (1 - pressure.points[:, 0]), atol=1e-5)
        assert_allclose(force(sim, "left"), (-time - push, 0), atol=1e-5)
        assert_allclose(force(sim, "top"), (0, time + push / 2), atol=1e-5)


def test_an_oscillating_wall_makes_a_stokes_layer():
    def layer(x, t):
        return np.exp(-3 * x[1]) * np.cos(18 * t - 3 * x[1]), 0

    mesh = meshes.right(24).periodic("left", "right")
    flow = StreamFunctionNS(mesh, viscosity=1, boundary=Wall(layer))
    sim = Simulation(flow, df.BDF2(0.002), initial={"velocity": layer}).run(0.1)
    assert sim.field("velocity").error(layer) < 0.02
    assert force(sim, "bottom")[0] == pytest.approx(3 * (np.sin(1.8) - np.cos(1.8)), rel=0.02)


def test_a_body_force_drives_a_periodic_channel():
    coarse = rebuilt(meshes.right(8), seed=1).periodic("left", "right")
    sims = [solved(mesh, Wall(), 0.5, forcing=(4, 0)) for mesh in (coarse, coarse.refined())]
    assert rate([sim.field("velocity").error(parabola) for sim in sims]) > 1.8
    assert_allclose(force(sims[1], "top") + force(sims[1], "bottom"), (4, 0), atol=1e-8)


@pytest.mark.parametrize("name", ["channel", "flat torus"])
def test_a_body_force_accelerates_the_mean_flow(name):
    across = name == "flat torus"
    flow = StreamFunctionNS(
        named(name), viscosity=1, boundary=Slip(), forcing=lambda x, t: (2 * t, 3)
    )
    sim = Simulation(flow, df.ImplicitMidpoint(0.1)).run(0.5)
    assert sim.field("velocity").error((0.25, 1.5 * across)) < 1e-9
    assert sim.field("pressure").error(lambda x: 3 * x[1] * (not across)) < 1e-8


def test_an_array_of_obstacles_bears_the_body_force():
    mesh = support.obstacle(24).periodic("left", "right").periodic("bottom", "top")
    sim = solved(mesh, Wall(), 0.1, forcing=(1, 0.5))
    assert_allclose(force(sim, "body"), np.array([1, 0.5]) * 15 / 16, rtol=0.01)


@pytest.mark.parametrize("dual", DUALS.values(), ids=DUALS)
def test_gravity_gives_hydrostatic_pressure_and_no_flow(dual):
    sim = solved(df.AnalyticHodge(dual(named("shuffled"))), Wall(), forcing=(0, -10), density=3)
    pressure = sim.field("pressure")
    assert np.abs(sim.field("velocity").values).max() < 1e-12
    assert pressure.error(lambda x: -30 * x[1]) < 1e-9
    assert pressure.integral() == pytest.approx(0, abs=1e-10)


def test_each_piece_of_a_mesh_has_its_own_flow_and_gauges():
    boundary = {"top 0": Wall((1, 0)), "left 1": Inflow(parabola), "right 1": Outflow(3)}
    both = solved(support.two_squares(8), {**boundary, "*": Wall()}, 0.1)
    alone = [
        steady(support.cavity(meshes.right(8), 0.1)),
        solved(meshes.right(8), {"left": Inflow(parabola), "right": Outflow(3), "*": Wall()}, 0.1),
    ]
    for name in both.field_names:
        expected = np.concatenate([sim.field(name).values for sim in alone])
        assert_allclose(both.field(name).values, expected, atol=1e-7)


BALANCED = {
    "unlike profiles": {"left": Inflow(parabola), "top": Inflow((0, 2 / 3))},
    "sine": {"left": Inflow(lambda x: (np.sin(np.pi * x[1]), 0)), "right": Inflow((2 / np.pi, 0))},
    "slot": {"left": Inflow(lambda x: (1.0 * (x[1] < 0.37), 0)), "right": Inflow((0.37, 0))},
    "along": {"top": Inflow(lambda x: (1, np.sin(np.pi * x[1])))},
    "wall that vanishes": {"right": Wall(lambda x: (np.sin(np.pi * x[0]), 0)), "top": Wall((1, 0))},
}


@pytest.mark.parametrize("boundary", BALANCED.values(), ids=BALANCED)
def test_balanced_inflow_raises_no_alarm(boundary):
    psi = solved(named("shuffled"), {**boundary, "*": Wall()}).field("stream_function")
    assert psi.at((1, 0)) == pytest.approx(0, abs=1e-12)


def test_a_force_that_starts_at_zero_and_moves_nothing_does_not_stall_a_run():
    def shaking(x, t):
        return 0, np.sin(t)

    def watch(sim):
        assert sim.steps < 300

    flow = StreamFunctionNS(named("delaunay"), viscosity=0.1, boundary=Wall(), forcing=shaking)
    for integrator in (df.BDF2(), df.ImplicitMidpoint(0.1)):
        sim = Simulation(flow, integrator, callbacks=[watch]).run(4)
        assert sim.field("pressure").error(lambda x: np.sin(4) * x[1]) < 1e-8
