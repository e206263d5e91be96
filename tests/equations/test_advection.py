"""`Equation.advection`, and the forms of data that a user's `rate` can pass."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import decflow as df
from decflow import Dirichlet, InletOutlet, Neumann, Simulation, meshes
from decflow.equations.equation import system_of
from tests.meshes_for_tests import named


class Drift(df.Equation):
    def __init__(self, mesh, boundary, velocity=(1, 0.5), **options):
        super().__init__(mesh, boundary=boundary)
        self.velocity, self.options = velocity, options

    def rate(self, u, time):
        return self.advection(u, time, self.velocity, **self.options)


def step(x):
    return 1.0 * (x[1] - x[0] / 2 > 0.3)


def inlets(condition):
    return {"left": condition, "bottom": condition, "*": Neumann()}


def overshoot(sim, name="u"):
    values = sim.field(name).values
    return max(values.max() - 1, -values.min())


@pytest.mark.parametrize("boundary", [inlets(Dirichlet(step)), InletOutlet(step)])
@pytest.mark.parametrize(
    "integrator", [None, pytest.param(df.BDF2(), marks=pytest.mark.slow), df.BDF2(0.01)], ids=repr
)
def test_a_step_stays_within_its_range(boundary, integrator):
    sim = Simulation(Drift(meshes.right(12), boundary, bounded=True), integrator)
    sim = sim.run(0.3) if integrator else sim.run_to_steady_state()
    assert overshoot(sim) < 1e-3
    assert sim.field("u").at((0.1, 0.8)) > 0.9


@pytest.mark.slow
def test_a_smooth_field_stays_near_second_order():
    def wave(x):
        return np.sin(6 * x[1] - 3 * x[0])

    drifts = [Drift(meshes.acute(k), inlets(Dirichlet(wave)), bounded=True) for k in (4, 5)]
    coarse, fine = (Simulation(e).run_to_steady_state().field("u").error(wave) for e in drifts)
    assert np.log2(coarse / fine) > 1.75


@pytest.mark.parametrize("name", ["distorted", "annulus", "distorted cube"])
@pytest.mark.parametrize("boundary", [Neumann(), InletOutlet(0), Dirichlet(0)], ids=repr)
def test_no_mode_grows(name, boundary):
    mesh = named(name)
    system = system_of(Drift(mesh, boundary, (1, 0.5, 0.2)[: mesh.dimension]))
    jacobian = system.free_jacobian(np.zeros(len(mesh.points)), 0.0).toarray()
    assert np.linalg.eigvals(jacobian / system.free_mass.diagonal()[:, None]).real.max() < 1e-7


def test_high_order_keeps_its_order_and_names_its_limits():
    def wave(x):
        return np.sin(2 * x[1] - x[0])

    star = df.HighOrderHodge(meshes.delaunay(3), order=5)
    sim = Simulation(Drift(star, inlets(Dirichlet(wave)))).run_to_steady_state()
    assert sim.field("u").error(wave) < 1e-5
    with pytest.raises(df.DecflowError, match="second-order star"):
        Simulation(Drift(star, Neumann(), bounded=True))
    with pytest.warns(df.DecflowWarning, match="InletOutlet"):
        Simulation(Drift(star, Neumann()), df.BDF2(0.1)).run(0.1)


def test_chemotaxis_between_walls_keeps_its_mass():
    class KellerSegel(df.Equation):
        unknowns = ("cells", "signal")
        algebraic = ("signal",)

        def rate(self, values, time):
            u, c = values
            drift = self.advection(u, time, 15 * self.gradient(c), walls="*")
            return self.diffusion(u, time) + drift, self.diffusion(c, time) + u - c

    equation = KellerSegel(meshes.delaunay(10), boundary=Neumann())
    growth = np.pi**2 * (15 / (1 + np.pi**2) - 1)
    uniform = Simulation(equation, initial={"cells": 1})
    assert uniform.modes(1, near=5).rates.real == pytest.approx([growth], rel=0.05)
    sim = Simulation(equation, df.BDF2(0.02), {"cells": lambda x: 0.5 + x[0]})
    assert sim.run(0.1).field("cells").integral() == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("order", [None, 3])
def test_a_vector_comes_in_any_form_of_data(order):
    mesh = named("delaunay").with_regions({"west": lambda x: x[0] < 0.5})
    equation = Drift(df.HighOrderHodge(mesh, order=order) if order else mesh, InletOutlet(0))
    mesh = equation.mesh
    ones, cells = np.ones(len(mesh.points)), np.ones(len(mesh.simplices(2)))
    expected = np.outer((1, 2), ones)
    u = np.sin(mesh.points[:, 0])
    for data in (
        lambda x, t: (1, t),
        expected,
        expected.T,
        (ones, 2),
        (1, 2 * cells),
        np.outer(cells, (1, 2)),
        {"west": (1, 2), "*": lambda x: (1, 2)},
        df.Field(mesh, expected.T),
        df.flat(mesh, (1, 2)),
    ):
        assert_allclose(equation.evaluate(data, 2.0), expected)
        assert_allclose(
            equation.advection(u, 2.0, data), equation.advection(u, 2.0, (1, 2)), 1e-7, 1e-7
        )
    for data in (ones, cells, df.Field(mesh, ones), df.Cochain(mesh, 0, ones), {"*": 1}):
        assert_allclose(equation.diffusion(u, 0.0, data), equation.diffusion(u, 0.0), atol=1e-9)


def swirl(x):
    sines = np.sin(np.pi * x)
    return sines**2 * np.sin(2 * np.pi * x[::-1]) * [[1], [-1]]


def cavity_velocity(mesh):
    lid = {"top": df.Wall((1, 0)), "*": df.Wall()}
    flow = df.StreamFunctionNS(mesh, viscosity=0.01, boundary=lid)
    return Simulation(flow).run_to_steady_state().field("velocity")


@pytest.mark.parametrize("velocity", [lambda mesh: swirl, cavity_velocity], ids=["swirl", "cavity"])
def test_stirring_keeps_a_step_bounded(velocity):
    mesh = meshes.right(10)
    sim = Simulation(
        Drift(mesh, Neumann(), velocity(mesh), bounded=True), df.BDF2(0.02), {"u": step}
    )
    assert overshoot(sim.run(0.4)) < 1e-3


def test_a_compressible_field_is_left_as_it_is():
    mesh = named("delaunay")
    field = df.Field(mesh, mesh.points * (1, 0), "velocity")
    assert_allclose(Drift(mesh, Neumann(), field).rate(np.ones(len(mesh.points)), 0.0), -1)


def stream(mesh, entering, **options):
    options = {"viscosity": 0.1, "diffusivity": 1e-9, "expansion": 0, "gravity": (0, -1), **options}
    boundaries = {"boundary": df.Inflow((1, 0.5)), "thermal_boundary": inlets(Dirichlet(entering))}
    return df.Boussinesq(mesh, bounded=True, **boundaries, **options)


FIXED_STEPS = [df.SemiImplicitEuler, df.BDF2, df.BDF3, df.ImplicitMidpoint, df.RungeKutta4]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("integrator", [None, *(kind(0.01) for kind in FIXED_STEPS)], ids=repr)
def test_a_flow_keeps_a_step_in_temperature_within_its_range(integrator):
    sim = Simulation(stream(meshes.right(12), step), integrator, {"velocity": (1, 0.5)})
    for time in (0.05, 0.3):
        assert overshoot(sim.run(time), "temperature") < 1e-3
    assert sim.field("temperature").at((0.1, 0.8)) > 0.9


def test_a_flow_keeps_a_smooth_temperature_near_second_order():
    def wave(x):
        return np.sin(6 * x[1] - 3 * x[0])

    sims = [Simulation(stream(meshes.right(n), wave)).run_to_steady_state() for n in (16, 32)]
    coarse, fine = (sim.field("temperature").error(wave) for sim in sims)
    assert np.log2(coarse / fine) > 1.75


@pytest.mark.parametrize("kind", FIXED_STEPS[1:4])
def test_a_step_too_long_for_the_limiter_draws_a_warning(kind):
    mesh = meshes.right(12)
    flow = Simulation(stream(mesh, step), kind(0.15), {"velocity": (1, 0.5)})
    own = Simulation(Drift(mesh, inlets(Dirichlet(step)), bounded=True), kind(0.15))
    for sim in (flow, own):
        with pytest.warns(df.DecflowWarning, match="beyond its range"):
            sim.run(0.45)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", FIXED_STEPS)
def test_sources_and_boundary_values_may_widen_the_range(kind):
    def heating(x, t):
        return 50 * np.cos(20 * t) * np.exp(-30 * ((x - 0.5) ** 2).sum(axis=0))

    flow = stream(meshes.right(8), lambda x, t: 5 * t * x[1], heat_source=heating)
    Simulation(flow, kind(0.01), {"velocity": (1, 0.5)}).run(0.4)
