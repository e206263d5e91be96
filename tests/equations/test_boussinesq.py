import numpy as np
import pytest
from numpy.testing import assert_allclose

import decflow as df
from decflow import Boussinesq, Dirichlet, Inflow, Neumann, Outflow, Simulation, Slip, exact, meshes
from tests.equations import support
from tests.equations.support import HODGES, heated, rate, steady
from tests.meshes_for_tests import named, rebuilt


def test_the_first_wave_beats_the_paper():
    wave = exact.TravelingWave()
    flow = Boussinesq.from_exact(meshes.right(60, wave.box), wave)
    errors = Simulation(flow, df.BDF2(0.002)).run(wave.final_time).errors()
    assert errors["stream_function"] < 2.651e-5
    assert errors["velocity"] < 7.270e-5
    assert errors["temperature"] < 5.529e-3


@pytest.mark.parametrize("advection", ["flux", "wedge"])
def test_the_second_wave_is_second_order(advection):
    def errors(n):
        wave = exact.SecondTravelingWave()
        flow = Boussinesq.from_exact(meshes.right(n, wave.box), wave, advection=advection)
        found = Simulation(flow, df.BDF2(0.1 / n)).run(wave.final_time).errors()
        return [found["stream_function"], found["temperature"]]

    assert (rate(np.array([errors(16), errors(32)])) > 1.8).all()


@pytest.mark.parametrize("hodge", HODGES.values(), ids=HODGES)
def test_every_hodge_gives_the_nusselt_number_of_de_vahl_davis(hodge):
    sim = steady(heated(hodge(meshes.acute(3))))
    assert df.heat_flow(sim, "left") == pytest.approx(1.118, rel=0.01)
    assert df.heat_flow(sim, "right") == pytest.approx(-df.heat_flow(sim, "left"))
    assert sim.field("velocity").at((0.2, 0.5))[1] > 3  # warm fluid rises


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_numbering_and_similarity_change_nothing(scale):
    mesh, turn = named("delaunay"), np.array([[0.6, -0.8], [0.8, 0.6]])
    moved = rebuilt(mesh, scale * (mesh.points @ turn.T + 3), seed=1)
    sims = steady(heated(mesh)), steady(heated(moved, gravity=turn @ (0, -1) / scale**3))
    assert_allclose(*(np.sort(sim.field("temperature").values) for sim in sims), atol=1e-8)


def test_a_reference_temperature_changes_only_the_pressure():
    kelvin = {"left": Dirichlet(301), "right": Dirichlet(300), "*": Neumann()}
    mesh = named("distorted")
    sims = steady(heated(mesh)), steady(heated(mesh, thermal_boundary=kelvin))
    assert_allclose(*(sim.field("velocity").values for sim in sims), atol=1e-6)


@pytest.mark.parametrize("advection", ["flux", "wedge"])
@pytest.mark.parametrize("name", ["distorted", "annulus", "channel"])
def test_an_insulated_box_keeps_its_heat(name, advection):
    flow = heated(named(name), thermal_boundary=Neumann(), heat_source=2, advection=advection)
    sim = Simulation(flow, df.BDF2(1e-3), initial={"temperature": lambda x: np.sin(6 * x[0])})
    before, area = sim.field("temperature").integral(), flow.mesh.volumes(2).sum()
    assert sim.run(0.02).field("temperature").integral() == pytest.approx(before + 0.04 * area)
    assert sim.field("velocity").maximum() > 0.1


def test_an_insulated_box_settles_at_its_mean_temperature():
    flow = heated(meshes.right(8), thermal_boundary=Neumann())
    sim = steady(flow, initial={"temperature": lambda x: x[0]})
    assert_allclose(sim.field("temperature").values, 0.5, atol=1e-6)


@pytest.mark.parametrize("name", ["right", "distorted"])
def test_a_stable_stratification_rests(name):
    layers = {"top": Dirichlet(1), "bottom": Dirichlet(0), "*": Neumann()}
    both = named(name).refined(), named(name).refined().refined()
    sims = [steady(heated(mesh, thermal_boundary=layers, density=2)) for mesh in both]
    assert np.abs(sims[0].field("velocity").values).max() < 1e-8
    assert rate([sim.field("pressure").error(lambda x: 710 * x[1] ** 2) for sim in sims]) > 1.8


def test_a_uniform_temperature_passes_an_obstacle():
    flow = heated(
        support.obstacle(8),
        expansion=0,
        boundary={"left": Inflow((1, 0)), "right": Outflow(), "*": df.Wall()},
        thermal_boundary={"left": Dirichlet(300), "*": Neumann()},
    )
    assert_allclose(steady(flow).field("temperature").values, 300, atol=1e-7)


def test_a_stream_carries_off_a_source():
    flow = heated(
        named("shuffled"),
        expansion=0,
        diffusivity=0.5,
        heat_source=6,
        boundary={"left": Inflow((2, 0)), "right": Outflow(), "*": Slip()},
        thermal_boundary={"left": Dirichlet(0), "right": Neumann(1.5), "*": Neumann()},
    )
    sim = steady(flow)
    assert sim.field("temperature").error(lambda x: 3 * x[0]) < 0.01
    assert df.heat_flow(sim, "left") == pytest.approx(-1.5, rel=0.01)


def test_thermal_data_may_vary_in_time():
    def theta(x, t):
        return x[0] ** 2 + 2 * t + t**2

    boundary = {"left": Dirichlet(theta), "right": Neumann(lambda x, t: 2 + 2 * t), "*": Neumann()}
    options = {"diffusivity": lambda x, t: 1 + t, "expansion": 0, "thermal_boundary": boundary}
    sim = Simulation(
        heated(meshes.right(12), **options), df.BDF2(0.01), initial={"temperature": theta}
    ).run(0.3)
    assert sim.field("temperature").error(theta) < 2e-3
    assert df.heat_flow(sim, "left") == pytest.approx(0, abs=0.01)
